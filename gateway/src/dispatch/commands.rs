//! Requests other than plain orders: who may send each, and the commands that it becomes.

use buttonwood_core::{
    Action, AlgorithmMessage, AlgorithmReason, CancelReason, Command, Cross, Listing, MatchId, Order,
    OrderId, Price, Qty, Selection, Side, SymbolId,
};

use super::batches::BatchId;
use super::dispatcher::{Dispatcher, NotSent, Requester};
use crate::accounts::AccountId;
use crate::config::Role;
use crate::note::{self, Lifetime};
use crate::orders::OrderManager;
use crate::refusal::Refusal;

fn require(allowed: bool) -> Result<(), Refusal> {
    allowed.then_some(()).ok_or(Refusal::WrongRole)
}

impl OrderManager {
    pub(crate) fn require_operator(&self, account: AccountId) -> Result<(), Refusal> {
        require(self.accounts[account].role == Role::Operator)
    }

    fn is_dmm_in(&self, account: AccountId, symbol: SymbolId) -> bool {
        self.symbol(symbol).is_some_and(|symbol| self.accounts.is_dmm_in(account, symbol.ticker))
    }
}

impl Dispatcher {
    /// Sends a command that brings no order of its own, if the requester's role allows it.
    pub(crate) fn command(
        &mut self,
        manager: &OrderManager,
        requester: Requester<'_>,
        command: Command,
    ) -> Result<(), NotSent> {
        let Requester { account, .. } = requester;
        let role = manager.accounts[account].role;
        let is_operator = role == Role::Operator;
        let is_dmm = manager.is_dmm_in(account, command.symbol);
        let may_deal = is_dmm && !self.accounts[account].is_blocked;
        let (allowed, allows_all) = match command.action {
            Action::CancelAll { selection: Selection::Owner(owner), .. } => {
                (owner == account.owner() && !matches!(role, Role::Operator | Role::DropCopy), true)
            }
            Action::CancelAll { selection: Selection::LeavingCrowd(broker), .. } => {
                (role == Role::Broker && broker == account.broker(), true)
            }
            Action::CancelAll { selection: Selection::Schedule, .. } => (is_dmm, false),
            Action::Trial { .. } | Action::View { .. } => (is_dmm, false),
            Action::Manual { .. } | Action::Gap { .. } | Action::Requote => (may_deal, false),
            Action::NonFirm(_) | Action::BlockReport(_) => (may_deal || is_operator, false),
            Action::Open { price } | Action::Close { price } => (may_deal || is_operator, price.is_none()),
            Action::Halt | Action::PreOpen => (may_deal || is_operator, true),
            Action::Delist | Action::Bands(_) | Action::AwayQuote { .. } | Action::Cancel { .. } => {
                (is_operator, false)
            }
            _ => (false, false),
        };
        require(allowed)?;
        if command.symbol == SymbolId::ALL && !allows_all {
            return Err(Refusal::UnknownSymbol.into());
        }
        if let Action::CancelAll { selection, reason } = command.action {
            return self.mass_cancel(manager, requester, command.symbol, selection, reason);
        }
        let words = match command.action {
            Action::Halt => Some("halt"),
            Action::Delist => Some("delist"),
            Action::PreOpen => Some("pre-open"),
            Action::Open { .. } => Some("open"),
            Action::Close { .. } => Some("close"),
            _ => None,
        };
        if let Some(verb) = words {
            let symbol =
                manager.symbol(command.symbol).map_or("all symbols", |symbol| symbol.ticker.as_str());
            self.log_command(manager, requester, "command", format_args!("asked to {verb} {symbol}"));
        }
        self.submit_command(requester, command);
        Ok(())
    }

    /// Cancels any account's order for the operator.
    pub(crate) fn cancel_for_operator(
        &mut self,
        manager: &OrderManager,
        requester: Requester<'_>,
        order: OrderId,
    ) -> Result<(), NotSent> {
        let symbol = manager.order(order).ok_or(Refusal::UnknownOrder)?.symbol;
        self.command(
            manager,
            requester,
            Command::new(symbol, Action::Cancel { order, reason: CancelReason::Supervisor }),
        )?;
        self.log_command(manager, requester, "command", format_args!("asked to cancel order {order}"));
        Ok(())
    }

    pub(super) fn submit_command(&mut self, requester: Requester<'_>, command: Command) {
        if command.symbol == SymbolId::ALL {
            self.batches.broadcast(command);
            self.acknowledge(requester);
        } else {
            self.submit(requester, None, Lifetime::Unchanged, Some(command));
        }
    }

    /// Sends a broker's agency cross.
    pub(crate) fn cross(
        &mut self,
        manager: &OrderManager,
        requester: Requester<'_>,
        symbol: SymbolId,
        qty: Qty,
        price: Price,
    ) -> Result<OrderId, NotSent> {
        require(manager.accounts[requester.account].role == Role::Broker)?;
        let mut terms = Order::limit(OrderId::NONE, Side::Buy, qty, price);
        self.admit(manager, requester.account, symbol, &mut terms, None)?;
        let cross =
            Cross { id: terms.id, qty, price, broker: requester.account.broker(), owner: terms.owner };
        Ok(self.submit_order(
            manager,
            requester,
            Lifetime::Unlimited,
            Command::new(symbol, Action::Cross(cross)),
        ))
    }

