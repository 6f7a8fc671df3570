//! The stylised facts: statistical regularities that real markets share.

use buttonwood_core::{Price, Side, SymbolId, Time};

use crate::stats::Moments;

const SECOND_NS: u64 = 1_000_000_000;
/// Returns are taken over these numbers of seconds.
const HORIZONS_S: [u64; 3] = [1, 10, 60];
/// A midpoint that stands for longer than this ends the series of returns, as the close does.
const LONGEST_GAP_NS: u64 = 600 * SECOND_NS;

/// The statistical regularities of a market. A figure that rests on too little is NaN.
///
/// Returns are those of the midpoint of the best displayed prices, over intervals that do not overlap.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct StylisedFacts {
    /// The excess kurtosis of returns over 1, 10 and 60 seconds. It is zero for a normal distribution.
    pub kurtosis: [f64; 3],
    /// The correlation of each return with the one before it, over 1 and 10 seconds.
    pub return_autocorrelation: [f64; 2],
    /// The same for absolute returns. It is positive when volatility comes in clusters.
    pub volatility_autocorrelation: [f64; 2],
    /// The correlation of the side of each incoming order that traded with the side of the one before it.
    pub sign_autocorrelation: f64,
    /// The percentage of resting orders that their owners cancelled or replaced.
    pub cancelled_percent: f64,
}

impl StylisedFacts {
    /// The facts of LOBSTER's sample of AAPL at Nasdaq, 21 June 2012 from 09:30 to 10:30, under price-time.
    pub const AAPL_2012: StylisedFacts = StylisedFacts {
        kurtosis: [20.44, 5.45, 0.98],
        return_autocorrelation: [0.0, 0.07],
        volatility_autocorrelation: [0.15, 0.12],
        sign_autocorrelation: 0.61,
        cancelled_percent: 92.5,
    };
}

/// One symbol's series of returns at one horizon.
#[derive(Clone, Copy, Default)]
struct Returns {
    last_price: Option<f64>,
    last_return: Option<f64>,
}

#[derive(Clone, Copy, Default)]
struct Series {
    midpoint: Option<f64>,
    /// The number of the next second at whose start the midpoint is sampled.
    next_second: u64,
    returns: [Returns; HORIZONS_S.len()],
    /// The time and the sign of the last incoming order that traded.
    last_sign: Option<(u64, f64)>,
}

/// Gathers the facts in one pass, pooled over all symbols.
#[derive(Default)]
pub(super) struct FactsMeter {
    offset_ns: u64,
    series: Vec<Series>,
    returns: [Moments; HORIZONS_S.len()],
    absolute_returns: [Moments; HORIZONS_S.len()],
    signs: Moments,
    pub(super) resting_orders: u64,
    pub(super) cancelled_orders: u64,
}

impl FactsMeter {
    /// Sets the time of day at which the meter's clock reads zero, so that samples fall on whole seconds of the day.
    pub(super) fn start_at(&mut self, time: Time) {
        self.offset_ns = time.0 % (HORIZONS_S[2] * SECOND_NS);
    }

    /// Takes a symbol's new best bid and offer.
    pub(super) fn handle_quote(
        &mut self,
        now_ns: u64,
        symbol: SymbolId,
        is_open: bool,
        touch: [Option<Price>; 2],
    ) {
        let place = usize::from(symbol.0);
        self.series.resize(self.series.len().max(place + 1), Series::default());
        self.sample(place, now_ns);
        let series = &mut self.series[place];
        if !is_open {
            series.midpoint = None;
            series.returns = Default::default();
        } else if let [Some(bid), Some(offer)] = touch {
            series.midpoint = Some(f64::from(bid.0).midpoint(f64::from(offer.0)));
        }
    }

    /// Takes an automatic execution. Executions on one side at one instant count as one incoming order.
    pub(super) fn handle_trade(&mut self, now_ns: u64, symbol: SymbolId, incoming: Side) {
        let Some(series) = self.series.get_mut(usize::from(symbol.0)) else { return };
        let sign = if incoming == Side::Buy { 1.0 } else { -1.0 };
        let previous = series.last_sign.replace((now_ns, sign));
        if previous != series.last_sign {
            self.signs.add(sign, previous.map(|(_, sign)| sign));
        }
    }

    /// Samples the standing midpoint at each whole second before `now_ns`.
    fn sample(&mut self, place: usize, now_ns: u64) {
        let series = &mut self.series[place];
        let first = std::mem::replace(
            &mut series.next_second,
            now_ns.saturating_add(self.offset_ns).div_ceil(SECOND_NS),
        );
        let Some(price) = series.midpoint else { return };
        if series.next_second - first > LONGEST_GAP_NS / SECOND_NS {
            series.returns = Default::default();
            return;
        }
        for second in first..series.next_second {
            for (index, _) in HORIZONS_S.iter().enumerate().filter(|(_, horizon)| second % **horizon == 0) {
                let returns = &mut series.returns[index];
                let Some(last_price) = returns.last_price.replace(price) else { continue };
                let value = price / last_price - 1.0;
                let previous = returns.last_return.replace(value);
                self.returns[index].add(value, previous);
                self.absolute_returns[index].add(value.abs(), previous.map(f64::abs));
            }
        }
    }

    pub(super) fn finish(mut self, now_ns: u64, min_sample: u64) -> StylisedFacts {
        (0..self.series.len()).for_each(|place| self.sample(place, now_ns));
        let sound = |count: u64, value: f64| if count >= min_sample { value } else { f64::NAN };
        let correlation = |moments: &Moments| sound(moments.count(), moments.autocorrelation());
        let cancelled_percent = 100.0 * self.cancelled_orders as f64 / self.resting_orders as f64;
        StylisedFacts {
            kurtosis: self.returns.map(|moments| sound(moments.count(), moments.excess_kurtosis())),
            return_autocorrelation: [0, 1].map(|index| correlation(&self.returns[index])),
            volatility_autocorrelation: [0, 1].map(|index| correlation(&self.absolute_returns[index])),
            sign_autocorrelation: correlation(&self.signs),
            cancelled_percent: sound(self.resting_orders, cancelled_percent),
        }
    }
}
