//! Writing a message into a buffer that is used again for the next.

use jiff::Timestamp;
use jiff::tz::Offset;

use super::basics::{MAX_MESSAGE_BYTES, SOH, Version, checksum};
use crate::fix::tag::{self, Tag};

/// Room in front of the body for BeginString and BodyLength, which are written last.
const PREFIX_BYTES: usize = 40;

/// Builds one message at a time.
#[derive(Debug)]
pub struct Writer {
    bytes: Vec<u8>,
    version: Version,
    /// The last second that was written, and its text: most messages share it.
    second: (i64, [u8; 17]),
}

impl Writer {
    pub(crate) fn new() -> Self {
        let second = (0, *b"19700101-00:00:00");
        Self { bytes: Vec::with_capacity(MAX_MESSAGE_BYTES), version: Version::default(), second }
    }

    /// Starts a message of type `kind`, in place of the last one.
    pub(crate) fn begin(&mut self, version: Version, kind: &str) -> &mut Self {
        self.version = version;
        self.bytes.clear();
        self.bytes.resize(PREFIX_BYTES, 0);
        self.field(tag::MSG_TYPE, kind)
    }

    pub(crate) fn version(&self) -> Version {
        self.version
    }

    /// A tag is nearly always a constant, and then this is one store.
    #[inline(always)]
    fn open(&mut self, tag: Tag) {
        let digit = |scale: Tag| b'0' + (tag / scale % 10) as u8;
        match tag {
            10..100 => self.bytes.extend_from_slice(&[digit(10), digit(1), b'=']),
            100..1000 => self.bytes.extend_from_slice(&[digit(100), digit(10), digit(1), b'=']),
            _ => {
                self.digits(tag.into());
                self.bytes.push(b'=');
            }
        }
    }

    #[inline]
    fn close(&mut self) -> &mut Self {
        self.bytes.push(SOH);
        self
    }

    #[inline]
    fn digits(&mut self, value: u64) {
        match value {
            0..10 => self.bytes.push(b'0' + value as u8),
            _ => self.bytes.extend_from_slice(itoa::Buffer::new().format(value).as_bytes()),
        }
    }

    /// Adds a field. Only a data field, after its length, may hold the delimiter.
    #[inline(always)]
    pub fn field(&mut self, tag: Tag, value: impl AsRef<[u8]>) -> &mut Self {
        self.open(tag);
        self.bytes.extend_from_slice(value.as_ref());
        self.close()
    }

    /// Adds a field unless `value` is empty, which FIX forbids.
    #[inline]
    pub(crate) fn optional(&mut self, tag: Tag, value: impl AsRef<[u8]>) -> &mut Self {
        if value.as_ref().is_empty() { self } else { self.field(tag, value) }
    }

    /// Adds a whole number.
    #[inline(always)]
    pub fn number(&mut self, tag: Tag, value: impl Into<u64>) -> &mut Self {
        self.open(tag);
        self.digits(value.into());
        self.close()
    }

    /// Adds `units` of one in 10 to the power `places`, without trailing zeros.
    #[inline(always)]
    pub fn decimal(&mut self, tag: Tag, units: u64, places: u32) -> &mut Self {
        let mut scale = 10_u64.pow(places);
        self.open(tag);
        self.digits(units / scale);
        let mut rest = units % scale;
        if rest != 0 {
            self.bytes.push(b'.');
        }
        while rest != 0 {
            scale /= 10;
            self.bytes.push(b'0' + (rest / scale) as u8);
            rest %= scale;
        }
        self.close()
    }

    /// Adds a UTC time, given in nanoseconds since 1970, to the millisecond.
    pub fn time(&mut self, tag: Tag, unix_ns: u64) -> &mut Self {
        let second = (unix_ns / 1_000_000_000) as i64;
        if second != self.second.0 {
            self.second = (second, second_text(second));
        }
        let mut fraction = *b".000";
        put_digits(&mut fraction[1..], (unix_ns / 1_000_000 % 1000) as u32);
        self.open(tag);
        self.bytes.extend_from_slice(&self.second.1);
        self.bytes.extend_from_slice(&fraction);
        self.close()
    }

    /// Adds BeginString, BodyLength and CheckSum, and returns the whole message.
    pub(crate) fn finish(&mut self) -> &[u8] {
        let mut digits = itoa::Buffer::new();
        let length = digits.format(self.bytes.len() - PREFIX_BYTES);
        let mut start = PREFIX_BYTES;
        for part in ["\x01", length, "\x019=", self.version.begin_string(), "8="] {
            start -= part.len();
            self.bytes[start..start + part.len()].copy_from_slice(part.as_bytes());
        }
        let mut trailer = *b"10=000\x01";
        put_digits(&mut trailer[3..6], checksum(&self.bytes[start..]).into());
        self.bytes.extend_from_slice(&trailer);
        &self.bytes[start..]
    }
}

fn second_text(second: i64) -> [u8; 17] {
    // Every time that fits in 64 bits of nanoseconds is within the calendar's range.
    let civil = Offset::UTC.to_datetime(Timestamp::from_second(second).unwrap_or_default());
    let mut text = *b"00000000-00:00:00";
    put_digits(&mut text[..4], civil.year() as u32);
    let parts = [civil.month(), civil.day(), civil.hour(), civil.minute(), civil.second()];
    for (at, part) in [4, 6, 9, 12, 15].into_iter().zip(parts) {
        put_digits(&mut text[at..at + 2], part as u32);
    }
    text
}

fn put_digits(field: &mut [u8], mut value: u32) {
    for digit in field.iter_mut().rev() {
        *digit = b'0' + (value % 10) as u8;
        value /= 10;
    }
}
