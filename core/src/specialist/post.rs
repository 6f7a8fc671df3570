//! Joins an algorithm to an engine.

use super::{Arrival, Reaction, Specialist, View};
use crate::rulebook::Reactions;
use crate::{
    Action, AlgorithmMessage, AlgorithmReason, Command, Engine, Event, EventKind, Flags, Lot, OrderId, Owner,
    Participant, Price, Qty, Quote, Side, SymbolId, Time,
};

/// The most messages that an algorithm may send at a time. Further ones are dropped.
const MAX_MESSAGES: usize = 64;

/// Joins an algorithm to an engine, and turns its decisions into commands.
pub struct Post<S> {
    algorithm: S,
    ids: MessageIds,
    /// For each symbol, the algorithm's orders; none until the book has been searched for those from before a restart.
    orders: Vec<Option<Vec<OrderId>>>,
    /// Buffers for [`Post::apply`].
    events: Vec<Event>,
    quoting: Vec<Command>,
}

/// Which of the commands of [`Post::apply`] has just been applied.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Step {
    /// The algorithm's reaction, which goes just ahead of the order that it names.
    Reaction,
    /// The caller's own command.
    Command,
    /// One of the algorithm's quoting messages, which follow the caller's command.
    Quoting,
}

struct MessageIds {
    owner: Owner,
    last_id: OrderId,
    /// The last order that the algorithm saw, which its messages must name: Rule 104(c)(i).
    last_seen: OrderId,
}

impl MessageIds {
    fn message(
        &mut self,
        engine: &Engine,
        reason: AlgorithmReason,
        side: Side,
        qty: Qty,
        price: Price,
    ) -> AlgorithmMessage {
        self.last_id =
            OrderId(engine.work.capacity.number_after(self.last_id.max(engine.work.last_algorithmic).0));
        AlgorithmMessage {
            owner: self.owner,
            order: self.last_seen,
            ..AlgorithmMessage::new(self.last_id, reason, side, qty, price)
        }
    }
}

impl<S: Specialist> Post<S> {
    /// A post where `algorithm` trades for `owner`.
    pub fn new(algorithm: S, owner: Owner) -> Self {
        Post {
            algorithm,
            ids: MessageIds { owner, last_id: OrderId::NONE, last_seen: OrderId::NONE },
            orders: Vec::new(),
            events: Vec::new(),
            quoting: Vec::new(),
        }
    }

    /// Applies `command` to `engine` with the specialist at work: first the algorithm's reaction, if it has one,
    /// then the command, then the algorithm's quoting messages. `report` gets each of these commands with its events.
    #[inline]
    pub fn apply(
        &mut self,
        engine: &mut Engine,
        time: Time,
        command: &Command,
        mut report: impl FnMut(Step, &Command, &[Event]),
    ) {
        let mut events = std::mem::take(&mut self.events);
        let mut quoting = std::mem::take(&mut self.quoting);
        let mut apply = |engine: &mut Engine, step, command: &Command, events: &mut Vec<Event>| {
            events.clear();
            engine.apply(time, command, events);
            report(step, command, events);
        };
        if let Some(reaction) = self.before(engine, command) {
            apply(engine, Step::Reaction, &reaction, &mut events);
        }
        apply(engine, Step::Command, command, &mut events);
        self.after(engine, &events, &mut quoting);
        for message in quoting.drain(..) {
            apply(engine, Step::Quoting, &message, &mut events);
        }
        self.events = events;
        self.quoting = quoting;
    }

    /// The reaction to `incoming`, if any. Apply it just before `incoming`.
    pub fn before(&mut self, engine: &Engine, incoming: &Command) -> Option<Command> {
        let (Action::Enter(order) | Action::Replace { with: order, .. }) = incoming.action else {
            return None;
        };
        let is_unseen = order.participant != Participant::Book
            || order.stop.is_some()
            || order.percentage.is_some()
            || order.time_in_force.is_for_auction()
            || order.is(Flags::CROWD);
        if is_unseen || engine.rules.reactions == Reactions::None {
            return None;
        }
        self.ids.last_seen = order.id;
        let view = view(&mut self.orders, engine, incoming.symbol, self.ids.owner)?;
        let (reason, qty, price) = match self
            .algorithm
            .react(&view, &Arrival { side: order.side, qty: order.qty, limit: order.limit })?
        {
            Reaction::AddVolume(qty) => (AlgorithmReason::AddVolume, qty, Price(0)),
            Reaction::MatchAway(qty) => (AlgorithmReason::MatchAway, qty, Price(0)),
            Reaction::Improve(qty, price) => (AlgorithmReason::Improve, qty, price),
        };
        let message = self.ids.message(engine, reason, order.side.opposite(), qty, price);
        Some(Command::new(incoming.symbol, Action::Algorithm(message)))
    }

