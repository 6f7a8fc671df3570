//! The journal as Raft's log. There is no second copy: only the newest entries are also kept in memory.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;

use buttonwood_journal::replica::{self, SegmentEntries};
use buttonwood_journal::{Disk, Error, Health, Keeper, LogPoint, Payload, Tail, Writer, snapshot};
use raft::eraftpb::{ConfState, Entry, HardState, Snapshot};
use raft::{GetEntriesContext, RaftState, StorageError};

use crate::config::{Config, NodeId};
use crate::layout::{Layout, usable_snapshots};
use crate::wire::raft_snapshot;

/// The newest entries stay in memory up to this size, counting [`ENTRY_OVERHEAD`] for each.
const RECENT_BYTES: usize = 8 << 20;
const ENTRY_OVERHEAD: usize = 128;
/// This many older segments stay in memory, for the followers that are catching up.
const LOADED_SEGMENTS: usize = 2;
/// The context of an entry that holds a setup. Batches have none, and a leader's first entry has no data.
pub(crate) const SETUP_CONTEXT: &[u8] = b"s";

fn payload_of(entry: &Entry) -> Payload<'_> {
    match (&entry.context[..], &entry.data[..]) {
        (SETUP_CONTEXT, setup) => Payload::Setup(setup),
        (_, []) => Payload::Term(entry.term),
        (_, batches) => Payload::Batches(batches),
    }
}

fn entry_of(index: u64, term: u64, payload: Payload) -> Entry {
    let (context, data) = match payload {
        Payload::Batches(batches) => (&[][..], batches),
        Payload::Setup(setup) => (SETUP_CONTEXT, setup),
        _ => Default::default(),
    };
    Entry { index, term, context: context.into(), data: data.to_vec().into(), ..Default::default() }
}

pub(crate) struct Store<D: Disk> {
    disk: D,
    config: Config,
    seed_index: u64,
    /// It is `None` only while the log's files are being changed, and after that has failed.
    writer: Option<Writer<D>>,
    /// The keeper of the present writer, until the caller takes it.
    pub(crate) keeper: Option<Keeper<D>>,
    segments: VecDeque<(u32, LogPoint)>,
    terms: Vec<(u64, u64)>,
    last_index: u64,
    recent: VecDeque<Entry>,
    recent_bytes: usize,
    loaded: RefCell<VecDeque<SegmentEntries>>,
    /// What Raft starts from.
    pub(crate) initial: HardState,
    /// A bit for each node that has lately been sent a snapshot, and is not to be sent another yet.
    pub(crate) sent_snapshots: Cell<u8>,
}

impl<D: Disk> Store<D> {
    pub(crate) fn open(disk: D, config: Config, seed_index: u64, layout: Layout) -> Result<Self, Error> {
        let last_index = layout.tail.point().index;
        let (writer, keeper) = Writer::open(disk.clone(), layout.tail, config.journal)?;
        Ok(Self {
            disk,
            config,
            seed_index,
            writer: Some(writer),
            keeper: Some(keeper),
            segments: layout.segments,
            terms: layout.terms,
            last_index,
            recent: VecDeque::new(),
            recent_bytes: 0,
            loaded: RefCell::default(),
            initial: HardState { commit: layout.committed, ..HardState::default() },
            sent_snapshots: Cell::new(0),
        })
    }

    pub(crate) fn disk(&self) -> &D {
        &self.disk
    }

    pub(crate) fn health(&self) -> Option<Health> {
        self.writer.as_ref().map(Writer::health)
    }

    /// Returns the point before Raft's first entry.
    pub(crate) fn base(&self) -> LogPoint {
        self.segments[0].1
    }

    /// Returns the latest segment before which no entry has an index above `index`.
    pub(crate) fn segment_after(&self, index: u64) -> u32 {
        self.segments.iter().rfind(|(_, start)| start.index <= index).unwrap_or(&self.segments[0]).0
    }

    fn writer(&mut self) -> Result<&mut Writer<D>, Error> {
        self.writer.as_mut().ok_or(Error::Stopped)
    }

