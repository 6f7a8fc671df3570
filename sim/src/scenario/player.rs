//! Turns a scenario's steps into the core's commands, on a virtual clock.

use std::cell::Cell;
use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;

use buttonwood_analysis::Follower;
use buttonwood_core::{
    Action, AlgorithmMessage, AlgorithmReason, Arrival, Bust, Capacity, Command, Engine, Event, EventKind,
    MatchId, Messages, Order, OrderId, Owner, Post, Price, Qty, Reaction, RejectReason, Rulebook, Side,
    Specialist, Stabilizer, SymbolId, Time, Trade, Venue, View,
};

use super::names::Names;
use super::residual::{self, Residual};
use super::step::{Instruction, Step};

/// A command that the engine has just applied.
#[non_exhaustive]
pub struct Applied<'a> {
    /// The time on the scenario's clock.
    pub time: Time,
    /// The command.
    pub command: &'a Command,
    /// What it caused.
    pub events: &'a [Event],
}

type Observer<'a> = &'a mut dyn FnMut(Applied);

pub(super) struct Player<'a> {
    names: &'a Names,
    engine: Engine,
    time: Time,
    post: Post<DefaultAlgorithm>,
    algorithm_is_on: bool,
    is_reaction_scripted: Rc<Cell<bool>>,
    last_order: OrderId,
    history: History,
}

/// The default algorithm, which does not react to an order for which the scenario has reactions of its own.
struct DefaultAlgorithm {
    stabilizer: Stabilizer,
    is_reaction_scripted: Rc<Cell<bool>>,
}

impl Specialist for DefaultAlgorithm {
    fn react(&mut self, view: &View, order: &Arrival) -> Option<Reaction> {
        if self.is_reaction_scripted.get() { None } else { self.stabilizer.react(view, order) }
    }

    fn quote(&mut self, view: &View, messages: &mut Messages) {
        self.stabilizer.quote(view, messages);
    }
}

/// What later lines need to know of the events so far.
#[derive(Default)]
struct History {
    follower: Follower,
    /// The symbol of each order that has been accepted.
    symbols: BTreeMap<OrderId, SymbolId>,
    /// The shares that wait for an answer, and the price at which the last of them went.
    routes: BTreeMap<(OrderId, Venue), (Qty, Price)>,
    /// The command that would bust each trade that still stands.
    trades: HashMap<MatchId, Command>,
}

impl<'a> Player<'a> {
    pub(super) fn new(names: &'a Names, rulebook: Rulebook) -> Self {
        let is_reaction_scripted = Rc::new(Cell::new(false));
        let algorithm = DefaultAlgorithm {
            stabilizer: Stabilizer::default(),
            is_reaction_scripted: is_reaction_scripted.clone(),
        };
        Player {
            names,
            engine: Engine::new(rulebook, Capacity::default()),
            time: Time::default(),
            post: Post::new(algorithm, Owner(0)),
            algorithm_is_on: false,
            is_reaction_scripted,
            last_order: OrderId::NONE,
            history: History::default(),
        }
    }

