//! A received message: its fields, found once and then looked up by tag.

use std::fmt;

use super::basics::{SOH, Version};
use super::tags::{STANDARD_TAGS, Tags};
use super::value::integer;
use crate::fix::tag::{self, Tag};

/// The most fields that a message may have.
pub(crate) const MAX_FIELDS: usize = 128;

#[derive(Clone, Copy, Default)]
struct Field {
    tag: Tag,
    start: u16,
    end: u16,
}

/// A message whose length and checksum are right. It borrows the bytes that it was read from.
pub struct Message<'a> {
    bytes: &'a [u8],
    fields: [Field; MAX_FIELDS],
    count: usize,
    /// For each standard tag, one more than the place of its first field.
    index: [u8; STANDARD_TAGS],
    present: Tags,
    /// Returns whether a tag is not a standard one.
    has_others: bool,
    has_repeats: bool,
    overflowed: bool,
}

impl<'a> Message<'a> {
    /// Splits a whole frame into fields; `None` where it is not made of `tag=value`.
    #[inline]
    pub(crate) fn parse(bytes: &'a [u8]) -> Option<Self> {
        u16::try_from(bytes.len()).ok()?;
        let mut message = Self {
            bytes,
            fields: [Field::default(); MAX_FIELDS],
            count: 0,
            index: [0; STANDARD_TAGS],
            present: Tags::of(&[]),
            has_others: false,
            has_repeats: false,
            overflowed: false,
        };
        message.split()?;
        Some(message)
    }

    fn split(&mut self) -> Option<()> {
        let (bytes, mut previous, mut at) = (self.bytes, Field::default(), 0);
        while at < bytes.len() {
            let (tag, start) = read_tag(bytes, at)?;
            let end = if DATA.contains(tag) && length_tag(tag) == previous.tag {
                let length = usize::try_from(integer(self.value(previous))?).ok()?;
                start.checked_add(length).filter(|&end| bytes.get(end) == Some(&SOH))?
            } else {
                find_delimiter(bytes, start)?
            };
            previous = Field { tag, start: start as u16, end: end as u16 };
            self.push(previous);
            at = end + 1;
        }
        Some(())
    }

    #[inline]
    fn push(&mut self, field: Field) {
        let Some(slot) = self.fields.get_mut(self.count) else {
            self.overflowed = true;
            return;
        };
        *slot = field;
        self.count += 1;
        match self.index.get_mut(field.tag as usize) {
            Some(place @ 0) => {
                *place = self.count as u8;
                self.present.insert(field.tag);
            }
            Some(_) => self.has_repeats = true,
            None => self.has_others = true,
        }
    }

    /// Removes the fields whose tags are in `ignored`, as if they had not been sent.
    pub(crate) fn remove_tags(&mut self, ignored: &[Tag]) {
        if ignored.iter().all(|tag| self.get(*tag).is_none()) {
            return;
        }
        let count = std::mem::take(&mut self.count);
        self.index.fill(0);
        self.present = Tags::of(&[]);
        self.has_others = false;
        self.has_repeats = false;
        for position in 0..count {
            if !ignored.contains(&self.fields[position].tag) {
                self.push(self.fields[position]);
            }
        }
    }