    /// Writes `entries`, which replace any that the log has from the first one's index on.
    pub(crate) fn append(&mut self, entries: Vec<Entry>) -> Result<(), Error> {
        let Some(first) = entries.first() else { return Ok(()) };
        if first.index <= self.last_index {
            self.truncate_after(first.index - 1)?;
        }
        self.writer()?.write_entries(entries.iter().map(payload_of))?;
        for entry in entries {
            if let Payload::Term(term) = payload_of(&entry) {
                self.terms.push((entry.index, term));
            }
            assert_eq!(entry.index, self.last_index + 1, "the log has no gaps");
            assert_eq!(entry.term, self.term_of(entry.index), "each term begins with an empty entry");
            self.last_index = entry.index;
            self.recent_bytes += entry.data.len() + ENTRY_OVERHEAD;
            self.recent.push_back(entry);
        }
        while self.recent_bytes > RECENT_BYTES && self.recent.len() > 1 {
            self.recent_bytes -= self.recent.pop_front().map_or(0, |entry| entry.data.len() + ENTRY_OVERHEAD);
        }
        self.note_new_segments()
    }

    pub(crate) fn start_segment(&mut self) -> Result<(), Error> {
        self.writer()?.start_segment()?;
        self.note_new_segments()
    }

    /// Records the segments that the writer has started. Raft's view then begins at the older of two snapshots.
    fn note_new_segments(&mut self) -> Result<(), Error> {
        let known = self.segments.back().map_or(0, |(number, _)| *number);
        let current = self.writer()?.position().segment;
        if current == known {
            return Ok(());
        }
        for number in known + 1..=current {
            self.segments.push_back((number, replica::segment_start(&self.disk, number)?));
        }
        if let [.., older, _] = snapshot::list(&self.disk)?[..] {
            self.segments.retain(|(number, _)| *number >= older.min(current));
            let base = self.base().index;
            self.terms.retain(|(index, _)| *index > base);
        }
        Ok(())
    }

    fn truncate_after(&mut self, index: u64) -> Result<(), Error> {
        assert!(index >= self.base().index, "committed entries are never taken back");
        tracing::info!("taking back {} entries that were never committed", self.last_index - index);
        let segment = self.writer.take().ok_or(Error::Stopped)?.position().segment;
        let tail = replica::truncate_after(&self.disk, segment, index, self.config.journal.durability)?;
        self.segments.retain(|(number, _)| *number <= tail.end().segment);
        self.terms.retain(|(first, _)| *first <= index);
        while let Some(entry) = self.recent.pop_back_if(|entry| entry.index > index) {
            self.recent_bytes -= entry.data.len() + ENTRY_OVERHEAD;
        }
        self.continue_at(tail)
    }

    /// Sets the whole log aside, and starts a new one at another node's snapshot.
    pub(crate) fn install(&mut self, exported: &[u8]) -> Result<(), Error> {
        self.writer = None;
        let tail = replica::install_snapshot(&self.disk, exported)?;
        self.segments = [(tail.end().segment, tail.point())].into();
        self.terms.clear();
        self.recent.clear();
        self.recent_bytes = 0;
        self.continue_at(tail)
    }

    fn continue_at(&mut self, tail: Tail) -> Result<(), Error> {
        self.loaded.get_mut().clear();
        self.last_index = tail.point().index;
        let (writer, keeper) = Writer::open(self.disk.clone(), tail, self.config.journal)?;
        self.writer = Some(writer);
        self.keeper = Some(keeper);
        Ok(())
    }

    pub(crate) fn close(&mut self) -> Result<(), Error> {
        self.writer.take().ok_or(Error::Stopped)?.close()
    }

    pub(crate) fn term_of(&self, index: u64) -> u64 {
        self.terms.iter().rfind(|(first, _)| *first <= index).map_or(self.base().term, |(_, term)| *term)
    }

    fn recent_entry(&self, index: u64) -> Option<&Entry> {
        self.recent.get(usize::try_from(index.checked_sub(self.recent.front()?.index)?).ok()?)
    }

