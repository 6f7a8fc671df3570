//! From a file's keys to settings: the defaults, and the checks that span several keys.

use std::ops::RangeInclusive;

use buttonwood_core::{Listing, Owner, Phase, Rulebook, Time, Venue, excerpt};
use buttonwood_feed::{PublisherConfig, Subscription, symbols, text};
use buttonwood_gateway::{self as gateway, Account, Role, Route};
use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;

use super::addresses::Addresses;
use super::calendar::Calendar;
use super::file::{self, File, Parsed, Schedule, Symbol};
use super::settings::{Away, Settings};
use super::source::KeyError;
use super::tls;
use crate::specialist::{self, SpecialistFactory};
use crate::stage::StageId;
use crate::threads::cores::Host;
use crate::threads::layout;

const DEFAULT_SYMBOLS: [&str; 5] = ["AAPL", "GE", "IBM", "MSFT", "XYZ"];
const DEFAULT_ACCOUNTS: [(&str, Role); 6] = [
    ("demo", Role::Customer),
    ("buyer", Role::Customer),
    ("seller", Role::Customer),
    ("broker", Role::Broker),
    ("dmm", Role::Dmm),
    ("admin", Role::Operator),
];
/// How long a stuck market waits for a person before the automatic specialist trades.
const AUTO_SPECIALIST: &str = "1s";
const DEFAULT_PREOPEN: Time = Time::hms(7, 30, 0);
/// The rulebook's parameters that `[schedule]` sets.
const SCHEDULE_RULES: [&str; 3] = ["preopen_at", "open_at", "close_at"];
const MAX_SHARDS: u64 = 64;
/// ITCH numbers symbols from 1 in 16 bits.
const MAX_SYMBOLS: usize = 65_534;
const MAX_AWAY: usize = 15;

impl File {
    pub(super) fn resolve(self) -> Result<Settings, KeyError> {
        self.check_ranges()?;
        self.check_threads()?;
        let (rulebook, time_zone, addresses) = (self.rulebook()?, self.time_zone()?, self.addresses()?);
        let gateway = self.gateway(&rulebook)?;
        self.publisher.check().map_err(|(key, cause)| KeyError::at(format!("publisher.{key}"), cause))?;
        Ok(Settings {
            first_phase: if self.schedule.is_some() { Phase::Closed } else { Phase::Open },
            symbols: self.symbols()?,
            start_at: self.start_at.as_deref().map(|text| start_at(text, &time_zone)).transpose()?,
            specialist: self.specialist(&gateway)?,
            algorithm: SpecialistFactory::default(),
            calendar: self.calendar()?,
            faults: self.faults,
            admin_tls: tls::load("admin", self.tls.admin.as_ref())?,
            default_accounts: self.account.is_empty(),
            away: self.away()?,
            cluster: self.cluster.resolve(self.journal.dir.is_some())?,
            publisher: self.publisher,
            journal: self.journal,
            core: self.core,
            threads: self.threads,
            io: self.io,
            rulebook,
            time_zone,
            addresses,
            gateway,
        })
    }

    fn rulebook(&self) -> Result<Rulebook, KeyError> {
        let preset = self.rulebook.as_deref().map_or(Ok(Rulebook::default()), Rulebook::preset);
        let mut rulebook = preset.map_err(|error| KeyError::at("rulebook", error))?;
        let mut set = |path: &str, name: &str, value: &str| {
            rulebook.set(name, value).map_err(|error| KeyError::at(path, error))
        };
        set("rules", "auto_specialist", AUTO_SPECIALIST)?;
        set("rules", "closing_time", "none")?;
        if let Some(schedule) = &self.schedule {
            for (name, time) in SCHEDULE_RULES.into_iter().zip(schedule.times()?) {
                set("schedule", name, &time.to_string())?;
            }
            set("schedule", "closing_time", &schedule.close.0.to_string())?;
        }
        for (name, value) in &self.rules {
            let path = format!("rules.{name}");
            if SCHEDULE_RULES.contains(&name.as_str()) {
                return Err(KeyError::at(
                    path,
                    format!("{name} is set by [schedule], with preopen, open and close"),
                ));
            }
            set(&path, name, &value.0.join(","))?;
        }
        Ok(rulebook)
    }

