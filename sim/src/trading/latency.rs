//! How long a message takes.

use std::path::Path;
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use buttonwood_core::{Time, excerpt};
use buttonwood_feed::text::{self, Lines, Place, Source};
use rand::Rng;
use rand_distr::{Distribution, LogNormal};

use crate::error::{Error, require};
use crate::span::{nanoseconds, parse_span};
use crate::streams::Random;

const MAX_LATENCY: Duration = Duration::from_secs(3_600);
const MAX_ROWS: usize = 50_000_000;
/// A log-normal latency is cut off this many standard deviations above its median.
const MAX_DEVIATIONS: f64 = 6.0;

/// The time that a message takes in one direction, up to an hour. The default is none.
///
/// | Text | Meaning |
/// |---|---|
/// | `1ms` | always this |
/// | `1ms..3ms` | uniform in this range |
/// | `lognormal:1ms:0.5` | log-normal, with this median and this standard deviation of the logarithm |
/// | `file:PATH` | measured values: see [`Latency::read`] |
///
/// Messages on one connection never overtake each other, whatever their latencies.
#[derive(Clone, Debug, PartialEq)]
pub struct Latency {
    model: Model,
    max_ns: u64,
}

#[derive(Clone, Debug, PartialEq)]
enum Model {
    Fixed,
    Uniform {
        min_ns: u64,
    },
    LogNormal(LogNormal<f64>),
    Samples(Arc<[u64]>),
    /// Each latency holds from its time until the next one's.
    Series(Arc<[(Time, u64)]>),
}

impl Default for Latency {
    fn default() -> Self {
        Latency { model: Model::Fixed, max_ns: 0 }
    }
}

impl Latency {
    /// Always `span`. It fails above an hour.
    pub fn fixed(span: Duration) -> Result<Latency, Error> {
        Ok(Latency { model: Model::Fixed, max_ns: checked(span)? })
    }

    /// Uniform from `min` to `max`. It fails if they are in the wrong order, or above an hour.
    pub fn uniform(min: Duration, max: Duration) -> Result<Latency, Error> {
        require(min <= max, || format!("the latency's range starts at {min:?}, above its end of {max:?}"))?;
        Ok(Latency { model: Model::Uniform { min_ns: checked(min)? }, max_ns: checked(max)? })
    }

    /// Log-normal, cut off six standard deviations above `median`. It fails unless `sigma` is from 0 to 3.
    pub fn log_normal(median: Duration, sigma: f64) -> Result<Latency, Error> {
        require((0.0..=3.0).contains(&sigma), || {
            format!("a latency's sigma must be from 0 to 3, not {sigma}")
        })?;
        let median_ns = checked(median)?.max(1) as f64;
        let distribution = LogNormal::new(libm::log(median_ns), sigma).expect("sigma is finite");
        let max_ns = (median_ns * libm::exp(MAX_DEVIATIONS * sigma)).round() as u64;
        Ok(Latency { model: Model::LogNormal(distribution), max_ns: max_ns.min(nanoseconds(MAX_LATENCY)) })
    }

    /// Reads measured latencies from a text file of up to 50 million lines.
    ///
    /// If each line is a span such as `850us`, each message draws one of them at random. If each line is a time
    /// of day and a span, such as `09:30:00.25,850us`, a latency holds from its time until the next line's.
    /// Blank lines, lines that start with `#`, and a first line with no digit in it are skipped. An error names
    /// the line.
    pub fn read(path: impl AsRef<Path>) -> Result<Latency, Error> {
        let source = Source::open(path)?;
        let name = source.name().to_owned();
        let mut lines = Lines::new(source)?;
        let mut rows: Vec<(Option<Time>, u64)> = Vec::new();
        let mut is_first = true;
        while let Some(line) = lines.next_line()? {
            let text = line.text.trim();
            if text.is_empty() || text.starts_with('#') {
                continue;
            }
            if std::mem::take(&mut is_first) && !text.contains(|c: char| c.is_ascii_digit()) {
                continue;
            }
            let row = read_row(text, rows.last().map(|(time, _)| *time), rows.len());
            rows.push(row.map_err(|cause| text::Error::new(&name, Place::Line(line.number), cause))?);
        }
        let max_ns = rows.iter().map(|(_, span_ns)| *span_ns).max();
        let max_ns =
            max_ns.ok_or_else(|| text::Error::new(&name, Place::File, "there is no latency in it"))?;
        let series: Option<Arc<[_]>> = rows.iter().map(|&(time, span_ns)| Some((time?, span_ns))).collect();
        let samples = || Model::Samples(rows.iter().map(|(_, span_ns)| *span_ns).collect());
        Ok(Latency { model: series.map_or_else(samples, Model::Series), max_ns })
    }

    /// The most that a message can take.
    pub(crate) fn max_ns(&self) -> u64 {
        self.max_ns
    }

