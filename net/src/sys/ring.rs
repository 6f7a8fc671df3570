//! An io_uring instance with provided buffers, which makes no system call while it is idle.
//!
//! The kernel defers all work on a ring until its one thread asks, which is the cheapest way to be told of
//! input. So a driver that finds itself on another thread must [`renew`](Ring::renew) its ring.
#![allow(unsafe_code)]

use std::io;
use std::os::fd::{AsRawFd, RawFd};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering, fence};
use std::time::Duration;

use io_uring::types::{CancelBuilder, Fd, Napi, SubmitArgs, Timespec};
use io_uring::{IoUring, cqueue, opcode, squeue};

use super::Tally;
use super::provided::{Filled, GROUP, Provided};
use crate::sleeper::Doorbell;
use crate::{Io, Sleeper};

// The queues count against the locked-memory limit: these take about 90 KiB of the usual 8 MiB.
const SUBMISSIONS: u32 = 256;
const COMPLETIONS: u32 = 4096;

/// How long the SQPOLL thread spins after its last work.
const SQPOLL_IDLE_MS: u32 = 1000;

/// Keeps a time-out within what the kernel can count.
const LONGEST_WAIT: Duration = Duration::from_secs(86_400);

/// The token of requests whose completions nobody wants.
const IGNORED: u64 = u64::MAX;

/// The outcome of a request.
pub(crate) struct Completion {
    pub(crate) token: u64,
    pub(crate) result: io::Result<usize>,
    /// A multishot request that goes on.
    pub(crate) more: bool,
    /// What a receive brought. It must go back to [`Ring::buffers`].
    pub(crate) buffer: Option<Filled>,
}

pub(crate) struct Ring {
    ring: IoUring,
    pub(crate) buffers: Provided,
    unsubmitted: bool,
    busy_poll: bool,
    io: Io,
    /// The only thread that may submit, unless a kernel thread does.
    thread: Option<u64>,
    doorbell: Arc<Doorbell>,
    /// Whether the kernel rings it.
    ringing: bool,
    failures: Tally,
}

impl Ring {
    /// A ring with `count` receive buffers, a power of two, of `size` bytes.
    pub(crate) fn new(io: &Io, count: u16, size: usize) -> io::Result<Self> {
        let doorbell = Arc::new(Doorbell::new()?);
        let (ring, mut buffers) = (build(io, &doorbell)?, Provided::new(count, size)?);
        // SAFETY: `drop` ends the ring's work before the buffers go.
        unsafe { buffers.register(&ring)? };
        Ok(Self {
            busy_poll: enable_busy_poll(&ring, io),
            ring,
            buffers,
            unsubmitted: false,
            io: io.clone(),
            thread: (!io.sqpoll).then(this_thread),
            doorbell,
            ringing: false,
            failures: Tally::default(),
        })
    }

    /// Whether this is not the ring's thread, so that nothing may be pushed or submitted.
    #[inline]
    pub(crate) fn has_moved(&self) -> bool {
        self.thread.is_some_and(|thread| thread != this_thread())
    }

    /// Starts afresh on this thread, and says whether that worked. Take all completions first. Requests
    /// that were in flight have had no effect and never complete, and filled buffers stay valid.
    #[cold]
    pub(crate) fn renew(&mut self) -> bool {
        let renewed = self.replace_ring();
        renewed
            .inspect_err(|error| self.failures.warn(format_args!("cannot open an io_uring: {error}")))
            .is_ok()
    }

    fn replace_ring(&mut self) -> io::Result<()> {
        let ring = build(&self.io, &self.doorbell)?;
        // SAFETY: as in `new`. The old ring does no more work, since its thread no longer has it.
        unsafe { self.buffers.register(&ring)? };
        self.busy_poll = self.busy_poll && enable_busy_poll(&ring, &self.io);
        (self.ring, self.thread) = (ring, Some(this_thread()));
        (self.unsubmitted, self.ringing) = (false, false);
        Ok(())
    }

