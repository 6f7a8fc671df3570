//! The file to compare on, which is read once for each rulebook.

use std::fs::{self, File};
use std::io::{self, Read};
use std::os::fd::AsRawFd;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use buttonwood_feed::text::{Lines, Source};

use crate::scenario::Script;

pub struct Input {
    name: String,
    path: PathBuf,
    /// A copy of what can be read only once, such as a pipe. It has no name, so it goes however the run ends.
    copy: Option<File>,
}

impl Input {
    pub fn open(path: &Path) -> Result<Input> {
        let is_stdin = path == Path::new("-");
        let name = if is_stdin { "standard input".into() } else { path.display().to_string() };
        let copy = match fs::metadata(path) {
            _ if is_stdin => Some(copy_of(io::stdin())),
            Ok(file) if !file.is_file() && !file.is_dir() => Some(File::open(path).and_then(copy_of)),
            _ => None,
        };
        let copy = copy.transpose().with_context(|| format!("cannot copy {name} to a temporary file"))?;
        Ok(Input { name, path: path.into(), copy })
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    /// Whether `path` is the same file, under any name.
    pub fn is_at(&self, path: &Path) -> bool {
        let [own, other] =
            [&self.path, path].map(|path| fs::metadata(path).ok().map(|file| (file.dev(), file.ino())));
        own.is_some() && own == other
    }

    /// The file from its start.
    pub fn source(&self) -> Result<Source> {
        Ok(match &self.copy {
            // Opened anew, since a clone would share its position with other readers.
            Some(copy) => {
                Source::new(&self.name, File::open(format!("/proc/self/fd/{}", copy.as_raw_fd()))?)?
            }
            None => Source::open(&self.path)?,
        })
    }

    /// The scenario, where the file is one by its name or by its first command.
    pub fn scenario(&self) -> Result<Option<Script>> {
        let is_named = self.path.extension().is_some_and(|end| end.eq_ignore_ascii_case("scenario"));
        if !is_named && !starts_like_a_scenario(self.source()?) {
            return Ok(None);
        }
        Ok(Some(Script::parse(&self.name, &Lines::new(self.source()?)?.into_string()?)?))
    }
}

fn copy_of(mut reader: impl Read) -> io::Result<File> {
    let mut copy = tempfile::tempfile()?;
    io::copy(&mut reader, &mut copy)?;
    Ok(copy)
}

fn starts_like_a_scenario(source: Source) -> bool {
    let Ok(mut lines) = Lines::new(source) else { return false };
    while let Ok(Some(line)) = lines.next_line() {
        if let Some(word) = line.text.split_whitespace().next().filter(|word| !word.starts_with('#')) {
            // A header may start with "symbol" too, but is no whole command.
            return word.eq_ignore_ascii_case("rulebook") || Script::parse("", line.text).is_ok();
        }
    }
    false
}