    pub(super) fn names(&self) -> &'a Names {
        self.names
    }

    pub(super) fn engine(&self) -> &Engine {
        &self.engine
    }

    /// The open shares of the order called `name`.
    pub(super) fn open_shares(&self, name: &str) -> Qty {
        self.names.find_order(name).and_then(|id| self.engine.order(id)).map_or(Qty::ZERO, |order| order.qty)
    }

    /// What is left of an order, if it is live.
    pub(super) fn residual(&self, id: OrderId) -> Option<Residual<'a>> {
        let order = self.engine.order(id)?;
        let symbol = self.history.symbols.get(&id)?;
        let shown = self.history.follower.order(*symbol, id)?.shown;
        let routes = self.history.routes.range((id, Venue(0))..).take_while(|((routed, _), _)| *routed == id);
        let away = routes.fold(Qty::ZERO, |sum, (_, (qty, _))| sum + *qty);
        let is_unseen = shown.is_none() && away < order.qty;
        Some(Residual {
            order: self.names.order(id),
            side: order.side,
            open: order.qty,
            limit: order.limit,
            shown: shown.map_or(Qty::ZERO, |(_, qty)| qty),
            shown_at: shown.map(|(price, _)| price),
            away,
            waits_for: residual::waits_for(&order, &self.engine, *symbol).filter(|_| is_unseen),
        })
    }

    /// A symbol's live orders, as the scenario first named them.
    pub(super) fn residuals(&self, symbol: SymbolId) -> impl Iterator<Item = Residual<'a>> {
        let here = self.history.symbols.iter().filter(move |(_, theirs)| **theirs == symbol);
        here.filter_map(|(id, _)| self.residual(*id))
    }

    pub(super) fn step(&mut self, step: &Step, observe: Observer) {
        if matches!(step.instruction, Instruction::Wait) {
            self.fire_timers(step.time, observe);
        }
        self.time = step.time;
        match step.instruction {
            Instruction::Nothing | Instruction::Show | Instruction::Orders | Instruction::Expect(_) => {}
            Instruction::Wait => self.send(Command::TICK, observe),
            Instruction::Act(action) => self.send(self.addressed(step.symbol, action), observe),
            Instruction::ActOnAll(action) => self.send(Command::new(SymbolId::ALL, action), observe),
            Instruction::Enter { order, ref reactions } => {
                self.enter(step.symbol, order, reactions, observe);
            }
            Instruction::Replace { order, qty, limit, ref terms } => {
                let mut with = self.engine.order(order).unwrap_or(Order::market(order, Side::Buy, qty));
                with.qty = qty;
                with.limit = limit;
                terms.iter().for_each(|term| term.apply(&mut with));
                let action = Action::Replace { order, with, previous_total: None, keep_time: true };
                self.send(self.addressed(step.symbol, action), observe);
            }
            Instruction::Back { order, venue, filled } => match self.answer(order, venue, filled) {
                Some(action) => self.send(self.addressed(step.symbol, action), observe),
                None => self.refuse(step.symbol, order, RejectReason::NotRouted, observe),
            },
            Instruction::Bust(trade) => match self.history.trades.remove(&trade) {
                Some(command) => self.send(command, observe),
                None => self.refuse(step.symbol, OrderId::NONE, RejectReason::UnknownOrder, observe),
            },
            Instruction::Algorithm(on) => self.algorithm_is_on = on,
        }
    }

    /// Gives each timer before `end` a command of its own, so that its events carry its time.
    fn fire_timers(&mut self, end: Time, observe: Observer) {
        while let Some(due) = self.engine.next_timer().filter(|due| self.time < *due && *due < end) {
            self.time = due;
            self.send(Command::TICK, observe);
        }
    }

    fn enter(&mut self, symbol: SymbolId, order: Order, reactions: &[AlgorithmMessage], observe: Observer) {
        let command = Command::new(symbol, Action::Enter(order));
        for reaction in reactions {
            self.apply(Command::new(symbol, Action::Algorithm(*reaction)), observe);
        }
        self.last_order = order.id;
        self.is_reaction_scripted.set(!reactions.is_empty());
        self.send(command, observe);
        self.is_reaction_scripted.set(false);
    }

    /// `action` for the symbol of the live order that it names, or else for `current`.
    fn addressed(&self, current: SymbolId, mut action: Action) -> Command {
        let named = match &mut action {
            Action::Cancel { order, .. }
            | Action::Reduce { order, .. }
            | Action::Replace { order, .. }
            | Action::RouteAnswer { order, .. } => *order,
            Action::Algorithm(message) if message.reason == AlgorithmReason::Withdraw => message.id,
            Action::Algorithm(message) => {
                message.order = self.last_order;
                if message.reason == AlgorithmReason::TradeWithQuote {
                    message.quote = self.engine.quote(current).unwrap_or_default().id;
                }
                OrderId::NONE
            }
            _ => OrderId::NONE,
        };
        Command::new(self.history.symbols.get(&named).copied().unwrap_or(current), action)
    }

    fn answer(&mut self, order: OrderId, venue: Venue, filled: Qty) -> Option<Action> {
        let (routed, price) =
            *self.history.routes.get(&(order, venue)).filter(|(routed, _)| filled <= *routed)?;
        self.history.routes.remove(&(order, venue));
        Some(Action::RouteAnswer { order, venue, filled, price, returned: routed - filled })
    }

    /// Reports a rejection that the engine cannot make itself, such as that of a bust of an unknown trade.
    fn refuse(&self, symbol: SymbolId, order: OrderId, reason: RejectReason, observe: Observer) {
        let events = [Event { symbol, kind: EventKind::Rejected { order, reason } }];
        observe(Applied { time: self.time, command: &Command::TICK, events: &events });
    }

    /// Applies `command` with the default algorithm at work, if that is on.
    fn send(&mut self, command: Command, observe: Observer) {
        if !self.algorithm_is_on {
            return self.apply(command, observe);
        }
        let time = self.time;
        self.post.apply(&mut self.engine, time, &command, |_, command, events| {
            self.history.handle(Applied { time, command, events }, observe);
        });
    }

    /// Applies `command` alone.
    fn apply(&mut self, command: Command, observe: Observer) {
        let mut events = Vec::new();
        self.engine.apply(self.time, &command, &mut events);
        self.history.handle(Applied { time: self.time, command: &command, events: &events }, observe);
    }
}

impl History {
    fn handle(&mut self, applied: Applied, observe: Observer) {
        applied.events.iter().for_each(|event| self.remember(applied.command, event));
        observe(applied);
    }

    fn remember(&mut self, command: &Command, event: &Event) {
        match event.kind {
            EventKind::Accepted { order, .. } => _ = self.symbols.insert(order, event.symbol),
            EventKind::Routed { order, venue, qty, price, .. } => {
                let route = self.routes.entry((order, venue)).or_default();
                *route = (route.0 + qty, price);
            }
            EventKind::Trade(trade) => {
                self.trades
                    .insert(trade.match_id, Command::new(event.symbol, self.bust(event.symbol, &trade)));
            }
            _ => {}
        }
        self.follower.handle_event(command, event, |_| ());
    }

    fn bust(&self, symbol: SymbolId, trade: &Trade) -> Action {
        let [buyer, seller] = Side::BOTH.map(|side| trade.party(side).order);
        let is_dealer = |order| self.follower.is_dmm(symbol, order);
        let dealer = match (is_dealer(buyer), is_dealer(seller)) {
            (true, false) => Some(Side::Buy),
            (false, true) => Some(Side::Sell),
            _ => None,
        };
        let Trade { match_id, qty, price, .. } = *trade;
        Action::Bust(Bust { match_id, buyer, seller, qty, price, dealer })
    }
}
