//! The delimiter, the checksum and the protocol versions.

use serde::{Deserialize, Serialize};

/// The byte that ends every field.
pub(super) const SOH: u8 = 1;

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
    /// FIX 5.0 SP2 over the FIXT.1.1 session layer.
    Fix50Sp2,
}

impl Version {
    /// Returns the value of BeginString (8).
    pub const fn begin_string(self) -> &'static str {
        match self {
            Self::Fix42 => "FIX.4.2",
            Self::Fix44 => "FIX.4.4",
            Self::Fix50Sp2 => "FIXT.1.1",
        }
    }
}

pub(super) fn checksum(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, &byte| sum.wrapping_add(byte))
}
