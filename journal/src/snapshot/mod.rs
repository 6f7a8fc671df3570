//! Snapshots. Snapshot N holds the state that results from all the segments before segment N.
//!
//! The state is any serde value. Fields and variants are stored by name, so a type may gain variants, and fields
//! that have `#[serde(default)]`. Format 2 stores each name once and compresses the rest with LZ4. Format 1 is
//! MessagePack in an LZ4 frame.

mod decode;
mod encode;
mod wire;

use std::io::{BufReader, Read, Write};

use lz4_flex::frame::{FrameDecoder, FrameEncoder};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::disk::{Disk, Durability};
use crate::error::{Error, IoContext};
use crate::format::{FIRST_SEGMENT, HEADER_BYTES, LogPoint, POINT_BYTES, SNAPSHOT};
use crate::reader::Reader;
use crate::segment::{SegmentFile, sync_segments};

const CHECKSUM_BYTES: usize = 4;

/// Returns the numbers of the snapshots on `disk`, oldest first.
pub fn list(disk: &impl Disk) -> Result<Vec<u32>, Error> {
    SNAPSHOT.list(disk)
}

/// Returns whether a snapshot should be taken at the start of `segment`.
///
/// One is due when more than `bytes` have been logged since the newest snapshot. The log must also have grown by
/// more than that snapshot's size, which keeps the work of taking snapshots in proportion to the log.
pub fn is_due(disk: &impl Disk, segment: u32, bytes: u64) -> Result<bool, Error> {
    let (since, size) = match list(disk)?.last() {
        Some(&newest) => (newest, SNAPSHOT.size(disk, newest)?),
        None => (FIRST_SEGMENT, 0),
    };
    Ok(Reader::reach_back(disk, segment, bytes.max(size))? > since)
}

/// Flushes the log up to `segment` to the device, and saves `state` as the state at the start of that segment.
///
/// It fails if the segment does not exist, or if the disk is full or cannot be written.
pub fn save(disk: &impl Disk, segment: u32, state: &impl Serialize) -> Result<(), Error> {
    let start = SegmentFile::load_header(disk, segment)?;
    let mut bytes = SNAPSHOT.header(start.header.journal_id, segment);
    bytes.extend(start.point.encode());
    let mut bytes = compress(bytes, state).map_err(|error| Error::Encoding(error.to_string()))?;
    bytes.extend(crc32c::crc32c(&bytes[HEADER_BYTES..]).to_le_bytes());
    sync_segments(disk, segment)?;
    // The flush has write-protected the pages that the writer is about to use.
    disk.tend();
    let name = SNAPSHOT.name(segment);
    disk.put(&name, &bytes, Durability::Power).context("write", disk, &name)
}

/// Appends the compressed encoding of `state` to `bytes`.
fn compress(bytes: Vec<u8>, state: &impl Serialize) -> Result<Vec<u8>, Box<dyn std::error::Error>> {
    let mut out = FrameEncoder::new(bytes);
    for part in encode::encode(state)? {
        out.write_all(&part)?;
    }
    Ok(out.finish()?)
}

/// Loads the state at the start of `segment`.
///
/// It fails if the snapshot is damaged, if it was not made from this log, or if it is not a `T`.
pub fn load<T: DeserializeOwned>(disk: &impl Disk, segment: u32) -> Result<T, Error> {
    let bytes = SNAPSHOT.read(disk, segment)?;
    let (version, _) = check(disk, segment, &bytes)?;
    let newer = |detail: String| Error::Newer { path: disk.path(&SNAPSHOT.name(segment)), detail };
    let content = &bytes[HEADER_BYTES..bytes.len() - CHECKSUM_BYTES];
    if version == 1 {
        let state = rmp_serde::from_read(BufReader::new(FrameDecoder::new(content)));
        return state.map_err(|error| newer(error.to_string()));
    }
    let mut encoded = Vec::new();
    let compressed = content.get(POINT_BYTES..).unwrap_or_default();
    FrameDecoder::new(compressed).read_to_end(&mut encoded).map_err(|error| newer(error.to_string()))?;
    decode::decode(&encoded).map_err(|error| newer(error.to_string()))
}

/// Deletes a snapshot. The log is not touched.
pub fn remove(disk: &impl Disk, segment: u32) -> Result<(), Error> {
    let name = SNAPSHOT.name(segment);
    disk.remove(&name).context("remove", disk, &name)
}

