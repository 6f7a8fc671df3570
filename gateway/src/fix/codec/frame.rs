//! Finds where a message ends, and where the next one starts after a garbled one.

use memchr::memmem;

use super::basics::{MAX_MESSAGE_BYTES, SOH, checksum};
use super::value::integer;

const START: &[u8] = b"8=FIX";
const TRAILER_BYTES: usize = "10=000|".len();
/// BeginString and BodyLength are each shorter than this.
const MAX_PREFIX_FIELD_BYTES: usize = 16;

/// What stands at the front of a stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Frame {
    /// A message of this many bytes, with a right length and checksum.
    Whole(usize),
    /// This many bytes that are no message.
    Garbled(usize),
    /// The start of a message, or nothing.
    Partial,
    /// A message longer than [`MAX_MESSAGE_BYTES`].
    TooLong,
}

/// Finds the first message in `bytes`.
pub(crate) fn frame(bytes: &[u8]) -> Frame {
    let garbled = || Frame::Garbled(next_start(bytes));
    if !bytes.starts_with(START) {
        return if START.starts_with(bytes) { Frame::Partial } else { garbled() };
    }
    let mut ends = [0; 2];
    let mut body = 0;
    for end in &mut ends {
        match bytes[body..].iter().take(MAX_PREFIX_FIELD_BYTES).position(|&byte| byte == SOH) {
            Some(length) => *end = body + length,
            None if bytes.len() - body < MAX_PREFIX_FIELD_BYTES => return Frame::Partial,
            None => return garbled(),
        }
        body = *end + 1;
    }
    let Some(length) = bytes[ends[0] + 1..ends[1]].strip_prefix(b"9=").and_then(integer) else {
        return garbled();
    };
    let trailer = body + length.min(MAX_MESSAGE_BYTES as u64) as usize;
    let end = trailer + TRAILER_BYTES;
    if end > bytes.len().min(MAX_MESSAGE_BYTES) {
        let seen = &bytes[..bytes.len().min(MAX_MESSAGE_BYTES)];
        return match (runs_into_next(seen), seen.len()) {
            (true, _) => garbled(),
            (false, MAX_MESSAGE_BYTES) => Frame::TooLong,
            (false, _) => Frame::Partial,
        };
    }
    match bytes[trailer - 1..end] {
        [SOH, b'1', b'0', b'=', a, b, c, SOH]
            if bytes[body..].starts_with(b"35=")
                && integer(&[a, b, c]) == Some(checksum(&bytes[..trailer]).into()) =>
        {
            Frame::Whole(end)
        }
        _ => garbled(),
    }
}

/// Returns whether a trailer and another message follow already, so that BodyLength must be overstated.
fn runs_into_next(bytes: &[u8]) -> bool {
    memmem::find_iter(bytes, b"\x0110=")
        .any(|at| bytes.get(at + 1 + TRAILER_BYTES..).is_some_and(|rest| rest.starts_with(START)))
}

/// Returns the first place after the front where a message may start.
fn next_start(bytes: &[u8]) -> usize {
    memchr::memchr_iter(START[0], bytes)
        .find(|&at| at > 0 && bytes[at..].iter().zip(START).all(|(byte, wanted)| byte == wanted))
        .unwrap_or(bytes.len())
}
