use std::os::unix::fs::FileExt;

use super::file::CHUNK_LEN;
use super::{NotKept, ReportStore};
use crate::accounts::{AccountId, Protocol, SessionId};

fn session(index: usize) -> SessionId {
    AccountId(0).session(Protocol::WITH_SESSIONS[index])
}

const CHUNK: u64 = CHUNK_LEN as u64;

fn fill(store: &mut ReportStore, count: u64) {
    for _ in 0..count {
        for stream in 0..2 {
            let sequence = store.next_sequence(session(stream));
            store.append(session(stream), |out| out.extend(sequence.to_be_bytes().repeat(10 + stream)));
        }
    }
}

/// Returns the number at which a replay from `sequence` starts, having checked that it runs whole to the end.
fn replay(store: &mut ReportStore, stream: usize, sequence: u64) -> u64 {
    let (mut cursor, first) = store.seek(session(stream), sequence);
    for expected in first..store.next_sequence(session(stream)) {
        assert_eq!(
            store.next_message(&mut cursor),
            Ok(Some(&expected.to_be_bytes().repeat(10 + stream)[..]))
        );
    }
    assert_eq!(store.next_message(&mut cursor), Ok(None));
    assert!(store.is_at_end(cursor));
    first
}

#[test]
fn the_file_replays_what_has_left_memory_and_survives_a_restore() {
    let file = tempfile::tempfile().unwrap();
    let mut store = ReportStore::new(1, 2 * CHUNK, 100 * CHUNK);
    store.keep_in(file.try_clone().unwrap());
    fill(&mut store, 3000);
    let mut restored = ReportStore::new(1, 2 * CHUNK, 100 * CHUNK);
    restored.keep_in(file);
    restored.restore(store.snapshot());
    fill(&mut restored, 1000);
    for sequence in [1, 346, 347, 2999, 4000, 4001] {
        assert_eq!(
            (replay(&mut restored, 0, sequence), replay(&mut restored, 1, sequence)),
            (sequence, sequence)
        );
    }
    assert_eq!(replay(&mut restored, 0, u64::MAX), 4001);
}

#[test]
fn the_file_is_bounded_and_a_replay_starts_at_the_oldest_kept() {
    let file = tempfile::tempfile().unwrap();
    let mut store = ReportStore::new(1, CHUNK, 8 * CHUNK);
    store.keep_in(file.try_clone().unwrap());
    let (mut overtaken, _) = store.seek(session(0), 1);
    fill(&mut store, 10_000);
    assert!(file.metadata().unwrap().len() <= 8 * CHUNK);
    assert!((8000..9200).contains(&replay(&mut store, 0, 1)));
    assert_eq!(store.frames(&mut overtaken), Err(NotKept::Overwritten));
}

#[test]
fn a_damaged_chunk_is_never_sent() {
    let file = tempfile::tempfile().unwrap();
    let mut store = ReportStore::new(1, CHUNK, 100 * CHUNK);
    store.keep_in(file.try_clone().unwrap());
    fill(&mut store, 2000);
    assert_eq!(store.check_file(), Ok(()));
    file.write_all_at(b"damage", 1000).unwrap();
    assert!(store.check_file().unwrap_err().to_string().contains("has 1 damaged"));
    assert!(replay(&mut store, 1, 1) > 1);
}

#[test]
fn a_busy_session_cannot_push_out_a_quiet_one() {
    let mut store = ReportStore::new(1, CHUNK, 8 * CHUNK);
    store.keep_in(tempfile::tempfile().unwrap());
    fill(&mut store, 1000);
    (0..50_000).for_each(|_| store.append(session(1), |out| out.extend([0; 80])));
    assert_eq!(replay(&mut store, 0, 1), 1);
    assert!(store.seek(session(1), 1).1 > 48_000);
}
