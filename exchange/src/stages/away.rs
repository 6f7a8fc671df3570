//! The away stage: other markets' feeds, as quotes for the shards.

use std::collections::{BTreeMap, HashSet};
use std::io;

use buttonwood_core::{Record, SymbolId, Ticker, Time};
use buttonwood_feed::{AwayMarket, Status};
use buttonwood_gateway::Sink;
use buttonwood_net::{Datagrams, Sleeper, Streams};

use super::ring::{Receiver, Sender, ring};
use super::router::ShardRouter;
use crate::metrics::catalog::{self, Metric};
use crate::stage::{RECORDS_PER_POLL, Stage, StopMode};

/// A symbol that has just been listed. `None` only ever fills the ring at the start.
pub(super) type Listed = Option<(SymbolId, Ticker)>;

pub(super) struct AwayStage<D, S> {
    markets: Vec<AwayMarket<D, S>>,
    router: ShardRouter,
    listings: Receiver<Listed>,
    followed: HashSet<SymbolId>,
    is_done: bool,
}

impl<D: Datagrams, S: Streams> AwayStage<D, S> {
    /// A stage that follows `symbols`, and the ring that tells it of more, which has room for all there can be.
    pub(super) fn new(
        mut markets: Vec<AwayMarket<D, S>>,
        symbols: &BTreeMap<Ticker, SymbolId>,
        router: ShardRouter,
    ) -> (Self, Sender<Listed>) {
        for market in &mut markets {
            symbols.iter().for_each(|(ticker, id)| market.list(*id, *ticker));
        }
        let (sender, listings) = ring(SymbolId::ALL.0.into(), None);
        (
            Self { markets, router, listings, followed: symbols.values().copied().collect(), is_done: false },
            sender,
        )
    }
}

impl<D: Datagrams, S: Streams> Stage for AwayStage<D, S> {
    fn poll(&mut self, now: Time) -> anyhow::Result<usize> {
        let mut work = self.listings.take_up_to(RECORDS_PER_POLL, |listed| {
            if let Some((id, ticker)) = listed.filter(|(id, _)| self.followed.insert(*id)) {
                self.markets.iter_mut().for_each(|market| market.list(id, ticker));
            }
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

    fn stop(&mut self, _ending: StopMode) {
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
