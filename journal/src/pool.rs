//! Prepares segments ahead of the writer, and releases those behind it.

use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError, Weak};
use std::thread::{self, Thread};
use std::time::Duration;

use crate::disk::Disk;
use crate::error::{Error, IoContext};
use crate::format::SEGMENT;
use crate::options::Options;

/// How often an idle keeper tends the disk, and tries a full one again.
const TEND_INTERVAL: Duration = Duration::from_millis(100);

/// Tells any thread which segment is being written, and whether the disk has room for the next.
#[derive(Clone, Debug)]
pub struct Health(Arc<HealthState>);

#[derive(Debug)]
struct HealthState {
    is_full: AtomicBool,
    segment: AtomicU32,
    wants_segment: AtomicBool,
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

    /// Asks the writer to start a new segment at its next [`poll`](crate::Writer::poll).
    pub fn request_segment(&self) {
        self.0.wants_segment.store(true, Ordering::Relaxed);
    }
}

/// A segment that is open for writing.
pub(crate) struct OpenSegment<F> {
    pub(crate) number: u32,
    pub(crate) length: usize,
    pub(crate) file: F,
}

/// Creates segments, which is slow. The keeper normally holds its lock, and the writer only if the keeper is behind.
struct Allocator<D: Disk> {
    disk: D,
    id: u64,
    options: Options,
    /// The number of the segment to make, while the writer has no spare.
    wanted: Option<u32>,
    length: usize,
    ready: SyncSender<OpenSegment<D::File>>,
    retired: Receiver<OpenSegment<D::File>>,
    health: Health,
    closed: bool,
}

impl<D: Disk> Allocator<D> {
    /// Closes the segment that the writer has left, and gives back the space that it did not use.
    fn release(&mut self) {
        if let Ok(OpenSegment { number, length, file }) = self.retired.try_recv() {
            drop(file);
            // Where this fails, zeros stay after the seal, and nothing reads them.
            let _ = self.disk.truncate(&SEGMENT.name(number), length);
            self.wanted = Some(number + 2);
        }
    }

    fn refill(&mut self) -> Result<(), Error> {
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

    fn make(&self, number: u32, length: usize) -> Result<OpenSegment<D::File>, Error> {
        let disk = &self.disk;
        let name = SEGMENT.name(number);
        let durability = self.options.durability;
        disk.put(&name, &SEGMENT.header(self.id, number), durability).context("create", disk, &name)?;
        let file = disk.allocate(&name, length, durability).context("allocate", disk, &name)?;
        Ok(OpenSegment { number, length, file })
    }
}

struct Shared<D: Disk> {
    allocator: Mutex<Allocator<D>>,
    keeper_thread: OnceLock<Thread>,
}

impl<D: Disk> Shared<D> {
    fn allocator(&self) -> MutexGuard<'_, Allocator<D>> {
        self.allocator.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn wake_keeper(&self) {
        if let Some(thread) = self.keeper_thread.get() {
            thread.unpark();
        }
    }
}

/// Gives the writer its next segment. It takes no lock as long as the keeper keeps up.
pub(crate) struct SegmentPool<D: Disk> {
    shared: Arc<Shared<D>>,
    ready: Receiver<OpenSegment<D::File>>,
    retired: SyncSender<OpenSegment<D::File>>,
    health: Health,
}

impl<D: Disk> SegmentPool<D> {
    /// Creates a pool whose first segment is number `next`.
    pub(crate) fn new(disk: D, id: u64, next: u32, options: Options) -> (Self, Keeper<D>) {
        let (ready_in, ready) = mpsc::sync_channel(1);
        let (retired, retired_out) = mpsc::sync_channel(1);
        let health = Health(Arc::new(HealthState {
            is_full: false.into(),
            wants_segment: false.into(),
            segment: (next - 1).into(),
        }));
        let allocator = Allocator {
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
        let shared = Arc::new(Shared { allocator: Mutex::new(allocator), keeper_thread: OnceLock::new() });
        let keeper = Keeper(Arc::downgrade(&shared));
        (Self { shared, ready, retired, health }, keeper)
    }

    /// Returns true once after each [`Health::request_segment`], unless the disk is full.
    #[inline]
    pub(crate) fn take_request(&self) -> bool {
        let wanted = &self.health.0.wants_segment;
        wanted.load(Ordering::Relaxed) && wanted.swap(false, Ordering::Relaxed) && !self.health.is_full()
    }

    pub(crate) fn health(&self) -> Health {
        self.health.clone()
    }

    /// Takes the next segment. If the keeper is behind, this waits for it or does its work.
    pub(crate) fn take(&self) -> Result<OpenSegment<D::File>, Error> {
        self.ready.try_recv().or_else(|_| {
            self.shared.allocator().refill()?;
            self.ready.try_recv().map_err(|_| Error::Stopped)
        })
    }

    /// Hands back a sealed segment with the length that it used. The keeper then prepares another spare.
    pub(crate) fn retire(&self, segment: OpenSegment<D::File>) -> Result<(), Error> {
        self.health.0.segment.store(segment.number + 1, Ordering::Release);
        self.retired.try_send(segment).map_err(|_| Error::Stopped)?;
        self.shared.wake_keeper();
        Ok(())
    }
}

impl<D: Disk> Drop for SegmentPool<D> {
    /// Waits for the keeper to finish its current work. The keeper touches no file afterwards.
    fn drop(&mut self) {
        let mut allocator = self.shared.allocator();
        allocator.release();
        allocator.closed = true;
        self.shared.wake_keeper();
    }
}

/// Does a [`Writer`](crate::Writer)'s slow work. Without it, the writer stops to allocate each segment itself.
pub struct Keeper<D: Disk>(Weak<Shared<D>>);

impl<D: Disk> Keeper<D> {
    /// Makes sure that the writer has a spare segment. Returns false once the writer is gone.
    pub fn poll(&self) -> bool {
        let Some(shared) = self.0.upgrade() else { return false };
        let mut allocator = shared.allocator();
        if !allocator.closed {
            // A failure is in the log and in `Health`, and the next poll tries again.
            let _ = allocator.refill();
            allocator.disk.tend();
        }
        !allocator.closed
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
