//! The summary of a figure that was measured several times.

use serde::{Deserialize, Serialize};

/// The median and the range of some samples.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Spread {
    /// The median.
    pub median: f64,
    /// The least sample.
    pub min: f64,
    /// The greatest sample.
    pub max: f64,
}

impl Spread {
    /// Summarizes `samples`, to three decimal places. With no samples, every figure is zero.
    pub fn of(samples: impl IntoIterator<Item = f64>) -> Spread {
        let mut samples: Vec<_> = samples.into_iter().collect();
        samples.sort_by(f64::total_cmp);
        let Some(last) = samples.len().checked_sub(1) else { return Spread::default() };
        let round = |value: f64| (value * 1e3).round() / 1e3;
        Spread {
            median: round(samples[last / 2].midpoint(samples[last.div_ceil(2)])),
            min: round(samples[0]),
            max: round(samples[last]),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_median_of_an_even_number_lies_between_the_middle_two() {
        assert_eq!(Spread::of([9.0, 1.0, 2.0, 4.0]), Spread { median: 3.0, min: 1.0, max: 9.0 });
        assert_eq!(Spread::of([9.0, 1.0, 2.0]).median, 2.0);
    }
}
