//! Which order each field makes, and which fields are refused.

use buttonwood_core::{Action, Flags, Order, Percentage, Price, Qty, Record, Side, TimeInForce};

use super::{Floor, buy, tag_of, value};

/// A buy of 500 at 20, with `fields` in place of its own. `!tag` leaves one out.
fn order(name: &str, fields: &str) -> String {
    let is_given =
        |own: &&str| fields.split('|').any(|field| tag_of(field).trim_start_matches('!') == tag_of(own));
    let plain = buy(name, 500, "20");
    let all: Vec<_> = plain.split('|').filter(|own| !is_given(own)).chain(fields.split('|')).collect();
    all.join("|")
}

type Change = fn(&mut Order);

const FLAGS: &[(&str, &str, Flags)] = &[
    ("alice", "54=3", Flags::TICK),
    ("alice", "54=4", Flags::TICK),
    ("alice", "54=5", Flags::SHORT),
    ("alice", "54=6", Flags::SHORT_EXEMPT),
    ("alice", "18=1 G", Flags::ALL_OR_NONE),
    ("alice", "18=6", Flags::POST_ONLY),
    ("alice", "40=P|18=M", Flags::MIDPOINT),
    ("broker", "40=P|18=R|211=0", Flags::PEG),
    ("alice", "18=f h", Flags::ISO.union(Flags::DO_NOT_SHIP)),
    ("alice", "9001=iso do-not-ship", Flags::ISO.union(Flags::DO_NOT_SHIP)),
    ("alice", "9001=nx", Flags::NX),
    ("alice", "9001=auction", Flags::AUCTION),
    ("market", "9001=its", Flags::COMMITMENT),
    ("broker", "9001=crowd no-dealer-parity", Flags::CROWD.union(Flags::NO_DEALER_PARITY)),
    ("broker", "9001=excluded", Flags::EXCLUDED),
    ("broker", "9001=g-order", Flags::G_ORDER),
    ("dmm", "9001=verbal", Flags::VERBAL),
    ("dmm", "9001=published", Flags::PUBLISHED),
    ("dmm", "9001=ccs", Flags::SCHEDULE),
    ("dmm", "9001=ccs-partial", Flags::SCHEDULE.union(Flags::PARTIAL)),
];

const OTHERS: &[(&str, Change)] = &[
    ("38=500.00|44=20.0000|99=0|15=USD|167=CS|59=0", |_| {}),
    ("40=1|!44", |order| order.limit = None),
    ("40=3|!44|99=21", |order| (order.limit, order.stop) = (None, Some(Price::cents(2100)))),
    ("40=4|99=19.5", |order| order.stop = Some(Price::cents(1950))),
    ("40=5|!44", |order| (order.limit, order.time_in_force) = (None, TimeInForce::OnClose)),
    ("40=B", |order| order.time_in_force = TimeInForce::OnClose),
    ("59=7", |order| order.time_in_force = TimeInForce::OnClose),
    ("40=B|9001=closing-offset", |order| order.time_in_force = TimeInForce::ClosingOffset),
    ("59=1", |order| order.time_in_force = TimeInForce::GoodTillCancelled),
    ("59=2", |order| order.time_in_force = TimeInForce::OnOpen),
    ("59=3|110=200", |order| (order.time_in_force, order.min_qty) = (TimeInForce::Ioc, Qty(200))),
    ("59=3|9001=nms-ioc", |order| order.time_in_force = TimeInForce::NmsIoc),
    ("59=4", |order| order.time_in_force = TimeInForce::Fok),
    ("111=100", |order| order.display = Some(Qty(100))),
    ("111=0", |order| order.display = Some(Qty(0))),
    ("388=0|389=0.03", |order| order.discretion = Price::cents(3)),
    ("54=2|389=-0.03", |order| order.discretion = Price::cents(3)),
    ("18=D", |order| order.percentage = Some(Percentage::Straight)),
    ("9002=L", |order| order.percentage = Some(Percentage::LastSale)),
    ("9002=C", |order| order.percentage = Some(Percentage::Cumulative)),
    ("9002=I", |order| order.percentage = Some(Percentage::ImmediateOrCancel)),
    ("9002=D", |order| order.percentage = Some(Percentage::CapDi)),
];

