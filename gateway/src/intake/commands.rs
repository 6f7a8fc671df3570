//! Requests other than plain orders: who may send each, and the commands that it becomes.

use buttonwood_core::{
    Action, AlgorithmMessage, AlgorithmReason, CancelReason, Command, Cross, Listing, MatchId, Order,
    OrderId, Price, Qty, Selection, Side, SymbolId,
};

use super::{Asker, Intake, Stop, Ticket};
use crate::config::Role;
use crate::desk::{AccountId, Desk, Lifetime, Refusal, note};

fn require(allowed: bool) -> Result<(), Refusal> {
    allowed.then_some(()).ok_or(Refusal::WrongRole)
}

impl Desk {
    pub(crate) fn require_operator(&self, account: AccountId) -> Result<(), Refusal> {
        require(self.accounts[account].role == Role::Operator)
    }

    fn is_dmm_in(&self, account: AccountId, symbol: SymbolId) -> bool {
        self.symbol(symbol).is_some_and(|symbol| self.accounts.is_dmm_in(account, symbol.ticker))
    }
}

impl Intake {
    /// Sends a command that brings no order of its own, if it is the asker's to give.
    pub(crate) fn command(&mut self, desk: &Desk, asker: Asker<'_>, command: Command) -> Result<(), Stop> {
        let Asker { account, .. } = asker;
        let role = desk.accounts[account].role;
        let (is_operator, is_dmm) = (role == Role::Operator, desk.is_dmm_in(account, command.symbol));
        let may_deal = is_dmm && !self.accounts[account.index()].is_blocked;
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
            Action::Bands(_) | Action::AwayQuote { .. } | Action::Cancel { .. } => (is_operator, false),
            _ => (false, false),
        };
        require(allowed)?;
        if command.symbol == SymbolId::ALL && !allows_all {
            return Err(Refusal::UnknownSymbol.into());
        }
        if matches!(command.action, Action::CancelAll { .. }) {
            return self.mass_cancel(desk, asker, command);
        }
        self.give(asker, command);
        Ok(())
    }

    /// A mass cancel searches whole books, so an account has one out at a time, and none if it has no orders.
    fn mass_cancel(&mut self, desk: &Desk, asker: Asker<'_>, command: Command) -> Result<(), Stop> {
        let account = asker.account;
        if !self.has_returned(self.accounts[account.index()].latest_mass_cancel) {
            return Err(Stop::Wait);
        }
        if self.may_have_orders(desk, account) {
            self.give(asker, command);
        } else {
            self.acknowledge(asker);
        }
        self.accounts[account.index()].latest_mass_cancel = self.latest();
        Ok(())
    }

    fn give(&mut self, asker: Asker<'_>, command: Command) {
        if command.symbol == SymbolId::ALL {
            self.outbox.broadcast(command);
            self.acknowledge(asker);
        } else {
            self.ask(asker, None, Lifetime::Unchanged, Some(command));
        }
    }

    /// Sends a broker's agency cross.
    pub(crate) fn cross(
        &mut self,
        desk: &Desk,
        asker: Asker<'_>,
        symbol: SymbolId,
        qty: Qty,
        price: Price,
    ) -> Result<OrderId, Stop> {
        require(desk.accounts[asker.account].role == Role::Broker)?;
        let mut terms = Order::limit(OrderId::NONE, Side::Buy, qty, price);
        self.admit(desk, asker.account, symbol, &mut terms, None)?;
        let cross = Cross { id: terms.id, qty, price, broker: asker.account.broker(), owner: terms.owner };
        Ok(self.launch(desk, asker, Lifetime::Unlimited, Command::new(symbol, Action::Cross(cross))))
    }

    /// Sends a message of the specialist's algorithm. Its owner is set here, and its id unless it withdraws.
    pub(crate) fn algorithm(
        &mut self,
        desk: &Desk,
        asker: Asker<'_>,
        symbol: SymbolId,
        mut message: AlgorithmMessage,
    ) -> Result<OrderId, Stop> {
        require(desk.is_dmm_in(asker.account, symbol))?;
        message.owner = asker.account.owner();
        if message.reason == AlgorithmReason::Withdraw {
            if self.find(desk, asker, message.id)?.0 != symbol {
                return Err(Refusal::UnknownOrder.into());
            }
            self.ask(
                asker,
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
        self.admit(desk, asker.account, symbol, &mut terms, None)?;
        message.id = terms.id;
        Ok(self.launch(desk, asker, Lifetime::Unlimited, Command::new(symbol, Action::Algorithm(message))))
    }

    /// Checks that the asker could enter `order` now, and sends nothing.
    pub(crate) fn would_admit(
        &self,
        desk: &Desk,
        account: AccountId,
        symbol: SymbolId,
        mut order: Order,
    ) -> Result<(), Stop> {
        self.admit(desk, account, symbol, &mut order, None)
    }

    /// The operator breaks a trade.
    pub(crate) fn bust(&mut self, desk: &Desk, asker: Asker<'_>, match_id: MatchId) -> Result<(), Stop> {
        self.exclusively(desk, asker, || {
            let (symbol, bust) = desk.trade(match_id).ok_or(Refusal::UnknownTrade)?;
            Ok(Command::new(symbol, Action::Bust(bust)))
        })
    }

    /// The operator lists a symbol.
    pub(crate) fn list(&mut self, desk: &Desk, asker: Asker<'_>, listing: Listing) -> Result<(), Stop> {
        self.exclusively(desk, asker, || {
            let id = desk.next_symbol().filter(|_| desk.find_symbol(listing.ticker.padded()).is_err());
            Ok(Command::new(id.ok_or(Refusal::AlreadyListed)?, Action::List(listing)))
        })
    }

    fn exclusively(
        &mut self,
        desk: &Desk,
        asker: Asker<'_>,
        command: impl FnOnce() -> Result<Command, Refusal>,
    ) -> Result<(), Stop> {
        desk.require_operator(asker.account)?;
        if !self.has_returned(self.latest_exclusive) {
            return Err(Stop::Wait);
        }
        self.latest_exclusive = self.ask(asker, None, Lifetime::Unchanged, Some(command()?));
        Ok(())
    }

    /// The kill switch: stops an account's new orders from this moment, or lets them in again.
    pub(crate) fn block(&mut self, account: AccountId, is_blocked: bool) {
        self.accounts[account.index()].is_blocked = is_blocked;
        self.log(&[note::block(account, is_blocked)], None);
    }

    /// Cancels all of an account's orders, those in flight too, on the exchange's own initiative.
    pub(crate) fn cancel_all(&mut self, desk: &Desk, account: AccountId, reason: CancelReason) {
        if self.may_have_orders(desk, account) {
            let selection = Selection::Owner(account.owner());
            self.outbox.broadcast(Command::new(SymbolId::ALL, Action::CancelAll { selection, reason }));
            self.log(&[], None);
        }
    }

    /// A note of this `kind` that comes back only after all that every shard had been given before it.
    pub(crate) fn barrier(&mut self, kind: u8) -> Ticket {
        self.outbox.broadcast(Command::TICK);
        self.log(&[note::of(&[kind])], None)
    }

    fn may_have_orders(&self, desk: &Desk, account: AccountId) -> bool {
        desk.exposure(account).orders + self.accounts[account.index()].exposure.orders > 0
    }
}
