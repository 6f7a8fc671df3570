//! What the log promises, on the fake disk and the real one.

use buttonwood_core::{Note, Record};
use buttonwood_journal::fake::FakeDisk;
use buttonwood_journal::{
    Disk, Durability, Entry, Error, Folder, Options, Reader, Tail, Writer, replica, salvage, snapshot,
};

const FIRST: &str = "00000001.log";
const SECOND: &str = "00000002.log";

fn small(durability: Durability) -> Options {
    let mut options = Options::default();
    (options.durability, options.first_segment_bytes, options.largest_segment_bytes) = (durability, 256, 512);
    options
}

fn note(number: u32) -> Record {
    Record::Note(Note::new(&number.to_le_bytes().repeat(1 + number as usize % 9)).unwrap())
}

fn writer<D: Disk>(disk: &D, options: Options) -> Result<Writer<D>, Error> {
    Ok(Writer::open(disk.clone(), Reader::open(disk.clone())?.into_tail()?, options)?.0)
}

fn log(writer: &mut Writer<impl Disk>, number: u32) -> Result<(), Error> {
    writer.append(number as u16, &note(number));
    writer.append(number as u16, &Record::End);
    writer.commit()
}

/// How many batches the log holds, which must be those of `log` from 0 in order.
fn count(disk: &impl Disk) -> Result<u32, Error> {
    let (mut reader, mut number) = (Reader::open(disk.clone())?, 0);
    while let Some(entry) = reader.next_entry()? {
        assert_eq!(entry, Entry::Batch { shard: number as u16, records: &[note(number), Record::End] });
        number += 1;
    }
    Ok(number)
}

fn closed_log(seed: u64, batches: u32) -> FakeDisk {
    let disk = FakeDisk::new(seed);
    let mut writer = writer(&disk, small(Durability::Process)).unwrap();
    (0..batches).for_each(|number| log(&mut writer, number).unwrap());
    writer.close().unwrap();
    disk
}

fn edit(disk: &FakeDisk, name: &str, change: impl FnOnce(&mut Vec<u8>)) {
    let mut bytes = disk.read(name).unwrap();
    change(&mut bytes);
    disk.put(name, &bytes, Durability::Power).unwrap();
}

#[test]
fn a_crash_at_any_step_keeps_every_commit() {
    for durability in [Durability::Process, Durability::Power] {
        for seed in 0..300 {
            let disk = FakeDisk::new(seed);
            let mut committed = 0;
            for life in 0..4 {
                disk.crash_after((seed * 7 + life * 13) % 41);
                if let Ok(mut writer) = writer(&disk, small(durability)) {
                    while log(&mut writer, committed).is_ok() {
                        committed += 1;
                    }
                    assert!(matches!(log(&mut writer, committed), Err(Error::Stopped)));
                }
                disk.restart(durability);
                let found = count(&disk).unwrap_or_else(|error| panic!("seed {seed}: {error}"));
                assert!((committed..=committed + 1).contains(&found), "seed {seed}: {found} of {committed}");
                committed = found;
            }
        }
    }
}

#[test]
fn a_batch_without_its_end_waits_for_the_next_commit() {
    let disk = FakeDisk::new(0);
    let mut writer = writer(&disk, Options::default()).unwrap();
    for record in [note(0), Record::End] {
        writer.append(0, &record);
    }
    writer.append(1, &note(1));
    writer.commit().unwrap();
    assert_eq!(count(&disk).unwrap(), 1);
    writer.append(1, &Record::End);
    writer.commit().unwrap();
    assert_eq!(count(&disk).unwrap(), 2);
}

