//! Why a journal cannot be read or written.

use std::io;
use std::path::PathBuf;

use crate::disk::Disk;

/// Why a journal cannot be read or written. Each message names the file and the cause.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Another process holds the folder.
    #[error("the journal {} is in use by another process", .0.display())]
    InUse(PathBuf),
    /// The disk, a quota or a limit on file size leaves no room.
    #[error("the disk is full: no room for the journal's {}: {cause}", path.display())]
    Full {
        /// The file that could not grow.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
    /// The system refused an operation.
    #[error("cannot {action} the journal's {}: {cause}", path.display())]
    Io {
        /// A verb, such as `read`.
        action: &'static str,
        /// The file or folder.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
    /// A file has been changed or cut since it was written.
    #[error("the journal is damaged: {} is corrupt at byte {offset}: {fault}", path.display())]
    Damaged {
        /// The file.
        path: PathBuf,
        /// Where the damage starts, at the earliest.
        offset: usize,
        /// What is wrong there.
        fault: &'static str,
    },
    /// A segment that the log needs is not in the folder.
    #[error("the journal is damaged: the segment {} is missing", .0.display())]
    Missing(PathBuf),
    /// A file belongs to a different log.
    #[error("{} belongs to another journal than the files beside it", .0.display())]
    Foreign(PathBuf),
    /// A file comes from a copy of this journal that has since been run differently.
    #[error("{} was not made from the log beside it, but from a copy that has since been run differently", .0.display())]
    Forked(PathBuf),
    /// A file is whole, but this release does not know how to read it.
    #[error("{} is in a newer format than this release reads: {detail}", path.display())]
    Newer {
        /// The file.
        path: PathBuf,
        /// What is unknown.
        detail: String,
    },
    /// A value cannot be stored.
    #[error("cannot encode for the journal: {0}")]
    Encoding(String),
    /// An earlier write failed, so what is on the disk is unknown.
    #[error("the journal takes no more after a failed write")]
    Stopped,
}

impl Error {
    pub(crate) fn io(action: &'static str, path: PathBuf, cause: io::Error) -> Self {
        use io::ErrorKind::{FileTooLarge, QuotaExceeded, StorageFull};
        match cause.kind() {
            StorageFull | QuotaExceeded | FileTooLarge => Self::Full { path, cause },
            _ => Self::Io { action, path, cause },
        }
    }
}

/// Adds to a disk's error what was being done, and to which file.
pub(crate) trait IoContext<T> {
    fn context(self, action: &'static str, disk: &impl Disk, name: &str) -> Result<T, Error>;
}

impl<T> IoContext<T> for io::Result<T> {
    fn context(self, action: &'static str, disk: &impl Disk, name: &str) -> Result<T, Error> {
        self.map_err(|cause| Error::io(action, disk.path(name), cause))
    }
}
