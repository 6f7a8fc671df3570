//! GLIMPSE 5.0's own message, which ends a snapshot.

/// The SoupBinTCP session that asks for a snapshot of the quote channel in place of ITCH.
pub(crate) const QUOTES_SESSION: &[u8] = b"QUOTES";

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
