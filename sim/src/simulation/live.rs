//! Agents that trade on a real exchange, through a connection that the caller owns.

use std::collections::VecDeque;

use buttonwood_core::{Price, Quote, Time};

use super::member::Member;
use super::setup::Setup;
use super::timeline::Timeline;
use super::value::TrueValue;
use crate::error::Error;
use crate::streams::{Purpose, stream};
use crate::trading::{Agent, Features, Report, Request, Trader, gateway};

/// The members of a simulation without its exchanges. It does no I/O: requests come out, and reports and market
/// data go in.
///
/// The agents' clock moves only when the caller polls and no request is waiting. The market therefore runs as
/// fast or as slowly as the caller sends, and the members' latencies play no part.
pub struct LiveAgents {
    time: Time,
    members: Vec<(Member, Trader, Option<Time>)>,
    timers: Timeline<usize>,
    values: Vec<TrueValue>,
    /// Each symbol's quote and last sale.
    data: Vec<(Quote, Price)>,
    requests: VecDeque<(usize, usize, Request)>,
}

impl LiveAgents {
    /// The agents at their start. `features` say what they may use at the exchange, whose rulebook in `setup` is
    /// ignored. It fails with [`Error::Setting`] if the setup or a member is not valid.
    pub fn new(setup: &Setup, features: Features, members: Vec<Member>) -> Result<Self, Error> {
        setup.check()?;
        let value =
            |(index, symbol)| TrueValue::new(symbol, setup.start, stream(setup.seed, Purpose::Value, index));
        let mut agents = Self {
            time: setup.start,
            members: Vec::new(),
            timers: Timeline::default(),
            values: setup.symbols.iter().enumerate().map(value).collect(),
            data: setup.symbols.iter().map(|symbol| (Quote::default(), symbol.price)).collect(),
            requests: VecDeque::new(),
        };
        for (index, member) in members.into_iter().enumerate() {
            let trader = member.trader(index, setup, &[features])?;
            agents.members.push((member, trader, Some(setup.start)));
            agents.timers.push(setup.start, index);
        }
        Ok(agents)
    }

    /// The trader of member number `index`.
    pub fn trader(&self, index: usize) -> Option<&Trader> {
        self.members.get(index).map(|(_, trader, _)| trader)
    }

    /// The next request, with the numbers of its member and of that member's market. If none is waiting, this
    /// wakes the next agent that is due, which may have nothing to send.
    pub fn poll_request(&mut self) -> Option<(usize, usize, Request)> {
        if self.requests.is_empty()
            && let Some((time, index)) = self.timers.pop()
            && self.members[index].2.take_if(|alarm| *alarm == time).is_some()
        {
            self.time = time;
            self.call(index, |agent, trader| agent.wake(trader));
        }
        self.requests.pop_front()
    }

    /// Gives member number `index` a report from the exchange.
    ///
    /// # Panics
    ///
    /// If there is no such member, or a fill names a market that the member does not have.
    pub fn handle_report(&mut self, index: usize, report: &Report) {
        self.members[index].1.handle_report(report);
        self.call(index, |agent, trader| agent.handle_report(report, trader));
    }

    /// Takes the quote and the last sale of symbol number `symbol`, and tells the subscribers if the quote moved.
    pub fn handle_market_data(&mut self, symbol: usize, quote: Quote, last_sale: Option<Price>) {
        let Some(data) = self.data.get_mut(symbol) else { return };
        let has_moved = gateway::has_moved(&data.0, &quote);
        *data = (quote, last_sale.unwrap_or(data.1));
        for index in 0..if has_moved { self.members.len() } else { 0 } {
            let (member, trader, _) = &self.members[index];
            if trader.is_subscribed
                && let Some(market) = member.markets.iter().position(|(_, own)| *own == symbol)
            {
                self.call(index, |agent, trader| agent.handle_quote(market, trader));
            }
        }
    }

    fn call(&mut self, index: usize, call: impl FnOnce(&mut dyn Agent, &mut Trader)) {
        let (member, trader, alarm) = &mut self.members[index];
        trader.time = self.time;
        for (market, &(_, symbol)) in trader.markets.iter_mut().zip(&member.markets) {
            market.quote = self.data[symbol].0;
            market.last_sale = Some(self.data[symbol].1);
            market.value = Some(self.values[symbol].at(self.time));
        }
        call(&mut *member.agent, trader);
        if let Some(time) = trader.alarm.take().filter(|time| alarm.replace(*time) != Some(*time)) {
            self.timers.push(time, index);
        }
        self.requests.extend(trader.requests.drain(..).map(|(market, request)| (index, market, request)));
    }
}
