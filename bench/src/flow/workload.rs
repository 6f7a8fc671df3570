//! Messages in memory, with the trades that they should make.

use buttonwood_core::{
    Action, BrokerId, CancelReason, Capacity, Command, Engine, Event, EventKind, Flags, Listing, Order,
    OrderId, Owner, Participant, Price, Qty, Rulebook, Side, SymbolId, Time, TimeInForce,
};

/// The most timed messages in a workload, which is held in memory at 32 bytes a message.
pub const MAX_MESSAGES: usize = 100_000_000;

/// The participant number of the DMM. The book is 0, and brokers are the numbers between.
pub(super) const DMM: u8 = u8::MAX;

/// What a [`Message`] asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// A limit order for the day.
    Add,
    /// A limit order, immediate or cancel.
    Ioc,
    /// Cancel `id`.
    Cancel,
    /// Take `other` shares off `id`, which leaves it `qty` and its time.
    Reduce,
    /// Cancel `other`, and add `id` in its place.
    Replace,
}

/// One message, small enough that reading it costs little beside matching it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Message {
    /// When it arrives.
    pub time: Time,
    /// What it asks for.
    pub kind: Kind,
    /// The symbol.
    pub symbol: SymbolId,
    /// The order.
    pub id: u32,
    /// See [`Kind`]; zero where it is not named there.
    pub other: u32,
    /// The order's side.
    pub side: Side,
    /// The shares; zero in a cancel.
    pub qty: Qty,
    /// The limit; zero in a cancel or reduce.
    pub price: Price,
    /// 0 for the book, 255 for the DMM, or else a broker's number.
    pub participant: u8,
}

impl Message {
    /// Makes the message's command, and applies it.
    #[inline(always)]
    pub(super) fn apply(&self, engine: &mut Engine, events: &mut Vec<Event>) {
        let (time, symbol, id) = (self.time, self.symbol, OrderId(self.id.into()));
        // As in a protocol's handler, each kind has a call of its own.
        if self.kind == Kind::Add {
            engine.apply(time, &Command::new(symbol, Action::Enter(self.order())), events);
        } else if self.kind == Kind::Cancel {
            let cancel = Action::Cancel { order: id, reason: CancelReason::User };
            engine.apply(time, &Command::new(symbol, cancel), events);
        } else {
            self.apply_other(engine, events);
        }
    }

    /// Kept apart, or the compiler would choose among all kinds with a jump table, which is slower to mispredict.
    #[inline(never)]
    fn apply_other(&self, engine: &mut Engine, events: &mut Vec<Event>) {
        let (time, symbol, id) = (self.time, self.symbol, OrderId(self.id.into()));
        if self.kind == Kind::Ioc {
            let mut order = self.order();
            (order.time_in_force, order.flags) = (TimeInForce::Ioc, Flags::NX);
            engine.apply(time, &Command::new(symbol, Action::Enter(order)), events);
        } else if self.kind == Kind::Replace {
            let (order, with) = (OrderId(self.other.into()), self.order());
            let replace = Action::Replace { order, with, previous_total: None, keep_time: false };
            engine.apply(time, &Command::new(symbol, replace), events);
        } else {
            engine.apply(time, &Command::new(symbol, Action::Reduce { order: id, open: self.qty }), events);
        }
    }

    #[inline(always)]
    fn order(&self) -> Order {
        let mut order = Order::limit(OrderId(self.id.into()), self.side, self.qty, self.price);
        order.owner = Owner(self.participant.into());
        order.participant = match self.participant {
            0 => Participant::Book,
            DMM => Participant::Dmm,
            broker => Participant::Broker(BrokerId(broker.into())),
        };
        order
    }
}

/// A trade that a price-time book makes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fill {
    /// The index of the message that causes it.
    pub message: usize,
    /// The resting order.
    pub maker: u32,
    /// The incoming order.
    pub taker: u32,
    /// The shares.
    pub qty: Qty,
    /// The price.
    pub price: Price,
}

/// The trades among the events of message number `message`.
pub(super) fn fills(message: usize, events: &[Event]) -> impl Iterator<Item = Fill> {
    events.iter().filter_map(move |event| match event.kind {
        EventKind::Trade(trade) => {
            let (maker, taker) = (trade.maker.order.0 as u32, trade.taker.order.0 as u32);
            Some(Fill { message, maker, taker, qty: trade.qty, price: trade.price })
        }
        _ => None,
    })
}

/// Messages that any engine can run.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Workload {
    /// Its name.
    pub name: String,
    /// How many symbols it has, numbered from 0.
    pub symbols: u16,
    /// The most orders that are live at once, for sizing an engine.
    pub peak_orders: u32,
    /// How many of the messages build the starting book, and are not timed.
    pub untimed: usize,
    /// All the messages.
    pub messages: Vec<Message>,
    /// All the trades, in order.
    pub fills: Vec<Fill>,
}

impl Workload {
    /// The messages that are timed.
    pub fn timed(&self) -> &[Message] {
        &self.messages[self.untimed..]
    }

    /// An empty engine, sized for the workload, with each symbol listed as last sold at its first price.
    pub(super) fn engine(&self, rules: &Rulebook) -> Engine {
        let mut first_prices = vec![None; self.symbols.into()];
        let mut adds = self.messages.iter().filter(|message| message.kind == Kind::Add);
        let mut unpriced = self.symbols;
        while unpriced > 0
            && let Some(add) = adds.next()
        {
            if let first @ None = &mut first_prices[usize::from(add.symbol.0)] {
                *first = Some(add.price);
                unpriced -= 1;
            }
        }
        let mut capacity = Capacity::default();
        capacity.reserved_orders = self.peak_orders.min(capacity.max_orders);
        let mut engine = Engine::new(rules.clone(), capacity);
        let start = self.messages.first().map_or(Time(0), |message| message.time);
        for (symbol, last_sale) in (0..self.symbols).zip(first_prices) {
            list(&mut engine, start, SymbolId(symbol), last_sale);
        }
        engine
    }
}

pub(super) fn list(engine: &mut Engine, time: Time, symbol: SymbolId, last_sale: Option<Price>) {
    let mut listing = Listing::new(format!("S{symbol}").parse().expect("a letter and five digits"));
    listing.last_sale = last_sale;
    engine.apply(time, &Command::new(symbol, Action::List(listing)), &mut Vec::new());
}

/// Builds a workload by running each message under `price-time`.
pub(super) struct Recorder {
    pub(super) workload: Workload,
    pub(super) engine: Engine,
    /// Those of the last message.
    pub(super) events: Vec<Event>,
}

impl Recorder {
    pub(super) fn new(name: &str) -> Recorder {
        let rules = Rulebook::preset("price-time").expect("a preset");
        Recorder {
            workload: Workload { name: name.to_owned(), ..Workload::default() },
            engine: Engine::new(rules, Capacity::default()),
            events: Vec::new(),
        }
    }

    pub(super) fn add_symbol(&mut self) {
        list(&mut self.engine, Time(0), SymbolId(self.workload.symbols), None);
        self.workload.symbols += 1;
    }

    pub(super) fn push(&mut self, message: Message) {
        let workload = &mut self.workload;
        self.events.clear();
        message.apply(&mut self.engine, &mut self.events);
        workload.fills.extend(fills(workload.messages.len(), &self.events));
        workload.messages.push(message);
        workload.peak_orders = workload.peak_orders.max(self.engine.live_orders() as u32);
    }
}
