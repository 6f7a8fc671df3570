//! An account's risk limits.

use buttonwood_core::SelfTrade;
use buttonwood_gateway::Limits;
use buttonwood_gateway::ouch::{Enter, MARKET_PRICE};

use crate::orders::{modify, replace};
use crate::rig::{Peer, Rig};
use crate::words::{buy, cancel, sell, text};

/// Alice under these limits, in a market whose last sale is $20.
fn limited(change: impl FnOnce(&mut Limits)) -> (Rig, Peer) {
    let mut rig = Rig::with(|config| change(&mut config.accounts[0].limits));
    let (alice, bob) = (rig.login("alice"), rig.login("bob"));
    rig.send(bob, buy("b", 100, 2000));
    rig.ask(bob, sell("s", 100, 2000), &["A b 100", "A s 100", "E b 100@20.00", "E s 100@20.00"]);
    (rig, alice)
}

#[test]
fn the_limit_on_shares_holds_through_a_replace_and_a_modify() {
    let (mut rig, alice) = limited(|limits| limits.max_shares = Some(500));
    rig.ask(alice, buy("a", 501, 2000), &["J a m"]);
    rig.ask(alice, buy("b", 500, 2000), &["A b 500"]);
    rig.ask(alice, replace("b", "c", 501, 2000), &["J c m"]);
    rig.ask(alice, modify("b", b'B', 501), &["I b"]);
    rig.ask(alice, cancel("b", 0), &["C b 500 U"]);
}

#[test]
fn market_orders_and_low_sales_are_valued_at_the_last_sale() {
    let (mut rig, alice) = limited(|limits| limits.max_notional = Some(2000));
    rig.ask(alice, buy("a", 100, 2001), &["J a n"]);
    rig.ask(alice, sell("b", 101, 1), &["J b n"]);
    rig.ask(alice, Enter { price: MARKET_PRICE, ..buy("c", 101, 0) }, &["J c n"]);
    rig.ask(alice, Enter { price: MARKET_PRICE, stock: text("ABC"), ..buy("d", 1, 0) }, &["J d n"]);
    rig.ask(alice, buy("e", 100, 2000), &["A e 100"]);
}

#[test]
fn open_value_counts_orders_in_flight_and_market_orders_that_wait() {
    let (mut rig, alice) = limited(|limits| limits.max_open_notional = Some(4000));
    rig.send(alice, Enter { price: MARKET_PRICE, cross: b'C', ..buy("a", 100, 0) });
    rig.send(alice, buy("b", 100, 2000));
    rig.ask(alice, buy("c", 1, 2000), &["A a 100", "A b 100", "J c n"]);
    rig.ask(alice, replace("b", "d", 200, 1000), &["U d 200 b L"]);
    rig.send(alice, cancel("a", 0));
    rig.send(alice, modify("d", b'B', 400));
    rig.ask(alice, buy("e", 1, 2000), &["C a 100 U", "M d B 400", "J e n"]);
}

#[test]
fn open_orders_are_counted_exactly_even_in_one_burst() {
    let (mut rig, alice) = limited(|limits| limits.max_open_orders = 2);
    ["a", "b", "c"].into_iter().for_each(|token| rig.send(alice, buy(token, 100, 2000)));
    rig.send(alice, replace("a", "d", 100, 1999));
    rig.send(alice, cancel("b", 0));
    rig.ask(
        alice,
        buy("e", 100, 2000),
        &["A a 100", "A b 100", "J c O", "U d 100 a L", "C b 100 U", "A e 100"],
    );
}

#[test]
fn price_distance_is_from_the_last_sale_either_way() {
    let (mut rig, alice) = limited(|limits| limits.max_price_distance_percent = Some(10));
    rig.ask(alice, buy("a", 100, 1799), &["J a X"]);
    rig.ask(alice, buy("b", 100, 1800), &["A b 100"]);
    rig.ask(alice, sell("c", 100, 2201), &["J c X"]);
    rig.ask(alice, sell("d", 100, 2200), &["A d 100"]);
}

