//! Recorded flow to a running exchange, over OUCH.

use std::net::ToSocketAddrs;
use std::time::{Duration, Instant};

use anyhow::{Context, anyhow, bail, ensure};
use buttonwood_core::{Flags, Order, Side, Ticker, Time, TimeInForce};
use buttonwood_feed::recorded::{Flow, Request, Step};
use buttonwood_gateway::ouch::{self, Cancel, Client, Enter, Inbound, Replace};

use super::Outcome;
use super::progress::Bar;
use super::score::{Score, Tokens};

/// The messages sent in one write, flat out.
const BATCH: usize = 256;
/// The most orders in flight, so that the exchange's reports never pile up behind them.
const WINDOW: usize = 2_048;
const ANSWER_TIMEOUT: Duration = Duration::from_secs(10);
/// The silence, after the last answer, that ends a replay.
const QUIET: Duration = Duration::from_millis(200);
/// The longest sleep, so that reports are read and heartbeats sent.
const NAP: Duration = Duration::from_millis(10);

#[derive(clap::Args)]
#[group(skip)]
pub(super) struct Args {
    /// Send the flow to the OUCH port of a running exchange, which must list its symbols
    #[arg(long, value_name = "ADDR")]
    pub(super) to: Option<String>,
    /// The account to log in as
    #[arg(long, value_name = "NAME:PASSWORD", default_value = "demo:demo", requires = "to")]
    account: String,
    /// A multiple of the recorded pace, or max for flat out
    #[arg(long, value_name = "N|max", default_value = "max", requires = "to", value_parser = speed)]
    speed: f64,
}

pub(crate) fn speed(text: &str) -> Result<f64, &'static str> {
    if text.eq_ignore_ascii_case("max") {
        return Ok(f64::INFINITY);
    }
    let multiple = text.trim_end_matches('x').parse().ok().filter(|multiple| *multiple >= 0.001);
    multiple.ok_or("expected a number from 0.001 up, or max")
}

pub(super) fn send(flow: &mut Flow, address: &str, args: &Args) -> anyhow::Result<Outcome> {
    let client = connect(address, args).with_context(|| format!("cannot log in at {address}"))?;
    let tokens = Tokens::from_now();
    let mut bar = Bar::new(flow.progress());
    let start = Instant::now();
    let mut link = Link { client, score: Score::new(tokens), last_report: start };
    let (mut first_time, mut queued) = (None, 0);
    while let Some(step) = flow.next_settled_step(|flow| link.settle(flow))? {
        let Some(message) = message(&step, flow.tickers(), tokens)? else { continue };
        if args.speed.is_finite() {
            let Time(first_ns) = *first_time.get_or_insert(step.time);
            link.wait_until(flow, start + Duration::from_nanos(step.time.0 - first_ns).div_f64(args.speed))?;
        }
        link.client.queue(message);
        link.score.sent(&step.request);
        queued += 1;
        if queued % BATCH == 0 {
            link.wait_for_answers(flow, WINDOW)?;
            bar.tick();
        }
    }
    link.wait_for_answers(flow, 0)?;
    let answered = Instant::now();
    while link.receive(flow, QUIET)? {}
    let Link { client, score, last_report } = link;
    client.logout().map_err(worded)?;
    Ok(Outcome {
        tally: score.tally.of(flow),
        elapsed: last_report.max(answered) - start,
        first_rejection: score.first_reject_code.map(rejection),
        was_slow: false,
    })
}

fn connect(address: &str, args: &Args) -> anyhow::Result<Client> {
    let (name, password) = args.account.split_once(':').context("--account takes NAME:PASSWORD")?;
    let addresses = address.to_socket_addrs()?;
    let address = addresses.min_by_key(|address| address.is_ipv6()).context("the name has no address")?;
    Client::connect(address, name, password, 0).map_err(worded)
}

/// Drops the error's chain, where a socket's broken pipe would pass for a closed standard output.
fn worded(error: ouch::ClientError) -> anyhow::Error {
    anyhow!("{error}")
}

