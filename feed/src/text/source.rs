//! Reads the bytes of a file or standard input, and decompresses gzip and zstd.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use flate2::read::MultiGzDecoder;

use super::error::{Error, Place};

const BUFFER_BYTES: usize = 64 << 10;
const HEAD_BYTES: u64 = 512;
const GZIP: &[u8] = b"\x1F\x8B";
const ZSTD: &[u8] = b"\x28\xB5\x2F\xFD";

/// The first bytes of formats that are not read, each with advice for the user.
const CONTAINERS: [(&[u8], &str); 10] = [
    (b"PK\x03\x04", "a zip archive or a spreadsheet; unpack it, or save the sheet as CSV"),
    (b"\xD0\xCF\x11\xE0", "an Office document; save it as CSV or plain text"),
    (b"7z\xBC\xAF\x27\x1C", "a 7z archive; unpack it"),
    (b"PAR1\x15", "a Parquet file; save it as CSV"),
    (b"ARROW1\0", "an Arrow file; save it as CSV"),
    (b"\xFD7zXZ\0", "compressed with xz; unpack it, or use gzip or zstd"),
    (b"BZh91AY", "compressed with bzip2; unpack it, or use gzip or zstd"),
    (b"%PDF-", "a PDF document"),
    (GZIP, "compressed twice; unpack it once"),
    (ZSTD, "compressed twice; unpack it once"),
];

type Bytes = Box<dyn Read + Send>;

/// A user's file as a stream of bytes, decompressed if its content is gzip or zstd.
pub struct Source {
    name: String,
    head: Vec<u8>,
    progress: Progress,
    reader: BufReader<Bytes>,
}

impl Source {
    /// Opens `path`, where `-` is standard input. It fails as [`Source::new`] does, or if there is no such file.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        if path == Path::new("-") {
            return Self::new("standard input", io::stdin());
        }
        let name = path.display().to_string();
        let fail = |error| Error::new(&name, Place::File, error);
        let file = File::open(path).map_err(fail)?;
        let metadata = file.metadata().map_err(fail)?;
        let mut source = Self::new(&name, file)?;
        source.progress.total_bytes = metadata.is_file().then_some(metadata.len());
        Ok(source)
    }

    /// Reads from `reader`, which errors will call `name`.
    ///
    /// It fails if the first bytes cannot be read, or are those of an archive, a spreadsheet or the like.
    pub fn new(name: &str, reader: impl Read + Send + 'static) -> Result<Self, Error> {
        let fail = |error| Error::new(name, Place::File, error);
        let progress = Progress::default();
        let counted = Counted { reader, progress: progress.clone() };
        let (mut head, mut bytes) = peek(Box::new(counted)).map_err(fail)?;
        if head.starts_with(GZIP) {
            let decoder = MultiGzDecoder::new(bytes);
            (head, bytes) = peek(Box::new(Decompressed { format: "gzip", decoder })).map_err(fail)?;
        } else if is_zstd(&head) {
            let decoder = zstd::Decoder::new(bytes).map_err(fail)?;
            (head, bytes) = peek(Box::new(Decompressed { format: "zstd", decoder })).map_err(fail)?;
        }
        if let Some((_, what)) = CONTAINERS.iter().find(|(magic, _)| head.starts_with(magic)) {
            return Err(Error::new(name, Place::File, format_args!("this is {what}")));
        }
        let reader = BufReader::with_capacity(BUFFER_BYTES, bytes);
        Ok(Self { name: name.to_owned(), head, progress, reader })
    }

    /// The name that errors give the file.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The first 512 bytes, or all of a shorter file, for telling formats apart.
    pub fn head(&self) -> &[u8] {
        &self.head
    }

    /// Gives a handle that shows how far the reading has come.
    pub fn progress(&self) -> Progress {
        self.progress.clone()
    }
}

impl Read for Source {
    #[inline]
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.reader.read(buffer)
    }
}

impl BufRead for Source {
    #[inline]
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.reader.fill_buf()
    }

    #[inline]
    fn consume(&mut self, amount: usize) {
        self.reader.consume(amount);
    }
}

/// How much of a [`Source`] has been read, in bytes as stored, before any decompression.
#[derive(Debug, Clone, Default)]
pub struct Progress {
    read_bytes: Arc<AtomicU64>,
    total_bytes: Option<u64>,
}

impl Progress {
    /// The bytes read so far.
    pub fn read_bytes(&self) -> u64 {
        self.read_bytes.load(Ordering::Relaxed)
    }

    /// The size of the file; a pipe has none.
    pub fn total_bytes(&self) -> Option<u64> {
        self.total_bytes
    }
}

/// Parallel compressors begin a zstd file with a skippable frame.
fn is_zstd(head: &[u8]) -> bool {
    head.starts_with(ZSTD) || matches!(head, [0x50..=0x5F, 0x2A, 0x4D, 0x18, ..])
}

/// Gives the first bytes of a stream, and the stream with those bytes put back.
fn peek(mut bytes: Bytes) -> io::Result<(Vec<u8>, Bytes)> {
    let mut head = Vec::new();
    bytes.by_ref().take(HEAD_BYTES).read_to_end(&mut head)?;
    // A terminal that has signalled its end would wait for more if it were read again.
    let rest = if head.len() as u64 == HEAD_BYTES { u64::MAX } else { 0 };
    Ok((head.clone(), Box::new(io::Cursor::new(head).chain(bytes.take(rest)))))
}

struct Counted<R> {
    reader: R,
    progress: Progress,
}

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.reader.read(buffer)?;
        self.progress.read_bytes.fetch_add(length as u64, Ordering::Relaxed);
        Ok(length)
    }
}

/// Explains a decoder's errors, and keeps a truncated stream from passing for the end of the file.
struct Decompressed<D> {
    format: &'static str,
    decoder: D,
}

impl<D: Read> Read for Decompressed<D> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let format = self.format;
        self.decoder.read(buffer).map_err(|error| match error.kind() {
            io::ErrorKind::UnexpectedEof => io::Error::other(format!("the {format} stream is truncated")),
            _ if error.raw_os_error().is_some() => error,
            _ => io::Error::other(format!("the {format} stream is damaged ({error})")),
        })
    }
}
