//! What a snapshot holds, and the choice of the snapshot from which a restart begins.

use anyhow::Result;
use buttonwood_journal::{Disk, Error, Reader, snapshot};
use serde::{Deserialize, Serialize};

use crate::durable::{DurableState, LogProgress};
use crate::journal::replay::{Books, Start};
use crate::journal::setup::Setup;

/// The content of a snapshot. The names of the fields are stored.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct SavedState {
    pub(crate) books: Books,
    #[serde(rename = "ledgers")]
    pub(crate) outputs: SavedOutputs,
}

/// The part of a snapshot that is not the engines.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct SavedOutputs {
    #[serde(rename = "calendar")]
    pub(crate) progress: LogProgress,
    pub(crate) gateway: buttonwood_gateway::LedgerState,
    pub(crate) feed: buttonwood_feed::FeedState,
}

impl SavedState {
    /// Copies `durable`, which was built under `setup`.
    pub(crate) fn of(durable: &DurableState, setup: Setup) -> Self {
        let DurableState { engines, gateway, feed, progress } = durable;
        let books = Books {
            setup: Some(setup),
            shards: engines.iter().map(|engine| engine.state()).collect(),
            tickers: progress.symbols.iter().map(|(ticker, id)| (*id, *ticker)).collect(),
        };
        let outputs =
            SavedOutputs { progress: progress.clone(), gateway: gateway.state(), feed: feed.state() };
        Self { books, outputs }
    }
}

/// Where a rebuild begins: a snapshot, or the beginning of the log.
pub(crate) struct Origin {
    pub(crate) start: Start,
    /// `None` at the beginning of the log.
    pub(crate) outputs: Option<SavedOutputs>,
}

impl Origin {
    pub(crate) fn beginning() -> Self {
        Self { start: Start::beginning(), outputs: None }
    }

    /// Loads the newest snapshot that can be read.
    ///
    /// A damaged snapshot is skipped with a warning, because the log has the same information. It is an error if the
    /// log's first segments are gone and no snapshot can replace them, or if a snapshot comes from another log.
    pub(crate) fn newest(disk: &impl Disk) -> Result<Self> {
        let first = first_segment(disk)?;
        Self::first_readable(disk, first, snapshot::list(disk)?.into_iter().rev())
    }

    /// Returns the origin from which the most of the log is replayed.
    pub(crate) fn oldest(disk: &impl Disk) -> Result<Self> {
        match first_segment(disk)? {
            1 => Ok(Self::beginning()),
            first => Self::first_readable(disk, first, snapshot::list(disk)?.into_iter()),
        }
    }

    fn first_readable(
        disk: &impl Disk,
        first_segment: u32,
        snapshots: impl Iterator<Item = u32>,
    ) -> Result<Self> {
        let mut candidates = snapshots.filter(|segment| *segment >= first_segment).peekable();
        while let Some(segment) = candidates.next() {
            match snapshot::load(disk, segment) {
                Ok(SavedState { books, outputs }) => {
                    return Ok(Self { start: Start { segment, books }, outputs: Some(outputs) });
                }
                Err(error @ (Error::Foreign(_) | Error::Forked(_))) => return Err(error.into()),
                Err(error) if first_segment > 1 && candidates.peek().is_none() => return Err(error.into()),
                Err(error) => tracing::warn!("skipping snapshot {segment}: {error}"),
            }
        }
        Ok(Self::beginning())
    }
}

fn first_segment(disk: &impl Disk) -> Result<u32> {
    Ok(Reader::segments(disk)?.first().copied().unwrap_or(1))
}
