//! Applies many commands in one call, and in a large market asks for their memory ahead of time.

use crate::api::compact::Kind;
use crate::store::prefetch;
use crate::{CompactCommand, Engine, Event, Time};

/// Below these sizes a market stays in the processor's cache, and prefetching costs more than it saves.
const MANY_ORDERS: usize = 40_000;
const MANY_SYMBOLS: usize = 100;

/// How many commands lie between the two steps of a prefetch, and between the second and the command itself.
const STEP: usize = 4;

impl Engine {
    /// Applies each command of `batch` at `time`, with the same events as [`apply`](Self::apply) would give, but faster.
    ///
    /// The events are appended to `events`, and after each command the length of `events` is appended to `ends`. A batch of
    /// about 64 commands keeps its events in the processor's cache.
    ///
    /// ```
    /// use buttonwood_core::*;
    ///
    /// let mut engine = Engine::new(Rulebook::preset("price-time")?, Capacity::default());
    /// let (ibm, now, price) = (SymbolId(0), Time::hms(10, 0, 0), "20.05".parse()?);
    /// engine.apply(now, &Command::new(ibm, Action::List(Listing::new("IBM".parse()?))), &mut Vec::new());
    ///
    /// let batch = [(1, Side::Buy), (2, Side::Sell)].map(|(id, side)| {
    ///     let order = Order::limit(OrderId(id), side, Qty(100), price);
    ///     CompactCommand::new(&Command::new(ibm, Action::Enter(order))).expect("a plain limit order")
    /// });
    /// let (mut events, mut ends) = (Vec::new(), Vec::new());
    /// engine.apply_batch(now, &batch, &mut events, &mut ends);
    /// assert!(events[ends[0]..ends[1]].iter().any(|event| matches!(event.kind, EventKind::Trade(_))));
    /// # Ok::<(), ParseError>(())
    /// ```
    #[inline(never)]
    pub fn apply_batch(
        &mut self,
        time: Time,
        batch: &[CompactCommand],
        events: &mut Vec<Event>,
        ends: &mut Vec<usize>,
    ) {
        let is_large = self.store.live_orders() > MANY_ORDERS || self.symbols.len() > MANY_SYMBOLS;
        let first = ends.len();
        ends.resize(first + batch.len(), 0);
        for (index, (command, end)) in batch.iter().zip(&mut ends[first..]).enumerate() {
            if is_large {
                self.prefetch(&batch[index..]);
            }
            // A `match` would compile to a jump table, which is predicted worse than these tests.
            if command.kind() == Kind::Day {
                self.apply(time, &command.expand(Kind::Day), events);
            } else if command.kind() == Kind::Cancel {
                self.apply(time, &command.expand(Kind::Cancel), events);
            } else {
                self.apply_rarer_kind(time, command, events);
            }
            *end = events.len();
        }
    }

    #[inline(never)]
    fn apply_rarer_kind(&mut self, time: Time, command: &CompactCommand, events: &mut Vec<Event>) {
        self.apply(time, &(*command).into(), events);
    }

    /// Asks for the book and the index bucket of one command to come, and for the order of a nearer one.
    #[inline(never)]
    fn prefetch(&self, coming: &[CompactCommand]) {
        if let Some(far) = coming.get(2 * STEP) {
            self.store.prefetch_bucket(far.first_id());
            if let Some(symbol) = self.symbols.get(usize::from(far.symbol().0)) {
                prefetch(&symbol.window);
                symbol.book.ladders.0.iter().for_each(prefetch);
                prefetch(&symbol.book.status.quotation);
            }
        }
        if let Some(near) = coming.get(STEP) {
            self.store.prefetch_order(near.first_id());
        }
    }
}
