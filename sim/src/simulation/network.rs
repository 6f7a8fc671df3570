//! The messages in flight between agents and exchanges, and what an exchange's events add to them.

use std::time::Duration;

use buttonwood_core::{
    Action, Command, Event, EventKind, Flags, Order, OrderId, Owner, Price, Qty, Quote, Side, SymbolId, Time,
    TimeInForce, Venue,
};

use super::exchange::Listed;
use super::member::Member;
use super::timeline::Timeline;
use crate::streams::{Purpose, Random, stream};
use crate::trading::gateway::{self, Recipient};
use crate::trading::{Fill, Latency, Liquidity, Report, ReportKind, Request};

/// Something that is due.
pub(super) enum Message {
    /// An agent's timer. It is stale if the agent has since set another.
    Wake {
        agent: usize,
    },
    Request {
        agent: usize,
        market: usize,
        request: Request,
    },
    Report {
        agent: usize,
        report: Report,
    },
    /// News that the quote of one of the agent's markets changed at `sent`.
    Quote {
        agent: usize,
        market: usize,
        sent: Time,
    },
    /// An exchange's timer.
    Tick {
        venue: usize,
    },
    /// Another exchange's quote.
    AwayQuote {
        venue: usize,
        command: Command,
    },
    /// Routed shares, arriving at the other exchange.
    Route(Route),
    /// Part of the answer to a route, arriving back.
    Answer {
        route: Route,
        filled: Qty,
        price: Price,
        returned: Qty,
    },
}

/// Shares that one exchange sends to another.
#[derive(Clone, Copy)]
pub(super) struct Route {
    pub(super) from: usize,
    pub(super) to: usize,
    pub(super) symbol: SymbolId,
    pub(super) order: OrderId,
    pub(super) side: Side,
    pub(super) qty: Qty,
    pub(super) price: Price,
}

impl Route {
    /// The immediate order that the other exchange gets. It never rests, so every route can have the same id.
    pub(super) fn order(&self, number: u32) -> Order {
        let mut order = Order::limit(OrderId(1), self.side, self.qty, self.price);
        order.time_in_force = TimeInForce::NmsIoc;
        order.flags = Flags::ISO | Flags::NX;
        order.owner = Owner(number);
        order
    }
}

/// One agent's connection. Each direction delivers in order, and takes at least a nanosecond.
pub(super) struct Link {
    /// Each of the agent's markets, as an exchange's number and a symbol's number.
    pub(super) markets: Vec<(usize, usize)>,
    order_latency: Latency,
    pub(super) data_latency: Latency,
    random: Random,
    last_request: Time,
    last_delivery: Time,
    /// The exchange time up to which the agent has seen market data.
    pub(super) seen: Time,
}

impl Link {
    pub(super) fn new(member: &Member, index: usize, seed: u64) -> Self {
        Self {
            markets: member.markets.clone(),
            order_latency: member.latency.clone(),
            data_latency: member.data_latency.as_ref().unwrap_or(&member.latency).clone(),
            random: stream(seed, Purpose::Latency, index),
            last_request: Time(0),
            last_delivery: Time(0),
            seen: Time(0),
        }
    }

    /// Lets the agent see the market data that has reached it by `now`.
    #[inline]
    pub(super) fn catch_up(&mut self, now: Time) {
        let age_ns = self.data_latency.draw_ns(now, &mut self.random);
        self.seen = self.seen.max(Time(now.0.saturating_sub(age_ns)));
    }

    #[inline]
    fn delivery(&mut self, now: Time) -> Time {
        let arrival = Time(now.0 + self.data_latency.draw_ns(now, &mut self.random).max(1));
        self.last_delivery = self.last_delivery.max(arrival);
        self.last_delivery
    }
}

pub(super) struct Network {
    /// Messages are due within a latency and timers much later, so each kind has a queue of its own. That keeps
    /// the busier queue short.
    messages: Timeline<Message>,
    timers: Timeline<usize>,
    pub(super) links: Vec<Link>,
    pub(super) venues: usize,
    pub(super) venue_latency: Duration,
}

impl Network {
    pub(super) fn new(links: Vec<Link>, venues: usize, venue_latency: Duration) -> Self {
        Self { messages: Timeline::default(), timers: Timeline::default(), links, venues, venue_latency }
    }

