//! The clock of a backtest.
//!
//! The exchange runs behind the strategy's clock by the data latency. Its state is therefore exactly what the
//! strategy could have seen by then, and nothing needs to be copied or hidden. An order that is sent now reaches
//! the exchange at a time that the exchange has not got to yet.

use std::collections::VecDeque;
use std::path::Path;
use std::time::Duration;

use buttonwood_analysis::table::Table;
use buttonwood_core::{Lot, OrderId, Participant, Side, SymbolId, Time};
use buttonwood_feed::text::Source;

use super::client::Client;
use super::options::Options;
use crate::error::{Error, require};
use crate::recorded::{Playback, Reader, Recording};
use crate::streams::{Purpose, Random, stream};
use crate::trading::{Agent, FILL_COLUMNS, Features, Latency, Report, Request, Trader, fill_cells, gateway};
use crate::venue::{Algorithm, Venue};

/// The most requests that may be on their way to the exchange.
const MAX_IN_FLIGHT: usize = 8_000_000;
/// The strategy's number among the exchange's traders.
const STRATEGY: usize = 0;

/// A strategy trading in recorded flow.
///
/// Its memory does not grow with the length of the file, apart from the strategy's own fills. The recorded orders
/// do not react to the strategy, but they do trade with it: each recorded execution enters as an immediate order,
/// which goes to whoever the rulebook puts first.
pub struct Backtest {
    playback: Playback,
    client: Client,
    order_latency: Latency,
    data_latency: Latency,
    random: Random,
    /// The requests on their way, each with its arrival time and its market.
    in_flight: VecDeque<(Time, usize, Request)>,
    last_arrival: Time,
    /// The time that the exchange has reached.
    seen: Time,
}

impl Backtest {
    /// Starts a backtest on a file in any format that `replay` reads. `-` is standard input.
    ///
    /// It fails with [`Error::Input`] if the file cannot be read, and with [`Error::Setting`] if the options are
    /// not valid or the file has no order.
    pub fn open(path: impl AsRef<Path>, options: Options) -> Result<Backtest, Error> {
        Backtest::new(Source::open(path)?, options)
    }

    /// The same as [`open`](Self::open), on any source.
    pub fn new(source: Source, options: Options) -> Result<Backtest, Error> {
        Backtest::start(Reader::stream(source, &options.symbols)?, options)
    }

    /// The same as [`open`](Self::open), on a file that has been loaded.
    pub fn of(recording: &Recording, options: Options) -> Result<Backtest, Error> {
        Backtest::start(Reader::of(recording)?, options)
    }

    fn start(reader: Reader, options: Options) -> Result<Backtest, Error> {
        let Options {
            rulebook,
            role,
            order_latency,
            data_latency,
            fees,
            symbols,
            assignment,
            displaced,
            seed,
        } = options;
        fees.check()?;
        assignment.check()?;
        let is_only_dmm = role != Participant::Dmm || assignment.dmm_percent == 0;
        require(is_only_dmm, || "the strategy is the DMM, so no recorded order can be the DMM's".into())?;
        let is_distinct =
            symbols.iter().enumerate().all(|(place, ticker)| !symbols[..place].contains(ticker));
        require(is_distinct, || "the list of symbols names one twice".into())?;

        let trader = Trader::new(role, Vec::new(), fees, stream(seed, Purpose::Agent, STRATEGY));
        let mut client = Client::new(trader, &symbols, Features::of(&rulebook));
        let mut playback = Playback::new(Venue::new(rulebook), reader, assignment, seed, displaced);
        let which = || symbols.first().map_or(String::new(), |ticker| format!(" in {ticker}"));
        let start = playback
            .reader
            .next_time()?
            .ok_or_else(|| Error::Setting(format!("the file has no order{}", which())))?;
        // The first step lists the file's first symbol, so that the trader has a market from the start.
        while client.trader.markets.is_empty()
            && playback
                .step(Time(u64::MAX), &mut |time, command, events, _| client.handle(time, command, events))?
        {
        }
        require(!client.trader.markets.is_empty(), || "the file has no order".into())?;
        client.trader.time = start;
        let random = stream(seed, Purpose::Latency, STRATEGY);
        let in_flight = VecDeque::new();
        Ok(Backtest {
            playback,
            client,
            order_latency,
            data_latency,
            random,
            in_flight,
            last_arrival: start,
            seen: Time(0),
        })
    }

