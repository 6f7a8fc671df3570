//! The journal's segments and snapshots. Checksums are put right, so that the input gets past them.
#![no_main]

use std::io::Write;

use buttonwood_journal::fake::FakeDisk;
use buttonwood_journal::{Disk, Durability, Reader, salvage, snapshot};
use crc32c::{crc32c, crc32c_append};

const JOURNAL_ID: [u8; 8] = [7; 8];

fn header(magic: &[u8]) -> Vec<u8> {
    let header = [magic, &1u32.to_le_bytes(), &1u32.to_le_bytes(), &JOURNAL_ID].concat();
    [&header[..], &crc32c(&header).to_le_bytes()].concat()
}

/// A piece is a frame's kind and its payload, or 0 and bytes to store as they are.
fn segment(input: &[u8]) -> Vec<u8> {
    let mut file = header(b"BTNWDLOG");
    for (kind, payload) in buttonwood_fuzz::pieces(input).filter_map(<[u8]>::split_first) {
        if *kind == 0 {
            file.extend(payload);
            continue;
        }
        let [offset, len] = [file.len(), payload.len()].map(|number| (number as u32).to_le_bytes());
        let frame = [&offset[..], &len, &[*kind], payload].concat();
        file.extend(crc32c_append(crc32c_append(1, &JOURNAL_ID), &frame).to_le_bytes());
        file.extend(frame);
    }
    file
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut encoder = lz4_flex::frame::FrameEncoder::new(Vec::new());
    encoder.write_all(input).unwrap();
    let state = encoder.finish().unwrap();
    let saved = [&header(b"BTNWDSNP")[..], &state, &crc32c(&state).to_le_bytes()].concat();
    for (log, saved) in [(&segment(input)[..], &saved[..]), (input, input)] {
        let disk = FakeDisk::new(0);
        disk.put("00000001.log", log, Durability::Process).unwrap();
        disk.put("00000001.snapshot", saved, Durability::Process).unwrap();
        let _ = snapshot::load::<(
            buttonwood_core::State,
            buttonwood_gateway::LedgerState,
            buttonwood_feed::FeedState,
        )>(&disk, 1);
        let _ = salvage(&disk, &FakeDisk::new(1));
        if let Ok(mut reader) = Reader::open(disk) {
            while let Ok(Some(_)) = reader.next_entry() {}
        }
    }
});
