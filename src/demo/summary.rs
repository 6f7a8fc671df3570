//! What the demonstration prints.

use std::io::{self, Write};
use std::time::Duration;

use buttonwood_bench::latency::Latencies;
use buttonwood_core::Price;
use buttonwood_feed::{Book, Price4};
use buttonwood_gateway::Role;
use indicatif::HumanCount;
use serde::Serialize;

use super::connection::{Connection, Tally};
use super::runner::{Runner, Target};
use super::tape::Tape;

/// Says what is about to happen. With no `duration`, the demo trades until it is stopped.
pub(super) fn introduce(target: &Target, duration: Option<Duration>, out: &mut impl Write) -> io::Result<()> {
    if let (Some(rulebook), Some(io)) = (&target.rulebook, &target.io) {
        writeln!(out, "An exchange is open under {rulebook}, on {io}.")?;
    }
    match &target.feed {
        Some(feed) => writeln!(
            out,
            "Orders go in by OUCH at {}; ITCH comes out by multicast at {}.",
            target.ouch, feed.feed
        )?,
        None => writeln!(
            out,
            "Orders go in by OUCH at {}. With no feed, the traders see only their own fills.",
            target.ouch
        )?,
    }
    let span =
        duration.map_or("until you press Ctrl-C".into(), |span| format!("for {} s", span.as_secs_f64()));
    writeln!(out, "Noise, value and momentum traders, institutions and market makers trade {span}...")?;
    out.flush()
}

#[derive(Serialize)]
pub(super) struct Summary {
    rulebook: Option<String>,
    io: Option<String>,
    seconds: f64,
    orders: u64,
    cancels: u64,
    rejected: u64,
    trades: u64,
    shares: u64,
    feed_messages: u64,
    /// The two can be compared only where the demo's traders are alone, and the run has not been cut off.
    feed_agrees: Option<bool>,
    #[serde(skip)]
    first_rejection: Option<u8>,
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
    account: String,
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
    pub(super) fn new(target: &Target, runner: &Runner, checks_feed: bool) -> Self {
        let wire = &runner.wire;
        let total =
            |figure: fn(Tally) -> u64| wire.connections.iter().map(|one| figure(one.tally)).sum::<u64>();
        let tape = wire.tape.as_ref();
        let symbols: Vec<_> = tape
            .into_iter()
            .flat_map(|tape| tape.books.iter().map(move |book| SymbolRow::new(book, tape)))
            .collect();
        let trades = symbols.iter().map(|row| row.trades).sum();
        Self {
            rulebook: target.rulebook.clone(),
            io: target.io.clone(),
            seconds: runner.spent.as_secs_f64(),
            orders: total(|tally| tally.orders),
            cancels: total(|tally| tally.cancels),
            rejected: total(|tally| tally.rejected),
            // With no feed, only the accounts' own trades are known.
            trades: if tape.is_some() {
                trades
            } else {
                total(|tally| tally.purchases).max(total(|tally| tally.fills - tally.purchases))
            },
            shares: tape
                .map_or_else(|| total(|tally| tally.bought).max(total(|tally| tally.sold)), Tape::shares),
            feed_messages: tape.map_or(0, |tape| tape.subscriber.handler().counters().messages),
            feed_agrees: checks_feed.then(|| wire.feed_agrees()),
            first_rejection: wire.connections.iter().find_map(|one| one.first_rejection),
            symbols,
            traders: wire.connections.iter().map(TraderRow::new).collect(),
            order_to_ack: Percentiles::new(&wire.timings.to_ack),
            order_to_feed: Percentiles::new(&wire.timings.to_feed),
        }
    }

    /// A run fails if the feed disagrees with the reports, or if the exchange refused every order.
    pub(super) fn is_success(&self) -> bool {
        self.feed_agrees != Some(false) && (self.orders == 0 || self.rejected < self.orders)
    }

    pub(super) fn write(&self, out: &mut impl Write) -> io::Result<()> {
        let count = |number: u64| HumanCount(number).to_string();
        if !self.symbols.is_empty() {
            row(out, "\nOn the feed", ["trades", "shares", "last", "bid", "offer"].map(String::from))?;
        }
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
            if times.count == 0 {
                continue;
            }
            let times = [times.p50_ns, times.p90_ns, times.p99_ns, times.p999_ns];
            row(out, name, times.map(|ns| format!("{:.1}", ns as f64 / 1000.0)))?;
        }
        let [orders, cancels, trades, shares] =
            [self.orders, self.cancels, self.trades, self.shares].map(count);
        writeln!(
            out,
            "\nVolume: {shares} shares in {trades} trades, from {orders} orders and {cancels} cancels."
        )?;
        if let Some(code) = self.first_rejection {
            let code = char::from(code).escape_debug();
            writeln!(
                out,
                "The exchange refused {} of the orders, the first with OUCH's code {code}.",
                count(self.rejected)
            )?;
        }
        if let Some(agrees) = self.feed_agrees {
            let verdict = if agrees { "agree" } else { "DO NOT AGREE" };
            writeln!(
                out,
                "The feed's {} messages {verdict} with the traders' own reports.",
                count(self.feed_messages)
            )?;
        }
        writeln!(out, "Latency is for one order at a time; `bench wire` measures it under load.")?;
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
    fn new(book: &Book, tape: &Tape) -> Self {
        let prints = tape.prints.get(&book.stock()).copied().unwrap_or_default();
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
    fn new(connection: &Connection) -> Self {
        let Tally { orders, fills, bought, sold, .. } = connection.tally;
        let role = match connection.account.role {
            Role::Broker => "floor broker",
            Role::Dmm => "market maker",
            _ => "customer",
        };
        Self { account: connection.account.name.clone(), role, orders, fills, bought, sold }
    }
}

impl Percentiles {
    fn new(times: &Latencies) -> Self {
        let [p50_ns, p90_ns, p99_ns, p999_ns] =
            [50.0, 90.0, 99.0, 99.9].map(|percent| times.percentile_ns(percent));
        Self { count: times.count(), p50_ns, p90_ns, p99_ns, p999_ns }
    }
}
