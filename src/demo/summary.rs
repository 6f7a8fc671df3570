//! What the demonstration prints.

use std::io::{self, Write};
use std::time::Duration;

use buttonwood_bench::latency::Latencies;
use buttonwood_core::Price;
use buttonwood_feed::{Book, Price4};
use buttonwood_gateway::Role;
use indicatif::HumanCount;
use serde::Serialize;
use serde_json::Value;

use super::floor::Floor;
use super::trader::{Tally, Trader};

/// Says what is about to happen, from the exchange's ready line.
pub(super) fn introduce(ready: &Value, duration: Duration, out: &mut impl Write) -> io::Result<()> {
    let [rulebook, io, ouch, feed] =
        ["rulebook", "io", "ouch", "feed"].map(|key| ready[key].as_str().unwrap_or("?"));
    writeln!(out, "An exchange is open under {rulebook}, on {io}.")?;
    writeln!(out, "Orders go in by OUCH at {ouch}; ITCH comes out by multicast at {feed}.")?;
    writeln!(
        out,
        "Two customers, a floor broker and a market maker trade for {} s...",
        duration.as_secs_f64()
    )?;
    out.flush()
}

#[derive(Serialize)]
pub(super) struct Summary {
    rulebook: Value,
    io: Value,
    seconds: f64,
    orders: u64,
    cancels: u64,
    rejected: u64,
    trades: u64,
    shares: u64,
    feed_messages: u64,
    pub(super) feed_agrees: bool,
    symbols: Vec<SymbolRow>,
    traders: Vec<TraderRow>,
    order_to_ack: Percentiles,
    order_to_feed: Percentiles,
}

#[derive(Serialize)]
struct SymbolRow {
    symbol: String,
    trades: u64,
    shares: u64,
    last: Option<String>,
    bid: Option<String>,
    offer: Option<String>,
}

#[derive(Serialize)]
struct TraderRow {
    account: &'static str,
    role: &'static str,
    orders: u64,
    fills: u64,
    bought: u64,
    sold: u64,
}

#[derive(Serialize)]
struct Percentiles {
    count: u64,
    p50_ns: u64,
    p90_ns: u64,
    p99_ns: u64,
    p999_ns: u64,
}

impl Summary {
    pub(super) fn new(ready: &Value, floor: &Floor, duration: Duration) -> Self {
        let total = |figure: fn(Tally) -> u64| floor.traders.iter().map(|trader| figure(trader.tally)).sum();
        let symbols: Vec<_> = floor.tape.books.iter().map(|book| SymbolRow::new(book, floor)).collect();
        Self {
            rulebook: ready["rulebook"].clone(),
            io: ready["io"].clone(),
            seconds: duration.as_secs_f64(),
            orders: total(|tally| tally.orders),
            cancels: total(|tally| tally.cancels),
            rejected: total(|tally| tally.rejected),
            trades: symbols.iter().map(|row| row.trades).sum(),
            shares: floor.tape.shares(),
            feed_messages: floor.tape.subscriber.handler().counters().messages,
            feed_agrees: floor.feed_agrees(),
            symbols,
            traders: floor.traders.iter().map(TraderRow::new).collect(),
            order_to_ack: Percentiles::new(&floor.timings.to_ack),
            order_to_feed: Percentiles::new(&floor.timings.to_feed),
        }
    }

    pub(super) fn write(&self, out: &mut impl Write) -> io::Result<()> {
        let count = |number: u64| HumanCount(number).to_string();
        row(out, "\nOn the feed", ["trades", "shares", "last", "bid", "offer"].map(String::from))?;
        for symbol in &self.symbols {
            let [last, bid, offer] =
                [&symbol.last, &symbol.bid, &symbol.offer].map(|price| price.clone().unwrap_or("-".into()));
            row(out, &symbol.symbol, [count(symbol.trades), count(symbol.shares), last, bid, offer])?;
        }
        row(out, "\nTraders", ["orders", "fills", "bought", "sold"].map(String::from))?;
        for TraderRow { account, role, orders, fills, bought, sold } in &self.traders {
            row(out, &format!("{account} ({role})"), [*orders, *fills, *bought, *sold].map(count))?;
        }
        row(out, "\nLatency, in microseconds", ["median", "90%", "99%", "99.9%"].map(String::from))?;
        for (name, times) in
            [("order to acknowledgement", &self.order_to_ack), ("order to market data", &self.order_to_feed)]
        {
            let times = [times.p50_ns, times.p90_ns, times.p99_ns, times.p999_ns];
            row(out, name, times.map(|ns| format!("{:.1}", ns as f64 / 1000.0)))?;
        }
        let [orders, cancels, trades, shares] =
            [self.orders, self.cancels, self.trades, self.shares].map(count);
        writeln!(
            out,
            "\nVolume: {shares} shares in {trades} trades, from {orders} orders and {cancels} cancels."
        )?;
        if self.rejected > 0 {
            writeln!(out, "The rulebook refused {} of the orders.", count(self.rejected))?;
        }
        let verdict = if self.feed_agrees { "agree" } else { "DO NOT AGREE" };
        writeln!(
            out,
            "The feed's {} messages {verdict} with the traders' own reports.",
            count(self.feed_messages)
        )?;
        writeln!(out, "Latency is over loopback, one order at a time; `bench wire` measures it under load.")?;
        if cfg!(debug_assertions) {
            writeln!(out, "This is a debug build. Add --release for the real speed.")?;
        }
        Ok(())
    }
}

/// A row whose label may begin with a line break, which does not count towards its width.
fn row<const N: usize>(out: &mut impl Write, label: &str, cells: [String; N]) -> io::Result<()> {
    let width = 24 + usize::from(label.starts_with('\n'));
    writeln!(out, "{label:<width$}{}", cells.map(|cell| format!(" {cell:>10}")).concat())
}

impl SymbolRow {
    fn new(book: &Book, floor: &Floor) -> Self {
        let prints = floor.tape.prints.get(&book.stock()).copied().unwrap_or_default();
        let text = |price: Price4| Price(price.0).to_string();
        Self {
            symbol: book.stock().to_string(),
            trades: prints.trades,
            shares: prints.shares,
            last: prints.last.map(text),
            bid: book.bids().next().map(|level| text(level.price)),
            offer: book.asks().next().map(|level| text(level.price)),
        }
    }
}

impl TraderRow {
    fn new(trader: &Trader) -> Self {
        let Tally { orders, fills, bought, sold, .. } = trader.tally;
        let role = match trader.role {
            Role::Broker => "floor broker",
            Role::Dmm => "market maker",
            _ => "customer",
        };
        Self { account: trader.account, role, orders, fills, bought, sold }
    }
}

impl Percentiles {
    fn new(times: &Latencies) -> Self {
        let [p50_ns, p90_ns, p99_ns, p999_ns] =
            [50.0, 90.0, 99.0, 99.9].map(|percent| times.percentile_ns(percent));
        Self { count: times.count(), p50_ns, p90_ns, p99_ns, p999_ns }
    }
}
