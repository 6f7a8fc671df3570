//! Runs the agents, their sessions and the feed handler on one thread, with one order in flight at a time.

use std::net::SocketAddr;
use std::time::Duration;

use anyhow::{Result, ensure};
use buttonwood_bench::latency::Clock;
use buttonwood_core::{Price, Quote, Ticker};
use buttonwood_feed::Subscription;
use buttonwood_gateway::ouch::Alpha;
use buttonwood_net::Sleeper;
use buttonwood_sim::simulation::LiveAgents;
use buttonwood_sim::trading::{Report, ReportKind, Request};

use super::agents::{self, Account, Route, SymbolArg};
use super::connection::{Connection, News};
use super::tape::Tape;
use super::timings::Timings;

/// How long the exchange may take over anything, on however loaded a host.
const TIMEOUT_NS: u64 = 20_000_000_000;
/// With a core to spare, the thread spins this long before it sleeps.
const SPIN_NS: u64 = 300_000;
/// An answer that outlasts the spin counts as this many that do not.
const SLOW_ANSWER: u32 = 100;
const LONGEST_SLEEP_NS: u64 = 2_000_000;
/// The most symbols that are taken from another exchange's feed, when the user names none.
const MAX_FEED_SYMBOLS: usize = 10;

/// The exchange to trade on.
pub(super) struct Target {
    pub(super) ouch: SocketAddr,
    pub(super) feed: Option<Subscription>,
    pub(super) rulebook: Option<String>,
    pub(super) io: Option<String>,
    /// Whether the demo started it, and so is alone on it.
    pub(super) is_own: bool,
}

/// The sockets, and what has arrived on them.
pub(super) struct Wire {
    pub(super) connections: Vec<Connection>,
    pub(super) tape: Option<Tape>,
    pub(super) timings: Timings,
    /// The reports that the agents have not been given yet. They wait, so that no agent's thinking is timed.
    reports: Vec<(usize, Report)>,
    clock: Clock,
    sleeper: Sleeper,
    has_spare_core: bool,
    /// Rises with slow answers and falls with quick ones. On a busy host, spinning only adds to the delay.
    crowding: u32,
    buffer: Vec<u8>,
}

pub(super) struct Runner {
    pub(super) wire: Wire,
    pub(super) spent: Duration,
    agents: LiveAgents,
    routes: Vec<Route>,
    tickers: Vec<Ticker>,
}

impl Runner {
    /// Logs the accounts in, joins the feed, and starts the agents at the prices that the feed shows.
    pub(super) fn join(target: &Target, accounts: Vec<Account>, symbols: &[SymbolArg]) -> Result<Self> {
        let wire = Wire::join(target, accounts.clone())?;
        let listed =
            wire.tape.iter().filter(|_| !target.is_own).flat_map(Tape::tickers).take(MAX_FEED_SYMBOLS);
        let listed: Vec<_> = listed.map(|ticker| SymbolArg { ticker, price: None }).collect();
        let mut symbols = agents::or_default(if symbols.is_empty() { &listed } else { symbols });
        for symbol in &mut symbols {
            let quote = wire.tape.as_ref().map(|tape| tape.market_data(symbol.ticker).0).unwrap_or_default();
            let shown =
                quote.bid.or(quote.offer).map(|lot| lot.price).filter(|price| *price >= Price::cents(100));
            symbol.price = shown.or(symbol.price);
        }
        let (agents, routes) = agents::start(&symbols, &accounts)?;
        let tickers = symbols.iter().map(|symbol| symbol.ticker).collect();
        Ok(Self { wire, spent: Duration::ZERO, agents, routes, tickers })
    }

    /// Sends at most `rate` messages a second, for as long as `goes_on` is true of the time spent.
    pub(super) fn trade(&mut self, rate: u32, goes_on: impl Fn(&Self, Duration) -> bool) -> Result<()> {
        let began_ns = self.wire.clock.now_ns();
        while goes_on(self, self.spent) {
            self.inform_agents();
            if let Some((agent, _, request)) = self.agents.poll_request() {
                self.send(agent, request, rate)?;
            }
            self.spent = Duration::from_nanos(self.wire.clock.now_ns() - began_ns);
        }
        Ok(())
    }

    /// On the demo's own exchange, waits until the feed has caught up with the last fills. On another, cancels
    /// the agents' open orders.
    pub(super) fn finish(&mut self, is_own: bool) -> Result<()> {
        let wire = &mut self.wire;
        if is_own {
            return wire.wait(wire.clock.now_ns() + TIMEOUT_NS, None, Wire::feed_agrees).map(drop);
        }
        wire.connections.iter_mut().for_each(Connection::cancel_all);
        wire.expect("the last cancels", None, |wire| {
            !wire.connections.iter().any(Connection::has_open_orders)
        })
    }

    /// The shares that the agents have bought.
    pub(super) fn shares(&self) -> u64 {
        self.wire.connections.iter().map(|connection| connection.tally.bought).sum()
    }

    fn inform_agents(&mut self) {
        for (agent, report) in self.wire.reports.drain(..) {
            if let (None, ReportKind::Filled(fill)) = (&self.wire.tape, &report.kind) {
                self.agents.handle_market_data(self.routes[agent].symbol, Quote::default(), Some(fill.price));
            }
            self.agents.handle_report(agent, &report);
        }
        let Some(tape) = &self.wire.tape else { return };
        for (symbol, ticker) in self.tickers.iter().enumerate() {
            let (quote, last_sale) = tape.market_data(*ticker);
            self.agents.handle_market_data(symbol, quote, last_sale);
        }
    }

