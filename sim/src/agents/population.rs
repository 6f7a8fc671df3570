//! A whole market of ready-made agents.

use std::time::Duration;

use buttonwood_core::{BrokerId, Participant, Price, Qty, excerpt};

use super::broker::FloorBroker;
use super::institution::Institution;
use super::maker::MarketMaker;
use super::momentum::MomentumTrader;
use super::noise::NoiseTrader;
use super::specialist::Dmm;
use super::value::ValueTrader;
use crate::error::{Error, require};
use crate::simulation::{Member, Symbol};
use crate::span::parse_span;
use crate::trading::{Agent, Latency};

const MAX_COUNT: u32 = 100_000;

/// How many agents of each kind trade each symbol, and the parameters that they start from.
///
/// The default is a $100 stock with a spread of a few cents. Change any field, or use [`set`](Self::set).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Population {
    /// The symbol that they trade. With several symbols, each is a copy of this one with a value of its own.
    pub symbol: Symbol,
    /// The number of noise traders, and what each starts as.
    pub noise: (u32, NoiseTrader),
    /// The same for value traders.
    pub value: (u32, ValueTrader),
    /// The same for momentum traders.
    pub momentum: (u32, MomentumTrader),
    /// The same for market makers, who are customers of the exchange.
    pub makers: (u32, MarketMaker),
    /// The same for institutions.
    pub institutions: (u32, Institution),
    /// The same for floor brokers.
    pub brokers: (u32, FloorBroker),
    /// The specialist or DMM, if there is one.
    pub dmm: Option<Dmm>,
}

impl Default for Population {
    fn default() -> Self {
        Self {
            symbol: Symbol::default(),
            noise: (100, NoiseTrader::default()),
            value: (40, ValueTrader::default()),
            momentum: (8, MomentumTrader::default()),
            makers: (2, MarketMaker::default()),
            institutions: (2, Institution::default()),
            brokers: (3, FloorBroker::default()),
            dmm: Some(Dmm::default()),
        }
    }
}

impl Population {
    /// The names that [`preset`](Self::preset) takes.
    pub const PRESETS: &[&str] = &["default", "one-tick", "rmsc04", "empty"];

    /// A population by name.
    ///
    /// - `default` is [`Population::default`].
    /// - `one-tick` is a $10 stock whose spread is nearly always a cent, with long queues of patient orders.
    /// - `rmsc04` has the numbers of agents of ABIDES's configuration of that name, and no floor.
    /// - `empty` has no agents.
    pub fn preset(name: &str) -> Result<Population, Error> {
        let mut population = Population::default();
        let settings: &[&str] = match name.to_ascii_lowercase().as_str() {
            "default" => &[],
            "one-tick" => return Ok(Self::one_tick()),
            "rmsc04" => &["noise=1000", "value=102", "momentum=12", "institutions=0", "brokers=0", "dmm=0"],
            "empty" => {
                &["noise=0", "value=0", "momentum=0", "makers=0", "institutions=0", "brokers=0", "dmm=0"]
            }
            _ => {
                let names = Self::PRESETS.join(", ");
                return Err(Error::Setting(format!("'{}' is not a market: one of {names}", excerpt(name))));
            }
        };
        settings.iter().try_for_each(|setting| population.set(setting))?;
        Ok(population)
    }

    fn one_tick() -> Population {
        let mut population = Population::default();
        population.symbol.price = Price::cents(1_000);
        population.noise.0 = 200;
        let noise = &mut population.noise.1;
        noise.interval = Duration::from_secs(60);
        noise.size = Qty(500);
        noise.take_chance = 0.15;
        noise.distance_cents = 1.2;
        let value = &mut population.value.1;
        value.size = Qty(1_000);
        value.error_cents = 0.4;
        value.margin_cents = 0.6;
        population.momentum.1.threshold_cents = 0.6;
        population.brokers.1.discretion = Price(0);
        let dmm = population.dmm.as_mut().map(|dmm| &mut dmm.maker);
        for maker in dmm.into_iter().chain([&mut population.makers.1]) {
            maker.size = Qty(2_000);
            maker.margin_cents = 0.1;
            maker.lean_cents = 0.5;
            maker.max_position = 20_000;
        }
        population
    }

