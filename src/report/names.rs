//! Who is who in a scenario or a journal.

use std::rc::Rc;
use std::str::FromStr;

use anyhow::Result;
use buttonwood_core::{BrokerId, OrderId, Owner, Qty, Ticker, Venue};
use buttonwood_gateway::Role;

use super::table::Cell;
use crate::journal::setup::Setup;
use crate::scenario::Script;

/// A supplemental liquidity provider: `ACCOUNT`, or `ACCOUNT=SYMBOL,...`.
#[derive(Clone, Debug)]
pub(super) struct Provider {
    pub(super) account: String,
    /// Empty for all.
    pub(super) symbols: Vec<Ticker>,
}

impl FromStr for Provider {
    type Err = buttonwood_core::ParseError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let Some((account, symbols)) = text.split_once('=') else {
            return Ok(Self { account: text.into(), symbols: Vec::new() });
        };
        let symbols = symbols.split(',').map(|ticker| ticker.trim().parse()).collect::<Result<_, _>>()?;
        Ok(Self { account: account.into(), symbols })
    }
}

fn covers(symbols: &[Ticker], ticker: Ticker) -> bool {
    symbols.is_empty() || symbols.iter().any(|own| own.as_str().eq_ignore_ascii_case(ticker.as_str()))
}

pub(super) struct Names {
    pub(super) round_lot: Qty,
    providers: Vec<(Owner, Vec<Ticker>)>,
    directory: Directory,
}

enum Directory {
    Scenario(Rc<Script>),
    Journal(Box<Setup>),
}

impl Names {
    pub(super) fn of_scenario(script: Rc<Script>, providers: Vec<(Owner, Vec<Ticker>)>) -> Self {
        Self { round_lot: script.rulebook().round_lot(), providers, directory: Directory::Scenario(script) }
    }

    /// The providers are those of the configuration, in every symbol unless `named` says which, and the others named.
    pub(super) fn of_journal(setup: Setup, named: &[Provider]) -> Result<Self> {
        let mut providers = Vec::new();
        for (owner, account) in (1..).map(Owner).zip(&setup.accounts) {
            let own = named.iter().filter(|provider| provider.account.eq_ignore_ascii_case(&account.name));
            let everywhere = account.liquidity_provider && own.clone().next().is_none();
            providers.extend(own.map(|provider| (owner, provider.symbols.clone())));
            providers.extend(everywhere.then(|| (owner, Vec::new())));
        }
        Ok(Self {
            round_lot: setup.rules()?.round_lot(),
            providers,
            directory: Directory::Journal(setup.into()),
        })
    }

    /// The firm that an account is configured with.
    pub(super) fn firm(&self, owner: Owner) -> Option<&str> {
        let Directory::Journal(setup) = &self.directory else { return None };
        setup.account(owner)?.firm.as_deref()
    }

    /// The supplemental liquidity providers in `ticker`, each once.
    pub(super) fn providers(&self, ticker: Ticker) -> impl Iterator<Item = Owner> + '_ {
        let active = move |(_, symbols): &&(Owner, Vec<Ticker>)| covers(symbols, ticker);
        let owners = self.providers.iter().filter(active).map(|(owner, _)| *owner);
        owners.collect::<std::collections::BTreeSet<_>>().into_iter()
    }

    /// The account that is configured as the DMM in `ticker`.
    pub(super) fn dmm(&self, ticker: Ticker) -> Option<Owner> {
        let Directory::Journal(setup) = &self.directory else { return None };
        let mut accounts = (1..).map(Owner).zip(&setup.accounts);
        accounts
            .find(|(_, account)| account.role == Role::Dmm && covers(&account.symbols, ticker))
            .map(|(owner, _)| owner)
    }

    pub(super) fn account(&self, owner: Owner) -> Cell {
        match &self.directory {
            Directory::Scenario(script) => script.names().account(owner).into(),
            Directory::Journal(setup) => setup.account(owner).map(|account| account.name.as_str()).into(),
        }
    }

    /// The account of a DMM that last used `owner`. In a scenario each of its orders has an account of its own.
    pub(super) fn dmm_account(&self, owner: Owner) -> Cell {
        if matches!(self.directory, Directory::Scenario(_)) { "(dmm)".into() } else { self.account(owner) }
    }

    pub(super) fn broker(&self, broker: BrokerId) -> Cell {
        let name = match &self.directory {
            Directory::Scenario(script) => script.names().broker(broker),
            Directory::Journal(setup) => {
                setup.account(Owner(broker.0.into())).map_or("?", |account| &account.name)
            }
        };
        Cell::Text(format!("broker:{name}"))
    }

    pub(super) fn venue(&self, venue: Venue) -> Cell {
        match &self.directory {
            Directory::Scenario(script) => script.names().venue(venue).into(),
            Directory::Journal(setup) => {
                setup.venues.get(usize::from(venue.0)).map_or(Cell::text(venue), Cell::text)
            }
        }
    }

    /// An order that need not be live.
    pub(super) fn order(&self, order: OrderId) -> Cell {
        match &self.directory {
            Directory::Scenario(script) => script.names().order(order).into(),
            Directory::Journal(_) => Cell::text(order),
        }
    }
}
