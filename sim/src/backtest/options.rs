//! The settings of a backtest.

use buttonwood_core::{Participant, Rulebook, Ticker};

use crate::error::Error;
use crate::recorded::{Assignment, Displaced, STAND_INS};
use crate::rulebooks::parse_rulebook;
use crate::trading::{Fees, Latency};

/// The settings of a backtest. By default the strategy is a customer with no latency and no fees.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// The exchange's rules.
    pub rulebook: Rulebook,
    /// Whether the strategy is a customer, a floor broker or the DMM.
    pub role: Participant,
    /// How long the strategy's orders take to reach the exchange.
    pub order_latency: Latency,
    /// How long its reports and market data take to reach it.
    pub data_latency: Latency,
    /// What it pays for its fills.
    pub fees: Fees,
    /// The symbols to play, which become the trader's markets in this order. If the list is empty, every symbol
    /// is played, in the order in which the file first has an order for it.
    pub symbols: Vec<Ticker>,
    /// The participants of the recorded orders. By default they all belong to the public.
    pub assignment: Assignment,
    /// What becomes of a recorded order that filled in the file but not here.
    pub displaced: Displaced,
    /// The seed of the latencies, of the assignment and of the trader's own random numbers. The default is 1.
    pub seed: u64,
}

impl Options {
    /// The defaults under a rulebook as [`parse_rulebook`] reads it, with an automatic specialist who clears a
    /// market that has been stuck for 5 seconds. A DMM that makes its own manual trades can turn that off, as in
    /// `hybrid-2005:auto_specialist=none`.
    pub fn new(rulebook: &str) -> Result<Options, Error> {
        Ok(Options {
            rulebook: parse_rulebook(rulebook, &STAND_INS)?,
            role: Participant::Book,
            order_latency: Latency::default(),
            data_latency: Latency::default(),
            fees: Fees::default(),
            symbols: Vec::new(),
            assignment: Assignment::PUBLIC,
            displaced: Displaced::Cancel,
            seed: 1,
        })
    }
}
