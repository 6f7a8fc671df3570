//! An io_uring instance with provided buffers, which makes no system call while it is idle.
#![allow(unsafe_code)]

use std::cell::Cell;
use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, RawFd};
use std::time::Duration;

use io_uring::types::{CancelBuilder, Fd, Napi, SubmitArgs, Timespec};
use io_uring::{IoUring, Probe, cqueue, opcode, squeue};

use super::Tally;
use super::provided::{Filled, GROUP, Provided};
use crate::{Io, Sleeper};

// The queues count against the locked-memory limit: these take about 90 KiB of the usual 8 MiB.
const SUBMISSIONS: u32 = 256;
const COMPLETIONS: u32 = 4096;

/// How long the SQPOLL thread spins after its last work.
const SQPOLL_IDLE_MS: u32 = 1000;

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
    /// The thread that submitted last; 0 before the first submission.
    thread: usize,
    watched: Cell<bool>,
    failures: Tally,
}

impl Ring {
    /// A ring with `count` receive buffers, a power of two, of `size` bytes.
    pub(crate) fn new(io: &Io, count: u16, size: usize) -> io::Result<Self> {
        let mut builder = IoUring::builder();
        builder.setup_cqsize(COMPLETIONS).setup_submit_all();
        if io.sqpoll {
            builder.setup_sqpoll(SQPOLL_IDLE_MS);
            if let Some(core) = io.sqpoll_core {
                builder.setup_sqpoll_cpu(core);
            }
        } else {
            // The kernel raises a flag in shared memory in place of interrupting the thread.
            builder.setup_coop_taskrun().setup_taskrun_flag();
        }
        let ring = builder.build(SUBMISSIONS)?;
        require_multishot_receive(&ring)?;
        let busy_poll = io.busy_poll_us > 0 && enable_busy_poll(&ring, io.busy_poll_us) && !io.sqpoll;
        // SAFETY: `drop` unregisters the buffers.
        let buffers = unsafe { Provided::register(&ring, count, size)? };
        let (watched, failures) = Default::default();
        Ok(Self { ring, buffers, unsubmitted: false, busy_poll, thread: 0, watched, failures })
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
            if self.ring.params().is_setup_sqpoll() {
                std::thread::yield_now();
            }
        }
        self.unsubmitted = true;
    }

    /// Hands queued requests to the kernel.
    #[inline]
    pub(crate) fn submit(&mut self) {
        if self.unsubmitted {
            self.follow_thread();
            self.enter();
        }
    }

    /// Submits, and lets the kernel finish whatever has become ready.
    #[inline]
    pub(crate) fn poll(&mut self) {
        self.follow_thread();
        let queue = self.ring.submission();
        let due = queue.taskrun() || queue.cq_overflow();
        drop(queue);
        if due || self.unsubmitted {
            self.enter();
        } else if self.busy_poll {
            // The kernel polls the NIC only while it waits, and this wait times out at once.
            let _ = self.ring.submitter().submit_with_args(1, &SubmitArgs::new().timespec(&Timespec::new()));
        }
    }

    fn enter(&mut self) {
        match self.ring.submit() {
            Ok(_) if self.ring.params().is_setup_sqpoll() => self.unsubmitted = false,
            Ok(_) => self.unsubmitted = !self.ring.submission().is_empty(),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => self.failures.warn(format_args!("io_uring took no requests: {error}")),
        }
    }

    /// The kernel finishes a request on the thread that submitted it, which may by now be busy or gone. So
    /// a ring that has moved cancels what is in flight, and its driver submits that again from here.
    #[inline]
    fn follow_thread(&mut self) {
        thread_local!(static MARK: u8 = const { 0 });
        let thread = MARK.with(|mark| std::ptr::from_ref(mark).addr());
        let previous = std::mem::replace(&mut self.thread, thread);
        if previous != thread && previous != 0 && !self.ring.params().is_setup_sqpoll() {
            self.cancel_all();
        }
    }

    #[cold]
    fn cancel_all(&mut self) {
        // It fails when there is nothing to cancel.
        let timeout = Duration::from_secs(1).into();
        let _ = self.ring.submitter().register_sync_cancel(Some(timeout), CancelBuilder::any());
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
        self.watched.set(true);
        sleeper.watch(self.as_fd())
    }

    /// Keeps a sleeper awake for work that a flush took off the completion queue.
    pub(crate) fn stay_awake(&mut self) {
        if self.watched.get() {
            // SAFETY: the request points at no memory.
            unsafe { self.push(opcode::Nop::new().build(), IGNORED) };
        }
    }
}

/// Whether a request ended for a reason that says nothing about its socket, and should be made again.
pub(crate) fn is_transient(error: &io::Error) -> bool {
    matches!(error.raw_os_error(), Some(libc::ECANCELED | libc::EINTR | libc::EAGAIN | libc::ENOBUFS))
}

/// The kernel cannot be asked about multishot receive, but zero-copy send came in the same release.
fn require_multishot_receive(ring: &IoUring) -> io::Result<()> {
    let mut probe = Probe::new();
    ring.submitter().register_probe(&mut probe)?;
    if probe.is_supported(opcode::SendZc::CODE) {
        return Ok(());
    }
    Err(io::Error::new(io::ErrorKind::Unsupported, "multishot receive needs Linux 6.0"))
}

fn enable_busy_poll(ring: &IoUring, micros: u32) -> bool {
    let result = ring.submitter().register_napi(&mut Napi::new().set_busy_poll_timeout(micros));
    result
        .inspect_err(|error| {
            tracing::warn!("busy polling with io_uring needs Linux 6.9, and stays off: {error}")
        })
        .is_ok()
}

impl AsFd for Ring {
    fn as_fd(&self) -> BorrowedFd<'_> {
        // SAFETY: the descriptor stays open for as long as the ring.
        unsafe { BorrowedFd::borrow_raw(self.ring.as_raw_fd()) }
    }
}

impl Drop for Ring {
    /// Closing a ring ends its requests only later, so they are ended here, while their memory is valid.
    fn drop(&mut self) {
        while self.ring.params().is_setup_sqpoll() && !self.ring.submission().is_empty() {
            if self.ring.submit().is_err() {
                break;
            }
            std::thread::yield_now();
        }
        self.cancel_all();
        let _ = self.ring.submitter().unregister_buf_ring(GROUP);
    }
}
