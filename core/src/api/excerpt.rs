//! The one way to quote a user's text in a message.

use std::fmt;

const MAX_CHARACTERS: usize = 64;

/// Gives `text` in a form that is safe to quote in an error or a log line.
///
/// Control characters and quotation marks are escaped. Text of more than 64 characters is cut there, and
/// its full length is stated. The caller adds the quotation marks.
///
/// ```
/// use buttonwood_core::excerpt;
///
/// assert_eq!(excerpt("buy\n").to_string(), "buy\\n");
/// assert!(excerpt(&"x".repeat(900_000)).to_string().ends_with("xx… (900000 bytes)"));
/// ```
pub fn excerpt(text: &str) -> impl fmt::Display + '_ {
    fmt::from_fn(move |f| match text.char_indices().nth(MAX_CHARACTERS) {
        Some((end, _)) => write!(f, "{}… ({} bytes)", text[..end].escape_debug(), text.len()),
        None => write!(f, "{}", text.escape_debug()),
    })
}
