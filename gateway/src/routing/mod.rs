//! Routing: shares that the core sends away go out as intermarket sweep IOC orders over OUCH, and the other
//! market's reports come back as commands.
//!
//! Shares return only when the other market says so, or when they have certainly never left. A route that
//! may have left is sent again under the same token, which the other market ignores if it has seen it.

mod away;
mod routes;

use std::ops::Range;

use buttonwood_core::Qty;
use buttonwood_net::{Event, Streams};

use away::Away;
pub(crate) use routes::{Route, Routes};

use crate::config::Config;
use crate::intake::Intake;
use crate::ledger::Ledger;

/// A route that is open at two reviews running is named in the log, so that the operator can settle it.
const REVIEW_NS: u64 = 5_000_000_000;
const WARNINGS_PER_REVIEW: usize = 100;

pub(crate) struct Router {
    markets: Vec<Away>,
    /// The highest route that has been dealt with. Those in the log at the start may have left already.
    dispatched: u64,
    /// The routes that were open at the last review and have not been named.
    unnamed: Range<u64>,
    next_review_ns: u64,
}

impl Router {
    pub(crate) fn new(config: &Config, routes: &Routes) -> Self {
        let markets = config.routes.iter().cloned().map(Away::new).collect();
        Self { markets, dispatched: routes.count, unnamed: 0..0, next_review_ns: 0 }
    }

    /// Says whether the event was for a connection to another market.
    #[inline]
    pub(crate) fn take_event(&mut self, event: Event, net: &mut impl Streams, clock_ns: u64) -> bool {
        self.markets.iter_mut().any(|away| away.take_event(event, net, clock_ns))
    }

    #[inline]
    pub(crate) fn poll(
        &mut self,
        net: &mut impl Streams,
        ledger: &Ledger,
        intake: &mut Intake,
        clock_ns: u64,
    ) -> usize {
        let mut work = 0;
        if self.dispatched < ledger.routes.count {
            work += self.dispatch(ledger, intake);
        }
        if clock_ns >= self.next_review_ns {
            self.review(&ledger.routes, clock_ns);
        }
        for away in &mut self.markets {
            work += away.poll(net, ledger, intake, self.dispatched, clock_ns);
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

    fn dispatch(&mut self, ledger: &Ledger, intake: &mut Intake) -> usize {
        let open = &ledger.routes.open;
        let first = open.partition_point(|route| route.number <= self.dispatched);
        for (count, route) in open.range(first..).enumerate() {
            if intake.is_full() {
                return count;
            }
            self.dispatched = route.number;
            let away = self.markets.iter_mut().find(|away| away.venue() == route.venue);
            if !away.is_some_and(|away| away.try_send(route, &ledger.desk)) {
                intake.answer_route(route, 0, Qty::ZERO, route.price, route.open);
            }
        }
        self.dispatched = ledger.routes.count;
        open.len() - first
    }
}