    /// Accepts connections until further notice.
    pub(crate) fn accept(&mut self, listener: RawFd, token: u64) {
        let entry = opcode::AcceptMulti::new(Fd(listener)).flags(libc::SOCK_CLOEXEC | libc::SOCK_NONBLOCK);
        // SAFETY: the request points at no memory.
        unsafe { self.push(entry.build(), token) }
    }

    /// Receives into provided buffers until further notice.
    pub(crate) fn receive(&mut self, socket: RawFd, token: u64) {
        // SAFETY: the request writes only to provided buffers.
        unsafe { self.push(opcode::RecvMulti::new(Fd(socket), GROUP).build(), token) }
    }

    /// Completes once, when `socket` is ready for `events`.
    pub(crate) fn await_ready(&mut self, socket: RawFd, events: i16, token: u64) {
        // SAFETY: the request points at no memory.
        unsafe { self.push(opcode::PollAdd::new(Fd(socket), events as u32).build(), token) }
    }

    /// Asks the request with `token` to end early.
    pub(crate) fn cancel(&mut self, token: u64) {
        // SAFETY: the request points at no memory.
        unsafe { self.push(opcode::AsyncCancel::new(token).build(), IGNORED) }
    }

    /// Queues a request for the next [`submit`](Self::submit).
    ///
    /// # Safety
    /// What `entry` points at must stay valid until the request completes or the ring is dropped.
    pub(crate) unsafe fn push(&mut self, entry: squeue::Entry, token: u64) {
        let entry = entry.user_data(token);
        // SAFETY: the caller's promise.
        while unsafe { self.ring.submission().push(&entry) }.is_err() {
            self.enter();
            if self.is_sqpoll() {
                std::thread::yield_now();
            }
        }
        self.unsubmitted = true;
    }

    /// Whether a kernel thread takes the submissions.
    #[inline]
    pub(crate) fn is_sqpoll(&self) -> bool {
        self.ring.params().is_setup_sqpoll()
    }

    /// Hands queued requests to the kernel.
    #[inline]
    pub(crate) fn submit(&mut self) {
        if self.unsubmitted {
            self.enter();
        }
    }

    /// Submits, and lets the kernel finish whatever has become ready.
    #[inline]
    pub(crate) fn poll(&mut self) {
        if self.ringing || self.doorbell.is_wanted() {
            self.switch_doorbell();
        }
        if self.has_deferred_work() || self.unsubmitted {
            self.enter();
        } else if self.busy_poll {
            // The kernel polls the NIC only while it waits, and this wait times out at once.
            self.wait(Duration::ZERO);
        }
    }

    #[inline]
    fn has_deferred_work(&mut self) -> bool {
        let queue = self.ring.submission();
        queue.taskrun() || queue.cq_overflow()
    }

    fn switch_doorbell(&mut self) {
        self.ringing = self.doorbell.is_wanted();
        if !self.ringing {
            return self.ring.completion().disable_eventfd();
        }
        self.ring.completion().enable_eventfd();
        // What arrives after the fence rings the bell, and what came before it shows here.
        fence(Ordering::SeqCst);
        let is_quiet = !self.has_deferred_work() && !self.has_completions();
        self.doorbell.answer(is_quiet);
    }

    /// Submits, and blocks until there is a completion or `timeout` has passed.
    pub(crate) fn wait(&mut self, timeout: Duration) {
        let timeout = Timespec::from(timeout.min(LONGEST_WAIT));
        // It fails on a time-out or a signal, and a wait may end early.
        let _ = self.ring.submitter().submit_with_args(1, &SubmitArgs::new().timespec(&timeout));
    }

    fn enter(&mut self) {
        match self.ring.submit() {
            Ok(_) if self.is_sqpoll() => self.unsubmitted = false,
            Ok(_) => self.unsubmitted = !self.ring.submission().is_empty(),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => self.failures.warn(format_args!("io_uring took no requests: {error}")),
        }
    }