    /// The latency of a message that is sent at `time`.
    #[inline]
    pub(crate) fn draw_ns(&self, time: Time, random: &mut Random) -> u64 {
        match &self.model {
            Model::Fixed => self.max_ns,
            Model::Uniform { min_ns } => random.random_range(*min_ns..=self.max_ns),
            Model::LogNormal(distribution) => (distribution.sample(random).round() as u64).min(self.max_ns),
            Model::Samples(samples) => samples[random.random_range(0..samples.len())],
            Model::Series(rows) => rows[rows.partition_point(|(from, _)| *from <= time).saturating_sub(1)].1,
        }
    }
}

/// Reads one line of a file. `previous` is the time on the line before, if there was such a line.
fn read_row(text: &str, previous: Option<Option<Time>>, rows: usize) -> Result<(Option<Time>, u64), Error> {
    require(rows < MAX_ROWS, || format!("the file has more than the limit of {MAX_ROWS} latencies"))?;
    let (time, span) = match text.split_once([',', ';', '\t']) {
        Some((time, span)) => (Some(time.trim().trim_matches('"').parse()?), span),
        None => (None, text),
    };
    if let Some(previous) = previous {
        require(previous.is_some() == time.is_some(), || "either every line has a time, or none has".into())?;
        require(previous <= time, || "the time is earlier than that of the line before".into())?;
    }
    Ok((time, checked(parse_span(span.trim().trim_matches('"'))?)?))
}

fn checked(span: Duration) -> Result<u64, Error> {
    require(span <= MAX_LATENCY, || format!("a latency is at most an hour, not {span:?}"))?;
    Ok(nanoseconds(span))
}

impl FromStr for Latency {
    type Err = Error;

    fn from_str(text: &str) -> Result<Latency, Error> {
        if let Some(path) = text.strip_prefix("file:") {
            return Latency::read(path);
        }
        if let Some(rest) = text.strip_prefix("lognormal:") {
            let parts = rest.split_once(':').and_then(|(median, sigma)| Some((median, sigma.parse().ok()?)));
            let wrong =
                || Error::Setting(format!("'{}' is not of the form lognormal:1ms:0.5", excerpt(text)));
            let (median, sigma) = parts.ok_or_else(wrong)?;
            return Latency::log_normal(parse_span(median)?, sigma);
        }
        match text.split_once("..") {
            Some((min, max)) => Latency::uniform(parse_span(min.trim())?, parse_span(max.trim())?),
            None => Latency::fixed(parse_span(text.trim())?),
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;

    fn sorted_draws(latency: &Latency, time: &str) -> Vec<u64> {
        let mut random = Random::seed_from_u64(1);
        let mut draws: Vec<_> =
            (0..1001).map(|_| latency.draw_ns(time.parse().unwrap(), &mut random)).collect();
        draws.sort_unstable();
        draws
    }

    fn of_file(content: &str) -> Result<Latency, Error> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, content).unwrap();
        format!("file:{}", file.path().display()).parse()
    }

    #[test]
    fn each_model_draws_what_it_says() {
        let draws = |text: &str| sorted_draws(&text.parse().unwrap(), "10:00");
        assert_eq!([draws("1.5ms")[0], draws("1.5ms")[1000]], [1_500_000; 2]);
        assert_eq!([draws("10ns..19ns")[0], draws("10ns..19ns")[1000]], [10, 19]);
        let skewed = draws("lognormal:1ms:0.5");
        assert!(skewed[500].abs_diff(1_000_000) < 60_000 && skewed[841].abs_diff(1_649_000) < 150_000);
        let samples = sorted_draws(&of_file("latency\n1us\n\n3us\n").unwrap(), "10:00");
        assert_eq!([samples[400], samples[600]], [1_000, 3_000]);
        let series = of_file("\u{feff}time,latency\r\n09:30:00,1us\r\n10:00:00,5us\r\n").unwrap();
        let at = |time| sorted_draws(&series, time)[0];
        assert_eq!(["09:00", "09:59:59", "10:00"].map(at), [1_000, 1_000, 5_000]);
    }

    #[test]
    fn a_mistake_is_named() {
        for (result, cause) in [
            ("3ms..1ms".parse(), "above its end"),
            ("-1ms".parse(), "is not a time span"),
            ("2h".parse(), "at most an hour"),
            ("lognormal:1ms:nan".parse(), "sigma"),
            (of_file("1ms\n850\n"), "line 2: '850' is not a time span"),
            (of_file("10:00,1ms\n09:00,1ms\n"), "line 2: the time is earlier"),
            (of_file("10:00,1ms\n1ms\n"), "every line has a time"),
            (of_file("latency\n"), "no latency"),
        ] {
            let error = result.unwrap_err().to_string();
            assert!(error.contains(cause), "{error}");
        }
    }
}
