//! The interface between the journal and its storage.

use std::io;
use std::path::PathBuf;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// What a write must survive before it counts as done.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Durability {
    /// A write survives the death of the process, because the kernel has the bytes.
    #[default]
    Process,
    /// A write survives the loss of power, because the device has the bytes.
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

    /// Returns the path of a file, for messages. The empty name stands for the folder itself.
    fn path(&self, name: &str) -> PathBuf;
    /// Returns a random number that identifies a new journal.
    fn fresh_id(&self) -> u64;
    /// Returns the names of all files, in any order.
    fn list(&self) -> io::Result<Vec<String>>;
    /// Reads a whole file.
    fn read(&self, name: &str) -> io::Result<Vec<u8>>;
    /// Reads the first `length` bytes of a file, or all of a shorter file.
    fn read_prefix(&self, name: &str, length: usize) -> io::Result<Vec<u8>> {
        let mut bytes = self.read(name)?;
        bytes.truncate(length);
        Ok(bytes)
    }
    /// Returns a file's length in bytes.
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
    /// Gives a file that is not open another name.
    fn rename(&self, name: &str, new_name: &str) -> io::Result<()> {
        self.put(new_name, &self.read(name)?, Durability::Power)?;
        self.remove(name)
    }
    /// Prepares open files so that the next writes are fast. It is called now and then, off the hot path.
    fn tend(&self) {}
}

/// A file from [`Disk::allocate`].
pub trait DiskFile: Send + 'static {
    /// Writes `bytes` as durably as the file was opened for. The file grows if need be.
    fn write(&mut self, offset: usize, bytes: &[u8]) -> io::Result<()>;
    /// Overwrites up to 8 aligned bytes, all or none. They need not reach the device before the next `write`.
    fn write_unsynced(&mut self, offset: usize, bytes: &[u8]) -> io::Result<()> {
        self.write(offset, bytes)
    }
}
