//! The names that a scenario gives to the core's numbers.

use std::collections::HashMap;

use buttonwood_core::{BrokerId, OrderId, Owner, SymbolId, Venue, excerpt};

use super::words::Fault;

/// What stands for the dealer where it trades without an order.
const DEALER: &str = "(dmm)";
/// What stands for each message of the default specialist algorithm.
const ALGORITHM: &str = "(algorithm)";

/// A scenario's orders, accounts, brokers, venues and symbols. A number that it never gave is `?`.
#[derive(Default)]
pub struct Names {
    orders: Table,
    accounts: Table,
    brokers: Table,
    venues: Table,
    symbols: Table,
}

impl Names {
    /// An order's id in the scenario.
    pub fn order(&self, order: OrderId) -> &str {
        match order {
            OrderId::DEALER => DEALER,
            _ if order >= OrderId::FIRST_ALGORITHMIC => ALGORITHM,
            _ => self.orders.name(order.0.wrapping_sub(1)),
        }
    }

    /// An account's name. An order's own account has the order's id for a name.
    pub fn account(&self, owner: Owner) -> &str {
        if owner == Owner(0) { DEALER } else { self.accounts.name(u64::from(owner.0) - 1) }
    }

    /// A floor broker's name.
    pub fn broker(&self, broker: BrokerId) -> &str {
        self.brokers.name(broker.0.into())
    }

    /// Another market's name.
    pub fn venue(&self, venue: Venue) -> &str {
        self.venues.name(venue.0.into())
    }

    /// A symbol's ticker.
    pub fn symbol(&self, symbol: SymbolId) -> &str {
        self.symbols.name(symbol.0.into())
    }

    /// The number of the order called `name`, where the scenario has one.
    pub(super) fn find_order(&self, name: &str) -> Option<OrderId> {
        self.orders.numbers.get(name).map(|number| OrderId(*number as u64 + 1))
    }

    pub(super) fn find_symbol(&self, name: &str) -> Option<SymbolId> {
        self.symbols.numbers.get(name).map(|number| SymbolId(*number as u16))
    }

    pub(super) fn add_order(&mut self, name: &str) -> Result<OrderId, Fault> {
        if [DEALER, ALGORITHM].contains(&name) {
            return Err(format!("the id '{name}' is reserved", name = excerpt(name)));
        }
        Ok(OrderId(self.orders.number(name) as u64 + 1))
    }

    pub(super) fn add_account(&mut self, name: &str) -> Result<Owner, Fault> {
        narrow(self.accounts.number(name) + 1, u32::MAX, "accounts").map(Owner)
    }

    /// An account that no other order shares, whatever its name.
    pub(super) fn add_own_account(&mut self, name: &str) -> Result<Owner, Fault> {
        self.accounts.names.push(name.into());
        narrow(self.accounts.names.len(), u32::MAX, "accounts").map(Owner)
    }

    pub(super) fn add_broker(&mut self, name: &str) -> Result<BrokerId, Fault> {
        narrow(self.brokers.number(name), u16::MAX, "brokers").map(BrokerId)
    }

    pub(super) fn add_venue(&mut self, name: &str) -> Result<Venue, Fault> {
        narrow(self.venues.number(name), u8::MAX, "venues").map(Venue)
    }

    pub(super) fn add_symbol(&mut self, name: &str) -> Result<SymbolId, Fault> {
        narrow(self.symbols.number(name), SymbolId::ALL.0, "symbols").map(SymbolId)
    }
}

fn narrow<T>(number: usize, bound: T, things: &str) -> Result<T, Fault>
where
    T: TryFrom<usize> + Ord + std::fmt::Display,
{
    let narrowed = T::try_from(number).ok().filter(|number| *number < bound);
    narrowed.ok_or_else(|| format!("a scenario has at most {bound} {things}"))
}

/// Names, numbered from 0 in order of appearance.
#[derive(Default)]
struct Table {
    names: Vec<String>,
    numbers: HashMap<String, usize>,
}

impl Table {
    fn number(&mut self, name: &str) -> usize {
        *self.numbers.entry(name.into()).or_insert_with(|| {
            self.names.push(name.into());
            self.names.len() - 1
        })
    }

    fn name(&self, number: u64) -> &str {
        usize::try_from(number).ok().and_then(|number| self.names.get(number)).map_or("?", String::as_str)
    }
}
