//! Repeated requests, sequence numbers out of order, and the details of rejects.

use buttonwood_core::{Action, Price};
use buttonwood_gateway::control::Fault;
use buttonwood_gateway::ouch::{Enter, Outbound};

use super::{Floor, buy, cancel, replace, sell};
use crate::protection::supervise;
use crate::words;

fn resent(message: &str) -> String {
    format!("{message}|97=Y")
}

#[test]
fn a_resent_mass_cancel_does_nothing() {
    let mut floor = Floor::new();
    let alice = floor.log_on("alice", 4);
    floor.ask(alice, "35=q|11=all|530=7", &["35=r|531=7"]);
    floor.ask(alice, buy("a", 100, "20"), &["150=0"]);
    floor.ask(alice, resent("35=q|11=all|530=7"), &[]);
    floor.ask(alice, resent("35=q|11=new|530=7"), &["11=a|150=4", "35=r|11=new"]);
}

#[test]
fn a_repeated_cl_ord_id_gets_the_true_state_of_its_order() {
    let mut floor = Floor::new();
    let (alice, bob) = (floor.log_on("alice", 4), floor.log_on("bob", 4));
    floor.ask(alice, buy("a", 1000, "20"), &["150=0"]);
    floor.ask(bob, sell("s", 100, "20"), &["150=0", "150=F"]);
    floor.ask(alice, buy("a", 500, "19"), &["150=F", "11=a|37=1|150=8|103=6|39=1|38=1000|14=100|151=900"]);
    floor.ask(alice, resent(&buy("a", 1000, "20")), &["150=I|39=1|14=100|151=900"]);
    floor.ask(alice, cancel("c", "a"), &["150=4"]);
    floor.ask(alice, resent(&cancel("c", "a")), &["11=c|150=I|39=4|14=100"]);
}

#[test]
fn a_replace_down_to_the_filled_shares_reports_the_new_terms() {
    let mut floor = Floor::new();
    let (alice, ouch, bob) = (floor.log_on("alice", 4), floor.rig.login("alice"), floor.log_on("bob", 4));
    floor.ask(alice, buy("a", 300, "20"), &["150=0"]);
    floor.ask(bob, sell("s", 100, "20"), &["150=0", "150=F"]);
    floor.ask(alice, replace("b", "a", 100, "19"), &["150=F", "150=5|39=2|44=19|151=0"]);
    floor.rig.ask(ouch, words::buy("o", 300, 2000), &["A o 300"]);
    floor.ask(bob, sell("t", 100, "20"), &["150=0", "150=F"]);
    floor.rig.send(ouch, crate::orders::replace("o", "p", 100, 1900));
    let [_, Outbound::Replaced(replaced)] = floor.rig.reports(ouch)[..] else { panic!("no Replaced came") };
    assert_eq!((replaced.price, replaced.order_ref, replaced.shares, replaced.state), (19_0000, 5, 0, b'D'));
}

#[test]
fn the_copy_of_a_bust_has_the_totals_of_the_whole_order() {
    let mut floor = Floor::new();
    let (copy, bob) = (floor.log_on("copy", 4), floor.log_on("bob", 4));
    let (alice, ops) = (floor.rig.login("alice"), floor.rig.login("ops"));
    floor.rig.ask(alice, words::buy("a", 300, 2000), &["A a 300"]);
    floor.ask(bob, sell("s", 100, "20"), &["150=0", "150=F"]);
    floor.ask(bob, sell("t", 200, "20"), &["150=0", "150=F"]);
    floor.rig.ask(ops, supervise("1", b'C', 1), &["k 1"]);
    floor.rig.ask(ops, supervise("2", b'C', 2), &["k 2"]);
    floor.expect(copy, &["14=100", "14=300", "150=H|11=a|38=300|14=200|151=0|6=20", "150=H|38=300|14=0"]);

    // The totals follow an open order through a replace, which gives it a new number.
    floor.rig.send(alice, words::buy("b", 500, 2000));
    floor.send(bob, &sell("u", 100, "20"));
    floor.settle();
    floor.rig.send(alice, crate::orders::replace("b", "c", 600, 2000));
    floor.settle();
    floor.rig.ask(ops, supervise("3", b'C', 3), &["k 3"]);
    floor.send(bob, &sell("v", 50, "20"));
    floor.expect(copy, &["14=100", "150=H|14=0|151=500", "150=F|11=c|14=50|151=450"]);
}