    /// The strategy's view: its clock, quotes, open orders, positions and profit.
    pub fn trader(&self) -> &Trader {
        &self.client.trader
    }

    /// The same, for sending orders. They leave at the time on the strategy's clock.
    pub fn trader_mut(&mut self) -> &mut Trader {
        &mut self.client.trader
    }

    /// Runs `algorithm` inside the exchange for a strategy that is the DMM. Its fills are the strategy's.
    /// It fails with [`Error::Setting`] for any other role.
    pub fn set_algorithm(&mut self, algorithm: Algorithm) -> Result<(), Error> {
        require(self.trader().role() == Participant::Dmm, || "only the DMM has an algorithm".into())?;
        self.playback.venue.set_algorithms(vec![(SymbolId::ALL, algorithm)]);
        Ok(())
    }

    /// Moves the strategy's clock on by `span`. It gives false once the strategy has seen all of the file.
    ///
    /// It fails with [`Error::Input`] at a line that cannot be read, with [`Error::Setting`] at the end of a file
    /// that lacks one of the symbols asked for, and with [`Error::Limit`] if over 8 million requests are in flight.
    pub fn elapse(&mut self, span: Duration) -> Result<bool, Error> {
        self.advance(span, false)
    }

    /// The same as [`elapse`](Self::elapse), but the clock stops early when a report arrives, or when a quote
    /// moves if the trader [subscribes](Trader::subscribe).
    pub fn wait(&mut self, timeout: Duration) -> Result<bool, Error> {
        self.advance(timeout, true)
    }

    /// Runs `agent` to the end of the file. It fails as [`elapse`](Self::elapse) does, and with
    /// [`Error::Stopped`] if the agent stops the run.
    pub fn run(&mut self, agent: &mut dyn Agent) -> Result<(), Error> {
        if self.trader().role() == Participant::Dmm
            && let Some(algorithm) = agent.algorithm()
        {
            self.set_algorithm(algorithm)?;
        }
        agent.wake(&mut self.client.trader);
        let mut goes_on = true;
        while goes_on && !self.client.trader.has_stopped {
            let trader = &self.client.trader;
            let timeout_ns =
                trader.alarm.map_or(3_600_000_000_000, |alarm| alarm.0.saturating_sub(trader.time.0));
            goes_on = self.wait(Duration::from_nanos(timeout_ns))?;
            let Client { trader, reports, moved, .. } = &mut self.client;
            reports.iter().for_each(|report| agent.handle_report(report, trader));
            moved.iter().for_each(|market| agent.handle_quote(*market, trader));
            if trader.alarm.take_if(|alarm| *alarm <= trader.time).is_some() {
                agent.wake(trader);
            }
        }
        if self.client.trader.has_stopped { Err(Error::Stopped) } else { Ok(()) }
    }

    /// The reports that arrived during the last call of [`elapse`](Self::elapse) or [`wait`](Self::wait).
    pub fn reports(&self) -> &[Report] {
        &self.client.reports
    }