    pub(super) fn pending(&self) -> usize {
        self.messages.len() + self.timers.len()
    }

    /// The next message that is due by `end`. At the same time, an agent's timer comes after other messages.
    #[inline]
    pub(super) fn poll(&mut self, end: Time) -> Option<(Time, Message)> {
        let timer = self.timers.next_time().filter(|due| *due <= end);
        if self.messages.next_time().is_some_and(|due| due <= timer.unwrap_or(end)) {
            return self.messages.pop();
        }
        timer.and_then(|_| self.timers.pop()).map(|(time, agent)| (time, Message::Wake { agent }))
    }

    pub(super) fn set_timer(&mut self, time: Time, agent: usize) {
        self.timers.push(time, agent);
    }

    pub(super) fn send_at(&mut self, time: Time, message: Message) {
        self.messages.push(time, message);
    }

    #[inline]
    pub(super) fn send_request(&mut self, now: Time, agent: usize, market: usize, request: Request) {
        let link = &mut self.links[agent];
        let arrival = Time(now.0 + link.order_latency.draw_ns(now, &mut link.random).max(1));
        link.last_request = link.last_request.max(arrival);
        self.messages.push(link.last_request, Message::Request { agent, market, request });
    }

    #[inline]
    pub(super) fn send_report(&mut self, agent: usize, report: Report) {
        let arrival = self.links[agent].delivery(report.time);
        self.messages.push(arrival, Message::Report { agent, report });
    }

    /// Sends the reports, market data and routed shares that `events[index]` gives rise to at exchange `venue`.
    /// `listed` has not seen the event yet.
    #[inline]
    pub(super) fn handle_event(
        &mut self,
        origin: Origin,
        command: &Command,
        events: &[Event],
        index: usize,
        listed: &Listed,
    ) {
        let Origin { time, venue, routed_side } = origin;
        let Event { symbol, ref kind } = events[index];
        let mut report = |to: Recipient, order: OrderId, kind: ReportKind| {
            let agent = match to {
                Recipient::Trader(agent) => Some(agent),
                Recipient::Dmm => listed.dmm,
            };
            let Some(agent) = agent else { return };
            let market = self.links[agent].markets.iter().position(|own| *own == (venue, symbol.0.into()));
            let market = market.expect("an agent has orders only in its own markets");
            self.send_report(agent, Report { time, market, order, kind });
        };
        match *kind {
            EventKind::Quote(quote) => self.publish(time, venue, symbol, &quote, listed),
            EventKind::Routed { order, side, venue: to, qty, price } => {
                let route = Route { from: venue, to: to.0.into(), symbol, order, side, qty, price };
                self.messages.push(time + self.venue_latency, Message::Route(route));
            }
            EventKind::FilledAway { order, qty, price, .. } => {
                let side = routed_side.expect("only the answer to a route fills shares away");
                let fill = Fill { side, qty, price, liquidity: Liquidity::Routed, basis: None };
                if let Some((to, own)) = gateway::recipient(order) {
                    report(to, own, ReportKind::Filled(fill));
                }
            }
            _ => gateway::reports(command, events, index, report),
        }
    }

    fn publish(&mut self, time: Time, venue: usize, symbol: SymbolId, quote: &Quote, listed: &Listed) {
        if gateway::has_moved(listed.quote(), quote) {
            for &(agent, market) in &listed.subscribers {
                let arrival = self.links[agent].delivery(time);
                self.messages.push(arrival, Message::Quote { agent, market, sent: time });
            }
        }
        // Only a quote that can be executed against automatically is protected.
        let bid = quote.bid.filter(|_| quote.auto_sell);
        let offer = quote.offer.filter(|_| quote.auto_buy);
        for other in (0..self.venues).filter(|other| *other != venue) {
            let command = Command::new(symbol, Action::AwayQuote { venue: Venue(venue as u8), bid, offer });
            self.messages.push(time + self.venue_latency, Message::AwayQuote { venue: other, command });
        }
    }
}

/// When and where a command is applied.
#[derive(Clone, Copy)]
pub(super) struct Origin {
    pub(super) time: Time,
    pub(super) venue: usize,
    /// The side of the routed order, if the command is the answer to a route.
    pub(super) routed_side: Option<Side>,
}
