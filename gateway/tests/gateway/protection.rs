//! No client can hurt another, and the operator can stop one.

use std::time::Duration;

use buttonwood_gateway::ouch::{Enter, KillSwitch, MassCancel, Outbound, Supervise, TIF_IOC};
use buttonwood_net::soup::Packet;

use crate::orders::{modify, replace};
use crate::rig::{PASSWORD, Peer, Rig};
use crate::words::{buy, cancel, sell, text};

pub(crate) fn kill(token: &str, account: &str, action: u8) -> KillSwitch {
    KillSwitch { token: text(token), account: text(account), action }
}

pub(crate) fn supervise(token: &str, action: u8, number: u64) -> Supervise {
    Supervise { token: text(token), action, number }
}

pub(crate) fn mass_cancel(token: &str, stock: &str) -> MassCancel {
    MassCancel { token: text(token), stock: text(stock), scope: b'A' }
}

#[test]
fn nobody_can_touch_or_learn_of_anothers_order() {
    let mut rig = Rig::new();
    let (alice, bob) = (rig.login("alice"), rig.login("bob"));
    rig.ask(alice, buy("a", 100, 2000), &["A a 100"]);
    rig.ask(bob, buy("own", 100, 1900), &["A own 100"]);
    rig.send(bob, cancel("a", 0));
    rig.send(bob, modify("a", b'B', 1));
    rig.ask(bob, replace("a", "b", 100, 1), &[]);
    rig.ask(bob, supervise("live", b'O', 1), &["j live L"]);
    rig.ask(bob, supervise("absent", b'O', 99), &["j absent L"]);
    rig.ask(bob, mass_cancel("all", ""), &["C own 100 U", "k all"]);
    rig.ask(alice, cancel("a", 0), &["C a 100 U"]);
}

#[test]
fn a_mass_cancel_takes_one_symbol_or_all_with_orders_in_flight() {
    let mut rig = Rig::new();
    let alice = rig.login("alice");
    rig.send(alice, buy("x", 100, 2000));
    rig.send(alice, Enter { stock: text("ABC"), ..buy("a", 100, 2000) });
    rig.send(alice, mass_cancel("one", "ABC"));
    rig.send(alice, mass_cancel("all", ""));
    rig.send(alice, mass_cancel("none", ""));
    rig.expect(alice, &["A x 100", "A a 100", "C a 100 U", "k one", "C x 100 U", "k all", "k none"]);
}

#[test]
fn cancel_on_disconnect_takes_orders_in_flight_and_only_that_accounts() {
    let mut rig = Rig::with(|config| config.accounts[0].cancel_on_disconnect = true);
    let (alice, bob) = (rig.login("alice"), rig.login("bob"));
    rig.ask(bob, buy("stays", 100, 1900), &["A stays 100"]);
    rig.unplug(bob);
    rig.is_holding = true;
    rig.ask(alice, buy("goes", 100, 2000), &[]);
    rig.unplug(alice);
    rig.is_holding = false;
    let alice = rig.start_login("alice", PASSWORD, "", 2);
    rig.expect(alice, &["accepted DAY1 2", "A goes 100", "C goes 100 Z"]);
    rig.ask(alice, sell("s", 100, 1900), &["A s 100", "E s 100@19.00"]);
}

#[test]
fn the_kill_switch_cancels_and_blocks_until_it_is_lifted() {
    let mut rig = Rig::new();
    let (alice, bob, ops) = (rig.login("alice"), rig.login("bob"), rig.login("ops"));
    rig.ask(alice, buy("a", 100, 2000), &["A a 100"]);
    rig.ask(bob, kill("k", "alice", b'K'), &["j k L"]);
    rig.ask(ops, kill("typo", "alicia", b'K'), &["j typo O"]);
    rig.ask(ops, kill("stop", "alice", b'K'), &["k stop"]);
    rig.ask(alice, buy("b", 100, 2000), &["C a 100 S", "J b a"]);
    rig.ask(bob, buy("c", 100, 2000), &["A c 100"]);
    rig.ask(ops, kill("go", "ALICE", b'R'), &["k go"]);
    rig.ask(alice, buy("d", 100, 2000), &["A d 100"]);
    rig.ask(ops, kill("clear", "alice", b'C'), &["k clear"]);
    rig.ask(alice, buy("e", 100, 2000), &["C d 100 S", "A e 100"]);
}

