//! OUCH 4.2's own messages.

use buttonwood_gateway::ouch::{Enter, MARKET_PRICE, Modify, Outbound, Replace, TIF_IOC, TradeNow};

use crate::rig::Rig;
use crate::words::{buy, cancel, sell, text};

pub(crate) fn replace(old: &str, new: &str, shares: u32, cents: u32) -> Replace {
    Replace::limit(text(old), text(new), shares, cents * 100)
}

pub(crate) fn modify(token: &str, side: u8, shares: u32) -> Modify {
    Modify { token: text(token), side, shares }
}

#[test]
fn reports_have_the_published_layouts() {
    let mut rig = Rig::new();
    let (alice, bob) = (rig.login("alice"), rig.login("bob"));
    let (firm, display, capacity) = (text("FIRM"), b'A', b'?');
    rig.send(alice, Enter { side: b'T', firm, display, capacity, tif: 100_000, ..sell("one", 300, 2000) });
    rig.settle();
    rig.ask(bob, buy("b", 80, 2000), &["A b 80", "E b 80@20.00"]);
    rig.send(alice, replace("one", "two", 300, 2001));
    rig.send(alice, modify("two", b'E', 200));
    rig.send(alice, cancel("two", 0));
    rig.send(alice, buy("three", 100, 0));
    let expected: [&[u8]; 6] = [
        b"Aone           T\0\0\x01\x2cXYZ     \0\x03\x0d\x40\0\x01\x86\x9fFIRMA\0\0\0\0\0\0\0\x01ON\0\0\0\0NL ",
        b"Eone           \0\0\0\x50\0\x03\x0d\x40A\0\0\0\0\0\0\0\x01",
        b"Utwo           T\0\0\0\xdcXYZ     \0\x03\x0d\xa4\0\x01\x86\x9fFIRMY\0\0\0\0\0\0\0\x03ON\0\0\0\0NLone            ",
        b"Mtwo           E\0\0\0\x78",
        b"Ctwo           \0\0\0\x78U",
        b"Jthree         X",
    ];
    let without_its_time = |report: &Outbound| {
        let mut bytes = Vec::new();
        report.write(&mut bytes);
        assert!(bytes.drain(1..9).eq(36_000_000_000_000u64.to_be_bytes()));
        bytes.escape_ascii().to_string()
    };
    let reports: Vec<_> = rig.reports(alice).iter().map(without_its_time).collect();
    assert_eq!(reports, expected.map(|bytes| bytes.escape_ascii().to_string()));
}

#[test]
fn both_sides_of_a_trade_share_its_number() {
    let mut rig = Rig::new();
    let (alice, bob) = (rig.login("alice"), rig.login("bob"));
    rig.ask(alice, Enter { display: b'N', ..buy("b", 100, 2000) }, &["A b 100"]);
    rig.send(bob, Enter { price: MARKET_PRICE, ..sell("s", 100, 0) });
    let ([Outbound::Executed(maker)], [_, Outbound::Executed(taker)]) =
        (&rig.reports(alice)[..], &rig.reports(bob)[..])
    else {
        panic!("there was no trade");
    };
    assert_eq!((maker.match_number, maker.liquidity, taker.liquidity), (taker.match_number, b'J', b'R'));
}

#[test]
fn a_bad_order_gets_its_code_uses_up_its_token_and_changes_nothing() {
    let good = buy("b", 100, 2000);
    for (order, code) in [
        (Enter { stock: text("NOPE"), ..good }, 'S'),
        (Enter { side: b'X', ..good }, 'O'),
        (Enter { shares: 0, ..good }, 'Z'),
        (Enter { shares: 1_000_000, ..good }, 'Z'),
        (Enter { price: 0, ..good }, 'X'),
        (Enter { price: 20_0001, ..good }, 'X'),
        (Enter { price: 2_000_000_000, ..good }, 'X'),
        (Enter { display: b'?', ..good }, 'D'),
        (Enter { display: b'M', ..good }, 'D'),
        (Enter { iso: b'y', ..good }, 'd'),
        (Enter { min_qty: 101, tif: TIF_IOC, ..good }, 'N'),
        (Enter { cross: b'S', ..good }, 'R'),
        (Enter { firm: text("\0"), ..good }, 'L'),
    ] {
        let mut rig = Rig::new();
        let alice = rig.login("alice");
        rig.ask(alice, order, &[&format!("J b {code}")]);
        rig.ask(alice, good, &[]);
        rig.ask(alice, Enter { tif: TIF_IOC, ..sell("s", 100, 1) }, &["A s 100", "C s 100 I"]);
    }
}