fn rejection(code: u8) -> String {
    match code {
        b'S' => "the exchange does not list its symbol (see --list-symbols and --symbol)".into(),
        code => format!("of OUCH reject code '{}'", code.escape_ascii()),
    }
}

struct Link {
    client: Client,
    score: Score,
    last_report: Instant,
}

impl Link {
    /// Scores one report, and says whether one came within `timeout`.
    fn receive(&mut self, flow: &mut Flow, timeout: Duration) -> anyhow::Result<bool> {
        let Some(report) = self.client.receive(timeout).map_err(worded)? else { return Ok(false) };
        self.score.take(&report, flow);
        self.last_report = Instant::now();
        Ok(true)
    }

    /// Sends what is queued, and scores the reports that have come.
    fn exchange(&mut self, flow: &mut Flow) -> anyhow::Result<()> {
        while self.receive(flow, Duration::ZERO)? {}
        Ok(())
    }

    fn wait_until(&mut self, flow: &mut Flow, due: Instant) -> anyhow::Result<()> {
        while Instant::now() < due {
            self.exchange(flow)?;
            std::thread::sleep(due.saturating_duration_since(Instant::now()).min(NAP));
        }
        Ok(())
    }

    /// Waits to hear what has become of every order sent.
    fn settle(&mut self, flow: &mut Flow) -> anyhow::Result<()> {
        self.wait_for_answers(flow, 0)?;
        while self.score.awaits_replace() && self.receive(flow, QUIET)? {}
        self.score.last_replaced = None;
        self.exchange(flow)
    }

    fn wait_for_answers(&mut self, flow: &mut Flow, allowed: usize) -> anyhow::Result<()> {
        self.exchange(flow)?;
        while self.score.unanswered > allowed {
            if !self.receive(flow, ANSWER_TIMEOUT)? {
                bail!("{} orders have had no answer for {ANSWER_TIMEOUT:?}", self.score.unanswered);
            }
        }
        Ok(())
    }
}

/// The OUCH message for a step. Listing is the exchange's own business, and has none.
fn message(step: &Step, tickers: &[Ticker], tokens: Tokens) -> anyhow::Result<Option<Inbound>> {
    let ticker = tickers[usize::from(step.symbol.0)];
    Ok(Some(match step.request {
        Request::List(_) => return Ok(None),
        Request::Enter(order) | Request::Execute { taker: order, .. } => {
            enter(&order, ticker, tokens)?.into()
        }
        Request::Reduce { order, open, .. } => Cancel { token: tokens.of(order), shares: open.0 }.into(),
        Request::Cancel(order) => Cancel { token: tokens.of(order), shares: 0 }.into(),
        Request::Replace { order, with, filled } => {
            let Enter { token, shares, price, tif, display, min_qty, .. } = enter(&with, ticker, tokens)?;
            // OUCH counts the shares of the whole chain.
            let total = shares.saturating_add(filled.0);
            Replace { tif, display, min_qty, ..Replace::limit(tokens.of(order), token, total, price) }.into()
        }
    }))
}

fn enter(order: &Order, ticker: Ticker, tokens: Tokens) -> anyhow::Result<Enter> {
    let shown = order.display.unwrap_or(order.qty);
    ensure!(
        order.stop.is_none() && (shown.is_zero() || shown >= order.qty),
        "the file has a stop or reserve order, which standard OUCH cannot carry; replay it without --to"
    );
    let side = match order.side {
        Side::Buy => b'B',
        Side::Sell if order.flags.contains(Flags::SHORT) => b'T',
        Side::Sell => b'S',
    };
    let price = order.limit.map_or(ouch::MARKET_PRICE, |limit| limit.0);
    let mut enter = Enter::limit(tokens.of(order.id), side, order.qty.0, ouch::Alpha(ticker.padded()), price);
    if shown.is_zero() {
        enter.display = b'N';
    }
    if matches!(order.time_in_force, TimeInForce::Ioc | TimeInForce::Fok) {
        enter.tif = ouch::TIF_IOC;
    }
    if order.time_in_force == TimeInForce::Fok {
        enter.min_qty = order.qty.0;
    }
    Ok(enter)
}
