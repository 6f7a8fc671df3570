//! Deserializes a state from the encoding that [`wire`](super::wire) describes.
//!
//! A struct whose stored fields are exactly those of today's type is read by position, which is the fast and usual
//! case. Any other struct is read by name.

use serde::de::value::BorrowedStrDeserializer;
use serde::de::{self, DeserializeOwned, DeserializeSeed, Visitor};
use serde::{Deserializer, forward_to_deserialize_any};

use super::wire::{self, CodecError};

type Result<T> = std::result::Result<T, CodecError>;

/// Values may nest this deep, so that no input overflows the stack.
const MAX_DEPTH: u32 = 128;

/// Decodes a `T` from all of `bytes`.
pub(super) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    let (layouts, input): (Vec<Vec<&str>>, _) = postcard::take_from_bytes(bytes).map_err(CodecError::new)?;
    let mut decoder = Decoder { input, layouts: &layouts, matched: vec![&[]; layouts.len()], depth: 0 };
    let value = T::deserialize(&mut decoder)?;
    if decoder.input.is_empty() { Ok(value) } else { Err(CodecError::new("bytes follow the state")) }
}

struct Decoder<'de> {
    input: &'de [u8],
    layouts: &'de [Vec<&'de str>],
    /// For each layout, the fields of the type that was last found to match it.
    matched: Vec<&'static [&'static str]>,
    depth: u32,
}

fn cut_short() -> CodecError {
    CodecError::new("the state is cut short")
}

impl<'de> Decoder<'de> {
    #[inline]
    fn take<const N: usize>(&mut self) -> Result<[u8; N]> {
        let (bytes, rest) = self.input.split_first_chunk().ok_or_else(cut_short)?;
        self.input = rest;
        Ok(*bytes)
    }

    /// Moves past the next tag if it is `tag`.
    #[inline]
    fn take_tag(&mut self, tag: u8) -> bool {
        let is_next = self.input.first() == Some(&tag);
        self.input = &self.input[usize::from(is_next)..];
        is_next
    }

    #[inline]
    fn take_length(&mut self) -> Result<usize> {
        let length = u32::from_le_bytes(self.take()?) as usize;
        if length <= self.input.len() { Ok(length) } else { Err(cut_short()) }
    }

    fn take_sized(&mut self) -> Result<&'de [u8]> {
        let length = self.take_length()?;
        self.input.split_off(..length).ok_or_else(cut_short)
    }

    #[inline]
    fn take_layout(&mut self) -> Result<(usize, &'de [&'de str])> {
        let number = usize::from(u16::from_le_bytes(self.take()?));
        let names = self.layouts.get(number).ok_or_else(|| CodecError::new("a layout is unknown"))?;
        Ok((number, names))
    }

    /// Lets `visit` read `count` elements, and checks that it reads them all.
    #[inline]
    fn elements<T>(
        &mut self,
        count: usize,
        names: &'de [&'de str],
        visit: impl FnOnce(&mut Elements<'_, 'de>) -> Result<T>,
    ) -> Result<T> {
        if self.depth == MAX_DEPTH {
            return Err(CodecError::new("values are nested too deeply"));
        }
        self.depth += 1;
        let mut elements = Elements { decoder: self, left: count, names };
        let value = visit(&mut elements)?;
        if elements.left > 0 {
            return Err(CodecError::new("a value has more elements than its type"));
        }
        self.depth -= 1;
        Ok(value)
    }
}

macro_rules! unsigned {
    ($($method:ident)*) => {$(
        #[inline]
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
            match *self.input {
                [small @ ..=wire::MAX_SMALL, ref rest @ ..] => {
                    self.input = rest;
                    visitor.visit_u8(small)
                }
                _ => self.deserialize_any(visitor),
            }
        }
    )*};
}

