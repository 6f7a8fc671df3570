//! An account's own FIX settings, FIXT.1.1, status requests and the drop copy of all order events.

use buttonwood_core::Action;

use super::{FIXT, Floor, LOGON, buy, cancel};
use crate::words;

#[test]
fn an_account_has_its_own_comp_ids_and_may_need_no_password() {
    let mut floor = Floor::with("price-time", |config| {
        let fix = &mut config.accounts[0].fix;
        fix.sender_comp_id = Some("FIRM-UAT".into());
        fix.target_comp_id = Some("NYSE".into());
        fix.no_password_from = vec!["127.0.0.0/8".parse().unwrap()];
        config.accounts[1].fix.no_password_from = vec!["10.0.0.0/8".parse().unwrap()];
    });
    let firm = floor.connect("FIRM-UAT", 2);
    floor.lines[firm.0].exchange = "NYSE";
    floor.ask(firm, "35=A|98=0|108=30", &["35=A"]);
    floor.ask(firm, buy("a", 100, "20"), &["150=0"]);
    floor.ask(firm, "35=0|56=BUTTONWOOD", &["35=3|373=9", "35=5"]);
    let bob = floor.connect("bob", 2);
    floor.ask(bob, "35=A|98=0|108=30", &["35=5|58~password is missing"]);
    assert_eq!(floor.rig.gateway().counters().failed_logins, 1);
}

#[test]
fn only_the_listed_tags_are_ignored_and_only_for_their_account() {
    let mut floor =
        Floor::with("price-time", |config| config.accounts[0].fix.ignore_tags = vec![65, 336, 5700, 9140]);
    let (alice, bob) = (floor.connect("alice", 2), floor.log_on("bob", 2));
    floor.ask(alice, format!("{LOGON}|9140=x"), &["35=A"]);
    let order = |name| format!("{}|65=A|386=1|336=X|5700=y|9140=z", buy(name, 100, "20"));
    floor.ask(alice, format!("{}|34=3", order("early")), &["35=2|7=2"]);
    floor.ask(alice, order("a"), &["11=a|150=0", "11=early|150=0"]);
    floor.ask(alice, "35=0|34=4|5701=x", &["35=3|371=5701"]);
    floor.ask(bob, order("a"), &["35=3|371=5700"]);
    floor.rig.config.accounts[0].fix.ignore_tags.push(44);
    assert!(floor.rig.config.check().unwrap_err().to_string().contains("cannot list 44"));
}

#[test]
fn fixt_carries_fix_50_sp2() {
    let mut floor = Floor::new();
    let refused = floor.connect("alice", FIXT);
    floor.ask(refused, LOGON, &["35=5|58~DefaultApplVerID"]);
    let alice = floor.connect("alice", FIXT);
    floor.ask(alice, format!("{LOGON}|1137=9"), &["35=A|1137=9"]);
    floor.ask(alice, buy("a", 100, "20").replace("35=D", "35=D|1128=9") + "|1028=N", &["150=0|!20"]);
    floor.ask(alice, "35=0|1128=7", &["35=3|371=1128|373=5"]);
    floor.ask(alice, "35=q|11=all|530=7", &["150=4", "35=r|1369=5"]);
}

#[test]
fn status_requests_are_answered_and_subscribers_are_updated() {
    let mut floor = Floor::new();
    let alice = floor.log_on("alice", 4);
    floor.ask(alice, "35=e|324=x|55=NONE|263=0", &["35=f|324=x|55=NONE|326=20"]);
    floor.ask(alice, "35=e|324=s|55=XYZ|263=1", &["35=f|324=s|326=17|325=N"]);
    floor.ask(alice, "35=g|335=t|263=1", &["35=h|335=t|340=2"]);
    floor.apply(Action::Halt);
    floor.expect(alice, &["35=f|324=s|326=2|325=Y"]);
    floor.ask(alice, "35=e|324=s|55=XYZ|263=2", &["35=f|326=2"]);
    let all = buttonwood_core::Command::new(buttonwood_core::SymbolId::ALL, Action::Halt);
    floor.rig.core.apply(all);
    floor.apply(Action::Open { price: None });
    floor.expect(alice, &["35=h|340=1|325=Y", "35=h|340=2"]);
}

#[test]
fn a_drop_copy_can_have_every_order_event() {
    let mut floor =
        Floor::with("price-time", |config| config.accounts.last_mut().unwrap().copy_orders = true);
    let (copy, alice, ouch) = (floor.log_on("copy", 4), floor.log_on("alice", 2), floor.rig.login("alice"));
    floor.ask(alice, buy("a", 100, "20"), &["150=0"]);
    floor.ask(alice, super::status("a"), &["20=3"]);
    floor.ask(alice, cancel("b", "a"), &["150=4"]);
    floor.expect(copy, &["1=alice|11=a|150=0|17=R1", "11=b|41=a|150=4|17=R2"]);
    floor.rig.ask(ouch, words::buy("o", 300, 2000), &["A o 300"]);
    floor.rig.ask(ouch, crate::orders::replace("o", "p", 200, 2001), &["U p 200 o L"]);
    floor.rig.ask(ouch, words::cancel("p", 0), &["C p 200 U"]);
    floor.rig.send(
        ouch,
        buttonwood_gateway::ouch::Enter {
            token: buttonwood_gateway::ouch::Alpha(*b"\x0139=2         "),
            ..words::buy("x", 100, 2000)
        },
    );
    let copies = [
        "11=o|150=0|38=300|17=R3",
        "11=p|41=o|150=5|44=20.01",
        "11=p|150=4|39=4|38=200|151=0",
        "11=?|150=8|39=8",
    ];
    floor.expect(copy, &copies);
}

#[test]
fn a_trailing_stop_follows_the_last_sale() {
    let mut floor = Floor::new();
    let (alice, bob) = (floor.log_on("alice", 4), floor.rig.login("bob"));
    let trade = |floor: &mut Floor, cents: u32| {
        floor.rig.send(bob, words::buy(&format!("b{cents}"), 200, cents));
        floor.rig.send(bob, words::sell(&format!("s{cents}"), if cents == 2050 { 100 } else { 200 }, cents));
        floor.settle();
    };
    trade(&mut floor, 2000);
    floor.ask(alice, "35=D|11=no|55=XYZ|54=2|38=100|40=P|18=a", &["150=8|58~211"]);
    floor.ask(alice, "35=D|11=t|55=XYZ|54=2|38=100|40=P|18=a|211=-0.5", &["150=0|40=P|211=0.5|!99"]);
    trade(&mut floor, 2100);
    floor.expect(alice, &[]);
    trade(&mut floor, 2050);
    floor.expect(alice, &["11=t|150=F|31=20.5"]);
}
