//! The engine's public face: commands in, events out.

use crate::book::Book;
use crate::gate::Window;
use crate::matching::fast_path::{self, FastPath, Left};
use crate::matching::{Market, Replacement, Work, commands, settle};
use crate::store::{LevelId, Slot, Store, Timers};
use crate::{
    Action, Capacity, Command, Event, EventKind, LimitKind, Lot, Order, OrderId, Phase, PriceRange, Quote,
    RejectReason, Rulebook, Side, SymbolId, Time,
};

/// One symbol's orders and rules, behind the window that a plain order reads first.
#[repr(C, align(64))]
pub(crate) struct Symbol {
    pub(crate) window: Window,
    pub(crate) book: Book,
}

/// The books of many symbols under one rulebook.
///
/// It does no I/O and reads no clock, so the same commands at the same times give the same events.
pub struct Engine {
    pub(crate) rules: Rulebook,
    pub(crate) store: Store,
    pub(crate) symbols: Vec<Symbol>,
    pub(crate) work: Work,
    pub(crate) timers: Timers,
}

impl Engine {
    /// An engine with no symbols.
    pub fn new(rules: Rulebook, capacity: Capacity) -> Engine {
        let work = Work::new(&rules, capacity);
        Engine { rules, store: Store::new(capacity), symbols: Vec::new(), work, timers: Timers::new() }
    }

    /// Fires the timers due by `time`, applies `command`, and appends what happened to `events`.
    ///
    /// A `time` before the last one counts as the last one, except in [`Action::NewDay`].
    #[inline(always)]
    pub fn apply(&mut self, time: Time, command: &Command, events: &mut Vec<Event>) {
        if time >= self.timers.earliest() {
            self.fire_timers(time, events);
        }
        self.work.now = self.work.now.max(time);
        let Some(Symbol { window, book }) = self.symbols.get_mut(usize::from(command.symbol.0)) else {
            std::hint::cold_path();
            return self.apply_in_full(time, &{ *command }, events);
        };
        let mut fast = FastPath { store: &mut self.store, book, window, events };
        let left = match command.action {
            Action::Enter(ref order) => fast.enter(order),
            Action::Cancel { order, reason } => fast.cancel(order, reason),
            Action::Replace { order, ref with, previous_total, keep_time } => {
                fast.replace(&Replacement { order, with, previous_total, keep_time })
            }
            _ => Left::All,
        };
        let symbol = command.symbol;
        match (left, &command.action) {
            (Left::Nothing, _) => {}
            (Left::Joined(slot), _) => self.follow_arrival(symbol, slot, events),
            (Left::Withdrawn { side, level, was_setter }, _) => {
                self.follow_withdrawal(symbol, side, level, was_setter, events);
            }
            // The copies let the compiler keep a command in registers on the fast path.
            (Left::Trade, &Action::Enter(order)) => self.enter_checked(symbol, &order, events),
            _ => self.apply_in_full(time, &{ *command }, events),
        }
    }

    #[inline(never)]
    fn follow_arrival(&mut self, symbol: SymbolId, slot: Slot, events: &mut Vec<Event>) {
        fast_path::follow_arrival(&mut self.listed_market(symbol, events), slot);
    }

    #[inline(never)]
    fn follow_withdrawal(
        &mut self,
        symbol: SymbolId,
        side: Side,
        level: LevelId,
        was_setter: bool,
        events: &mut Vec<Event>,
    ) {
        fast_path::follow_withdrawal(&mut self.listed_market(symbol, events), side, level, was_setter);
    }

    #[inline(never)]
    fn enter_checked(&mut self, symbol: SymbolId, order: &Order, events: &mut Vec<Event>) {
        fast_path::enter(&mut self.listed_market(symbol, events), order);
    }

    #[inline(never)]
    fn apply_in_full(&mut self, time: Time, command: &Command, events: &mut Vec<Event>) {
        if self.book(command.symbol).is_none() || matches!(command.action, Action::NewDay { .. }) {
            return self.apply_widely(time, command, events);
        }
        commands::apply(&mut self.listed_market(command.symbol, events), &command.action);
    }

    /// Applies a command that is not for one listed symbol.
    #[cold]
    fn apply_widely(&mut self, time: Time, command: &Command, events: &mut Vec<Event>) {
        let Command { symbol, action } = *command;
        let result = match action {
            Action::Tick => Ok(()),
            Action::List(listing) if symbol != SymbolId::ALL => {
                commands::list(&mut self.market(symbol, events), &listing)
            }
            Action::NewDay { phase: Phase::Halted | Phase::Paused, .. } => Err(RejectReason::WrongPhase),
            Action::NewDay { .. } => {
                self.work.now = time;
                self.apply_to_all(&action, events)
            }
            Action::CancelAll { .. }
            | Action::Halt
            | Action::PreOpen
            | Action::Open { price: None }
            | Action::Close { price: None }
                if symbol == SymbolId::ALL =>
            {
                self.apply_to_all(&action, events)
            }
            _ => Err(RejectReason::UnknownSymbol),
        };
        if let Err(reason) = result {
            events.push(Event { symbol, kind: EventKind::Rejected { order: action.order(), reason } });
        }
    }

