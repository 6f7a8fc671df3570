//! Blocking an idle thread until a socket or another thread has work for it.

use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering};
use std::time::Duration;

use rustix::event::{EventfdFlags, PollFd, PollFlags, Timespec, eventfd, poll};

const AWAKE: u8 = 0;
const ASLEEP: u8 = 1;
const WOKEN: u8 = 2;

/// The most that one sleeper watches.
const MAX_WATCHED: usize = 31;

#[derive(Debug)]
struct Bell {
    state: AtomicU8,
    event: OwnedFd,
}

/// Lets one thread sleep on several [`Streams`](crate::Streams), [`Datagrams`](crate::Datagrams) and
/// [`Waker`]s at once. Poll and flush each of them until it has no work, then [`wait`](Self::wait).
#[derive(Debug)]
pub struct Sleeper {
    bell: Arc<Bell>,
    watched: Vec<OwnedFd>,
}

/// Wakes a [`Sleeper`] from any thread.
#[derive(Clone, Debug)]
pub struct Waker(Arc<Bell>);

impl Sleeper {
    /// A sleeper that watches nothing yet.
    pub fn new() -> io::Result<Self> {
        let event = eventfd(0, EventfdFlags::CLOEXEC | EventfdFlags::NONBLOCK)?;
        Ok(Self { bell: Arc::new(Bell { state: AtomicU8::new(AWAKE), event }), watched: Vec::new() })
    }

    /// A handle for other threads.
    pub fn waker(&self) -> Waker {
        Waker(Arc::clone(&self.bell))
    }

    /// Wakes whenever `source` is readable. A sleeper takes at most 31 sources.
    pub fn watch(&mut self, source: BorrowedFd<'_>) -> io::Result<()> {
        if self.watched.len() == MAX_WATCHED {
            return Err(io::Error::other(format!("one thread can sleep on at most {MAX_WATCHED} sources")));
        }
        self.watched.push(source.try_clone_to_owned()?);
        Ok(())
    }

    /// Blocks for at most `timeout`. It returns at once if it was woken since the last wait.
    pub fn wait(&mut self, timeout: Duration) {
        if self.bell.state.swap(ASLEEP, Ordering::AcqRel) != WOKEN {
            let mut sources: [PollFd<'_>; MAX_WATCHED + 1] = std::array::from_fn(|index| {
                PollFd::new(self.watched.get(index).unwrap_or(&self.bell.event), PollFlags::IN)
            });
            let bell = self.watched.len();
            wait_for(&mut sources[..=bell], timeout);
            if !sources[bell].revents().is_empty() {
                // The read only clears the count, and cannot fail once the count is up.
                let _ = rustix::io::read(&self.bell.event, &mut [0; 8]);
            }
        }
        // A swap, so that whatever a waker published before its call is visible from here on.
        self.bell.state.swap(AWAKE, Ordering::AcqRel);
    }
}

impl Waker {
    /// Ends the current wait, or else the next. It makes a system call only if the thread is asleep.
    pub fn wake(&self) {
        if self.0.state.swap(WOKEN, Ordering::AcqRel) == ASLEEP {
            // It fails only when the count is already so high that the sleeper wakes anyway.
            let _ = rustix::io::write(&self.0.event, &1u64.to_ne_bytes());
        }
    }
}

/// Blocks until `source` is readable, for at most `timeout`.
pub(crate) fn wait_readable(source: impl AsFd, timeout: Duration) {
    wait_for(&mut [PollFd::new(&source, PollFlags::IN)], timeout);
}

fn wait_for(sources: &mut [PollFd<'_>], timeout: Duration) {
    // A wait may end early, so an interrupted one needs no handling.
    let _ = poll(sources, Timespec::try_from(timeout).ok().as_ref());
}
