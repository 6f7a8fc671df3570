//! The session layer. Numbers in comments are those of the FIX session test cases.

use super::{AGAIN, Floor, LOGON, buy, framed};

/// Runs `case` on a session of each version, just logged on: both sides' next number is 2.
fn in_session(case: impl Fn(&mut Floor, super::Client)) {
    for minor in [2, 4] {
        let mut floor = Floor::new();
        let alice = floor.log_on("alice", minor);
        case(&mut floor, alice);
    }
}

#[test] // 1S(a)
fn a_logon_takes_its_password_in_either_tag_and_may_be_ahead() {
    let mut floor = Floor::new();
    let (alice, bob) = (floor.connect("alice", 2), floor.connect("BOB", 4));
    floor.ask(alice, "35=A|98=0|108=7|95=6|96=secret", &["35=A|34=1|108=7|!141|!96|!554"]);
    floor.ask(bob, format!("{LOGON}|34=5"), &["35=A|34=1", "35=2|34=2|7=1|16=0"]);
    floor.ask(bob, format!("35=4|34=1|{AGAIN}|123=Y|36=5"), &[]);
    floor.expects_next(bob, 6);
}

#[test] // 1S(c), 1S(d), 2S
fn a_bad_logon_closes_the_connection_and_leaves_the_session_alone() {
    let mut floor = Floor::new();
    for (fields, answer) in [
        ("35=A|98=0|108=30|554=Secret", &["35=5|34=1|58~password"][..]),
        ("35=A|98=0|108=30|554=wrong|34=2", &[]),
        ("35=A|98=0|108=30", &["35=5|58~password is missing"]),
        ("35=A|98=0|554=secret", &["35=5|58~tag 108"]),
        ("35=A|98=0|108=-1|554=secret", &["35=5|58~tag 108"]),
        ("35=A|98=1|108=30|554=secret", &["35=5|58~EncryptMethod"]),
        (&format!("{LOGON}|56=OTHER"), &["35=5|58~TargetCompID"]),
        (&format!("{LOGON}|52=20231115-09:57:00"), &["35=5|58~SendingTime"]),
        (&format!("{LOGON}|8=FIX.4.1"), &[]),
        ("35=0", &[]),
    ] {
        let client = floor.connect("alice", 2);
        floor.send(client, fields);
        floor.wait_ms(1100);
        floor.expect(client, answer);
        assert!(floor.is_closed(client), "{fields}");
    }
    floor.wait_ms(60_000);
    floor.log_on("alice", 2);
}

#[test] // 1S(b)
fn a_second_connection_is_dropped_and_the_first_goes_on() {
    in_session(|floor, alice| {
        let second = floor.connect("alice", 2);
        floor.send(second, &format!("{LOGON}|141=Y"));
        floor.wait_ms(700);
        floor.expect(second, &[]);
        assert!(floor.is_closed(second));
        floor.ask(alice, "35=1|112=a", &["35=0|34=2"]);
    });
}

#[test]
fn a_logon_resets_only_when_it_says_so() {
    in_session(|floor, alice| {
        floor.ask(alice, "35=5", &["35=5|34=2"]);
        floor.reconnect(alice);
        floor.ask(alice, format!("{LOGON}|34=1"), &["35=5|34=3|58~expecting 3 but received 1"]);
        assert!(floor.is_closed(alice));
        floor.reconnect(alice);
        floor.ask(alice, format!("{LOGON}|141=N"), &["35=A|34=4"]);
        floor.ask(alice, format!("{LOGON}|34=1|141=Y"), &["35=A|34=1|141=Y"]);
        floor.expects_next(alice, 2);
        floor.reconnect(alice);
        floor.ask(alice, format!("{LOGON}|34=1|141=Y"), &["35=A|34=1|141=Y"]);
        floor.ask(alice, "35=2|34=2|7=1|16=0", &["35=4|34=1|36=2"]);
    });
}

