//! A latency histogram that one thread writes and any other reads, with no lock and no pause.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// Each doubling is cut into 2 to this power buckets, so a value is known to within 1 part in 32.
const PRECISION_BITS: u32 = 5;
/// Longer times, over a minute, count as this.
const MAX_NS: u64 = (1 << 36) - 1;
const BUCKETS: usize = bucket_of(MAX_NS) + 1;

/// HdrHistogram's bucketing. That crate's own shared histogram makes the writer take part in each reading.
const fn bucket_of(ns: u64) -> usize {
    let shift = (ns | 1 << PRECISION_BITS).ilog2() - PRECISION_BITS;
    ((shift as usize) << PRECISION_BITS) + (ns >> shift) as usize
}

const fn highest_in(bucket: usize) -> u64 {
    let shift = (bucket >> PRECISION_BITS).saturating_sub(1);
    (((bucket - (shift << PRECISION_BITS)) as u64 + 1) << shift) - 1
}

/// A number with a single writer, which therefore needs no atomic read-modify-write.
#[derive(Debug, Default)]
pub(crate) struct Counter(AtomicU64);

impl Counter {
    #[inline]
    pub(crate) fn add(&self, amount: u64) {
        self.set(self.get().wrapping_add(amount));
    }

    #[inline]
    pub(crate) fn set(&self, value: u64) {
        self.0.store(value, Relaxed);
    }

    #[inline]
    pub(crate) fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }
}

#[derive(Debug)]
pub(crate) struct Histogram {
    buckets: Box<[Counter; BUCKETS]>,
    sum_ns: Counter,
}

impl Default for Histogram {
    fn default() -> Self {
        let buckets: Box<[Counter; BUCKETS]> = Box::new(std::array::from_fn(|_| Counter::default()));
        // Zeroed memory may not be there until it is written.
        std::hint::black_box(&buckets).iter().for_each(|bucket| bucket.set(0));
        Self { buckets, sum_ns: Counter::default() }
    }
}

impl Histogram {
    #[inline]
    pub(crate) fn record(&self, ns: u64) {
        self.buckets[bucket_of(ns.min(MAX_NS))].add(1);
        self.sum_ns.add(ns);
    }

    pub(super) fn read(&self) -> Reading {
        Reading { counts: self.buckets.iter().map(Counter::get).collect(), sum_ns: self.sum_ns.get() }
    }
}

/// A histogram at one moment.
#[derive(Clone, Debug)]
pub(super) struct Reading {
    counts: Vec<u64>,
    pub(super) sum_ns: u64,
}

impl Reading {
    pub(super) fn count(&self) -> u64 {
        self.counts.iter().sum()
    }

    /// How many values are less than `ns`, exactly so where that is a power of two.
    pub(super) fn count_below(&self, ns: u64) -> u64 {
        self.counts[..bucket_of(ns.min(MAX_NS))].iter().sum()
    }

    /// What was recorded after `earlier`.
    pub(super) fn since(&self, earlier: &Self) -> Self {
        let counts = self.counts.iter().zip(&earlier.counts).map(|(now, then)| now - then).collect();
        Self { counts, sum_ns: self.sum_ns.wrapping_sub(earlier.sum_ns) }
    }

    /// The time that the fraction `quantile` of the values do not exceed, if there are any.
    pub(super) fn quantile_ns(&self, quantile: f64) -> Option<u64> {
        let rank = ((self.count() as f64 * quantile).ceil() as u64).max(1);
        let mut seen = 0;
        let bucket = self.counts.iter().position(|count| {
            seen += count;
            seen >= rank
        });
        bucket.map(highest_in)
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng, rngs::SmallRng};

    use super::*;

    #[test]
    fn buckets_tile_the_range() {
        for bucket in 0..BUCKETS - 1 {
            assert_eq!(bucket_of(highest_in(bucket)), bucket);
            assert_eq!(bucket_of(highest_in(bucket) + 1), bucket + 1);
        }
        assert_eq!(highest_in(BUCKETS - 1), MAX_NS);
    }

    #[test]
    fn quantiles_agree_with_sorting() {
        let mut random = SmallRng::seed_from_u64(1);
        let histogram = Histogram::default();
        histogram.record(u64::MAX);
        let before = histogram.read();
        let mut values: Vec<u64> =
            (0..10_000).map(|_| 1.5f64.powf(random.random_range(0.0..50.0)) as u64).collect();
        values.iter().for_each(|&ns| histogram.record(ns));
        values.sort_unstable();

        let reading = histogram.read().since(&before);
        for (quantile, exact) in [(0.5, values[4999]), (0.99, values[9899]), (1.0, values[9999])] {
            assert!((exact..=exact + exact / 32).contains(&reading.quantile_ns(quantile).unwrap()));
        }
        assert_eq!(reading.count_below(1024) as usize, values.partition_point(|&ns| ns < 1024));
        assert_eq!(before.since(&before).quantile_ns(0.5), None);
    }
}
