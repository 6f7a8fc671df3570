//! The part of the configuration that gives a log its meaning, as the log stores it. It holds no password.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Context, Result, bail, ensure};
use buttonwood_core::{Capacity, Owner, Rulebook, Ticker};
use buttonwood_gateway::Role;
use serde::{Deserialize, Serialize};

use crate::config::Settings;

/// Parameters that only say when things happen, which a restart may change.
const TIMETABLE: [&str; 5] = ["preopen_at", "open_at", "close_at", "closing_time", "auto_specialist"];

/// Logged as JSON at each start of the exchange.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Setup {
    /// The release that wrote it.
    pub release: String,
    pub rulebook: String,
    /// The parameters in which the configuration departs from the preset.
    pub overrides: BTreeMap<String, String>,
    /// The other parameters. They are stored too, because a later release may correct a preset.
    pub parameters: BTreeMap<String, String>,
    pub shards: u16,
    pub max_orders: u32,
    pub bustable_trades: u32,
    pub symbols: Vec<Ticker>,
    /// An account's `Owner` is its place here, from 1.
    pub accounts: Vec<Account>,
    /// A market's `Venue` is its place here, from 0.
    pub venues: Vec<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Account {
    pub name: String,
    pub role: Role,
    pub firm: Option<String>,
    /// A DMM's symbols; empty for all.
    pub symbols: Vec<Ticker>,
    pub copies: Vec<String>,
    /// Whether a drop copy gets all order events.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub copy_orders: bool,
    pub liquidity_provider: bool,
}

impl Setup {
    /// Returns a setup of this release under `rules`, with nothing else filled in.
    pub fn under(rules: &Rulebook) -> Result<Self> {
        let preset = Rulebook::preset(rules.name())?.parameters();
        let mut setup = Self {
            release: env!("CARGO_PKG_VERSION").into(),
            rulebook: rules.name().into(),
            ..Self::default()
        };
        for parameter in rules.parameters() {
            let table =
                if preset.contains(&parameter) { &mut setup.parameters } else { &mut setup.overrides };
            table.insert(parameter.name.into(), parameter.value);
        }
        Ok(setup)
    }

    pub fn decode(bytes: &[u8]) -> Result<Self> {
        serde_json::from_slice(bytes)
            .context("the journal's setup is in a newer format than this release reads")
    }

    /// Returns the rules as they were. A parameter that this release no longer has is skipped.
    pub fn rules(&self) -> Result<Rulebook> {
        let mut rules = Rulebook::preset(&self.rulebook).context("the journal's rulebook is unknown")?;
        for parameter in rules.parameters() {
            if let Some(value) = self.value(parameter.name) {
                rules
                    .set(parameter.name, value)
                    .with_context(|| format!("the journal's `{}`", parameter.name))?;
            }
        }
        Ok(rules)
    }

    /// Returns the limits of one shard's engine. All the shards together allocate memory for `reserved_orders`.
    pub fn capacity(&self, shard: u16, reserved_orders: u32) -> Capacity {
        let mut capacity = Capacity::default();
        capacity.reserved_orders = reserved_orders.div_ceil(self.shards.max(1).into()).min(self.max_orders);
        (capacity.max_orders, capacity.shard, capacity.shards) = (self.max_orders, shard, self.shards);
        capacity
    }

    pub fn account(&self, owner: Owner) -> Option<&Account> {
        self.accounts.get((owner.0 as usize).checked_sub(1)?)
    }

    fn value(&self, parameter: &str) -> Option<&String> {
        self.overrides.get(parameter).or(self.parameters.get(parameter))
    }

