//! Tells a scenario from recorded flow.

use std::path::Path;

use buttonwood_analysis::quality::Comparison;
use buttonwood_feed::text::Spool;

use super::options::Options;
use super::{recorded, scripted};
use crate::error::Error;
use crate::runs::Progress;
use crate::scenario::Script;

/// Compares rulebooks on a scenario, or on recorded flow in any format that `replay` reads. `-` is standard input.
///
/// The file is read again for each run, so memory does not grow with its length. It fails with [`Error::Input`]
/// if the file cannot be read, and with [`Error::Setting`] if the options are not valid.
pub fn file(path: &Path, options: &Options, progress: &Progress) -> Result<Comparison, Error> {
    let spool = Spool::open(path)?;
    match Script::detect(&spool)? {
        Some(script) => scripted::scenario(&script, options),
        None => recorded::compare(&spool, options, progress),
    }
}