    /// The quoting messages that follow a command's `events`. Apply them next, without asking the post again.
    pub fn after(&mut self, engine: &Engine, events: &[Event], commands: &mut Vec<Command>) {
        let is_news = |event: &Event| matches!(event.kind, EventKind::Quote(_) | EventKind::Print { .. });
        let mut last = None;
        for symbol in events.iter().filter(|event| is_news(event)).map(|event| event.symbol) {
            if last.replace(symbol) == Some(symbol) {
                continue;
            }
            let Some(view) = view(&mut self.orders, engine, symbol, self.ids.owner) else { continue };
            let first = commands.len();
            let mut messages =
                Messages { engine, symbol, quote: view.quote(), ids: &mut self.ids, commands, first };
            self.algorithm.quote(&view, &mut messages);
            let placed = commands[first..].iter().filter_map(|command| match command.action {
                Action::Algorithm(message) if message.reason != AlgorithmReason::Withdraw => Some(message.id),
                _ => None,
            });
            self.orders[usize::from(symbol.0)].get_or_insert_default().extend(placed);
        }
    }
}

/// The view of a symbol that is open.
fn view<'a>(
    orders: &'a mut Vec<Option<Vec<OrderId>>>,
    engine: &'a Engine,
    symbol: SymbolId,
    owner: Owner,
) -> Option<View<'a>> {
    let (book, store) = (engine.book(symbol).filter(|book| book.status.session.is_open())?, &engine.store);
    if orders.len() <= usize::from(symbol.0) {
        orders.resize(usize::from(symbol.0) + 1, None);
    }
    let own = orders[usize::from(symbol.0)].get_or_insert_with(|| {
        let ids =
            book.orders(store).filter(|slot| store.owner(*slot) == owner).map(|slot| store.nodes[slot].id);
        ids.filter(|id| *id > OrderId::FIRST_ALGORITHMIC).collect()
    });
    own.retain(|id| store.find(*id).is_some());
    Some(View { engine, book, own })
}

/// Where an algorithm puts its quoting messages, at most 64 at a time.
pub struct Messages<'a> {
    engine: &'a Engine,
    symbol: SymbolId,
    /// The quote, as the messages so far will leave it.
    quote: Quote,
    ids: &'a mut MessageIds,
    commands: &'a mut Vec<Command>,
    first: usize,
}

impl Messages<'_> {
    /// Bids or offers, showing `display` shares if given. The message gets the reason code that its price calls for,
    /// so send any withdrawal after it.
    pub fn place(&mut self, side: Side, qty: Qty, price: Price, display: Option<Qty>) {
        let best = if side == Side::Buy { &mut self.quote.bid } else { &mut self.quote.offer };
        let reason = match *best {
            Some(best) if best.price == price => AlgorithmReason::Supplement,
            Some(best) if side.betters(best.price, price) => AlgorithmReason::Layer,
            _ => {
                *best = Some(Lot { qty: qty.into(), price });
                AlgorithmReason::Establish
            }
        };
        let message = self.ids.message(self.engine, reason, side, qty, price);
        self.send(AlgorithmMessage { display, ..message });
    }

    /// Cancels one of the algorithm's [orders](View::orders).
    pub fn withdraw(&mut self, id: OrderId) {
        if let Some(order) = self.engine.order(id).filter(|order| order.owner == self.ids.owner) {
            let message =
                AlgorithmMessage::new(id, AlgorithmReason::Withdraw, order.side, order.qty, order.reach());
            self.send(AlgorithmMessage { owner: order.owner, order: self.ids.last_seen, ..message });
        }
    }

    /// Takes the offer for a buy, or hits the bid for a sell, after the rulebook's delay. Send it first, since it
    /// names the published quote.
    pub fn trade_with_quote(&mut self, side: Side, qty: Qty) {
        if let Some(quoted) = self.quote.side(side.opposite()) {
            let message =
                self.ids.message(self.engine, AlgorithmReason::TradeWithQuote, side, qty, quoted.price);
            self.send(AlgorithmMessage { quote: self.quote.id, ..message });
        }
    }

    fn send(&mut self, message: AlgorithmMessage) {
        if self.commands.len() - self.first < MAX_MESSAGES {
            self.commands.push(Command::new(self.symbol, Action::Algorithm(message)));
        }
    }
}
