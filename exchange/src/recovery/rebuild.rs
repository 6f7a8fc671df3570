//! Rebuilds the durable state from a snapshot and the log that follows it.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Context, Result, anyhow, ensure};
use buttonwood_journal::{Disk, Entry, Reader};

use super::origin::{Origin, SavedOutputs};
use crate::config::Settings;
use crate::durable::{DurableState, LogProgress};
use crate::journal::replay::{Difference, Replay};
use crate::journal::setup::{Account, Setup};

/// How far into the log a rebuild goes.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Until {
    End,
    /// Up to the start of this segment.
    Segment(u32),
    /// Up to and including the entry that has this index.
    Index(u64),
}

/// The settings of a rebuild.
#[derive(Clone, Copy)]
pub(crate) struct Rebuild<'a> {
    pub(crate) settings: &'a Settings,
    /// The file in which the gateway keeps its older reports.
    pub(crate) reports: Option<&'a Path>,
    /// How many orders the engines allocate memory for, all together.
    pub(crate) reserved_orders: u32,
}

/// The durable state while log entries are being applied to it.
pub(crate) struct Rebuilding<'a> {
    rebuild: Rebuild<'a>,
    replay: Replay,
    /// `None` before the log's first setup.
    outputs: Option<Outputs>,
}

/// The result of a rebuild.
pub(crate) struct Rebuilt {
    pub(crate) durable: DurableState,
    pub(crate) setup: Setup,
    /// Where this release would have matched differently from the log.
    pub(crate) differences: Vec<Difference>,
}

/// All of the durable state but the engines. It follows the logged events and does no matching.
struct Outputs {
    setup: Setup,
    progress: LogProgress,
    gateway: buttonwood_gateway::Ledger,
    feed: buttonwood_feed::FeedEncoder,
}

impl<'a> Rebuild<'a> {
    /// Returns the settings for a state that is only examined or saved, and never serves clients.
    pub(crate) fn offline(settings: &'a Settings) -> Self {
        Self { settings, reports: None, reserved_orders: 0 }
    }

