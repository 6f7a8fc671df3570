//! The example of two exchanges, each the other's away market.

use std::net::TcpListener;
use std::sync::atomic::{AtomicU32, Ordering};

use rand::rngs::SmallRng;
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};

use crate::common::{Client, Exchange, FeedListener, Order, buttonwood, wait_for};

const CONFIGS: [&str; 2] = [
    include_str!("../../examples/two-markets/north.toml"),
    include_str!("../../examples/two-markets/south.toml"),
];

/// Both exchanges, with `more` tables. Their ports 311xy move to a block that the kernel does not hand out.
fn start_both(more: &str) -> [Exchange; 2] {
    static STARTED: AtomicU32 = AtomicU32::new(0);
    let first = std::process::id() + 50 * STARTED.fetch_add(1, Ordering::Relaxed);
    let is_free =
        |block: &u32| (10..30).all(|port| TcpListener::bind(format!("127.0.0.1:{block}{port}")).is_ok());
    let block = (0..200).map(|turn| 100 + (first + turn) % 200).find(is_free).expect("free ports");
    let exchanges = CONFIGS.map(|config| {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, config.replace(":311", &format!(":{block}")) + more).unwrap();
        Exchange::spawn(buttonwood().arg("serve").arg("--config").arg(file.path())).unwrap()
    });
    for exchange in &exchanges {
        exchange.await_metric("buttonwood_away_live", 1.0);
        wait_for("a route", || exchange.log().contains("routing to market").then_some(()));
    }
    exchanges
}

struct Market {
    exchange: Exchange,
    client: Client,
    quotes: FeedListener,
    /// How many of its messages the other exchange will have counted once it has caught up with `quotes`.
    published: f64,
}

const HEARD: &str = "buttonwood_away_messages_total";

impl Market {
    fn both() -> [Self; 2] {
        let exchanges = start_both("");
        let mut heard = exchanges.each_ref().map(|exchange| exchange.metric(HEARD)).into_iter().rev();
        exchanges.map(|exchange| Self {
            client: exchange.login("demo"),
            quotes: FeedListener::join(exchange.address("quotes")),
            published: heard.next().unwrap(),
            exchange,
        })
    }

    /// Waits until this market quotes just `price`, on either side, and `other` has heard of it.
    fn await_quote(&mut self, price: u32, other: &Self) {
        loop {
            let message = self.quotes.receive().unwrap();
            self.published += 1.0;
            if message.kind() == 'Q' && message.number(19, 4) + message.number(31, 4) == u64::from(price) {
                other.exchange.await_metric(HEARD, self.published);
                return;
            }
        }
    }

    /// The prices at which `token` is filled, a hundred shares each, once `lots` have been.
    fn fills(&mut self, token: &str, lots: usize) -> Vec<u32> {
        let mut prices = Vec::new();
        while prices.len() < lots {
            let report = self.client.receive().unwrap();
            if report.kind() == 'E' && report.token() == token {
                prices.push(report.price());
            }
        }
        prices.sort_unstable();
        prices
    }
}

#[test]
fn neither_trades_through_the_other() {
    let [mut here, mut there] = Market::both();
    let (mut random, mut routed) = (SmallRng::seed_from_u64(611), 0);
    for round in 0..24 {
        // Three lots rest, best first: one of them there, and two here. Then an order here takes some.
        let is_buying = round % 4 < 2;
        let [rest, take] = if is_buying { [Order::sell, Order::buy] } else { [Order::buy, Order::sell] };
        let prices = [0, 100, 200].map(|ticks| if is_buying { 20_0000 + ticks } else { 20_0200 - ticks });
        let mut shuffled = prices;
        shuffled.shuffle(&mut random);
        let (lots, token) = (random.random_range(1..=3), |name: &str| format!("{round}{name}"));
        for (name, price) in [("a", shuffled[1]), ("b", shuffled[2])] {
            here.client.enter(&rest(token(name), 100, "XYZ", price));
        }
        there.client.enter(&rest(token("a"), 100, "XYZ", shuffled[0]));
        there.await_quote(shuffled[0], &here);

        here.client.enter(&take(token("take"), 100 * lots as u32, "XYZ", prices[2]));
        let mut best = prices[..lots].to_vec();
        best.sort_unstable();
        assert_eq!(here.fills(&token("take"), lots), best, "round {round}, with {} there", shuffled[0]);
        if best.contains(&shuffled[0]) {
            assert_eq!(there.fills(&token("a"), 1), [shuffled[0]]);
            routed += 1;
        }

        ["a", "b"].iter().for_each(|name| here.client.cancel(&token(name), 0));
        there.client.cancel(&token("a"), 0);
        here.await_quote(0, &there);
        there.await_quote(0, &here);
        std::mem::swap(&mut here, &mut there);
    }
    assert!((8..24).contains(&routed), "{routed} rounds routed");
}

#[test]
fn the_quote_of_a_market_that_has_stopped_is_no_longer_protected() {
    let [mut here, mut there] = Market::both();
    here.client.place(&Order::sell("worse", 100, "XYZ", 20_0500));
    there.client.place(&Order::sell("better", 100, "XYZ", 20_0000));
    there.await_quote(20_0000, &here);
    drop(there.client);
    there.exchange.stop();
    wait_for("the feed to be dropped", || {
        (here.exchange.metric("buttonwood_away_live") == 0.0).then_some(())
    });
    here.client.enter(&Order::buy("take", 100, "XYZ", 20_0500));
    assert_eq!(here.fills("take", 1), [20_0500]);
}

#[test]
fn a_symbol_that_is_listed_during_the_day_is_protected_too() {
    let exchanges = start_both("[[account]]\nname = 'admin'\npassword = 'admin'\nrole = 'operator'\n");
    for exchange in &exchanges {
        let mut operator = exchange.login("admin");
        operator.send(&[format!("l{:<14}NEW     O", "list").as_bytes(), &[0; 24], b"1"].concat());
        operator.expect('k');
    }
    let [mut buyer, mut seller] = exchanges.each_ref().map(|exchange| exchange.login("demo"));
    let mut tokens = 0..;
    wait_for("a bid to be routed", || {
        let token = tokens.next().unwrap();
        seller.enter(&Order::sell(token, 100, "NEW", 20_0000));
        buyer.place(&Order::buy(token, 100, "NEW", 20_0000).ioc());
        buyer.receive().filter(|report| report.kind() == 'E')
    });
}
