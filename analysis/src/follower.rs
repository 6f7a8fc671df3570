//! Rebuilds live orders, depth and quotes from an engine's commands and events.

use std::collections::BTreeMap;
use std::collections::hash_map::Entry;

use buttonwood_core::{
    Action, AlgorithmReason, Command, Event, EventKind, Listing, Lot, Order, OrderId, Participant, Phase,
    Price, PrintKind, Qty, Quote, Side, SymbolId, TimeInForce, Venue,
};
use rustc_hash::FxHashMap;

use crate::depth::{Depth, Queued};

/// An order that has been accepted and still has open shares.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LiveOrder<T = ()> {
    /// Its terms as it was entered or last replaced.
    pub terms: Order,
    /// Its open shares, including any that are at other markets.
    pub open: Qty,
    /// The price and the shares that the public sees of it.
    pub shown: Option<(Price, Qty)>,
    /// Its time priority among all orders. A lower number is earlier.
    pub sequence: u64,
    /// What the follower's user keeps with the order.
    pub tag: T,
}

impl<T> LiveOrder<T> {
    /// Changes what the order shows, in `depth` too.
    fn show(&mut self, depth: &mut Depth, shown: Option<(Price, Qty)>) {
        let shown = shown.filter(|(_, qty)| !qty.is_zero());
        let queued = |qty| Queued { sequence: self.sequence, order: self.terms.id, qty };
        if let Some((old, _)) = self.shown.filter(|(old, _)| shown.is_none_or(|(new, _)| new != *old)) {
            depth.set(self.terms.side, old, queued(Qty::ZERO));
        }
        if let Some((price, qty)) = shown {
            depth.set(self.terms.side, price, queued(qty));
        }
        self.shown = shown;
    }
}

/// The state of one listed symbol.
#[derive(Debug)]
#[non_exhaustive]
pub struct SymbolState {
    /// Its number.
    pub id: SymbolId,
    /// Its listing. The previous close is kept up to date from day to day.
    pub listing: Listing,
    /// Its phase.
    pub phase: Phase,
    /// Its published quote.
    pub quote: Quote,
    /// Today's last sale. An odd-lot print is not a sale.
    pub last_sale: Option<Price>,
    /// The position of its specialist or DMM, negative when short.
    pub position: i64,
    /// The shares that the public sees at each price.
    pub depth: Depth,
    away: BTreeMap<Venue, [Option<Lot>; 2]>,
}

impl SymbolState {
    fn new(id: SymbolId, listing: Listing) -> Self {
        Self {
            id,
            listing,
            phase: listing.phase,
            quote: Quote::default(),
            last_sale: listing.last_sale,
            position: listing.position,
            depth: Depth::default(),
            away: BTreeMap::new(),
        }
    }

    /// The best bid or offer among this market's quote and those of the other markets.
    pub fn national_best(&self, side: Side) -> Option<Price> {
        let away = self.away.values().filter_map(|quote| quote[side as usize]).filter(|lot| lot.qty > 0);
        let prices = away.chain(self.quote.side(side)).map(|lot| lot.price);
        if side == Side::Buy { prices.max() } else { prices.min() }
    }

    fn add_to_position(&mut self, side: Side, qty: Qty) {
        let shares = i64::from(qty.0);
        self.position = self.position.saturating_add(if side == Side::Buy { shares } else { -shares });
    }

    fn handle_event(&mut self, kind: &EventKind) {
        match *kind {
            EventKind::Quote(quote) => self.quote = quote,
            EventKind::Phase(phase) => self.phase = phase,
            EventKind::Print { price, kind, .. } if kind != PrintKind::OddLot => self.last_sale = Some(price),
            // As in the engine, routed shares come off a market's quote until its next quote.
            EventKind::Routed { side, venue, qty, .. } => {
                let quote = self.away.get_mut(&venue);
                if let Some(lot) = quote.and_then(|quote| quote[side.opposite() as usize].as_mut()) {
                    lot.qty = lot.qty.saturating_sub(qty.into());
                }
            }
            EventKind::Busted(bust) => {
                if let Some(side) = bust.dealer {
                    self.add_to_position(side.opposite(), bust.qty);
                }
            }
            _ => {}
        }
    }
}

/// Rebuilds every live order, and each symbol's depth, quote and last sale, from commands and their events.
///
/// It does no matching of its own, so it works on a journal as well as beside an engine. Its memory is
/// proportional to the live orders. Each order carries a tag of type `T`, which the caller chooses.
#[derive(Debug)]
pub struct Follower<T = ()> {
    symbols: Vec<Option<SymbolState>>,
    orders: FxHashMap<(SymbolId, OrderId), LiveOrder<T>>,
    last_sequence: u64,
}

