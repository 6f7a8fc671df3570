//! Lets a program read its input several times, even where the input is a pipe.

use std::fs::{self, File};
use std::io::{self, Read};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use super::error::{Error, Place};
use super::source::Source;

const MAX_COPY_BYTES: u64 = 1 << 30;

/// An input that can be read from its start any number of times, on any thread.
///
/// A regular file is opened again for each reading. Any other input is copied to a nameless temporary
/// file, but only as far as it has been read, and only up to 1 GiB. So an endless input cannot fill the disk.
#[derive(Clone)]
pub struct Spool {
    name: String,
    path: PathBuf,
    copy: Option<Arc<Mutex<PipeCopy>>>,
}

impl Spool {
    /// Opens `path`, where `-` is standard input. It fails if the input or a temporary file cannot be opened.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let is_stdin = path == Path::new("-");
        let name = if is_stdin { "standard input".to_owned() } else { path.display().to_string() };
        let fail = |error| Error::new(&name, Place::File, error);
        let pipe: Box<dyn Read + Send> = if is_stdin {
            Box::new(io::stdin())
        } else if fs::metadata(path).map_err(fail)?.is_file() {
            return Ok(Self { name, path: path.into(), copy: None });
        } else {
            Box::new(File::open(path).map_err(fail)?)
        };
        let copy = PipeCopy::new(pipe, MAX_COPY_BYTES).map_err(fail)?;
        Ok(Self { name, path: path.into(), copy: Some(Arc::new(Mutex::new(copy))) })
    }

    /// The name that errors give the input.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Gives the input from its start. It fails as [`Source::open`] does.
    pub fn source(&self) -> Result<Source, Error> {
        match &self.copy {
            Some(copy) => Source::new(&self.name, CopyReader { copy: Arc::clone(copy), offset: 0 }),
            None => Source::open(&self.path),
        }
    }
}

struct PipeCopy {
    /// `None` once the pipe has ended.
    pipe: Option<Box<dyn Read + Send>>,
    file: File,
    len: u64,
    max_len: u64,
    /// Why the copy is incomplete. Every reader that reaches its end gets this error.
    failure: Option<String>,
}

impl PipeCopy {
    fn new(pipe: Box<dyn Read + Send>, max_len: u64) -> io::Result<Self> {
        Ok(Self { pipe: Some(pipe), file: tempfile::tempfile()?, len: 0, max_len, failure: None })
    }

    fn read_at(&mut self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        if offset < self.len {
            let len = (self.len - offset).min(buffer.len() as u64) as usize;
            return self.file.read_at(&mut buffer[..len], offset);
        }
        if let Some(failure) = &self.failure {
            return Err(io::Error::other(failure.clone()));
        }
        let Some(pipe) = self.pipe.as_mut().filter(|_| !buffer.is_empty()) else { return Ok(0) };
        let len = pipe.read(buffer)?;
        if len == 0 {
            self.pipe = None;
        } else if self.len + len as u64 > self.max_len {
            self.failure = Some("a pipe is copied only up to 1 GiB; save the input to a file first".into());
        } else if let Err(error) = self.file.write_all_at(&buffer[..len], offset) {
            self.failure = Some(format!("cannot copy the input to a temporary file: {error}"));
        } else {
            self.len += len as u64;
        }
        self.failure.clone().map_or(Ok(len), |failure| Err(io::Error::other(failure)))
    }
}

struct CopyReader {
    copy: Arc<Mutex<PipeCopy>>,
    offset: u64,
}

impl Read for CopyReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.copy.lock().unwrap_or_else(PoisonError::into_inner).read_at(buffer, self.offset)?;
        self.offset += len as u64;
        Ok(len)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read_twice(pipe: impl Read + Send + 'static) -> [Result<Vec<u8>, String>; 2] {
        let copy = Arc::new(Mutex::new(PipeCopy::new(Box::new(pipe), 100).unwrap()));
        [(); 2].map(|()| {
            let mut bytes = Vec::new();
            let outcome = CopyReader { copy: Arc::clone(&copy), offset: 0 }.read_to_end(&mut bytes);
            outcome.map(|_| bytes).map_err(|error| error.to_string())
        })
    }

    #[test]
    fn a_pipe_reads_the_same_each_time_up_to_the_limit() {
        assert_eq!(read_twice(io::repeat(7).take(100)), [Ok(vec![7; 100]), Ok(vec![7; 100])]);
        assert!(
            read_twice(io::repeat(7))
                .iter()
                .all(|outcome| outcome.as_ref().unwrap_err().contains("only up to"))
        );
    }
}
