//! The away stage, which turns other markets' feeds into quotes for the shards.

use std::collections::BTreeMap;
use std::io;

use buttonwood_core::{Event, EventKind, Record, SymbolId, Ticker, Time, Venue};
use buttonwood_feed::{AwayMarket, Status};
use buttonwood_gateway::Sink;
use buttonwood_net::{Datagrams, Sleeper, Streams};

use super::ring::{Receiver, Sender, ring};
use super::router::ShardRouter;
use crate::metrics::catalog::{self, Metric};
use crate::stage::{RECORDS_PER_POLL, Stage, StopMode};

/// There is room for a listing of every symbol that there can be, and as many fills again.
const NOTICES: usize = 1 << 17;

/// What the away stage needs to know of the released events. The publisher stage passes it on.
#[derive(Clone, Copy)]
pub(super) enum AwayNotice {
    Listed(SymbolId, Ticker),
    FilledAway(SymbolId, Venue),
}

impl AwayNotice {
    #[inline]
    pub(super) fn of(record: &Record) -> Option<Self> {
        match *record {
            Record::Event(Event { symbol, kind: EventKind::Listed(ref listing) }) => {
                Some(Self::Listed(symbol, listing.ticker))
            }
            Record::Event(Event { symbol, kind: EventKind::FilledAway { venue, .. } }) => {
                Some(Self::FilledAway(symbol, venue))
            }
            _ => None,
        }
    }
}

pub(super) struct AwayStage<D, S> {
    /// The markets, indexed by venue.
    markets: Vec<AwayMarket<D, S>>,
    /// The markets with no order port. Their feeds never show our fills.
    simulated_venues: Vec<Venue>,
    router: ShardRouter,
    notices: Receiver<AwayNotice>,
    is_done: bool,
}

impl<D: Datagrams, S: Streams> AwayStage<D, S> {
    /// Returns a stage that reports the quotes of `symbols`, and the ring that brings it notices.
    pub(super) fn new(
        mut markets: Vec<AwayMarket<D, S>>,
        simulated_venues: &[Venue],
        symbols: &BTreeMap<Ticker, SymbolId>,
        router: ShardRouter,
    ) -> (Self, Sender<AwayNotice>) {
        for market in &mut markets {
            symbols.iter().for_each(|(ticker, id)| market.list(*id, *ticker));
        }
        let (sender, notices) = ring(NOTICES, AwayNotice::FilledAway(SymbolId::ALL, Venue(0)));
        (
            Self { markets, simulated_venues: simulated_venues.to_vec(), router, notices, is_done: false },
            sender,
        )
    }
}

impl<D: Datagrams, S: Streams> Stage for AwayStage<D, S> {
    fn poll(&mut self, now: Time) -> anyhow::Result<usize> {
        let mut work = self.notices.take_up_to(RECORDS_PER_POLL, |notice| match *notice {
            AwayNotice::Listed(id, ticker) => {
                self.markets.iter_mut().for_each(|market| market.list(id, ticker))
            }
            AwayNotice::FilledAway(id, venue) if self.simulated_venues.contains(&venue) => {
                self.markets[usize::from(venue.0)].resend(id)
            }
            AwayNotice::FilledAway(..) => {}
        });
        for market in &mut self.markets {
            work += market.poll(now.0, |command| {
                let batch = [Record::Command { time: now, command }, Record::End];
                !self.is_done && self.router.push(Some(command.symbol), &batch)
            });
        }
        Ok(if self.is_done { 0 } else { work })
    }

    fn watch(&self, sleeper: &mut Sleeper) -> io::Result<()> {
        self.markets.iter().try_for_each(|market| market.watch(sleeper))
    }

    fn stop(&mut self, _stop_mode: StopMode) {
        self.router.close();
        self.is_done = true;
    }

    fn is_done(&self) -> bool {
        self.is_done
    }

    fn report(&self, report: &mut dyn FnMut(&'static Metric, u64)) {
        for market in &self.markets {
            report(&catalog::AWAY_LIVE, matches!(market.status(), Status::Live | Status::Recovering).into());
            report(&catalog::AWAY_MESSAGES, market.counters().messages);
            report(&catalog::AWAY_GAPS, market.counters().gaps);
        }
    }
}
