//! The stream that a report is computed from, out of a scenario or a journal.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::rc::Rc;

use anyhow::{Context, Error, Result, ensure};
use buttonwood_analysis::entered_order;
use buttonwood_analysis::report::{self, Names, Observer, Sender, Source as _, Step};
use buttonwood_core::{Action, Command, Owner, Record, Ticker, Time};
use buttonwood_exchange::journal::{Setup, command_of};
use buttonwood_gateway::Annotation;
use buttonwood_journal::{Entry, Folder, Reader};
use buttonwood_sim::scenario::Script;

use super::names::{self, Provider};

/// A stream that can be played once for each table.
pub(super) struct Source {
    providers: Vec<Provider>,
    origin: Origin,
}

enum Origin {
    Scenario {
        script: Rc<Script>,
        records: Vec<Record>,
    },
    /// With how many entries the first reading found, since a running exchange adds more.
    Journal {
        folder: Folder,
        entries: u64,
    },
}

impl Source {
    /// A folder is a journal, and anything else a scenario.
    pub(super) fn open(path: &Path, providers: Vec<Provider>) -> Result<Self> {
        if !path.is_dir() {
            return Self::of_script(Script::read(path)?, providers);
        }
        let folder = buttonwood_exchange::journal::open(path)?;
        let reader = Reader::open(folder.clone());
        let mut reader = reader.context("a report needs the log from its first segment on")?;
        let (mut entries, mut setup) = (0, Setup::default());
        while let Some(entry) = reader.next_entry()? {
            entries += 1;
            if let Entry::Setup(bytes) = entry {
                setup = Setup::decode(bytes)?;
            }
        }
        for Provider { account, .. } in &providers {
            let known = setup.accounts.iter().any(|known| known.name.eq_ignore_ascii_case(account));
            ensure!(known, "--slp names {account:?}, which is no account of this journal");
        }
        Ok(Self { providers, origin: Origin::Journal { folder, entries } })
    }

    pub(super) fn of_script(script: Script, providers: Vec<Provider>) -> Result<Self> {
        let records = script.records(script.rulebook().clone());
        for Provider { account, .. } in &providers {
            let known = owner_in(&script, &records, account).is_some();
            ensure!(known, "--slp names {account:?}, but no order of the scenario has `account={account}`");
        }
        Ok(Self { providers, origin: Origin::Scenario { script: Rc::new(script), records } })
    }

    /// Refuses a symbol or a day that is not there, whose empty tables would pass for a clean record.
    pub(super) fn check_has(&self, symbol: Option<Ticker>, day: Option<&str>) -> Result<()> {
        let mut wanted: Vec<_> =
            self.providers.iter().flat_map(|provider| &provider.symbols).chain(&symbol).collect();
        if wanted.is_empty() && day.is_none() {
            return Ok(());
        }
        let mut days = BTreeSet::new();
        self.play(&mut |_, step| {
            if !days.contains(step.day) {
                days.insert(step.day.to_owned());
            }
            if let Action::List(listing) = step.command.action {
                wanted.retain(|ticker| !ticker.as_str().eq_ignore_ascii_case(listing.ticker.as_str()));
            }
            Ok(())
        })?;
        ensure!(wanted.is_empty(), "no symbol {} is listed there", wanted[0]);
        let missing = day.filter(|day| !days.contains(*day));
        let days = Vec::from_iter(days).join(", ");
        ensure!(missing.is_none(), "there is no day {:?}: the days are {days}", day.unwrap_or_default());
        Ok(())
    }

    fn play_scenario(
        &self,
        script: &Rc<Script>,
        records: &[Record],
        observe: Observer<Error>,
    ) -> Result<Names> {
        let find = |provider: &Provider| {
            Some((owner_in(script, records, &provider.account)?, provider.symbols.clone()))
        };
        let names = names::of_scenario(script.clone(), self.providers.iter().filter_map(find).collect());
        let (mut events, mut sender, mut day) = (Vec::new(), Sender::default(), 1);
        for batch in records.split(|record| *record == Record::End) {
            let Some((time, command)) = command_of(batch, &mut events) else { continue };
            day += u32::from(matches!(command.action, Action::NewDay { .. }));
            let id = entered_order(&command.action).map(|order| order.id);
            sender.name = id.map(|id| script.names().order(id).into());
            observe(
                &names,
                &Step { shard: 0, day: &day.to_string(), time, command, events: &events, sender: &sender },
            )?;
        }
        Ok(names)
    }

    fn play_journal(&self, folder: &Folder, entries: u64, observe: Observer<Error>) -> Result<Names> {
        let (mut reader, mut names, mut events) = (Reader::open(folder.clone())?, None, Vec::new());
        let mut clocks = BTreeMap::<u16, (String, Time)>::new();
        for _ in 0..entries {
            let (shard, records) = match reader.next_entry()?.context("the journal has become shorter")? {
                Entry::Batch { shard, records } => (shard, records),
                Entry::Setup(bytes) => {
                    names = Some(names::of_journal(Setup::decode(bytes)?, &self.providers)?);
                    continue;
                }
            };
            let names = names.as_ref().context("the journal has a batch before its setup")?;
            let (day, latest) = clocks.entry(shard).or_default();
            let (time, command) = command_of(records, &mut events).unwrap_or((*latest, &Command::TICK));
            if let Action::NewDay { midnight_unix_s, session, .. } = command.action {
                *day = date(midnight_unix_s, session);
            }
            *latest = time;
            let sender = Annotation::of(records).map(sender_of).unwrap_or_default();
            observe(names, &Step { shard, day, time, command, events: &events, sender: &sender })?;
        }
        names.context("the journal is empty")
    }
}

impl report::Source for Source {
    type Error = Error;

    fn play(&self, observe: Observer<Error>) -> Result<Names> {
        match &self.origin {
            Origin::Scenario { script, records } => self.play_scenario(script, records, observe),
            Origin::Journal { folder, entries } => self.play_journal(folder, *entries, observe),
        }
    }
}

fn sender_of(annotation: Annotation) -> Sender {
    let Annotation { owner, name, symbol, firm, capacity, lifetime_seconds, refusal, .. } = annotation;
    Sender { owner, name, symbol, firm, capacity, lifetime_seconds, refusal }
}

/// A session's name starts with its local date as YYMMDD, and the instant of its noon gives the century.
fn date(midnight_unix_s: i64, session: [u8; 10]) -> String {
    let noon = jiff::Timestamp::from_second(midnight_unix_s.saturating_add(12 * 3600)).unwrap_or_default();
    let [year, month, day] = [0, 2, 4].map(|at| String::from_utf8_lossy(&session[at..at + 2]));
    format!("{}{year}-{month}-{day}", noon.strftime("%C"))
}

fn owner_in(script: &Script, records: &[Record], account: &str) -> Option<Owner> {
    records.iter().find_map(|record| match record {
        Record::Command { command: Command { action: Action::Enter(order), .. }, .. } => {
            Some(order.owner).filter(|owner| script.names().account(*owner) == account)
        }
        _ => None,
    })
}