    /// Applies one setting of the form `NAME=VALUE`. An error names what is wrong with it.
    ///
    /// | Name | Value |
    /// |---|---|
    /// | `noise`, `value`, `momentum`, `makers`, `institutions`, `brokers` | how many there are, up to 100,000 |
    /// | `dmm` | 0 or 1 |
    /// | `handling` | the mean time between the DMM's looks at its post, such as `5s` |
    /// | `price` | the previous close |
    /// | `volatility` | the standard deviation of the value over a day, in percent, apart from news |
    /// | `news` | the mean time between news, such as `5m`, or `0` for none |
    pub fn set(&mut self, setting: &str) -> Result<(), Error> {
        let quoted = excerpt(setting);
        let wrong = |wanted: &str| Error::Setting(format!("in '{quoted}': expected {wanted}"));
        let (name, value) = setting.split_once('=').ok_or_else(|| wrong("NAME=VALUE"))?;
        let value = value.trim();
        let count = |most: u32| {
            let count = value.parse().ok().filter(|count| *count <= most);
            count.ok_or_else(|| wrong(&format!("a whole number from 0 to {most}")))
        };
        match name.trim().to_ascii_lowercase().as_str() {
            "noise" => self.noise.0 = count(MAX_COUNT)?,
            "value" => self.value.0 = count(MAX_COUNT)?,
            "momentum" => self.momentum.0 = count(MAX_COUNT)?,
            "makers" => self.makers.0 = count(MAX_COUNT)?,
            "institutions" => self.institutions.0 = count(MAX_COUNT)?,
            "brokers" => self.brokers.0 = count(u16::MAX.into())?,
            "dmm" => self.dmm = (count(1)? == 1).then(|| self.dmm.take().unwrap_or_default()),
            "handling" => {
                let handling = parse_span(value)?;
                require(handling >= Duration::from_millis(1), || format!("in '{quoted}': the least is 1ms"))?;
                self.dmm.as_mut().ok_or_else(|| wrong("a market that has a DMM"))?.handling = handling;
            }
            "price" => self.symbol.price = value.parse()?,
            "volatility" => self.symbol.volatility_percent = value.parse().map_err(|_| wrong("a number"))?,
            "news" => self.symbol.news_interval = Some(parse_span(value)?).filter(|span| !span.is_zero()),
            _ => {
                let names = "noise, value, momentum, makers, institutions, brokers, dmm, handling, price";
                return Err(wrong(&format!("one of {names}, volatility and news")));
            }
        }
        self.symbol.check()
    }

    /// The agents of symbol number `symbol`. The public's are dealt in turn to `venues` exchanges, each of which
    /// gets all of the market makers. The floor brokers and the DMM are at the first exchange.
    pub fn members(&self, symbol: usize, venues: usize) -> Vec<Member> {
        let micros = |min, max| Latency::uniform(Duration::from_micros(min), Duration::from_micros(max));
        let remote = micros(1_000, 20_000).expect("a valid range");
        let colocated = micros(100, 500).expect("a valid range");
        let mut members = Vec::new();
        let mut add = |group: &str,
                       count: usize,
                       venues: usize,
                       latency: &Latency,
                       agent: &dyn Fn() -> Box<dyn Agent>| {
            for number in 0..count {
                let mut member = Member::boxed(group, agent());
                member.markets = vec![(number % venues.max(1), symbol)];
                member.latency = latency.clone();
                member.keeps_fills = false;
                member.role = match group {
                    "broker" => Participant::Broker(BrokerId(number as u16)),
                    "dmm" => Participant::Dmm,
                    _ => Participant::Book,
                };
                members.push(member);
            }
        };
        let Self { noise, value, momentum, makers, institutions, brokers, dmm, .. } = self;
        if let Some(dmm) = dmm {
            add("dmm", 1, 1, &colocated, &|| Box::new(dmm.clone()));
        }
        add("broker", brokers.0 as usize, 1, &colocated, &|| Box::new(brokers.1.clone()));
        add("maker", makers.0 as usize * venues, venues, &colocated, &|| Box::new(makers.1.clone()));
        add("institution", institutions.0 as usize, venues, &remote, &|| Box::new(institutions.1.clone()));
        add("value", value.0 as usize, venues, &remote, &|| Box::new(value.1.clone()));
        add("momentum", momentum.0 as usize, venues, &remote, &|| Box::new(momentum.1.clone()));
        add("noise", noise.0 as usize, venues, &remote, &|| Box::new(noise.1.clone()));
        members
    }
}