    fn symbols(&self) -> Result<Vec<Listing>, KeyError> {
        let mut listings: Vec<_> =
            self.symbols.iter().flat_map(|list| &list.0).map(|symbol| symbol.0).collect();
        let in_list = listings.len();
        if let Some(path) = &self.symbols_file {
            let list =
                text::read_to_string(path).and_then(|text| symbols::read(&path.display().to_string(), &text));
            let list = list.map_err(|error| KeyError::at("symbols_file", error))?;
            list.warnings.iter().for_each(|warning| tracing::warn!("{}: {warning}", path.display()));
            listings.extend(list.listings);
        } else if self.symbols.is_none() {
            listings.extend(
                DEFAULT_SYMBOLS.iter().flat_map(|ticker| ticker.parse()).map(|Symbol(listing)| listing),
            );
        }
        if let Some(at) = symbols::first_repeat(&listings) {
            let path = if at < in_list { format!("symbols.{at}") } else { "symbols_file".to_owned() };
            return Err(KeyError::at(path, format!("{} is listed twice", listings[at].ticker)));
        }
        if !(1..=MAX_SYMBOLS).contains(&listings.len()) {
            let cause = format!("there must be from 1 to {} symbols, not {}", MAX_SYMBOLS, listings.len());
            return Err(KeyError::at(
                if self.symbols_file.is_some() { "symbols_file" } else { "symbols" },
                cause,
            ));
        }
        listings
            .iter_mut()
            .filter(|_| self.schedule.is_some())
            .for_each(|listing| listing.phase = Phase::Closed);
        Ok(listings)
    }

    fn calendar(&self) -> Result<Calendar, KeyError> {
        match &self.schedule {
            Some(Schedule { calendar: Some(table), open, close, .. }) => {
                Calendar::new(table, open.0, close.0)
            }
            _ => Ok(Calendar::default()),
        }
    }

    fn time_zone(&self) -> Result<TimeZone, KeyError> {
        let Some(name) = &self.time_zone else { return Ok(TimeZone::try_system().unwrap_or(TimeZone::UTC)) };
        TimeZone::get(name).or_else(|_| TimeZone::posix(name)).map_err(|_| {
            KeyError::at(
                "time_zone",
                format!("'{}' is not a time zone such as America/New_York or UTC", excerpt(name)),
            )
        })
    }

    fn addresses(&self) -> Result<Option<Addresses>, KeyError> {
        let (mut addresses, mut given) = (Addresses::FREE, false);
        macro_rules! take {
            ($($needed:ident)*; $($optional:ident)*) => {
                $(if let Some(Parsed(address)) = self.$needed {
                    let key = stringify!($needed);
                    addresses.$needed = address.0.ok_or_else(|| KeyError::at(key, format!("{key} cannot be off")))?;
                    given = true;
                })*
                $(if let Some(Parsed(address)) = self.$optional {
                    (addresses.$optional, given) = (address.0, true);
                })*
            };
        }
        take!(ouch feed; fix feed_b quotes quotes_b rerequest glimpse metrics admin);
        let checked =
            addresses.check().and_then(|()| addresses.publisher(&PublisherConfig::default()).check());
        checked.map_err(|(key, cause)| KeyError::at(key, cause))?;
        if let Some((key, address)) = addresses.beyond_loopback().filter(|_| self.account.is_empty()) {
            let cause = format!(
                "{key} is {address}, and listening beyond loopback needs explicit accounts: \
                 give --account NAME:PASSWORD or an [[account]] table"
            );
            return Err(KeyError::at(key, cause));
        }
        if let Some(address) =
            addresses.admin.filter(|address| !address.ip().is_loopback() && self.tls.admin.is_none())
        {
            let cause =
                format!("admin is {address}, and beyond loopback it needs TLS: add a [tls.admin] table");
            return Err(KeyError::at("admin", cause));
        }
        if self.faults && addresses.admin.is_none() {
            return Err(KeyError::at(
                "faults",
                "faults are injected through the admin API, so give it an address",
            ));
        }
        Ok(given.then_some(addresses))
    }

