//! The durable state, from a snapshot and the log that follows it.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Context, Result, ensure};
use buttonwood_journal::{Disk, Entry, Error, Reader, snapshot};
use serde::{Deserialize, Serialize};

use crate::config::Settings;
use crate::durable::{DurableState, LogProgress};
use crate::journal::replay::{Books, Difference, Replay, Start};
use crate::journal::setup::{Account, Setup};

/// What a snapshot holds.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Saved {
    pub(super) books: Books,
    pub(super) ledgers: SavedLedgers,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct SavedLedgers {
    #[serde(rename = "calendar")]
    pub(super) progress: LogProgress,
    pub(super) gateway: buttonwood_gateway::LedgerState,
    pub(super) feed: buttonwood_feed::LedgerState,
}

impl Saved {
    pub(super) fn of(durable: &DurableState, setup: Setup) -> Self {
        let DurableState { engines, gateway, feed, progress } = durable;
        let books = Books {
            setup: Some(setup),
            shards: engines.iter().map(|engine| engine.state()).collect(),
            tickers: progress.symbols.iter().map(|(ticker, id)| (*id, *ticker)).collect(),
        };
        Self {
            books,
            ledgers: SavedLedgers {
                progress: progress.clone(),
                gateway: gateway.state(),
                feed: feed.state(),
            },
        }
    }
}

/// The gateway's configuration with all that shapes a report put back as `setup` has it.
fn gateway_under(settings: &Settings, setup: &Setup) -> buttonwood_gateway::Config {
    let mut config = settings.gateway.clone();
    config.options.bustable_trades = setup.bustable_trades;
    config.accounts.truncate(setup.accounts.len());
    for (now, then) in config.accounts.iter_mut().zip(setup.accounts.iter().cloned()) {
        Account {
            name: now.name,
            role: now.role,
            firm: now.firm,
            symbols: now.symbols,
            copies: now.copies,
            liquidity_provider: now.liquidity_provider,
        } = then;
    }
    config
}

/// A snapshot, or the beginning of the log.
pub(super) struct Origin {
    pub(super) start: Start,
    ledgers: Option<SavedLedgers>,
}

impl Origin {
    pub(super) fn beginning() -> Self {
        Self { start: Start::beginning(), ledgers: None }
    }

    /// The newest snapshot that can be read. The log is the truth, so one that cannot costs only time.
    pub(super) fn newest(disk: &impl Disk) -> Result<Self> {
        let first = Reader::segments(disk)?.first().copied().unwrap_or(1);
        let mut candidates = snapshot::list(disk)?;
        candidates.retain(|segment| *segment >= first);
        while let Some(segment) = candidates.pop() {
            match snapshot::load(disk, segment) {
                Ok(Saved { books, ledgers }) => {
                    return Ok(Self { start: Start { segment, books }, ledgers: Some(ledgers) });
                }
                Err(error) if first > 1 && candidates.is_empty() => return Err(error.into()),
                Err(error @ Error::Foreign(_)) => return Err(error.into()),
                Err(error) => tracing::warn!("passing over snapshot {segment}: {error}"),
            }
        }
        Ok(Self::beginning())
    }
}

pub(super) struct Rebuild<'a, D> {
    pub(super) settings: &'a Settings,
    pub(super) disk: &'a D,
    /// The file for the gateway's older reports.
    pub(super) reports: Option<&'a Path>,
    pub(super) reserved_orders: u32,
}

pub(super) struct Rebuilt {
    pub(super) durable: DurableState,
    pub(super) setup: Setup,
    pub(super) differences: Vec<Difference>,
}

/// All of the durable state but the engines.
struct Ledgers {
    setup: Setup,
    progress: LogProgress,
    gateway: buttonwood_gateway::Ledger,
    feed: buttonwood_feed::Ledger,
}

impl<D: Disk> Rebuild<'_, D> {
    /// Replays from `origin` up to the start of the segment `end`, and then takes on `next` as if it were logged.
    pub(super) fn run(
        &self,
        origin: Origin,
        end: u32,
        next: Option<&Setup>,
        give_up: &AtomicBool,
    ) -> Result<Rebuilt> {
        let Origin { start, ledgers: saved } = origin;
        let mut ledgers = start.books.setup.clone().map(|setup| self.ledgers(setup, saved)).transpose()?;
        let mut replay = Replay::new(self.disk, &start, self.reserved_orders)?;
        let mut reader = Reader::open_at(self.disk.clone(), start.segment)?.stop_before(end);
        replay.run(&mut reader, |entry| {
            ensure!(!give_up.load(Ordering::Relaxed), "the exchange is stopping");
            match entry {
                Entry::Setup(bytes) => ledgers = Some(self.adopt(ledgers.take(), Setup::decode(bytes)?)?),
                Entry::Batch { shard, records } => {
                    let ledgers = ledgers.as_mut().context("the journal has a batch before its setup")?;
                    for record in records {
                        ledgers.progress.follow(shard, record);
                        ledgers.gateway.follow(record);
                        ledgers.feed.follow(record);
                    }
                }
            }
            Ok(())
        })?;
        if let Some(setup) = next {
            replay.adopt(setup.clone())?;
            ledgers = Some(self.adopt(ledgers, setup.clone())?);
        }
        let Ledgers { setup, progress, gateway, feed } = ledgers.context("the journal is empty")?;
        let differences = replay.differences().to_vec();
        Ok(Rebuilt {
            durable: DurableState { engines: replay.into_engines()?, gateway, feed, progress },
            setup,
            differences,
        })
    }

    /// Reports must come out as they first did, so the gateway's ledger always has the accounts of the time.
    fn adopt(&self, ledgers: Option<Ledgers>, setup: Setup) -> Result<Ledgers> {
        let Some(mut ledgers) = ledgers else { return self.ledgers(setup, None) };
        if ledgers.setup.accounts != setup.accounts || ledgers.setup.bustable_trades != setup.bustable_trades
        {
            ledgers.gateway = self.gateway(&setup, Some(ledgers.gateway.state()))?;
        }
        Ok(Ledgers { setup, ..ledgers })
    }

    fn ledgers(&self, setup: Setup, saved: Option<SavedLedgers>) -> Result<Ledgers> {
        let mut feed = buttonwood_feed::Ledger::new(&self.settings.publisher, setup.rules()?.round_lot());
        let Some(saved) = saved else {
            return Ok(Ledgers {
                progress: LogProgress::default(),
                gateway: self.gateway(&setup, None)?,
                feed,
                setup,
            });
        };
        feed.restore(&saved.feed)?;
        Ok(Ledgers {
            progress: saved.progress,
            gateway: self.gateway(&setup, Some(saved.gateway))?,
            feed,
            setup,
        })
    }

    fn gateway(
        &self,
        setup: &Setup,
        state: Option<buttonwood_gateway::LedgerState>,
    ) -> Result<buttonwood_gateway::Ledger> {
        let mut ledger = buttonwood_gateway::Ledger::new(&gateway_under(self.settings, setup))?;
        if let Some(path) = self.reports {
            ledger.keep_reports_in(path).with_context(|| format!("cannot open {}", path.display()))?;
        }
        state.map(|state| ledger.restore(state)).transpose()?;
        Ok(ledger)
    }
}
