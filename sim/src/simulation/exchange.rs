//! One exchange of a simulation, with the recent past of its market data.

use std::collections::VecDeque;

use buttonwood_analysis::quality::Meter;
use buttonwood_core::{
    Action, Command, EventKind, Listing, Price, PrintKind, Quote, Rulebook, SymbolId, Time,
};

use super::setup::Setup;
use crate::trading::Market;
use crate::venue::Venue;

/// The public data of one symbol from some time on.
#[derive(Clone, Copy)]
struct Snapshot {
    time: Time,
    quote: Quote,
    last_sale: Price,
    volume: u64,
}

/// One symbol at one exchange.
pub(super) struct Listed {
    /// The snapshots that an agent may still be due to see, oldest first. It is never empty.
    history: VecDeque<Snapshot>,
    /// The longest data latency of the agents that trade here.
    pub(super) max_latency_ns: u64,
    /// The agents that are told of new quotes, each with its own number for this market.
    pub(super) subscribers: Vec<(usize, usize)>,
    pub(super) dmm: Option<usize>,
}

impl Listed {
    /// The current quote.
    pub(super) fn quote(&self) -> &Quote {
        &self.history[self.history.len() - 1].quote
    }

    /// Records an event that changes the public data.
    #[inline]
    pub(super) fn handle_event(&mut self, time: Time, kind: &EventKind) {
        let mut next = self.history[self.history.len() - 1];
        match *kind {
            EventKind::Quote(quote) => next.quote = quote,
            EventKind::Print { qty, price, kind } => {
                next.volume += qty;
                next.last_sale = if kind == PrintKind::OddLot { next.last_sale } else { price };
            }
            _ => return,
        }
        next.time = time;
        self.history.push_back(next);
        let oldest_seen = Time(time.0.saturating_sub(self.max_latency_ns));
        while self.history.get(1).is_some_and(|second| second.time <= oldest_seen) {
            self.history.pop_front();
        }
    }

    /// Copies the public data as it was at `time` into `market`.
    #[inline]
    pub(super) fn show(&self, time: Time, market: &mut Market) {
        let mut snapshot = &self.history[self.history.len() - 1];
        if snapshot.time > time {
            let place = self.history.partition_point(|snapshot| snapshot.time <= time);
            snapshot = &self.history[place.saturating_sub(1)];
        }
        market.quote = snapshot.quote;
        market.last_sale = Some(snapshot.last_sale);
        market.volume = snapshot.volume;
    }
}

pub(super) struct Exchange {
    pub(super) venue: Venue,
    pub(super) meter: Meter,
    /// By symbol.
    pub(super) listed: Vec<Listed>,
    /// The earliest time for which a tick is on the timeline.
    pub(super) tick_due: Option<Time>,
}

impl Exchange {
    /// An exchange on which every symbol of `setup` is open.
    pub(super) fn new(rules: &Rulebook, setup: &Setup) -> Self {
        let mut venue = Venue::new(rules.clone());
        let mut meter = Meter::new(setup.meter);
        let mut listed = Vec::new();
        for (id, symbol) in (0..).map(SymbolId).zip(&setup.symbols) {
            let mut listing = Listing::new(symbol.ticker);
            listing.previous_close = Some(symbol.price);
            listing.last_sale = Some(symbol.price);
            listing.adv = symbol.adv;
            let command = Command::new(id, Action::List(listing));
            venue.apply(setup.start, &command, |command, events| {
                meter.handle(setup.start, command, events, false)
            });
            let quote = venue.engine.quote(id).unwrap_or_default();
            let first = Snapshot { time: Time(0), quote, last_sale: symbol.price, volume: 0 };
            listed.push(Listed {
                history: [first].into(),
                max_latency_ns: 0,
                subscribers: Vec::new(),
                dmm: None,
            });
        }
        Self { venue, meter, listed, tick_due: None }
    }
}