    /// Restores `origin` and applies the log that follows it. It fails early once `cancel` is set.
    pub(crate) fn run(
        self,
        disk: &impl Disk,
        origin: Origin,
        until: Until,
        cancel: &AtomicBool,
    ) -> Result<Rebuilding<'a>> {
        let Origin { start, outputs: saved } = origin;
        // With millions of orders each half takes a while, and they share nothing.
        let (outputs, replay) = std::thread::scope(|scope| {
            let replay = scope.spawn(|| Replay::new(&start, self.reserved_orders));
            let outputs = start.books.setup.clone().map(|setup| self.outputs(setup, saved)).transpose();
            (outputs, replay.join())
        });
        let mut replay = replay.map_err(|_| anyhow!("restoring the books panicked"))??;
        let mut outputs = outputs?;
        let reader = Reader::open_at(disk.clone(), start.segment)?;
        let mut reader = match until {
            Until::End => reader,
            Until::Segment(segment) => reader.stop_before(segment),
            Until::Index(index) => reader.stop_after(index),
        };
        replay.run(disk, &start, &mut reader, |entry| {
            ensure!(!cancel.load(Ordering::Relaxed), "the exchange is stopping");
            self.apply(&mut outputs, entry)
        })?;
        Ok(Rebuilding { rebuild: self, replay, outputs })
    }

    /// Does the same as [`run`](Self::run), for a state that will serve clients. If the file of older reports
    /// is damaged, it replays as much of the log as there is, which writes the file again.
    pub(crate) fn run_checking_reports(
        self,
        disk: &impl Disk,
        origin: Origin,
        until: Until,
    ) -> Result<Rebuilding<'a>> {
        let never = AtomicBool::new(false);
        let segment = origin.start.segment;
        let mut rebuilding = self.run(disk, origin, until, &never)?;
        let Some(damage) = rebuilding.damaged_reports() else { return Ok(rebuilding) };
        let rewrite = || {
            let oldest = Origin::oldest(disk)?;
            ensure!(oldest.start.segment < segment, "the log that it came from is not here");
            let mut rewritten = Self { reserved_orders: 0, ..self }.run(disk, oldest, until, &never)?;
            ensure!(rewritten.damaged_reports().is_none(), "the log that it came from is not all here");
            Ok(())
        };
        match rewrite() {
            Ok(()) => tracing::warn!("{damage}; it has been rebuilt from the log"),
            Err(error) => tracing::warn!("{damage}; those reports cannot be replayed: {error:#}"),
        }
        Ok(rebuilding)
    }

    #[inline]
    fn apply(self, outputs: &mut Option<Outputs>, entry: Entry) -> Result<()> {
        match entry {
            Entry::Setup(bytes) => *outputs = Some(self.adopt(outputs.take(), Setup::decode(bytes)?)?),
            Entry::Batch { shard, records } => {
                let outputs = outputs.as_mut().context("the journal has a batch before its setup")?;
                for record in records {
                    outputs.progress.follow(shard, record);
                    outputs.gateway.follow(record);
                    outputs.feed.handle_record(record);
                }
            }
        }
        Ok(())
    }

    /// Continues under `setup`. A report must come out as it first did, so the gateway always has the accounts that
    /// were configured when the batch was logged.
    fn adopt(self, outputs: Option<Outputs>, setup: Setup) -> Result<Outputs> {
        let Some(mut outputs) = outputs else { return self.outputs(setup, None) };
        if outputs.setup.accounts != setup.accounts || outputs.setup.bustable_trades != setup.bustable_trades
        {
            outputs.gateway = self.gateway(&setup, Some(outputs.gateway.state()))?;
        }
        Ok(Outputs { setup, ..outputs })
    }

    fn outputs(self, setup: Setup, saved: Option<SavedOutputs>) -> Result<Outputs> {
        let mut feed =
            buttonwood_feed::FeedEncoder::new(&self.settings.publisher, setup.rules()?.round_lot());
        let Some(saved) = saved else {
            let gateway = self.gateway(&setup, None)?;
            return Ok(Outputs { progress: LogProgress::default(), gateway, feed, setup });
        };
        feed.restore(&saved.feed)?;
        let gateway = self.gateway(&setup, Some(saved.gateway))?;
        Ok(Outputs { progress: saved.progress, gateway, feed, setup })
    }

    fn gateway(
        self,
        setup: &Setup,
        saved: Option<buttonwood_gateway::LedgerState>,
    ) -> Result<buttonwood_gateway::Ledger> {
        let mut gateway = buttonwood_gateway::Ledger::new(&gateway_config(self.settings, setup))?;
        if let Some(path) = self.reports {
            gateway.keep_reports_in(path).with_context(|| format!("cannot open {}", path.display()))?;
        }
        if let Some(saved) = saved {
            gateway.restore(saved)?;
        }
        Ok(gateway)
    }
}

impl Rebuilding<'_> {
    /// Describes what is wrong with the file of older reports, if there is one and it is damaged.
    fn damaged_reports(&mut self) -> Option<String> {
        self.rebuild.reports?;
        self.outputs.as_mut()?.gateway.check_reports().err().map(|damage| damage.to_string())
    }

    /// Applies one more entry. If the engine's outcome is not the logged one it describes the difference, and the
    /// state must then be dropped and rebuilt.
    #[inline]
    pub(crate) fn apply(&mut self, entry: Entry) -> Result<Option<String>> {
        self.rebuild.apply(&mut self.outputs, entry)?;
        Ok(self.replay.apply(entry)?.map(|_| self.replay.describe_mismatch()))
    }

    /// Returns the state. If there is a `next` setup, the state takes it on as if it had been logged.
    pub(crate) fn finish(self, next: Option<&Setup>) -> Result<Rebuilt> {
        let Self { rebuild, mut replay, mut outputs } = self;
        if let Some(setup) = next {
            replay.adopt(setup.clone())?;
            outputs = Some(rebuild.adopt(outputs, setup.clone())?);
        }
        let Outputs { setup, progress, gateway, feed } = outputs.context("the journal is empty")?;
        let differences = replay.differences().to_vec();
        let durable = DurableState { engines: replay.into_engines()?, gateway, feed, progress };
        Ok(Rebuilt { durable, setup, differences })
    }
}

/// Returns the gateway's configuration, with all that shapes a report set back to what `setup` says.
fn gateway_config(settings: &Settings, setup: &Setup) -> buttonwood_gateway::Config {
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
            copy_orders: now.copy_orders,
            liquidity_provider: now.liquidity_provider,
        } = then;
    }
    config
}
