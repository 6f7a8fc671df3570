//! The counts that a feed's sender keeps.

/// What a [`Publisher`](crate::Publisher) or a [`Playback`](crate::Playback) has done so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct PublisherCounters {
    /// Messages sent on both channels, each counted once.
    pub messages: u64,
    /// Packets sent on all lines, heartbeats included.
    pub packets: u64,
    /// Packets left off line A on request.
    pub withheld: u64,
    /// Re-requests answered.
    pub requests_answered: u64,
    /// Re-requests dropped because they were malformed, from another network, over the rate, or for
    /// messages that are not held.
    pub requests_refused: u64,
    /// Snapshots delivered.
    pub snapshots: u64,
    /// Connections to the snapshot server that were turned away.
    pub snapshots_refused: u64,
}
