//! Finds out, at a start, which part of a journal is Raft's log and where its terms begin.

use std::collections::VecDeque;

use buttonwood_journal::replica::{self, SegmentEntries};
use buttonwood_journal::{Disk, Error, LogPoint, Payload, Reader, Tail, snapshot};

/// Where a log's entries are, from the point at which Raft's view of it begins.
pub(crate) struct Layout {
    /// Each segment with the point at which it starts. Raft sees the entries from the first of these on.
    pub(crate) segments: VecDeque<(u32, LogPoint)>,
    /// The first index of each term that begins after the first segment does.
    pub(crate) terms: Vec<(u64, u64)>,
    /// A snapshot stands for the entries up to here, so they are committed.
    pub(crate) committed: u64,
    pub(crate) tail: Tail,
}

impl Layout {
    /// Checks the log from Raft's first entry to the end. It changes nothing.
    pub(crate) fn read(disk: &impl Disk, seed_index: u64) -> Result<Self, Error> {
        let snapshots = usable_snapshots(disk, seed_index)?;
        let first = first_segment(disk, seed_index, &snapshots)?;
        let tail = Reader::open_at(disk.clone(), first)?.setups_only().into_tail()?;
        let mut segments = VecDeque::new();
        for number in first..=tail.end().segment {
            let start = if number == 1 { LogPoint::default() } else { replica::segment_start(disk, number)? };
            segments.push_back((number, start));
        }
        let mut terms = Vec::new();
        let ends = segments.iter().skip(1).map(|(_, start)| *start).chain([tail.point()]);
        for ((number, _), _) in segments.iter().zip(ends).filter(|((_, start), end)| start.term != end.term) {
            let entries = SegmentEntries::load(disk, *number)?;
            terms.extend(entries.indexes().filter_map(|index| match entries.get(index) {
                Some(Payload::Term(term)) => Some((index, term)),
                _ => None,
            }));
        }
        let committed = snapshots.last().map_or(0, |(_, point)| point.index);
        Ok(Self { segments, terms, committed, tail })
    }
}

/// Returns the snapshots that another node could start from, oldest first.
pub(crate) fn usable_snapshots(disk: &impl Disk, seed_index: u64) -> Result<Vec<(u32, LogPoint)>, Error> {
    let first = Reader::segments(disk)?.first().copied().unwrap_or(1);
    let mut usable = Vec::new();
    for number in snapshot::list(disk)?.into_iter().filter(|number| *number >= first) {
        let point = replica::segment_start(disk, number)?;
        if point.index >= seed_index.max(1) {
            usable.push((number, point));
        }
    }
    Ok(usable)
}

/// Returns the segment from which entries are sent to followers. One that is further behind gets a snapshot.
fn first_segment(disk: &impl Disk, seed_index: u64, snapshots: &[(u32, LogPoint)]) -> Result<u32, Error> {
    let is_complete = Reader::segments(disk)?.first().is_none_or(|first| *first == 1);
    match snapshots {
        [] | [_] if is_complete && seed_index == 0 => Ok(1),
        [(oldest, _), ..] => Ok(*oldest),
        [] => Err(Error::Missing(disk.path("*.snapshot"))),
    }
}
