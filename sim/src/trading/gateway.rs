//! The exchange's side of a trader's connection: requests become commands, and events become reports.

use buttonwood_core::{
    Action, CancelReason, Command, Engine, Event, EventKind, Order, OrderId, Owner, Participant, PrintKind,
    Quote, RejectReason, Side, SymbolId, Trade,
};

use super::messages::{Fill, Liquidity, ReportKind, Request};

/// An engine's order id has the trader's number above this many bits, and the trader's own id in them.
const ID_BITS: u32 = 40;
/// The traders' numbers that fit below [`OrderId::FIRST_ALGORITHMIC`]. Recorded and routed orders have number 0.
pub(crate) const MAX_TRADERS: usize = 1_000_000;

/// Who a report is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Recipient {
    Trader(usize),
    /// The DMM of the report's symbol.
    Dmm,
}

/// The id in the engine of the order that trader number `trader` calls `id`.
pub(crate) fn engine_id(trader: usize, id: OrderId) -> OrderId {
    // An id that is too large for a trader to have made becomes 0, which no order of a trader's has.
    let own = if id.0 >> ID_BITS == 0 { id.0 } else { 0 };
    OrderId((trader as u64 + 1) << ID_BITS | own)
}

/// Who owns an order in the engine, and its id for the owner.
#[inline]
pub(crate) fn recipient(id: OrderId) -> Option<(Recipient, OrderId)> {
    if id >= OrderId::FIRST_ALGORITHMIC {
        return Some((Recipient::Dmm, OrderId::NONE));
    }
    let trader = (id.0 >> ID_BITS).checked_sub(1)?;
    Some((Recipient::Trader(trader as usize), OrderId(id.0 & ((1 << ID_BITS) - 1))))
}

/// The command for a trader's `request`, or else the answer that it gets without one.
///
/// `symbol` is none if the request names a market that is not listed.
pub(crate) fn command(
    request: Request,
    trader: usize,
    role: Participant,
    symbol: Option<SymbolId>,
    engine: &Engine,
) -> Result<Command, (OrderId, ReportKind)> {
    let Some(symbol) = symbol else { return Err(refusal(request, RejectReason::UnknownSymbol)) };
    let stamped = |mut order: Order| {
        order.id = engine_id(trader, order.id);
        // Recorded orders take their accounts from the bottom of the range.
        order.owner = Owner(u32::MAX - trader as u32);
        order.participant = role;
        order
    };
    let action = match request {
        Request::Enter(order) => Action::Enter(stamped(order)),
        Request::Cancel(order) => {
            Action::Cancel { order: engine_id(trader, order), reason: CancelReason::User }
        }
        Request::Replace(terms) => {
            let with = stamped(terms);
            Action::Replace { order: with.id, with, previous_total: None, keep_time: true }
        }
        Request::Depth(levels) => {
            let [bids, offers] =
                Side::BOTH.map(|side| engine.depth(symbol, side).take(levels.into()).collect());
            return Err((OrderId::NONE, ReportKind::Depth { bids, offers }));
        }
        _ if role != Participant::Dmm => return Err(refusal(request, RejectReason::WrongParticipant)),
        Request::View(depth) => Action::View { depth },
        Request::Manual(price) => Action::Manual { price },
        Request::Gap(side, price) => Action::Gap { side, price },
        Request::Requote => Action::Requote,
    };
    Ok(Command::new(symbol, action))
}

fn refusal(request: Request, reason: RejectReason) -> (OrderId, ReportKind) {
    match request {
        Request::Enter(order) => (order.id, ReportKind::Rejected(reason)),
        Request::Replace(order) => (order.id, ReportKind::Refused(reason)),
        Request::Cancel(order) => (order, ReportKind::Refused(reason)),
        _ => (OrderId::NONE, ReportKind::Refused(reason)),
    }
}

/// Gives `report` each report that `events[index]` makes, with its recipient and the recipient's id for the order.
/// A fill at another market is left to the caller, which routed the shares and knows their side.
#[inline]
pub(crate) fn reports(
    command: &Command,
    events: &[Event],
    index: usize,
    mut report: impl FnMut(Recipient, OrderId, ReportKind),
) {
    let mut about = |id: OrderId, kind: &dyn Fn(OrderId) -> ReportKind| {
        // The algorithm's messages are not the agent's orders, so only their fills are reported.
        if let Some((to @ Recipient::Trader(_), own)) = recipient(id) {
            report(to, own, kind(own));
        }
    };
    match events[index].kind {
        EventKind::Accepted { order, .. } => about(order, &|_| ReportKind::Accepted),
        EventKind::Cancelled { order, qty, reason, .. } => {
            about(order, &|_| ReportKind::Cancelled { qty, reason })
        }
        EventKind::Rejected { order: OrderId::NONE, reason } => {
            if matches!(command.action, Action::Manual { .. } | Action::Gap { .. } | Action::Requote) {
                report(Recipient::Dmm, OrderId::NONE, ReportKind::Refused(reason));
            }
        }
        EventKind::Rejected { order, reason } => match command.action {
            Action::Enter(_) => about(order, &|_| ReportKind::Rejected(reason)),
            _ => about(order, &|_| ReportKind::Refused(reason)),
        },
        EventKind::Replaced { order, open, .. } => {
            if let Action::Replace { with, .. } = command.action {
                about(order, &|own| {
                    let mut terms = with;
                    terms.id = own;
                    terms.qty = open;
                    ReportKind::Replaced(terms)
                });
            }
        }
        EventKind::Trade(ref trade) => {
            for side in [trade.maker_side, trade.maker_side.opposite()] {
                if let Some((to, own)) = recipient(trade.party(side).order) {
                    report(to, own, ReportKind::Filled(fill(trade, side)));
                }
            }
        }
        EventKind::ViewEnd { .. } => {
            let levels = events.iter().filter_map(|event| match event.kind {
                EventKind::ViewLevel(level) => Some(level),
                _ => None,
            });
            report(Recipient::Dmm, OrderId::NONE, ReportKind::View(levels.collect()));
        }
        _ => {}
    }
}

fn fill(trade: &Trade, side: Side) -> Fill {
    let liquidity = match trade.kind {
        PrintKind::Automatic | PrintKind::IntermarketSweep if side == trade.maker_side => Liquidity::Added,
        PrintKind::Automatic | PrintKind::IntermarketSweep => Liquidity::Removed,
        _ => Liquidity::Auction,
    };
    Fill { side, qty: trade.qty, price: trade.price, liquidity, basis: Some(trade.party(side).basis) }
}

/// Whether a subscriber is told of a change from `old` to `new`. A change of size alone is not worth a message.
#[inline]
pub(crate) fn has_moved(old: &Quote, new: &Quote) -> bool {
    let prices = |quote: &Quote| Side::BOTH.map(|side| quote.side(side).map(|lot| lot.price));
    prices(old) != prices(new) || old.condition != new.condition
}
