//! Orders that are held back: during a halt, before the start, or for good.

use buttonwood_core::Time;

use super::binary::framed;
use super::*;
use crate::field::{Alpha, Price4, Stock};
use crate::itch::{
    self, Body, Cancel, Delete, Executed, ExecutedAtPrice, OperationalHalt, Replace, TradingAction,
};

const XYZ: Stock = Alpha(*b"XYZ     ");

/// A file whose messages have the times 1, 2, 3 and so on.
fn file(bodies: &[Body]) -> Vec<u8> {
    framed(
        &(1..)
            .zip(bodies)
            .map(|(time, body)| itch::Message::new(1, time, *body).to_bytes())
            .collect::<Vec<_>>(),
    )
}

fn add(order_ref: u64, side: u8, price: u32) -> Body {
    itch::Add { order_ref, side, shares: 200, stock: XYZ, price: Price4(price) }.into()
}

fn state(state: u8) -> Body {
    TradingAction { stock: XYZ, state, reserved: b' ', reason: Alpha::BLANK }.into()
}

#[test]
fn only_the_orders_that_outlive_a_halt_are_entered() {
    let operational = |action| OperationalHalt { stock: XYZ, venue: b'Q', action }.into();
    for [halt, resume] in [[state(b'H'), state(b'T')], [operational(b'H'), operational(b'T')]] {
        let bodies = [
            add(1, b'S', 100),
            halt,
            add(2, b'B', 101),
            add(3, b'B', 99),
            Cancel { order_ref: 3, shares: 50 }.into(),
            Replace { old_ref: 1, new_ref: 4, shares: 200, price: Price4(102) }.into(),
            Delete { order_ref: 2 }.into(),
            resume,
        ];
        let expected = [
            "1 XYZ 1: Sell 200 at 100",
            "6 XYZ cancel 1",
            "8 XYZ 3: Buy 150 at 99",
            "8 XYZ 4: Sell 200 at 102",
        ];
        assert_reads(file(&bodies), &expected, "");
    }
}

#[test]
fn an_auction_in_a_halt_reduces_its_orders_and_an_ordinary_execution_ends_the_halt() {
    let crossed =
        ExecutedAtPrice { order_ref: 1, shares: 50, match_number: 1, printable: b'N', price: Price4(100) };
    let bodies = [
        state(b'Q'),
        add(1, b'S', 100),
        crossed.into(),
        Executed { order_ref: 1, shares: 10, match_number: 2 }.into(),
    ];
    let expected = ["4 XYZ 1: Sell 150 at 100", "4 XYZ 3: Buy 10 at 100 Ioc against 1"];
    assert_reads(
        file(&bodies),
        &expected,
        "executions in an auction during a halt, which only reduced their orders: 1",
    );
}

#[test]
fn lobster_gives_notices_of_hidden_executions_and_halts() {
    let mut flow =
        open("1.0,1,1,100,200000,1\n2.0,5,0,30,200100,-1\n3.0,7,0,0,-1,-1\n4.0,7,0,0,0,-1\n5.0,7,0,0,1,-1\n")
            .unwrap();
    let entries = std::iter::from_fn(|| flow.next_entry().unwrap());
    let notices: Vec<_> = entries
        .filter_map(
            |entry| if let Entry::Notice(notice) = entry { Some(format!("{:?}", notice.kind)) } else { None },
        )
        .collect();
    assert!(notices[0].starts_with("HiddenExecution") && notices[0].contains("Some(Sell)"), "{notices:?}");
    assert_eq!(notices[1..], ["Halt", "Resume"]);
    assert_eq!((flow.hidden().trades, flow.hidden().shares), (1, 30));
}

#[test]
fn a_late_start_enters_the_book_as_it_stood() {
    let executed = Executed { order_ref: 1, shares: 50, match_number: 1 }.into();
    let bodies = [add(1, b'S', 100), add(2, b'B', 99), executed, Delete { order_ref: 2 }.into(), executed];
    let mut flow = open(file(&bodies)).unwrap();
    flow.start_at(Time(5));
    let (steps, mut flow) = drain_flow(flow).unwrap();
    assert_eq!(steps, ["5 XYZ 1: Sell 150 at 100", "5 XYZ 4: Buy 50 at 100 Ioc against 1"]);
    flow.cancel_all();
    assert_eq!(drain_flow(flow).unwrap().0, ["5 XYZ cancel 1"]);
}

#[test]
fn a_selection_leaves_other_symbols_out_and_names_those_that_are_absent() {
    let mut flow = open("symbol,side,qty,price\nGE,b,1,1\nIBM,b,2,1\n").unwrap();
    flow.select(&["IBM".parse().unwrap(), "F".parse().unwrap()]);
    let (steps, flow) = drain_flow(flow).unwrap();
    assert_eq!(steps, ["36000000000000 IBM 2: Buy 2 at 10000"]);
    assert_eq!(flow.warnings(), ["the file has no orders in F"]);
}