#[test]
fn a_burst_above_the_message_rate_waits_and_is_not_lost() {
    let (mut rig, alice) = limited(|limits| limits.messages_per_second = Some(10));
    (0..25).for_each(|number| rig.send(alice, buy(&number.to_string(), 100, 2000)));
    for answers in [10, 10, 5] {
        assert_eq!(rig.reports(alice).len(), answers);
        rig.wait_ms(1000);
    }
    rig.wait_ms(10_000);
    assert!(!rig.is_closed(alice));
}

#[test]
fn staying_above_the_message_rate_ends_the_connection() {
    // At the higher rate, one turn's allowance is more than the receive buffer holds.
    for rate in [1, 4000] {
        let mut rig = Rig::with(|config| {
            config.accounts[0].limits.messages_per_second = Some(rate);
            config.options.flood_timeout_ms = 2000;
        });
        let alice = rig.login("alice");
        (0..5 * rate).for_each(|_| rig.send(alice, buy("same", 100, 2000)));
        rig.wait_ms(1900);
        assert!(!rig.is_closed(alice));
        rig.wait_ms(200);
        assert!(rig.is_closed(alice));
    }
}

#[test]
fn an_account_with_a_firm_may_name_no_other() {
    let mut rig = Rig::with(|config| config.accounts[0].firm = Some("OWN".into()));
    let alice = rig.login("alice");
    rig.ask(alice, Enter { firm: text("ELSE"), ..buy("a", 100, 2000) }, &["J a L"]);
    rig.ask(alice, Enter { firm: text("OWN"), ..buy("b", 100, 2000) }, &["A b 100"]);
}

#[test]
fn shares_lost_to_self_trade_prevention_stay_in_the_chains_total() {
    let mut rig = Rig::with(|config| config.accounts[0].self_trade = SelfTrade::Decrement);
    let alice = rig.login("alice");
    rig.ask(alice, buy("b", 300, 2000), &["A b 300"]);
    rig.send(alice, sell("s", 100, 2000));
    let mut received = rig.received(alice);
    received.sort();
    assert_eq!(received, ["A s 100", "C b 100 Q", "C s 100 Q"]);
    rig.ask(alice, replace("b", "c", 300, 2000), &["U c 200 b L"]);
}

#[test]
fn tokens_are_limited_and_cancels_still_work() {
    let mut rig = Rig::with(|config| config.options.max_token_entries = 2);
    let (alice, bob) = (rig.login("alice"), rig.login("bob"));
    rig.ask(alice, buy("first", 100, 2000), &["A first 100"]);
    rig.ask(alice, buy("second", 100, 2000), &["A second 100"]);
    rig.ask(alice, buy("third", 100, 2000), &["J third O"]);
    rig.ask(alice, cancel("first", 0), &["C first 100 U"]);
    rig.ask(bob, buy("third", 100, 2000), &["A third 100"]);
}

#[test]
fn a_full_arena_rejects_the_order_until_there_is_room() {
    let mut rig = Rig::new();
    let alice = rig.login("alice");
    (0..=5000).for_each(|number| rig.send(alice, buy(&number.to_string(), 100, 2000)));
    assert_eq!(rig.received(alice)[4999..], ["A 4999 100", "J 5000 O"]);
    rig.send(alice, cancel("0", 0));
    rig.ask(alice, buy("next", 100, 2000), &["C 0 100 U", "A next 100"]);
}

#[test]
fn a_full_journal_stops_orders_and_not_cancels() {
    let (mut rig, alice) = limited(|_| {});
    rig.ask(alice, buy("a", 100, 2000), &["A a 100"]);
    rig.gateway().set_refusing(true);
    rig.ask(alice, buy("b", 100, 2000), &["J b a"]);
    rig.ask(alice, cancel("a", 0), &["C a 100 U"]);
}