#[test] // 2(b)
fn early_messages_wait_for_one_resend_request_and_are_taken_once() {
    in_session(|floor, alice| {
        floor.ask(alice, format!("{}|34=4", buy("c", 100, "20")), &["35=2|7=2|16=0"]);
        floor.ask(alice, format!("{}|34=5", buy("d", 100, "20")), &[]);
        floor.ask(alice, format!("{}|34=2|{AGAIN}", buy("a", 100, "20")), &["11=a|150=0"]);
        floor.ask(alice, format!("35=4|34=3|{AGAIN}|123=Y|36=4"), &["11=c|150=0", "11=d|150=0"]);
        floor.ask(alice, format!("{}|34=4|{AGAIN}", buy("c", 100, "20")), &[]);
        floor.expects_next(alice, 6);
    });
}

#[test]
fn a_hole_in_the_answer_or_an_answer_that_stops_is_asked_for_again() {
    let mut floor = Floor::new();
    let alice = floor.log_on("alice", 2);
    floor.ask(alice, "35=0|34=9", &["35=2|7=2"]);
    floor.ask(alice, format!("35=0|34=2|{AGAIN}"), &[]);
    floor.ask(alice, format!("35=0|34=4|{AGAIN}"), &["35=2|7=3"]);
    for (number, answer) in [(10, &[][..]), (11, &["35=0"]), (12, &["35=0", "35=2|7=3"])] {
        floor.wait_ms(20_100);
        floor.ask(alice, format!("35=0|34={number}"), answer);
    }
}

#[test]
fn a_gap_larger_than_what_is_held_is_recovered() {
    let mut floor = Floor::new();
    let alice = floor.log_on("alice", 2);
    let order = |number: u32| format!("{}|34={number}", buy(&number.to_string(), 100, "20"));
    (3..1200).for_each(|number| floor.send(alice, &order(number)));
    floor.expect(alice, &["35=2|7=2"]);
    (2..1200).for_each(|number| floor.send(alice, &format!("{}|{AGAIN}", order(number))));
    let wanted: Vec<_> = (2..1200).map(|number| format!("11={number}|150=0")).collect();
    floor.expect(alice, &wanted.iter().map(String::as_str).collect::<Vec<_>>());
}

#[test] // 2(c), 2(e) to 2(g), 2(i), 2(k), 2(o)
fn faults_in_the_header() {
    for (fields, answers, goes_on_at) in [
        ("35=0|34=1", &["35=5|58~too low"][..], None),
        (&format!("35=1|112=a|34=1|{AGAIN}"), &[], Some(2)),
        ("35=0|34=1|43=Y", &["35=3|45=1|371=122|373=1"], Some(2)),
        ("35=0|43=Y", &["35=3|45=2|371=122|373=1"], Some(3)),
        ("35=0|43=Y|122=20231115-10:00:05", &["35=3|373=10", "35=5"], None),
        ("35=0|8=FIX.4.1", &["35=5|58~BeginString"], None),
        ("35=0|49=bob", &["35=3|45=2|373=9", "35=5"], None),
        ("35=0|56=OTHER", &["35=3|373=9", "35=5"], None),
        ("35=0|52=20231115-10:02:01", &["35=3|373=10", "35=5"], None),
        ("35=0|52=20231115-09:57:59", &["35=3|373=10", "35=5"], None),
        ("35=0|52=20231115-09:58:01.123456", &[], Some(3)),
        ("35=0|!34", &["35=5|58~MsgSeqNum"], None),
        (LOGON, &["35=5"], None),
    ] {
        in_session(|floor, alice| {
            floor.ask(alice, fields, answers);
            match goes_on_at {
                Some(number) => floor.expects_next(alice, number),
                None => assert!(floor.is_closed(alice), "{fields}"),
            }
        });
    }
}

#[test] // 2(d), 2(m), 2(t), 3(b), 3(c)
fn garbled_messages_are_ignored_and_not_counted() {
    let header = "49=alice|56=BUTTONWOOD|34=2|52=20231115-10:00:00|";
    let good = framed("8=FIX.4.2", &format!("35=1|{header}112=lost|"));
    for garbled in [
        good.replace("lost", "LOST"),
        good.replace("\x019=6", "\x019=2"),
        good.replace("\x019=6", "\x019=9"),
        good.replace("\x019=", "\x019=40"),
        good[..good.len() - 7].into(),
        good[..40].into(),
        framed("8=FIX.4.2", &format!("{header}35=0|")),
        framed("8=FIX.4.2", &format!("35=0|{header}4x=1|")),
        "noise 8=F".into(),
    ] {
        let mut floor = Floor::new();
        let alice = floor.log_on("alice", 2);
        floor.send_bytes(alice, &garbled);
        floor.expect(alice, &[]);
        floor.expects_next(alice, 2);
    }
}