#[test]
fn a_token_is_used_once_a_day_by_each_account_and_case_matters() {
    let mut rig = Rig::new();
    let (alice, bob) = (rig.login("alice"), rig.login("bob"));
    rig.send(alice, buy("t", 100, 2000));
    rig.ask(alice, buy("t", 200, 2000), &["A t 100"]);
    rig.ask(alice, buy("T", 300, 2000), &["A T 300"]);
    rig.ask(bob, buy("t", 400, 2000), &["A t 400"]);
    rig.ask(alice, cancel("t", 0), &["C t 100 U"]);
    rig.ask(alice, buy("t", 100, 2000), &[]);
    rig.ask(alice, replace("T", "t", 300, 2001), &[]);
    rig.ask(alice, buy("\n", 100, 2000), &["J \\n O"]);
}

#[test]
fn a_replace_counts_the_whole_chain_and_loses_its_place() {
    let mut rig = Rig::new();
    let (alice, bob) = (rig.login("alice"), rig.login("bob"));
    rig.send(alice, buy("a", 300, 2000));
    rig.ask(alice, buy("other", 100, 2000), &["A a 300", "A other 100"]);
    rig.send(bob, sell("s1", 80, 2000));
    rig.expect(alice, &["E a 80@20.00"]);
    rig.ask(alice, replace("a", "b", 300, 2000), &["U b 220 a L"]);
    rig.send(bob, sell("s2", 120, 2000));
    rig.expect(alice, &["E other 100@20.00", "E b 20@20.00"]);
    rig.ask(alice, replace("b", "c", 150, 2000), &["U c 50 b L"]);
    rig.ask(alice, replace("c", "d", 100, 2000), &["U d 0 c D"]);
    rig.ask(alice, cancel("d", 0), &[]);
}

#[test]
fn a_replace_that_fails_leaves_its_token_free() {
    let mut rig = Rig::new();
    let alice = rig.login("alice");
    rig.ask(alice, replace("unknown", "new", 100, 2000), &[]);
    rig.ask(alice, buy("old", 100, 2000), &["A old 100"]);
    rig.ask(alice, replace("old", "new", 100, 0), &["C old 100 U"]);
    rig.ask(alice, replace("old", "new", 100, 2000), &[]);
    rig.ask(alice, buy("new", 100, 2000), &["A new 100"]);
}

#[test]
fn a_cancel_gives_the_new_open_size_and_keeps_the_place() {
    let mut rig = Rig::new();
    let (alice, bob) = (rig.login("alice"), rig.login("bob"));
    rig.send(alice, buy("a", 500, 2000));
    rig.ask(alice, buy("other", 100, 2000), &["A a 500", "A other 100"]);
    rig.send(bob, sell("s1", 100, 2000));
    rig.expect(alice, &["E a 100@20.00"]);
    rig.ask(alice, cancel("a", 400), &[]);
    rig.ask(alice, cancel("a", 150), &["C a 250 U"]);
    rig.send(bob, sell("s2", 150, 2000));
    rig.expect(alice, &["E a 150@20.00"]);
    rig.ask(alice, cancel("a", 0), &[]);
}

#[test]
fn a_modify_loses_the_place_only_by_growing_and_stays_on_its_side() {
    let mut rig = Rig::new();
    let (alice, bob) = (rig.login("alice"), rig.login("bob"));
    rig.send(alice, sell("a", 500, 2000));
    rig.ask(alice, sell("other", 100, 2000), &["A a 500", "A other 100"]);
    rig.ask(alice, modify("a", b'B', 500), &["I a"]);
    rig.ask(alice, modify("a", b'T', 400), &["M a T 400"]);
    rig.send(bob, buy("b1", 100, 2000));
    rig.expect(alice, &["E a 100@20.00"]);
    rig.ask(alice, modify("a", b'S', 600), &["M a S 500"]);
    rig.send(bob, buy("b2", 100, 2000));
    rig.expect(alice, &["E other 100@20.00"]);
    rig.ask(alice, TradeNow { token: text("a") }, &["N a"]);
    rig.ask(alice, modify("a", b'S', 100), &["M a S 0"]);
    rig.ask(alice, modify("a", b'S', 500), &[]);
}

#[test]
fn a_lifetime_runs_from_the_latest_replace() {
    let mut rig = Rig::new();
    let alice = rig.login("alice");
    rig.send(alice, Enter { tif: 2, ..buy("a", 100, 2000) });
    rig.ask(alice, Enter { tif: 2, ..buy("b", 100, 2000) }, &["A a 100", "A b 100"]);
    rig.wait_ms(1900);
    rig.ask(alice, modify("a", b'B', 200), &["M a B 200"]);
    rig.ask(alice, Replace { tif: 2, ..replace("b", "c", 100, 2000) }, &["U c 100 b L"]);
    rig.wait_ms(1900);
    rig.expect(alice, &["C a 200 T"]);
    rig.wait_ms(100);
    rig.expect(alice, &["C c 100 T"]);
}
