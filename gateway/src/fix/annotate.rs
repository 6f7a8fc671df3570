//! A step in words.

use buttonwood_core::Note;

use super::step::{Act, Assembler};
use crate::desk::{Annotation, Protocol};

/// Adds to `annotation` what the step among `notes` says, if there is one.
pub(crate) fn annotate<'a>(notes: impl Iterator<Item = &'a Note>, annotation: &mut Annotation) {
    let mut assembler = Assembler::default();
    notes.for_each(|note| assembler.add(note));
    let Some(step) = assembler.step() else { return };
    (annotation.owner, annotation.protocol) = (Some(step.account.owner()), Some(Protocol::Fix));
    let (name, symbol, refusal) = match step.act {
        Act::Enter { name, terms, .. } => (name, Some(terms.symbol.to_string()), None),
        Act::Cancel { name, .. } | Act::Replace { name, .. } => (name, None, None),
        Act::RefuseOrder { asked, text, .. } => (asked.name, Some(asked.symbol.into()), Some(text)),
        Act::RefuseChange { name, text, .. } => (name, None, Some(text)),
        _ if annotation.kind == "request" => return,
        _ => return annotation.kind = "session",
    };
    (annotation.kind, annotation.name, annotation.symbol) = ("request", Some(name.into()), symbol);
    annotation.refusal = refusal.map(String::from).or(annotation.refusal.take());
}