#[test]
fn ouch_names_the_close_in_its_cancels_and_fills() {
    let mut floor = Floor::with("parity-2015", |_| {});
    let (alice, bob) = (floor.rig.login("alice"), floor.rig.login("bob"));
    floor.rig.send(alice, Enter { cross: b'C', ..words::buy("loc", 100, 2100) });
    floor.rig.send(alice, Enter { cross: b'C', ..words::buy("low", 100, 1000) });
    floor.rig.send(alice, words::buy("day", 100, 1000));
    floor.rig.ask(bob, Enter { cross: b'C', display: b'I', ..words::sell("io", 100, 1900) }, &["A io 100"]);
    floor.apply(Action::Close { price: Some(Price::cents(2000)) });
    let [Outbound::Executed(fill)] = floor.rig.reports(bob)[..] else { panic!("no fill came") };
    assert_eq!(fill.liquidity, b'L');
    let mut received = floor.rig.received(alice).split_off(3);
    received.sort();
    assert_eq!(received, ["C day 100 T", "C low 100 C", "E loc 100@20.00"]);
}

#[test]
fn a_resend_request_numbered_too_low_is_served() {
    let mut floor = Floor::new();
    let alice = floor.log_on("alice", 2);
    floor.ask(alice, buy("a", 100, "20"), &["150=0"]);
    floor.ask(alice, "35=2|34=1|7=2|16=0", &["34=2|43=Y|11=a"]);
    floor.expects_next(alice, 3);
}

#[test]
fn a_logout_numbered_too_high_gets_a_resend_request_first() {
    let mut floor = Floor::new();
    let (alice, bob) = (floor.log_on("alice", 4), floor.log_on("bob", 4));
    floor.ask(alice, "35=5|34=4", &["35=2|7=2|16=0"]);
    floor.send(alice, &format!("{}|34=2|{}", buy("a", 100, "20"), super::AGAIN));
    floor.ask(alice, "35=4|34=3|43=Y|123=Y|36=5", &["11=a|150=0", "35=5"]);
    // A client that never fills the gap still gets its Logout.
    floor.ask(bob, "35=5|34=4", &["35=2|7=2"]);
    floor.wait_ms(1000);
    floor.expect(bob, &["35=5"]);
    assert!(floor.is_closed(alice) && floor.is_closed(bob));
}

#[test]
fn a_reject_reverses_the_route_and_names_a_negative_tag() {
    let mut floor = Floor::new();
    let alice = floor.log_on("alice", 2);
    floor.ask(alice, "35=0|115=a|116=b|144=c|999=x", &["35=3|128=a|129=b|145=c|!115|371=999"]);
    floor.ask(alice, "35=R|128=a|129=b|145=c", &["35=j|115=a|116=b|144=c|!128"]);
    floor.ask(alice, "35=0|-1=x", &["35=3|371=-1|373=0"]);
    let long: String =
        [115, 116, 128, 129, 144, 145].map(|tag| format!("|{tag}={}", "x".repeat(64))).concat();
    floor.ask(alice, format!("35=0{long}|-1234567890=x"), &["35=3|371=-1234567890|145~xxx"]);
}

#[test]
fn skipped_sequence_numbers_are_filled_over() {
    let mut floor = Floor::new();
    let alice = floor.log_on("alice", 4);
    floor.rig.admin(|admin, operator| admin.inject(operator, "alice", Fault::SkipSequence(5))).unwrap();
    floor.expect(alice, &["35=0|34=7"]);
    floor.ask(alice, "35=2|7=2|16=0", &["35=4|34=2|123=Y|36=8"]);
    floor.expects_next(alice, 3);
}
