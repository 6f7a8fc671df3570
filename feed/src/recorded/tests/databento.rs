//! Databento's market-by-order data, as the `dbn` crate itself encodes it.

use dbn::encode::{CsvEncoder, DbnEncoder, EncodeRecord};
use dbn::{MboMsg, MetadataBuilder, RecordHeader, SType, Schema, UNDEF_PRICE, rtype};

use super::*;

/// 14:30 UTC on 4 March 2024, which is 09:30 in New York.
const OPEN_UNIX_NS: u64 = 1_709_562_600_000_000_000;
const STEPS: [&str; 7] = [
    "34200000000001 STOCK 1: Buy 300 at 200000",
    "34200000000002 STOCK 2: Sell 200 at 200500",
    "34200000000004 STOCK 3: Sell 100 at 200000 Ioc against 1",
    "34200000000007 STOCK reduce 2 by 50 to 150",
    "34200000000008 STOCK 4: Sell 150 at 200400 for 2",
    "34200000000009 STOCK reduce 1 by 200 to 0",
    "34200000000009 STOCK cancel 4",
];

fn records() -> Vec<MboMsg> {
    let rows: [(u8, u8, i64, u32, u64); 11] = [
        (b'R', b'N', 0, 0, 0),
        (b'A', b'B', 2_000, 300, 11),
        (b'A', b'A', 2_005, 200, 12),
        (b'T', b'A', 2_000, 100, 0),
        (b'F', b'B', 2_000, 100, 11),
        (b'C', b'B', 2_000, 100, 11),
        (b'T', b'N', 2_002, 70, 0),
        (b'M', b'A', 2_005, 150, 12),
        (b'M', b'A', 2_004, 150, 12),
        (b'C', b'B', 2_000, 200, 11),
        (b'R', b'N', 0, 0, 0),
    ];
    let record = |(at, (action, side, cents, size, order_id)): (u64, (u8, u8, i64, u32, u64))| {
        // The first clear is at midnight UTC, as in Databento's daily files.
        let unix_ns = if at == 0 { OPEN_UNIX_NS - 52_200_000_000_000 } else { OPEN_UNIX_NS + at };
        MboMsg {
            hd: RecordHeader::new::<MboMsg>(rtype::MBO, 2, 77, unix_ns),
            ts_recv: unix_ns,
            action: action as _,
            side: side as _,
            price: if cents == 0 { UNDEF_PRICE } else { cents * 10_000_000 },
            size,
            order_id,
            ..MboMsg::default()
        }
    };
    (0..).zip(rows).map(record).collect()
}

fn dbn_file(schema: Schema) -> Vec<u8> {
    let metadata = MetadataBuilder::new()
        .dataset("XNAS.ITCH")
        .schema(Some(schema))
        .start(0)
        .stype_in(Some(SType::RawSymbol))
        .stype_out(SType::InstrumentId)
        .build();
    let mut bytes = Vec::new();
    let mut encoder = DbnEncoder::new(&mut bytes, &metadata).unwrap();
    records().iter().for_each(|record| encoder.encode_record(record).unwrap());
    bytes
}

fn csv_file(is_pretty: bool) -> Vec<u8> {
    let mut bytes = Vec::new();
    let mut encoder = CsvEncoder::new(&mut bytes, is_pretty, is_pretty);
    records().iter().for_each(|record| encoder.encode_record(record).unwrap());
    drop(encoder);
    bytes
}

#[test]
fn every_encoding_gives_the_same_steps() {
    let dbn = dbn_file(Schema::Mbo);
    let compressed = zstd::encode_all(&dbn[..], 1).unwrap();
    for (bytes, format) in [
        (dbn, Format::Dbn),
        (compressed, Format::Dbn),
        (csv_file(true), Format::MboCsv),
        (csv_file(false), Format::MboCsv),
    ] {
        let (steps, flow) = drain(bytes).unwrap();
        assert_eq!(steps, STEPS, "{format}");
        assert_eq!(
            (flow.format(), flow.messages(), flow.unknown(), flow.hidden().shares),
            (format, 11, 0, 70)
        );
        assert_eq!(flow.warnings(), [""; 0]);
    }
}

#[test]
fn a_cut_file_and_another_schema_are_named() {
    let whole = dbn_file(Schema::Mbo);
    let offset = whole.len() - size_of::<MboMsg>();
    assert_fails(
        &whole[..whole.len() - 1],
        &format!("f: message 11 at byte {offset}: the file is truncated"),
    );
    assert_fails(&whole[..20], "f: the DBN metadata cannot be read");
    assert_fails(dbn_file(Schema::Trades), "f: this is Databento's trades schema");
    assert_fails(
        "ts_recv,ts_event,action,side,price,size\n",
        "f: line 1: this Databento CSV has no order_id column",
    );
}
