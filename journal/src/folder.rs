//! The real disk: files in one folder.

use std::fs::{self, DirBuilder, File, OpenOptions, TryLockError};
use std::hash::{BuildHasher, RandomState};
use std::io::{self, Read, Write};
use std::os::unix::fs::{DirBuilderExt, FileExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant, SystemTime};

use crate::disk::{Disk, DiskFile, Durability};
use crate::error::Error;
use crate::format::UNFINISHED_SUFFIX;
use crate::mapping::{self, Mapping, Prefaulter};

/// A process that was just killed holds its lock until the kernel has torn it down.
const LOCK_TIMEOUT: Duration = Duration::from_millis(500);

/// A journal's folder. Its files are private to the user, since they hold hidden orders.
#[derive(Clone, Debug)]
pub struct Folder(Arc<Inner>);

#[derive(Debug)]
struct Inner {
    path: PathBuf,
    /// The folder itself, which carries the lock.
    handle: File,
    writable: bool,
    prefaulters: Mutex<Vec<Prefaulter>>,
}

impl Folder {
    /// Opens a folder for writing, creating it if need be. It stays locked until the last clone is dropped.
    ///
    /// It fails with [`Error::InUse`] if another process holds the lock.
    pub fn lock(path: &Path) -> Result<Self, Error> {
        let failed = |action, cause| Error::io(action, path.into(), cause);
        if !path.exists() {
            create(path).map_err(|cause| failed("create", cause))?;
        }
        let folder = Self::open(path, true)?;
        let deadline = Instant::now() + LOCK_TIMEOUT;
        loop {
            match folder.0.handle.try_lock() {
                Ok(()) => return Ok(folder),
                Err(TryLockError::Error(cause)) => return Err(failed("lock", cause)),
                Err(TryLockError::WouldBlock) if Instant::now() > deadline => {
                    return Err(Error::InUse(path.into()));
                }
                Err(TryLockError::WouldBlock) => std::thread::sleep(Duration::from_millis(10)),
            }
        }
    }

    /// Opens a folder for reading only. An exchange may be writing to it meanwhile.
    pub fn read_only(path: &Path) -> Result<Self, Error> {
        Self::open(path, false)
    }

    fn open(path: &Path, writable: bool) -> Result<Self, Error> {
        let handle = OpenOptions::new().read(true).custom_flags(libc::O_DIRECTORY).open(path);
        let handle = handle.map_err(|cause| Error::io("open", path.into(), cause))?;
        Ok(Self(Arc::new(Inner { path: path.into(), handle, writable, prefaulters: Mutex::default() })))
    }

    fn path_to_change(&self, name: &str) -> io::Result<PathBuf> {
        if self.0.writable { Ok(self.path(name)) } else { Err(io::ErrorKind::ReadOnlyFilesystem.into()) }
    }
}

/// Creates a folder and its parents, so that their names survive the loss of power.
fn create(path: &Path) -> io::Result<()> {
    let path = std::path::absolute(path)?;
    let missing = path.ancestors().take_while(|folder| !folder.exists()).count();
    DirBuilder::new().recursive(true).mode(0o700).create(&path)?;
    path.ancestors().skip(1).take(missing).try_for_each(|parent| File::open(parent)?.sync_all())
}

impl Disk for Folder {
    type File = FolderFile;

    fn path(&self, name: &str) -> PathBuf {
        if name.is_empty() { self.0.path.clone() } else { self.0.path.join(name) }
    }

    fn fresh_id(&self) -> u64 {
        RandomState::new().hash_one(SystemTime::now())
    }

    fn list(&self) -> io::Result<Vec<String>> {
        fs::read_dir(&self.0.path)?.map(|entry| Ok(entry?.file_name().to_string_lossy().into())).collect()
    }

    fn read(&self, name: &str) -> io::Result<Vec<u8>> {
        fs::read(self.path(name))
    }

