//! The away stage: other markets' feeds, as quotes for the shards.

use std::io;

use buttonwood_core::{Record, Time};
use buttonwood_feed::{AwayMarket, Status};
use buttonwood_gateway::Sink;
use buttonwood_net::{Datagrams, Sleeper, Streams};

use super::inlet::Inlet;
use super::{Ending, Stage};
use crate::serve::metrics::{Metric, catalog};

pub(super) struct AwayStage<D, S> {
    markets: Vec<AwayMarket<D, S>>,
    inlet: Inlet,
    is_done: bool,
}

impl<D: Datagrams, S: Streams> AwayStage<D, S> {
    pub(super) fn new(markets: Vec<AwayMarket<D, S>>, inlet: Inlet) -> Self {
        Self { markets, inlet, is_done: false }
    }
}

impl<D: Datagrams, S: Streams> Stage for AwayStage<D, S> {
    fn poll(&mut self, now: Time) -> anyhow::Result<usize> {
        let mut work = 0;
        for market in &mut self.markets {
            work += market.poll(now.0, |command| {
                let batch = [Record::Command { time: now, command }, Record::End];
                !self.is_done && self.inlet.push(Some(command.symbol), &batch)
            });
        }
        Ok(if self.is_done { 0 } else { work })
    }

    fn watch(&self, sleeper: &mut Sleeper) -> io::Result<()> {
        self.markets.iter().try_for_each(|market| market.watch(sleeper))
    }

    fn stop(&mut self, _ending: Ending) {
        self.inlet.close();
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