/// Checks that `fields` reach the engine as a plain order with `change` made to it, and no other.
fn check(account: &str, fields: &str, change: impl Fn(&mut Order)) {
    let mut floor = Floor::with("parity-2015", |_| {});
    let client = floor.log_on(account, 2);
    floor.send(client, &order("a", fields));
    let received = floor.received(client);
    let entered = floor.rig.core.log.iter().find_map(|record| match record {
        Record::Command { command, .. } => {
            if let Action::Enter(order) = command.action {
                Some(order)
            } else {
                None
            }
        }
        _ => None,
    });
    let entered = entered.unwrap_or_else(|| panic!("{fields}: {received:?}"));
    let side = if matches!(value(fields, "54"), None | Some("3")) { Side::Buy } else { Side::Sell };
    let mut wanted = Order::limit(entered.id, side, Qty(500), Price::cents(2000));
    (wanted.owner, wanted.participant) = (entered.owner, entered.participant);
    change(&mut wanted);
    assert_eq!(entered, wanted, "{fields}");
}

#[test]
fn each_field_sets_its_own_term() {
    FLAGS.iter().for_each(|&(account, fields, flags)| check(account, fields, |order| order.flags = flags));
    OTHERS.iter().for_each(|(fields, change)| check("broker", fields, change));
}

#[test]
fn what_is_not_honoured_is_refused_in_words() {
    let mut floor = Floor::with("parity-2015", |_| {});
    let alice = floor.log_on("alice", 4);
    for (name, (fields, answer)) in [
        ("55=NONE", "103=1|58~not listed"),
        ("38=0", "103=13"),
        ("38=1.5", "103=13"),
        ("38=-100", "103=13"),
        ("38=99999999999", "103=13"),
        ("44=20.005", "58~Rule 62"),
        ("44=-20", "58~Rule 62"),
        ("!44", "58~needs a positive Price"),
        ("40=1", "58~takes no Price"),
        ("99=19", "58~takes no StopPx"),
        ("40=D", "103=11|58~OrdType"),
        ("40=P", "58~ExecInst"),
        ("40=P|18=M|211=0.01", "58~211"),
        ("54=7", "58~Side"),
        ("54=8", "58~role"),
        ("59=5", "58~TimeInForce"),
        ("59=6", "58~ExpireTime"),
        ("59=6|126=20231115-09:00:00", "58~ExpireTime"),
        ("59=6|126=20231116-09:00:00", "58~ExpireTime"),
        ("18=W", "58~ExecInst"),
        ("65=PR", "58~tag 65"),
        ("152=1000|!38", "58~tag 152"),
        ("168=20231115-11:00:00", "58~tag 168"),
        ("15=EUR", "58~Currency"),
        ("167=OPT", "58~SecurityType"),
        ("388=4|389=0.01", "58~DiscretionInst"),
        ("9001=nms-ioc", "58~9001"),
        ("40=4|99=21", "103=11|58~rulebook"),
        ("111=50", "58~Rules 13"),
        ("38=30000000", "103=3|58~Rule 1000"),
    ]
    .into_iter()
    .enumerate()
    {
        floor.ask(
            alice,
            order(&name.to_string(), fields),
            &[&format!("11={name}|150=8|39=8|151=0|14=0|{answer}")],
        );
    }
}

#[test]
fn each_version_says_on_close_its_own_way() {
    let mut floor = Floor::with("parity-2015", |_| {});
    let (old, new) = (floor.log_on("alice", 2), floor.log_on("bob", 4));
    floor.ask(old, order("a", "40=B"), &["150=0|40=B|59=0"]);
    floor.ask(new, order("a", "54=2|40=1|!44|59=7"), &["150=0|40=1|59=7"]);
    floor.apply(Action::Close { price: Some(Price::cents(2000)) });
    floor.expect(old, &["150=2|31=20"]);
    floor.expect(new, &["150=F|39=2|!851"]);
    floor.ask(old, order("late", "59=0"), &["150=8|103=2"]);
}

#[test]
fn a_cross_is_reported_for_both_its_sides() {
    let mut floor = Floor::with("parity-2015", |_| {});
    let (alice, broker) = (floor.log_on("alice", 2), floor.log_on("broker", 2));
    floor.ask(alice, order("bid", "44=19.9"), &["150=0"]);
    floor.ask(alice, order("offer", "54=2|44=20.1"), &["150=0"]);
    floor.ask(broker, order("bad", "54=8|59=3"), &["150=8|58~Rule 72(d)"]);
    let reports = ["150=0|54=8|38=1000", "150=1|32=500|38=1000|151=500", "150=2|32=500|14=1000|151=0|6=20"];
    floor.ask(broker, order("x", "54=8"), &reports);
}
