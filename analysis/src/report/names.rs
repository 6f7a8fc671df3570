//! Who is who in a scenario or a journal.

use buttonwood_core::{BrokerId, OrderId, Owner, Qty, Ticker, Venue};

use crate::table::Cell;

/// Whether `symbols`, where an empty list means all, include `ticker`.
pub fn covers(symbols: &[Ticker], ticker: Ticker) -> bool {
    symbols.is_empty() || symbols.iter().any(|own| own.as_str().eq_ignore_ascii_case(ticker.as_str()))
}

/// Gives the names that a scenario or a journal has for the core's numbers.
pub trait Directory {
    /// The firm that an account is configured with.
    fn firm(&self, owner: Owner) -> Option<&str>;
    /// The account that is configured as the DMM in `ticker`.
    fn dmm(&self, ticker: Ticker) -> Option<Owner>;
    fn account(&self, owner: Owner) -> Cell;
    /// The account of a DMM that last used `owner`. In a scenario each of its orders has an account of its own.
    fn dmm_account(&self, owner: Owner) -> Cell;
    fn broker(&self, broker: BrokerId) -> Cell;
    fn venue(&self, venue: Venue) -> Cell;
    /// An order that need not be live.
    fn order(&self, order: OrderId) -> Cell;
}

pub struct Names {
    pub round_lot: Qty,
    /// Each supplemental liquidity provider, with its symbols.
    pub providers: Vec<(Owner, Vec<Ticker>)>,
    pub directory: Box<dyn Directory>,
}

impl Names {
    /// The supplemental liquidity providers in `ticker`, each once.
    pub(super) fn providers(&self, ticker: Ticker) -> impl Iterator<Item = Owner> + '_ {
        let active = move |(_, symbols): &&(Owner, Vec<Ticker>)| covers(symbols, ticker);
        let owners = self.providers.iter().filter(active).map(|(owner, _)| *owner);
        owners.collect::<std::collections::BTreeSet<_>>().into_iter()
    }
}