impl<'de> Deserializer<'de> for &mut Decoder<'de> {
    type Error = CodecError;

    fn is_human_readable(&self) -> bool {
        false
    }

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        match self.take::<1>()?[0] {
            small @ ..=wire::MAX_SMALL => visitor.visit_u8(small),
            wire::U16 => visitor.visit_u16(u16::from_le_bytes(self.take()?)),
            wire::U32 => visitor.visit_u32(u32::from_le_bytes(self.take()?)),
            wire::U64 => visitor.visit_u64(u64::from_le_bytes(self.take()?)),
            wire::U128 => visitor.visit_u128(u128::from_le_bytes(self.take()?)),
            wire::I64 => visitor.visit_i64(i64::from_le_bytes(self.take()?)),
            wire::I128 => visitor.visit_i128(i128::from_le_bytes(self.take()?)),
            wire::F64 => visitor.visit_f64(f64::from_le_bytes(self.take()?)),
            wire::FALSE => visitor.visit_bool(false),
            wire::TRUE => visitor.visit_bool(true),
            wire::UNIT => visitor.visit_unit(),
            wire::NONE => visitor.visit_none(),
            wire::SOME => self.elements(0, &[], |inner| visitor.visit_some(&mut *inner.decoder)),
            wire::STRING => {
                visitor.visit_borrowed_str(str::from_utf8(self.take_sized()?).map_err(CodecError::new)?)
            }
            wire::BYTES => visitor.visit_borrowed_bytes(self.take_sized()?),
            wire::SEQUENCE => {
                let count = self.take_length()?;
                self.elements(count, &[], |elements| visitor.visit_seq(elements))
            }
            wire::MAP => {
                let count = self.take_length()?;
                self.elements(count, &[], |elements| visitor.visit_map(elements))
            }
            wire::STRUCT | wire::VARIANT => {
                let (_, names) = self.take_layout()?;
                self.elements(names.len(), names, |elements| visitor.visit_map(elements))
            }
            wire::UNIT_VARIANT => visitor.visit_borrowed_str(self.take_layout()?.1.first().unwrap_or(&"")),
            tag => Err(CodecError::new(format_args!("the tag {tag} is unknown"))),
        }
    }

    unsigned!(deserialize_u8 deserialize_u16 deserialize_u32 deserialize_u64);

    #[inline]
    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        if self.take_tag(wire::NONE) {
            return visitor.visit_none();
        }
        self.take_tag(wire::SOME);
        visitor.visit_some(self)
    }

    #[inline]
    fn deserialize_newtype_struct<V: Visitor<'de>>(self, _: &'static str, visitor: V) -> Result<V::Value> {
        visitor.visit_newtype_struct(self)
    }

    #[inline]
    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value> {
        if !self.take_tag(wire::STRUCT) {
            return Err(de::Error::invalid_type(
                de::Unexpected::Other("a value that is not a struct"),
                &visitor,
            ));
        }
        let (layout, names) = self.take_layout()?;
        if !std::ptr::eq(self.matched[layout], fields) {
            if names != fields {
                return self.elements(names.len(), names, |elements| visitor.visit_map(elements));
            }
            self.matched[layout] = fields;
        }
        self.elements(names.len(), names, |elements| visitor.visit_seq(elements))
    }

    #[inline]
    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        _: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value> {
        let tag = self.take::<1>()?[0];
        match (tag, self.take_layout()?.1) {
            (wire::UNIT_VARIANT, [name]) => visitor.visit_enum(BorrowedStrDeserializer::new(name)),
            (wire::VARIANT, names @ [_]) => self.elements(1, names, |elements| {
                visitor.visit_enum(de::value::MapAccessDeserializer::new(elements))
            }),
            _ => {
                Err(de::Error::invalid_type(de::Unexpected::Other("a value that is not a variant"), &visitor))
            }
        }
    }

    forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u128 f32 f64 char str string bytes byte_buf unit unit_struct seq tuple tuple_struct
        map identifier ignored_any
    }
}

/// The elements of a sequence, the pairs of a map, or the fields of a struct.
struct Elements<'a, 'de> {
    decoder: &'a mut Decoder<'de>,
    left: usize,
    /// A struct's field names. It is empty for a sequence or a map.
    names: &'de [&'de str],
}

impl<'de> de::SeqAccess<'de> for Elements<'_, 'de> {
    type Error = CodecError;

    #[inline]
    fn next_element_seed<T: DeserializeSeed<'de>>(&mut self, seed: T) -> Result<Option<T::Value>> {
        let Some(left) = self.left.checked_sub(1) else { return Ok(None) };
        self.left = left;
        seed.deserialize(&mut *self.decoder).map(Some)
    }

    fn size_hint(&self) -> Option<usize> {
        Some(self.left)
    }
}

impl<'de> de::MapAccess<'de> for Elements<'_, 'de> {
    type Error = CodecError;

    #[inline]
    fn next_key_seed<K: DeserializeSeed<'de>>(&mut self, seed: K) -> Result<Option<K::Value>> {
        let Some(left) = self.left.checked_sub(1) else { return Ok(None) };
        self.left = left;
        match self.names.split_off_first() {
            Some(name) => seed.deserialize(BorrowedStrDeserializer::new(name)).map(Some),
            None => seed.deserialize(&mut *self.decoder).map(Some),
        }
    }

    #[inline]
    fn next_value_seed<V: DeserializeSeed<'de>>(&mut self, seed: V) -> Result<V::Value> {
        seed.deserialize(&mut *self.decoder)
    }

    fn size_hint(&self) -> Option<usize> {
        Some(self.left)
    }
}
