//! Serializes a state in the encoding that [`wire`](super::wire) describes.

use rustc_hash::FxHashMap;
use serde::{Serialize, Serializer, ser};

use super::wire::{self, CodecError};

type Result<T = ()> = std::result::Result<T, CodecError>;

/// Returns the table of layouts and the value. Together, in that order, they are the encoding of `state`.
pub(super) fn encode(state: &impl Serialize) -> Result<[Vec<u8>; 2]> {
    let mut encoder = Encoder::default();
    state.serialize(&mut encoder)?;
    Ok([postcard::to_stdvec(&encoder.layouts).map_err(CodecError::new)?, encoder.out])
}

#[derive(Default)]
struct Encoder {
    out: Vec<u8>,
    layouts: Vec<Vec<&'static str>>,
    /// The layout that was last seen with a given length and last name, by the address of that name.
    cache: FxHashMap<(usize, usize), u16>,
    /// The field names so far of the structs that are being written, outermost first.
    names: Vec<&'static str>,
}

impl Encoder {
    #[inline]
    fn tagged(&mut self, tag: u8, bytes: &[u8]) -> Result {
        self.out.push(tag);
        self.out.extend_from_slice(bytes);
        Ok(())
    }

    fn sized(&mut self, tag: u8, bytes: &[u8]) -> Result {
        self.tagged(tag, &u32::try_from(bytes.len()).map_err(CodecError::new)?.to_le_bytes())?;
        self.out.extend_from_slice(bytes);
        Ok(())
    }

    /// Takes the names from `first` on off the stack, and returns the number of their layout.
    fn take_layout(&mut self, first: usize) -> Result<u16> {
        let names = &self.names[first..];
        let key = (names.len(), names.last().map_or(0, |name| name.as_ptr() as usize));
        let is_same = |number: &&u16| {
            self.layouts[usize::from(**number)].iter().zip(names).all(|(a, b)| std::ptr::eq(*a, *b) || a == b)
        };
        let number = match self.cache.get(&key).filter(is_same) {
            Some(number) => *number,
            None => {
                let place = self.layouts.iter().position(|layout| layout == names).unwrap_or_else(|| {
                    self.layouts.push(names.to_vec());
                    self.layouts.len() - 1
                });
                let number = u16::try_from(place).map_err(CodecError::new)?;
                self.cache.insert(key, number);
                number
            }
        };
        self.names.truncate(first);
        Ok(number)
    }

    fn variant(&mut self, tag: u8, name: &'static str) -> Result {
        self.names.push(name);
        let layout = self.take_layout(self.names.len() - 1)?;
        self.tagged(tag, &layout.to_le_bytes())
    }

    /// Begins a sequence, map or struct, with `placeholder` where its length or layout will go.
    #[inline]
    fn begin(&mut self, tag: u8, placeholder: &[u8]) -> Result<Compound<'_>> {
        let offset = self.out.len() + 1;
        self.tagged(tag, placeholder)?;
        Ok(Compound { offset, count: 0, encoder: self })
    }
}

/// A sequence, map or struct that is being written.
struct Compound<'a> {
    encoder: &'a mut Encoder,
    /// Where its length or layout goes.
    offset: usize,
    count: usize,
}

impl Compound<'_> {
    #[inline]
    fn element(&mut self, value: &(impl Serialize + ?Sized)) -> Result {
        self.count += 1;
        value.serialize(&mut *self.encoder)
    }

    fn end_sequence(self) -> Result {
        let count = u32::try_from(self.count).map_err(CodecError::new)?;
        self.encoder.out[self.offset..][..4].copy_from_slice(&count.to_le_bytes());
        Ok(())
    }

    fn end_struct(self) -> Result {
        let layout = self.encoder.take_layout(self.encoder.names.len() - self.count)?;
        self.encoder.out[self.offset..][..2].copy_from_slice(&layout.to_le_bytes());
        Ok(())
    }
}

macro_rules! widen {
    ($($method:ident($type:ty) => $wider:ident),*) => {$(
        #[inline]
        fn $method(self, value: $type) -> Result {
            self.$wider(value.into())
        }
    )*};
}

impl<'a> Serializer for &'a mut Encoder {
    type Ok = ();
    type Error = CodecError;
    type SerializeSeq = Compound<'a>;
    type SerializeTuple = Compound<'a>;
    type SerializeTupleStruct = Compound<'a>;
    type SerializeTupleVariant = Compound<'a>;
    type SerializeMap = Compound<'a>;
    type SerializeStruct = Compound<'a>;
    type SerializeStructVariant = Compound<'a>;

    widen!(serialize_u8(u8) => serialize_u64, serialize_u16(u16) => serialize_u64, serialize_u32(u32) => serialize_u64);
    widen!(serialize_i8(i8) => serialize_i64, serialize_i16(i16) => serialize_i64, serialize_i32(i32) => serialize_i64);
    widen!(serialize_f32(f32) => serialize_f64);

    fn is_human_readable(&self) -> bool {
        false
    }

