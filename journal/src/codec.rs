//! Records as bytes. A batch is its shard (2 bytes), then for each record a length (2) and its postcard
//! encoding.
//!
//! Postcard knows variants and fields by position. So that old logs stay readable, a new variant goes last in
//! its enum, and a new field goes at the very end of its record, where an old record reads as if it held zeros:
//! `None`, 0, `false` or the first variant. Any other change needs a new format version.

use buttonwood_core::Record;
use postcard::ser_flavors::Flavor;

/// The most that one record takes, with what precedes it. A varint is at most half as long again as its value.
pub(crate) const MAX_BYTES: usize = 4 + 2 * size_of::<Record>();

#[inline]
pub(crate) fn ends_batch(record: &Record) -> bool {
    matches!(record, Record::End)
}

/// Writes `record`, after the shard if it `opens` a batch, and gives the bytes used.
#[inline]
pub(crate) fn encode(opens: Option<u16>, record: &Record, out: &mut [u8]) -> postcard::Result<usize> {
    let mut start = 2;
    if let Some(shard) = opens {
        out[..2].copy_from_slice(&shard.to_le_bytes());
        start += 2;
    }
    let length =
        postcard::serialize_with_flavor(record, Bytewise { out: &mut out[start..MAX_BYTES], used: 0 })?;
    out[start - 2..start].copy_from_slice(&(length as u16).to_le_bytes());
    Ok(start + length)
}

/// Postcard's own writer calls `memcpy` for each number, which takes longer than its few bytes do one by one.
struct Bytewise<'a> {
    out: &'a mut [u8],
    used: usize,
}

impl Flavor for Bytewise<'_> {
    type Output = usize;

    #[inline(always)]
    fn try_push(&mut self, byte: u8) -> postcard::Result<()> {
        *self.out.get_mut(self.used).ok_or(postcard::Error::SerializeBufferFull)? = byte;
        self.used += 1;
        Ok(())
    }

    fn finalize(self) -> postcard::Result<usize> {
        Ok(self.used)
    }
}

/// Reads the first batch of `bytes` into `records`, and gives its shard and its length in bytes.
pub(crate) fn decode_batch(bytes: &[u8], records: &mut Vec<Record>) -> Option<(u16, usize)> {
    let (shard, mut rest) = bytes.split_first_chunk()?;
    records.clear();
    while !records.last().is_some_and(ends_batch) {
        let (length, after) = rest.split_first_chunk()?;
        let (stored, after) = after.split_at_checked(u16::from_le_bytes(*length).into())?;
        records.push(decode(stored)?);
        rest = after;
    }
    Some((u16::from_le_bytes(*shard), bytes.len() - rest.len()))
}

/// Bytes left over are a field of a later release, which must not be dropped in silence.
fn decode<T: serde::de::DeserializeOwned>(stored: &[u8]) -> Option<T> {
    match postcard::take_from_bytes(stored) {
        Ok((value, rest)) => rest.is_empty().then_some(value),
        Err(postcard::Error::DeserializeUnexpectedEnd) => {
            postcard::from_bytes(&[stored, &[0; MAX_BYTES]].concat()).ok()
        }
        Err(_) => None,
    }
}

#[cfg(test)]
mod tests {
    use super::decode;

    #[test]
    fn a_record_may_grow_at_its_end_but_not_shrink() {
        let old = postcard::to_stdvec(&(7_u32, 300_u64)).unwrap();
        assert_eq!(decode(&old), Some((7_u32, 300_u64, None::<u32>, 0_u64, false)));
        assert_eq!(decode::<(u32,)>(&old), None);
    }
}