#[test]
fn any_changed_byte_before_the_last_frame_is_refused_by_name() {
    let disk = closed_log(0, 20);
    let files = disk.files();
    let last = files.keys().last().unwrap();
    assert!(files.len() > 2);
    for (name, bytes) in &files {
        // A closed log ends with a frame of 13 bytes.
        let used = bytes.len() - if name == last { 13 } else { 0 };
        for offset in 0..used {
            edit(&disk, name, |bytes| bytes[offset] ^= 0x10);
            let error = count(&disk).expect_err("the damage is found");
            assert!(matches!(error, Error::Damaged { .. }) && error.to_string().contains(name), "{error}");
            edit(&disk, name, |bytes| bytes[offset] ^= 0x10);
        }
    }
}

/// A log of `batches` in one segment whose writer was killed, and the length of its frames.
fn killed_log(batches: u32) -> (FakeDisk, usize) {
    let disk = FakeDisk::new(0);
    let mut options = Options::default();
    options.first_segment_bytes = 8192;
    let mut writer = writer(&disk, options).unwrap();
    (0..batches).for_each(|number| log(&mut writer, number).unwrap());
    (disk, writer.position().offset)
}

fn tail(disk: &FakeDisk) -> Tail {
    Reader::open(disk.clone()).unwrap().into_tail().unwrap()
}

#[test]
fn a_torn_tail_is_cut_and_kept_aside() {
    let (disk, end) = killed_log(2);
    edit(&disk, FIRST, |bytes| bytes[end..end + 5].fill(7));
    assert_eq!((tail(&disk).torn_bytes(), tail(&disk).loss()), (5, None));
    let mut writer = writer(&disk, small(Durability::Process)).unwrap();
    assert_eq!(disk.files()[&format!("{FIRST}.{end}.torn")], [7; 5]);
    log(&mut writer, 2).unwrap();
    assert_eq!(count(&disk).unwrap(), 3);
}

#[test]
fn a_live_segment_that_is_cut_anywhere_is_refused_and_can_be_salvaged() {
    let (_, end) = killed_log(10);
    for length in 0..end {
        let (disk, _) = killed_log(10);
        disk.truncate(FIRST, length).unwrap();
        let error = count(&disk).expect_err("the cut is found");
        assert!(matches!(error, Error::Damaged { .. }) && error.to_string().contains("cut short"), "{error}");
        if length >= 64 {
            let copy = FakeDisk::new(1);
            salvage(&disk, &copy).unwrap();
            assert!(count(&copy).unwrap() < 10 && tail(&copy).loss().is_none());
        }
    }
}

#[test]
fn an_end_that_was_overwritten_with_zeros_is_reported_as_a_loss() {
    let (_, end) = killed_log(10);
    for from in 64..end {
        let (disk, _) = killed_log(10);
        edit(&disk, FIRST, |bytes| bytes[from..].fill(0));
        assert!(tail(&disk).loss().unwrap().contains("acknowledged orders are missing"), "{from}");
        drop(writer(&disk, small(Durability::Process)).unwrap());
        assert_eq!(tail(&disk).loss(), None);
    }
}

#[test]
fn a_file_from_a_copy_that_was_run_differently_is_refused() {
    let fork = |shard| {
        let disk = closed_log(0, 3);
        let mut writer = writer(&disk, Options::default()).unwrap();
        writer.append(shard, &Record::End);
        writer.start_segment().unwrap();
        snapshot::save(&disk, 2, &shard).unwrap();
        writer.close().unwrap();
        disk
    };
    let original = fork(1);
    let copy = fork(2);
    edit(&original, "00000002.snapshot", |bytes| *bytes = copy.read("00000002.snapshot").unwrap());
    assert!(matches!(snapshot::load::<u16>(&original, 2), Err(Error::Forked(_))));
    edit(&original, SECOND, |bytes| *bytes = copy.read(SECOND).unwrap());
    assert!(matches!(Reader::open(original).unwrap().into_tail(), Err(Error::Forked(_))));
}