    fn read_prefix(&self, name: &str, length: usize) -> io::Result<Vec<u8>> {
        let file = File::open(self.path(name))?;
        let length = file.metadata()?.len().min(length as u64);
        let mut bytes = Vec::with_capacity(length as usize);
        file.take(length).read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    fn size(&self, name: &str) -> io::Result<u64> {
        Ok(fs::metadata(self.path(name))?.len())
    }

    fn put(&self, name: &str, bytes: &[u8], durability: Durability) -> io::Result<()> {
        let unfinished = self.path_to_change(&format!("{name}{UNFINISHED_SUFFIX}"))?;
        let write = || {
            let mut file =
                OpenOptions::new().write(true).create(true).truncate(true).mode(0o600).open(&unfinished)?;
            file.write_all(bytes)?;
            if durability == Durability::Power {
                file.sync_all()?;
            }
            fs::rename(&unfinished, self.path(name))
        };
        // The first error is the one to report; what cannot be removed now goes at the next start.
        write().inspect_err(|_| drop(fs::remove_file(&unfinished)))?;
        if durability == Durability::Power { self.0.handle.sync_all() } else { Ok(()) }
    }

    fn allocate(&self, name: &str, length: usize, durability: Durability) -> io::Result<FolderFile> {
        let file = OpenOptions::new().read(true).write(true).open(self.path_to_change(name)?)?;
        let used = usize::try_from(file.metadata()?.len()).map_err(io::Error::other)?.min(length);
        // A failed reservation keeps what it got, which would leave the disk with nothing.
        mapping::reserve(&file, length).inspect_err(|_| drop(file.set_len(used as u64)))?;
        if durability == Durability::Power {
            // With real zeros in place, a commit flushes data only and not the file system's own log.
            file.write_all_at(&vec![0; length - used], used as u64)?;
            file.sync_all()?;
            return Ok(FolderFile { file, mapping: None, durability });
        }
        let mapping = Mapping::new(&file, used, length);
        let mut prefaulters = self.0.prefaulters.lock().unwrap_or_else(PoisonError::into_inner);
        prefaulters.extend(mapping.as_ref().map(Mapping::prefaulter));
        Ok(FolderFile { file, mapping, durability })
    }

    fn truncate(&self, name: &str, length: usize) -> io::Result<()> {
        OpenOptions::new().write(true).open(self.path_to_change(name)?)?.set_len(length as u64)
    }

    fn sync(&self, name: &str) -> io::Result<()> {
        File::open(self.path(name))?.sync_all()?;
        self.0.handle.sync_all()
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        fs::remove_file(self.path_to_change(name)?)
    }

    fn rename(&self, name: &str, new_name: &str) -> io::Result<()> {
        fs::rename(self.path_to_change(name)?, self.path(new_name))
    }

    fn tend(&self) {
        self.0.prefaulters.lock().unwrap_or_else(PoisonError::into_inner).retain_mut(Prefaulter::prefault);
    }
}

/// A file of a [`Folder`], written through memory where that is safe and by system call elsewhere.
#[derive(Debug)]
pub struct FolderFile {
    file: File,
    mapping: Option<Mapping>,
    durability: Durability,
}

impl DiskFile for FolderFile {
    #[inline]
    fn write(&mut self, offset: usize, bytes: &[u8]) -> io::Result<()> {
        if self.mapping.as_mut().is_some_and(|mapping| mapping.write(offset, bytes)) {
            return Ok(());
        }
        self.file.write_all_at(bytes, offset as u64)?;
        if self.durability == Durability::Power { self.file.sync_data() } else { Ok(()) }
    }

    #[inline]
    fn write_unsynced(&mut self, offset: usize, bytes: &[u8]) -> io::Result<()> {
        if let (Some(mapping), Ok(word)) = (&mut self.mapping, bytes.try_into())
            && mapping.overwrite_word(offset, word)
        {
            return Ok(());
        }
        self.file.write_all_at(bytes, offset as u64)
    }
}
