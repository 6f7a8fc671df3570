//! A large mass cancel goes in slices, and no account can fill the book.

use buttonwood_gateway::ouch::Enter;

use crate::protection::{kill, mass_cancel};
use crate::rig::{Peer, Rig};
use crate::words::{buy, text};

const ORDERS: usize = 2000;

/// Alice has many orders in XYZ and one in ABC, and Bob has one in XYZ.
fn large_book(cancel_on_disconnect: bool) -> (Rig, Peer, Peer) {
    let mut rig = Rig::with(|config| config.accounts[0].cancel_on_disconnect = cancel_on_disconnect);
    let (alice, bob) = (rig.login("alice"), rig.login("bob"));
    (0..ORDERS).for_each(|number| rig.send(alice, buy(&number.to_string(), 100, 1000)));
    rig.send(alice, Enter { stock: text("ABC"), ..buy("other", 100, 1000) });
    assert_eq!(rig.received(alice).len(), ORDERS + 1);
    rig.ask(bob, buy("b", 100, 1000), &["A b 100"]);
    (rig, alice, bob)
}

/// Runs until nothing moves, and checks that no pass journals more than a slice.
fn settle_in_slices(rig: &mut Rig) {
    for _ in 0..100 {
        let before = rig.core.log.len();
        rig.pass();
        assert!(rig.core.log.len() - before < 1400);
    }
}

fn cancels(received: &[String]) -> usize {
    received.iter().filter(|words| words.starts_with("C ")).count()
}

#[test]
fn it_is_answered_after_its_last_slice_and_spares_later_orders() {
    let (mut rig, alice, bob) = large_book(false);
    rig.send(alice, mass_cancel("all", "XYZ"));
    rig.send(alice, buy("later", 100, 1000));
    (0..3).for_each(|_| _ = rig.pass());
    rig.send(bob, buy("meanwhile", 100, 1000));
    (0..2).for_each(|_| _ = rig.pass());
    assert_eq!(
        rig.gateway().counters().requests as usize,
        ORDERS + 3,
        "Bob is served before the cancel ends"
    );
    settle_in_slices(&mut rig);
    let received = rig.received(alice);
    assert_eq!(
        (cancels(&received), &received[ORDERS..]),
        (ORDERS, &["k all".to_owned(), "A later 100".to_owned()][..])
    );
    rig.expect(bob, &["A meanwhile 100"]);
}

#[test]
fn after_a_crash_between_slices_the_same_request_finishes_it() {
    let (mut rig, alice, _) = large_book(false);
    rig.send(alice, mass_cancel("all", ""));
    (0..4).for_each(|_| _ = rig.pass());
    rig.restart();
    let alice = rig.start_login("alice", crate::rig::PASSWORD, "", 1);
    assert!((1..ORDERS).contains(&cancels(&rig.received(alice))));
    rig.send(alice, mass_cancel("all", ""));
    assert_eq!(rig.received(alice).last().unwrap(), "k all");
    let alice = rig.start_login("alice", crate::rig::PASSWORD, "", 1);
    assert_eq!(cancels(&rig.received(alice)), ORDERS + 1);
}

#[test]
fn the_kill_switch_and_a_disconnect_go_in_slices_too() {
    let (mut rig, alice, _) = large_book(false);
    let ops = rig.login("ops");
    rig.send(ops, kill("stop", "alice", b'K'));
    settle_in_slices(&mut rig);
    rig.expect(ops, &["k stop"]);
    assert_eq!(cancels(&rig.received(alice)), ORDERS + 1);

    let (mut rig, _, _) = large_book(true);
    let alice = rig.start_login("alice", crate::rig::PASSWORD, "", 1);
    rig.send(alice, buy("new", 100, 1000));
    settle_in_slices(&mut rig);
    let received = rig.received(alice);
    assert_eq!((cancels(&received), &**received.last().unwrap()), (ORDERS + 1, "A new 100"));
}

#[test]
fn one_account_cannot_fill_a_shard() {
    let mut rig = Rig::with(|config| config.shard_capacities = vec![900]);
    let (alice, bob) = (rig.login("alice"), rig.login("bob"));
    (0..900).for_each(|number| rig.send(alice, buy(&number.to_string(), 100, 1000)));
    assert_eq!(rig.received(alice).iter().filter(|words| words.starts_with('A')).count(), 801);
    rig.ask(bob, buy("b", 100, 1000), &["A b 100"]);
}