#[test]
fn a_crash_while_entries_are_taken_back_leaves_a_sound_log() {
    for durability in [Durability::Process, Durability::Power] {
        for (kept, changes) in (0..40).flat_map(|kept| (0..30).map(move |changes| (kept, changes))) {
            let disk = closed_log(0, 40);
            let last = tail(&disk).end().segment;
            disk.crash_after(changes);
            let outcome = replica::truncate_after(&disk, last, kept.into(), durability);
            disk.restart(durability);
            let found = count(&disk).unwrap();
            assert!(if outcome.is_ok() { found == kept } else { found >= kept }, "{found} for {kept}");
            assert_eq!((tail(&disk).point().index, tail(&disk).loss()), (found.into(), None));
        }
    }
}

#[test]
fn any_missing_segment_is_refused_by_name() {
    for name in closed_log(0, 40).files().keys() {
        let disk = closed_log(0, 40);
        disk.remove(name).unwrap();
        assert!(matches!(count(&disk), Err(Error::Missing(path)) if path.ends_with(name)), "{name}");
    }
}

#[test]
fn another_journals_segment_is_refused() {
    let disk = closed_log(0, 20);
    edit(&disk, SECOND, |bytes| *bytes = closed_log(1, 20).read(SECOND).unwrap());
    assert!(matches!(count(&disk), Err(Error::Foreign(path)) if path.ends_with(SECOND)));
}

#[test]
fn a_newer_version_is_not_called_damage() {
    let disk = closed_log(0, 1);
    edit(&disk, FIRST, |bytes| {
        bytes[8] = 9;
        let checksum = crc32c::crc32c(&bytes[..24]);
        bytes[24..28].copy_from_slice(&checksum.to_le_bytes());
    });
    assert!(
        count(&disk)
            .unwrap_err()
            .to_string()
            .contains("newer format than this release reads: its version is 9")
    );
}

#[test]
fn a_full_disk_warns_a_segment_early_and_clears() {
    let disk = FakeDisk::new(0);
    let tail = Reader::open(disk.clone()).unwrap().into_tail().unwrap();
    let (mut writer, keeper) = Writer::open(disk.clone(), tail, small(Durability::Process)).unwrap();
    let mut logged = 0;
    for frees_space in [true, false] {
        disk.set_room(Some(100));
        while !writer.health().is_full() {
            log(&mut writer, logged).unwrap();
            logged += 1;
            keeper.poll();
        }
        log(&mut writer, logged).unwrap();
        logged += 1;
        if frees_space {
            disk.set_room(None);
            keeper.poll();
            assert!(!writer.health().is_full());
        }
    }
    let error = loop {
        match log(&mut writer, logged) {
            Ok(()) => logged += 1,
            Err(error) => break error,
        }
    };
    assert!(error.to_string().starts_with("the disk is full"), "{error}");
    assert_eq!(count(&disk).unwrap(), logged);
}

#[test]
fn a_snapshot_is_checked_and_belongs_to_its_log() {
    let disk = closed_log(0, 20);
    snapshot::save(&disk, 2, &("state", 7)).unwrap();
    assert_eq!(snapshot::load::<(String, u32)>(&disk, 2).unwrap(), ("state".into(), 7));
    let (name, other) = ("00000002.snapshot", closed_log(1, 20));
    let whole = disk.read(name).unwrap();
    other.put(name, &whole, Durability::Power).unwrap();
    assert!(matches!(snapshot::load::<(String, u32)>(&other, 2), Err(Error::Foreign(_))));
    for length in 0..whole.len() {
        disk.put(name, &whole[..length], Durability::Power).unwrap();
        assert!(matches!(snapshot::load::<(String, u32)>(&disk, 2), Err(Error::Damaged { .. })), "{length}");
    }
}

#[test]
fn a_snapshot_is_due_once_the_log_outgrows_the_limit_and_the_last_snapshot() {
    let disk = closed_log(0, 60);
    let (first, second) = (disk.size(FIRST).unwrap(), disk.size(SECOND).unwrap());
    let is_due = |segment, bytes| snapshot::is_due(&disk, segment, bytes).unwrap();
    assert_eq!(
        [is_due(1, 0), is_due(3, first + second), is_due(3, first + second - 1)],
        [false, false, true]
    );
    snapshot::save(&disk, 2, &()).unwrap();
    assert_eq!([is_due(2, 0), is_due(3, second), is_due(3, second - 1)], [false, false, true]);
    snapshot::save(
        &disk,
        2,
        &Vec::from_iter((0..second).map(|number| number.wrapping_mul(0x9e37_79b9_7f4a_7c15))),
    )
    .unwrap();
    assert!(!is_due(3, 0));
}