    pub(crate) fn has_completions(&mut self) -> bool {
        !self.ring.completion().is_empty()
    }

    #[inline]
    pub(crate) fn next_completion(&mut self) -> Option<Completion> {
        let entry = self.ring.completion().find(|entry| entry.user_data() != IGNORED)?;
        let len = usize::try_from(entry.result());
        Some(Completion {
            token: entry.user_data(),
            result: len.map_err(|_| io::Error::from_raw_os_error(-entry.result())),
            more: cqueue::more(entry.flags()),
            buffer: cqueue::buffer_select(entry.flags()).map(|id| self.buffers.take(id, len.unwrap_or(0))),
        })
    }

    pub(crate) fn watch(&self, sleeper: &mut Sleeper) -> io::Result<()> {
        sleeper.watch_doorbell(&self.doorbell)
    }
}

/// Whether a request ended for a reason that says nothing about its socket, and should be made again.
pub(crate) fn is_transient(error: &io::Error) -> bool {
    matches!(error.raw_os_error(), Some(libc::ECANCELED | libc::EINTR | libc::EAGAIN | libc::ENOBUFS))
}

/// A number that no other thread has or had. It is quicker to get than a `ThreadId`.
#[inline]
fn this_thread() -> u64 {
    static THREADS: AtomicU64 = AtomicU64::new(0);
    thread_local!(static NUMBER: u64 = THREADS.fetch_add(1, Ordering::Relaxed));
    NUMBER.with(|number| *number)
}

fn build(io: &Io, doorbell: &Doorbell) -> io::Result<IoUring> {
    let mut ring = set_up(io)?;
    ring.completion().disable_eventfd();
    ring.submitter().register_eventfd(doorbell.event.as_raw_fd())?;
    Ok(ring)
}

/// A kernel that takes these flags has multishot receive too.
fn set_up(io: &Io) -> io::Result<IoUring> {
    let mut builder = IoUring::builder();
    builder.setup_cqsize(COMPLETIONS).setup_submit_all();
    let deferred =
        builder.clone().setup_single_issuer().setup_defer_taskrun().setup_taskrun_flag().build(SUBMISSIONS);
    let deferred = deferred.map_err(|error| match error.kind() {
        io::ErrorKind::InvalidInput => io::Error::new(io::ErrorKind::Unsupported, "it needs Linux 6.1"),
        _ => error,
    })?;
    if !io.sqpoll {
        return Ok(deferred);
    }
    builder.setup_sqpoll(SQPOLL_IDLE_MS);
    if let Some(core) = io.sqpoll_core {
        builder.setup_sqpoll_cpu(core);
    }
    builder.build(SUBMISSIONS).map_err(|error| io::Error::new(error.kind(), format!("SQPOLL: {error}")))
}

/// Turns busy polling on if `io` asks for it, and says whether it is this thread's to do.
fn enable_busy_poll(ring: &IoUring, io: &Io) -> bool {
    if io.busy_poll_us == 0 {
        return false;
    }
    let result = ring.submitter().register_napi(&mut Napi::new().set_busy_poll_timeout(io.busy_poll_us));
    if let Err(error) = &result {
        tracing::warn!("busy polling with io_uring needs Linux 6.9, and stays off: {error}");
    }
    result.is_ok() && !io.sqpoll
}

impl Drop for Ring {
    /// Closing a ring ends its requests only later, so they are ended here, while their memory is valid.
    fn drop(&mut self) {
        while self.is_sqpoll() && !self.ring.submission().is_empty() {
            if self.ring.submit().is_err() {
                break;
            }
            std::thread::yield_now();
        }
        // These fail on another thread than the ring's, and then the kernel does no more work on it anyway.
        let timeout = Duration::from_secs(1).into();
        let _ = self.ring.submitter().register_sync_cancel(Some(timeout), CancelBuilder::any());
        let _ = self.ring.submitter().unregister_buf_ring(GROUP);
    }
}
