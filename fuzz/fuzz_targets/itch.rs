//! ITCH 5.0, the quote channel and GLIMPSE's last message, and the books that are built from ITCH.
#![no_main]

use buttonwood_feed::{Books, itch, quotes};

#[allow(dead_code)]
#[path = "../../feed/src/glimpse.rs"]
mod glimpse;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut books = Books::new();
    for bytes in buttonwood_fuzz::pieces(input) {
        if let Ok(message) = itch::Message::decode(bytes) {
            assert!(bytes.starts_with(&message.to_bytes()));
            books.apply(&message);
        }
        if let Ok(message) = quotes::Message::decode(bytes) {
            assert!(bytes.starts_with(&message.to_bytes()));
        }
        if let Some(sequence) = glimpse::next_sequence(bytes) {
            assert_eq!(glimpse::next_sequence(&glimpse::end_of_snapshot(sequence)), Some(sequence));
        }
    }
    books.iter().flat_map(|book| book.bids().chain(book.asks())).for_each(drop);
});