    /// Sends a message of the specialist's algorithm. Its owner is set here, and its id unless it withdraws.
    pub(crate) fn algorithm(
        &mut self,
        manager: &OrderManager,
        requester: Requester<'_>,
        symbol: SymbolId,
        mut message: AlgorithmMessage,
    ) -> Result<OrderId, NotSent> {
        require(manager.is_dmm_in(requester.account, symbol))?;
        message.owner = requester.account.owner();
        if message.reason == AlgorithmReason::Withdraw {
            if self.find(manager, requester, message.id)?.0 != symbol {
                return Err(Refusal::UnknownOrder.into());
            }
            self.submit(
                requester,
                None,
                Lifetime::Unchanged,
                Some(Command::new(symbol, Action::Algorithm(message))),
            );
            return Ok(message.id);
        }
        let mut terms = Order::market(OrderId::NONE, message.side, message.qty);
        if !matches!(message.reason, AlgorithmReason::AddVolume | AlgorithmReason::MatchAway) {
            terms.limit = Some(message.price);
        }
        self.admit(manager, requester.account, symbol, &mut terms, None)?;
        message.id = terms.id;
        Ok(self.submit_order(
            manager,
            requester,
            Lifetime::Unlimited,
            Command::new(symbol, Action::Algorithm(message)),
        ))
    }

    /// Checks that the requester could enter `order` now, and sends nothing.
    pub(crate) fn would_admit(
        &self,
        manager: &OrderManager,
        account: AccountId,
        symbol: SymbolId,
        mut order: Order,
    ) -> Result<(), NotSent> {
        self.admit(manager, account, symbol, &mut order, None)
    }

    /// Breaks a trade for the operator.
    pub(crate) fn bust(
        &mut self,
        manager: &OrderManager,
        requester: Requester<'_>,
        match_id: MatchId,
    ) -> Result<(), NotSent> {
        self.exclusively(manager, requester, || {
            let (symbol, bust) = manager.trade(match_id).ok_or(Refusal::UnknownTrade)?;
            Ok(Command::new(symbol, Action::Bust(bust)))
        })?;
        self.log_command(
            manager,
            requester,
            "bust",
            format_args!("broke the trade with match number {}", match_id.0),
        );
        Ok(())
    }

    /// Lists a symbol for the operator.
    pub(crate) fn list(
        &mut self,
        manager: &OrderManager,
        requester: Requester<'_>,
        listing: Listing,
    ) -> Result<(), NotSent> {
        self.exclusively(manager, requester, || {
            let id = manager.next_symbol().filter(|_| manager.find_symbol(listing.ticker.padded()).is_err());
            Ok(Command::new(id.ok_or(Refusal::AlreadyListed)?, Action::List(listing)))
        })?;
        self.log_command(manager, requester, "list", format_args!("listed {}", listing.ticker));
        Ok(())
    }

    fn exclusively(
        &mut self,
        manager: &OrderManager,
        requester: Requester<'_>,
        command: impl FnOnce() -> Result<Command, Refusal>,
    ) -> Result<(), NotSent> {
        manager.require_operator(requester.account)?;
        if !self.has_returned(self.latest_exclusive) {
            return Err(NotSent::Wait);
        }
        self.latest_exclusive = self.submit(requester, None, Lifetime::Unchanged, Some(command()?));
        Ok(())
    }

    /// Works the kill switch for the operator.
    ///
    /// `Some(true)` blocks the account's new orders from this moment and cancels its open ones in `symbol`.
    /// `None` only cancels them, and `Some(false)` lets the account trade again.
    pub(crate) fn kill_switch(
        &mut self,
        manager: &OrderManager,
        requester: Requester<'_>,
        account: AccountId,
        symbol: SymbolId,
        block: Option<bool>,
    ) {
        if let Some(is_blocked) = block {
            self.accounts[account].is_blocked = is_blocked;
            self.log(&[note::block(account, is_blocked)], None);
        }
        if block != Some(false) {
            self.cancel_all(manager, account, symbol, CancelReason::Supervisor);
        }
        let verb = match block {
            Some(true) => "blocked",
            Some(false) => "unblocked",
            None => "cancelled the orders of",
        };
        let name = &manager.accounts[account].name;
        self.log_command(manager, requester, "kill_switch", format_args!("{verb} the account {name}"));
    }

    /// Journals a note that comes back only after every shard has finished all earlier batches.
    pub(crate) fn barrier(&mut self, note: &[u8]) -> BatchId {
        self.batches.broadcast(Command::TICK);
        self.log(&[note::of(note)], None)
    }
}