    /// The public depth on one side of one of the trader's markets, best first, as the strategy sees it.
    pub fn depth(&self, market: usize, side: Side) -> impl Iterator<Item = Lot> + '_ {
        self.client
            .symbol(market)
            .into_iter()
            .flat_map(move |symbol| self.playback.venue.engine.depth(symbol, side))
    }

    /// The displayed shares at an order's price that are earlier in time. There is no answer until the strategy
    /// has seen the order rest, nor after it has finished.
    pub fn queue_ahead(&self, order: OrderId) -> Option<u64> {
        self.playback.venue.engine.shares_ahead(gateway::engine_id(STRATEGY, order))
    }

    /// How many participants have their turn on the parity wheel before a resting order's own. There is no answer
    /// for a customer, because public data does not say whose an order is.
    pub fn turns_ahead(&self, order: OrderId) -> Option<usize> {
        let turns = self.playback.venue.engine.turns_ahead(gateway::engine_id(STRATEGY, order));
        turns.filter(|_| self.trader().role() != Participant::Book)
    }

    /// The table `fills`, with a row for each fill that the strategy has been told of.
    pub fn fills(&self) -> Table {
        let trader = self.trader();
        let mut table = Table::typed("fills", "Fills", &FILL_COLUMNS);
        let cells =
            |report: &Report| fill_cells(report, trader.markets()[report.market].ticker, &trader.fees);
        self.client.fills.iter().filter_map(cells).for_each(|row| table.push(row));
        table
    }

    /// The part of the file that has been played, from 0 to 1. It stays 0 for a pipe.
    pub fn fraction(&self) -> f64 {
        self.playback.reader.fraction()
    }

    /// What the file's reader has passed over so far, such as columns that it does not know.
    pub fn warnings(&self) -> Vec<String> {
        self.playback.reader.warnings()
    }

    fn advance(&mut self, span: Duration, stops_at_news: bool) -> Result<bool, Error> {
        self.send_requests()?;
        let Self { playback, client, in_flight, .. } = self;
        client.reports.clear();
        client.moved.clear();
        let now = client.trader.time;
        let mut target = now + span;
        let latency_ns = self.data_latency.draw_ns(target, &mut self.random);
        let mut horizon = self.seen.max(Time(target.0.saturating_sub(latency_ns)));
        loop {
            // A recorded message goes before a request of the strategy's that arrives at the same time.
            let arrival =
                in_flight.front().map(|(arrival, ..)| *arrival).filter(|arrival| *arrival <= horizon);
            let mut observe = |time, command: &_, events: &_, _| client.handle(time, command, events);
            if !playback.step(arrival.unwrap_or(horizon), &mut observe)? {
                let Some((time, market, request)) = in_flight.pop_front_if(|_| arrival.is_some()) else {
                    break;
                };
                let (role, symbol) = (client.trader.role(), client.symbol(market));
                match gateway::command(request, STRATEGY, role, symbol, &playback.venue.engine) {
                    Ok(command) => playback.apply(time, &command, None, &mut |time, command, events, _| {
                        client.handle(time, command, events)
                    }),
                    Err((order, kind)) => client.report(time, market, order, kind),
                }
            }
            if stops_at_news && client.has_news() && client.last_news < horizon {
                horizon = client.last_news;
                target = Time(horizon.0.saturating_add(latency_ns)).clamp(now, target);
            }
        }
        self.seen = horizon;
        client.trader.time = target;
        let goes_on = playback.reader.next_time()?.is_some();
        match (!goes_on).then(|| client.missing()).flatten() {
            Some(ticker) => Err(Error::Setting(format!("the file has no order in {ticker}"))),
            None => Ok(goes_on),
        }
    }

    #[inline]
    fn send_requests(&mut self) -> Result<(), Error> {
        let trader = &mut self.client.trader;
        if self.in_flight.len() + trader.requests.len() > MAX_IN_FLIGHT {
            return Err(Error::Limit(format!(
                "more than the limit of {MAX_IN_FLIGHT} requests are in flight"
            )));
        }
        for (market, request) in trader.requests.drain(..) {
            let latency_ns = self.order_latency.draw_ns(trader.time, &mut self.random);
            self.last_arrival = self.last_arrival.max(Time(trader.time.0.saturating_add(latency_ns)));
            self.in_flight.push_back((self.last_arrival, market, request));
        }
        Ok(())
    }
}
