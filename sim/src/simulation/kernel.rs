//! The loop of a simulation: it takes the next message that is due, and delivers it.

use std::time::Duration;

use buttonwood_core::{
    Action, Command, EventKind, Participant, Price, Qty, Side, SymbolId, Ticker, Time, Venue,
};

use super::exchange::Exchange;
use super::member::Member;
use super::network::{Link, Message, Network, Origin, Route};
use super::outcome::{Group, Outcome, Tape};
use super::setup::Setup;
use super::timeline::MAX_PENDING;
use super::value::TrueValue;
use crate::compare::DEFAULT_MIN_SAMPLE;
use crate::error::{Error, require};
use crate::streams::{Purpose, stream};
use crate::trading::gateway::{self, MAX_TRADERS};
use crate::trading::{Agent, Features, Report, Request, Trader};

const MIDNIGHT: Time = Time::hms(24, 0, 0);

/// A member while the simulation runs.
struct Running {
    agent: Box<dyn Agent>,
    trader: Trader,
    /// An index into the simulation's groups.
    group: usize,
    keeps_fills: bool,
    /// The time of the timer that is on the timeline.
    alarm: Option<Time>,
    is_subscribed: bool,
}

/// A running simulation. It uses one thread, and its memory does not grow with time, apart from the fills and
/// the tape that it is asked to keep.
pub struct Simulation {
    time: Time,
    members: Vec<Running>,
    exchanges: Vec<Exchange>,
    network: Network,
    values: Vec<TrueValue>,
    tickers: Vec<Ticker>,
    groups: Vec<Group>,
    tape: Tape,
    keeps_tape: bool,
    messages: u64,
    routes: u32,
}

impl Simulation {
    /// A simulation at its start. Members are numbered from 0 in the order given, up to a million.
    ///
    /// It fails with [`Error::Setting`] if the setup or a member is not valid.
    pub fn new(setup: Setup, members: Vec<Member>) -> Result<Simulation, Error> {
        setup.check()?;
        require(members.len() <= MAX_TRADERS, || format!("a simulation has at most {MAX_TRADERS} agents"))?;
        let features: Vec<_> = setup.venues.iter().map(Features::of).collect();
        let mut exchanges: Vec<_> = setup.venues.iter().map(|rules| Exchange::new(rules, &setup)).collect();
        let mut algorithms: Vec<_> = exchanges.iter().map(|_| Vec::new()).collect();
        let links = members.iter().enumerate().map(|(index, member)| Link::new(member, index, setup.seed));
        let mut network = Network::new(links.collect(), exchanges.len(), setup.venue_latency);
        let mut groups: Vec<Group> = Vec::new();
        let mut running = Vec::new();
        for (index, mut member) in members.into_iter().enumerate() {
            let trader = member.trader(index, &setup, &features)?;
            for &(venue, symbol) in &member.markets {
                let listed = &mut exchanges[venue].listed[symbol];
                listed.max_latency_ns =
                    listed.max_latency_ns.max(network.links[index].data_latency.max_ns() + 1);
                if member.role == Participant::Dmm {
                    let is_first = listed.dmm.replace(index).is_none();
                    require(is_first, || format!("symbol {symbol} at venue {venue} has more than one DMM"))?;
                    algorithms[venue]
                        .extend(member.agent.algorithm().map(|own| (SymbolId(symbol as u16), own)));
                }
            }
            let group = groups.iter().rposition(|group| group.name == member.group).unwrap_or_else(|| {
                groups.push(Group { name: member.group, ..Group::default() });
                groups.len() - 1
            });
            network.set_timer(setup.start, index);
            let Member { agent, keeps_fills, .. } = member;
            running.push(Running {
                agent,
                trader,
                group,
                keeps_fills,
                alarm: Some(setup.start),
                is_subscribed: false,
            });
        }
        for (venue, (exchange, algorithms)) in exchanges.iter_mut().zip(algorithms).enumerate() {
            exchange.venue.set_algorithms(algorithms);
            network.send_at(setup.start, Message::Tick { venue });
        }
        let value =
            |(index, symbol)| TrueValue::new(symbol, setup.start, stream(setup.seed, Purpose::Value, index));
        Ok(Simulation {
            time: setup.start,
            members: running,
            exchanges,
            network,
            values: setup.symbols.iter().enumerate().map(value).collect(),
            tickers: setup.symbols.iter().map(|symbol| symbol.ticker).collect(),
            groups,
            tape: Tape::default(),
            keeps_tape: setup.keeps_tape,
            messages: 0,
            routes: 0,
        })
    }

