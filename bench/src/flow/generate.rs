//! Seeded workloads.

use buttonwood_core::{EventKind, Price, Qty, Side, SymbolId, Time};
use rand::rngs::SmallRng;
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};

use super::workload::{DMM, Kind, Message, Recorder, Workload};

const SEED: u64 = 1792;
const START: Time = Time::hms(10, 0, 0);
const SPAN_NS: u64 = 2_000_000_000_000;
const MEAN_OFFSET_TICKS: f64 = 25.0;
/// The chance that a message moves its symbol's mid by a tick.
const STEP_CHANCE: f64 = 0.001;
const BROKERS: u8 = 10;
/// The mid keeps this far above $1, where ticks are cents.
const MIN_MID_CENTS: u32 = 2_000;

/// A generated workload. `docs/guides/benchmarks.md` describes each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Shape {
    /// Adds and cancels around a slowly walking mid.
    Walk,
    /// Shuffled ids, most orders cancelled at once, and three times the IOC orders.
    Churn,
    /// `Walk`, while the price falls through 30,000 ticks.
    Crash,
    /// `Walk`, with ten brokers and a DMM at the best prices.
    Floor,
    /// `Walk`, with ten times the live orders.
    Deep,
    /// `Walk`, spread over 1,000 symbols.
    Wide,
    /// `Walk`, with ten million live orders.
    Huge,
}

#[derive(Clone, Copy)]
struct Recipe {
    symbols: u16,
    live_orders: usize,
    mid_cents: u32,
    /// How far the mid falls in [`Shape::MESSAGES`] messages.
    fall_ticks: u32,
    ioc_chance: f64,
    reprice_chance: f64,
    /// The chance that a cancel is of the newest order.
    fleeting_chance: f64,
    /// The chance that an order is a broker's or the DMM's, within two ticks of the mid.
    floor_chance: f64,
    shuffled_ids: bool,
}

const WALK: Recipe = Recipe {
    symbols: 1,
    live_orders: 10_000,
    mid_cents: 10_000,
    fall_ticks: 0,
    ioc_chance: 0.05,
    reprice_chance: 0.07,
    fleeting_chance: 0.0,
    floor_chance: 0.0,
    shuffled_ids: false,
};

impl Shape {
    /// Every shape.
    pub const ALL: &[Shape] =
        &[Shape::Walk, Shape::Churn, Shape::Crash, Shape::Floor, Shape::Deep, Shape::Wide, Shape::Huge];

    /// The standard number of timed messages.
    pub const MESSAGES: usize = 2_000_000;

    /// Its name.
    pub fn name(self) -> &'static str {
        match self {
            Shape::Walk => "walk",
            Shape::Churn => "churn",
            Shape::Crash => "crash",
            Shape::Floor => "floor",
            Shape::Deep => "deep",
            Shape::Wide => "wide",
            Shape::Huge => "huge",
        }
    }

    fn recipe(self) -> Recipe {
        match self {
            Shape::Walk => WALK,
            Shape::Churn => Recipe {
                ioc_chance: 0.15,
                reprice_chance: 0.0,
                fleeting_chance: 0.9,
                shuffled_ids: true,
                ..WALK
            },
            Shape::Crash => Recipe { mid_cents: 40_000, fall_ticks: 30_000, ..WALK },
            Shape::Floor => Recipe { floor_chance: 0.25, ..WALK },
            Shape::Deep => Recipe { live_orders: 100_000, ..WALK },
            Shape::Wide => Recipe { symbols: 1_000, ..WALK },
            Shape::Huge => Recipe { live_orders: 10_000_000, ..WALK },
        }
    }

    /// The starting book, then `messages` timed messages. Every call gives the same ones.
    pub fn generate(self, messages: usize) -> Workload {
        let recipe = self.recipe();
        let mut generator = Generator::new(self.name(), recipe, messages);
        for _ in 0..recipe.live_orders {
            generator.add();
        }
        generator.recorder.workload.untimed = recipe.live_orders;
        let span = messages.max(Shape::MESSAGES) as u64;
        for number in 0..messages as u64 {
            generator.time = Time(START.0 + number * (SPAN_NS / span));
            generator.fallen_ticks = (number * u64::from(recipe.fall_ticks) / span) as u32;
            generator.step();
        }
        generator.recorder.workload
    }
}

struct Generator {
    recipe: Recipe,
    random: SmallRng,
    recorder: Recorder,
    time: Time,
    mids_cents: Vec<u32>,
    fallen_ticks: u32,
    ids: std::vec::IntoIter<u32>,
    /// The message that entered each live order, the newest last.
    live: Vec<Message>,
    /// By id, where a live order is in `live`.
    positions: Vec<u32>,
}

