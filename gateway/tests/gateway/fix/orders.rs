//! An order's life, as its reports tell it.

use buttonwood_core::{Action, Lot, Price, SelfTrade, Venue};
use buttonwood_gateway::Route;

use super::{Floor, buy, cancel, replace, sell, status};
use crate::rig::{PASSWORD, Rig, config};
use crate::words;

#[test]
fn fills_add_up_in_the_words_of_each_version() {
    let mut floor = Floor::new();
    let (old, new) = (floor.log_on("alice", 2), floor.log_on("bob", 4));
    floor.ask(new, sell("x", 100, "20.01"), &["150=0|39=0|37=1|!20"]);
    floor.ask(new, sell("y", 500, "20.02"), &["150=0|37=2"]);
    let reports = [
        "11=a|1=desk|37=3|20=0|150=0|39=0|38=300|44=20.05|14=0|151=300|6=0",
        "17=B1|20=0|150=1|39=1|32=100|31=20.01|14=100|151=200|6=20.01|!851",
        "17=B2|150=2|39=2|32=200|31=20.02|38=300|14=300|151=0|6=20.01666667",
    ];
    floor.ask(old, format!("{}|1=desk", buy("a", 300, "20.050")), &reports);
    floor.expect(new, &["11=x|17=S1|150=F|39=2|851=1", "11=y|17=S2|150=F|39=1|14=200|151=300|6=20.02"]);
    floor.ask(old, status("a"), &["20=3|150=2|39=2|17=0|14=300|32=0"]);
    floor.ask(new, format!("{}|790=q", status("y")), &["150=I|39=1|790=q|151=300"]);
    floor.ask(old, status("x"), &["37=NONE|39=8|103=5"]);
    floor.ask(old, cancel("c", "a"), &["35=9|37=3|11=c|41=a|39=2|434=1|102=0"]);
}

#[test]
fn a_replace_counts_filled_shares_and_a_smaller_size_keeps_its_place() {
    let mut floor = Floor::new();
    let (alice, bob) = (floor.log_on("alice", 2), floor.log_on("bob", 2));
    floor.ask(alice, buy("a", 500, "20"), &["150=0"]);
    floor.ask(alice, buy("behind", 500, "20"), &["150=0"]);
    floor.ask(alice, replace("b", "a", 400, "20"), &["37=1|11=b|41=a|150=5|39=5|38=400|151=400"]);
    floor.ask(bob, sell("x", 100, "20"), &["150=0", "150=2"]);
    floor.expect(alice, &["11=b|!41|150=1|151=300"]);
    floor.ask(alice, replace("c", "b", 600, "20"), &["150=5|39=1|38=600|14=100|151=500|6=20"]);
    floor.ask(bob, sell("y", 100, "20"), &["150=0", "150=2"]);
    floor.expect(alice, &["11=behind|150=1"]);
    floor.ask(alice, status("a"), &["11=c|39=1|38=600"]);
    floor.ask(alice, replace("d", "c", 50, "20"), &["11=d|41=c|150=5|39=2|38=100|14=100|151=0"]);
    floor.ask(alice, cancel("e", "behind"), &["11=e|41=behind|150=4|39=4|38=500|14=100|151=0"]);
}

#[test]
fn a_refused_change_leaves_the_order_as_it_was() {
    let mut floor = Floor::new();
    let (alice, bob) = (floor.log_on("alice", 4), floor.log_on("bob", 4));
    floor.ask(alice, buy("a", 500, "20"), &["150=0"]);
    floor.ask(alice, replace("b", "a", 400, "20"), &["150=5|39=0"]);
    for (request, answer) in [
        (cancel("c", "none"), "37=NONE|39=8|434=1|102=1"),
        (cancel("d", "a"), "37=1|39=0|102=2|58~latest"),
        (cancel("a", "b"), "102=6"),
        (cancel("e", "b").replace("XYZ", "ABC"), "102=2|58~Symbol"),
        (replace("f", "b", 400, "20").replace("54=1", "54=2"), "434=2|58~Side"),
        (replace("g", "b", 400, "20.001"), "434=2|39=0|58~Rule 62"),
        (replace("h", "b", 0, "20"), "434=2|58~zero"),
        (format!("{}|210=100", replace("i", "b", 400, "20")), "434=2|58~210"),
    ] {
        floor.ask(alice, request, &[&format!("35=9|{answer}")]);
    }
    floor.ask(bob, cancel("c", "b"), &["35=9|102=1"]);
    floor.ask(alice, buy("b", 100, "20"), &["150=8|103=6"]);
    floor.ask(alice, status("b"), &["39=0|38=400|44=20|151=400"]);
}