    /// The time on the simulation's clock.
    pub fn time(&self) -> Time {
        self.time
    }

    /// The trader of member number `index`, as it was when the agent was last called.
    pub fn trader(&self, index: usize) -> Option<&Trader> {
        self.members.get(index).map(|member| &member.trader)
    }

    /// Runs for `span`. The result does not depend on how a run is divided into calls.
    ///
    /// It fails with [`Error::Setting`] if the clock would pass midnight, with [`Error::Limit`] if more than
    /// 8 million messages are in flight, and with [`Error::Stopped`] if an agent stops the run.
    pub fn elapse(&mut self, span: Duration) -> Result<(), Error> {
        let end = self.time + span;
        require(end <= MIDNIGHT, || {
            format!("a simulation ends by midnight, which is less than {span:?} after {}", self.time)
        })?;
        while let Some((time, message)) = self.network.poll(end) {
            debug_assert!(time >= self.time);
            self.time = time;
            self.deliver(message)?;
        }
        self.time = end;
        Ok(())
    }

    /// Ends the simulation. Fills whose reports are still on their way count, and positions are valued at the
    /// last quote.
    pub fn finish(mut self) -> Outcome {
        while let Some((_, message)) = self.network.poll(Time(u64::MAX)) {
            if let Message::Report { agent, report } = message {
                self.record(agent, &report);
            }
        }
        for (member, link) in self.members.iter_mut().zip(&self.network.links) {
            for (market, &(venue, symbol)) in member.trader.markets.iter_mut().zip(&link.markets) {
                self.exchanges[venue].listed[symbol].show(self.time, market);
            }
            self.groups[member.group].add(&member.trader);
        }
        let measure = |mut exchange: Exchange| {
            exchange.meter.handle(self.time, &Command::TICK, &[], false);
            exchange.meter.finish(DEFAULT_MIN_SAMPLE)
        };
        let quality = self.exchanges.into_iter().map(measure).collect();
        let Tape { fills, trades, quotes } = self.tape;
        Outcome { quality, groups: self.groups, fills, trades, quotes, messages: self.messages }
    }

    #[inline]
    fn deliver(&mut self, message: Message) -> Result<(), Error> {
        match message {
            Message::Wake { agent } if self.members[agent].alarm != Some(self.time) => return Ok(()),
            Message::Wake { agent } => {
                self.members[agent].alarm = None;
                self.network.links[agent].catch_up(self.time);
                self.call(agent, Time(0), |agent, trader| agent.wake(trader))?;
            }
            Message::Report { agent, report } => {
                self.record(agent, &report);
                self.call(agent, report.time, |agent, trader| agent.handle_report(&report, trader))?;
            }
            Message::Quote { agent, market, sent } => {
                self.call(agent, sent, |agent, trader| agent.handle_quote(market, trader))?;
            }
            Message::Request { agent, market, request } => self.handle_request(agent, market, request),
            Message::Tick { venue } => {
                self.exchanges[venue].tick_due.take_if(|due| *due <= self.time);
                self.apply(venue, &Command::TICK, None, |_| {});
            }
            Message::AwayQuote { venue, command } => self.apply(venue, &command, None, |_| {}),
            Message::Route(route) => self.handle_route(route),
            Message::Answer { route, filled, price, returned } => {
                let venue = Venue(route.to as u8);
                let action = Action::RouteAnswer { order: route.order, venue, filled, price, returned };
                self.apply(route.from, &Command::new(route.symbol, action), Some(route.side), |_| {});
            }
        }
        self.messages += 1;
        Ok(())
    }

    fn record(&mut self, agent: usize, report: &Report) {
        let member = &mut self.members[agent];
        member.trader.handle_report(report);
        if member.keeps_fills {
            let group = &self.groups[member.group].name;
            self.tape.add_fill(agent, group, &member.trader, report, &member.trader.fees);
        }
    }

