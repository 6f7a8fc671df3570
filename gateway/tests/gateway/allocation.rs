//! Once warm, the gateway allocates nothing for a message.

use buttonwood_gateway::ouch::{Enter, TIF_IOC, Terms};

use crate::orders::{modify, replace};
use crate::protection::mass_cancel;
use crate::rig::{Peer, Rig};
use crate::words::{buy, cancel, order, sell};

pub(crate) use allocation_counter::opt_out as uncounted;

/// Every kind of request and answer on the hot path. Says how many allocations the gateway made.
fn round(rig: &mut Rig, [alice, bob]: [Peer; 2], round: u32) -> u64 {
    let [a, b, c, d, e, f] = &[0, 1, 2, 3, 4, 5].map(|place| (10 * round + place).to_string());
    rig.send(alice, Enter { tif: 600, ..buy(a, 500, 2000) });
    rig.send(alice, buy(a, 500, 2000));
    rig.send(alice, replace(a, b, 500, 2001));
    rig.send(alice, modify(b, b'B', 400));
    rig.send(alice, cancel(b, 300));
    rig.send(alice, buy(c, 0, 2000));
    rig.send(alice, order(d, Terms { display: 100, ..Terms::limit(b'B', 500, 19_0000) }));
    rig.send(alice, replace(d, e, 500, 0));
    let mut allocations = settle(rig);
    rig.send(bob, Enter { tif: TIF_IOC, ..sell(a, 100, 2000) });
    allocations += settle(rig);
    rig.send(alice, mass_cancel(f, ""));
    allocations += settle(rig);
    assert_eq!((rig.reports(alice).len(), rig.reports(bob).len()), (10, 2));
    allocations
}

fn settle(rig: &mut Rig) -> u64 {
    let (mut allocations, mut work) = (0, 1);
    while work > 0 {
        work = rig.move_clients();
        allocations += allocation_counter::measure(|| work += rig.serve()).count_total;
    }
    allocations
}

#[test]
fn nothing_is_allocated_once_warm() {
    let mut rig = Rig::new();
    let peers = [rig.login("alice"), rig.login("bob")];
    let mut rounds = (0..2500).map(|number| round(&mut rig, peers, number));
    rounds.by_ref().take(10).for_each(drop);
    // Long enough for the replay memory, the recent trades and the expiry times all to wrap around.
    assert_eq!(rounds.sum::<u64>(), 0);
}