impl<T> Default for Follower<T> {
    fn default() -> Self {
        Self { symbols: Vec::new(), orders: FxHashMap::default(), last_sequence: 0 }
    }
}

impl<T: Default> Follower<T> {
    /// Takes a command and all of its events. New orders get the default tag.
    pub fn handle(&mut self, command: &Command, events: &[Event]) {
        self.handle_command(command);
        for event in events {
            self.handle_event(command, event, Option::unwrap_or_default);
        }
    }
}

impl<T> Follower<T> {
    /// A live order.
    pub fn order(&self, symbol: SymbolId, id: OrderId) -> Option<&LiveOrder<T>> {
        self.orders.get(&(symbol, id))
    }

    /// Every live order with its symbol, in no particular order.
    pub fn orders(&self) -> impl Iterator<Item = (SymbolId, &LiveOrder<T>)> {
        self.orders.iter().map(|((symbol, _), order)| (*symbol, order))
    }

    /// A listed symbol.
    pub fn symbol(&self, id: SymbolId) -> Option<&SymbolState> {
        self.symbols.get(usize::from(id.0))?.as_ref()
    }

    pub(crate) fn symbol_mut(&mut self, id: SymbolId) -> Option<&mut SymbolState> {
        self.symbols.get_mut(usize::from(id.0))?.as_mut()
    }

    /// Every listed symbol, by number.
    pub fn symbols(&self) -> impl Iterator<Item = &SymbolState> {
        self.symbols.iter().flatten()
    }

    /// Whether the specialist or DMM stands behind an order, or trades under `id` without an order.
    pub fn is_dmm(&self, symbol: SymbolId, id: OrderId) -> bool {
        id == OrderId::DEALER
            || self.order(symbol, id).is_some_and(|order| order.terms.participant == Participant::Dmm)
    }

    /// Takes in what a command changes without an event: another market's quote, or a new day for every
    /// symbol. Call it before [`handle_event`](Self::handle_event) for the command's events.
    pub fn handle_command(&mut self, command: &Command) {
        match command.action {
            Action::AwayQuote { venue, bid, offer } => {
                if let Some(Some(symbol)) = self.symbols.get_mut(usize::from(command.symbol.0)) {
                    symbol.away.insert(venue, [bid, offer]);
                }
            }
            Action::NewDay { phase, .. } => {
                (0..self.symbols.len()).for_each(|place| self.begin_day(SymbolId(place as u16), phase));
            }
            _ => {}
        }
    }

    pub(crate) fn begin_day(&mut self, id: SymbolId, phase: Phase) {
        if let Some(Some(symbol)) = self.symbols.get_mut(usize::from(id.0)) {
            symbol.listing.previous_close = symbol.last_sale.take().or(symbol.listing.previous_close);
            symbol.phase = phase;
            symbol.away.clear();
        }
    }

