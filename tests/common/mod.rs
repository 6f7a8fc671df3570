//! What the whole-system tests share: a running exchange, and clients for it.
//!
//! The clients lay out their bytes by hand, so that a fault in the product's codecs cannot hide itself.

// Each test program uses its own part of this module.
#![allow(dead_code, unused_imports)]

mod exchange;
mod itch;
mod ouch;

use std::time::{Duration, Instant};

pub(crate) use exchange::{Exchange, Stopped, buttonwood};
pub(crate) use itch::{FeedListener, Itch};
pub(crate) use ouch::{Client, Order, Report};

/// How long a test waits for something that must happen. Generous, for loaded machines.
pub(crate) const PATIENCE: Duration = Duration::from_secs(20);

/// Asks `probe` until it gives a value, and panics with `what` if it never does.
pub(crate) fn wait_for<T>(what: &str, mut probe: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + PATIENCE;
    loop {
        if let Some(value) = probe() {
            return value;
        }
        assert!(Instant::now() < deadline, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(5));
    }
}

/// The big-endian number in `bytes`.
fn number(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0, |value, &byte| value << 8 | u64::from(byte))
}

/// The text in `bytes`, without its padding.
fn text(bytes: &[u8]) -> &str {
    std::str::from_utf8(bytes).expect("an ASCII field").trim()
}
