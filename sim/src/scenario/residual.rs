//! Describes what is left of a live order, and what it is waiting for.

use buttonwood_core::{Engine, Flags, Order, Phase, Price, Qty, Side, SymbolId, TimeInForce};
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
    /// Whether the public sees all of it, at its limit.
    pub(super) fn is_plain(&self) -> bool {
        self.shown == self.open && self.shown_at == self.limit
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
