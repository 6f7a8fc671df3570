//! The exchange's log and its snapshots.
//!
//! The log is one ordered stream of [`Entry`]s in numbered segment files. A [`Reader`] walks it and finds its
//! [`Tail`]; a [`Writer`] carries on from there, while a [`Keeper`] on another thread prepares its next
//! segment. A [`snapshot`] holds the state that the segments before some number add up to. All of them work on
//! a [`Disk`]: a [`Folder`], or a [`fake::FakeDisk`] that fills up, tears writes and loses power.
//!
//! ```
//! use buttonwood_journal::{Entry, Options, Reader, Writer, fake::FakeDisk};
//!
//! let disk = FakeDisk::new(1);
//! let tail = Reader::open(disk.clone())?.into_tail()?;
//! let (mut writer, _keeper) = Writer::open(disk.clone(), tail, Options::default())?;
//! writer.write_setup(b"what the batches that follow mean")?;
//!
//! let mut reader = Reader::open(disk)?;
//! assert!(matches!(reader.next_entry()?, Some(Entry::Setup(_))));
//! # Ok::<(), buttonwood_journal::Error>(())
//! ```

mod codec;
mod disk;
mod error;
mod format;
mod keeper;
mod reader;
mod salvage;
pub mod snapshot;
mod writer;

pub use disk::{Disk, DiskFile, Durability, Folder, FolderFile, fake};
pub use error::Error;
pub use keeper::{Health, Keeper};
pub use reader::{Entry, Position, Reader, Tail};
pub use salvage::salvage;
pub use writer::{Options, Writer};
