//! Cancels many orders of one account without holding up other clients.
//!
//! The engine's `CancelAll` searches whole books in one step, so it is used only while they are small.
//! Otherwise the gateway cancels the orders one by one, a slice at a time. Each of those cancels is a batch in
//! the journal, so a replay needs nothing more. The account's new orders wait until the last slice is done.

use buttonwood_core::{Action, CancelReason, Command, Flags, Selection, SymbolId};

use super::dispatcher::{Dispatcher, MassCancel, NotSent, Requester};
use crate::accounts::AccountId;
use crate::orders::OrderManager;

/// The most orders, of all accounts together, that one `CancelAll` may have to search.
const MAX_ORDERS_IN_ONE_STEP: usize = 1024;
/// The most cancels in one slice. Only one slice is in flight at a time.
const CANCELS_PER_SLICE: usize = 256;
/// The most slots of the order table that one slice searches.
const SLOTS_PER_SLICE: u32 = 16_384;

impl Dispatcher {
    /// Handles a client's mass cancel.
    ///
    /// While slices remain it returns [`NotSent::Wait`]. The request is journaled and answered after the last
    /// cancel, so a client that gets no answer, as after a crash, can send the same request again.
    pub(super) fn mass_cancel(
        &mut self,
        manager: &OrderManager,
        requester: Requester<'_>,
        symbol: SymbolId,
        selection: Selection,
        reason: CancelReason,
    ) -> Result<(), NotSent> {
        let account = requester.account;
        if self.is_resuming(requester)? {
            self.acknowledge(requester);
            return Ok(());
        }
        if !self.has_returned(self.accounts[account].latest_mass_cancel) {
            return Err(NotSent::Wait);
        }
        if !self.may_have_orders(manager, account) {
            self.acknowledge(requester);
        } else if selection == Selection::Schedule || self.fits_one_step(manager, symbol) {
            // A new schedule must replace the old one with no other order in between.
            self.submit_command(requester, Command::new(symbol, Action::CancelAll { selection, reason }));
        } else {
            self.start_slices(MassCancel { account, symbol, selection, reason, next_slot: 0 });
            return self.wait_for_cancels(requester, account);
        }
        self.accounts[account].latest_mass_cancel = self.latest();
        Ok(())
    }

    /// Cancels an account's orders in `symbol`, including those in flight, for the exchange or its operator.
    pub(crate) fn cancel_all(
        &mut self,
        manager: &OrderManager,
        account: AccountId,
        symbol: SymbolId,
        reason: CancelReason,
    ) {
        let selection = Selection::Owner(account.owner());
        let command = Command::new(symbol, Action::CancelAll { selection, reason });
        if !self.may_have_orders(manager, account) {
            return;
        }
        if !self.fits_one_step(manager, symbol) {
            self.start_slices(MassCancel { account, symbol, selection, reason, next_slot: 0 });
        } else if symbol == SymbolId::ALL {
            self.batches.broadcast(command);
            self.log(&[], None);
        } else {
            self.log(&[], Some(command));
        }
    }

    /// Makes a session's request wait while `account` has slices left.
    pub(crate) fn wait_for_cancels(
        &mut self,
        requester: Requester<'_>,
        account: AccountId,
    ) -> Result<(), NotSent> {
        if !self.is_cancelling(account) {
            return Ok(());
        }
        self.accounts[requester.account].waiting_for[requester.protocol as usize] = Some(account);
        Err(NotSent::Wait)
    }

    /// Returns `true` for a request that [`Dispatcher::wait_for_cancels`] held back, once it can be answered.
    pub(crate) fn is_resuming(&mut self, requester: Requester<'_>) -> Result<bool, NotSent> {
        let protocol = requester.protocol as usize;
        match self.accounts[requester.account].waiting_for[protocol] {
            Some(account) if self.is_cancelling(account) => Err(NotSent::Wait),
            _ => Ok(self.accounts[requester.account].waiting_for[protocol].take().is_some()),
        }
    }

    fn may_have_orders(&self, manager: &OrderManager, account: AccountId) -> bool {
        manager.exposure(account).orders + self.accounts[account].exposure.orders > 0
    }

    fn fits_one_step(&self, manager: &OrderManager, symbol: SymbolId) -> bool {
        manager.count_orders(symbol) + self.pending.len() <= MAX_ORDERS_IN_ONE_STEP
    }

    fn start_slices(&mut self, cancel: MassCancel) {
        let scope = |cancel: &MassCancel| (cancel.account, cancel.symbol, cancel.selection);
        if !self.mass_cancels.iter().any(|running| scope(running) == scope(&cancel)) {
            self.accounts[cancel.account].mass_cancels += 1;
            self.mass_cancels.push_back(cancel);
        }
    }

    /// Sends the next slice if the last has come back, and returns how much work it did. Accounts take turns.
    #[inline]
    pub(crate) fn poll_mass_cancels(&mut self, manager: &OrderManager) -> usize {
        if self.mass_cancels.is_empty() || !self.has_returned(self.latest_slice) {
            0
        } else {
            self.send_slice(manager)
        }
    }

    fn send_slice(&mut self, manager: &OrderManager) -> usize {
        // The search starts once the account's orders in flight have reached the order table.
        let ready = self.mass_cancels.iter().position(|cancel| self.is_settled(cancel.account));
        let Some(mut cancel) = ready.and_then(|position| self.mass_cancels.remove(position)) else {
            return 0;
        };
        if cancel.next_slot == manager.slots() || manager.exposure(cancel.account).orders == 0 {
            self.accounts[cancel.account].mass_cancels -= 1;
            return 1;
        }
        let end = manager.slots().min(cancel.next_slot + SLOTS_PER_SLICE);
        let mut sent = 0;
        while cancel.next_slot < end && sent < CANCELS_PER_SLICE {
            let slot = cancel.next_slot;
            cancel.next_slot += 1;
            if !manager.slot_matches(slot, Some(cancel.account), cancel.symbol) {
                continue;
            }
            let order = manager.order_at(slot).0;
            // Rule 70.20(f): "G" orders stay when their broker leaves the crowd.
            if matches!(cancel.selection, Selection::LeavingCrowd(_))
                && order.terms.flags.contains(Flags::G_ORDER)
            {
                continue;
            }
            let action = Action::Cancel { order: order.terms.id, reason: cancel.reason };
            self.latest_slice = self.log(&[], Some(Command::new(order.symbol, action)));
            sent += 1;
        }
        self.mass_cancels.push_back(cancel);
        sent + 1
    }
}
