//! Journals that earlier releases wrote must stay readable. `tests/journals` has one of each stored version.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use buttonwood_core::Record;
use buttonwood_feed::Channel;
use buttonwood_journal::fake::FakeDisk;
use buttonwood_journal::{Disk, Durability, Options, Reader, Writer, snapshot};
use serde_json::{Value, json};

use super::origin::Origin;
use super::restart::recover;
use super::simulator::world::World;
use super::tests::{PARITY, open_orders};
use buttonwood_sim::scenario::Script;

fn tests(folder: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests").join(folder)
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    paths
}

fn samples() -> Vec<PathBuf> {
    let samples = entries(&tests("journals"));
    assert!(!samples.is_empty());
    samples
}

fn load(folder: &Path) -> FakeDisk {
    let disk = FakeDisk::new(0);
    for path in entries(folder) {
        let name = path.file_name().unwrap().to_str().unwrap();
        disk.put(name, &fs::read(&path).unwrap(), Durability::Power).unwrap();
    }
    disk
}

fn dump(disk: &FakeDisk) -> String {
    let mut lines = Vec::new();
    crate::journal::dump::json_lines(disk, &mut lines).unwrap();
    String::from_utf8(lines).unwrap()
}

/// What a restart makes of a world's journal.
fn summary(world: &World) -> Value {
    let durable = recover(&world.settings, &world.disk, None).unwrap().durable;
    let order =
        |(_, order): (_, buttonwood_core::Order)| format!("{} {} {}", order.id, order.side, order.qty);
    let orders: Vec<_> = open_orders(&durable).into_iter().map(order).collect();
    json!({ "open_orders": orders, "next_itch_message": durable.feed.next_sequence(Channel::Itch) })
}

/// Whether `now` says all that `then` does. A later release may add fields.
fn extends(now: &Value, then: &Value) -> bool {
    match then {
        Value::Object(fields) => fields.iter().all(|(name, then)| extends(&now[name], then)),
        _ => now == then,
    }
}

#[test]
fn every_stored_record_reads_as_it_did() {
    for sample in samples() {
        let (now, then) =
            (dump(&load(&sample.join("records"))), fs::read_to_string(sample.join("records.jsonl")).unwrap());
        assert_eq!(now.lines().count(), then.lines().count());
        for (now, then) in now.lines().zip(then.lines()) {
            assert!(extends(&now.parse().unwrap(), &then.parse().unwrap()), "{then}\nnow reads as\n{now}");
        }
    }
}

#[test]
fn every_stored_exchange_carries_on_with_its_snapshot_or_without() {
    for (sample, has_snapshot) in
        samples().into_iter().flat_map(|sample| [(sample.clone(), true), (sample, false)])
    {
        let mut world = World::new(PARITY);
        world.disk = load(&sample.join("exchange"));
        for segment in snapshot::list(&world.disk).unwrap().into_iter().filter(|_| !has_snapshot) {
            snapshot::remove(&world.disk, segment).unwrap();
        }
        assert_eq!(
            Origin::newest(&world.disk).unwrap().start.segment > 1,
            has_snapshot,
            "{}",
            sample.display()
        );
        let then: Value = fs::read_to_string(sample.join("exchange.json")).unwrap().parse().unwrap();
        assert_eq!(summary(&world), then, "{}", sample.display());
        world.take_over();
        world.trade(100);
        world.stop_and_check();
    }
}

/// Adds the names of the fields and variants in `value` to `words`, each after its parent's.
fn collect_words(parent: &str, value: &Value, words: &mut BTreeSet<String>) {
    match value {
        Value::Object(fields) => {
            for (name, value) in fields {
                words.insert(format!("{parent} {name}"));
                collect_words(name, value, words);
            }
        }
        Value::String(word) if word.starts_with(char::is_lowercase) => {
            words.insert(format!("{parent} {word}"));
        }
        _ => {}
    }
}

/// The first record of each kind that the scenarios give, each as a batch of its own.
fn every_kind_of_record() -> FakeDisk {
    let disk = FakeDisk::new(0);
    let tail = Reader::open(disk.clone()).unwrap().into_tail().unwrap();
    let (mut log, mut words) =
        (Writer::open(disk.clone(), tail, Options::default()).unwrap().0, BTreeSet::new());
    let paths =
        entries(&tests("scenarios")).into_iter().filter(|path| path.is_dir()).flat_map(|path| entries(&path));
    for path in paths.filter(|path| path.extension().is_some_and(|extension| extension == "scenario")) {
        let script = Script::read(&path).unwrap();
        for record in
            script.records(script.rulebook().clone()).into_iter().filter(|record| *record != Record::End)
        {
            let known = words.len();
            collect_words("", &serde_json::to_value(record).unwrap(), &mut words);
            if words.len() > known {
                [record, Record::End].iter().for_each(|record| log.append(0, record));
            }
        }
    }
    log.close().unwrap();
    disk
}

#[test]
#[ignore = "adds a folder to tests/journals: see docs/reference/journal.md"]
fn write_a_sample() {
    let version = fs::read_dir(tests("journals")).map_or(0, Iterator::count) + 1;
    let sample = tests("journals").join(version.to_string());
    let store = |name: &str, disk: &FakeDisk| {
        fs::create_dir_all(sample.join(name)).unwrap();
        disk.files().iter().for_each(|(file, bytes)| fs::write(sample.join(name).join(file), bytes).unwrap());
    };
    let records = every_kind_of_record();
    store("records", &records);
    fs::write(sample.join("records.jsonl"), dump(&records)).unwrap();

    let mut world = World::new(PARITY);
    world.start();
    world.trade(100);
    world.stop_and_check();
    world.start();
    world.trade(60);
    world.kill();
    store("exchange", &world.disk);
    fs::write(sample.join("exchange.json"), format!("{:#}\n", summary(&world))).unwrap();
}