    #[inline]
    fn serialize_u64(self, value: u64) -> Result {
        match value {
            _ if value <= wire::MAX_SMALL.into() => self.tagged(value as u8, &[]),
            ..=0xffff => self.tagged(wire::U16, &(value as u16).to_le_bytes()),
            0x1_0000..=0xffff_ffff => self.tagged(wire::U32, &(value as u32).to_le_bytes()),
            _ => self.tagged(wire::U64, &value.to_le_bytes()),
        }
    }

    fn serialize_i64(self, value: i64) -> Result {
        match u64::try_from(value) {
            Ok(unsigned) => self.serialize_u64(unsigned),
            Err(_) => self.tagged(wire::I64, &value.to_le_bytes()),
        }
    }

    fn serialize_u128(self, value: u128) -> Result {
        self.tagged(wire::U128, &value.to_le_bytes())
    }

    fn serialize_i128(self, value: i128) -> Result {
        self.tagged(wire::I128, &value.to_le_bytes())
    }

    fn serialize_f64(self, value: f64) -> Result {
        self.tagged(wire::F64, &value.to_le_bytes())
    }

    #[inline]
    fn serialize_bool(self, value: bool) -> Result {
        self.tagged(if value { wire::TRUE } else { wire::FALSE }, &[])
    }

    fn serialize_char(self, value: char) -> Result {
        self.serialize_str(value.encode_utf8(&mut [0; 4]))
    }

    fn serialize_str(self, value: &str) -> Result {
        self.sized(wire::STRING, value.as_bytes())
    }

    fn serialize_bytes(self, value: &[u8]) -> Result {
        self.sized(wire::BYTES, value)
    }

    #[inline]
    fn serialize_none(self) -> Result {
        self.tagged(wire::NONE, &[])
    }

    #[inline]
    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Result {
        let start = self.out.len();
        value.serialize(&mut *self)?;
        if matches!(self.out[start], wire::NONE | wire::SOME) {
            self.out.insert(start, wire::SOME);
        }
        Ok(())
    }

    fn serialize_unit(self) -> Result {
        self.tagged(wire::UNIT, &[])
    }

    fn serialize_unit_struct(self, _: &'static str) -> Result {
        self.serialize_unit()
    }

    fn serialize_unit_variant(self, _: &'static str, _: u32, variant: &'static str) -> Result {
        self.variant(wire::UNIT_VARIANT, variant)
    }

    #[inline]
    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: &'static str, value: &T) -> Result {
        value.serialize(self)
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        _: &'static str,
        _: u32,
        variant: &'static str,
        value: &T,
    ) -> Result {
        self.variant(wire::VARIANT, variant)?;
        value.serialize(self)
    }

    fn serialize_seq(self, _: Option<usize>) -> Result<Compound<'a>> {
        self.begin(wire::SEQUENCE, &[0; 4])
    }

    fn serialize_tuple(self, _: usize) -> Result<Compound<'a>> {
        self.serialize_seq(None)
    }

    fn serialize_tuple_struct(self, _: &'static str, _: usize) -> Result<Compound<'a>> {
        self.serialize_seq(None)
    }

    fn serialize_tuple_variant(
        self,
        _: &'static str,
        _: u32,
        variant: &'static str,
        _: usize,
    ) -> Result<Compound<'a>> {
        self.variant(wire::VARIANT, variant)?;
        self.serialize_seq(None)
    }

    fn serialize_map(self, _: Option<usize>) -> Result<Compound<'a>> {
        self.begin(wire::MAP, &[0; 4])
    }

    #[inline]
    fn serialize_struct(self, _: &'static str, _: usize) -> Result<Compound<'a>> {
        self.begin(wire::STRUCT, &[0; 2])
    }

    fn serialize_struct_variant(
        self,
        _: &'static str,
        _: u32,
        variant: &'static str,
        _: usize,
    ) -> Result<Compound<'a>> {
        self.variant(wire::VARIANT, variant)?;
        self.begin(wire::STRUCT, &[0; 2])
    }
}

macro_rules! compound {
    ($($trait:ident::$method:ident($($name:ident)?) $end:ident),*) => {$(
        impl ser::$trait for Compound<'_> {
            type Ok = ();
            type Error = CodecError;

            #[inline]
            fn $method<T: Serialize + ?Sized>(&mut self, $($name: &'static str,)? value: &T) -> Result {
                $(self.encoder.names.push($name);)?
                self.element(value)
            }

            fn end(self) -> Result {
                self.$end()
            }
        }
    )*};
}

compound!(
    SerializeSeq::serialize_element() end_sequence,
    SerializeTuple::serialize_element() end_sequence,
    SerializeTupleStruct::serialize_field() end_sequence,
    SerializeTupleVariant::serialize_field() end_sequence,
    SerializeStruct::serialize_field(name) end_struct,
    SerializeStructVariant::serialize_field(name) end_struct
);

impl ser::SerializeMap for Compound<'_> {
    type Ok = ();
    type Error = CodecError;

    fn serialize_key<T: Serialize + ?Sized>(&mut self, key: &T) -> Result {
        self.element(key)
    }

    fn serialize_value<T: Serialize + ?Sized>(&mut self, value: &T) -> Result {
        value.serialize(&mut *self.encoder)
    }

    fn end(self) -> Result {
        self.end_sequence()
    }
}