#[test]
fn salvage_copies_what_precedes_the_damage() {
    let disk = closed_log(0, 40);
    let mut reader = Reader::open(disk.clone()).unwrap().stop_before(2);
    let in_first = std::iter::from_fn(|| reader.next_entry().unwrap().map(drop)).count() as u32;
    for offset in [3, 40] {
        edit(&disk, SECOND, |bytes| bytes[offset] ^= 1);
        let (before, copy) = (disk.files(), FakeDisk::new(1));
        assert_eq!(salvage(&disk, &copy).unwrap().segment, 2);
        assert_eq!(count(&copy).unwrap(), in_first);
        assert!(salvage(&copy, &disk).is_err());
        assert_eq!(disk.files(), before);
        edit(&disk, SECOND, |bytes| bytes[offset] ^= 1);
    }
}

#[test]
fn a_real_folder_is_locked_read_live_and_trimmed() {
    for durability in [Durability::Process, Durability::Power] {
        let scratch = tempfile::tempdir().unwrap();
        let path = scratch.path().join("new/journal");
        let folder = Folder::lock(&path).unwrap();
        let tail = Reader::open(folder.clone()).unwrap().into_tail().unwrap();
        let (mut writer, keeper) = Writer::open(folder, tail, small(durability)).unwrap();
        let keeper = std::thread::spawn(|| keeper.run());
        let outside = Folder::read_only(&path).unwrap();
        for number in 0..30 {
            log(&mut writer, number).unwrap();
            assert_eq!(count(&outside).unwrap(), number + 1);
        }
        assert!(matches!(Folder::lock(&path), Err(Error::InUse(_))));
        let end = writer.position();
        writer.close().unwrap();
        keeper.join().unwrap();
        assert_eq!(Reader::segments(&outside).unwrap().last(), Some(&end.segment));
        assert_eq!(count(&Folder::lock(&path).unwrap()).unwrap(), 30);
        assert!(outside.remove(FIRST).is_err());
    }
}

#[test]
fn a_batch_may_be_larger_than_the_buffer_and_a_segment() {
    let scratch = tempfile::tempdir().unwrap();
    let folder = Folder::lock(scratch.path()).unwrap();
    let mut writer = writer(&folder, small(Durability::Process)).unwrap();
    let large: Vec<Record> = (0..50_000).map(note).chain([Record::End]).collect();
    large.iter().for_each(|record| writer.append(0, record));
    writer.commit().unwrap();
    log(&mut writer, 1).unwrap();
    let mut reader = Reader::open(folder).unwrap();
    assert!(reader.next_entry().unwrap() == Some(Entry::Batch { shard: 0, records: &large }));
    assert!(matches!(reader.next_entry().unwrap(), Some(Entry::Batch { shard: 1, .. })));
}

#[test]
fn a_warm_commit_takes_no_page_fault() {
    let faults = || {
        let status = std::fs::read_to_string("/proc/thread-self/stat").unwrap();
        status.rsplit_once(") ").unwrap().1.split(' ').nth(7).unwrap().parse::<u64>().unwrap()
    };
    let scratch = tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap();
    let mut writer = writer(&Folder::lock(scratch.path()).unwrap(), Options::default()).unwrap();
    log(&mut writer, 0).unwrap();
    let before = faults();
    (1..15_000).for_each(|number| log(&mut writer, number).unwrap());
    let pages = writer.position().offset as u64 / 4096;
    assert!(faults() - before < pages / 10, "{} faults in {pages} pages", faults() - before);
}