#[test] // 2(q), 2(r), 7, 14, 21
fn a_malformed_message_is_rejected_with_its_reason_and_tag_and_counted() {
    let order = buy("a", 100, "20");
    let cases = [
        ("35=*".into(), "35=3|372=*|373=11"),
        ("35=R|131=a".into(), "35=j|372=R|380=3"),
        ("35=0|999=a".into(), "35=3|371=999|372=0|373=0"),
        (format!("{order}|5000=a"), "35=3|371=5000|372=D|373=0"),
        ("35=0|!56".into(), "35=3|371=56|373=1"),
        (order.replace("|55=XYZ", ""), "35=3|371=55|373=1"),
        (order.replace("|38=100", ""), "35=3|371=38|373=1"),
        ("35=0|55=XYZ".into(), "35=3|371=55|373=2"),
        (order.replace("11=a", "11="), "35=3|371=11|373=4"),
        (order.replace("54=1", "54=Z"), "35=3|371=54|373=5"),
        (buy(&"a".repeat(65), 100, "20"), "35=3|371=11|373=5"),
        (order.replace("38=100", "38=+100"), "35=3|371=38|373=6"),
        (format!("{order}|60=20231115"), "35=3|371=60|373=6"),
        (format!("{order}|40=2"), "35=3|371=40|58~more than once"),
        (format!("{order}|50=desk"), "35=3|371=50|58~order"),
        (format!("{order}|386=2|336=A"), "35=3|371=386|58~NumInGroup"),
        ("35=2|7=5|16=2".into(), "35=3|371=16|373=5"),
    ];
    in_session(|floor, alice| {
        for ((fields, answer), number) in cases.iter().zip(2..) {
            floor.ask(alice, fields, &[&format!("{answer}|45={number}")]);
        }
        floor.ask(alice, "35=3|45=2|58=no", &[]);
        floor.ask(alice, format!("{order}|386=0|21=1|47=A|100=N"), &["150=0"]);
    });
}

#[test] // 4, 6
fn heartbeats_and_test_requests_keep_time() {
    let mut floor = Floor::new();
    let alice = floor.connect("alice", 2);
    floor.ask(alice, "35=A|98=0|108=5|554=secret", &["35=A"]);
    for (milliseconds, wanted) in
        [(4900, &[][..]), (200, &["35=0|!112"]), (800, &[]), (200, &["35=1|112~2023"])]
    {
        floor.wait_ms(milliseconds);
        floor.expect(alice, wanted);
    }
    floor.ask(alice, "35=0|112=any", &[]);
    floor.wait_ms(11_900);
    floor.expect(alice, &["35=0", "35=1", "35=0"]);
    floor.wait_ms(200);
    floor.expect(alice, &["35=5|58~TestRequest"]);
    assert!(floor.is_closed(alice));
}

#[test] // 8
fn a_resend_repeats_reports_and_fills_over_the_rest() {
    in_session(|floor, alice| {
        floor.ask(alice, "35=1|112=a", &["35=0|34=2"]);
        floor.ask(alice, buy("a", 100, "20"), &["34=3|17=R1|52~10:00:00|!43"]);
        floor.ask(alice, buy("b", 100, "20"), &["34=4"]);
        floor.ask(alice, "35=1|112=b", &["35=0|34=5"]);
        floor.wait_ms(2000);
        let report = "35=8|34=3|43=Y|122~10:00:00|52~10:00:02|11=a|17=R1";
        let all = ["35=4|34=1|43=Y|123=Y|36=3", report, "34=4|43=Y|11=b", "35=4|34=5|123=Y|36=6"];
        floor.ask(alice, "35=2|7=1|16=0", &all);
        floor.ask(alice, "35=2|7=1|16=999999", &all);
        floor.ask(alice, "35=2|7=3|16=3", &[report]);
        floor.ask(alice, "35=2|7=1|16=1", &["35=4|34=1|36=2"]);
        floor.ask(alice, "35=2|7=6|16=0", &[]);
        floor.ask(alice, "35=1|112=c", &["35=0|34=6"]);
    });
}