#[test]
fn a_trade_is_broken_once_and_both_sides_hear() {
    let mut rig = Rig::new();
    let (alice, bob, ops) = (rig.login("alice"), rig.login("bob"), rig.login("ops"));
    rig.ask(alice, buy("b", 100, 2000), &["A b 100"]);
    rig.ask(bob, sell("s", 100, 2000), &["A s 100", "E s 100@20.00"]);
    let [Outbound::Executed(fill)] = rig.reports(alice)[..] else { panic!("there was no trade") };
    rig.ask(bob, supervise("own", b'E', fill.match_number), &["j own L"]);
    rig.send(ops, supervise("once", b'E', fill.match_number));
    rig.ask(ops, supervise("twice", b'E', fill.match_number), &["k once", "j twice O"]);
    rig.expect(alice, &["B b E"]);
    rig.expect(bob, &["B s E"]);
}

#[test]
fn failed_logins_are_slowed_and_lock_nobody_out() {
    let mut rig = Rig::new();
    for (password, delay_ms, answer) in
        [("guess", 300, "rejected A"), ("guess", 500, "rejected A"), ("guess", 1000, "rejected A")]
    {
        let peer = rig.start_login("alice", password, "", 0);
        rig.wait_ms(delay_ms - 100);
        rig.expect(peer, &[]);
        rig.login("bob");
        rig.wait_ms(100);
        rig.expect(peer, &[answer]);
    }
    assert_eq!(rig.gateway().counters().failed_logins, 3);
    rig.login("alice");
}

#[test]
fn more_connections_do_not_guess_faster() {
    let mut rig = Rig::new();
    (0..50).for_each(|_| _ = rig.start_login("alice", "guess", "", 0));
    rig.wait_ms(100);
    let right = rig.start_login("alice", PASSWORD, "", 0);
    rig.wait_ms(3000);
    assert_eq!(rig.gateway().counters().failed_logins, 4);
    rig.expect(right, &[]);
    rig.login("bob");
}

#[test]
fn a_client_that_reads_nothing_is_cut_off_and_loses_no_report() {
    let mut rig = Rig::new();
    let (alice, bob) = (rig.login("alice"), rig.login("bob"));
    rig.stop_reading(alice);
    (0..3000).for_each(|number| rig.send(alice, Enter { tif: TIF_IOC, ..buy(&number.to_string(), 1, 2000) }));
    rig.wait_ms(9800);
    rig.ask(bob, buy("b", 100, 2000), &["A b 100"]);
    assert_eq!(rig.gateway().counters().cut_off, 0);
    rig.wait_ms(500);
    assert_eq!(rig.gateway().counters().cut_off, 1);
    let alice = rig.start_login("alice", PASSWORD, "", 2);
    assert_eq!(rig.reports(alice).len(), 6000);
}

#[test]
fn a_pause_of_the_exchange_is_not_held_against_a_client() {
    let mut rig = Rig::new();
    let (alice, bob) = (rig.login("alice"), rig.connect());
    rig.wait_ms(200);
    rig.core.now = rig.core.now + Duration::from_secs(20);
    rig.send_bytes(bob, b"\0\x2fLbob   secret                                 0");
    rig.ask(alice, buy("a", 100, 2000), &["A a 100"]);
    rig.ask(bob, buy("b", 100, 2000), &["accepted DAY1 2", "A b 100"]);
}

#[test]
fn a_client_that_trickles_a_message_is_cut_off() {
    let mut rig = Rig::new();
    let (alice, stranger) = (rig.login("alice"), rig.connect());
    for byte in b"\0\x32+one a second" {
        assert!(!rig.is_closed(alice) && !rig.is_closed(stranger));
        rig.send_bytes(alice, &[*byte]);
        rig.send_bytes(stranger, &[*byte]);
        rig.wait_ms(1000);
    }
    assert!(rig.is_closed(alice) && rig.is_closed(stranger));
}

#[test]
fn a_flood_of_heartbeats_is_cut_off() {
    let mut rig = Rig::with(|config| config.options.idle_messages_per_second = 100);
    let alice = rig.login("alice");
    (0..99).for_each(|_| rig.send_packet(alice, Packet::ClientHeartbeat));
    assert!(!rig.is_closed(alice));
    rig.send_packet(alice, Packet::ClientHeartbeat);
    assert!(rig.is_closed(alice));
}

