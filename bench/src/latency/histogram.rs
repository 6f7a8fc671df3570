//! HDR histograms of nanoseconds, and HdrHistogram's standard files.

use std::io::{self, Write};
use std::time::{Duration, SystemTime};

use hdrhistogram::Histogram;
use hdrhistogram::serialization::V2DeflateSerializer;
use hdrhistogram::serialization::interval_log::{IntervalLogWriterBuilder, Tag};

/// Longer times are recorded as this.
const LONGEST_NS: u64 = 3_600_000_000_000;
const SIGNIFICANT_DIGITS: u8 = 3;

/// The files give times in microseconds.
const NS_PER_UNIT: f64 = 1000.0;

/// Rows of a percentile table for each halving of the distance to 100%, as other HdrHistogram tools print.
const ROWS_PER_HALVING: u32 = 5;

/// Times, to three significant digits. Recording never allocates.
#[derive(Clone, Debug)]
pub struct Latencies(Histogram<u64>);

impl Default for Latencies {
    fn default() -> Self {
        let mut histogram =
            Histogram::new_with_max(LONGEST_NS, SIGNIFICANT_DIGITS).expect("the bounds are valid");
        // Clearing writes to every page, so that no first touch falls within a measurement.
        std::hint::black_box(&mut histogram).clear();
        Self(histogram)
    }
}

impl Latencies {
    /// Adds one time.
    #[inline]
    pub fn record(&mut self, ns: u64) {
        self.0.saturating_record(ns);
    }

    /// Adds all of `other`.
    pub fn merge(&mut self, other: &Self) {
        self.0.add(&other.0).expect("the bounds are the same");
    }

    /// How many times there are.
    pub fn count(&self) -> u64 {
        self.0.len()
    }

    /// The time that `percent` of all do not exceed.
    pub fn percentile_ns(&self, percent: f64) -> u64 {
        self.0.value_at_percentile(percent)
    }

    /// Points of the distribution, ever denser towards its tail: a fraction below 1, and its time.
    pub fn curve(&self) -> impl Iterator<Item = (f64, u64)> + '_ {
        let points = self.0.iter_quantiles(ROWS_PER_HALVING);
        points
            .map(|point| (point.quantile_iterated_to(), point.value_iterated_to()))
            .filter(|point| point.0 < 1.0)
    }

    /// Writes the percentile table (`.hgrm`) that HdrHistogram's plotters read, in microseconds.
    pub fn write_percentiles(&self, out: &mut impl Write) -> io::Result<()> {
        writeln!(
            out,
            "{:>12} {:>14} {:>10} {:>14}\n",
            "Value", "Percentile", "TotalCount", "1/(1-Percentile)"
        )?;
        let mut count = 0;
        for point in self.0.iter_quantiles(ROWS_PER_HALVING) {
            count += point.count_since_last_iteration();
            let (value, fraction) =
                (point.value_iterated_to() as f64 / NS_PER_UNIT, point.quantile_iterated_to());
            write!(out, "{value:12.3} {fraction:2.12} {count:10}")?;
            if fraction < 1.0 {
                write!(out, " {:14.2}", 1.0 / (1.0 - fraction))?;
            }
            writeln!(out)?;
        }
        let [mean, deviation, max] =
            [self.0.mean(), self.0.stdev(), self.0.max() as f64].map(|ns| ns / NS_PER_UNIT);
        let sub_buckets = (2 * 10u32.pow(SIGNIFICANT_DIGITS.into())).next_power_of_two();
        writeln!(out, "#[Mean    = {mean:12.3}, StdDeviation   = {deviation:12.3}]")?;
        writeln!(out, "#[Max     = {max:12.3}, Total count    = {count:12}]")?;
        writeln!(out, "#[Buckets = {:12}, SubBuckets     = {sub_buckets:12}]", self.0.buckets())
    }
}

/// Writes an interval log (`.hlog`) of nanoseconds, with one tagged interval from `began` to now for each
/// histogram. `comment` goes in the log's header. A tag may hold no comma or white space.
pub fn write_log<'a>(
    out: &mut impl Write,
    began: SystemTime,
    comment: &str,
    histograms: impl IntoIterator<Item = (&'a str, &'a Latencies)>,
) -> io::Result<()> {
    let mut serializer = V2DeflateSerializer::new();
    let mut log = IntervalLogWriterBuilder::new()
        .add_comment("[Histogram log format version 1.3]")
        .add_comment(comment)
        .with_start_time(began)
        .with_base_time(began)
        .with_max_value_divisor(NS_PER_UNIT)
        .begin_log_with(out, &mut serializer)?;
    let length = began.elapsed().unwrap_or_default();
    for (name, latencies) in histograms {
        let tag = Tag::new(name).ok_or_else(|| io::Error::other(format!("{name:?} cannot be a tag")))?;
        log.write_histogram(&latencies.0, Duration::ZERO, length, Some(tag)).map_err(io::Error::other)?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use hdrhistogram::serialization::interval_log::{IntervalLogIterator, LogEntry};

    use super::*;

    fn one_to_a_thousand() -> Latencies {
        let mut latencies = Latencies::default();
        (1..=1000).for_each(|ns| latencies.record(ns));
        latencies
    }

    #[test]
    fn the_percentile_table_has_the_standard_shape() {
        let mut text = Vec::new();
        one_to_a_thousand().write_percentiles(&mut text).unwrap();
        let text = String::from_utf8(text).unwrap();
        assert!(text.starts_with("       Value     Percentile TotalCount 1/(1-Percentile)\n\n"));
        assert!(text.contains("\n       0.500 0.500000000000        500           2.00\n"), "{text}");
        assert!(text.contains("\n       1.000 1.000000000000       1000\n#[Mean    =        0.50"), "{text}");
    }

    #[test]
    fn the_log_reads_back_with_its_tags() {
        let mut log = Vec::new();
        let latencies = one_to_a_thousand();
        write_log(&mut log, SystemTime::now(), "", [("a", &latencies), ("b", &latencies)]).unwrap();
        let intervals = IntervalLogIterator::new(&log).filter_map(|entry| match entry.unwrap() {
            LogEntry::Interval(interval) => {
                Some((interval.tag().unwrap().as_str().to_owned(), interval.max()))
            }
            _ => None,
        });
        assert_eq!(intervals.collect::<Vec<_>>(), [("a".into(), 1.0), ("b".into(), 1.0)]);
        assert!(write_log(&mut log, SystemTime::now(), "", [("a,b", &latencies)]).is_err());
    }
}
