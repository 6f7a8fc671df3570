//! Latency over real sockets, each figure beside the least that the kernel allows.
//!
//! Load follows a fixed schedule, and every time runs from the *scheduled* send. So a stall counts against
//! all the messages that it held up, not just one.

mod echo;
mod histogram;
mod load;
mod orders;
mod protocol;
pub mod tick;

use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use buttonwood_gateway::ouch::ClientError;

pub use echo::{EchoProtocol, with_echo};
pub use histogram::{Latencies, write_log};
pub use load::Generator;
pub use orders::action;
pub use protocol::{Answer, FixProtocol, OuchProtocol, Protocol};

/// The symbol that the benchmarks trade.
pub const SYMBOL: &str = "XYZ";

/// How long the other side may be silent before a run fails.
const PATIENCE_NS: u64 = 10_000_000_000;

/// Why a run has no result.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A socket failed.
    #[error("a socket failed: {0}")]
    Io(io::Error),
    /// An OUCH session failed.
    #[error(transparent)]
    Ouch(#[from] ClientError),
    /// The other side did not do what the run depends on.
    #[error("{0}")]
    Unexpected(String),
    /// The other side fell silent.
    #[error("nothing came for {seconds} s while waiting for {0}", seconds = PATIENCE_NS / 1_000_000_000)]
    Silence(&'static str),
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        Self::Io(error)
    }
}

/// A steady load.
#[derive(Clone, Copy, Debug)]
pub struct Pace {
    /// Messages a second.
    pub rate: u32,
    /// How long to send before anything is recorded.
    pub warm_up: Duration,
    /// How long to record.
    pub duration: Duration,
}

impl Pace {
    /// When message `number` is due, from the start of the run.
    pub fn due_ns(&self, number: u64) -> u64 {
        number * 1_000_000_000 / u64::from(self.rate)
    }

    /// The numbers of the messages that are recorded: at least two, and all from 0 are sent.
    pub fn recorded(&self) -> std::ops::Range<u64> {
        let count = |time: Duration| (time.as_secs_f64() * f64::from(self.rate)) as u64;
        count(self.warm_up)..count(self.warm_up) + count(self.duration).max(2)
    }
}

/// Nanoseconds since its creation, alike on all threads.
#[derive(Clone, Copy, Debug)]
pub struct Clock(Instant);

impl Clock {
    /// A clock at 0.
    pub fn start() -> Self {
        Self(Instant::now())
    }

    /// The time now.
    #[inline]
    pub fn now_ns(&self) -> u64 {
        self.0.elapsed().as_nanos() as u64
    }
}

/// Where the two sides of a measurement run.
#[derive(Clone, Copy, Debug)]
pub struct Cores {
    /// The side that sends the load and keeps the time.
    pub client: usize,
    /// The side that is measured.
    pub server: usize,
}

impl Cores {
    /// Spends a moment in a busy wait. On a single core that must let the other side run.
    #[inline]
    pub fn relax(self) {
        if self.client == self.server { std::thread::yield_now() } else { std::hint::spin_loop() }
    }

    /// Repeats `attempt`, which is told the time, until it gives a value. `what` names that in an error.
    #[inline]
    pub fn spin<T>(
        self,
        clock: Clock,
        what: &'static str,
        mut attempt: impl FnMut(u64) -> Result<Option<T>, Error>,
    ) -> Result<T, Error> {
        let began_ns = clock.now_ns();
        let mut now_ns = began_ns;
        while now_ns - began_ns < PATIENCE_NS {
            if let Some(value) = attempt(now_ns)? {
                return Ok(value);
            }
            self.relax();
            now_ns = clock.now_ns();
        }
        Err(Error::Silence(what))
    }

    /// Busy-waits until `due_ns`.
    #[inline]
    pub fn wait_until(self, clock: Clock, due_ns: u64) {
        while clock.now_ns() < due_ns {
            self.relax();
        }
    }

    /// Runs `client` on a thread of its own, pinned to the client's core.
    pub fn run<T: Send>(self, client: impl FnOnce() -> T + Send) -> T {
        std::thread::scope(|scope| join(spawn(scope, "bench-client", self.client, client)))
    }

    /// Runs both sides, each on its core. The server's flag is raised when the client is done.
    pub fn run_both<C: Send, S: Send>(
        self,
        client: impl FnOnce() -> Result<C, Error> + Send,
        server: impl FnOnce(&AtomicBool) -> Result<S, Error> + Send,
    ) -> Result<(C, S), Error> {
        let done = AtomicBool::new(false);
        std::thread::scope(|scope| {
            let server = spawn(scope, "bench-server", self.server, || server(&done));
            let client = spawn(scope, "bench-client", self.client, client).join();
            done.store(true, Ordering::Relaxed);
            // A server's failure is the cause of its client's.
            let server = join(server)?;
            Ok((client.unwrap_or_else(|panic| std::panic::resume_unwind(panic))?, server))
        })
    }
}

fn spawn<'scope, T: Send + 'scope>(
    scope: &'scope std::thread::Scope<'scope, '_>,
    name: &str,
    core: usize,
    work: impl FnOnce() -> T + Send + 'scope,
) -> std::thread::ScopedJoinHandle<'scope, T> {
    let pinned = move || {
        // Where pinning is forbidden the scheduler places the thread, for every figure alike.
        core_affinity::set_for_current(core_affinity::CoreId { id: core });
        work()
    };
    std::thread::Builder::new()
        .name(name.into())
        .spawn_scoped(scope, pinned)
        .expect("a thread can be started")
}

fn join<T>(thread: std::thread::ScopedJoinHandle<'_, T>) -> T {
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// `None` where a non-blocking call would have blocked.
#[inline]
fn ready<T>(result: io::Result<T>) -> Result<Option<T>, Error> {
    match result {
        Ok(value) => Ok(Some(value)),
        Err(error) if matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::Interrupted) => {
            Ok(None)
        }
        Err(error) => Err(error.into()),
    }
}
