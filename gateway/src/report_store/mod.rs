//! Every message sent to each session, by sequence number, for sending now and for replay.
//!
//! A session's messages fill a chunk. The newest full chunks stay in memory, and all of them are written to a
//! file of bounded size. A connection holds only a [`Cursor`], so a reader that falls behind costs nothing.
//! The file's content follows from the journal, so replaying the journal rebuilds it.

mod file;
mod index;
mod store;
#[cfg(test)]
mod tests;

pub use file::DamagedReports;
pub(crate) use index::StoreSnapshot;
pub(crate) use store::{Cursor, NotKept, ReportStore};
