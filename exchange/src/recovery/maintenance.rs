//! The background threads that prepare segments and take snapshots, so that no stage has to.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};
use buttonwood_journal::{Folder, Keeper, Writer};

use super::snapshots::{self, SnapshotSource, Snapshotter};
use crate::config::Settings;
use crate::durable::DurableState;

/// How often the snapshot thread checks whether a snapshot is due.
const SNAPSHOT_INTERVAL: Duration = Duration::from_millis(200);
/// Against a stage that spins on the same core, this leaves the snapshot thread about a tenth of the time.
const SNAPSHOT_NICENESS: i32 = 10;
/// How long a requested snapshot waits for the live segment to be sealed.
const SEAL_TIMEOUT: Duration = Duration::from_secs(5);

/// Where the number of a requested snapshot is to be sent.
type Reply = SyncSender<Result<u32>>;

/// Runs `keeper` on a thread of its own, which ends when the writer is dropped.
pub(crate) fn spawn_keeper(keeper: Keeper<Folder>) -> Result<()> {
    thread::Builder::new().name("segments".into()).spawn(|| keeper.run()).context("cannot start a thread")?;
    Ok(())
}

/// The snapshot thread. Dropping this stops it.
pub(crate) struct Maintenance {
    folder: Folder,
    is_stopping: Arc<AtomicBool>,
    requests: SyncSender<Reply>,
    thread: Option<JoinHandle<()>>,
}

impl Maintenance {
    pub(crate) fn start(
        settings: &Settings,
        folder: Folder,
        source: Arc<dyn SnapshotSource>,
    ) -> Result<Self> {
        let is_stopping = Arc::new(AtomicBool::new(false));
        let (requests, inbox) = mpsc::sync_channel(1);
        let snapshotter = Snapshotter::new(settings, folder.clone(), source);
        let stop = is_stopping.clone();
        let thread =
            thread::Builder::new().name("snapshots".into()).spawn(move || run(snapshotter, &inbox, &stop));
        Ok(Self { folder, is_stopping, requests, thread: Some(thread.context("cannot start a thread")?) })
    }

    /// Returns a handle through which any thread can ask for a snapshot.
    pub(crate) fn requester(&self) -> SnapshotRequester {
        SnapshotRequester(self.requests.clone())
    }

    /// Ends the log of an exchange that has stopped cleanly in the state `durable`.
    pub(crate) fn close(
        self,
        settings: &Settings,
        log: Writer<Folder>,
        durable: &DurableState,
    ) -> Result<()> {
        let folder = self.folder.clone();
        drop(self);
        snapshots::close(settings, &folder, log, durable)
    }
}

impl Drop for Maintenance {
    fn drop(&mut self) {
        self.is_stopping.store(true, Ordering::Relaxed);
        if let Some(thread) = self.thread.take() {
            thread.thread().unpark();
            // A panic has been printed already, and the log is whole without a snapshot.
            let _ = thread.join();
        }
    }
}

/// Asks the snapshot thread for a snapshot.
#[derive(Clone, Debug)]
pub(crate) struct SnapshotRequester(SyncSender<Reply>);

impl SnapshotRequester {
    /// Seals the live segment, waits for a snapshot of all that was logged before, and returns its number.
    pub(crate) fn take_snapshot(&self) -> Result<u32> {
        let (reply, answer) = mpsc::sync_channel(1);
        self.0
            .try_send(reply)
            .map_err(|_| anyhow!("another snapshot is being taken, or the exchange is stopping"))?;
        answer.recv().context("the exchange is stopping")?
    }
}

fn run(mut snapshotter: Snapshotter<Folder>, requests: &Receiver<Reply>, stop: &AtomicBool) {
    // On Linux this affects only the calling thread. If it fails, snapshots merely compete harder.
    let _ = rustix::process::nice(SNAPSHOT_NICENESS);
    while !stop.load(Ordering::Relaxed) {
        if let Ok(reply) = requests.try_recv() {
            // The requester may have stopped waiting.
            let _ = reply.send(take_now(&snapshotter, stop));
        }
        match snapshotter.poll(stop) {
            Err(error) if !stop.load(Ordering::Relaxed) => {
                tracing::warn!("cannot take a snapshot: {error:#}")
            }
            _ => thread::park_timeout(SNAPSHOT_INTERVAL),
        }
    }
}

fn take_now(snapshotter: &Snapshotter<Folder>, stop: &AtomicBool) -> Result<u32> {
    let source = snapshotter.source();
    let before = source.snapshot_segment().context("the disk is full")?;
    source.request_segment();
    let deadline = Instant::now() + SEAL_TIMEOUT;
    while source.snapshot_segment().is_none_or(|segment| segment == before) {
        ensure!(
            Instant::now() < deadline && !stop.load(Ordering::Relaxed),
            "the log did not start a new segment"
        );
        thread::sleep(Duration::from_millis(2));
    }
    snapshotter.take(stop)
}
