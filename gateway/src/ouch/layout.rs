//! Fixed binary layouts: a message is its type letter, then its fields in order with no padding.

use std::fmt;

use serde::{Deserialize, Serialize};

/// No message of a fixed length is longer.
pub(crate) const MAX_LEN: usize = 112;

/// Why bytes are not a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DecodeError {
    /// There is not even a type letter.
    #[error("an OUCH message is empty")]
    Empty,
    /// No message has this type.
    #[error("unknown OUCH message type '{}'", .0.escape_ascii())]
    UnknownType(u8),
    /// The length does not fit the type.
    #[error("an OUCH '{}' message cannot be {len} bytes long", kind.escape_ascii())]
    Length {
        /// The type letter.
        kind: u8,
        /// The length received, with the type letter.
        len: usize,
    },
}

/// A value with a fixed width on the wire.
pub(crate) trait Field: Sized {
    const LEN: usize;
    /// `bytes` is exactly `LEN` long, here and in `put`.
    fn get(bytes: &[u8]) -> Self;
    fn put(&self, bytes: &mut [u8]);
}

macro_rules! integer_fields {
    ($($integer:ty),*) => {$(
        impl Field for $integer {
            const LEN: usize = size_of::<Self>();

            #[inline]
            fn get(bytes: &[u8]) -> Self {
                Self::from_be_bytes(bytes.try_into().expect("a field is given its own width"))
            }

            #[inline]
            fn put(&self, bytes: &mut [u8]) {
                bytes.copy_from_slice(&self.to_be_bytes());
            }
        }
    )*};
}
integer_fields!(u8, u32, u64, i64);

/// `N` ASCII bytes: text first, spaces after.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Alpha<const N: usize>(pub [u8; N]);

/// A client's name for an order.
pub type Token = Alpha<14>;
/// A symbol.
pub type Stock = Alpha<8>;
/// A firm's identifier.
pub type Firm = Alpha<4>;

impl<const N: usize> Alpha<N> {
    /// All spaces.
    pub const BLANK: Self = Self([b' '; N]);

    /// `text` padded with spaces, or `None` if it is too long.
    #[inline]
    pub fn new(text: impl AsRef<[u8]>) -> Option<Self> {
        let mut field = Self::BLANK;
        field.0.get_mut(..text.as_ref().len())?.copy_from_slice(text.as_ref());
        Some(field)
    }

    /// The last `N` decimal digits of `number`, with leading zeros.
    #[inline]
    pub fn from_number(mut number: u64) -> Self {
        let mut digits = [b'0'; N];
        for digit in digits.iter_mut().rev() {
            *digit += (number % 10) as u8;
            number /= 10;
        }
        Self(digits)
    }

    /// The number that the text spells, if it is all digits.
    #[inline]
    pub fn number(&self) -> Option<u64> {
        let digits = Some(self.trimmed()).filter(|digits| !digits.is_empty())?;
        digits.iter().try_fold(0u64, |sum, digit| {
            sum.checked_mul(10)?.checked_add(char::from(*digit).to_digit(10)?.into())
        })
    }

    /// The text without its padding.
    #[inline]
    pub fn trimmed(&self) -> &[u8] {
        &self.0[..self.0.iter().rposition(|byte| *byte != b' ').map_or(0, |last| last + 1)]
    }
}

impl<const N: usize> Default for Alpha<N> {
    fn default() -> Self {
        Self::BLANK
    }
}

impl<const N: usize> fmt::Display for Alpha<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.trimmed().escape_ascii().fmt(f)
    }
}

impl<const N: usize> fmt::Debug for Alpha<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\"{self}\"")
    }
}

impl<const N: usize> Serialize for Alpha<N> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.trimmed().serialize(serializer)
    }
}

impl<'de, const N: usize> Deserialize<'de> for Alpha<N> {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::new(Vec::<u8>::deserialize(deserializer)?)
            .ok_or_else(|| serde::de::Error::custom(format_args!("text longer than {N} bytes")))
    }
}