    /// Shows an agent its markets as of `sent` at least, calls it, and sends what it has asked for.
    #[inline]
    fn call(
        &mut self,
        index: usize,
        sent: Time,
        call: impl FnOnce(&mut dyn Agent, &mut Trader),
    ) -> Result<(), Error> {
        let Running { agent, trader, alarm, is_subscribed, .. } = &mut self.members[index];
        let link = &mut self.network.links[index];
        link.seen = link.seen.max(sent);
        trader.time = self.time;
        for (market, &(venue, symbol)) in trader.markets.iter_mut().zip(&link.markets) {
            self.exchanges[venue].listed[symbol].show(link.seen, market);
            market.value = Some(self.values[symbol].at(self.time));
        }
        call(&mut **agent, trader);

        if trader.is_subscribed && !std::mem::replace(is_subscribed, true) {
            for (market, &(venue, symbol)) in link.markets.iter().enumerate() {
                self.exchanges[venue].listed[symbol].subscribers.push((index, market));
            }
        }
        if self.network.pending() + trader.requests.len() > MAX_PENDING {
            return Err(Error::Limit(format!("more than the limit of {MAX_PENDING} messages are in flight")));
        }
        if let Some(time) = trader.alarm.take().filter(|time| alarm.replace(*time) != Some(*time)) {
            self.network.set_timer(time, index);
        }
        for (market, request) in trader.requests.drain(..) {
            self.network.send_request(self.time, index, market, request);
        }
        if trader.has_stopped { Err(Error::Stopped) } else { Ok(()) }
    }

    fn handle_request(&mut self, agent: usize, market: usize, request: Request) {
        let place = self.network.links[agent].markets.get(market).copied();
        let venue = place.map_or(0, |(venue, _)| venue);
        let symbol = place.map(|(_, symbol)| SymbolId(symbol as u16));
        let role = self.members[agent].trader.role();
        match gateway::command(request, agent, role, symbol, &self.exchanges[venue].venue.engine) {
            Ok(command) => self.apply(venue, &command, None, |_| {}),
            Err((order, kind)) => {
                self.network.send_report(agent, Report { time: self.time, market, order, kind })
            }
        }
    }

    /// Trades routed shares at the other exchange, and sends back an answer for each fill and for the rest.
    fn handle_route(&mut self, route: Route) {
        self.routes = self.routes % (u32::MAX / 2) + 1;
        let order = route.order(self.routes);
        let mut fills: Vec<(Qty, Price)> = Vec::new();
        self.apply(route.to, &Command::new(route.symbol, Action::Enter(order)), None, |kind| {
            if let EventKind::Trade(trade) = kind
                && trade.party(route.side).order == order.id
            {
                fills.push((trade.qty, trade.price));
            }
        });
        let arrival = self.time + self.network.venue_latency;
        let mut returned = route.qty;
        for (filled, price) in fills {
            returned -= filled;
            self.network.send_at(arrival, Message::Answer { route, filled, price, returned: Qty::ZERO });
        }
        if !returned.is_zero() {
            self.network
                .send_at(arrival, Message::Answer { route, filled: Qty::ZERO, price: route.price, returned });
        }
    }

    /// Applies a command at an exchange, and sends out all that follows from it. `observe` sees each event.
    fn apply(
        &mut self,
        venue: usize,
        command: &Command,
        routed_side: Option<Side>,
        mut observe: impl FnMut(&EventKind),
    ) {
        let time = self.time;
        let origin = Origin { time, venue, routed_side };
        let Exchange { venue: inner, meter, listed, tick_due } = &mut self.exchanges[venue];
        inner.apply(time, command, |command, events| {
            let is_taker = matches!(command.action, Action::Enter(order) if order.participant == Participant::Book
                && listed[usize::from(command.symbol.0)].quote().side(order.side.opposite()).is_some_and(|contra| {
                    order.limit.is_none_or(|limit| order.side.accepts(limit, contra.price))
                }));
            meter.handle(time, command, events, is_taker);
            for (index, event) in events.iter().enumerate() {
                let symbol = usize::from(event.symbol.0);
                let listed = &mut listed[symbol];
                self.network.handle_event(origin, command, events, index, listed);
                match &event.kind {
                    EventKind::Trade(trade) if self.keeps_tape => self.tape.add_trade(time, venue, self.tickers[symbol], trade),
                    EventKind::Quote(quote) if self.keeps_tape && gateway::has_moved(listed.quote(), quote) => {
                        self.tape.add_quote(time, venue, self.tickers[symbol], quote, self.values[symbol].at(time));
                    }
                    _ => {}
                }
                listed.handle_event(time, &event.kind);
                observe(&event.kind);
            }
        });
        if let Some(due) = inner.engine.next_timer().filter(|due| tick_due.is_none_or(|queued| *due < queued))
        {
            *tick_due = Some(due);
            self.network.send_at(due.max(time), Message::Tick { venue });
        }
    }
}
