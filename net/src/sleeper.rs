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

/// How an io_uring wakes a sleeper.
///
/// Ringing slows every message, so it is on only around a sleep. The sleeper asks for it and returns at once,
/// the ring's next poll answers, and the next wait blocks.
#[derive(Debug)]
pub(crate) struct Doorbell {
    state: AtomicU8,
    pub(crate) event: OwnedFd,
}

impl Doorbell {
    const OFF: u8 = 0;
    const ASKED: u8 = 1;
    const ON: u8 = 2;

    pub(crate) fn new() -> io::Result<Self> {
        Ok(Self { state: AtomicU8::new(Self::OFF), event: new_event()? })
    }

    #[inline]
    pub(crate) fn is_wanted(&self) -> bool {
        self.state.load(Ordering::Relaxed) != Self::OFF
    }

    /// A ring that is not quiet has work that rang no bell, and must be asked again.
    pub(crate) fn answer(&self, is_quiet: bool) {
        self.state.store(if is_quiet { Self::ON } else { Self::OFF }, Ordering::Relaxed);
    }

    /// Moves from one state to another, and says whether it was in the first.
    fn turn(&self, from: u8, to: u8) -> bool {
        self.state.compare_exchange(from, to, Ordering::Relaxed, Ordering::Relaxed).is_ok()
    }
}

fn new_event() -> io::Result<OwnedFd> {
    Ok(eventfd(0, EventfdFlags::CLOEXEC | EventfdFlags::NONBLOCK)?)
}

/// Lets one thread sleep on several [`Streams`](crate::Streams), [`Datagrams`](crate::Datagrams) and
/// [`Waker`]s at once. Poll and flush each of them until it has no work, then [`wait`](Self::wait),
/// and so on in a loop: a wait may end at once with no work to show for it.
#[derive(Debug)]
pub struct Sleeper {
    bell: Arc<Bell>,
    /// Each source, and whether it is an event count that a wait must clear.
    watched: Vec<(OwnedFd, bool)>,
    doorbells: Vec<Arc<Doorbell>>,
}

/// Wakes a [`Sleeper`] from any thread.
#[derive(Clone, Debug)]
pub struct Waker(Arc<Bell>);

impl Sleeper {
    /// A sleeper that watches nothing yet.
    pub fn new() -> io::Result<Self> {
        let bell = Arc::new(Bell { state: AtomicU8::new(AWAKE), event: new_event()? });
        Ok(Self { watched: vec![(bell.event.try_clone()?, true)], bell, doorbells: Vec::new() })
    }

    /// A handle for other threads.
    pub fn waker(&self) -> Waker {
        Waker(Arc::clone(&self.bell))
    }

    /// Wakes whenever `source` is readable. A sleeper takes at most 31 sources.
    pub fn watch(&mut self, source: BorrowedFd<'_>) -> io::Result<()> {
        self.add(source, false)
    }

    pub(crate) fn watch_doorbell(&mut self, doorbell: &Arc<Doorbell>) -> io::Result<()> {
        self.add(doorbell.event.as_fd(), true)?;
        self.doorbells.push(Arc::clone(doorbell));
        Ok(())
    }

    fn add(&mut self, source: BorrowedFd<'_>, is_count: bool) -> io::Result<()> {
        if self.watched.len() > MAX_WATCHED {
            return Err(io::Error::other(format!("one thread can sleep on at most {MAX_WATCHED} sources")));
        }
        self.watched.push((source.try_clone_to_owned()?, is_count));
        Ok(())
    }

    /// Blocks for at most `timeout`. It returns at once if it was woken since the last wait.
    pub fn wait(&mut self, timeout: Duration) {
        if self.doorbells.iter().filter(|it| it.turn(Doorbell::OFF, Doorbell::ASKED)).count() > 0 {
            return;
        }
        if self.bell.state.swap(ASLEEP, Ordering::AcqRel) != WOKEN {
            self.block(timeout);
        }
        // A ring that gave no answer is not being polled, and must not keep the thread awake.
        self.doorbells.iter().for_each(|it| _ = it.turn(Doorbell::ON, Doorbell::OFF));
        // A swap, so that whatever a waker published before its call is visible from here on.
        self.bell.state.swap(AWAKE, Ordering::AcqRel);
    }

    fn block(&self, timeout: Duration) {
        let mut sources: [PollFd<'_>; MAX_WATCHED + 1] = std::array::from_fn(|index| {
            PollFd::new(self.watched.get(index).map_or(&self.bell.event, |it| &it.0), PollFlags::IN)
        });
        wait_for(&mut sources[..self.watched.len()], timeout);
        for (source, (_, is_count)) in sources.iter().zip(&self.watched) {
            if *is_count && !source.revents().is_empty() {
                // The read only clears the count, and cannot fail once the count is up.
                let _ = rustix::io::read(source, &mut [0; 8]);
            }
        }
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
