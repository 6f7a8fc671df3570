//! Turns a table of message layouts into types, an encoder and a decoder.
//!
//! Both channels share ITCH's header: type, locate, tracking number and a 48-bit timestamp.

/// The length of the longest message that either channel can have.
pub const MAX_MESSAGE_LEN: usize = 62;
/// The length of the header that every message begins with.
pub(crate) const HEADER_LEN: usize = 11;

/// Why some bytes are not a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DecodeError {
    /// There are no bytes at all.
    #[error("the message is empty")]
    Empty,
    /// The type byte is not one of this channel's.
    #[error("unknown message type '{}'", .0.escape_ascii())]
    UnknownType(u8),
    /// The message is shorter than its type demands.
    #[error("a message of type '{}' needs {expected} bytes, but has {found}", .kind.escape_ascii())]
    Short {
        /// The type byte.
        kind: u8,
        /// The length of that type.
        expected: usize,
        /// The length given.
        found: usize,
    },
}

macro_rules! messages {
    ($(
        $(#[$doc:meta])*
        $kind:literal $name:ident { $($(#[$field_doc:meta])* $field:ident: $type:ty,)* }
    )*) => {
        use $crate::field::{Field, Value};
        use $crate::layout::{DecodeError, HEADER_LEN};

        $(
            $(#[$doc])*
            #[derive(Clone, Copy, Debug, PartialEq, Eq)]
            pub struct $name { $($(#[$field_doc])* pub $field: $type,)* }

            impl From<$name> for Body {
                #[inline(always)]
                fn from(body: $name) -> Self {
                    Self::$name(body)
                }
            }
        )*

        /// A message's type, and the fields that follow its header.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Body { $($(#[$doc])* $name($name),)* }

        /// One message.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub struct Message {
            /// The symbol's index for the day, from 1; 0 where the message concerns no symbol.
            pub locate: u16,
            /// The sender's own number, with no meaning to receivers.
            pub tracking: u16,
            /// Nanoseconds from midnight. The wire holds 48 bits.
            pub timestamp: u64,
            /// The type and the other fields.
            pub body: Body,
        }

        /// The length of a message of type `kind`, or `None` for an unknown type.
        #[inline(always)]
        pub const fn length(kind: u8) -> Option<usize> {
            match kind {
                $($kind => Some(HEADER_LEN $(+ <$type>::SIZE)*),)*
                _ => None,
            }
        }

        impl Body {
            /// The type byte.
            #[inline(always)]
            pub fn kind(&self) -> u8 {
                match self { $(Self::$name(_) => $kind,)* }
            }

            /// The name of the type.
            pub fn name(&self) -> &'static str {
                match self { $(Self::$name(_) => stringify!($name),)* }
            }

            /// Each field's name and value, in wire order.
            pub fn fields(&self) -> Vec<(&'static str, Value<'_>)> {
                match self { $(Self::$name(body) => vec![$((stringify!($field), body.$field.value())),*],)* }
            }
        }

        impl Message {
            /// Creates a message with tracking number 0.
            #[inline(always)]
            pub fn new(locate: u16, timestamp: u64, body: impl Into<Body>) -> Self {
                Self { locate, tracking: 0, timestamp, body: body.into() }
            }

            /// Reads one message. Bytes past its type's length are ignored, since later revisions
            /// append fields. It fails if the bytes are empty, of an unknown type, or too few for their type.
            #[inline(always)]
            pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
                let kind = *bytes.first().ok_or(DecodeError::Empty)?;
                let body = match kind {
                    $($kind => {
                        let expected = HEADER_LEN $(+ <$type>::SIZE)*;
                        let short = DecodeError::Short { kind, expected, found: bytes.len() };
                        let mut _rest = bytes.get(HEADER_LEN..expected).ok_or(short)?;
                        $(
                            let $field = <$type>::read(_rest);
                            _rest = &_rest[<$type>::SIZE..];
                        )*
                        Body::$name($name { $($field),* })
                    })*
                    _ => return Err(DecodeError::UnknownType(kind)),
                };
                let stamp = u64::read(&bytes[3..]);
                let tracking = (stamp >> 48) as u16;
                let timestamp = stamp & $crate::layout::TIME_MASK;
                Ok(Self { locate: u16::read(&bytes[1..]), tracking, timestamp, body })
            }

            /// Writes the message at the start of `out` and gives its length.
            #[inline(always)]
            pub fn encode(&self, out: &mut [u8; $crate::layout::MAX_MESSAGE_LEN]) -> usize {
                out[0] = self.body.kind();
                self.locate.write(&mut out[1..]);
                let stamp = u64::from(self.tracking) << 48 | self.timestamp & $crate::layout::TIME_MASK;
                stamp.write(&mut out[3..]);
                let mut at = HEADER_LEN;
                match &self.body {
                    $(Body::$name(body) => {$(
                        body.$field.write(&mut out[at..]);
                        at += <$type>::SIZE;
                    )*})*
                }
                at
            }

            /// The message's bytes, in a new vector.
            pub fn to_bytes(&self) -> Vec<u8> {
                let mut out = [0; $crate::layout::MAX_MESSAGE_LEN];
                let len = self.encode(&mut out);
                out[..len].to_vec()
            }
        }
    };
}
pub(crate) use messages;

pub(crate) const TIME_MASK: u64 = (1 << 48) - 1;
