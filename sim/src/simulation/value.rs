//! A symbol, and the true value that informed agents estimate.

use std::time::Duration;

use buttonwood_core::{Price, Ticker, Time};
use rand::Rng;
use rand_distr::StandardNormal;

use crate::error::{Error, require};
use crate::streams::Random;
use crate::trading::dollars;

/// The value moves in steps of this length, so that its path does not depend on when agents look at it.
const STEP: Duration = Duration::from_millis(100);
const TRADING_DAY: Duration = Duration::from_secs(23_400);

/// A symbol of a simulation. Its true value is a geometric random walk, with jumps at random times for news.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Symbol {
    /// Its ticker. The default is `XYZ`.
    pub ticker: Ticker,
    /// Its previous close, at which its value starts. The default is $100.
    pub price: Price,
    /// The standard deviation of the walk over a trading day, in percent. The default is 1.5.
    pub volatility_percent: f64,
    /// The mean time between news. The default is 5 minutes.
    pub news_interval: Option<Duration>,
    /// The standard deviation of the jump that news causes, in percent. The default is 0.1.
    pub news_percent: f64,
    /// Its average daily volume in shares, which sets the LRPs of 2006. The default is 5 million.
    pub adv: u64,
}

impl Default for Symbol {
    fn default() -> Self {
        Self {
            ticker: "XYZ".parse().expect("a valid ticker"),
            price: Price::cents(10_000),
            volatility_percent: 1.5,
            news_interval: Some(Duration::from_secs(300)),
            news_percent: 0.1,
            adv: 5_000_000,
        }
    }
}

impl Symbol {
    pub(crate) fn check(&self) -> Result<(), Error> {
        let is_valid = self.price.is_valid() && self.price >= Price::cents(100);
        require(is_valid, || format!("a symbol's price must be whole cents from 1.00 to {}", Price::MAX))?;
        let is_valid =
            [self.volatility_percent, self.news_percent].iter().all(|value| (0.0..=100.0).contains(value));
        require(is_valid, || "a symbol's volatility and its news must each be from 0 to 100 percent".into())
    }
}

pub(super) struct TrueValue {
    dollars: f64,
    next_step: Time,
    step_deviation: f64,
    news_chance: f64,
    news_deviation: f64,
    random: Random,
}

impl TrueValue {
    pub(super) fn new(symbol: &Symbol, start: Time, random: Random) -> Self {
        Self {
            dollars: dollars(symbol.price),
            next_step: start + STEP,
            step_deviation: symbol.volatility_percent / 100.0 * STEP.div_duration_f64(TRADING_DAY).sqrt(),
            news_chance: symbol.news_interval.map_or(0.0, |interval| STEP.div_duration_f64(interval)),
            news_deviation: symbol.news_percent / 100.0,
            random,
        }
    }

    /// The value in dollars at `time`, which must not go back.
    #[inline]
    pub(super) fn at(&mut self, time: Time) -> f64 {
        while self.next_step <= time {
            self.next_step = self.next_step + STEP;
            let mut change = self.step_deviation * self.random.sample::<f64, _>(StandardNormal);
            if self.random.random::<f64>() < self.news_chance {
                change += self.news_deviation * self.random.sample::<f64, _>(StandardNormal);
            }
            self.dollars *= libm::exp(change);
        }
        self.dollars
    }
}
