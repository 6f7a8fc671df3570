//! One timed round trip, and its division into stages by the kernel's timestamps.

use super::histogram::Latencies;
use super::timestamps::Stamp;

/// A message and its answer. Times are on the benchmark's clock.
#[derive(Clone, Copy, Debug, Default)]
pub struct Trip {
    /// The message's place in the run's schedule, from 0.
    pub number: u64,
    /// When the schedule said to send it.
    pub due_ns: u64,
    /// When the benchmark began to write it.
    pub written_ns: u64,
    /// When it left this host.
    pub sent: Stamp,
    /// When the answer reached this host.
    pub received: Stamp,
    /// When the benchmark had read the answer.
    pub read_ns: u64,
}

/// The stages' names. The first four follow one another, and add up to the whole trip. The last is `remote`
/// again, by the network card's clock.
pub const STAGES: [&str; 5] = ["wait", "send", "remote", "receive", "nic-to-nic"];

impl Trip {
    /// The time from when the message was due until its answer had been read.
    pub fn whole_ns(&self) -> u64 {
        self.read_ns - self.due_ns
    }

    /// The time of each of [`STAGES`]. The first four are all missing unless the kernel stamped both directions.
    fn stages_ns(&self) -> [Option<u64>; 5] {
        let mut stages = [None; 5];
        if let Some((sent_ns, received_ns)) = self.sent.kernel_ns.zip(self.received.kernel_ns) {
            let moments = [self.due_ns, self.written_ns, sent_ns, received_ns, self.read_ns];
            // The kernel stamps by the system clock, which puts them out of order if it is set during a run.
            if moments.is_sorted() {
                for (stage, ends) in stages.iter_mut().zip(moments.windows(2)) {
                    *stage = Some(ends[1] - ends[0]);
                }
            }
        }
        stages[4] =
            self.sent.nic_ns.zip(self.received.nic_ns).and_then(|(sent, back)| back.checked_sub(sent));
        stages
    }
}

/// The times of many trips, whole and by stage.
#[derive(Clone, Debug, Default)]
pub struct TripTimes {
    /// From when each message was due until its answer had been read.
    pub whole: Latencies,
    /// One histogram for each of [`STAGES`]. It is empty where there were no timestamps.
    pub stages: [Latencies; 5],
}

impl TripTimes {
    /// Adds one trip.
    pub fn record(&mut self, trip: &Trip) {
        self.whole.record(trip.whole_ns());
        for (stage, ns) in self.stages.iter_mut().zip(trip.stages_ns()) {
            ns.into_iter().for_each(|ns| stage.record(ns));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_stages_add_up_and_the_nic_has_a_clock_of_its_own() {
        let sent = Stamp { kernel_ns: Some(130), nic_ns: Some(9_000) };
        let received = Stamp { kernel_ns: Some(170), nic_ns: Some(9_035) };
        let trip = Trip { number: 0, due_ns: 100, written_ns: 110, sent, received, read_ns: 200 };
        assert_eq!(trip.stages_ns(), [10, 20, 40, 30, 35].map(Some));
        assert_eq!(Trip { sent: Stamp::default(), ..trip }.stages_ns(), [None; 5]);
        assert_eq!(Trip { read_ns: 150, ..trip }.stages_ns(), [None, None, None, None, Some(35)]);
    }
}
