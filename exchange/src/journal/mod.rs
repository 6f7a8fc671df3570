//! Reads an exchange's journal: its setup, its records, and a replay that verifies them.

pub(crate) mod dump;
pub(crate) mod format_1;
pub(crate) mod replay;
pub(crate) mod setup;
pub(crate) mod verify;

use std::path::Path;

use anyhow::{Result, ensure};
use buttonwood_journal::{Folder, Reader};

pub use dump::{Line, json_lines, lines};
pub use replay::command_of;
pub use setup::{Account, Setup};
pub use verify::{Verification, verify};

/// Opens an existing journal for reading.
pub fn open(dir: &Path) -> Result<Folder> {
    let folder = Folder::read_only(dir)?;
    ensure!(
        !Reader::segments(&folder)?.is_empty(),
        "{} holds no journal: it has no file such as 00000001.log",
        dir.display()
    );
    Ok(folder)
}