    /// Brings the segment that holds `index` to the front of those in memory.
    fn load(&self, index: u64) -> Result<(), Error> {
        let mut loaded = self.loaded.borrow_mut();
        match loaded.iter().position(|entries| entries.indexes().contains(&index)) {
            Some(place) => loaded.swap(0, place),
            None => {
                let segment = self.segment_after(index - 1);
                let entries = SegmentEntries::load(&self.disk, segment)?;
                if !entries.indexes().contains(&index) {
                    let path = self.disk.path(&format!("{segment:08}.log"));
                    return Err(Error::Damaged {
                        path,
                        offset: 0,
                        fault: "an entry that was written is not there",
                    });
                }
                loaded.truncate(LOADED_SEGMENTS - 1);
                loaded.push_front(entries);
            }
        }
        Ok(())
    }

    /// Returns the entry at `index`, which must be after the base and not after the last.
    pub(crate) fn payload(&mut self, index: u64) -> Result<Option<Payload<'_>>, Error> {
        if self.recent_entry(index).is_some() {
            return Ok(self.recent_entry(index).map(payload_of));
        }
        self.load(index)?;
        Ok(self.loaded.get_mut()[0].get(index))
    }

    fn entry(&self, index: u64) -> Result<Entry, Error> {
        if let Some(entry) = self.recent_entry(index) {
            return Ok(entry.clone());
        }
        self.load(index)?;
        let loaded = self.loaded.borrow();
        Ok(entry_of(
            index,
            self.term_of(index),
            loaded[0].get(index).expect("its segment has just been loaded"),
        ))
    }

    fn newest_snapshot(&self) -> Result<Option<Snapshot>, Error> {
        for (number, point) in usable_snapshots(&self.disk, self.seed_index)?.into_iter().rev() {
            match replica::export_snapshot(&self.disk, number) {
                Ok(exported) if point.index >= self.base().index => {
                    return Ok(raft_snapshot(exported, self.config.size));
                }
                Ok(_) => {}
                Err(error) => tracing::warn!("snapshot {number} cannot be sent: {error}"),
            }
        }
        Ok(None)
    }
}

impl<D: Disk> raft::Storage for Store<D> {
    fn initial_state(&self) -> raft::Result<RaftState> {
        let members = ConfState { voters: (1..=self.config.size).collect(), ..ConfState::default() };
        Ok(RaftState::new(self.initial.clone(), members))
    }

    fn entries(
        &self,
        low: u64,
        high: u64,
        max_size: impl Into<Option<u64>>,
        context: GetEntriesContext,
    ) -> raft::Result<Vec<Entry>> {
        if low <= self.base().index {
            return Err(StorageError::Compacted.into());
        }
        if !context.can_async() {
            // These entries are not for a follower. Raft only checks their indexes and that none changes the
            // membership, and the node reads committed entries itself. So the disk is spared.
            return Ok((low..high)
                .map(|index| Entry { index, term: self.term_of(index), ..Entry::default() })
                .collect());
        }
        let max_size = max_size.into().unwrap_or(u64::MAX);
        let mut entries = Vec::new();
        let mut size = 0;
        for index in low..high {
            let entry = self.entry(index).map_err(|error| {
                tracing::warn!(
                    "entry {index} cannot be read, so a follower will be sent a snapshot: {error}"
                );
                StorageError::Compacted
            })?;
            size += entry.data.len() as u64;
            entries.push(entry);
            if size >= max_size {
                break;
            }
        }
        Ok(entries)
    }

    fn term(&self, index: u64) -> raft::Result<u64> {
        match index {
            _ if index < self.base().index => Err(StorageError::Compacted.into()),
            _ if index > self.last_index => Err(StorageError::Unavailable.into()),
            _ => Ok(self.term_of(index)),
        }
    }

    fn first_index(&self) -> raft::Result<u64> {
        Ok(self.base().index + 1)
    }

    fn last_index(&self) -> raft::Result<u64> {
        Ok(self.last_index)
    }

    fn snapshot(&self, _request_index: u64, to: NodeId) -> raft::Result<Snapshot> {
        let sent = self.sent_snapshots.replace(self.sent_snapshots.get() | 1 << to);
        if sent & 1 << to == 0 {
            match self.newest_snapshot() {
                Ok(Some(snapshot)) => return Ok(snapshot),
                Ok(None) => tracing::error!("node {to} needs a snapshot, and there is none to send"),
                Err(error) => tracing::error!("node {to} needs a snapshot: {error}"),
            }
        }
        Err(StorageError::SnapshotTemporarilyUnavailable.into())
    }
}
