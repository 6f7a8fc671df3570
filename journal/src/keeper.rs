//! Prepares segments ahead of the writer, and releases those behind it.

use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError, Weak};
use std::thread::{self, Thread};
use std::time::Duration;

use crate::error::Doing;
use crate::format::SEGMENT;
use crate::{Disk, Error, Options};

/// How often an idle keeper tends the disk, and tries a full one again.
const TEND_INTERVAL: Duration = Duration::from_millis(100);

/// How far the log has come, and whether it has room to go on. Any thread may ask.
#[derive(Clone, Debug)]
pub struct Health(Arc<Signs>);

#[derive(Debug)]
struct Signs {
    is_full: AtomicBool,
    segment: AtomicU32,
}

impl Health {
    /// True while the next segment cannot be allocated. The current one still takes writes until it is full.
    #[inline]
    pub fn is_full(&self) -> bool {
        self.0.is_full.load(Ordering::Relaxed)
    }

    /// The number of the segment that is being written. Those before it are final.
    pub fn segment(&self) -> u32 {
        self.0.segment.load(Ordering::Acquire)
    }
}

/// A segment that is open for writing.
pub(crate) struct Segment<F> {
    pub(crate) number: u32,
    pub(crate) length: usize,
    pub(crate) file: F,
}

/// The slow half: whoever holds its lock makes the next segment.
struct Supply<D: Disk> {
    disk: D,
    id: u64,
    options: Options,
    /// The number of the segment to make, while the writer has no spare.
    wanted: Option<u32>,
    length: usize,
    ready: SyncSender<Segment<D::File>>,
    retired: Receiver<Segment<D::File>>,
    health: Health,
    closed: bool,
}

impl<D: Disk> Supply<D> {
    /// Closes the segment that the writer has left, and gives back the space that it did not use.
    fn release(&mut self) {
        if let Ok(Segment { number, length, file }) = self.retired.try_recv() {
            drop(file);
            // Where this fails, zeros stay after the seal, and nothing reads them.
            let _ = self.disk.truncate(&SEGMENT.name(number), length);
            self.wanted = Some(number + 2);
        }
    }

    fn top_up(&mut self) -> Result<(), Error> {
        self.release();
        let Some(number) = self.wanted else { return Ok(()) };
        let smallest = self.options.first_segment_bytes;
        let made = self.make(number, self.length).or_else(|_| self.make(number, smallest));
        match (&made, self.health.0.is_full.swap(made.is_err(), Ordering::Relaxed)) {
            (Err(error), false) => tracing::error!("new orders are refused: {error}"),
            (Ok(_), true) => tracing::info!("the journal has room again: new orders are taken"),
            _ => {}
        }
        let segment = made?;
        self.length = (segment.length * 2).min(self.options.largest_segment_bytes).max(smallest);
        self.wanted = None;
        self.ready.try_send(segment).map_err(|_| Error::Stopped)
    }

    fn make(&self, number: u32, length: usize) -> Result<Segment<D::File>, Error> {
        let (disk, name, durability) = (&self.disk, SEGMENT.name(number), self.options.durability);
        disk.put(&name, &SEGMENT.header(self.id, number), durability).doing("create", disk, &name)?;
        let file = disk.allocate(&name, length, durability).doing("allocate", disk, &name)?;
        Ok(Segment { number, length, file })
    }
}

struct Shared<D: Disk> {
    supply: Mutex<Supply<D>>,
    keeper_thread: OnceLock<Thread>,
}

impl<D: Disk> Shared<D> {
    fn supply(&self) -> MutexGuard<'_, Supply<D>> {
        self.supply.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn wake_keeper(&self) {
        if let Some(thread) = self.keeper_thread.get() {
            thread.unpark();
        }
    }
}

/// The writer's half, which takes no lock while the keeper keeps up.
pub(crate) struct Spares<D: Disk> {
    shared: Arc<Shared<D>>,
    ready: Receiver<Segment<D::File>>,
    retired: SyncSender<Segment<D::File>>,
    pub(crate) health: Health,
}

impl<D: Disk> Spares<D> {
    /// A supply whose first segment is number `next`.
    pub(crate) fn new(disk: D, id: u64, next: u32, options: Options) -> (Self, Keeper<D>) {
        let (ready_in, ready) = mpsc::sync_channel(1);
        let (retired, retired_out) = mpsc::sync_channel(1);
        let health = Health(Arc::new(Signs { is_full: false.into(), segment: (next - 1).into() }));
        let supply = Supply {
            disk,
            id,
            options,
            wanted: Some(next),
            length: options.first_segment_bytes,
            ready: ready_in,
            retired: retired_out,
            health: health.clone(),
            closed: false,
        };
        let shared = Arc::new(Shared { supply: Mutex::new(supply), keeper_thread: OnceLock::new() });
        let keeper = Keeper(Arc::downgrade(&shared));
        (Self { shared, ready, retired, health }, keeper)
    }

    /// The next segment. Where the keeper is behind, waits for it or does its work.
    pub(crate) fn take(&self) -> Result<Segment<D::File>, Error> {
        self.ready.try_recv().or_else(|_| {
            self.shared.supply().top_up()?;
            self.ready.try_recv().map_err(|_| Error::Stopped)
        })
    }

    /// Hands back the segment before the one just taken, with the length that it used. That asks for another.
    pub(crate) fn retire(&self, segment: Segment<D::File>) -> Result<(), Error> {
        self.health.0.segment.store(segment.number + 1, Ordering::Release);
        self.retired.try_send(segment).map_err(|_| Error::Stopped)?;
        self.shared.wake_keeper();
        Ok(())
    }
}

impl<D: Disk> Drop for Spares<D> {
    /// Waits for the keeper's work in hand; it touches no file afterwards.
    fn drop(&mut self) {
        let mut supply = self.shared.supply();
        supply.release();
        supply.closed = true;
        self.shared.wake_keeper();
    }
}

/// Does a [`Writer`](crate::Writer)'s slow work. Without it, the writer stops to allocate each segment itself.
pub struct Keeper<D: Disk>(Weak<Shared<D>>);

impl<D: Disk> Keeper<D> {
    /// Makes sure that the writer has a spare segment. False once the writer is gone.
    pub fn poll(&self) -> bool {
        let Some(shared) = self.0.upgrade() else { return false };
        let mut supply = shared.supply();
        if !supply.closed {
            // A failure is in the log and in `Health`, and the next poll tries again.
            let _ = supply.top_up();
            supply.disk.tend();
        }
        !supply.closed
    }

    /// Polls on this thread, sleeping in between, until the writer is gone.
    pub fn run(self) {
        if let Some(shared) = self.0.upgrade() {
            shared.keeper_thread.get_or_init(thread::current);
        }
        while self.poll() {
            thread::park_timeout(TEND_INTERVAL);
        }
    }
}
