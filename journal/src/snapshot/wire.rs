//! The encoding of a snapshot's state in format 2.
//!
//! Like MessagePack, it describes itself, so that types can change between releases. Unlike MessagePack, it stores
//! the field names of a struct once and not with each of millions of orders. It begins with a table of *layouts* in
//! postcard, each a list of names, and one value follows. A value is a tag byte and what that tag calls for.
//! Numbers that follow a tag are little-endian.

use std::fmt;

/// A tag up to this one is itself an unsigned number.
pub(super) const MAX_SMALL: u8 = 0xdf;
/// An unsigned number of 2, 4, 8 or 16 bytes follows.
pub(super) const U16: u8 = 0xe0;
pub(super) const U32: u8 = 0xe1;
pub(super) const U64: u8 = 0xe2;
pub(super) const U128: u8 = 0xe3;
/// A signed number of 8 or 16 bytes follows.
pub(super) const I64: u8 = 0xe4;
pub(super) const I128: u8 = 0xe5;
pub(super) const F64: u8 = 0xe6;
pub(super) const FALSE: u8 = 0xe7;
pub(super) const TRUE: u8 = 0xe8;
pub(super) const UNIT: u8 = 0xe9;
pub(super) const NONE: u8 = 0xea;
/// An option's value follows. The tag is left out unless that value is itself an option, so a field can become
/// optional in a later release.
pub(super) const SOME: u8 = 0xeb;
/// A length (4 bytes) follows, and then as many bytes, values or pairs of values.
pub(super) const STRING: u8 = 0xec;
pub(super) const BYTES: u8 = 0xed;
pub(super) const SEQUENCE: u8 = 0xee;
pub(super) const MAP: u8 = 0xef;
/// The number of a layout (2 bytes) follows, and then a value for each of its names.
pub(super) const STRUCT: u8 = 0xf0;
/// The number of a layout (2 bytes) follows, whose one name is the variant's. Its content is the next value.
pub(super) const VARIANT: u8 = 0xf1;
/// The same for a variant that has no content.
pub(super) const UNIT_VARIANT: u8 = 0xf2;

/// Why a state cannot be encoded or decoded. It is one pointer wide, which keeps results in registers.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
#[allow(clippy::box_collection)]
pub(super) struct CodecError(Box<String>);

impl CodecError {
    #[cold]
    pub(super) fn new(message: impl fmt::Display) -> Self {
        Self(Box::new(message.to_string()))
    }
}

impl serde::ser::Error for CodecError {
    fn custom<T: fmt::Display>(message: T) -> Self {
        Self::new(message)
    }
}

impl serde::de::Error for CodecError {
    fn custom<T: fmt::Display>(message: T) -> Self {
        Self::new(message)
    }
}
