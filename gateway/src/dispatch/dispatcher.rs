//! The dispatcher's state, and its count of the batches in flight.

use std::collections::VecDeque;
use std::fmt;
use std::net::IpAddr;

use buttonwood_core::{CancelReason, Command, Note, Order, OrderId, Qty, Record, Selection, SymbolId};

use super::batches::{BatchId, BatchQueue, MAX_IN_FLIGHT, Sink};
use crate::accounts::{AccountId, PerAccount, Protocol, SessionId};
use crate::activity::{Activity, Topic};
use crate::note::{self, Lifetime, Request};
use crate::orders::{Exposure, OrderManager, Slot};
use crate::prefault;
use crate::refusal::Refusal;

/// The most orders whose size can be changing in place at once.
pub(super) const MAX_RESIZING: usize = 64;

/// The sender of a request, and what its protocol wants journaled with it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Requester<'a> {
    pub(crate) account: AccountId,
    pub(crate) protocol: Protocol,
    /// It comes back with the reports, as [`Request::payload`]: at most [`note::MAX_PAYLOAD_LEN`] bytes.
    pub(crate) payload: &'a [u8],
    /// The protocol's own notes, which go first in the batch.
    pub(crate) notes: &'a [Note],
}

/// Why a request sent nothing to the core.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum NotSent {
    /// The outcome depends on batches that are in flight. The caller must offer the request again later.
    Wait,
    /// The request is refused. Passing this to [`Dispatcher::refuse`] keeps the reject in order with other reports.
    Refused(Refusal),
}

impl From<Refusal> for NotSent {
    fn from(refusal: Refusal) -> Self {
        Self::Refused(refusal)
    }
}

/// A new order whose batch has not come back.
pub(super) struct PendingOrder {
    pub(super) batch: BatchId,
    pub(super) account: AccountId,
    pub(super) protocol: Protocol,
    pub(super) symbol: SymbolId,
    pub(super) terms: Order,
    pub(super) value: u128,
}

/// A mass cancel that is being sent in slices.
pub(super) struct MassCancel {
    pub(super) account: AccountId,
    pub(super) symbol: SymbolId,
    pub(super) selection: Selection,
    pub(super) reason: CancelReason,
    /// The first slot of the order table that has not been searched.
    pub(super) next_slot: Slot,
}

/// The faults that an operator has injected into an account's next orders.
#[derive(Clone, Copy, Default)]
pub(super) struct Faults {
    pub(super) rejects: u32,
    pub(super) delays: u32,
    pub(super) delay_ns: u64,
    /// When the order that is being held back may go.
    pub(super) release_ns: Option<u64>,
}

/// What one account has in flight.
#[derive(Clone, Copy, Default)]
pub(super) struct AccountPending {
    pub(super) exposure: Exposure,
    latest: BatchId,
    pub(super) latest_resize: BatchId,
    pub(super) latest_mass_cancel: BatchId,
    /// How many mass cancels of its orders are being sent in slices.
    pub(super) mass_cancels: u32,
    /// For each protocol, the account whose mass cancel the current request waits for.
    pub(super) waiting_for: [Option<AccountId>; 3],
    pub(super) is_blocked: bool,
    pub(super) faults: Faults,
}

/// Checks requests against the order manager and against the batches in flight, and queues their batches.
///
/// It holds nothing that must survive a crash.
pub(crate) struct Dispatcher {
    pub(crate) activity: Activity,
    pub(super) batches: BatchQueue,
    /// The new orders in flight, in order of id and without gaps.
    pub(super) pending: VecDeque<PendingOrder>,
    /// The orders whose total size is not known until a batch comes back.
    pub(super) resizing: VecDeque<(BatchId, OrderId)>,
    /// The answers to routes that are in flight, each with its route's number and its shares.
    pub(super) route_answers: VecDeque<(BatchId, u64, Qty)>,
    pub(super) accounts: PerAccount<AccountPending>,
    pub(super) mass_cancels: VecDeque<MassCancel>,
    pub(super) latest_slice: BatchId,
    /// The latest bust, listing or new account. The next cannot be checked until this one has come back.
    pub(crate) latest_exclusive: BatchId,
    pub(super) shard_capacities: Vec<u32>,
    pub(super) is_refusing: bool,
}

impl Dispatcher {
    pub(crate) fn new(manager: &OrderManager, shard_capacities: &[u32]) -> Self {
        let mut accounts: PerAccount<AccountPending> = manager.accounts.table();
        accounts.iter_mut().for_each(|(account, pending)| pending.is_blocked = manager.is_blocked(account));
        Self {
            activity: Activity::new(&manager.accounts),
            batches: BatchQueue::new(),
            pending: prefault::vec(2 * MAX_IN_FLIGHT).into(),
            resizing: prefault::vec(MAX_RESIZING).into(),
            route_answers: prefault::vec(2 * MAX_IN_FLIGHT).into(),
            accounts,
            mass_cancels: VecDeque::with_capacity(64),
            latest_slice: BatchId::default(),
            latest_exclusive: BatchId::default(),
            shard_capacities: shard_capacities.to_vec(),
            is_refusing: false,
        }
    }

