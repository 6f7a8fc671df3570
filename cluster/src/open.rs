//! Opens a node's folder, decides whether the node can be trusted to vote, and turns a single host's journal into
//! the beginning of a cluster's log.

use std::io::ErrorKind;

use buttonwood_journal::{Disk, Durability, Error as JournalError, Payload, Reader, Tail, Writer, replica};

use crate::config::Config;
use crate::error::Error;
use crate::files::{History, Membership, StoredFile, Vote};
use crate::layout::Layout;
use crate::store::Store;

/// The file that marks a journal's folder as a cluster member's.
pub const MEMBER_FILE: &str = Membership::NAME;

/// Returns whether the journal on `disk` belongs to a member of a cluster.
pub fn is_member(disk: &impl Disk) -> bool {
    disk.size(MEMBER_FILE).is_ok()
}

/// Makes a single host's journal, which ends at `tail`, the beginning of a new cluster's log.
///
/// `save_snapshot` is passed a segment's number, and must save the state that the whole log results in as the
/// snapshot of that number. The other nodes start with empty folders, or are seeded with exact copies of the journal.
pub fn seed<D: Disk, E: From<Error>>(
    disk: &D,
    config: &Config,
    tail: Tail,
    save_snapshot: impl FnOnce(u32) -> Result<(), E>,
) -> Result<(), E> {
    let history = History { id: replica::fingerprint(disk, &tail).map_err(Error::from)? | 1, is_final: true };
    let begin = || {
        let (mut writer, _) = Writer::open(disk.clone(), tail, config.journal)?;
        writer.write_entries([Payload::Term(writer.point().term + 1)])?;
        writer.start_segment()?;
        let start = (writer.position().segment, writer.point().index);
        writer.close().map(|()| start)
    };
    let (segment, seed_index) = begin().map_err(Error::from)?;
    save_snapshot(segment)?;
    Vote::UNKNOWN.save(disk, Durability::Power)?;
    Ok(Membership { node: config.node, size: config.size, history, seed_index }
        .save(disk, Durability::Power)?)
}

/// Opens the files of a member, or creates them in an empty folder.
pub(crate) fn open<D: Disk>(disk: D, config: Config) -> Result<(Store<D>, Membership, Vote), Error> {
    let mut membership = load_membership(&disk, &config)?;
    let mut vote = match Vote::load(&disk) {
        Err(Error::File { cause, .. }) if cause.kind() == ErrorKind::InvalidData => Vote::UNKNOWN,
        vote => vote?.unwrap_or(Vote::UNKNOWN),
    };
    if ![0, config.boot_id].contains(&vote.unflushed_boot_id) {
        tracing::warn!("the host has restarted, so entries that this node acknowledged may be lost");
        vote.is_rejoining = true;
    }
    replica::resume_install(&disk)?;
    let layout = match Layout::read(&disk, membership.seed_index) {
        _ if vote.is_discarding_log => discard_log(&disk, &mut membership, &mut vote)?,
        Err(
            error @ (JournalError::Damaged { .. }
            | JournalError::Missing(_)
            | JournalError::Forked(_)
            | JournalError::Foreign(_)),
        ) => {
            tracing::error!("{error}. The log is set aside as *.old, and will be fetched from the leader");
            discard_log(&disk, &mut membership, &mut vote)?
        }
        layout => layout?,
    };
    let last = layout.tail.point();
    let was_deleted = vote.term > 0 && Reader::segments(&disk)?.is_empty();
    vote.is_rejoining |= was_deleted || layout.tail.loss().is_some();
    if vote.term < last.term {
        vote = Vote { term: last.term, voted_for: 0, is_rejoining: true, ..vote };
    }
    if config.journal.durability != Durability::Power {
        vote.unflushed_boot_id = config.boot_id;
    }
    // This must be on the device before the writer removes the signs of a loss.
    vote.save(&disk, Durability::Power)?;
    let mut store = Store::open(disk.clone(), config, membership.seed_index, layout)?;
    if config.journal.durability == Durability::Power && vote.unflushed_boot_id != 0 {
        // The writer has flushed whatever an earlier run left with the kernel.
        vote.unflushed_boot_id = 0;
        vote.save(&disk, Durability::Power)?;
    }
    store.initial.term = vote.term;
    store.initial.vote = vote.voted_for;
    Ok((store, membership, vote))
}

fn load_membership(disk: &impl Disk, config: &Config) -> Result<Membership, Error> {
    let Config { node, size, .. } = *config;
    let folder = disk.path("");
    let refuse = |reason: String| Err(Error::Config(reason));
    if ![3, 5].contains(&size) || !(1..=size).contains(&node) {
        return refuse(format!(
            "node {node} of {size} is not possible: a cluster has 3 or 5 nodes, numbered from 1"
        ));
    }
    match Membership::load(disk)? {
        Some(stored) if (stored.node, stored.size) == (node, size) => Ok(stored),
        Some(stored) => refuse(format!(
            "{} belongs to node {} of {}, not to node {node} of {size}",
            folder.display(),
            stored.node,
            stored.size
        )),
        None if Reader::segments(disk)?.is_empty() => {
            let membership = Membership { node, size, history: History::default(), seed_index: 0 };
            Vote::UNKNOWN.save(disk, Durability::Power)?;
            membership.save(disk, Durability::Power).map(|()| membership)
        }
        None => {
            refuse(format!("{} holds a single host's journal, which must be seeded first", folder.display()))
        }
    }
}

/// Sets the log aside, and returns the layout of an empty one.
fn discard_log(disk: &impl Disk, membership: &mut Membership, vote: &mut Vote) -> Result<Layout, Error> {
    vote.is_rejoining = true;
    Vote { is_discarding_log: true, ..*vote }.save(disk, Durability::Power)?;
    replica::set_aside(disk)?;
    membership.seed_index = 0;
    membership.save(disk, Durability::Power)?;
    vote.is_discarding_log = false;
    Ok(Layout::read(disk, 0)?)
}
