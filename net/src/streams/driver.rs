//! The interface that each back end implements.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use super::table::Table;
use crate::Sleeper;

/// What a back end does for [`Tcp`](crate::Tcp). Connections go by their slot in the [`Table`].
pub(crate) trait Driver: Send {
    /// Opens the next listener.
    fn listen(&mut self, address: SocketAddr) -> io::Result<SocketAddr>;

    fn connect(&mut self, slot: usize, address: SocketAddr) -> io::Result<()>;

    /// Reports what has happened to the table, and returns how much that was.
    fn poll(&mut self, table: &mut Table) -> usize;

    /// Starts or stops reading and writing, to suit the connection's state.
    fn update(&mut self, table: &mut Table, slot: usize);

    /// Ends a round of updates.
    fn submit(&mut self, _table: &mut Table) {}

    /// Tells the peer that nothing more will be sent.
    fn finish(&mut self, slot: usize);

    /// Closes, and frees the slot now or in a later poll.
    fn release(&mut self, table: &mut Table, slot: usize, reset: bool);

    /// Returns the time since some fixed moment.
    fn clock(&self) -> Duration;

    fn wait(&mut self, timeout: Duration);

    fn watch(&self, sleeper: &mut Sleeper) -> io::Result<()>;
}