    fn apply_to_all(&mut self, action: &Action, events: &mut Vec<Event>) -> Result<(), RejectReason> {
        for number in 0..self.symbols.len() {
            if self.symbols[number].book.listed {
                commands::apply_if_possible(&mut self.market(SymbolId(number as u16), events), action);
            }
        }
        Ok(())
    }

    #[cold]
    fn fire_timers(&mut self, until: Time, events: &mut Vec<Event>) {
        while let Some(due) = self.next_timer().filter(|due| *due <= until) {
            self.work.now = self.work.now.max(due);
            settle::fire_timers(&mut self.market(self.timers.earliest_symbol(), events));
        }
    }

    /// A symbol's market, with a place made for it if it has none.
    pub(crate) fn market<'a>(&'a mut self, symbol: SymbolId, events: &'a mut Vec<Event>) -> Market<'a> {
        self.timers.make_room(symbol);
        while self.symbols.len() <= usize::from(symbol.0) {
            let book = Book::unlisted(SymbolId(self.symbols.len() as u16));
            self.symbols.push(Symbol { window: Window::CLOSED, book });
        }
        self.listed_market(symbol, events)
    }

    #[inline(always)]
    fn listed_market<'a>(&'a mut self, symbol: SymbolId, events: &'a mut Vec<Event>) -> Market<'a> {
        let Engine { rules, store, symbols, work, timers } = self;
        let Symbol { window, book } = &mut symbols[usize::from(symbol.0)];
        Market { rules, store, book, window, work, timers, events }
    }

    pub(crate) fn book(&self, symbol: SymbolId) -> Option<&Book> {
        self.symbols.get(usize::from(symbol.0)).map(|symbol| &symbol.book).filter(|book| book.listed)
    }

    /// When the next timer is due. Send [`Command::TICK`] then, unless another command comes first.
    #[inline]
    pub fn next_timer(&self) -> Option<Time> {
        Some(self.timers.earliest()).filter(|due| *due != Time::NEVER)
    }

    /// The rulebook.
    pub fn rulebook(&self) -> &Rulebook {
        &self.rules
    }

    /// The number of live orders.
    pub fn live_orders(&self) -> usize {
        self.store.live_orders()
    }

    /// A live order's terms as they now stand, with its open shares as its quantity.
    pub fn order(&self, id: OrderId) -> Option<Order> {
        let slot = self.store.slot(id)?;
        Some(Order { qty: self.store.open(slot), ..self.store.terms(slot) })
    }

    /// The public shares at a resting order's price that are ahead of it in its participant's queue, plus all that
    /// other participants show there. An order that shows nothing is behind every public share. Gives none for an
    /// order that does not rest in the book.
    pub fn shares_ahead(&self, id: OrderId) -> Option<u64> {
        let store = &self.store;
        let slot = store.slot(id).filter(|slot| store.place(*slot).is_on_ladder())?;
        let public = |slot: Slot| if store.is_public(slot) { u64::from(store.nodes[slot].shown) } else { 0 };
        let all: u64 = store.orders(store.nodes[slot].level).map(public).sum();
        if store.nodes[slot].shown.is_zero() {
            return Some(all);
        }
        let from_here = std::iter::successors(Some(slot), |slot| store.nodes[*slot].next.non_nil());
        Some(all - from_here.map(public).sum::<u64>())
    }

    /// How many participants come before a resting order's own on the wheel at its price. It is zero for the one
    /// that is next, and where there is no wheel. Gives none for an order that does not rest in the book.
    pub fn turns_ahead(&self, id: OrderId) -> Option<usize> {
        let slot = self.store.slot(id).filter(|slot| self.store.place(*slot).is_on_ladder())?;
        let who = self.store.ticket(slot).terms.participant;
        let seats = self.store.seats(self.store.nodes[slot].level);
        Some(seats.iter().position(|seat| seat.who == who).unwrap_or(0))
    }

    /// The published quote; none for a symbol that is not listed.
    pub fn quote(&self, symbol: SymbolId) -> Option<Quote> {
        self.book(symbol).map(|book| *book.status.quotation.published())
    }

    /// The public depth of one side, best first.
    pub fn depth(&self, symbol: SymbolId, side: Side) -> impl Iterator<Item = Lot> + '_ {
        self.book(symbol).into_iter().flat_map(move |book| book.depth(&self.store, side))
    }

    /// A pair of price limits, where the symbol has it.
    pub fn limits(&self, symbol: SymbolId, kind: LimitKind) -> Option<PriceRange> {
        self.book(symbol)?.status.quotation.limits(kind)
    }

    /// The symbol's phase.
    pub fn phase(&self, symbol: SymbolId) -> Option<Phase> {
        self.book(symbol).map(|book| book.status.session.phase())
    }
}
