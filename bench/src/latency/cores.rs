//! Runs the two sides of a measurement on their own cores.

use std::sync::atomic::{AtomicBool, Ordering};

use super::clock::Clock;
use super::error::{Error, PATIENCE_NS};

/// Where the two sides of a measurement run.
#[derive(Clone, Copy, Debug)]
pub struct Cores {
    /// The side that sends the load and keeps the time.
    pub client: usize,
    /// The side that is measured.
    pub server: usize,
}

impl Cores {
    /// For a client that is not pinned. It yields in its waits only where the host has a single core.
    pub fn unpinned() -> Cores {
        let has_one_core = std::thread::available_parallelism().is_ok_and(|cores| cores.get() == 1);
        if has_one_core { Cores { client: 0, server: 0 } } else { Cores::client_only(0) }
    }

    /// For a client that has `core` to itself, while the other side is another process.
    pub fn client_only(core: usize) -> Cores {
        Cores { client: core, server: usize::MAX }
    }

    /// Spends a moment in a busy wait. Where both sides share a core, it lets the other side run.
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
