//! An agent with its place in a simulation.

use buttonwood_core::Participant;

use super::setup::Setup;
use crate::error::{Error, require};
use crate::streams::{Purpose, stream};
use crate::trading::{Agent, Features, Fees, Latency, Market, Trader};

/// An agent, with its role and its connection to the exchanges.
#[non_exhaustive]
pub struct Member {
    /// The name under which its results are added up, with those of any other member of that name.
    pub group: String,
    /// The strategy.
    pub agent: Box<dyn Agent>,
    /// Whether it is a customer, which is the default, a floor broker or the DMM. A market has at most one DMM.
    pub role: Participant,
    /// Its markets, each as the number of an exchange and the number of a symbol. The default is `[(0, 0)]`.
    pub markets: Vec<(usize, usize)>,
    /// How long its orders take to reach an exchange. By default they take no time.
    pub latency: Latency,
    /// How long its reports and market data take, if that differs from `latency`.
    pub data_latency: Option<Latency>,
    /// What it pays for its fills.
    pub fees: Fees,
    /// Whether each of its fills is kept for the outcome. The default is to keep them.
    pub keeps_fills: bool,
}

impl Member {
    /// A customer of the first exchange in the first symbol, with no latency and no fees.
    pub fn new(group: impl Into<String>, agent: impl Agent + 'static) -> Self {
        Self::boxed(group, Box::new(agent))
    }

    /// The same as [`new`](Self::new), for an agent that is already boxed.
    pub fn boxed(group: impl Into<String>, agent: Box<dyn Agent>) -> Self {
        Self {
            group: group.into(),
            agent,
            role: Participant::Book,
            markets: vec![(0, 0)],
            latency: Latency::default(),
            data_latency: None,
            fees: Fees::default(),
            keeps_fills: true,
        }
    }

    /// The trader of member number `index`. `features` are those of each exchange of `setup`.
    pub(super) fn trader(&self, index: usize, setup: &Setup, features: &[Features]) -> Result<Trader, Error> {
        self.fees.check()?;
        require(!self.markets.is_empty(), || format!("agent {index} has no market"))?;
        let mut markets = Vec::new();
        for (place, &(venue, symbol)) in self.markets.iter().enumerate() {
            let exists = venue < features.len() && symbol < setup.symbols.len();
            require(exists, || {
                format!("agent {index} names symbol {symbol} at venue {venue}, which does not exist")
            })?;
            let is_new = !self.markets[..place].contains(&(venue, symbol));
            require(is_new, || format!("agent {index} names symbol {symbol} at venue {venue} twice"))?;
            let mut market = Market::new(setup.symbols[symbol].ticker, features[venue]);
            market.venue = venue;
            market.last_sale = Some(setup.symbols[symbol].price);
            markets.push(market);
        }
        let mut trader =
            Trader::new(self.role, markets, self.fees, stream(setup.seed, Purpose::Agent, index));
        trader.time = setup.start;
        Ok(trader)
    }
}
