//! Time spans in text.

use std::time::Duration;

use buttonwood_core::excerpt;

use crate::error::Error;

/// Reads a time span such as `250us`, `1.5ms`, `5s` or `6h30m`. `0` needs no unit. A negative span is an error.
pub fn parse_span(text: &str) -> Result<Duration, Error> {
    if text == "0" {
        return Ok(Duration::ZERO);
    }
    let span = text.to_ascii_lowercase().parse::<jiff::SignedDuration>().ok();
    span.and_then(|span| span.try_into().ok()).ok_or_else(|| {
        Error::Setting(format!("'{}' is not a time span such as 500ms, 5s or 2m", excerpt(text)))
    })
}

/// `span` in nanoseconds, or the most that fit.
pub(crate) fn nanoseconds(span: Duration) -> u64 {
    span.as_nanos().try_into().unwrap_or(u64::MAX)
}
