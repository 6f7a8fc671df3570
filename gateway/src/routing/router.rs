//! Gives each new route to its market's session, and warns of routes that get no answer.

use std::ops::Range;

use buttonwood_core::{Qty, Venue};
use buttonwood_net::{Event, Streams};

use super::away::AwaySession;
use super::routes::{Route, Routes};
use crate::config::Config;
use crate::dispatch::Dispatcher;
use crate::durable::DurableState;

/// A route that is open at two reviews in a row is named in the log, so that the operator can settle it.
const REVIEW_NS: u64 = 5_000_000_000;
const WARNINGS_PER_REVIEW: usize = 100;

pub(crate) struct Router {
    markets: Vec<AwaySession>,
    simulated_venues: Vec<Venue>,
    /// The highest route that has been checked for a simulated venue. It starts at 0, so that a restart
    /// fills the routes that were still open.
    simulated: u64,
    /// The highest route that has been dealt with. Those in the log at the start may have left already.
    dispatched: u64,
    /// The routes that were open at the last review and have not been named.
    unnamed: Range<u64>,
    next_review_ns: u64,
}

impl Router {
    pub(crate) fn new(config: &Config, routes: &Routes) -> Self {
        let markets = config.routes.iter().cloned().map(AwaySession::new).collect();
        Self {
            markets,
            simulated_venues: config.simulated_venues.clone(),
            simulated: 0,
            dispatched: routes.count,
            unnamed: 0..0,
            next_review_ns: 0,
        }
    }

    /// Returns whether the event was for a connection to another market.
    #[inline]
    pub(crate) fn handle_event(&mut self, event: Event, net: &mut impl Streams, clock_ns: u64) -> bool {
        self.markets.iter_mut().any(|away| away.handle_event(event, net, clock_ns))
    }

    #[inline]
    pub(crate) fn poll(
        &mut self,
        net: &mut impl Streams,
        durable: &DurableState,
        dispatcher: &mut Dispatcher,
        clock_ns: u64,
    ) -> usize {
        let mut work = 0;
        if self.dispatched < durable.routes.count {
            work += self.dispatch(durable, dispatcher);
        }
        if self.simulated < durable.routes.count {
            work += self.fill_simulated(&durable.routes, dispatcher);
        }
        if clock_ns >= self.next_review_ns {
            self.review(&durable.routes, clock_ns);
        }
        for away in &mut self.markets {
            work += away.poll(net, durable, dispatcher, self.dispatched, clock_ns);
        }
        work
    }

    #[cold]
    fn review(&mut self, routes: &Routes, clock_ns: u64) {
        let mut overdue = routes.open.iter().filter(|route| self.unnamed.contains(&route.number));
        for Route { token, venue, order, open, .. } in overdue.by_ref().take(WARNINGS_PER_REVIEW) {
            tracing::warn!(
                "route {token} has no answer from market {venue} for {open} shares of order {order}"
            );
        }
        self.unnamed = overdue.next().map_or(self.unnamed.end, |route| route.number)..routes.count + 1;
        self.next_review_ns = clock_ns + REVIEW_NS;
    }

    /// Fills the new routes to simulated venues. The core has sized and priced each from the venue's quote.
    fn fill_simulated(&mut self, routes: &Routes, dispatcher: &mut Dispatcher) -> usize {
        let first = routes.open.partition_point(|route| route.number <= self.simulated);
        let mut filled = 0;
        for route in routes.open.range(first..).filter(|route| self.simulated_venues.contains(&route.venue)) {
            if dispatcher.is_full() {
                return filled;
            }
            dispatcher.answer_route(route, 0, route.open, route.price, Qty::ZERO);
            self.simulated = route.number;
            filled += 1;
        }
        self.simulated = routes.count;
        filled
    }

    fn dispatch(&mut self, durable: &DurableState, dispatcher: &mut Dispatcher) -> usize {
        let open = &durable.routes.open;
        let first = open.partition_point(|route| route.number <= self.dispatched);
        for (count, route) in open.range(first..).enumerate() {
            if dispatcher.is_full() {
                return count;
            }
            self.dispatched = route.number;
            let away = self.markets.iter_mut().find(|away| away.venue() == route.venue);
            let is_sent = away.is_some_and(|away| away.try_send(route, &durable.manager));
            if !is_sent && !self.simulated_venues.contains(&route.venue) {
                dispatcher.answer_route(route, 0, Qty::ZERO, route.price, route.open);
            }
        }
        self.dispatched = durable.routes.count;
        open.len() - first
    }
}