    /// Makes room for `added` accounts that were added at run time.
    pub(crate) fn grow(&mut self, added: usize) {
        self.accounts.grow(added);
    }

    /// Notes a session's new connection, and forgets the request on which its previous one was waiting.
    pub(crate) fn handle_login(&mut self, session: SessionId, address: IpAddr) {
        self.accounts[session.account].waiting_for[session.protocol as usize] = None;
        self.activity.peers[session.account][session.protocol as usize] = Some(address);
    }

    /// Writes a line to the log about a command of an operator or a DMM.
    pub(crate) fn log_command(
        &mut self,
        manager: &OrderManager,
        requester: Requester<'_>,
        event: &'static str,
        words: fmt::Arguments<'_>,
    ) {
        let subject = self.activity.subject(&manager.accounts, requester.account, requester.protocol);
        self.activity.log(Topic::Operator, event, subject, words);
    }

    /// Returns whether a mass cancel of the account's orders has slices left.
    pub(crate) fn is_cancelling(&self, account: AccountId) -> bool {
        self.accounts[account].mass_cancels > 0
    }

    /// Returns whether nothing is in flight or waiting to be sent.
    pub(crate) fn is_idle(&self) -> bool {
        self.mass_cancels.is_empty() && self.has_returned(self.latest())
    }

    /// Begins a group of batches for one symbol, which [`Dispatcher::end_group`] sends as a whole.
    pub(crate) fn begin_group(&self) -> usize {
        self.batches.mark()
    }

    pub(crate) fn end_group(&mut self, mark: usize, symbol: SymbolId) {
        self.batches.join(mark, symbol);
    }

    /// Returns the batch whose records are being handled.
    pub(crate) fn returning(&self) -> BatchId {
        self.batches.returning()
    }

    /// Journals a refusal, which comes back as [`ReportKind::Refused`](crate::orders::News::Refused).
    pub(crate) fn refuse(&mut self, requester: Requester<'_>, refusal: Refusal) {
        self.submit(requester, Some(refusal), Lifetime::Unchanged, None);
    }

    /// Journals a request that has no command. It comes back as [`ReportKind::Done`](crate::orders::News::Done).
    pub(crate) fn acknowledge(&mut self, requester: Requester<'_>) {
        self.submit(requester, None, Lifetime::Unchanged, None);
    }

    /// Journals notes, and perhaps a command for one symbol, that no client requested.
    pub(crate) fn log(&mut self, notes: &[Note], command: Option<Command>) -> BatchId {
        match notes {
            [] => self.batches.add(&[], note::of(&[note::UNSOLICITED]), command),
            [notes @ .., last] => self.batches.add(notes, *last, command),
        }
    }

    #[inline]
    pub(super) fn submit(
        &mut self,
        requester: Requester<'_>,
        refusal: Option<Refusal>,
        lifetime: Lifetime,
        command: Option<Command>,
    ) -> BatchId {
        let note = Request::note(requester.account, requester.protocol, refusal, lifetime, requester.payload);
        let batch = self.batches.add(requester.notes, note, command);
        self.accounts[requester.account].latest = batch;
        batch
    }

    /// Returns whether the record ends one of the gateway's batches. The order manager must have seen it first.
    #[inline]
    pub(crate) fn handle_record(&mut self, record: &Record) -> bool {
        if !self.batches.handle_record(record) {
            return false;
        }
        if let Some(order) = self.pending.pop_front_if(|order| self.batches.has_returned(order.batch)) {
            let exposure = &mut self.accounts[order.account].exposure;
            exposure.orders -= 1;
            exposure.value -= order.value;
            prefault::rewind(&mut self.pending);
        }
        self.resizing.pop_front_if(|(batch, _)| self.batches.has_returned(*batch));
        self.route_answers.pop_front_if(|(batch, ..)| self.batches.has_returned(*batch));
        true
    }

    /// Returns whether all of the account's requests have come back.
    pub(crate) fn is_settled(&self, account: AccountId) -> bool {
        self.has_returned(self.accounts[account].latest)
    }

    /// Returns the latest batch that was queued.
    #[inline]
    pub(crate) fn latest(&self) -> BatchId {
        self.batches.latest()
    }

    #[inline]
    pub(crate) fn has_returned(&self, batch: BatchId) -> bool {
        self.batches.has_returned(batch)
    }

    /// Returns whether requests must wait for the engine to catch up.
    #[inline]
    pub(crate) fn is_full(&self) -> bool {
        self.batches.is_full()
    }

    #[inline]
    pub(crate) fn drain(&mut self, sink: &mut impl Sink) -> usize {
        self.batches.drain(sink)
    }

    pub(crate) fn set_refusing(&mut self, is_refusing: bool) {
        self.is_refusing = is_refusing;
    }
}
