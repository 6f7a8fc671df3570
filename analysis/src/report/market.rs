//! What every table needs to know of the market, rebuilt from commands and their events.

use std::collections::BTreeMap;

use buttonwood_core::{
    Action, Command, Event, EventKind, Flags, Listing, Lot, Order, OrderId, Owner, Participant, Phase, Price,
    PrintKind, Qty, Quote, Side, SymbolId, Time, TimeInForce, Venue,
};
use rustc_hash::FxHashMap;

use super::source::{Sender, Step};
use crate::table::Cell;

/// A price, and the last one before it that differed.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct History {
    pub(super) last: Option<Price>,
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

/// Whether `price` is a higher bid, or a lower offer, than `other`.
pub(super) fn betters(side: Side, price: Price, other: Price) -> bool {
    !side.accepts(other, price)
}

/// Shares by price, on both sides.
#[derive(Debug, Default)]
pub(super) struct Depth([BTreeMap<Price, u64>; 2]);

impl Depth {
    fn count(&mut self, side: Side, (price, qty): (Price, Qty), sign: i64) {
        let level = self.0[side as usize].entry(price).or_default();
        *level = level.saturating_add_signed(sign * i64::from(qty.0));
        if *level == 0 {
            self.0[side as usize].remove(&price);
        }
    }

    /// The best price with at least `lot` shares.
    pub(super) fn best(&self, side: Side, lot: Qty) -> Option<Price> {
        self.best_without(side, lot, None)
    }

    /// The same, leaving out what `order` can quote.
    pub(super) fn best_without(&self, side: Side, lot: Qty, order: Option<&Live>) -> Option<Price> {
        let own =
            |price| order.and_then(Live::quotable).filter(|own| own.0 == price).map_or(0, |own| own.1.0);
        let mut levels = self.0[side as usize]
            .iter()
            .filter(|(price, shares)| **shares >= u64::from(lot) + u64::from(own(**price)));
        if side == Side::Buy { levels.next_back() } else { levels.next() }.map(|(price, _)| *price)
    }
}

/// Someone whose quoting is measured.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Maker {
    /// The symbol's DMM, whichever accounts it uses.
    Dmm,
    Account(Owner),
}

/// A live order.
#[derive(Clone, Debug)]
pub(super) struct Live {
    pub(super) terms: Order,
    pub(super) sender: Sender,
    pub(super) open: Qty,
    shown: Option<(Price, Qty)>,
}

impl Live {
    /// What its sender calls it, or else its number.
    pub(super) fn label(&self) -> Cell {
        self.sender.name.as_deref().map_or_else(|| Cell::text(self.terms.id), Cell::from)
    }

    pub(super) fn maker(&self) -> Maker {
        if self.terms.participant == Participant::Dmm { Maker::Dmm } else { Maker::Account(self.terms.owner) }
    }

    /// What it shows, or would show at the best price: floor interest may be private behind that.
    pub(super) fn quotable(&self) -> Option<(Price, Qty)> {
        let never = Flags::SCHEDULE | Flags::MIDPOINT | Flags::VERBAL | Flags::CROWD | Flags::ALL_OR_NONE;
        let terms = &self.terms;
        let rests = matches!(terms.time_in_force, TimeInForce::Day | TimeInForce::GoodTillCancelled);
        let price = terms.limit.filter(|_| rests && terms.stop.is_none() && !terms.flags.intersects(never));
        let own = price.map(|price| (price, terms.display.unwrap_or(self.open).min(self.open)));
        self.shown.or(own).filter(|(_, qty)| !qty.is_zero())
    }
}

/// One symbol's day.
#[derive(Debug)]
pub(super) struct Symbol {
    pub(super) id: SymbolId,
    pub(super) shard: u16,
    pub(super) listing: Listing,
    pub(super) phase: Phase,
    pub(super) quote: Quote,
    /// The published bids and offers.
    pub(super) quoted: [History; 2],
    pub(super) sales: History,
    /// Whether it has traded since it last opened.
    pub(super) has_traded: bool,
    /// The DMM's position, negative when short.
    pub(super) position: i64,
    /// The account that the DMM last used.
    pub(super) dmm: Option<Owner>,
    pub(super) shown: FxHashMap<Maker, Depth>,
    pub(super) dmm_quotable: Depth,
    away: BTreeMap<Venue, [Option<Lot>; 2]>,
}