impl Generator {
    fn new(name: &str, recipe: Recipe, messages: usize) -> Generator {
        let mut random = SmallRng::seed_from_u64(SEED);
        let mut ids: Vec<_> = (1..=(recipe.live_orders + messages) as u32).collect();
        if recipe.shuffled_ids {
            ids.shuffle(&mut random);
        }
        let mut recorder = Recorder::new(name);
        recorder.workload.messages.reserve_exact(ids.len());
        for _ in 0..recipe.symbols {
            recorder.add_symbol();
        }
        Generator {
            recipe,
            random,
            recorder,
            time: START,
            mids_cents: vec![recipe.mid_cents; recipe.symbols.into()],
            fallen_ticks: 0,
            live: Vec::new(),
            positions: vec![0; ids.len() + 1],
            ids: ids.into_iter(),
        }
    }

    fn step(&mut self) {
        let Recipe { ioc_chance, reprice_chance, live_orders, .. } = self.recipe;
        // Adds and cancels are even, but for the lean that makes up for orders that trade.
        let shortfall = 1.0 - self.live.len() as f64 / live_orders as f64;
        let add_chance = (0.5 + 4.0 * shortfall).clamp(0.4, 0.6);
        let draw: f64 = self.random.random();
        if draw < ioc_chance {
            self.ioc();
        } else if draw < ioc_chance + reprice_chance && !self.live.is_empty() {
            self.reprice();
        } else if self.live.is_empty() || self.random.random_bool(add_chance) {
            self.add();
        } else {
            self.cancel();
        }
    }

    fn add(&mut self) {
        let mut message = self.new_order(Kind::Add, 10);
        if self.random.random_bool(self.recipe.floor_chance) {
            let broker = self.random.random_range(0..=BROKERS);
            message.participant = if broker == 0 { DMM } else { broker };
        }
        message.price = self.resting_price(&message);
        self.send(message);
    }

    fn ioc(&mut self) {
        let mut message = self.new_order(Kind::Ioc, 5);
        let through_ticks = self.random.random_range(1..=4);
        message.price = self.behind_mid(message.symbol, message.side.opposite(), through_ticks);
        self.send(message);
    }

    fn cancel(&mut self) {
        let fleeting = self.random.random_bool(self.recipe.fleeting_chance);
        let position =
            if fleeting { self.live.len() - 1 } else { self.random.random_range(0..self.live.len()) };
        let order = self.live[position];
        self.send(Message {
            time: self.time,
            kind: Kind::Cancel,
            other: 0,
            qty: Qty(0),
            price: Price(0),
            ..order
        });
    }

    fn reprice(&mut self) {
        let old = self.live[self.random.random_range(0..self.live.len())];
        let (id, price) = (self.next_id(), self.resting_price(&old));
        self.forget(old.id);
        self.send(Message { time: self.time, kind: Kind::Replace, id, other: old.id, price, ..old });
    }

    /// An order of the book's for up to `max_lots`, not yet priced.
    fn new_order(&mut self, kind: Kind, max_lots: u32) -> Message {
        Message {
            time: self.time,
            kind,
            symbol: SymbolId(self.random.random_range(0..self.recipe.symbols)),
            id: self.next_id(),
            other: 0,
            side: if self.random.random() { Side::Buy } else { Side::Sell },
            qty: Qty(100 * self.random.random_range(1..=max_lots)),
            price: Price(0),
            participant: 0,
        }
    }

    fn resting_price(&mut self, order: &Message) -> Price {
        let ticks = if order.participant == 0 {
            (-MEAN_OFFSET_TICKS * (1.0 - self.random.random::<f64>()).ln()) as u32 + 1
        } else {
            self.random.random_range(1..=2)
        };
        self.behind_mid(order.symbol, order.side, ticks)
    }

    fn behind_mid(&self, symbol: SymbolId, side: Side, ticks: u32) -> Price {
        let mid = self.mids_cents[usize::from(symbol.0)].saturating_sub(self.fallen_ticks).max(MIN_MID_CENTS);
        Price::cents(if side == Side::Buy { mid - ticks } else { mid + ticks })
    }

    fn next_id(&mut self) -> u32 {
        self.ids.next().expect("there is an id for every message")
    }

    /// Records `message`, and follows what it does to the live orders.
    fn send(&mut self, message: Message) {
        if message.kind != Kind::Cancel {
            self.positions[message.id as usize] = self.live.len() as u32;
            self.live.push(message);
        }
        self.recorder.push(message);
        for index in 0..self.recorder.events.len() {
            let changed = match self.recorder.events[index].kind {
                EventKind::Trade(trade) => {
                    [trade.maker, trade.taker].map(|party| Some((party.order, party.open)))
                }
                EventKind::Cancelled { order, open, .. } => [Some((order, open)), None],
                _ => continue,
            };
            for (order, _) in changed.into_iter().flatten().filter(|(_, open)| open.is_zero()) {
                self.forget(order.0 as u32);
            }
        }
        if self.time > START && self.random.random_bool(STEP_CHANCE) {
            let mid = &mut self.mids_cents[usize::from(message.symbol.0)];
            *mid = if self.random.random() { *mid + 1 } else { mid.saturating_sub(1) };
        }
    }

    fn forget(&mut self, id: u32) {
        let position = self.positions[id as usize];
        self.live.swap_remove(position as usize);
        if let Some(moved) = self.live.get(position as usize) {
            self.positions[moved.id as usize] = position;
        }
    }
}
