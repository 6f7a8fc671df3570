//! The columns of a comparison's tables. `docs/guides/compare.md` defines each.

use super::facts::StylisedFacts;
use super::figures::{Participation, Quality};

/// One figure of a `T`.
pub(super) struct Column<T> {
    pub(super) name: &'static str,
    /// The decimal places to print. A figure with none is a count.
    pub(super) places: usize,
    pub(super) value: fn(&T) -> f64,
}

const fn column<T>(name: &'static str, places: usize, value: fn(&T) -> f64) -> Column<T> {
    Column { name, places, value }
}

pub(super) const PARTICIPANTS: &[Column<Participation>] = &[
    column("orders", 0, |own| own.orders as f64),
    column("shares", 0, |own| own.shares as f64),
    column("traded", 0, |own| own.traded as f64),
    column("fill_rate_pct", 2, |own| own.fill_rate_percent),
    column("median_fill_s", 3, |own| own.median_fill_s),
    column("mean_fill_s", 3, |own| own.mean_fill_s),
    column("volume_pct", 2, |own| own.volume_percent),
    column("provided_pct", 2, |own| own.provided_percent),
];

pub(super) const PARITY: &[Column<Participation>] = &[
    column("due_by_time", 0, |own| own.due_by_time as f64),
    column("lost", 0, |own| own.lost as f64),
    column("gained", 0, |own| own.gained as f64),
    column("net", 0, |own| own.gained as f64 - own.lost as f64),
    column("net_pct", 2, |own| {
        // The mean time to fill is blank exactly when there were too few fills.
        let due = if own.mean_fill_s.is_nan() { f64::NAN } else { own.due_by_time as f64 };
        100.0 * (own.gained as f64 - own.lost as f64) / due
    }),
];

pub(super) const SPREADS: &[Column<Quality>] = &[
    column("quoted_cents", 2, |run| run.quoted.cents),
    column("effective_cents", 2, |run| run.effective.cents),
    column("impact_cents", 2, |run| run.impact.cents),
    column("quoted_bps", 2, |run| run.quoted.bps),
    column("effective_bps", 2, |run| run.effective.bps),
    column("impact_bps", 2, |run| run.impact.bps),
    column("execution_s", 3, |run| run.execution_s),
    column("measured_shares", 0, |run| run.measured_shares as f64),
    column("depth_shares", 0, |run| run.depth_shares),
    column("two_sided_pct", 2, |run| run.two_sided_percent),
];

pub(super) const MARKET: &[Column<Quality>] = &[
    column("trades", 0, |run| run.trades as f64),
    column("volume", 0, |run| run.volume as f64),
    column("automatic_pct", 2, |run| run.automatic_percent),
    column("as_recorded_pct", 2, |run| run.as_recorded_percent),
    column("displaced", 0, |run| run.displaced as f64),
    column("rejected", 0, |run| run.rejected as f64),
    column("slow_s", 3, |run| run.slow_s),
    column("slow_pct", 2, |run| run.slow_percent),
];

/// How near a simulated figure must be to a real file's figure to count as matching it.
#[derive(Clone, Copy)]
pub(super) enum Tolerance {
    /// Within a factor of two.
    Double,
    /// Within this distance.
    Within(f64),
}

impl Tolerance {
    /// There is no answer if either figure is missing.
    pub(super) fn admits(self, value: f64, real: f64) -> Option<bool> {
        (value + real).is_finite().then(|| match self {
            Self::Double => (0.5..=2.0).contains(&(value / real)),
            Self::Within(distance) => (value - real).abs() <= distance,
        })
    }

    pub(super) fn describe(self) -> String {
        match self {
            Self::Double => "within a factor of 2".into(),
            Self::Within(distance) => format!("within {distance}"),
        }
    }
}

pub(super) const FACTS: &[(Column<StylisedFacts>, Tolerance)] = &[
    (column("kurtosis_1s", 2, |facts| facts.kurtosis[0]), Tolerance::Double),
    (column("kurtosis_10s", 2, |facts| facts.kurtosis[1]), Tolerance::Double),
    (column("kurtosis_60s", 2, |facts| facts.kurtosis[2]), Tolerance::Within(1.5)),
    (column("return_autocorrelation_1s", 2, |facts| facts.return_autocorrelation[0]), Tolerance::Within(0.1)),
    (
        column("return_autocorrelation_10s", 2, |facts| facts.return_autocorrelation[1]),
        Tolerance::Within(0.1),
    ),
    (
        column("volatility_autocorrelation_1s", 2, |facts| facts.volatility_autocorrelation[0]),
        Tolerance::Double,
    ),
    (
        column("volatility_autocorrelation_10s", 2, |facts| facts.volatility_autocorrelation[1]),
        Tolerance::Double,
    ),
    (column("sign_autocorrelation", 2, |facts| facts.sign_autocorrelation), Tolerance::Within(0.15)),
    (column("cancelled_pct", 1, |facts| facts.cancelled_percent), Tolerance::Within(5.0)),
];
