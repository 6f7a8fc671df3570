//! The commonest commands in 32 bytes, for [`Engine::apply_batch`](crate::Engine::apply_batch).

use crate::{
    Action, CancelReason, Command, Flags, Order, OrderId, Owner, Price, Qty, Side, SymbolId, TimeInForce,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Day,
    Cancel,
    Replace,
    Reduce,
    Ioc,
    /// An IOC order that is designated for automatic execution.
    AutomaticIoc,
}

/// One of the commands that make up nearly all order flow, in a third of the size of a [`Command`].
///
/// It holds a displayed limit order of the public's that is for the day or immediate or cancel, its owner's cancel, a
/// reduction, or a replacement by such a day order that takes a new time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CompactCommand {
    /// The order that is entered.
    new_id: OrderId,
    /// The order that is cancelled, reduced or replaced.
    old_id: OrderId,
    price: Price,
    qty: Qty,
    owner: Owner,
    symbol: SymbolId,
    side: Side,
    kind: Kind,
}

const _: () = assert!(size_of::<CompactCommand>() == 32);

impl CompactCommand {
    /// The compact form of `command`, if it has one. Nothing is lost: [`Command::from`] gives `command` back.
    #[inline]
    pub fn new(command: &Command) -> Option<CompactCommand> {
        let no_order = Order::limit(OrderId(0), Side::Buy, Qty::ZERO, Price(0));
        let (kind, old_id, order) = match command.action {
            Action::Enter(order) if order.time_in_force == TimeInForce::Day => (Kind::Day, OrderId(0), order),
            Action::Enter(order) if order.is(Flags::NX) => (Kind::AutomaticIoc, OrderId(0), order),
            Action::Enter(order) => (Kind::Ioc, OrderId(0), order),
            Action::Cancel { order, .. } => (Kind::Cancel, order, no_order),
            Action::Reduce { order, open } => (Kind::Reduce, order, Order { qty: open, ..no_order }),
            Action::Replace { order, with, .. } => (Kind::Replace, order, with),
            _ => return None,
        };
        let Order { id: new_id, qty, owner, side, .. } = order;
        let compact = CompactCommand {
            new_id,
            old_id,
            price: order.limit?,
            qty,
            owner,
            symbol: command.symbol,
            side,
            kind,
        };
        (Command::from(compact) == *command).then_some(compact)
    }

    #[inline(always)]
    pub(crate) fn kind(&self) -> Kind {
        self.kind
    }

    #[inline(always)]
    pub(crate) fn symbol(&self) -> SymbolId {
        self.symbol
    }

    /// The id that the engine looks up first.
    #[inline(always)]
    pub(crate) fn first_id(&self) -> OrderId {
        std::hint::select_unpredictable(self.old_id.0 == 0, self.new_id, self.old_id)
    }

    /// The full command. The caller names its kind, so that the compiler keeps only that kind's code.
    #[inline(always)]
    pub(crate) fn expand(&self, kind: Kind) -> Command {
        let order = Order { owner: self.owner, ..Order::limit(self.new_id, self.side, self.qty, self.price) };
        let ioc = Order { time_in_force: TimeInForce::Ioc, ..order };
        let action = match kind {
            Kind::Day => Action::Enter(order),
            Kind::Ioc => Action::Enter(ioc),
            Kind::AutomaticIoc => Action::Enter(Order { flags: Flags::NX, ..ioc }),
            Kind::Cancel => Action::Cancel { order: self.old_id, reason: CancelReason::User },
            Kind::Reduce => Action::Reduce { order: self.old_id, open: self.qty },
            Kind::Replace => {
                Action::Replace { order: self.old_id, with: order, previous_total: None, keep_time: false }
            }
        };
        Command::new(self.symbol, action)
    }
}

impl From<CompactCommand> for Command {
    #[inline]
    fn from(compact: CompactCommand) -> Command {
        compact.expand(compact.kind)
    }
}
