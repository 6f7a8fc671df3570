//! The exchange's log and its snapshots.
//!
//! The log is one ordered stream of [`Entry`]s in numbered segment files. A [`Reader`] walks it and finds its
//! [`Tail`]. A [`Writer`] appends from there, while a [`Keeper`] on another thread prepares the next segment. A
//! [`snapshot`] holds the state that results from all the segments before a given number. The [`replica`] module
//! has what a member of a cluster needs as well.
//!
//! All of them work on a [`Disk`]. A [`Folder`] is the real one, and a [`fake::FakeDisk`] can fill up, tear writes
//! and lose power.
//!
//! ```
//! use buttonwood_core::{Command, Record, Time};
//! use buttonwood_journal::{Entry, Options, Reader, Writer, fake::FakeDisk};
//!
//! let disk = FakeDisk::new(1);
//! let tail = Reader::open(disk.clone())?.into_tail()?;
//! let (mut writer, _keeper) = Writer::open(disk.clone(), tail, Options::default())?;
//!
//! let batch = [Record::Command { time: Time::hms(9, 30, 0), command: Command::TICK }, Record::End];
//! for record in &batch {
//!     writer.append(0, record);
//! }
//! writer.commit()?;
//!
//! let mut reader = Reader::open(disk)?;
//! assert_eq!(reader.next_entry()?, Some(Entry::Batch { shard: 0, records: &batch }));
//! assert_eq!(reader.next_entry()?, None);
//! # Ok::<(), buttonwood_journal::Error>(())
//! ```

mod batches;
mod disk;
mod error;
pub mod fake;
mod folder;
mod format;
#[allow(unsafe_code)]
mod mapping;
mod options;
mod pool;
mod reader;
pub mod replica;
mod salvage;
mod segment;
pub mod snapshot;
mod writer;

pub use batches::{BatchDecoder, BatchEncoder};
pub use disk::{Disk, DiskFile, Durability};
pub use error::Error;
pub use folder::{Folder, FolderFile};
pub use format::{LogPoint, Payload};
pub use options::Options;
pub use pool::{Health, Keeper};
pub use reader::{Entry, Position, Reader, Tail};
pub use salvage::salvage;
pub use writer::Writer;