    /// Takes in one event of `command`. When the event accepts or replaces an order, `tag` makes the
    /// order's tag, and is given the tag of any order that it replaces. Events of unlisted symbols are ignored.
    pub fn handle_event(&mut self, command: &Command, event: &Event, tag: impl FnOnce(Option<T>) -> T) {
        let id = event.symbol;
        match event.kind {
            EventKind::Listed(listing) => {
                let place = usize::from(id.0);
                self.symbols.resize_with(self.symbols.len().max(place + 1), || None);
                self.symbols[place] = Some(SymbolState::new(id, listing));
            }
            EventKind::Delisted => {
                if let Some(symbol) = self.symbols.get_mut(usize::from(id.0)) {
                    *symbol = None;
                }
            }
            EventKind::Accepted { open, .. } => {
                if let Some(terms) = entered_order(&command.action) {
                    let sequence = self.next_sequence();
                    self.insert(id, LiveOrder { terms, open, shown: None, sequence, tag: tag(None) }, None);
                }
            }
            EventKind::Replaced { order, new_id, open, kept_time } => {
                let Some(mut old) = self.orders.remove(&(id, order)) else { return };
                let shown = old.shown.filter(|_| kept_time).map(|(price, qty)| (price, qty.min(open)));
                if let Some(Some(symbol)) = self.symbols.get_mut(usize::from(id.0)) {
                    old.show(&mut symbol.depth, None);
                }
                let mut terms = entered_order(&command.action).unwrap_or(old.terms);
                terms.id = new_id;
                let sequence = if kept_time { old.sequence } else { self.next_sequence() };
                self.insert(
                    id,
                    LiveOrder { terms, open, shown: None, sequence, tag: tag(Some(old.tag)) },
                    shown,
                );
            }
            EventKind::Shown { order, qty, price, new_time, .. } => {
                let sequence = self.next_sequence();
                self.change(id, order, |order, symbol| {
                    // Floor interest that becomes public at its own limit keeps the time of its entry.
                    let terms = &order.terms;
                    if new_time && (terms.limit != Some(price) || terms.display.is_some()) {
                        order.show(&mut symbol.depth, None);
                        order.sequence = sequence;
                    }
                    order.show(&mut symbol.depth, Some((price, qty)));
                });
            }
            EventKind::Elected { order, .. } | EventKind::Returned { order, .. } => {
                let sequence = self.next_sequence();
                self.change(id, order, |order, _| {
                    if order.shown.is_none() {
                        order.sequence = sequence;
                    }
                });
            }
            EventKind::Cancelled { order, open, .. } => self.change(id, order, |order, _| order.open = open),
            EventKind::FilledAway { order, qty, open, .. } => self.fill(id, order, qty, open, false),
            EventKind::Trade(trade) => {
                for side in Side::BOTH {
                    let party = trade.party(side);
                    if party.order != OrderId::DEALER {
                        self.fill(id, party.order, trade.qty, party.open, party.shown);
                    } else if let Some(Some(symbol)) = self.symbols.get_mut(usize::from(id.0)) {
                        symbol.add_to_position(side, trade.qty);
                    }
                }
            }
            ref kind => {
                if let Some(Some(symbol)) = self.symbols.get_mut(usize::from(id.0)) {
                    symbol.handle_event(kind);
                }
            }
        }
    }

    fn next_sequence(&mut self) -> u64 {
        self.last_sequence += 1;
        self.last_sequence
    }

    fn insert(&mut self, id: SymbolId, mut order: LiveOrder<T>, shown: Option<(Price, Qty)>) {
        if let Some(Some(symbol)) = self.symbols.get_mut(usize::from(id.0))
            && !order.open.is_zero()
        {
            order.show(&mut symbol.depth, shown);
            self.orders.insert((id, order.terms.id), order);
        }
    }

    fn fill(&mut self, symbol: SymbolId, id: OrderId, qty: Qty, open: Qty, was_shown: bool) {
        self.change(symbol, id, |order, symbol| {
            order.open = open;
            if order.terms.participant == Participant::Dmm {
                symbol.add_to_position(order.terms.side, qty);
            }
            if was_shown {
                order.show(&mut symbol.depth, order.shown.map(|(price, had)| (price, had - qty.min(had))));
            }
        });
    }

    /// Applies `change` to a live order, and forgets the order if that leaves it no open shares.
    fn change(
        &mut self,
        symbol: SymbolId,
        id: OrderId,
        change: impl FnOnce(&mut LiveOrder<T>, &mut SymbolState),
    ) {
        let Some(Some(state)) = self.symbols.get_mut(usize::from(symbol.0)) else { return };
        let Entry::Occupied(mut entry) = self.orders.entry((symbol, id)) else { return };
        change(entry.get_mut(), state);
        if entry.get().open.is_zero() {
            entry.remove().show(&mut state.depth, None);
        }
    }
}

/// The terms of the order that `action` enters, or puts in the place of another.
///
/// An agency cross is given as an immediate buy of its broker's. A message of the specialist's algorithm is
/// given as an order of the DMM's, which is immediate unless the message quotes.
pub fn entered_order(action: &Action) -> Option<Order> {
    match *action {
        Action::Enter(order) | Action::Replace { with: order, .. } => Some(order),
        Action::Cross(cross) => {
            let mut order = Order::limit(cross.id, Side::Buy, cross.qty, cross.price);
            order.owner = cross.owner;
            order.participant = Participant::Broker(cross.broker);
            order.time_in_force = TimeInForce::Ioc;
            Some(order)
        }
        Action::Algorithm(message) => {
            use AlgorithmReason::{Establish, Layer, Supplement};
            let mut order = Order::limit(message.id, message.side, message.qty, message.price);
            order.owner = message.owner;
            order.participant = Participant::Dmm;
            order.display = message.display;
            if !matches!(message.reason, Establish | Layer | Supplement) {
                order.time_in_force = TimeInForce::Ioc;
            }
            Some(order)
        }
        _ => None,
    }
}

/// Whether a print of this kind is an automatic execution.
pub(crate) fn is_automatic(kind: PrintKind) -> bool {
    matches!(kind, PrintKind::Automatic | PrintKind::IntermarketSweep)
}
