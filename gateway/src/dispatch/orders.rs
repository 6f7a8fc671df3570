//! Enters, replaces and cancels single orders, under the account's role and risk limits.

use buttonwood_core::{Action, CancelReason, Command, Order, OrderId, Price, Qty, SymbolId};

use super::dispatcher::{Dispatcher, MAX_RESIZING, NotSent, PendingOrder, Requester};
use super::risk;
use crate::accounts::AccountId;
use crate::note::Lifetime;
use crate::orders::{Exposure, OrderManager, new_terms, value};
use crate::refusal::Refusal;

/// An account may hold at most this many times the room that is left in a shard, which is 8/9 of an empty one.
const MAX_SHARE_OF_FREE_ROOM: u64 = 8;

/// How new terms take the place of old.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Amend {
    /// The order gets a new id, and goes to the back of the queue.
    Replace,
    /// The order keeps its id. It keeps its time priority too, unless its size grows or other terms change.
    Modify,
}

impl Dispatcher {
    /// Enters an order and returns its id. Its id, owner, participant and self-trade rule are set here.
    #[inline]
    pub(crate) fn enter(
        &mut self,
        manager: &OrderManager,
        requester: Requester<'_>,
        symbol: SymbolId,
        mut order: Order,
        lifetime: Lifetime,
    ) -> Result<OrderId, NotSent> {
        self.admit(manager, requester.account, symbol, &mut order, None)?;
        let faults = &self.accounts[requester.account].faults;
        if faults.delays > 0 || faults.rejects > 0 {
            self.apply_faults(requester.account)?;
        }
        Ok(self.submit_order(manager, requester, lifetime, Command::new(symbol, Action::Enter(order))))
    }

    /// Returns the terms of one of the requester's orders, open or in flight, on which to base a replace.
    /// Their `qty` includes the shares that have filled.
    #[inline]
    pub(crate) fn terms(
        &self,
        manager: &OrderManager,
        requester: Requester<'_>,
        id: OrderId,
    ) -> Result<Order, NotSent> {
        if self.resizing.iter().any(|(_, resized)| *resized == id) {
            return Err(NotSent::Wait);
        }
        Ok(self.find(manager, requester, id)?.1)
    }

    /// Gives an order new terms, whose `qty` includes the filled shares, and returns its id from then on.
    pub(crate) fn amend(
        &mut self,
        manager: &OrderManager,
        requester: Requester<'_>,
        id: OrderId,
        mut with: Order,
        lifetime: Lifetime,
        how: Amend,
    ) -> Result<OrderId, NotSent> {
        let previous_total = Some(self.terms(manager, requester, id)?.qty);
        let symbol = self.find(manager, requester, id)?.0;
        self.admit(manager, requester.account, symbol, &mut with, Some(id))?;
        if how == Amend::Replace {
            let action = Action::Replace { order: id, with, previous_total, keep_time: false };
            return Ok(self.submit_order(manager, requester, lifetime, Command::new(symbol, action)));
        }
        with.id = id;
        let action = Action::Replace { order: id, with, previous_total, keep_time: true };
        self.resize(requester, lifetime, id, Command::new(symbol, action)).map(|()| id)
    }

    /// Cancels an order down to `open` shares.
    #[inline]
    pub(crate) fn cancel(
        &mut self,
        manager: &OrderManager,
        requester: Requester<'_>,
        id: OrderId,
        open: Qty,
    ) -> Result<(), NotSent> {
        let symbol = self.find(manager, requester, id)?.0;
        if !open.is_zero() {
            return self.resize(
                requester,
                Lifetime::Unchanged,
                id,
                Command::new(symbol, Action::Reduce { order: id, open }),
            );
        }
        let cancel = Action::Cancel { order: id, reason: CancelReason::User };
        self.submit(requester, None, Lifetime::Unchanged, Some(Command::new(symbol, cancel)));
        Ok(())
    }

    #[inline]
    pub(super) fn find(
        &self,
        manager: &OrderManager,
        requester: Requester<'_>,
        id: OrderId,
    ) -> Result<(SymbolId, Order), Refusal> {
        let place = self.pending.front().and_then(|first| id.0.checked_sub(first.terms.id.0));
        let found = match place.and_then(|place| self.pending.get(usize::try_from(place).ok()?)) {
            Some(order) => Some((order.account, order.protocol, order.symbol, order.terms)),
            None => manager.order(id).map(|order| (order.account, order.protocol, order.symbol, order.terms)),
        };
        match found {
            Some((account, protocol, symbol, terms))
                if (account, protocol) == (requester.account, requester.protocol) =>
            {
                Ok((symbol, terms))
            }
            _ => Err(Refusal::UnknownOrder),
        }
    }

    /// Checks new terms against the account's role and limits, and fills in what the account decides.
    #[inline]
    pub(super) fn admit(
        &self,
        manager: &OrderManager,
        account: AccountId,
        symbol: SymbolId,
        order: &mut Order,
        replaced: Option<OrderId>,
    ) -> Result<(), NotSent> {
        let settings = &manager.accounts[account];
        let pending = &self.accounts[account];
        let listed = manager.symbol(symbol).ok_or(Refusal::UnknownSymbol)?;
        order.participant =
            manager.accounts.participant(account, listed.ticker, order).ok_or(Refusal::WrongRole)?;
        order.owner = account.owner();
        order.self_trade = settings.self_trade;
        order.id = OrderId(self.pending.back().map_or(manager.last_order(), |last| last.terms.id).0 + 1);
        if pending.is_blocked {
            return Err(Refusal::Blocked.into());
        }
        if self.is_refusing {
            return Err(Refusal::NoJournalRoom.into());
        }
        if pending.mass_cancels > 0 {
            return Err(NotSent::Wait);
        }
        if replaced.is_none() {
            self.check_book_share(manager, account, symbol)?;
        }
        risk::check_order(&settings.limits, order, listed.reference)?;
        self.check_exposure(manager, account, manager.unit_value(symbol, order), order.qty, replaced)
    }