    fn gateway(&self, rulebook: &Rulebook) -> Result<gateway::Config, KeyError> {
        let mut config = gateway::Config::new(self.account.clone());
        if config.accounts.is_empty() {
            config
                .accounts
                .extend(DEFAULT_ACCOUNTS.map(|(name, role)| Account::new(name, name).with_role(role)));
        }
        // The gateway checks a configuration whole, so each part is added in turn to see which is at fault.
        config.check().map_err(|error| {
            let is_named =
                |account: &Account| error.to_string().contains(&format!("account {:?}", account.name));
            KeyError::at(format!("account.{}", self.account.iter().rposition(is_named).unwrap_or(0)), error)
        })?;
        config.options = self.gateway;
        config.shard_capacities = vec![self.core.max_orders; self.core.shards.into()];
        config.ouch_tls = tls::load("ouch", self.tls.ouch.as_ref())?;
        config.fix_tls = tls::load("fix", self.tls.fix.as_ref())?;
        config.check().map_err(|error| KeyError::at("gateway", error))?;

        let routes = rulebook.parameters().iter().any(|rule| rule.name == "away" && rule.value == "route");
        for (venue, away) in self.away.iter().enumerate().take(MAX_AWAY) {
            let path = format!("away.{venue}");
            match (away.ouch, &away.account, &away.password) {
                (Some(ouch), Some(account), Some(password)) => {
                    config.routes.push(Route::new(Venue(venue as u8), ouch, account, password.clone()));
                }
                (None, None, None) if !routes => {}
                (None, None, None) => config.simulated_venues.push(Venue(venue as u8)),
                _ => {
                    return Err(KeyError::at(
                        path,
                        format!("routing to {} needs ouch, account and password", excerpt(&away.name)),
                    ));
                }
            }
            config.check().map_err(|error| KeyError::at(&path, error))?;
        }
        Ok(config)
    }

    fn specialist(&self, gateway: &gateway::Config) -> Result<Option<Owner>, KeyError> {
        let Some(file::Specialist { account: name }) = &self.specialist else { return Ok(None) };
        specialist::owner(gateway, name).map(Some).map_err(|error| KeyError::at("specialist.account", error))
    }

    fn away(&self) -> Result<Vec<Away>, KeyError> {
        let mut markets: Vec<Away> = Vec::new();
        for (venue, away) in self.away.iter().enumerate() {
            let fault = |key: &str, cause: &str| Err(KeyError::at(format!("away.{venue}.{key}"), cause));
            let own = [self.feed, self.feed_b, self.quotes, self.quotes_b]
                .map(|feed| feed.and_then(|Parsed(feed)| feed.0));
            if venue == MAX_AWAY {
                return fault("name", &format!("there may be at most {MAX_AWAY} away markets"));
            } else if markets.iter().any(|other| other.name.eq_ignore_ascii_case(&away.name)) {
                return fault("name", "another away market has this name");
            } else if own.contains(&Some(away.feed))
                || markets.iter().any(|other| other.feed.feed == away.feed)
            {
                return fault("feed", "this feed is the exchange's own, or another away market's");
            } else if away.feed.port() == 0 {
                return fault("feed", "an away market's feed needs its port");
            } else if away.stale_ms == Some(0) {
                return fault("stale_ms", "stale_ms must be at least 1");
            }
            markets.push(Away { name: away.name.clone(), feed: away.subscription() });
        }
        Ok(markets)
    }

