//! The drop copy.

use buttonwood_core::{Action, Price};

use super::{Floor, LOGON, buy, sell};
use crate::protection::supervise;
use crate::words;

#[test]
fn it_sees_its_accounts_by_either_protocol_and_no_other() {
    let mut floor = Floor::new();
    let (copy, alice, bob) = (floor.log_on("copy", 4), floor.log_on("alice", 2), floor.log_on("bob", 2));
    let ouch = floor.rig.login("alice");
    floor.ask(alice, format!("{}|1=desk", buy("fix", 100, "20.01")), &["150=0"]);
    floor.rig.ask(ouch, words::buy("ouch", 300, 2000), &["A ouch 300"]);
    floor.ask(bob, sell("s", 200, "20"), &["150=0", "150=1", "150=2"]);
    floor.expect(alice, &["17=B1|150=2"]);
    let copies = [
        "1=alice|11=fix|17=B1|150=F|39=2|54=1|32=100|31=20.01",
        "1=alice|11=ouch|17=B2|150=F|39=1|55=XYZ|38=300|44=20|14=100|151=200|6=20",
    ];
    floor.expect(copy, &copies);
    floor.ask(copy, buy("own", 100, "20"), &["150=8|58~role"]);
    floor.rig.restart();
    floor.listen();
    floor.reconnect(copy);
    floor.ask(copy, LOGON, &["35=A|34=5"]);
    floor.ask(copy, "35=2|7=2|16=3", &copies);
}

#[test]
fn a_broken_trade_reaches_its_owners_and_the_copy() {
    let mut floor = Floor::new();
    let (copy, alice, bob) = (floor.log_on("copy", 2), floor.log_on("alice", 4), floor.log_on("bob", 2));
    floor.ask(alice, buy("a", 300, "20"), &["150=0"]);
    floor.ask(bob, sell("s", 100, "20"), &["150=0", "150=2"]);
    let ops = floor.rig.login("ops");
    floor.rig.ask(ops, supervise("bust", b'C', 1), &["k bust"]);
    floor.expect(alice, &["150=F", "150=H|17=XB1|19=B1|39=0|32=100|38=200|14=0|151=200|6=0"]);
    floor.expect(bob, &["20=1|17=XS1|19=S1|39=4|14=0|151=0"]);
    floor.expect(copy, &["17=B1", "20=1|17=XB1|19=B1|1=alice"]);
    floor.ask(alice, super::replace("b", "a", 500, "20"), &["150=5|38=500|151=500"]);
}

#[test]
fn the_dealers_trades_without_an_order_are_copied() {
    let mut floor = Floor::with("parity-2015", |_| {});
    let (copy, bob) = (floor.log_on("copy", 2), floor.log_on("bob", 2));
    floor.ask(bob, "35=D|11=a|55=XYZ|54=1|38=300|40=5", &["150=0"]);
    floor.apply(Action::Close { price: Some(Price::cents(2000)) });
    floor.expect(copy, &["1=dmm|37=NONE|!11|17=S1|54=2|32=300|31=20"]);
}
