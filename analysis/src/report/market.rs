//! What the reports need to know beyond the follower's state: each market maker's quotes, and price histories.

use std::collections::BTreeMap;

use buttonwood_core::{
    Action, Event, EventKind, Flags, Order, OrderId, Owner, Participant, Phase, Price, PrintKind, Qty, Side,
    SymbolId, TimeInForce,
};
use rustc_hash::FxHashMap;

use super::source::{Sender, Step};
use crate::depth::{Depth, Queued};
use crate::follower::{Follower, LiveOrder, SymbolState, entered_order};
use crate::table::Cell;

/// A price, and the last one before it that differed.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct History {
    last: Option<Price>,
    earlier: Option<Price>,
}

impl History {
    fn push(&mut self, price: Price) {
        if self.last != Some(price) {
            self.earlier = self.last.replace(price);
        }
    }

    /// The latest price that is not `price`.
    pub(super) fn last_other_than(self, price: Price) -> Option<Price> {
        if self.last == Some(price) { self.earlier } else { self.last }
    }
}

/// A market maker whose quoting is measured.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Maker {
    /// The symbol's DMM, whichever accounts it uses.
    Dmm,
    Account(Owner),
}

/// A live order, with what the gateway recorded of its sender.
pub(super) type Live = LiveOrder<Sender>;

impl Live {
    /// The name that its sender gave it, or else its number.
    pub(super) fn label(&self) -> Cell {
        self.tag.name.as_deref().map_or_else(|| Cell::text(self.terms.id), Cell::from)
    }

    pub(super) fn maker(&self) -> Maker {
        if self.terms.participant == Participant::Dmm { Maker::Dmm } else { Maker::Account(self.terms.owner) }
    }

    /// The price and shares that it shows, or would show if its price were the best. Up to 2006, floor
    /// interest behind the best price is private.
    pub(super) fn quotable(&self) -> Option<(Price, Qty)> {
        let never = Flags::SCHEDULE | Flags::MIDPOINT | Flags::VERBAL | Flags::CROWD | Flags::ALL_OR_NONE;
        let terms = &self.terms;
        let rests = matches!(terms.time_in_force, TimeInForce::Day | TimeInForce::GoodTillCancelled);
        let price = terms.limit.filter(|_| rests && terms.stop.is_none() && !terms.flags.intersects(never));
        let own = price.map(|price| (price, terms.display.unwrap_or(self.open).min(self.open)));
        self.shown.or(own).filter(|(_, qty)| !qty.is_zero())
    }
}

/// What is recorded of one symbol's day in order to judge its market makers.
#[derive(Debug, Default)]
pub(super) struct Duties {
    pub(super) shard: u16,
    /// The published bids and offers.
    pub(super) quoted: [History; 2],
    pub(super) sales: History,
    /// Whether the symbol has traded since it last opened.
    pub(super) has_traded: bool,
    /// The account that the DMM last used.
    pub(super) dmm: Option<Owner>,
    pub(super) shown: FxHashMap<Maker, Depth>,
    dmm_quotable: Depth,
}

impl Duties {
    /// The best price at which the DMM can quote `lot` shares, leaving out the order `without`.
    pub(super) fn dmm_best(&self, side: Side, lot: Qty, without: Option<&Live>) -> Option<Price> {
        let left_out = without.and_then(Live::quotable);
        let own = |price| left_out.filter(|(at, _)| *at == price).map_or(0, |(_, qty)| u64::from(qty));
        let mut levels = self.dmm_quotable.levels(side);
        levels.find(|level| level.qty >= u64::from(lot) + own(level.price)).map(|level| level.price)
    }

    /// Adds `order` to its market maker's depth, or removes it.
    fn set(&mut self, order: &Live, is_present: bool) {
        let Order { id, side, owner, .. } = order.terms;
        let queued = |qty| Queued {
            sequence: order.sequence,
            order: id,
            qty: if is_present { qty } else { Qty::ZERO },
        };
        if let Some((price, qty)) = order.shown {
            self.shown.entry(order.maker()).or_default().set(side, price, queued(qty));
        }
        if order.maker() == Maker::Dmm {
            self.dmm = Some(owner);
            if let Some((price, qty)) = order.quotable() {
                self.dmm_quotable.set(side, price, queued(qty));
            }
        }
    }