#[test] // 20
fn both_sides_may_ask_for_a_resend_at_once() {
    in_session(|floor, alice| {
        floor.ask(alice, buy("a", 100, "20"), &["34=2"]);
        floor.ask(alice, "35=2|34=4|7=2|16=0", &["34=2|43=Y|11=a", "35=2|34=3|7=3|16=0"]);
        floor.ask(alice, format!("{}|34=3|{AGAIN}", buy("b", 100, "20")), &["34=4|11=b"]);
        floor.ask(alice, format!("35=4|34=4|{AGAIN}|123=Y|36=5"), &[]);
        floor.expects_next(alice, 5);
    });
}

#[test] // 10, 11
fn sequence_resets() {
    for (fields, answers, next) in [
        ("123=Y|36=20", &[][..], 20),
        ("123=Y|36=20|34=9", &["35=2|7=2"], 2),
        (&format!("123=Y|36=20|34=1|{AGAIN}"), &[], 2),
        ("123=Y|36=2", &["35=3|45=2|373=5"], 3),
        ("36=20|34=0", &[], 20),
        ("123=N|36=20|34=50", &[], 20),
        ("36=2|34=1", &[], 2),
        ("36=1", &["35=3|371=36|373=5"], 2),
    ] {
        in_session(|floor, alice| {
            floor.ask(alice, format!("35=4|{fields}"), answers);
            floor.expects_next(alice, next);
        });
    }
}

#[test] // 19
fn a_possible_resend_is_taken_only_if_it_is_new() {
    let mut floor = Floor::new();
    let alice = floor.log_on("alice", 2);
    let again = |name| buy(name, 100, "20").replace("35=D", "35=D|97=Y");
    floor.send(alice, &buy("a", 100, "20"));
    floor.ask(alice, again("a"), &["11=a|20=0", "11=a|20=3|39=0"]);
    floor.ask(alice, again("b"), &["11=b|150=0"]);
}

#[test] // 12, 13
fn a_logout_follows_the_last_report() {
    in_session(|floor, alice| {
        floor.send(alice, &buy("a", 100, "20"));
        floor.ask(alice, "35=5", &["150=0", "35=5|34=3"]);
        assert!(floor.is_closed(alice));
        floor.reconnect(alice);
        floor.ask(alice, LOGON, &["35=A|34=4"]);
        floor.rig.gateway().shut_down(false);
        floor.expect(alice, &["35=5|58~stopping"]);
        assert!(floor.is_closed(alice) && floor.rig.gateway().is_stopped());
    });
}

#[test]
fn the_longest_names_fit_and_a_longer_message_ends_the_session() {
    in_session(|floor, alice| {
        let (long, test) = ("x".repeat(64), "t".repeat(256));
        floor.ask(alice, format!("35=1|112={test}"), &[&format!("112={test}")]);
        let order = format!("{}|1={long}|9001={}", buy(&long, 100, "20"), "w".repeat(82));
        floor.ask(alice, order.replace("XYZ", &long), &[&format!("150=8|11={long}|1={long}|55={long}")]);
        floor.ask(alice, order.replace("11=x", "11=y"), &["150=8|58~9001"]);
        floor.ask(alice, format!("35=5|58={}", "x".repeat(4096)), &["35=5|58~4,096"]);
        assert!(floor.is_closed(alice));
    });
}

#[test]
fn sessions_keep_the_true_time_in_a_rehearsal() {
    let mut floor = Floor::new();
    floor.rig.gateway().set_clock_lead_ns(3_600_000_000_000);
    let (alice, true_time) = (floor.connect("alice", 2), "52=20231115-09:00:00.000");
    floor.ask(alice, format!("{LOGON}|{true_time}"), &[&format!("35=A|{true_time}")]);
    floor.ask(alice, format!("{}|{true_time}", buy("a", 100, "20")), &["150=0|60~10:00:00"]);
}
