//! The day: by schedule, by operator, and with nobody at the post.

use std::io::Write;

use crate::common::{Client, Exchange, Order, wait_for};

/// A control command, for one symbol or with a blank for all.
fn control(client: &mut Client, token: &str, symbol: &str, command: char) {
    client.send(&[format!("c{token:<14}{symbol:<8}{command} ").as_bytes(), &[0; 5]].concat());
    assert_eq!(client.expect('k').token(), token);
}

const HOUR_NS: u64 = 3_600_000_000_000;

/// An exchange whose clock starts just before `hour`, and a client with two orders that were accepted in time.
/// A host too slow for that gets another try, with longer to go.
fn just_before(hour: u64, more: &str) -> (Exchange, Client) {
    let mut tries = [1, 5, 20].into_iter().filter_map(|lead_s| {
        let start = format!("time_zone = 'UTC'\nstart_at = '2026-01-05T{:02}:59:{}'", hour - 1, 60 - lead_s);
        let exchange = Exchange::with_config(&format!("{start}\n{more}"), &["--shards", "2"]);
        let mut client = Client::try_login(exchange.address("ouch"), "demo", "demo", 1).ok()?;
        let orders = [Order::buy(1, 300, "XYZ", 20_0000), Order::sell(2, 200, "XYZ", 20_0000)];
        client.stream().write_all(&orders.map(|order| Client::framed(&order.encode())).concat()).ok()?;
        let mut reports = std::iter::from_fn(|| client.receive());
        let second = reports.find(|report| report.kind() != 'S' && report.token() == "2")?;
        (second.timestamp_ns() / HOUR_NS == hour - 1).then_some((exchange, client))
    });
    tries.next().expect("orders in time")
}

#[test]
fn a_schedule_opens_with_an_auction_and_closes() {
    let (_exchange, mut client) = just_before(9, "[schedule]\nopen = '09:00'\nclose = '09:00:00.2'");
    for fill in [client.expect('E'), client.expect('E')] {
        assert!(fill.shares() == 200 && fill.timestamp_ns() >= 9 * HOUR_NS, "{fill:?}");
    }
    let expired = client.expect('C');
    assert!(expired.shares() == 100 && expired.timestamp_ns() >= 9 * HOUR_NS + 200_000_000, "{expired:?}");
    client.enter(&Order::buy(3, 100, "XYZ", 20_0000));
    client.expect('J');
}

#[test]
fn an_operator_halts_reopens_and_closes_every_shard() {
    let exchange = Exchange::start(&["--symbols", "A,B", "--shards", "2", "--threads", "3"]);
    let (mut operator, mut client) = (exchange.login("admin"), exchange.login("demo"));
    control(&mut operator, "halt", "", 'H');
    for symbol in ["A", "B"] {
        client.place(&Order::buy(format!("buy{symbol}"), 100, symbol, 20_0000));
        client.place(&Order::sell(format!("sell{symbol}"), 100, symbol, 20_0000));
    }
    control(&mut operator, "open", "", 'O');
    (0..4).for_each(|_| assert_eq!(client.expect('E').price(), 20_0000));
    control(&mut operator, "close", "", 'C');
    for symbol in ["A", "B"] {
        client.enter(&Order::buy(format!("late{symbol}"), 100, symbol, 20_0000));
        client.expect('J');
    }
}

#[test]
fn midnight_ends_the_session_and_begins_another_on_the_same_ports() {
    let (exchange, mut client) = just_before(24, "");
    while client.receive().is_some() {}
    assert!(client.ended && client.session.starts_with("260105"), "no end of {}", client.session);
    drop(client);
    let mut client =
        wait_for("the next day", || Client::try_login(exchange.address("ouch"), "demo", "demo", 1).ok());
    assert!(client.session.starts_with("260106") && client.sequence == 1, "{}", client.session);
    // Yesterday's token is free again, and yesterday's bid is gone.
    assert!(client.place(&Order::sell(1, 100, "XYZ", 20_0000).ioc()).timestamp_ns() < HOUR_NS);
    assert_eq!(client.expect('C').shares(), 100);
}

#[test]
fn the_automatic_specialist_frees_a_market_that_is_stuck() {
    // Under Direct+ an ordinary order never executes by itself.
    let exchange = Exchange::start(&["--rulebook", "direct-plus-2001"]);
    let (mut buyer, mut seller) = (exchange.login("buyer"), exchange.login("seller"));
    seller.place(&Order::sell(1, 500, "XYZ", 20_0000));
    let accepted = buyer.place(&Order::buy(1, 500, "XYZ", 20_0000));
    let fill = buyer.expect('E');
    assert!(
        fill.shares() == 500 && fill.timestamp_ns() >= accepted.timestamp_ns() + 1_000_000_000,
        "{fill:?}"
    );
}

#[test]
fn the_specialists_algorithm_makes_a_market_only_if_it_is_asked_to() {
    let market = "rulebook = 'hybrid-2006'\nsymbols = [{ ticker = 'XYZ', previous_close = 20 }]\n";
    for (table, answer) in [("", 'C'), ("[specialist]\naccount = 'dmm'", 'E')] {
        let exchange = Exchange::with_config(&format!("{market}{table}"), &[]);
        let mut client = exchange.login("demo");
        client.place(&Order::sell(1, 100, "XYZ", 20_0000));
        client.place(&Order::buy(2, 100, "XYZ", 20_0000));
        client.expect('E');
        client.expect('E');
        client.place(&Order::buy(3, 100, "XYZ", 20_2000).ioc());
        client.expect(answer);
    }
}
