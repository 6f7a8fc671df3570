//! The few things that the journal asks of storage.

pub mod fake;
mod folder;
#[allow(unsafe_code)]
mod mapping;

use std::io;
use std::path::PathBuf;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

pub use folder::{Folder, FolderFile};

/// What a write must survive before it counts as done.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Durability {
    /// The death of the process: the bytes are with the kernel.
    #[default]
    Process,
    /// The loss of power: the bytes are on the device.
    Power,
}

impl FromStr for Durability {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        match name {
            "process" => Ok(Self::Process),
            "power" => Ok(Self::Power),
            _ => Err(format!("unknown durability {name:?}: the levels are `process` and `power`")),
        }
    }
}

/// A flat set of named files. Clones share them.
pub trait Disk: Clone + Send + 'static {
    /// A file that is open for writing.
    type File: DiskFile;

    /// How messages name a file; the empty name is the folder itself.
    fn path(&self, name: &str) -> PathBuf;
    /// A number that tells a new journal from all others.
    fn fresh_id(&self) -> u64;
    /// The names of all files, in any order.
    fn list(&self) -> io::Result<Vec<String>>;
    /// A whole file.
    fn read(&self, name: &str) -> io::Result<Vec<u8>>;
    /// A file's length in bytes.
    fn size(&self, name: &str) -> io::Result<u64>;
    /// Creates or replaces a file, which appears whole or not at all.
    fn put(&self, name: &str, bytes: &[u8], durability: Durability) -> io::Result<()>;
    /// Opens a file, and extends it with zeros to `length`. Writes within that length need no more space.
    fn allocate(&self, name: &str, length: usize, durability: Durability) -> io::Result<Self::File>;
    /// Shortens a file that is not open.
    fn truncate(&self, name: &str, length: usize) -> io::Result<()>;
    /// Makes a file and its name survive the loss of power.
    fn sync(&self, name: &str) -> io::Result<()>;
    /// Deletes a file.
    fn remove(&self, name: &str) -> io::Result<()>;
    /// Does whatever keeps the next writes to open files fast. Called now and then, off the hot path.
    fn tend(&self) {}
}

/// A file from [`Disk::allocate`].
pub trait DiskFile: Send + 'static {
    /// Writes `bytes` as durably as the file was opened for. The file grows if need be.
    fn write(&mut self, offset: usize, bytes: &[u8]) -> io::Result<()>;
}
