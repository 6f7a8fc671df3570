//! Chooses the seeds that a simulator runs, and names the one that fails.

use std::ops::Range;

/// Prints its seed if it is dropped in a panic.
pub(crate) struct SeedGuard(pub(crate) u64);

impl Drop for SeedGuard {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("seed {0} failed; repeat the test with BUTTONWOOD_SEEDS={0}", self.0);
        }
    }
}

/// Returns the seeds that `BUTTONWOOD_SEEDS` names, or `quick` if it is not set.
pub(crate) fn seeds(quick: Range<u64>) -> Range<u64> {
    let Ok(text) = std::env::var("BUTTONWOOD_SEEDS") else { return quick };
    let number = |digits: &str| digits.parse::<u64>().expect("BUTTONWOOD_SEEDS is N or FROM..TO");
    match text.split_once("..") {
        Some((from, to)) => number(from)..number(to),
        None => number(&text)..number(&text) + 1,
    }
}
