//! The common form of the readers' warnings.

use buttonwood_core::excerpt;

/// Gives one warning, `what: count`, for each count that is not zero.
pub(crate) fn counted<const N: usize>(counts: [(&str, u64); N]) -> impl Iterator<Item = String> {
    counts.into_iter().filter(|(_, count)| *count > 0).map(|(what, count)| format!("{what}: {count}"))
}

/// Gives one warning for each column that a reader does not use, up to a limit.
pub(crate) fn unread_columns(names: &[String]) -> impl Iterator<Item = String> {
    const MAX_NAMED: usize = 20;
    let named = names.iter().take(MAX_NAMED).map(|name| format!("column \"{}\" is not read", excerpt(name)));
    named
        .chain(counted([("further columns that are not read", names.len().saturating_sub(MAX_NAMED) as u64)]))
}
