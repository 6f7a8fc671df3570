//! The fixed-width fields that market data messages are made of.

use std::fmt;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// `N` bytes of ASCII: text first, spaces after.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Alpha<const N: usize>(pub [u8; N]);

/// A symbol as ITCH writes it.
pub type Stock = Alpha<8>;

impl<const N: usize> Alpha<N> {
    /// All spaces.
    pub const BLANK: Self = Self([b' '; N]);

    /// Pads `text`. Gives `None` where it is too long or not printable ASCII.
    pub fn new(text: &str) -> Option<Self> {
        let mut padded = Self::BLANK;
        padded.0.get_mut(..text.len())?.copy_from_slice(text.as_bytes());
        text.bytes().all(|byte| (b' '..=b'~').contains(&byte)).then_some(padded)
    }

    /// The bytes without their padding.
    pub fn trimmed(&self) -> &[u8] {
        self.0.trim_ascii()
    }
}

impl<const N: usize> Default for Alpha<N> {
    fn default() -> Self {
        Self::BLANK
    }
}

/// Prints the text without its padding, with anything unprintable escaped.
impl<const N: usize> fmt::Display for Alpha<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.trimmed().escape_ascii().to_string())
    }
}

impl<const N: usize> fmt::Debug for Alpha<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\"{self}\"")
    }
}

impl<const N: usize> Serialize for Alpha<N> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0[..].serialize(serializer)
    }
}

impl<'de, const N: usize> Deserialize<'de> for Alpha<N> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let bytes = Vec::<u8>::deserialize(deserializer)?;
        let wrong = |_| serde::de::Error::invalid_length(bytes.len(), &"a text field of fixed width");
        bytes[..].try_into().map(Self).map_err(wrong)
    }
}

/// A price in units of $0.0001.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Price4(pub u32);

/// A price in units of $0.00000001.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Price8(pub u64);

impl fmt::Display for Price4 {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        dollars(f, self.0.into(), 4)
    }
}

impl fmt::Display for Price8 {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        dollars(f, self.0, 8)
    }
}

/// Writes whole cents, and finer digits only where they are not zero.
fn dollars(f: &mut fmt::Formatter<'_>, units: u64, decimals: u32) -> fmt::Result {
    let scale = 10_u64.pow(decimals);
    let fraction = format!("{:01$}", units % scale, decimals as usize);
    f.pad(&format!("{}.{:0<2}", units / scale, fraction.trim_end_matches('0')))
}

/// The value of one field of a message, for printing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Value<'a> {
    /// A count or an identifier.
    Number(u64),
    /// A price.
    Price(Price8),
    /// A code or a name, without its padding.
    Text(&'a [u8]),
}

impl fmt::Display for Value<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(f),
            Self::Price(price) => price.fmt(f),
            Self::Text(text) => text.escape_ascii().fmt(f),
        }
    }
}

/// A field's wire form. Callers check a message's length once, before they touch its fields.
pub(crate) trait Field: Sized {
    const SIZE: usize;
    fn read(bytes: &[u8]) -> Self;
    fn write(&self, bytes: &mut [u8]);
    fn value(&self) -> Value<'_>;
}

#[inline(always)]
fn first<const N: usize>(bytes: &[u8]) -> [u8; N] {
    *bytes.first_chunk().expect("the message's length was checked")
}

macro_rules! integer_fields {
    ($($name:ty: $raw:ty, $wrap:expr, |$this:ident| $unwrap:expr, $value:expr;)*) => {$(
        impl Field for $name {
            const SIZE: usize = size_of::<$raw>();

            #[inline(always)]
            fn read(bytes: &[u8]) -> Self {
                $wrap(<$raw>::from_be_bytes(first(bytes)))
            }

            #[inline(always)]
            fn write(&self, bytes: &mut [u8]) {
                let $this = self;
                bytes[..Self::SIZE].copy_from_slice(&$unwrap.to_be_bytes());
            }

            fn value(&self) -> Value<'_> {
                let $this = self;
                $value
            }
        }
    )*};
}

integer_fields! {
    u8: u8, u8::from, |code| code, Value::Text(std::slice::from_ref(code).trim_ascii());
    u16: u16, u16::from, |number| number, Value::Number((*number).into());
    u32: u32, u32::from, |number| number, Value::Number((*number).into());
    u64: u64, u64::from, |number| number, Value::Number(*number);
    Price4: u32, Price4, |price| price.0, Value::Price(Price8(u64::from(price.0) * 10_000));
    Price8: u64, Price8, |price| price.0, Value::Price(*price);
}

impl<const N: usize> Field for Alpha<N> {
    const SIZE: usize = N;

    #[inline(always)]
    fn read(bytes: &[u8]) -> Self {
        Self(first(bytes))
    }

    #[inline(always)]
    fn write(&self, bytes: &mut [u8]) {
        bytes[..N].copy_from_slice(&self.0);
    }

    fn value(&self) -> Value<'_> {
        Value::Text(self.trimmed())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn prices_show_cents_and_only_the_finer_digits_in_use() {
        assert_eq!(Price4(200_500).to_string(), "20.05");
        assert_eq!(Price4(200_550).to_string(), "20.055");
        assert_eq!(Price4(0).to_string(), "0.00");
        assert_eq!(Price8(100_000_001).to_string(), "1.00000001");
    }

    #[test]
    fn text_is_padded_bounded_and_printed_harmlessly() {
        assert_eq!(Stock::new("IBM"), Some(Alpha(*b"IBM     ")));
        assert_eq!(Stock::new("TOOLONGXX"), None);
        assert_eq!(Stock::new("A\n"), None);
        assert_eq!(Alpha(*b"\x1b[2J").to_string(), "\\x1b[2J");
    }
}
