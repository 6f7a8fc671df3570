//! A disk in memory that fills up, tears writes and loses power, all from a seed.

use std::collections::BTreeMap;
use std::io;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::disk::{Disk, DiskFile, Durability};

/// A torn write keeps or loses each piece of this many bytes by itself, in no order.
const PIECE_BYTES: usize = 16;

/// A disk in memory. Clones share its files.
#[derive(Clone, Debug)]
pub struct FakeDisk(Arc<Mutex<State>>);

#[derive(Debug)]
struct State {
    /// What a process sees.
    files: BTreeMap<String, Vec<u8>>,
    /// What the loss of power would leave.
    durable: BTreeMap<String, Vec<u8>>,
    capacity: usize,
    changes_to_crash: Option<u64>,
    crashed: bool,
    random: SmallRng,
}

impl FakeDisk {
    /// An empty disk without a limit.
    pub fn new(seed: u64) -> Self {
        Self(Arc::new(Mutex::new(State {
            files: BTreeMap::new(),
            durable: BTreeMap::new(),
            capacity: usize::MAX,
            changes_to_crash: None,
            crashed: false,
            random: SmallRng::seed_from_u64(seed),
        })))
    }

    /// Limits the further growth of all files together to `bytes`. `None` removes the limit.
    pub fn set_room(&self, bytes: Option<usize>) {
        let mut state = self.state();
        state.capacity = bytes.map_or(usize::MAX, |bytes| state.used() + bytes);
    }

    /// Lets this many more changes succeed. The next is torn or not made, and all later ones fail until [`Self::restart`].
    pub fn crash_after(&self, changes: u64) {
        self.state().changes_to_crash = Some(changes);
    }

    /// Whether the crash of [`Self::crash_after`] has come.
    pub fn has_crashed(&self) -> bool {
        self.state().crashed
    }

    /// Makes the disk work again. With [`Durability::Power`] it first loses all that was not flushed.
    pub fn restart(&self, survived: Durability) {
        let mut state = self.state();
        state.crashed = false;
        state.changes_to_crash = None;
        if survived == Durability::Power {
            state.files = state.durable.clone();
        }
    }

    /// Every file, by name.
    pub fn files(&self) -> BTreeMap<String, Vec<u8>> {
        self.state().files.clone()
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn change(&self) -> io::Result<MutexGuard<'_, State>> {
        let mut state = self.state();
        state.count_change()?;
        Ok(state)
    }
}

impl State {
    fn used(&self) -> usize {
        self.files.values().map(Vec::len).sum()
    }

    fn count_change(&mut self) -> io::Result<()> {
        self.crashed |= self.changes_to_crash == Some(0);
        self.changes_to_crash = self.changes_to_crash.map(|changes| changes.saturating_sub(1));
        if self.crashed { Err(io::Error::other("the fake disk has crashed")) } else { Ok(()) }
    }

    fn file(&mut self, name: &str) -> io::Result<&mut Vec<u8>> {
        self.files.get_mut(name).ok_or_else(|| io::ErrorKind::NotFound.into())
    }

    fn check_room(&self, bytes: usize) -> io::Result<()> {
        if self.used() + bytes > self.capacity { Err(io::ErrorKind::StorageFull.into()) } else { Ok(()) }
    }

    fn grow(&mut self, name: &str, length: usize) -> io::Result<()> {
        let held = self.file(name)?.len();
        if length > held {
            self.check_room(length - held)?;
            self.file(name)?.resize(length, 0);
        }
        Ok(())
    }

    fn settle(&mut self, name: &str, durability: Durability) -> io::Result<()> {
        if durability == Durability::Power {
            let bytes = self.file(name)?.clone();
            self.durable.insert(name.into(), bytes);
        }
        Ok(())
    }
}

impl Disk for FakeDisk {
    type File = FakeFile;

    fn path(&self, name: &str) -> PathBuf {
        PathBuf::from("fake").join(name)
    }

    fn fresh_id(&self) -> u64 {
        self.state().random.random()
    }

    fn list(&self) -> io::Result<Vec<String>> {
        Ok(self.state().files.keys().cloned().collect())
    }

    fn read(&self, name: &str) -> io::Result<Vec<u8>> {
        self.state().file(name).cloned()
    }

    fn read_prefix(&self, name: &str, length: usize) -> io::Result<Vec<u8>> {
        self.state().file(name).map(|bytes| bytes[..length.min(bytes.len())].into())
    }

    fn size(&self, name: &str) -> io::Result<u64> {
        Ok(self.state().file(name)?.len() as u64)
    }

    fn put(&self, name: &str, bytes: &[u8], durability: Durability) -> io::Result<()> {
        let mut state = self.change()?;
        state.check_room(bytes.len())?;
        state.files.insert(name.into(), bytes.into());
        state.settle(name, durability)
    }

    fn allocate(&self, name: &str, length: usize, durability: Durability) -> io::Result<FakeFile> {
        let mut state = self.change()?;
        state.grow(name, length)?;
        state.settle(name, durability)?;
        Ok(FakeFile { disk: self.clone(), name: name.into(), durability })
    }

    fn truncate(&self, name: &str, length: usize) -> io::Result<()> {
        self.change()?.file(name)?.truncate(length);
        Ok(())
    }

    fn sync(&self, name: &str) -> io::Result<()> {
        self.change()?.settle(name, Durability::Power)
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        let mut state = self.change()?;
        state.durable.remove(name);
        state.files.remove(name).map(drop).ok_or_else(|| io::ErrorKind::NotFound.into())
    }

    fn rename(&self, name: &str, new_name: &str) -> io::Result<()> {
        let mut state = self.change()?;
        let bytes = state.files.remove(name).ok_or(io::ErrorKind::NotFound)?;
        state.files.insert(new_name.into(), bytes);
        if let Some(bytes) = state.durable.remove(name) {
            state.durable.insert(new_name.into(), bytes);
        }
        Ok(())
    }
}

/// A file of a [`FakeDisk`].
#[derive(Debug)]
pub struct FakeFile {
    disk: FakeDisk,
    name: String,
    durability: Durability,
}

impl DiskFile for FakeFile {
    fn write(&mut self, offset: usize, bytes: &[u8]) -> io::Result<()> {
        let mut state = self.disk.state();
        if state.crashed {
            return state.count_change();
        }
        state.grow(&self.name, offset + bytes.len())?;
        let outcome = state.count_change();
        let share_kept = if outcome.is_ok() { 1.0 } else { state.random.random_range(0.3..=1.0) };
        for (index, piece) in bytes.chunks(PIECE_BYTES).enumerate() {
            if outcome.is_ok() || state.random.random_bool(share_kept) {
                state.file(&self.name)?[offset + index * PIECE_BYTES..][..piece.len()].copy_from_slice(piece);
            }
        }
        // A crash may come before the flush or in the middle of it.
        if outcome.is_ok() || state.random.random() {
            state.settle(&self.name, self.durability)?;
        }
        outcome
    }

    fn write_unsynced(&mut self, offset: usize, bytes: &[u8]) -> io::Result<()> {
        self.disk.change()?.file(&self.name)?[offset..][..bytes.len()].copy_from_slice(bytes);
        Ok(())
    }
}