    /// Checks the limits on all of the account's orders. Orders in flight count at their full size, which may
    /// be too much, so a refusal waits until the exact figures are known.
    #[inline]
    fn check_exposure(
        &self,
        manager: &OrderManager,
        account: AccountId,
        unit_value: Price,
        qty: Qty,
        replaced: Option<OrderId>,
    ) -> Result<(), NotSent> {
        let limits = &manager.accounts[account].limits;
        let pending = &self.accounts[account];
        let is_exact = self.is_settled(account);
        let mut added = Exposure { orders: 1, value: value(unit_value, qty) };
        let mut released = 0;
        if let Some(old) = replaced.filter(|_| is_exact).and_then(|id| manager.order(id)) {
            let spent = old.terms.qty.0.saturating_sub(old.open.0);
            added = Exposure { orders: 0, value: value(unit_value, Qty(qty.0.saturating_sub(spent))) };
            released = value(old.unit_value, old.open);
        }
        let open = manager.exposure(account);
        let total = Exposure {
            orders: open.orders + pending.exposure.orders + added.orders,
            value: open.value + pending.exposure.value + added.value - released,
        };
        let may_be_growing = limits.max_open_notional.is_some() && !self.has_returned(pending.latest_resize);
        match risk::check_exposure(limits, total) {
            Ok(()) if !may_be_growing => Ok(()),
            Err(refusal) if is_exact => Err(refusal.into()),
            _ => Err(NotSent::Wait),
        }
    }

    /// Sends a command whose new order has the id that [`Dispatcher::admit`] chose.
    #[inline]
    pub(super) fn submit_order(
        &mut self,
        manager: &OrderManager,
        requester: Requester<'_>,
        lifetime: Lifetime,
        command: Command,
    ) -> OrderId {
        let terms = new_terms(&command.action).expect("the command brings an order");
        let batch = self.submit(requester, None, lifetime, Some(command));
        let Requester { account, protocol, .. } = requester;
        let exposure = &mut self.accounts[account].exposure;
        exposure.orders += 1;
        let value = value(manager.unit_value(command.symbol, &terms), terms.qty);
        exposure.value += value;
        self.pending.push_back(PendingOrder {
            batch,
            account,
            protocol,
            symbol: command.symbol,
            terms,
            value,
        });
        terms.id
    }

    fn resize(
        &mut self,
        requester: Requester<'_>,
        lifetime: Lifetime,
        id: OrderId,
        command: Command,
    ) -> Result<(), NotSent> {
        if self.resizing.len() == MAX_RESIZING {
            return Err(NotSent::Wait);
        }
        let batch = self.submit(requester, None, lifetime, Some(command));
        self.resizing.push_back((batch, id));
        self.accounts[requester.account].latest_resize = batch;
        Ok(())
    }

    /// Keeps one account from filling a shard that other accounts need too.
    #[inline]
    fn check_book_share(
        &self,
        manager: &OrderManager,
        account: AccountId,
        symbol: SymbolId,
    ) -> Result<(), NotSent> {
        let (shard, resting) = manager.shard_load(symbol);
        let Some(capacity) = self.shard_capacities.get(shard) else { return Ok(()) };
        let in_flight = self.accounts[account].exposure.orders;
        let own = manager.exposure(account).orders + in_flight;
        let free = capacity.saturating_sub(resting + in_flight);
        if u64::from(own) <= MAX_SHARE_OF_FREE_ROOM * u64::from(free)
            || manager.accounts.iter().nth(1).is_none()
        {
            Ok(())
        } else if self.is_settled(account) {
            Err(Refusal::BookShare.into())
        } else {
            Err(NotSent::Wait)
        }
    }

    /// Delays or rejects a new order, as an operator has asked.
    #[cold]
    fn apply_faults(&mut self, account: AccountId) -> Result<(), NotSent> {
        let clock_ns = self.activity.clock_ns;
        let faults = &mut self.accounts[account].faults;
        if faults.delays > 0 && clock_ns < *faults.release_ns.get_or_insert(clock_ns + faults.delay_ns) {
            return Err(NotSent::Wait);
        }
        if faults.release_ns.take().is_some() {
            faults.delays -= 1;
        }
        if faults.rejects > 0 {
            faults.rejects -= 1;
            return Err(Refusal::Injected.into());
        }
        Ok(())
    }

    /// Holds back each of the account's next `count` new orders for `delay_ns`.
    pub(crate) fn delay_orders(&mut self, account: AccountId, count: u32, delay_ns: u64) {
        let faults = &mut self.accounts[account].faults;
        faults.delays = count;
        faults.delay_ns = delay_ns;
        faults.release_ns = None;
    }

    /// Rejects the account's next `count` new orders.
    pub(crate) fn reject_orders(&mut self, account: AccountId, count: u32) {
        self.accounts[account].faults.rejects = count;
    }
}