impl Symbol {
    fn new(id: SymbolId, shard: u16, listing: Listing) -> Self {
        Self {
            id,
            shard,
            listing,
            phase: listing.phase,
            quote: Quote::default(),
            quoted: Default::default(),
            // A listing's last sale is on a zero-plus tick.
            sales: History { last: listing.last_sale, earlier: listing.last_sale.map(Price::tick_down) },
            has_traded: listing.last_sale.is_some(),
            position: listing.position,
            dmm: None,
            shown: FxHashMap::default(),
            dmm_quotable: Depth::default(),
            away: BTreeMap::new(),
        }
    }

    /// The national best bid or offer.
    pub(super) fn national_best(&self, side: Side) -> Option<Price> {
        let away = self.away.values().filter_map(|quote| quote[side as usize]).filter(|lot| lot.qty > 0);
        let prices = away.chain(self.quote.side(side)).map(|lot| lot.price);
        if side == Side::Buy { prices.max() } else { prices.min() }
    }

    pub(super) fn begin_day(&mut self, phase: Phase) {
        self.listing.previous_close = self.sales.last.or(self.listing.previous_close);
        (self.phase, self.has_traded) = (phase, false);
        (self.sales, self.quoted) = Default::default();
        self.away.clear();
    }

    fn count(&mut self, order: &Live, sign: i64) {
        if let Some(lot) = order.shown {
            self.shown.entry(order.maker()).or_default().count(order.terms.side, lot, sign);
        }
        if let Some(lot) = order.quotable().filter(|_| order.maker() == Maker::Dmm) {
            self.dmm_quotable.count(order.terms.side, lot, sign);
        }
    }

    fn deal(&mut self, side: Side, qty: Qty) {
        self.position += if side == Side::Buy { i64::from(qty.0) } else { -i64::from(qty.0) };
    }
}

/// Every symbol and live order.
#[derive(Debug, Default)]
pub(super) struct Market {
    pub(super) symbols: BTreeMap<SymbolId, Symbol>,
    orders: FxHashMap<(SymbolId, OrderId), Live>,
}

impl Market {
    pub(super) fn order(&self, symbol: SymbolId, id: OrderId) -> Option<&Live> {
        self.orders.get(&(symbol, id))
    }

    /// Whether the DMM stands behind an order.
    pub(super) fn is_dmm(&self, symbol: SymbolId, id: OrderId) -> bool {
        id == OrderId::DEALER || self.order(symbol, id).is_some_and(|order| order.maker() == Maker::Dmm)
    }

    /// Takes in what a command changes without an event.
    pub(super) fn command(&mut self, command: &Command) {
        if let Action::AwayQuote { venue, bid, offer } = command.action
            && let Some(symbol) = self.symbols.get_mut(&command.symbol)
        {
            symbol.away.insert(venue, [bid, offer]);
        }
    }

    pub(super) fn event(&mut self, step: &Step, event: &Event) {
        let id = event.symbol;
        match event.kind {
            EventKind::Listed(listing) => drop(self.symbols.insert(id, Symbol::new(id, step.shard, listing))),
            EventKind::Accepted { open, .. } => self.insert(id, step.arrival(open)),
            EventKind::Replaced { order, open, kept_time, .. } => {
                let old = self.remove(id, order);
                let shown = old.as_ref().and_then(|old| old.shown).filter(|_| kept_time);
                let shown = shown.map(|(price, qty)| (price, qty.min(open)));
                self.insert(id, step.successor(old.as_ref(), open).map(|new| Live { shown, ..new }));
            }
            EventKind::Shown { order, qty, price, .. } => {
                self.change(id, order, |order| order.shown = Some((price, qty)).filter(|_| !qty.is_zero()));
            }
            EventKind::Cancelled { order, open, .. } => self.change(id, order, |order| order.open = open),
            EventKind::FilledAway { order, qty, open, .. } => {
                self.fill(id, order, self.order(id, order).map(|order| order.terms.side), qty, open, false);
            }
            EventKind::Trade(trade) => {
                for side in Side::BOTH {
                    let party = trade.party(side);
                    self.fill(id, party.order, Some(side), trade.qty, party.open, party.shown);
                }
            }
            _ => self.symbols.get_mut(&id).into_iter().for_each(|symbol| symbol_event(symbol, &event.kind)),
        }
    }

