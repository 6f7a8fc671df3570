//! Summarizes a session record for programs that read the journal.

use buttonwood_core::Note;

use super::record::{Assembler, Effect};
use crate::accounts::AccountId;

/// What a batch's session record says about its sender and its request.
pub(crate) struct Summary {
    pub(crate) account: AccountId,
    /// It is `None` for a record that is not about one order.
    pub(crate) cl_ord_id: Option<String>,
    pub(crate) symbol: Option<String>,
    pub(crate) refusal: Option<String>,
}

/// Summarizes the session record among `notes`, if there is one.
pub(crate) fn summarize<'a>(notes: impl Iterator<Item = &'a Note>) -> Option<Summary> {
    let mut assembler = Assembler::default();
    notes.for_each(|note| assembler.add(note));
    let record = assembler.record()?;
    let (name, symbol, refusal) = match record.effect {
        Effect::Enter { name, terms, .. } => (Some(name), Some(terms.symbol.to_string()), None),
        Effect::Cancel { name, .. } | Effect::Replace { name, .. } => (Some(name), None, None),
        Effect::RefuseOrder { echo, text, .. } => (Some(echo.name), Some(echo.symbol.into()), Some(text)),
        Effect::RefuseChange { name, text, .. } => (Some(name), None, Some(text)),
        _ => (None, None, None),
    };
    Some(Summary {
        account: record.account,
        cl_ord_id: name.map(String::from),
        symbol,
        refusal: refusal.map(String::from),
    })
}
