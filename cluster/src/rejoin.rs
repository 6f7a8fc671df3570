//! Keeps a node out of elections until it again holds all that it may have promised.
//!
//! Raft assumes that a node never forgets a vote or an acknowledged entry. A node whose disk was wiped or damaged
//! has forgotten both, and its vote could elect a leader that lacks a committed entry. Such a node, and a new one,
//! which cannot tell the difference, passes through two steps:
//!
//! 1. It ignores Raft until every other node has reported its term. Any term in which it voted is known to the
//!    candidate of that term, so the highest is at least as high. It takes that term, and counts its vote as used.
//! 2. It follows the leader, without voting, until it has committed all that the leader's log held when it first
//!    reported. That covers every committed entry that the node had acknowledged.
//!
//! A cluster in which no node remembers an election is new, and skips both steps.

use std::collections::BTreeMap;

use crate::config::NodeId;
use crate::wire::Report;

/// A new cluster waits this many ticks for all of its nodes, and then starts with a majority of them. A node that
/// is up within that time and holds a log is never overlooked.
const FOUNDING_TICKS: u32 = 200;

/// A node's progress towards voting again.
#[derive(Debug, Default)]
pub(crate) struct Rejoin {
    /// The latest report of each peer.
    reports: BTreeMap<NodeId, Report>,
    ticks: u32,
    knows_term: bool,
    /// The term of the latest leader to report, and the last index of its log at its first report.
    target: Option<(u64, u64)>,
}

/// What a rejoining node is to do next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Step {
    Wait,
    /// It takes this term, unless its own is higher, and starts to follow.
    AdoptTerm(u64),
    Finish,
}

impl Rejoin {
    /// Returns whether the node may take entries from a leader.
    pub(crate) fn may_follow(&self) -> bool {
        self.knows_term
    }

    pub(crate) fn handle_report(&mut self, from: NodeId, report: Report, own_term: u64) {
        self.reports.insert(from, report);
        let is_current_leader = self.knows_term && report.is_leader && report.term >= own_term;
        if is_current_leader && self.target.is_none_or(|(term, _)| report.term > term) {
            self.target = Some((report.term, report.last_index));
        }
    }

    /// Counts a tick. Every five seconds it returns what the node is waiting for.
    pub(crate) fn tick(&mut self, peers: impl Iterator<Item = NodeId>) -> Option<String> {
        self.ticks = self.ticks.saturating_add(1);
        if !self.ticks.is_multiple_of(500) {
            return None;
        }
        let silent: Vec<_> = peers.filter(|peer| !self.reports.contains_key(peer)).collect();
        Some(match (self.knows_term, self.target) {
            (false, _) if !silent.is_empty() => format!("it has not heard from the nodes {silent:?}"),
            (false, _) => "a majority of the nodes may have lost entries, which needs an operator".into(),
            (true, None) => "there is no leader to catch up from".into(),
            (true, Some((_, index))) => format!("it is catching up to entry {index}"),
        })
    }

    /// Decides the next step of a node in a cluster of `size`.
    pub(crate) fn poll(&mut self, size: u64, is_new: bool, committed: u64) -> Step {
        if self.knows_term {
            let has_caught_up = self.target.is_some_and(|(_, index)| committed >= index);
            return if has_caught_up { Step::Finish } else { Step::Wait };
        }
        let heard = self.reports.len() as u64 + 1;
        if is_new && self.reports.values().all(|report| report.is_new) {
            let has_enough = heard == size || (heard > size / 2 && self.ticks >= FOUNDING_TICKS);
            return if has_enough { Step::Finish } else { Step::Wait };
        }
        let rejoining = self.reports.values().filter(|report| report.is_rejoining).count() as u64 + 1;
        if heard < size || rejoining > size / 2 {
            return Step::Wait;
        }
        self.knows_term = true;
        Step::AdoptTerm(self.reports.values().map(|report| report.term).max().unwrap_or(0))
    }
}