    fn fill(&mut self, symbol: SymbolId, id: OrderId, side: Option<Side>, qty: Qty, open: Qty, shown: bool) {
        if self.is_dmm(symbol, id)
            && let (Some(symbol), Some(side)) = (self.symbols.get_mut(&symbol), side)
        {
            symbol.deal(side, qty);
        }
        self.change(symbol, id, |order| {
            order.open = open;
            if shown {
                order.shown = order.shown.filter(|lot| lot.1 > qty).map(|(price, had)| (price, had - qty));
            }
        });
    }

    fn change(&mut self, symbol: SymbolId, id: OrderId, change: impl FnOnce(&mut Live)) {
        let mut order = self.remove(symbol, id);
        order.as_mut().map(change);
        self.insert(symbol, order);
    }

    fn insert(&mut self, id: SymbolId, order: Option<Live>) {
        let (Some(symbol), Some(order)) = (self.symbols.get_mut(&id), order) else { return };
        if order.maker() == Maker::Dmm {
            symbol.dmm = Some(order.terms.owner);
        }
        if !order.open.is_zero() {
            symbol.count(&order, 1);
            self.orders.insert((id, order.terms.id), order);
        }
    }

    fn remove(&mut self, symbol: SymbolId, id: OrderId) -> Option<Live> {
        let order = self.orders.remove(&(symbol, id))?;
        self.symbols.get_mut(&symbol)?.count(&order, -1);
        Some(order)
    }
}

fn symbol_event(symbol: &mut Symbol, kind: &EventKind) {
    match *kind {
        EventKind::Print { price, kind, .. } if kind != PrintKind::OddLot => {
            symbol.sales.push(price);
            symbol.has_traded = true;
        }
        EventKind::Quote(quote) => {
            symbol.quote = quote;
            for side in Side::BOTH {
                quote.side(side).into_iter().for_each(|lot| symbol.quoted[side as usize].push(lot.price));
            }
        }
        // As in the core, a routed size comes off a market's quote until its next one.
        EventKind::Routed { side, venue, qty, .. } => {
            if let Some(lot) =
                symbol.away.get_mut(&venue).and_then(|quote| quote[side.opposite() as usize].as_mut())
            {
                lot.qty = lot.qty.saturating_sub(qty.into());
            }
        }
        EventKind::Phase(phase) => {
            symbol.phase = phase;
            symbol.has_traded &= phase == Phase::Open;
        }
        EventKind::Busted(bust) => {
            bust.dealer.into_iter().for_each(|side| symbol.deal(side.opposite(), bust.qty))
        }
        _ => {}
    }
}

impl Step<'_> {
    /// The order that this step's command puts in the place of `old`. A replace does not repeat all its details.
    pub(super) fn successor(&self, old: Option<&Live>, open: Qty) -> Option<Live> {
        let mut new = self.arrival(open)?;
        if let Some(old) = old {
            (new.sender.firm, new.sender.capacity) = (old.sender.firm.clone(), old.sender.capacity);
        }
        Some(new)
    }

    /// The order that this step's command brings, with `open` shares.
    pub(super) fn arrival(&self, open: Qty) -> Option<Live> {
        let terms = match self.command.action {
            Action::Enter(order) | Action::Replace { with: order, .. } => order,
            Action::Cross(cross) => {
                let mut order = Order::limit(cross.id, Side::Buy, cross.qty, cross.price);
                (order.owner, order.participant) = (cross.owner, Participant::Broker(cross.broker));
                order.time_in_force = TimeInForce::Ioc;
                order
            }
            Action::Algorithm(message) => {
                use buttonwood_core::AlgorithmReason::{Establish, Layer, Supplement};
                let mut order = Order::limit(message.id, message.side, message.qty, message.price);
                (order.owner, order.participant, order.display) =
                    (message.owner, Participant::Dmm, message.display);
                if !matches!(message.reason, Establish | Layer | Supplement) {
                    order.time_in_force = TimeInForce::Ioc;
                }
                order
            }
            _ => return None,
        };
        Some(Live { terms, sender: self.sender.clone(), open, shown: None })
    }
}

/// The seconds from `from` to `to`.
pub(super) fn seconds(from: Time, to: Time) -> f64 {
    to.0.saturating_sub(from.0) as f64 / 1e9
}