    /// Refuses a configuration that would misread a log that was written under `logged`.
    pub fn check_fits(&self, logged: &Self) -> Result<()> {
        let (now, then) = (&self.rulebook, &logged.rulebook);
        ensure!(now == then, "its rulebook is {then}, not {now}");
        for name in self.overrides.keys().chain(logged.overrides.keys()) {
            if let (Some(now), Some(then)) = (self.value(name), logged.value(name)) {
                ensure!(
                    now == then || TIMETABLE.contains(&name.as_str()),
                    "its rule `{name}` is {then}, not {now}"
                );
            }
        }
        ensure!(self.shards == logged.shards, "its `shards` is {}, not {}", logged.shards, self.shards);
        let symbols: BTreeSet<_> = self.symbols.iter().collect();
        if let Some(lacking) = logged.symbols.iter().find(|ticker| !symbols.contains(ticker)) {
            bail!("it has the symbol {lacking}, which the configuration lacks");
        }
        let names =
            |setup: &Self| setup.accounts.iter().map(|account| account.name.clone()).collect::<Vec<_>>();
        check_extends("account", &names(self), &names(logged))?;
        check_extends("away market", &self.venues, &logged.venues)
    }
}

/// Returns the part of `settings` that the log stores.
pub(crate) fn setup_of(settings: &Settings) -> Result<Setup> {
    let account = |account: &buttonwood_gateway::Account| Account {
        name: account.name.clone(),
        role: account.role,
        firm: account.firm.clone(),
        symbols: account.symbols.clone(),
        copies: account.copies.clone(),
        copy_orders: account.copy_orders,
        liquidity_provider: account.liquidity_provider,
    };
    Ok(Setup {
        shards: settings.core.shards,
        max_orders: settings.core.max_orders,
        bustable_trades: settings.gateway.options.bustable_trades,
        symbols: settings.symbols.iter().map(|listing| listing.ticker).collect(),
        accounts: settings.gateway.accounts.iter().map(account).collect(),
        venues: settings.away.iter().map(|away| away.name.clone()).collect(),
        ..Setup::under(&settings.rulebook)?
    })
}

/// The log knows these things by their place in a list, so the list may only grow at its end.
fn check_extends(thing: &str, now: &[String], then: &[String]) -> Result<()> {
    for (place, name) in then.iter().enumerate() {
        match now.get(place) {
            Some(same) if same.eq_ignore_ascii_case(name) => {}
            Some(other) => bail!("its {thing} number {} is {name}, not {other}; new ones go last", place + 1),
            None => bail!("it has the {thing} {name}, which the configuration lacks"),
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn setup(overrides: &[(&str, &str)], symbols: &[&str]) -> Setup {
        let mut rules = Rulebook::preset("parity-2015").unwrap();
        overrides.iter().for_each(|(name, value)| rules.set(name, value).unwrap());
        let setup = Setup::under(&rules).unwrap();
        assert_eq!(setup.rules().unwrap(), rules);
        Setup { symbols: symbols.iter().map(|ticker| ticker.parse().unwrap()).collect(), ..setup }
    }

    #[test]
    fn a_list_may_grow_and_the_timetable_change() {
        setup(&[("open_at", "10:00")], &["GE", "IBM"]).check_fits(&setup(&[], &["IBM"])).unwrap();
    }

    #[test]
    fn a_corrected_preset_still_fits_and_replays_as_it_was() {
        let mut logged = setup(&[], &[]);
        logged.parameters.extend([("round_lot".into(), "10".into()), ("retired".into(), "on".into())]);
        setup(&[], &[]).check_fits(&logged).unwrap();
        assert_eq!(logged.rules().unwrap().round_lot().0, 10);
    }

    #[test]
    fn what_does_not_fit_is_named() {
        let logged = setup(&[], &["IBM", "GE"]);
        let fault = |now: Setup| now.check_fits(&logged).unwrap_err().to_string();
        assert_eq!(fault(setup(&[], &["IBM"])), "it has the symbol GE, which the configuration lacks");
        let venues = |names: [&str; 2]| Setup { venues: names.map(String::from).into(), ..logged.clone() };
        let swapped = venues(["B", "A"]).check_fits(&venues(["A", "B"])).unwrap_err();
        assert_eq!(swapped.to_string(), "its away market number 1 is A, not B; new ones go last");
        assert_eq!(fault(setup(&[("round_lot", "10")], &[])), "its rule `round_lot` is 100, not 10");
        assert_eq!(fault(Setup { shards: 2, ..logged.clone() }), "its `shards` is 0, not 2");
        assert_eq!(
            fault(Setup { rulebook: "x".into(), ..logged.clone() }),
            "its rulebook is parity-2015, not x"
        );
    }
}
