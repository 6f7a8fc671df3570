//! What GLIMPSE 5.0, the snapshot protocol, adds to SoupBinTCP and ITCH.

use std::io;

use buttonwood_net::soup;

/// The SoupBinTCP session that asks for a snapshot of the quote channel in place of ITCH.
pub(crate) const QUOTES_SESSION: &[u8] = b"QUOTES";
/// The SoupBinTCP session that asks for the exchange's addresses.
pub(crate) const DISCOVERY_SESSION: &[u8] = b"DISCOVER";

/// Explains a failed session with a snapshot server. A refused login becomes `PermissionDenied`.
pub(crate) fn explain(error: soup::Error) -> io::Error {
    match error {
        soup::Error::Rejected(soup::NOT_AUTHORIZED) => io::Error::new(
            io::ErrorKind::PermissionDenied,
            "the server refused the login: this host is not in its publisher.networks, or the password is wrong",
        ),
        error => io::Error::other(error),
    }
}

/// The message that ends a snapshot and names the first live message to apply.
pub(crate) fn end_of_snapshot(next_sequence: u64) -> Vec<u8> {
    format!("G{next_sequence:>20}").into_bytes()
}

/// The number in an end of snapshot, whether spaces or zeros pad it.
pub(crate) fn next_sequence(message: &[u8]) -> Option<u64> {
    std::str::from_utf8(message.strip_prefix(b"G")?).ok()?.trim().parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_number_is_read_under_any_padding() {
        assert_eq!(end_of_snapshot(42), b"G                  42");
        for message in ["G                  42", "G00000000000000000042", "G42                  "] {
            assert_eq!(next_sequence(message.as_bytes()), Some(42));
        }
        assert_eq!(next_sequence(b"G                  4x"), None);
    }
}
