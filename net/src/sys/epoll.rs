//! A level-triggered epoll instance.
#![allow(unsafe_code)]

use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};

use rustix::buffer::spare_capacity;
use rustix::event::Timespec;
use rustix::event::epoll::{self, CreateFlags, Event, EventData, EventFlags};

use crate::Io;

/// The most events that one poll takes.
const BATCH: usize = 256;

pub(crate) struct Epoll {
    fd: OwnedFd,
    events: Vec<Event>,
}

// SAFETY: an event's data could be a pointer, but here it is always a number.
unsafe impl Send for Epoll {}

impl Epoll {
    pub(crate) fn new(io: &Io) -> io::Result<Self> {
        let epoll = Self { fd: epoll::create(CreateFlags::CLOEXEC)?, events: Vec::with_capacity(BATCH) };
        if io.busy_poll_us > 0
            && let Err(error) = epoll.busy_poll(io.busy_poll_us)
        {
            tracing::warn!("busy polling with epoll needs Linux 6.9, and stays off: {error}");
        }
        Ok(epoll)
    }

    fn busy_poll(&self, micros: u32) -> io::Result<()> {
        // SAFETY: the structure holds only integers, for which zero is valid.
        let mut params: libc::epoll_params = unsafe { std::mem::zeroed() };
        params.busy_poll_usecs = micros;
        // SAFETY: this request reads one `epoll_params`, which outlives the call.
        let result = unsafe { libc::ioctl(self.fd.as_raw_fd(), libc::EPIOCSPARAMS, &raw const params) };
        if result == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
    }

    /// Changes what `source` is watched for. With no interest it leaves the set, since epoll would
    /// still report its hang-up on every poll.
    pub(crate) fn change(
        &self,
        source: impl AsFd,
        token: u64,
        old: EventFlags,
        new: EventFlags,
    ) -> io::Result<()> {
        let token = EventData::new_u64(token);
        match (old.is_empty(), new.is_empty()) {
            _ if old == new => {}
            (true, _) => epoll::add(&self.fd, source, token, new)?,
            (_, true) => epoll::delete(&self.fd, source)?,
            _ => epoll::modify(&self.fd, source, token, new)?,
        }
        Ok(())
    }

    /// Fetches what is ready, without blocking, and says how many sources are.
    pub(crate) fn poll(&mut self) -> usize {
        self.events.clear();
        // With a valid instance only a signal can fail this, and the next poll sees the same events.
        epoll::wait(&self.fd, spare_capacity(&mut self.events), Some(&Timespec::default())).unwrap_or(0)
    }

    /// The token and readiness of one source of the last poll.
    pub(crate) fn event(&self, index: usize) -> (u64, EventFlags) {
        let event = self.events[index];
        (event.data.u64(), event.flags)
    }
}

impl AsFd for Epoll {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.fd.as_fd()
    }
}
