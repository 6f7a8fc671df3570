//! Who is who in a scenario or a journal.

use std::rc::Rc;
use std::str::FromStr;

use anyhow::Result;
use buttonwood_analysis::report::{Directory, Names, covers};
use buttonwood_analysis::table::Cell;
use buttonwood_core::{BrokerId, OrderId, Owner, Ticker, Venue};
use buttonwood_exchange::journal::Setup;
use buttonwood_gateway::Role;
use buttonwood_sim::scenario::Script;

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

pub(super) fn of_scenario(script: Rc<Script>, providers: Vec<(Owner, Vec<Ticker>)>) -> Names {
    Names { round_lot: script.rulebook().round_lot(), providers, directory: Box::new(Scenario(script)) }
}

/// The providers are those of the configuration, in every symbol unless `named` says which, and the others named.
pub(super) fn of_journal(setup: Setup, named: &[Provider]) -> Result<Names> {
    let mut providers = Vec::new();
    for (owner, account) in (1..).map(Owner).zip(&setup.accounts) {
        let own = named.iter().filter(|provider| provider.account.eq_ignore_ascii_case(&account.name));
        let everywhere = account.liquidity_provider && own.clone().next().is_none();
        providers.extend(own.map(|provider| (owner, provider.symbols.clone())));
        providers.extend(everywhere.then(|| (owner, Vec::new())));
    }
    Ok(Names { round_lot: setup.rules()?.round_lot(), providers, directory: Box::new(Journal(setup)) })
}

struct Scenario(Rc<Script>);

impl Directory for Scenario {
    fn firm(&self, _: Owner) -> Option<&str> {
        None
    }

    fn dmm(&self, _: Ticker) -> Option<Owner> {
        None
    }

    fn account(&self, owner: Owner) -> Cell {
        self.0.names().account(owner).into()
    }

    fn dmm_account(&self, _: Owner) -> Cell {
        "(dmm)".into()
    }

    fn broker(&self, broker: BrokerId) -> Cell {
        Cell::Text(format!("broker:{}", self.0.names().broker(broker)))
    }

    fn venue(&self, venue: Venue) -> Cell {
        self.0.names().venue(venue).into()
    }

    fn order(&self, order: OrderId) -> Cell {
        self.0.names().order(order).into()
    }
}

struct Journal(Setup);

impl Directory for Journal {
    fn firm(&self, owner: Owner) -> Option<&str> {
        self.0.account(owner)?.firm.as_deref()
    }

    fn dmm(&self, ticker: Ticker) -> Option<Owner> {
        let mut accounts = (1..).map(Owner).zip(&self.0.accounts);
        accounts
            .find(|(_, account)| account.role == Role::Dmm && covers(&account.symbols, ticker))
            .map(|(owner, _)| owner)
    }

    fn account(&self, owner: Owner) -> Cell {
        self.0.account(owner).map(|account| account.name.as_str()).into()
    }

    fn dmm_account(&self, owner: Owner) -> Cell {
        self.account(owner)
    }

    fn broker(&self, broker: BrokerId) -> Cell {
        let name = self.0.account(Owner(broker.0.into())).map_or("?", |account| &account.name);
        Cell::Text(format!("broker:{name}"))
    }

    fn venue(&self, venue: Venue) -> Cell {
        self.0.venues.get(usize::from(venue.0)).map_or(Cell::text(venue), Cell::text)
    }

    fn order(&self, order: OrderId) -> Cell {
        Cell::text(order)
    }
}