#[test]
fn a_flood_of_orders_does_not_go_ahead_of_a_quiet_client() {
    let mut rig = Rig::new();
    let (alice, bob) = (rig.login("alice"), rig.login("bob"));
    (0..3000).for_each(|number| rig.send(alice, buy(&number.to_string(), 100, 2000)));
    rig.send(bob, buy("quiet", 100, 2000));
    let [Outbound::Accepted(accepted)] = rig.reports(bob)[..] else { panic!("there was no answer") };
    assert!(accepted.order_ref <= 257, "{accepted:?}");
}

/// Alice sends more than is read, beside Bob, who has just traded.
fn flooded(messages_per_second: Option<u32>) -> (Rig, Peer, Peer) {
    let mut rig = Rig::with(|config| config.accounts[0].limits.messages_per_second = messages_per_second);
    let (alice, bob) = (rig.login("alice"), rig.login("bob"));
    (0..9000).for_each(|number| rig.send(alice, Enter { tif: TIF_IOC, ..buy(&number.to_string(), 1, 2000) }));
    (0..4).for_each(|_| _ = rig.pass());
    rig.send(bob, buy("first", 100, 1000));
    (0..4).for_each(|_| _ = rig.pass());
    (rig, alice, bob)
}

/// How many requests the next pass reads.
fn read_in_a_pass(rig: &mut Rig) -> u64 {
    let before = rig.gateway().counters().requests;
    rig.pass();
    rig.gateway().counters().requests - before
}

#[test]
fn a_flood_gives_way_while_a_quiet_client_trades_and_no_longer() {
    let (mut rig, _, bob) = flooded(None);
    assert_eq!(read_in_a_pass(&mut rig), 32);
    for (token, read) in [("alone", 1), ("shared", 33), ("alone again", 1)] {
        rig.send(bob, buy(token, 100, 1000));
        assert_eq!(read_in_a_pass(&mut rig), read, "{token}");
    }
    rig.core.now = rig.core.now + Duration::from_secs(1);
    assert_eq!(read_in_a_pass(&mut rig), 256);
}

#[test]
fn a_flood_rests_three_times_as_long_as_each_burst_took() {
    let (mut rig, _, _) = flooded(None);
    let read = (0..10).map(|_| {
        rig.core.now = rig.core.now + Duration::from_micros(20);
        read_in_a_pass(&mut rig)
    });
    assert_eq!(read.collect::<Vec<_>>(), [0, 0, 0, 32, 0, 0, 0, 32, 0, 0]);
}

#[test]
fn a_flood_leaves_no_long_queue_before_a_slow_core() {
    let (mut rig, _, bob) = flooded(None);
    rig.is_holding = true;
    assert_eq!((0..50).map(|_| read_in_a_pass(&mut rig)).sum::<u64>(), 32);
    rig.send(bob, buy("next", 100, 1000));
    assert_eq!(read_in_a_pass(&mut rig), 1);
}

#[test]
fn a_flood_beside_others_is_cut_off_unless_its_rate_is_allowed() {
    for (messages_per_second, cut_off_in) in [(None, Some(20)), (Some(1_000_000), None)] {
        let (mut rig, alice, bob) = flooded(messages_per_second);
        let half_seconds = (1..=24).find(|round| {
            rig.core.now = rig.core.now + Duration::from_millis(500);
            rig.send(bob, buy(&round.to_string(), 100, 1000));
            (0..2).for_each(|_| _ = rig.pass());
            rig.core.now = rig.core.now + Duration::from_millis(1);
            (0..2).for_each(|_| _ = rig.pass());
            rig.gateway().counters().cut_off > 0
        });
        assert_eq!(half_seconds, cut_off_in);
        assert_eq!([rig.is_closed(alice), rig.is_closed(bob)], [cut_off_in.is_some(), false]);
    }
}

#[test]
fn strangers_make_way_for_clients_at_the_limit_on_connections() {
    let mut rig = Rig::with(|config| config.options.max_connections = 2);
    let (alice, stranger) = (rig.login("alice"), rig.connect());
    let bob = rig.login("bob");
    let late = rig.connect();
    assert_eq!([alice, stranger, bob, late].map(|peer| rig.is_closed(peer)), [false, true, false, true]);
}

#[test]
fn a_password_never_shows() {
    let mut config = crate::rig::config();
    config.accounts.push(format!("carol: {PASSWORD}").parse().unwrap());
    let words = format!("{config:?} {}", config.check().unwrap_err());
    assert!(words.contains("no space at either end") && !words.contains(PASSWORD), "{words}");
}
