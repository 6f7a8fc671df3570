//! What the sequencer needs of a log. A single host has a journal's writer, and a cluster has a replicated log.

use std::io;

use anyhow::Result;
use buttonwood_core::Record;
use buttonwood_journal::{Disk, Health, Writer};
use buttonwood_net::Sleeper;

use crate::metrics::catalog::Metric;

/// A log that takes entries in order and later says that they are committed.
pub(crate) trait Log: Send {
    /// Buffers the next record of `shard`'s batch.
    fn append(&mut self, shard: u16, record: &Record);

    /// Makes the buffered batches one entry of the log, and returns its index.
    fn submit(&mut self) -> Result<u64>;

    /// Does the log's own work, and returns how much that was.
    fn poll(&mut self) -> Result<usize>;

    /// Returns the index up to which entries may be acted on.
    fn committed(&self) -> u64;

    /// Logs the configuration under which the batches that follow are matched.
    fn write_setup(&mut self, setup: &[u8]) -> Result<()>;

    /// Returns a handle that tells whether the disk has room.
    fn health(&self) -> Health;

    /// Makes `sleeper` wake when the log has work.
    fn watch(&self, _sleeper: &mut Sleeper) -> io::Result<()> {
        Ok(())
    }

    /// Gives the log's own counters, always the same ones in the same order.
    fn report(&self, _report: &mut dyn FnMut(&'static Metric, u64)) {}
}

impl<D: Disk> Log for Writer<D> {
    #[inline]
    fn append(&mut self, shard: u16, record: &Record) {
        Writer::append(self, shard, record);
    }

    #[inline]
    fn submit(&mut self) -> Result<u64> {
        self.commit()?;
        Ok(self.point().index)
    }

    #[inline]
    fn poll(&mut self) -> Result<usize> {
        Writer::poll(self)?;
        Ok(0)
    }

    #[inline]
    fn committed(&self) -> u64 {
        self.point().index
    }

    fn write_setup(&mut self, setup: &[u8]) -> Result<()> {
        Ok(Writer::write_setup(self, setup)?)
    }

    fn health(&self) -> Health {
        Writer::health(self)
    }
}
