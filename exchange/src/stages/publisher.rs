//! The publisher stage, which turns the released records into market data.

use std::io;
use std::time::Duration;

use buttonwood_core::Time;
use buttonwood_feed::{FeedEncoder, Publisher};
use buttonwood_net::{Datagrams, Sleeper, Streams};

use super::away::AwayNotice;
use super::chunks::ChunkReceiver;
use super::ring::Sender;
use crate::metrics::catalog::{self, Metric};
use crate::query::Query;
use crate::stage::{RECORDS_PER_POLL, Stage, StopMode};

/// How long the sockets are still served after the last message, for re-requests of it.
const LINGER: Duration = Duration::from_millis(50);

pub(super) struct PublisherStage<D, S> {
    publisher: Publisher<D, S>,
    released: ChunkReceiver,
    /// The ring to the away stage, if there is one.
    to_away: Option<Sender<AwayNotice>>,
    stop_mode: Option<StopMode>,
    linger_until: Option<Time>,
    is_done: bool,
}

impl<D: Datagrams, S: Streams> PublisherStage<D, S> {
    pub(super) fn new(
        publisher: Publisher<D, S>,
        released: ChunkReceiver,
        to_away: Option<Sender<AwayNotice>>,
    ) -> Self {
        Self { publisher, released, to_away, stop_mode: None, linger_until: None, is_done: false }
    }

    pub(super) fn into_ledger(self) -> FeedEncoder {
        self.publisher.into_encoder()
    }
}

impl<D: Datagrams, S: Streams> Stage for PublisherStage<D, S> {
    fn poll(&mut self, now: Time) -> anyhow::Result<usize> {
        if let Some(until) = self.linger_until {
            self.is_done = now >= until;
        } else if self.stop_mode.is_some() && self.released.is_finished() {
            if self.stop_mode != Some(StopMode::Pause) {
                self.publisher.end_session(now.0);
            }
            self.linger_until = Some(now + LINGER);
        }
        Ok(0)
    }

    fn flush(&mut self, now: Time) -> usize {
        let handled = self.released.take_up_to(4 * RECORDS_PER_POLL, |record| {
            self.publisher.handle_record(record);
            if let Some(away) = &mut self.to_away
                && let Some(notice) = AwayNotice::of(record)
            {
                away.send(&[notice]);
            }
        });
        handled + self.publisher.poll(now.0)
    }

    fn watch(&self, sleeper: &mut Sleeper) -> io::Result<()> {
        self.publisher.watch(sleeper)
    }

    fn stop(&mut self, stop_mode: StopMode) {
        self.stop_mode = Some(stop_mode);
    }

    fn is_done(&self) -> bool {
        self.is_done
    }

    fn handle_query(&mut self, query: Query) {
        if let Query::WithholdLineA { packets, reply } = query {
            self.publisher.withhold_line_a(packets);
            let _ = reply.try_send(());
        }
    }

    fn report(&self, report: &mut dyn FnMut(&'static Metric, u64)) {
        let counters = self.publisher.counters();
        report(&catalog::FEED_MESSAGES, counters.messages);
        report(&catalog::FEED_PACKETS, counters.packets);
        report(&catalog::REREQUESTS, counters.requests_answered);
        report(&catalog::REREQUESTS_REFUSED, counters.requests_refused);
        report(&catalog::SNAPSHOTS, counters.snapshots);
    }
}