    /// Returns the first tag that reads as 0 as it was written, such as `-1`.
    pub(crate) fn unreadable_tag(&self) -> Option<&'a [u8]> {
        let field = self.fields[..self.count].iter().find(|field| field.tag == 0)?;
        self.bytes[..usize::from(field.start) - 1].rsplit(|byte| *byte == SOH).next()
    }

    #[inline]
    fn value(&self, field: Field) -> &'a [u8] {
        &self.bytes[field.start.into()..field.end.into()]
    }

    /// Returns the value of the first field with this tag.
    #[inline]
    pub fn get(&self, tag: Tag) -> Option<&'a [u8]> {
        match self.index.get(tag as usize) {
            Some(0) => None,
            None if !self.has_others => None,
            Some(&place) => Some(self.value(self.fields[usize::from(place) - 1])),
            None => self.fields().find(|&(other, _)| other == tag).map(|(_, value)| value),
        }
    }

    /// Returns whether it has this standard tag.
    #[inline]
    pub(crate) fn has(&self, tag: Tag) -> bool {
        self.present.contains(tag)
    }

    #[inline]
    pub(crate) fn has_any(&self, tags: &Tags) -> bool {
        self.present.intersects(tags)
    }

    /// Returns whether some tag may come twice.
    #[inline]
    pub(crate) fn may_repeat(&self) -> bool {
        self.has_repeats || self.has_others
    }

    /// Returns a field as text, or `None` if it is absent or is not UTF-8.
    #[inline]
    pub fn text(&self, tag: Tag) -> Option<&'a str> {
        str::from_utf8(self.get(tag)?).ok()
    }

    /// Returns a field as a whole number, or `None` if it is absent or has anything but digits.
    #[inline]
    pub fn number(&self, tag: Tag) -> Option<u64> {
        integer(self.get(tag)?)
    }

    /// Returns a field of one character, or `None` if it is absent or longer.
    #[inline]
    pub fn code(&self, tag: Tag) -> Option<u8> {
        match self.get(tag)? {
            &[code] => Some(code),
            _ => None,
        }
    }

    /// Returns whether a Boolean field is present and `Y`.
    #[inline]
    pub fn flag(&self, tag: Tag) -> bool {
        self.code(tag) == Some(b'Y')
    }

    /// Returns MsgType (35).
    #[inline]
    pub fn kind(&self) -> &'a [u8] {
        self.get(tag::MSG_TYPE).unwrap_or_default()
    }

    /// Returns the fields in the order sent. A negative or enormous tag reads as 0, which no field has.
    pub fn fields(&self) -> impl Iterator<Item = (Tag, &'a [u8])> {
        self.fields[..self.count].iter().map(|&field| (field.tag, self.value(field)))
    }

    pub(crate) fn version(&self) -> Option<Version> {
        let sent = self.get(tag::BEGIN_STRING)?;
        [Version::Fix42, Version::Fix44, Version::Fix50Sp2]
            .into_iter()
            .find(|version| version.begin_string().as_bytes() == sent)
    }

    pub(crate) fn bytes(&self) -> &'a [u8] {
        self.bytes
    }

    /// Returns whether fields past [`MAX_FIELDS`] were left out.
    pub(crate) fn overflowed(&self) -> bool {
        self.overflowed
    }
}

/// Shows the fields with `|` between them, and passwords masked.
impl fmt::Debug for Message<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.fields().try_for_each(|(tag, value)| match tag {
            tag::RAW_DATA | tag::PASSWORD | 925 => write!(out, "{tag}=***|"),
            _ => write!(out, "{tag}={}|", value.escape_ascii()),
        })
    }
}

/// The tag that starts at `at`, and where its value starts.
#[inline]
fn read_tag(bytes: &[u8], at: usize) -> Option<(Tag, usize)> {
    let digit = |byte: u8| Tag::from(byte - b'0');
    match bytes[at..] {
        [a @ b'0'..=b'9', b @ b'0'..=b'9', b'=', ..] => Some((10 * digit(a) + digit(b), at + 3)),
        _ => read_any_tag(bytes, at),
    }
}

fn read_any_tag(bytes: &[u8], at: usize) -> Option<(Tag, usize)> {
    let negative = bytes[at] == b'-';
    let first = at + usize::from(negative);
    let mut tag = 0_u64;
    for (place, &byte) in bytes.iter().enumerate().skip(first) {
        match byte {
            b'0'..=b'9' => tag = (tag * 10 + u64::from(byte - b'0')).min(1 << 31),
            b'=' if place > first => {
                return Some((if negative || tag == 1 << 31 { 0 } else { tag as Tag }, place + 1));
            }
            _ => break,
        }
    }
    None
}

/// The first delimiter from `at` on, sought eight bytes at a time. Values are too short for a vector search to pay.
#[inline]
fn find_delimiter(bytes: &[u8], mut at: usize) -> Option<usize> {
    const ONES: u64 = u64::from_le_bytes([1; 8]);
    while let Some(&word) = bytes[at..].first_chunk() {
        let differences = u64::from_le_bytes(word) ^ u64::from_le_bytes([SOH; 8]);
        // The lowest bit that is set lies in the first byte that is zero.
        let zeros = differences.wrapping_sub(ONES) & !differences & (ONES << 7);
        if zeros != 0 {
            return Some(at + zeros.trailing_zeros() as usize / 8);
        }
        at += 8;
    }
    Some(at + bytes[at..].iter().position(|&byte| byte == SOH)?)
}

/// The data fields, which may hold any byte.
const DATA: Tags = Tags::of(&[89, 91, 96, 213, 349, 351, 353, 355, 357, 359, 361, 363, 365, 446, 619, 622]);

/// The field before a data field that gives its length.
fn length_tag(data: Tag) -> Tag {
    if data == 89 { 93 } else { data - 1 }
}
