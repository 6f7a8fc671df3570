//! Messages in memory, with the trades that they should make.

use buttonwood_core::{
    Action, Capacity, Command, Engine, Event, EventKind, Listing, ParseError, Price, Qty, Rulebook, SymbolId,
    Time,
};

use super::message::{Kind, Message};

/// The most timed messages in a workload, which is held in memory at 32 bytes a message.
pub const MAX_MESSAGES: usize = 100_000_000;

/// The rulebook under which a workload's trades were made.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Rules {
    /// The name of the preset.
    pub preset: String,
    /// Parameters and their values. They hold under whichever preset the workload is run.
    pub settings: Vec<(String, String)>,
}

impl Default for Rules {
    fn default() -> Rules {
        Rules { preset: "price-time".into(), settings: Vec::new() }
    }
}

impl Rules {
    /// The preset with the settings applied. Fails on an unknown preset, parameter or value.
    pub fn rulebook(&self) -> Result<Rulebook, ParseError> {
        self.applied_to(Rulebook::preset(&self.preset)?)
    }

    /// Whether running a workload under `rulebook` runs it under these rules.
    pub(super) fn are_those_of(&self, rulebook: &Rulebook) -> bool {
        self.applied_to(rulebook.clone()).ok() == self.rulebook().ok()
    }

    fn applied_to(&self, mut rulebook: Rulebook) -> Result<Rulebook, ParseError> {
        for (parameter, value) in &self.settings {
            rulebook.set(parameter, value)?;
        }
        Ok(rulebook)
    }
}

/// A trade that the workload makes under its own [`Rules`].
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
            let maker = trade.maker.order.0 as u32;
            let taker = trade.taker.order.0 as u32;
            Some(Fill { message, maker, taker, qty: trade.qty, price: trade.price })
        }
        _ => None,
    })
}

/// A list of messages to run through an engine.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Workload {
    /// Its name.
    pub name: String,
    /// The rules under which `fills` were made.
    pub rules: Rules,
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

    /// Whether any price-time book can run the workload and make its trades.
    pub fn is_plain(&self) -> bool {
        self.rules == Rules::default() && self.messages.iter().all(|message| message.kind.is_plain())
    }

    /// An empty engine, sized for the workload. Each symbol's last sale is the price of its first order.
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
        let rules = self.rules.applied_to(rules.clone()).expect("the settings were checked on reading");
        let mut engine = Engine::new(rules, capacity);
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

/// Builds a workload by running each message through an engine, and keeping the trades.
pub(super) struct Recorder {
    pub(super) workload: Workload,
    pub(super) engine: Engine,
    /// The events of the last message.
    pub(super) events: Vec<Event>,
}

impl Recorder {
    pub(super) fn new(name: &str, rules: Rules) -> Recorder {
        Recorder {
            engine: Engine::new(rules.rulebook().expect("the rules are our own"), Capacity::default()),
            workload: Workload { name: name.to_owned(), rules, ..Workload::default() },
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
        self.engine.apply(message.time, &message.command(), &mut self.events);
        workload.fills.extend(fills(workload.messages.len(), &self.events));
        workload.messages.push(message);
        workload.peak_orders = workload.peak_orders.max(self.engine.live_orders() as u32);
    }
}