    fn check_ranges(&self) -> Result<(), KeyError> {
        let ranges: [(&str, u64, RangeInclusive<u64>); 6] = [
            ("core.shards", self.core.shards.into(), 1..=MAX_SHARDS),
            ("core.max_orders", self.core.max_orders.into(), 1..=1_000_000_000),
            ("core.reserved_orders", self.core.reserved_orders.into(), 0..=100_000_000),
            ("core.ring_records", self.core.ring_records.into(), 16..=1 << 20),
            ("threads.spin_us", self.threads.spin_us.into(), 0..=60_000_000),
            ("journal.snapshot_bytes", self.journal.snapshot_bytes, 4096..=1 << 40),
        ];
        match ranges.into_iter().find(|(_, value, range)| !range.contains(value)) {
            Some((path, value, range)) => Err(KeyError::at(
                path,
                format!("{path} is {value}, and must be from {} to {}", range.start(), range.end()),
            )),
            None => Ok(()),
        }
    }

    fn check_threads(&self) -> Result<(), KeyError> {
        let file::Threads { count, layout, cores, .. } = &self.threads;
        let stages = StageId::all(self.core.shards, !self.away.is_empty());
        if let Some(layout) = layout {
            if count.is_some_and(|count| usize::from(count.get()) != layout.len()) {
                return Err(KeyError::at(
                    "threads.count",
                    format!("the layout has {} threads", layout.len()),
                ));
            }
            layout::check(layout, &stages).map_err(|cause| KeyError::at("threads.layout", cause))?;
        }
        let Some(cores) = cores else { return Ok(()) };
        let threads =
            layout.as_ref().map_or(count.map_or(1, |count| count.get().into()), Vec::len).min(stages.len());
        let allowed = Host::detect().allowed;
        let cause = if cores.len() < threads {
            format!("{threads} threads need as many cores, and {} are listed", cores.len())
        } else if let Some(core) = cores.iter().find(|core| !allowed.contains(core)) {
            format!("core {core} is not one that this process may use, which are {allowed:?}")
        } else if let Some(at) = (0..cores.len()).find(|&at| cores[..at].contains(&cores[at])) {
            format!("core {} is listed twice; put stages that share a core on one thread", cores[at])
        } else {
            return Ok(());
        };
        Err(KeyError::at("threads.cores", cause))
    }
}

impl Schedule {
    /// The times of [`SCHEDULE_RULES`].
    fn times(&self) -> Result<[Time; 3], KeyError> {
        let (Parsed(open), Parsed(close)) = (self.open, self.close);
        let preopen = self.preopen.map_or(DEFAULT_PREOPEN.min(open), |Parsed(time)| time);
        if preopen > open {
            Err(KeyError::at(
                "schedule.preopen",
                format!("the pre-open, {preopen}, comes after the open, {open}"),
            ))
        } else if close <= open {
            Err(KeyError::at(
                "schedule.close",
                format!("the close, {close}, must come after the open, {open}"),
            ))
        } else {
            Ok([preopen, open, close])
        }
    }
}

impl file::Away {
    fn subscription(&self) -> Subscription {
        let mut feed = Subscription::new(self.feed);
        (feed.feed_b, feed.channel) = (self.feed_b, self.channel);
        (feed.interface, feed.interface_b) = (self.interface.unwrap_or(feed.interface), self.interface_b);
        (feed.rerequest, feed.glimpse) = (self.rerequest, self.glimpse);
        (feed.glimpse_user, feed.glimpse_password) =
            (self.glimpse_user.clone(), self.glimpse_password.clone());
        feed.stale_ms = self.stale_ms.unwrap_or(feed.stale_ms);
        feed
    }
}

/// Reads an instant with its offset, a date and time in `zone`, or a time today.
fn start_at(text: &str, zone: &TimeZone) -> Result<Timestamp, KeyError> {
    let today = || Ok::<_, jiff::Error>(zone.to_datetime(Timestamp::now()).date().to_datetime(text.parse()?));
    let local = |_| zone.to_timestamp(text.parse::<DateTime>().or_else(|_| today())?);
    let instant = text.parse::<Timestamp>().or_else(local).ok().filter(|instant| instant.as_second() > 0);
    instant.ok_or_else(|| {
        KeyError::at(
            "start_at",
            format!("'{}' is not a time such as 09:29:50 or 2026-01-05T09:29:50", excerpt(text)),
        )
    })
}
