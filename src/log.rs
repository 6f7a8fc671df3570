//! Passes log lines through a queue, so that a slow terminal or an unread pipe never holds up a stage.

use std::io::{self, Write};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{self, SyncSender};
use std::time::{Duration, Instant};

/// Lines beyond this many that wait are counted and dropped.
const QUEUED_LINES: usize = 4096;
/// How long the end of the exchange waits for the last lines to be read.
const CATCH_UP_LIMIT: Duration = Duration::from_secs(1);

static QUEUE: OnceLock<SyncSender<Vec<u8>>> = OnceLock::new();
static WAITING: AtomicU64 = AtomicU64::new(0);
static DROPPED: AtomicU64 = AtomicU64::new(0);

/// Standard error, which is written directly until there is a [`LogThread`].
#[derive(Default)]
pub(crate) struct LogWriter;

impl Write for LogWriter {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let Some(queue) = QUEUE.get() else { return io::stderr().write(line) };
        WAITING.fetch_add(1, Relaxed);
        if queue.try_send(line.to_vec()).is_err() {
            WAITING.fetch_sub(1, Relaxed);
            DROPPED.fetch_add(1, Relaxed);
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The thread that writes the queue out. Dropping this waits a while for it to catch up.
pub(crate) struct LogThread(());

impl LogThread {
    pub(crate) fn start() -> io::Result<Self> {
        let (queue, lines) = mpsc::sync_channel::<Vec<u8>>(QUEUED_LINES);
        std::thread::Builder::new().name("log".into()).spawn(move || {
            for line in lines {
                // With standard error gone there is nowhere left to say so.
                let _ = io::stderr().write_all(&line);
                if let dropped @ 1.. = DROPPED.swap(0, Relaxed) {
                    tracing::warn!(
                        "{dropped} log lines were dropped, since standard error is read too slowly"
                    );
                }
                WAITING.fetch_sub(1, Relaxed);
            }
        })?;
        QUEUE.get_or_init(|| queue);
        Ok(Self(()))
    }

    /// Waits until all that has been logged is written, unless nobody reads it.
    pub(crate) fn catch_up(&self) {
        let deadline = Instant::now() + CATCH_UP_LIMIT;
        while WAITING.load(Relaxed) > 0 && Instant::now() < deadline {
            std::thread::sleep(Duration::from_millis(1));
        }
    }
}

impl Drop for LogThread {
    fn drop(&mut self) {
        self.catch_up();
    }
}
