//! The demo's latencies.

use std::collections::VecDeque;

use buttonwood_bench::latency::Latencies;

/// The times from the sending of each order to its answer and to its market data. Those two are matched by
/// the exchange's timestamp, which is the same on both.
#[derive(Default)]
pub(super) struct Timings {
    pub(super) to_ack: Latencies,
    pub(super) to_feed: Latencies,
    /// When the order in flight left.
    pub(super) sent_ns: Option<u64>,
    has_feed: bool,
    /// The timestamps of answers and of feed messages that are not matched yet, each with a time on our clock.
    answers: VecDeque<(u64, u64)>,
    messages: VecDeque<(u64, u64)>,
}

impl Timings {
    pub(super) fn new(has_feed: bool) -> Self {
        Self { has_feed, ..Self::default() }
    }

    pub(super) fn handle_answer(&mut self, stamp: u64, now_ns: u64) {
        if let Some(sent_ns) = self.sent_ns.take() {
            self.to_ack.record(now_ns - sent_ns);
            self.answers.extend(self.has_feed.then_some((stamp, sent_ns)));
            self.pair();
        }
    }

    pub(super) fn handle_message(&mut self, stamp: u64, now_ns: u64) {
        self.messages.push_back((stamp, now_ns));
        self.pair();
    }

    fn pair(&mut self) {
        while let (Some(&(answer, sent_ns)), Some(&(message, heard_ns))) =
            (self.answers.front(), self.messages.front())
        {
            if answer == message {
                self.to_feed.record(heard_ns.saturating_sub(sent_ns));
            }
            if answer <= message {
                self.answers.pop_front()
            } else {
                self.messages.pop_front()
            };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_order_is_timed_to_its_first_feed_message_whichever_socket_is_read_first() {
        let mut timings = Timings { sent_ns: Some(100), ..Timings::new(true) };
        timings.handle_message(1, 110);
        timings.handle_message(1, 111);
        timings.handle_answer(1, 120);
        for (stamp, sent_ns) in [(2, 200), (3, 300)] {
            timings.sent_ns = Some(sent_ns);
            timings.handle_answer(stamp, sent_ns + 20);
        }
        timings.handle_message(3, 330);
        let to_feed = &timings.to_feed;
        assert_eq!((to_feed.count(), to_feed.percentile_ns(50.0), to_feed.percentile_ns(100.0)), (2, 10, 30));
        assert_eq!((timings.to_ack.count(), timings.to_ack.percentile_ns(100.0)), (3, 20));
    }
}
