//! The tag=value encoding: finding messages in a stream, reading their fields and writing them.

mod frame;
mod message;
mod tags;
mod value;
mod writer;

use serde::{Deserialize, Serialize};

pub(crate) use frame::{Frame, frame};
pub use message::Message;
pub(crate) use tags::Tags;
pub(crate) use value::{decimal, integer, timestamp};
pub use writer::Writer;

/// The byte that ends every field.
const SOH: u8 = 1;

/// The longest message that is read, from `8=` to the end of the checksum.
pub const MAX_MESSAGE_BYTES: usize = 4096;

/// A version of the protocol.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Version {
    /// FIX 4.2.
    #[default]
    Fix42,
    /// FIX 4.4.
    Fix44,
}

impl Version {
    /// The value of BeginString (8).
    pub const fn begin_string(self) -> &'static str {
        match self {
            Self::Fix42 => "FIX.4.2",
            Self::Fix44 => "FIX.4.4",
        }
    }
}

fn checksum(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, &byte| sum.wrapping_add(byte))
}

#[cfg(test)]
mod tests;
