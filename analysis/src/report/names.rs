//! The names behind the engine's numbers.

use std::collections::BTreeSet;

use buttonwood_core::{BrokerId, OrderId, Owner, Qty, Ticker, Venue};

use crate::table::Cell;

/// Whether `symbols` include `ticker`, in any letter case. An empty list includes every symbol.
pub fn covers(symbols: &[Ticker], ticker: Ticker) -> bool {
    symbols.is_empty() || symbols.iter().any(|own| own.as_str().eq_ignore_ascii_case(ticker.as_str()))
}

/// Gives the names that a scenario or a journal has for the engine's numbers. By default a name is the number.
pub trait Directory {
    /// The firm that an account is configured with.
    fn firm(&self, _owner: Owner) -> Option<&str> {
        None
    }

    /// The account that is configured as the DMM in a symbol.
    fn dmm(&self, _ticker: Ticker) -> Option<Owner> {
        None
    }

    /// An account's name.
    fn account(&self, owner: Owner) -> Cell {
        Cell::text(owner)
    }

    /// The name of a DMM whose latest order had the account `owner`.
    fn dmm_account(&self, owner: Owner) -> Cell {
        self.account(owner)
    }

    /// A floor broker's name.
    fn broker(&self, broker: BrokerId) -> Cell {
        Cell::Text(format!("broker:{broker}"))
    }

    /// Another market's name.
    fn venue(&self, venue: Venue) -> Cell {
        Cell::text(venue)
    }

    /// The name of an order, which need not be live.
    fn order(&self, order: OrderId) -> Cell {
        Cell::text(order)
    }
}

/// What a report needs to know of a market that its commands and events do not say.
pub struct Names {
    /// The rulebook's unit of trading.
    pub round_lot: Qty,
    /// Each supplemental liquidity provider, with its symbols. An empty list means every symbol.
    pub providers: Vec<(Owner, Vec<Ticker>)>,
    /// The names of accounts, brokers, markets and orders.
    pub directory: Box<dyn Directory>,
}

impl Names {
    /// The supplemental liquidity providers in `ticker`, each once.
    pub(super) fn providers(&self, ticker: Ticker) -> BTreeSet<Owner> {
        let active = self.providers.iter().filter(|(_, symbols)| covers(symbols, ticker));
        active.map(|(owner, _)| *owner).collect()
    }
}
