//! Restarts that the simulator's faults do not reach: other releases, other configurations, other damage.

use buttonwood_core::{Order, SymbolId};
use buttonwood_gateway::{Account, Role};
use buttonwood_journal::fake::FakeDisk;
use buttonwood_journal::{Disk, Durability, Entry, Options, Reader, Writer, snapshot};

use super::restart::recover;
use super::simulator::checker::check_replay;
use super::simulator::world::World;
use crate::durable::DurableState;
use crate::journal::setup::Setup;
use crate::journal::verify::verify;

/// The seed of a world under `parity-2015`.
pub(super) const PARITY: u64 = 0;

pub(super) fn open_orders(durable: &DurableState) -> Vec<(SymbolId, Order)> {
    let mut orders: Vec<_> =
        durable.engines.iter().flat_map(|engine| Vec::from_iter(engine.state().orders())).collect();
    orders.sort_by_key(|(_, order)| order.id);
    orders
}

/// A world that has traded, and been killed.
fn killed(steps: usize) -> World {
    let mut world = World::new(PARITY);
    world.start();
    world.trade(steps);
    world.kill();
    world
}

fn refusal(world: &World) -> String {
    let before = world.disk.files();
    let Err(error) = recover(&world.settings, &world.disk, None) else { panic!("the journal was taken") };
    assert!(world.disk.files() == before, "a refused journal was changed");
    format!("{error:#}")
}

fn flip(disk: &FakeDisk, name: &str) {
    let mut bytes = disk.read(name).unwrap();
    bytes[100] ^= 1;
    disk.put(name, &bytes, Durability::Power).unwrap();
}

/// The same batches, as if the rule `parameter` that gave them had been `value` all along.
fn with_rule(disk: &FakeDisk, parameter: &str, value: &str) -> FakeDisk {
    let (copy, mut reader) = (FakeDisk::new(0), Reader::open(disk.clone()).unwrap());
    let tail = Reader::open(copy.clone()).unwrap().into_tail().unwrap();
    let (mut log, _) = Writer::open(copy.clone(), tail, Options::default()).unwrap();
    while let Some(entry) = reader.next_entry().unwrap() {
        match entry {
            Entry::Batch { shard, records } => records.iter().for_each(|record| log.append(shard, record)),
            Entry::Setup(bytes) => {
                let mut setup = Setup::decode(bytes).unwrap();
                assert!(setup.parameters.insert(parameter.into(), value.into()).is_some());
                log.write_setup(&serde_json::to_vec(&setup).unwrap()).unwrap();
            }
        }
    }
    log.close().unwrap();
    copy
}

#[test]
fn a_release_that_would_match_otherwise_rewrites_no_trade() {
    let mut world = killed(1500);
    let expected = open_orders(&recover(&world.settings, &world.disk, None).unwrap().durable);
    world.disk = with_rule(&world.disk, "parity", "off");
    let faults = verify(&world.disk).unwrap().faults;
    assert!(faults[0].starts_with("the outcome differs: the batch at byte"), "{faults:?}");

    assert_eq!(open_orders(&recover(&world.settings, &world.disk, None).unwrap().durable), expected);
    world.start();
    world.trade(500);
    let last = open_orders(&world.stop_and_check());
    for segment in snapshot::list(&world.disk).unwrap() {
        snapshot::remove(&world.disk, segment).unwrap();
    }
    assert_eq!(open_orders(&recover(&world.settings, &world.disk, None).unwrap().durable), last);
    assert_eq!(verify(&world.disk).unwrap().faults, faults, "the new release's own part replays the same");
}

#[test]
fn accounts_may_be_added_and_change_role_without_changing_a_report() {
    let mut world = killed(400);
    let mut copier = Account::new("copier", "secret").with_role(Role::DropCopy);
    copier.copies = vec!["fund".into()];
    world.settings.gateway.accounts.push(copier);
    world.settings.gateway.accounts[1].role = Role::Customer;
    world.start();
    world.trade(400);
    let durable = world.stop_and_check();
    check_replay(&world.settings, &world.disk, &durable);
}

#[test]
fn a_configuration_that_does_not_fit_is_refused_by_name() {
    let mut world = killed(200);
    world.settings.gateway.accounts.swap(0, 1);
    let expected =
        "the configuration does not fit the journal fake/: its account number 1 is fund, not floor";
    assert!(refusal(&world).starts_with(expected), "{}", refusal(&world));
    world.settings.gateway.accounts.swap(0, 1);
    world.settings.core.max_orders = 1;
    assert!(refusal(&world).contains("with `max_orders` at 1"), "{}", refusal(&world));
}

#[test]
fn a_damaged_snapshot_costs_nothing_while_the_log_is_whole() {
    let mut world = killed(200);
    (0..3).for_each(|_| drop(world.stop_and_check()));
    let snapshots = snapshot::list(&world.disk).unwrap();
    assert_eq!(snapshots.len(), 2);
    snapshots.iter().for_each(|segment| flip(&world.disk, &format!("{segment:08}.snapshot")));
    assert_eq!(verify(&world.disk).unwrap().faults.len(), 2);
    world.stop_and_check();
}

#[test]
fn the_segments_before_a_snapshot_may_be_moved_away() {
    let mut world = killed(1500);
    let expected = open_orders(&recover(&world.settings, &world.disk, None).unwrap().durable);
    let newest = snapshot::list(&world.disk).unwrap().pop().unwrap();
    (1..newest).for_each(|segment| world.disk.remove(&format!("{segment:08}.log")).unwrap());
    assert_eq!(open_orders(&recover(&world.settings, &world.disk, None).unwrap().durable), expected);
    assert_eq!(verify(&world.disk).unwrap().faults, [""; 0]);
    world.kill();
    flip(&world.disk, &format!("{newest:08}.snapshot"));
    assert!(refusal(&world).contains(&format!("{newest:08}.snapshot is corrupt")));
}

#[test]
fn a_log_that_has_lost_its_end_is_refused() {
    let mut world = killed(200);
    world.stop_and_check();
    let newest = snapshot::list(&world.disk).unwrap().pop().unwrap();
    world.disk.remove(&format!("{newest:08}.log")).unwrap();
    assert!(refusal(&world).contains(&format!("{newest:08}.log is missing")), "{}", refusal(&world));
    world.disk.truncate(&format!("{:08}.log", newest - 1), 100).unwrap();
    assert!(refusal(&world).contains("acknowledged orders are missing"), "{}", refusal(&world));
    world.disk.remove(&format!("{:08}.log", newest - 1)).unwrap();
    assert!(refusal(&world).contains("is missing"), "{}", refusal(&world));
}
