//! SoupBinTCP: logins, replay, heartbeats and broken framing.

use buttonwood_net::soup::Packet;

use crate::rig::{PASSWORD, Rig};
use crate::words::{buy, sell};

#[test]
fn a_login_ignores_case_and_may_name_the_current_session() {
    let mut rig = Rig::new();
    let peer = rig.start_login("ALICE", "SeCrEt", "DAY1", 1);
    rig.expect(peer, &["accepted DAY1 1", "S S"]);
}

#[test]
fn a_refused_login_gets_its_code_and_is_closed() {
    for (user, password, session, answer) in [
        ("alice", "wrong", "", "rejected A"),
        ("alice", "secre", "", "rejected A"),
        ("nobody", PASSWORD, "", "rejected A"),
        ("nobody", "", "", "rejected A"),
        ("alice", "wrong", "DAY0", "rejected A"),
        ("alice", PASSWORD, "DAY0", "rejected S"),
    ] {
        let mut rig = Rig::new();
        let peer = rig.start_login(user, password, session, 1);
        rig.send(peer, buy("b", 100, 2000));
        rig.wait_ms(300);
        rig.expect(peer, &[answer]);
        assert!(rig.is_closed(peer));
        assert_eq!(rig.gateway().counters().requests, 0);
    }
}

#[test]
fn a_reconnect_replays_from_any_number_with_what_happened_meanwhile() {
    let mut rig = Rig::new();
    let (alice, bob) = (rig.login("alice"), rig.login("bob"));
    rig.ask(alice, buy("b", 300, 2000), &["A b 300"]);
    rig.unplug(alice);
    rig.ask(bob, sell("s", 100, 2000), &["A s 100", "E s 100@20.00"]);
    let day = ["S S", "A b 300", "E b 100@20.00"];
    for (wanted, first) in [(1, 1), (2, 2), (3, 3), (4, 4), (0, 4), (u64::MAX, 4)] {
        let alice = rig.start_login("alice", PASSWORD, "", wanted);
        rig.expect(alice, &[&[format!("accepted DAY1 {first}").as_str()], &day[first - 1..]].concat());
    }
}

#[test]
fn a_replay_far_longer_than_the_send_queue_comes_whole_and_before_new_reports() {
    let mut rig = Rig::new();
    let alice = rig.login("alice");
    (0..4000).for_each(|number| rig.send(alice, buy(&number.to_string(), 100, 2000)));
    let first = rig.reports(alice);
    let alice = rig.start_login("alice", PASSWORD, "", 2);
    rig.send(alice, buy("new", 100, 2000));
    let again = rig.reports(alice);
    assert_eq!((first.len(), again.len()), (4000, 4001));
    assert_eq!(first, again[..4000]);
}

#[test]
fn a_second_login_displaces_the_first_and_a_failed_one_does_not() {
    let mut rig = Rig::new();
    let first = rig.login("alice");
    rig.start_login("alice", "wrong", "", 0);
    rig.wait_ms(300);
    rig.ask(first, buy("a", 100, 2000), &["A a 100"]);
    let second = rig.start_login("alice", PASSWORD, "", 0);
    rig.wait_ms(600);
    rig.ask(second, buy("b", 100, 2000), &["accepted DAY1 3", "A b 100"]);
    assert!(rig.is_closed(first));
}

#[test]
fn heartbeats_go_out_each_second_and_silence_ends_the_link_after_fifteen() {
    let mut rig = Rig::new();
    let (silent, beating) = (rig.login("alice"), rig.login("bob"));
    rig.wait_ms(14_900);
    assert_eq!(rig.received(silent), ["heartbeat"; 14]);
    assert!(!rig.is_closed(silent));
    rig.send_packet(beating, Packet::ClientHeartbeat);
    rig.wait_ms(200);
    assert!(rig.is_closed(silent) && !rig.is_closed(beating));
}

#[test]
fn heartbeats_do_not_put_off_the_login() {
    let mut rig = Rig::new();
    let stranger = rig.connect();
    for _ in 0..3 {
        assert!(!rig.is_closed(stranger));
        rig.send_packet(stranger, Packet::ClientHeartbeat);
        rig.wait_ms(10_000);
    }
    assert!(rig.is_closed(stranger));
}

#[test]
fn frames_may_be_split_anywhere_and_debug_packets_are_ignored() {
    let mut rig = Rig::new();
    let peer = rig.connect();
    let login = b"\0\x03+hi\0\x2fLalice secret              2                   \0\x01+";
    let older_enter =
        b"\0\x31UOold           B\0\0\0\x64XYZ     \0\x03\x0d\x40\0\x01\x86\x9f    YAN\0\0\0\0N";
    for byte in login.iter().chain(older_enter) {
        rig.send_bytes(peer, &[*byte]);
        rig.settle();
    }
    rig.expect(peer, &["accepted DAY1 2", "A old 100"]);
}

#[test]
fn a_malformed_frame_ends_its_own_connection_after_the_answers_to_earlier_ones() {
    let login_again = b"\0\x2fLalice secret                                 1";
    let faults: [&[u8]; 9] = [
        b"\0\0",
        b"\0\x01?",
        b"\0\x01U",
        b"\0\x02U?",
        b"\0\x04UOab",
        b"\0\x02Rx",
        b"\0\x02Sx",
        b"\xff\xffU",
        login_again,
    ];
    for fault in faults {
        let mut rig = Rig::new();
        let (alice, bob) = (rig.login("alice"), rig.login("bob"));
        rig.send(alice, buy("before", 100, 2000));
        rig.send_bytes(alice, fault);
        rig.ask(alice, buy("after", 100, 2000), &["A before 100"]);
        assert!(rig.is_closed(alice), "{}", fault.escape_ascii());
        rig.ask(bob, sell("s", 200, 2000), &["A s 200", "E s 100@20.00"]);
    }
}

#[test]
fn an_order_before_the_login_ends_the_connection() {
    let mut rig = Rig::new();
    let stranger = rig.connect();
    rig.ask(stranger, buy("b", 100, 2000), &[]);
    assert!(rig.is_closed(stranger));
}

#[test]
fn a_logout_closes_and_leaves_orders_alone() {
    let mut rig = Rig::new();
    let (alice, bob) = (rig.login("alice"), rig.login("bob"));
    rig.send(alice, buy("b", 100, 2000));
    rig.send_packet(alice, Packet::Logout);
    rig.expect(alice, &["A b 100"]);
    assert!(rig.is_closed(alice));
    rig.ask(bob, sell("s", 100, 2000), &["A s 100", "E s 100@20.00"]);
}

#[test]
fn only_a_final_stop_ends_the_session() {
    for (is_final, last_words) in [(true, &["S E", "end"][..]), (false, &[])] {
        let mut rig = Rig::new();
        let alice = rig.login("alice");
        rig.gateway().shut_down(is_final);
        rig.expect(alice, last_words);
        assert!(rig.is_closed(alice) && rig.gateway().is_stopped());
    }
}
