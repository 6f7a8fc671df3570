//! What is left of an order, and what the public sees of it. No one event says so.

use std::collections::HashMap;

use buttonwood_core::{
    Engine, EventKind, Flags, Order, OrderId, Phase, Price, Qty, Side, SymbolId, TimeInForce,
};
use serde::Serialize;

/// A live order.
#[derive(Serialize)]
pub(super) struct Residual<'a> {
    pub(super) order: &'a str,
    pub(super) side: Side,
    pub(super) open: Qty,
    pub(super) limit: Option<Price>,
    pub(super) shown: Qty,
    pub(super) shown_at: Option<Price>,
    /// The shares that are at other markets.
    pub(super) away: Qty,
    /// What it waits for, where that is more than an order on the other side.
    pub(super) waits_for: Option<&'static str>,
}

impl Residual<'_> {
    /// Whether it stands in public just as its line says.
    pub(super) fn is_plain(&self) -> bool {
        self.shown == self.open && self.shown_at == self.limit
    }
}

/// The shares and the price that the public sees of each order.
#[derive(Default)]
pub(super) struct Shown(HashMap<OrderId, (Qty, Price)>);

impl Shown {
    pub(super) fn follow(&mut self, event: &EventKind) {
        match *event {
            EventKind::Shown { order, qty, price, .. } => _ = self.0.insert(order, (qty, price)),
            EventKind::Accepted { order, .. } | EventKind::Replaced { order, kept_time: false, .. } => {
                self.0.remove(&order);
            }
            EventKind::Trade(trade) => {
                for party in [trade.maker, trade.taker].into_iter().filter(|party| party.shown) {
                    self.0.entry(party.order).and_modify(|(qty, _)| *qty -= trade.qty.min(*qty));
                }
            }
            _ => {}
        }
    }

    pub(super) fn of(&self, order: OrderId) -> Option<(Qty, Price)> {
        self.0.get(&order).copied().filter(|(qty, _)| !qty.is_zero())
    }
}

/// Why an order that is here, but shows nothing, has not traded.
pub(super) fn waits_for(order: &Order, engine: &Engine, symbol: SymbolId) -> Option<&'static str> {
    let is = |flags| order.flags.intersects(flags);
    let contra = engine.quote(symbol)?.side(order.side.opposite());
    let reaches = |limit| contra.is_some_and(|contra| order.side.accepts(limit, contra.price));
    Some(match order.time_in_force {
        _ if order.stop.is_some() || order.percentage.is_some() => "a trade that elects it",
        TimeInForce::OnClose | TimeInForce::ClosingOffset => "the close",
        TimeInForce::OnOpen => "an opening",
        _ if engine.phase(symbol) != Some(Phase::Open) => "an opening",
        _ if is(Flags::CROWD | Flags::VERBAL) => "a manual trade",
        _ if is(Flags::ALL_OR_NONE) => "enough shares to fill it",
        _ if is(Flags::MIDPOINT) => "a trade at the midpoint",
        _ if is(Flags::PEG) => "a price to follow",
        _ if is(Flags::SCHEDULE | Flags::TICK | Flags::SHORT) => return None,
        _ if order.qty < engine.rulebook().round_lot() && order.display.is_none() => "the next sale",
        _ if contra.is_none() && order.limit.is_none() => "an order on the other side",
        _ if order.limit.is_none_or(reaches) => "the specialist, since it cannot execute automatically now",
        _ => return None,
    })
}