/// Checks that `bytes` are a whole snapshot of the log on `disk` up to `segment`. Returns its version and point.
pub(crate) fn check(disk: &impl Disk, segment: u32, bytes: &[u8]) -> Result<(u32, LogPoint), Error> {
    let path = || disk.path(&SNAPSHOT.name(segment));
    let header = SNAPSHOT.check_header(disk, segment, bytes)?;
    let start = SegmentFile::load_header(disk, segment)?;
    if header.journal_id != start.header.journal_id {
        return Err(Error::Foreign(path()));
    }
    if !is_whole(header.version, &bytes[HEADER_BYTES..]) {
        return Err(SNAPSHOT.damaged(disk, segment, HEADER_BYTES, "the checksum does not match"));
    }
    let is_of_this_log = match header.version {
        1 => start.header.version == 1,
        _ => LogPoint::decode(&bytes[HEADER_BYTES..]) == Some(start.point),
    };
    if is_of_this_log { Ok((header.version, start.point)) } else { Err(Error::Forked(path())) }
}

/// Returns whether `content`, which is all of a snapshot but its header, ends with its own checksum.
pub(crate) fn is_whole(version: u32, content: &[u8]) -> bool {
    let Some((state, checksum)) = content.split_last_chunk::<CHECKSUM_BYTES>() else { return false };
    // The point ends with a checksum too, so a file that is cut just after it would otherwise pass.
    (version == 1 || state.len() > POINT_BYTES) && crc32c::crc32c(state) == u32::from_le_bytes(*checksum)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use serde::Deserialize;

    use super::*;

    fn convert<T: DeserializeOwned>(value: &impl Serialize) -> Result<T, wire::CodecError> {
        decode::decode(&encode::encode(value).unwrap().concat())
    }

    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    enum Shape {
        Unit,
        Newtype(Option<Option<i64>>),
        Tuple(u8, String),
        Struct {
            flag: bool,
            #[serde(default, skip_serializing_if = "Option::is_none")]
            ratio: Option<f64>,
        },
    }

    fn every_shape() -> BTreeMap<(u64, char), Vec<Shape>> {
        let mut shapes = vec![Shape::Unit, Shape::Tuple(255, "é".into())];
        shapes.extend([None, Some(None), Some(Some(i64::MIN)), Some(Some(-1))].map(Shape::Newtype));
        shapes.extend([None, Some(0.5), None].map(|ratio| Shape::Struct { flag: true, ratio }));
        [((u64::MAX, 'x'), shapes), ((0, 'y'), Vec::new())].into()
    }

    #[test]
    fn every_shape_of_value_comes_back() {
        assert_eq!(convert::<BTreeMap<(u64, char), Vec<Shape>>>(&every_shape()).unwrap(), every_shape());
        assert_eq!(convert::<(u128, i128)>(&(u128::MAX, i128::MIN)).unwrap(), (u128::MAX, i128::MIN));
    }

    #[test]
    fn a_later_release_may_add_move_and_drop_fields_and_add_variants() {
        #[derive(Serialize)]
        struct Old {
            dropped: BTreeMap<(u64, char), Vec<Shape>>,
            a: u32,
            b: Shape,
        }
        #[derive(Debug, PartialEq, Deserialize)]
        enum NewShape {
            Added,
            Unit,
        }
        #[derive(Debug, PartialEq, Deserialize)]
        struct New {
            b: NewShape,
            #[serde(default)]
            added: u8,
            a: u64,
        }
        let old = Old { dropped: every_shape(), a: 7, b: Shape::Unit };
        assert_eq!(convert::<New>(&old).unwrap(), New { b: NewShape::Unit, added: 0, a: 7 });
        assert!(convert::<NewShape>(&Shape::Newtype(None)).unwrap_err().to_string().contains("Newtype"));
    }

    #[test]
    fn changed_bytes_never_panic_and_cut_bytes_never_decode() {
        type Shapes = BTreeMap<(u64, char), Vec<Shape>>;
        let whole = encode::encode(&every_shape()).unwrap().concat();
        for offset in 0..whole.len() {
            assert!(decode::decode::<Shapes>(&whole[..offset]).is_err());
            for byte in 0..=u8::MAX {
                let mut changed = whole.clone();
                changed[offset] = byte;
                let _ = decode::decode::<Shapes>(&changed);
                let _ = decode::decode::<serde::de::IgnoredAny>(&changed);
            }
        }
    }
}