    fn send(&mut self, agent: usize, request: Request, rate: u32) -> Result<()> {
        let Route { account, symbol } = self.routes[agent];
        let wire = &mut self.wire;
        let connection = &mut wire.connections[account];
        match request {
            Request::Enter(order) if let Some(limit) = order.limit => {
                connection.enter(agent, Alpha(self.tickers[symbol].padded()), &order, limit);
            }
            Request::Cancel(order) => connection.cancel(agent, order),
            // The DMM asks for its view. Here the exchange's automatic specialist makes the manual trades.
            _ => return Ok(()),
        }
        let is_order = matches!(request, Request::Enter(_));
        let sent_ns = wire.clock.now_ns();
        wire.timings.sent_ns = is_order.then_some(sent_ns);
        connection.flush()?;
        wire.expect("an acknowledgement", Some(account), |wire| wire.timings.sent_ns.is_none())?;
        if is_order {
            wire.crowding = match wire.clock.now_ns() - sent_ns {
                ..SPIN_NS => wire.crowding.saturating_sub(1),
                _ => (wire.crowding + SLOW_ANSWER).min(4 * SLOW_ANSWER),
            };
        }
        wire.wait(sent_ns + 1_000_000_000 / u64::from(rate), None, |_| false).map(drop)
    }
}

impl Wire {
    fn join(target: &Target, accounts: Vec<Account>) -> Result<Self> {
        let mut sleeper = Sleeper::new()?;
        let mut connections = Vec::new();
        for account in accounts {
            let connection = Connection::open(target.ouch, account)?;
            sleeper.watch(connection.socket())?;
            connections.push(connection);
        }
        let tape = target.feed.as_ref().map(|feed| Tape::join(feed, &mut sleeper)).transpose()?;
        let mut wire = Self {
            connections,
            timings: Timings::new(tape.is_some()),
            tape,
            reports: Vec::new(),
            clock: Clock::start(),
            sleeper,
            has_spare_core: std::thread::available_parallelism().is_ok_and(|cores| cores.get() > 1),
            crowding: 0,
            buffer: vec![0; 1 << 16],
        };
        wire.expect("the logins", None, |wire| wire.connections.iter().all(Connection::is_logged_in))?;
        wire.expect("the feed", None, |wire| {
            wire.tape.as_ref().is_none_or(|tape| tape.is_live(wire.clock.now_ns()))
        })?;
        Ok(wire)
    }

    /// Whether the feed has printed exactly the shares that the accounts were told they bought, and sold.
    pub(super) fn feed_agrees(&self) -> bool {
        let bought: u64 = self.connections.iter().map(|connection| connection.tally.bought).sum();
        let sold: u64 = self.connections.iter().map(|connection| connection.tally.sold).sum();
        bought == sold
            && self.tape.as_ref().is_some_and(|tape| tape.shares() == bought && tape.books.mismatches() == 0)
    }

    fn expect(&mut self, what: &str, only: Option<usize>, is_met: impl Fn(&Self) -> bool) -> Result<()> {
        let came = self.wait(self.clock.now_ns() + TIMEOUT_NS, only, is_met)?;
        ensure!(came, "gave up waiting for {what} after {} s", TIMEOUT_NS / 1_000_000_000);
        Ok(())
    }

    /// Serves the sockets until `is_met` or `until_ns`, and says whether `is_met` came first. While it spins it
    /// reads `only` one account's socket, so that reading the others does not count as that one's latency.
    fn wait(
        &mut self,
        until_ns: u64,
        mut only: Option<usize>,
        is_met: impl Fn(&Self) -> bool,
    ) -> Result<bool> {
        let spins = self.has_spare_core && self.crowding < 2 * SLOW_ANSWER;
        let spin_until_ns = self.clock.now_ns() + if spins { SPIN_NS } else { 0 };
        while !is_met(self) {
            let was_busy = self.poll(only)?;
            let now_ns = self.clock.now_ns();
            if now_ns >= until_ns {
                return Ok(is_met(self));
            }
            if !was_busy && now_ns >= spin_until_ns && only.take().is_none() && !is_met(self) {
                self.sleeper.wait(Duration::from_nanos((until_ns - now_ns).min(LONGEST_SLEEP_NS)));
            }
        }
        Ok(true)
    }

    fn poll(&mut self, only: Option<usize>) -> Result<bool> {
        let Self { connections, tape, timings, reports, clock, buffer, .. } = self;
        let now_ns = clock.now_ns();
        let tape = tape.as_mut().filter(|_| only.is_none());
        let mut was_busy =
            tape.is_some_and(|tape| tape.poll(now_ns, |stamp| timings.handle_message(stamp, clock.now_ns())));
        for (_, connection) in
            connections.iter_mut().enumerate().filter(|(index, _)| only.is_none_or(|only| only == *index))
        {
            was_busy |= connection.poll(now_ns, buffer, |news| match news {
                News::Answer(stamp) => timings.handle_answer(stamp, clock.now_ns()),
                News::Report(agent, report) => reports.push((agent, report)),
            })?;
        }
        Ok(was_busy)
    }
}
