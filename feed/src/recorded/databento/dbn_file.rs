//! Reads market-by-order records from Databento's binary encoding (DBN).

use std::io::{self, Read};

use dbn::decode::{DbnDecoder, DbnMetadata};
use dbn::{MboMsg, Record, Schema, TsSymbolMap, VersionUpgradePolicy};

use super::records::{MboReader, MboRecord, MboSource};
use crate::recorded::message::Format;
use crate::text::{Error, Place, Source};
use crate::warnings::counted;

/// The length of `DBN`, the version and the metadata's length.
const PRELUDE_LEN: u64 = 8;
const MAX_METADATA_BYTES: u32 = 256 << 20;

/// Whether a file that begins with `head` is DBN. The fourth byte is the version, and so is not text.
pub(in crate::recorded) fn is_dbn(head: &[u8]) -> bool {
    matches!(head, [b'D', b'B', b'N', 1..=8, _, _, _, _, ..])
}

/// Counts the bytes that the decoder reads, since the decoder takes a truncated record for the end of the file.
struct Counted {
    source: Source,
    bytes: u64,
}

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.source.read(buffer).inspect(|len| self.bytes += *len as u64)
    }
}

pub(in crate::recorded) struct DbnFile {
    name: String,
    decoder: DbnDecoder<Counted>,
    symbols: TsSymbolMap,
    number: u64,
    offset: u64,
    next_offset: u64,
    other_records: u64,
}

pub(in crate::recorded) fn open_dbn(source: Source) -> Result<MboReader<DbnFile>, Error> {
    let name = source.name().to_owned();
    let fail = |cause: String| Error::new(&name, Place::File, cause);
    let metadata_len = u32::from_le_bytes(*source.head()[4..].first_chunk().expect("the prelude is whole"));
    if metadata_len > MAX_METADATA_BYTES {
        return Err(fail("the DBN metadata is longer than the limit of 256 MiB".into()));
    }
    let decoder = DbnDecoder::with_upgrade_policy(Counted { source, bytes: 0 }, VersionUpgradePolicy::AsIs)
        .map_err(|error| fail(format!("the DBN metadata cannot be read: {error}")))?;
    if let Some(schema) = decoder.metadata().schema.filter(|schema| *schema != Schema::Mbo) {
        return Err(fail(format!(
            "this is Databento's {schema} schema; only mbo has the orders that a replay needs"
        )));
    }
    // A live stream has no mappings in its metadata, and sends them as records.
    let symbols = TsSymbolMap::from_metadata(decoder.metadata()).unwrap_or_default();
    let next_offset = PRELUDE_LEN + u64::from(metadata_len);
    Ok(MboReader::new(DbnFile {
        name,
        decoder,
        symbols,
        number: 0,
        offset: 0,
        next_offset,
        other_records: 0,
    }))
}

impl MboSource for DbnFile {
    const FORMAT: Format = Format::Dbn;

    fn next_record(&mut self) -> Result<Option<MboRecord>, Error> {
        loop {
            self.number += 1;
            self.offset = self.next_offset;
            let place = Place::Message { number: self.number, offset: self.offset };
            let fail = |error: dbn::Error| Error::new(&self.name, place, error);
            let Some(record) = self.decoder.decode_ref().map_err(fail)? else { break };
            self.next_offset += record.record_size() as u64;
            if !record.has::<MboMsg>() {
                self.other_records += 1;
                self.symbols.on_record(record).map_err(fail)?;
                continue;
            }
            let message = record.try_get::<MboMsg>().map_err(fail)?;
            return Ok(Some(MboRecord {
                event_unix_ns: message.hd.ts_event,
                received_unix_ns: message.ts_recv,
                publisher: message.hd.publisher_id,
                instrument: message.hd.instrument_id,
                action: message.action as u8,
                side: message.side as u8,
                price_nanos: message.price,
                size: message.size,
                order_id: message.order_id,
                flags: message.flags.raw(),
            }));
        }
        if self.decoder.get_ref().bytes > self.next_offset {
            return Err(self.error("the file is truncated in the middle of this record"));
        }
        Ok(None)
    }

    fn symbol(&self, record: &MboRecord) -> Option<&str> {
        self.symbols.get_for_ts(record.received_unix_ns, record.instrument).map(String::as_str)
    }

    fn error(&self, cause: &str) -> Error {
        Error::new(&self.name, Place::Message { number: self.number, offset: self.offset }, cause)
    }

    fn warnings(&self) -> Vec<String> {
        counted([("records passed over because they are not market-by-order records", self.other_records)])
            .collect()
    }
}
