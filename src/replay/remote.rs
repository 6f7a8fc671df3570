//! Sends recorded flow to a running exchange over OUCH.

use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use buttonwood_core::Time;
use buttonwood_feed::recorded::{Flow, Step};
use buttonwood_feed::text::Spool;
use buttonwood_sim::replay::Outcome;

use super::link::{Link, QUIET};
use super::progress::Bar;
use super::score::Tokens;
use super::{input, ouch};
use crate::feed::Interrupt;

/// How many messages go in one write, when they are all due.
const BATCH: u64 = 256;
/// The most orders in flight, so that the exchange's reports never pile up behind them.
const WINDOW: usize = 2_048;
/// The silence that ends one pass of a loop.
const QUIET_BETWEEN_PASSES: Duration = Duration::from_millis(20);

#[derive(clap::Args)]
#[group(skip)]
pub(super) struct Args {
    /// Send the flow to the OUCH port of a running exchange, which must list its symbols
    #[arg(long, value_name = "ADDR")]
    pub(super) to: Option<String>,
    /// The account to log in as
    #[arg(long, value_name = "NAME:PASSWORD", default_value = "demo:demo", requires = "to")]
    account: String,
    /// A multiple of the recorded pace, or max for as fast as possible
    #[arg(long, value_name = "N|max", default_value = "max", requires = "to", value_parser = speed)]
    speed: f64,
    /// Play the file N times, or until Ctrl-C, and cancel its orders between passes
    #[arg(long = "loop", value_name = "N", requires = "to", value_parser = clap::value_parser!(u64).range(1..))]
    passes: Option<Option<u64>>,
    /// Send each order when the exchange's clock reads its recorded time, so that the feed shows the recorded
    /// times. Set that clock with `serve --start-at`
    #[arg(long, requires = "to", conflicts_with_all = ["speed", "passes"])]
    recorded_times: bool,
}

pub(crate) fn speed(text: &str) -> Result<f64, &'static str> {
    if text.eq_ignore_ascii_case("max") {
        return Ok(f64::INFINITY);
    }
    let multiple = text.trim_end_matches('x').parse().ok().filter(|multiple| *multiple >= 0.001);
    multiple.ok_or("expected a number from 0.001 up, or max")
}

/// Plays the file. Gives the flow of the last pass, and the figures of all passes together.
pub(super) fn send(input: &input::Args, address: &str, args: &Args) -> anyhow::Result<(Flow, Outcome)> {
    let spool = args.passes.map(|_| Spool::open(&input.file)).transpose()?;
    let open = || spool.as_ref().map_or_else(|| input.open(), |spool| input.read(spool.source()?));
    let mut flow = open()?;
    let link =
        Link::connect(address, &args.account).with_context(|| format!("cannot log in at {address}"))?;
    let mut sender =
        Sender { link, interrupt: Interrupt::catch()?, speed: args.speed, origin: None, sent: 0 };
    if args.recorded_times {
        let (clock, instant) = sender.link.read_clock()?;
        tracing::info!("the exchange's clock reads {clock}");
        flow.start_at(input.from.map_or(clock, |from| from.max(clock)));
        sender.speed = 1.0;
        sender.origin = Some((clock, instant));
    }

    let start = Instant::now();
    let mut passes_left = args.passes.map_or(1, |passes| passes.unwrap_or(u64::MAX));
    let mut earlier_messages = 0;
    let mut earlier_unknown = 0;
    loop {
        passes_left -= 1;
        let tokens = sender.link.score.begin_pass();
        sender.send_all(&mut flow, tokens)?;
        if passes_left == 0 || sender.sent == 0 || sender.interrupt.has_come() {
            break;
        }
        flow.cancel_all();
        sender.send_all(&mut flow, tokens)?;
        while sender.link.receive(&mut flow, QUIET_BETWEEN_PASSES)? {}
        earlier_messages += flow.messages();
        earlier_unknown += flow.unknown();
        flow = open()?;
        sender.origin = None;
    }
    ensure!(
        sender.sent > 0 || !args.recorded_times || sender.interrupt.has_come(),
        "the file ends before the exchange's time of day; start the exchange with --start-at"
    );

    let answered = Instant::now();
    while sender.link.receive(&mut flow, QUIET)? {}
    let elapsed = sender.link.last_report.max(answered) - start;
    let score = sender.link.log_out()?;
    if score.unrecorded_trades > 0 && flow.format().records_executions() {
        tracing::warn!(
            "recorded orders crossed, and made trades that the file does not record: {}",
            score.unrecorded_trades
        );
    }
    let mut tally = score.tally.of(&flow);
    tally.messages += earlier_messages;
    tally.unknown += earlier_unknown;
    Ok((
        flow,
        Outcome { tally, elapsed, first_rejection: score.first_reject_code.map(rejection), was_slow: false },
    ))
}

fn rejection(code: u8) -> String {
    match code {
        b'S' => "the exchange does not list its symbol (see --list-symbols and --symbol)".into(),
        code => format!("of OUCH reject code '{}'", code.escape_ascii()),
    }
}

/// Sends steps at their pace.
struct Sender {
    link: Link,
    interrupt: Interrupt,
    speed: f64,
    /// A recorded time, and the instant that stands for it.
    origin: Option<(Time, Instant)>,
    sent: u64,
}

impl Sender {
    /// Sends the rest of the flow, unless Ctrl-C comes first, and waits for the answers.
    fn send_all(&mut self, flow: &mut Flow, tokens: Tokens) -> anyhow::Result<()> {
        let mut bar = Bar::new(flow.progress());
        while let Some(step) = flow.next_settled_step(|flow| self.link.settle(flow))? {
            let Some(message) = ouch::message(&step, flow.tickers(), tokens)? else { continue };
            self.wait_for(&step, flow)?;
            if self.interrupt.has_come() {
                break;
            }
            self.link.client.queue(message);
            self.link.score.record_sent(&step.request);
            self.sent += 1;
            if self.sent.is_multiple_of(BATCH) {
                self.link.wait_for_answers(flow, WINDOW)?;
                bar.tick();
            }
        }
        self.link.wait_for_answers(flow, 0)
    }

    fn wait_for(&mut self, step: &Step, flow: &mut Flow) -> anyhow::Result<()> {
        if self.speed.is_infinite() {
            return Ok(());
        }
        let (Time(origin_ns), instant) = *self.origin.get_or_insert_with(|| (step.time, Instant::now()));
        let due = instant + Duration::from_nanos(step.time.0.saturating_sub(origin_ns)).div_f64(self.speed);
        self.link.wait_until(flow, due, || self.interrupt.has_come())
    }
}