    fn handle_event(&mut self, kind: &EventKind) {
        match *kind {
            EventKind::Print { price, kind, .. } if kind != PrintKind::OddLot => {
                self.sales.push(price);
                self.has_traded = true;
            }
            EventKind::Quote(quote) => {
                for side in Side::BOTH {
                    quote.side(side).into_iter().for_each(|lot| self.quoted[side as usize].push(lot.price));
                }
            }
            EventKind::Phase(phase) => self.has_traded &= phase == Phase::Open,
            _ => {}
        }
    }
}

/// One symbol, as the reports see it.
#[derive(Clone, Copy)]
pub(super) struct Symbol<'a> {
    pub(super) state: &'a SymbolState,
    pub(super) duties: &'a Duties,
}

/// Every symbol and live order.
#[derive(Debug, Default)]
pub(super) struct Market {
    pub(super) follower: Follower<Sender>,
    duties: BTreeMap<SymbolId, Duties>,
}

impl Market {
    pub(super) fn order(&self, symbol: SymbolId, id: OrderId) -> Option<&Live> {
        self.follower.order(symbol, id)
    }

    pub(super) fn symbol(&self, id: SymbolId) -> Option<Symbol<'_>> {
        Some(Symbol { state: self.follower.symbol(id)?, duties: self.duties.get(&id)? })
    }

    pub(super) fn symbols_of(&self, shard: u16) -> Vec<SymbolId> {
        self.duties.iter().filter(|(_, duties)| duties.shard == shard).map(|(id, _)| *id).collect()
    }

    pub(super) fn handle_command(&mut self, step: &Step) {
        let Action::NewDay { phase, .. } = step.command.action else {
            return self.follower.handle_command(step.command);
        };
        // Each shard begins its day with a command of its own.
        for (id, duties) in self.duties.iter_mut().filter(|(_, duties)| duties.shard == step.shard) {
            self.follower.begin_day(*id, phase);
            duties.has_traded = false;
            duties.sales = History::default();
            duties.quoted = Default::default();
        }
    }

    pub(super) fn handle_event(&mut self, step: &Step, event: &Event) {
        if let EventKind::Listed(listing) = event.kind {
            // A listing's last sale is on a zero-plus tick.
            let sales = History { last: listing.last_sale, earlier: listing.last_sale.map(Price::tick_down) };
            let has_traded = listing.last_sale.is_some();
            self.duties
                .insert(event.symbol, Duties { shard: step.shard, sales, has_traded, ..Duties::default() });
        }
        self.set_orders(event, false);
        self.follower.handle_event(step.command, event, |old| step.sender_after(old.as_ref()));
        self.set_orders(event, true);
        if let Some(duties) = self.duties.get_mut(&event.symbol) {
            duties.handle_event(&event.kind);
        }
    }

    /// Adds the orders that `event` changes to their market makers' depth, or removes them.
    fn set_orders(&mut self, event: &Event, is_present: bool) {
        let ids = match event.kind {
            EventKind::Trade(trade) => [trade.maker.order, trade.taker.order],
            EventKind::Replaced { order, new_id, .. } => [order, new_id],
            EventKind::Accepted { order, .. }
            | EventKind::Shown { order, .. }
            | EventKind::Cancelled { order, .. }
            | EventKind::Elected { order, .. }
            | EventKind::Returned { order, .. }
            | EventKind::FilledAway { order, .. } => [order, OrderId::NONE],
            _ => return,
        };
        let Some(duties) = self.duties.get_mut(&event.symbol) else { return };
        for order in ids.into_iter().filter_map(|id| self.follower.order(event.symbol, id)) {
            duties.set(order, is_present);
        }
    }
}

impl Step<'_> {
    /// This step's sender. A replace does not repeat the firm and the capacity, so they come from `old`.
    fn sender_after(&self, old: Option<&Sender>) -> Sender {
        let mut sender = self.sender.clone();
        if let Some(old) = old {
            sender.firm.clone_from(&old.firm);
            sender.capacity = old.capacity;
        }
        sender
    }

    /// The order that this step's command brings, with `open` shares, in the place of any `old` one.
    pub(super) fn arrival(&self, open: Qty, old: Option<&Live>) -> Option<Live> {
        let terms = entered_order(&self.command.action)?;
        let tag = self.sender_after(old.map(|old| &old.tag));
        Some(Live { terms, open, shown: None, sequence: 0, tag })
    }
}
