//! Means with confidence intervals, and moments that are gathered in one pass.

use statrs::distribution::{ContinuousCDF, StudentsT};
use statrs::statistics::Statistics;

/// The mean of independent runs, with its 95% confidence interval by Student's t.
///
/// ```
/// use buttonwood_analysis::Estimate;
///
/// let estimate = Estimate::of(&[1.0, 2.0, 3.0]);
/// assert_eq!(estimate.mean, 2.0);
/// assert!((estimate.high - 4.484).abs() < 0.001);
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimate {
    /// The mean. It is NaN if there are no runs, or if any run's value is NaN.
    pub mean: f64,
    /// The lower end of the interval. It is NaN with fewer than two runs.
    pub low: f64,
    /// The upper end of the interval. It is NaN with fewer than two runs.
    pub high: f64,
}

impl Estimate {
    /// The estimate from one value for each run.
    pub fn of(values: &[f64]) -> Self {
        let count = values.len() as f64;
        let mean = values.mean();
        let Ok(distribution) = StudentsT::new(0.0, 1.0, count - 1.0) else { return mean.into() };
        let margin = distribution.inverse_cdf(0.975) * values.std_dev() / count.sqrt();
        Self { mean, low: mean - margin, high: mean + margin }
    }

    /// The estimate of `values` less `baseline`, where the runs at the same index share a seed.
    pub fn of_difference(values: &[f64], baseline: &[f64]) -> Self {
        Self::of(&values.iter().zip(baseline).map(|(value, base)| value - base).collect::<Vec<_>>())
    }

    /// Whether the interval lies wholly on one side of zero. There is no answer without an interval.
    pub fn excludes_zero(&self) -> Option<bool> {
        self.low.is_finite().then_some(self.low > 0.0 || self.high < 0.0)
    }
}

impl From<f64> for Estimate {
    /// A value with no interval.
    fn from(mean: f64) -> Self {
        Self { mean, low: f64::NAN, high: f64::NAN }
    }
}

/// The power sums of one or more time series, from which the kurtosis and the autocorrelation follow.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Moments {
    /// The sums of the values to the powers 0 to 4.
    sums: [f64; 5],
    pairs: f64,
    /// The sum of each value times the one before it.
    products: f64,
}

impl Moments {
    /// Adds `value`, which follows `previous` in its series.
    pub(crate) fn add(&mut self, value: f64, previous: Option<f64>) {
        let mut power = 1.0;
        for sum in &mut self.sums {
            *sum += power;
            power *= value;
        }
        if let Some(previous) = previous {
            self.pairs += 1.0;
            self.products += value * previous;
        }
    }

    pub(crate) fn count(&self) -> u64 {
        self.sums[0] as u64
    }

    pub(crate) fn excess_kurtosis(&self) -> f64 {
        let [_, m1, m2, m3, m4] = self.sums.map(|sum| sum / self.sums[0]);
        let variance = m2 - m1 * m1;
        let fourth = m4 - 4.0 * m1 * m3 + 6.0 * m1 * m1 * m2 - 3.0 * m1 * m1 * m1 * m1;
        fourth / (variance * variance) - 3.0
    }

    /// The correlation of each value with the one before it.
    pub(crate) fn autocorrelation(&self) -> f64 {
        let [_, m1, m2, ..] = self.sums.map(|sum| sum / self.sums[0]);
        (self.products / self.pairs - m1 * m1) / (m2 - m1 * m1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pairing_removes_the_noise_that_the_runs_share() {
        let baseline = [10.0, 50.0, 30.0];
        let difference = Estimate::of_difference(&[11.0, 51.2, 30.8], &baseline);
        assert!((difference.low - 0.503).abs() < 0.001 && (difference.high - 1.497).abs() < 0.001);
        assert_eq!(difference.excludes_zero(), Some(true));
        assert_eq!(Estimate::of(&baseline).excludes_zero(), Some(false));
        assert_eq!(Estimate::of(&[1.0]).excludes_zero(), None);
        assert!(Estimate::of(&[]).mean.is_nan() && Estimate::of(&[1.0, f64::NAN]).mean.is_nan());
    }

    #[test]
    fn an_alternating_series_has_the_least_kurtosis_and_autocorrelation() {
        let mut moments = Moments::default();
        let mut previous = None;
        for value in [4.0, 2.0].repeat(50) {
            moments.add(value, previous.replace(value));
        }
        assert!((moments.excess_kurtosis() + 2.0).abs() < 1e-9);
        assert!((moments.autocorrelation() + 1.0).abs() < 1e-9);
    }
}