#[test]
fn requests_sent_together_are_answered_in_order() {
    let mut floor = Floor::new();
    let alice = floor.log_on("alice", 4);
    floor.rig.is_holding = true;
    for request in [
        buy("a", 500, "20"),
        status("a"),
        buy("a", 100, "20"),
        replace("b", "a", 400, "20"),
        cancel("c", "b"),
    ] {
        floor.send(alice, &request);
    }
    floor.ask(alice, cancel("d", "b"), &[]);
    floor.rig.is_holding = false;
    floor.expect(alice, &["150=0", "150=I|39=0", "150=8|103=6", "150=5", "150=4", "35=9|102=0"]);
}

#[test]
fn the_exchange_says_why_it_ends_an_order() {
    let mut floor = Floor::with("price-time", |config| config.accounts[0].self_trade = SelfTrade::Decrement);
    let alice = floor.log_on("alice", 2);
    floor.ask(alice, format!("{}|59=3", buy("ioc", 100, "20")), &["150=0", "150=4|39=4|151=0|58~at once"]);
    floor.ask(
        alice,
        format!("{}|59=6|126=20231115-10:00:02", buy("a", 500, "20")),
        &["150=0|59=6|126~10:00:02"],
    );
    floor.send(alice, &sell("own", 100, "20"));
    let received = floor.received(alice);
    assert!(
        received.iter().any(|report| super::matches(report, "11=a|150=D|39=0|38=400|151=400|58~owner")),
        "{received:#?}"
    );
    floor.ask(
        alice,
        format!("{}|59=6|126=20231115-10:00:02", replace("b", "a", 300, "20")),
        &["150=5|151=300"],
    );
    floor.wait_ms(1900);
    floor.expect(alice, &[]);
    floor.wait_ms(200);
    floor.expect(alice, &["11=b|150=C|39=C|151=0"]);
}

#[test]
fn a_cancel_waits_for_shares_at_another_market() {
    let filled = ["11=a|150=F|39=2|851=3", "35=9|11=c|102=0"];
    for (cents, ending) in [(2001, &["11=c|41=a|150=4|39=4"][..]), (2000, &filled)] {
        let route = Route::new(Venue(1), ([127, 0, 0, 1], 9001).into(), "alice", PASSWORD.into());
        let mut floor = Floor::with("parity-2015", |config| config.routes.push(route));
        let mut away = Rig::on(&floor.rig.network, 9001, "price-time", config());
        let (alice, bob) = (floor.log_on("alice", 4), away.login("bob"));
        away.ask(bob, words::sell("offer", 300, cents), &["A offer 300"]);
        let mut run_both = |floor: &mut Floor| {
            for _ in 0..15 {
                floor.wait_ms(100);
                away.wait_ms(100);
            }
        };
        run_both(&mut floor);
        let offer = Some(Lot { qty: 500, price: Price::cents(2000) });
        floor.apply(Action::AwayQuote { venue: Venue(1), bid: None, offer });
        floor.ask(alice, buy("a", 300, "20"), &["150=0"]);
        floor.ask(alice, cancel("c", "a"), &["11=c|41=a|150=6|39=6|151=300"]);
        floor.ask(alice, cancel("d", "a"), &["35=9|39=6|102=3"]);
        run_both(&mut floor);
        floor.expect(alice, ending);
    }
}

#[test]
fn a_mass_cancel_takes_one_symbol_or_all() {
    let mut floor = Floor::new();
    let alice = floor.log_on("alice", 4);
    floor.ask(alice, buy("a", 100, "20"), &["150=0"]);
    floor.ask(alice, buy("b", 100, "20").replace("XYZ", "ABC"), &["150=0"]);
    floor.ask(alice, "35=q|11=m|530=1|55=NONE", &["35=r|531=0|532=1"]);
    floor.ask(alice, "35=q|11=n|530=7|54=2", &["35=r|531=0|532=0"]);
    floor.ask(alice, "35=q|11=o|530=1|55=ABC", &["11=b|150=4", "35=r|11=o|531=1"]);
    floor.ask(alice, "35=q|11=p|530=7", &["11=a|150=4", "35=r|11=p|531=7"]);
}

#[test]
fn limits_and_roles_hold_over_fix() {
    let mut floor = Floor::with("parity-2015", |config| {
        (config.accounts[0].limits.max_shares, config.accounts[0].cancel_on_disconnect) = (Some(1000), true);
    });
    let (alice, ops) = (floor.log_on("alice", 2), floor.log_on("ops", 2));
    floor.ask(alice, buy("a", 1001, "20"), &["150=8|39=8|103=3|58~limit on shares"]);
    floor.ask(alice, format!("{}|9001=ccs", buy("b", 100, "20")), &["150=8|58~role"]);
    floor.ask(ops, buy("a", 100, "20"), &["150=8|58~role"]);
    floor.ask(alice, buy("c", 100, "20"), &["150=0"]);
    floor.reconnect(alice);
    floor.ask(alice, super::LOGON, &["35=A|34=6"]);
    floor.ask(alice, "35=2|7=5|16=5", &["11=c|150=4|58~disconnected"]);
}
