//! The demo's symbols and accounts, and which agent trades through which account.

use std::str::FromStr;
use std::time::Duration;

use anyhow::Result;
use buttonwood_core::{Participant, Price, Rulebook, Ticker};
use buttonwood_gateway::Role;
use buttonwood_sim::agents::Population;
use buttonwood_sim::simulation::{LiveAgents, Setup};
use buttonwood_sim::trading::Features;

/// The default symbols, each with the price in cents at which it starts.
const SYMBOLS: [(&str, u32); 3] = [("IBM", 14_850), ("GE", 2_640), ("XYZ", 2_000)];

/// A symbol, with the price at which the user wants it to start.
#[derive(Clone, Copy)]
pub(super) struct SymbolArg {
    pub(super) ticker: Ticker,
    pub(super) price: Option<Price>,
}

impl FromStr for SymbolArg {
    type Err = buttonwood_core::ParseError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (ticker, price) =
            text.split_once('=').map_or((text, None), |(ticker, price)| (ticker, Some(price)));
        Ok(Self {
            ticker: ticker.trim().to_ascii_uppercase().parse()?,
            price: price.map(str::parse).transpose()?,
        })
    }
}

/// `symbols`, or the default ones if there are none.
pub(super) fn or_default(symbols: &[SymbolArg]) -> Vec<SymbolArg> {
    let default = |(ticker, _): (&str, u32)| ticker.parse().expect("a valid ticker");
    if symbols.is_empty() { SYMBOLS.map(default).into() } else { symbols.into() }
}

#[derive(Clone)]
pub(super) struct Account {
    pub(super) name: String,
    pub(super) password: String,
    /// The role is known only for a built-in account.
    pub(super) role: Role,
}

impl Account {
    /// The built-in accounts that trade. Each has its name for a password.
    pub(super) fn built_in() -> Vec<Account> {
        let roles = [
            ("buyer", Role::Customer),
            ("seller", Role::Customer),
            ("broker", Role::Broker),
            ("dmm", Role::Dmm),
        ];
        roles.map(|(name, role)| Account { name: name.into(), password: name.into(), role }).into()
    }
}

impl FromStr for Account {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (name, password) = text.split_once(':').ok_or("expected NAME:PASSWORD")?;
        Ok(Self { name: name.into(), password: password.into(), role: Role::Customer })
    }
}

/// Where an agent sends its orders.
#[derive(Clone, Copy)]
pub(super) struct Route {
    /// An index into the accounts.
    pub(super) account: usize,
    /// An index into the symbols.
    pub(super) symbol: usize,
}

/// A small and lively market in `symbols`, with the route of each agent. An agent is left out if no account has
/// its role.
pub(super) fn start(symbols: &[SymbolArg], accounts: &[Account]) -> Result<(LiveAgents, Vec<Route>)> {
    let mut population = Population::default();
    ["noise=30", "value=8", "momentum=2", "makers=1", "institutions=1", "brokers=1"]
        .into_iter()
        .try_for_each(|setting| population.set(setting))?;
    population.noise.1.interval = Duration::from_secs(2);
    population.noise.1.take_chance = 0.2;
    population.noise.1.distance_cents = 4.0;
    population.brokers.1.pause = Duration::from_secs(5);

    let mut setup = Setup::new(Rulebook::default());
    setup.symbols.clear();
    let mut members = Vec::new();
    let mut routes = Vec::new();
    for (index, &SymbolArg { ticker, price }) in symbols.iter().enumerate() {
        let usual =
            SYMBOLS.iter().find(|(name, _)| *name == ticker.as_str()).map(|(_, cents)| Price::cents(*cents));
        let mut symbol = population.symbol.clone();
        symbol.ticker = ticker;
        symbol.price = price.or(usual).unwrap_or(symbol.price);
        setup.symbols.push(symbol);
        for member in population.members(index, 1) {
            let role = match member.role {
                Participant::Broker(_) => Role::Broker,
                Participant::Dmm => Role::Dmm,
                _ => Role::Customer,
            };
            let fitting: Vec<_> =
                (0..accounts.len()).filter(|account| accounts[*account].role == role).collect();
            if let Some(turn) = members.len().checked_rem(fitting.len()) {
                routes.push(Route { account: fitting[turn], symbol: index });
                members.push(member);
            }
        }
    }
    // Plain limit orders and cancels are all that every OUCH venue takes.
    Ok((LiveAgents::new(&setup, Features::default(), members)?, routes))
}
