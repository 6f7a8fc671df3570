//! What the gateway keeps through a crash and a new day.

use buttonwood_gateway::ouch::{Enter, Terms};
use buttonwood_gateway::{Account, DurableState};

use crate::orders::replace;
use crate::protection::{kill, supervise};
use crate::rig::{PASSWORD, Rig};
use crate::words::{buy, cancel, order, sell};

/// Recovers from a snapshot of the present, stored and read again.
fn restart_from_snapshot(rig: &mut Rig) {
    let stored = postcard::to_stdvec(&rig.gateway().durable_state().snapshot()).unwrap();
    let mut durable = DurableState::new(&rig.config).unwrap();
    durable.restore(postcard::from_bytes(&stored).unwrap()).unwrap();
    rig.recover(durable, rig.core.log.len());
}

#[test]
fn reports_tokens_counters_lifetimes_trades_and_blocks_survive() {
    for restart in [Rig::restart, restart_from_snapshot] {
        let mut rig = Rig::with(|config| config.accounts[0].limits.max_open_orders = 2);
        let (alice, bob, ops) = (rig.login("alice"), rig.login("bob"), rig.login("ops"));
        rig.send(alice, buy("a", 300, 2000));
        rig.send(alice, Enter { tif: 5, ..buy("timed", 100, 1900) });
        rig.send(alice, buy("refused", 0, 2000));
        rig.settle();
        rig.ask(bob, sell("s", 80, 2000), &["A s 80", "E s 80@20.00"]);
        rig.ask(ops, kill("k", "bob", b'K'), &["k k"]);
        let before = rig.reports(alice);

        rig.config.accounts[0].firm = Some("NEW".into());
        restart(&mut rig);
        let (alice, bob, ops) =
            (rig.start_login("alice", PASSWORD, "DAY1", 2), rig.login("bob"), rig.login("ops"));
        assert_eq!(rig.reports(alice), before);
        rig.send(alice, buy("refused", 100, 2000));
        rig.ask(alice, buy("third", 100, 2000), &["J third O"]);
        rig.ask(alice, replace("a", "b", 300, 2000), &["U b 220 a L"]);
        rig.ask(bob, sell("blocked", 100, 2000), &["J blocked a"]);
        rig.ask(ops, supervise("bust", b'C', 1), &["k bust"]);
        rig.wait_ms(5000);
        rig.expect(alice, &["B a C", "C timed 100 T"]);
    }
}

#[test]
fn an_order_that_was_logged_and_not_acknowledged_is_not_entered_twice() {
    let mut rig = Rig::new();
    let alice = rig.login("alice");
    rig.is_holding = true;
    rig.ask(alice, buy("a", 100, 2000), &[]);
    rig.restart();
    let alice = rig.start_login("alice", PASSWORD, "DAY1", 2);
    rig.ask(alice, buy("a", 100, 2000), &["accepted DAY1 2", "A a 100"]);
}

#[test]
fn a_restart_is_a_disconnect() {
    let mut rig = Rig::with(|config| config.accounts[0].cancel_on_disconnect = true);
    let alice = rig.login("alice");
    rig.ask(alice, buy("a", 100, 2000), &["A a 100"]);
    rig.restart();
    let alice = rig.start_login("alice", PASSWORD, "", 3);
    rig.expect(alice, &["accepted DAY1 3", "C a 100 Z"]);
}

#[test]
fn an_account_may_be_added_and_not_moved() {
    let mut rig = Rig::new();
    rig.config.accounts.push(Account::new("carol", PASSWORD));
    restart_from_snapshot(&mut rig);
    let carol = rig.start_login("carol", PASSWORD, "", 1);
    rig.expect(carol, &["accepted DAY1 1", "S S"]);

    rig.config.accounts.swap(0, 1);
    let error = DurableState::new(&rig.config)
        .unwrap()
        .restore(rig.gateway().durable_state().snapshot())
        .unwrap_err();
    assert!(error.to_string().contains("\"alice\" as account number 1"), "{error}");
}

#[test]
fn a_new_day_frees_all_tokens_but_those_of_orders_that_live_on() {
    let mut rig = Rig::new();
    let alice = rig.login("alice");
    rig.send(alice, order("kept", Terms { duration: b'G', ..Terms::limit(b'B', 100, 19_0000) }));
    rig.ask(alice, buy("day", 100, 2000), &["A kept 100", "A day 100"]);
    rig.ask(alice, cancel("day", 0), &["C day 100 U"]);
    rig.new_day(*b"DAY2      ");
    rig.restart();
    let stale = rig.start_login("alice", PASSWORD, "DAY1", 5);
    rig.expect(stale, &["rejected S"]);
    let alice = rig.start_login("alice", PASSWORD, "", 1);
    rig.send(alice, buy("kept", 200, 2000));
    rig.send(alice, buy("day", 200, 2000));
    rig.ask(alice, cancel("kept", 0), &["accepted DAY2 1", "S S", "A day 200", "C kept 100 U"]);
}
