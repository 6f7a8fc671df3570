//! How large an engine may grow.

/// An engine's limits, and its place among the shards of an exchange.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Capacity {
    /// The most live orders, up to a billion. One more is rejected. So is an order once the ladders have
    /// a sixteenth as many pages of 32 ticks, but at least 65,536 and at most 16,777,216.
    pub max_orders: u32,
    /// How many orders to take memory for at the start. Beyond that the engine grows, up to `max_orders`.
    pub reserved_orders: u32,
    /// This engine's number among the shards, from 0.
    pub shard: u16,
    /// How many shards there are. No two of them give a trade the same number.
    pub shards: u16,
}

impl Capacity {
    pub(crate) const MOST_ORDERS: u32 = 1_000_000_000;

    /// This shard's first number after `last` in a series, from 1, that all shards share.
    pub(crate) fn number_after(&self, last: u64) -> u64 {
        let shards = u64::from(self.shards.max(1));
        let ahead = (u64::from(self.shard) % shards + shards - last % shards) % shards;
        last.saturating_add(ahead + 1)
    }
}

impl Default for Capacity {
    fn default() -> Self {
        Capacity { max_orders: 16_000_000, reserved_orders: 1_024, shard: 0, shards: 1 }
    }
}
