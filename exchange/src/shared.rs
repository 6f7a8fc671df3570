//! What the supervisor shares with the HTTP servers and with the program that started the exchange.

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError, Weak};

use buttonwood_core::Time;
use buttonwood_gateway::control::Controller;
use jiff::civil::Date;

use crate::cluster::runtime::HostMember;
use crate::day::{Clock, Day};
use crate::mailbox::Mailboxes;
use crate::metrics::registry::Registry;
use crate::ready::ReadyLine;
use crate::recovery::maintenance::SnapshotRequester;

/// The state that lasts as long as the exchange.
#[derive(Default)]
pub(crate) struct Shared {
    pub(crate) stop_requested: AtomicBool,
    /// Set once the exchange first takes orders.
    pub(crate) ready: OnceLock<ReadyLine>,
    /// Queries and changes whichever gateway is running.
    pub(crate) controller: Controller,
    /// `None` without a journal.
    pub(crate) snapshots: Mutex<Option<SnapshotRequester>>,
    /// Set if the exchange is a node of a cluster.
    pub(crate) member: OnceLock<Weak<HostMember>>,
    today: Mutex<Option<Arc<Today>>>,
}

/// The state of one trading day.
pub(crate) struct Today {
    pub(crate) day: Day,
    pub(crate) date: Date,
    pub(crate) clock: Clock,
    pub(crate) registry: Registry,
    pub(crate) mailboxes: Mailboxes,
    /// Set when an operator ends this day before midnight.
    pub(crate) roll: Mutex<Option<Roll>>,
}

/// An operator's request to go on to the next trading day.
#[derive(Clone, Copy)]
pub(crate) struct Roll {
    /// The time of day at which the clock carries on.
    pub(crate) at: Time,
}

impl Shared {
    /// The trading day whose stages run, or ran last. There is none until the first has been assembled.
    pub(crate) fn today(&self) -> Option<Arc<Today>> {
        lock(&self.today).clone()
    }

    /// Returns this node of a cluster. It is `None` for a single host, and once the node has stopped.
    pub(crate) fn member(&self) -> Option<Arc<HostMember>> {
        self.member.get()?.upgrade()
    }

    /// Returns whether clients should be sent here: a single host that is ready, or a cluster's leader.
    pub(crate) fn is_leader(&self) -> bool {
        match self.member.get() {
            None => self.ready.get().is_some(),
            Some(member) => member.upgrade().is_some_and(|member| member.is_serving()),
        }
    }

    pub(crate) fn begin(&self, today: Arc<Today>) {
        *lock(&self.today) = Some(today);
    }
}

/// Locks a value that every change leaves whole, so that a panic elsewhere does not matter to it.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
