//! What a trader knows of one symbol at one exchange.

use std::time::Duration;

use buttonwood_core::{Price, Qty, Quote, Rulebook, Side, Ticker, Time};

use super::account::Account;
use crate::span::parse_span;

/// A price in dollars.
pub fn dollars(price: Price) -> f64 {
    f64::from(price.0) / f64::from(Price::cents(100).0)
}

/// The parts of a rulebook that change how a trader writes its orders.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Features {
    /// The largest order that may ask for automatic execution, where an order must ask for it with `nx`.
    pub nx_limit: Option<Qty>,
    /// The least time between two `nx` orders of one account.
    pub nx_interval: Duration,
    /// The least that a broker's order with reserve must display, where brokers may have reserve.
    pub broker_display: Option<Qty>,
    /// Whether brokers may use d-Quotes and pegging.
    pub pegging: bool,
    /// Whether the DMM may keep a capital commitment schedule.
    pub capital_commitment: bool,
}

impl Features {
    /// The features of `rules`.
    pub fn of(rules: &Rulebook) -> Features {
        let parameters = rules.parameters();
        let value = |name: &str| {
            let parameter = parameters.iter().find(|parameter| parameter.name == name);
            parameter.expect("every rulebook has every parameter").value.as_str()
        };
        let qty = |name| value(name).parse().ok().map(Qty);
        let needs_nx = value("automatic") == "designated-limits";
        Features {
            nx_limit: needs_nx.then(|| qty("max_automatic_qty").unwrap_or(Qty(u32::MAX))),
            nx_interval: parse_span(value("account_interval")).unwrap_or_default(),
            broker_display: qty("broker_display"),
            pegging: value("pegging") == "on",
            capital_commitment: value("capital_commitment") == "on",
        }
    }
}

/// One symbol at one exchange, as a trader last saw it. The data is older than the trader's clock by its latency.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Market {
    /// The symbol.
    pub ticker: Ticker,
    /// The exchange's number in a simulation, from 0.
    pub venue: usize,
    /// What the exchange's rulebook allows.
    pub features: Features,
    /// The published quote.
    pub quote: Quote,
    /// The last sale, or else the previous close.
    pub last_sale: Option<Price>,
    /// The shares that have traded so far.
    pub volume: u64,
    /// The symbol's true value in dollars, in a simulation. Only an agent that models an informed trader should
    /// look at it.
    pub value: Option<f64>,
    /// The trader's own fills here.
    pub account: Account,
    /// When the trader may next send an `nx` order.
    pub(super) nx_allowed: Time,
}

impl Market {
    /// A market with no quote and no trades yet.
    pub fn new(ticker: Ticker, features: Features) -> Market {
        Market {
            ticker,
            venue: 0,
            features,
            quote: Quote::default(),
            last_sale: None,
            volume: 0,
            value: None,
            account: Account::default(),
            nx_allowed: Time(0),
        }
    }

    /// The best bid or offer.
    pub fn best(&self, side: Side) -> Option<Price> {
        self.quote.side(side).map(|lot| lot.price)
    }

    /// The midpoint of the quote in dollars, if it has both sides.
    pub fn midpoint(&self) -> Option<f64> {
        Some(dollars(self.best(Side::Buy)?).midpoint(dollars(self.best(Side::Sell)?)))
    }

    /// The price in dollars at which a position is valued: the midpoint, or else the last sale.
    pub fn mark(&self) -> Option<f64> {
        self.midpoint().or(self.last_sale.map(dollars))
    }

    /// The trader's profit here in dollars, after fees, with its position valued at the [mark](Self::mark).
    pub fn profit(&self) -> f64 {
        self.account.cash() + self.account.position() as f64 * self.mark().unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn features_follow_the_presets() {
        let of = |name| Features::of(&Rulebook::preset(name).unwrap());
        let pilot = of("direct-plus-2001");
        assert_eq!((pilot.nx_limit, pilot.nx_interval), (Some(Qty(1_099)), Duration::from_secs(30)));
        assert_eq!((pilot.broker_display, of("hybrid-2006").broker_display), (None, Some(Qty(1_000))));
        let modern = of("parity-2015");
        assert!(modern.pegging && modern.capital_commitment && modern.nx_limit.is_none());
    }
}