impl<const N: usize> Field for Alpha<N> {
    const LEN: usize = N;

    #[inline]
    fn get(bytes: &[u8]) -> Self {
        Self(bytes.try_into().expect("a field is given its own width"))
    }

    #[inline]
    fn put(&self, bytes: &mut [u8]) {
        bytes.copy_from_slice(&self.0);
    }
}

/// Declares structures whose fields, in order, are their layout.
macro_rules! layouts {
    ($($(#[$doc:meta])* $name:ident { $($(#[$field_doc:meta])* $field:ident: $kind:ty,)* })*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
        pub struct $name {
            $($(#[$field_doc])* pub $field: $kind,)*
        }

        impl $crate::ouch::layout::Field for $name {
            const LEN: usize = 0 $(+ <$kind as $crate::ouch::layout::Field>::LEN)*;

            #[inline]
            fn get(mut bytes: &[u8]) -> Self {
                Self { $($field: $crate::ouch::layout::take(&mut bytes),)* }
            }

            #[inline]
            fn put(&self, mut bytes: &mut [u8]) {
                $($crate::ouch::layout::give(&self.$field, &mut bytes);)*
            }
        }
    )*};
}

/// Declares one direction's messages, each with its type letter.
macro_rules! messages {
    ($(#[$doc:meta])* $name:ident { $($letter:literal => $variant:ident($body:ty),)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum $name {
            $(#[doc = concat!("Type `", stringify!($letter), "`.")] $variant($body),)*
        }

        impl $name {
            /// Appends the message to `out`.
            #[inline]
            pub fn write(&self, out: &mut Vec<u8>) {
                let mut bytes = [0; $crate::ouch::layout::MAX_LEN];
                let len = self.put(&mut bytes);
                out.extend_from_slice(&bytes[..len]);
            }

            /// Lays the message out at the front of `out`, and says how long it is.
            #[inline]
            pub(crate) fn put(&self, out: &mut [u8]) -> usize {
                match self {
                    $(Self::$variant(body) => $crate::ouch::layout::put($letter, body, out),)*
                }
            }

            /// The message's type letter.
            #[inline]
            pub fn kind(&self) -> u8 {
                match self {
                    $(Self::$variant(_) => $letter,)*
                }
            }

            #[inline(always)]
            fn parse_exact(bytes: &[u8]) -> Result<Self, $crate::ouch::DecodeError> {
                let (&kind, body) = bytes.split_first().ok_or($crate::ouch::DecodeError::Empty)?;
                match kind {
                    $($letter => $crate::ouch::layout::read(kind, body).map(Self::$variant),)*
                    _ => Err($crate::ouch::DecodeError::UnknownType(kind)),
                }
            }
        }

        $(impl From<$body> for $name {
            #[inline]
            fn from(body: $body) -> Self {
                Self::$variant(body)
            }
        })*
    };
}
pub(crate) use {layouts, messages};

#[inline]
pub(crate) fn take<F: Field>(bytes: &mut &[u8]) -> F {
    F::get(bytes.split_off(..F::LEN).expect("a layout is as long as its fields"))
}

#[inline]
pub(crate) fn give<F: Field>(field: &F, bytes: &mut &mut [u8]) {
    field.put(bytes.split_off_mut(..F::LEN).expect("a layout is as long as its fields"));
}

#[inline]
pub(crate) fn read<F: Field>(kind: u8, body: &[u8]) -> Result<F, DecodeError> {
    if body.len() == F::LEN {
        Ok(F::get(body))
    } else {
        Err(DecodeError::Length { kind, len: body.len() + 1 })
    }
}

#[inline]
pub(crate) fn put<F: Field>(kind: u8, body: &F, out: &mut [u8]) -> usize {
    const { assert!(F::LEN < MAX_LEN) };
    out[0] = kind;
    body.put(&mut out[1..=F::LEN]);
    1 + F::LEN
}
