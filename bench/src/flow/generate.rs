//! The seeded generator of order flow. It runs an engine as it goes, so that it knows which orders are live.

use std::collections::VecDeque;

use buttonwood_core::{EventKind, OrderId, Price, Qty, Side, SymbolId, Time};
use rand::rngs::SmallRng;
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};

use super::message::{DMM, Kind, Message};
use super::workload::{Recorder, Rules, Workload};

pub(super) const STANDARD_MESSAGES: usize = 2_000_000;
const SEED: u64 = 1792;
const START: Time = Time::hms(10, 0, 0);
const SPAN_NS: u64 = 2_000_000_000_000;
const MEAN_OFFSET_TICKS: f64 = 25.0;
/// The chance that a message moves its symbol's mid by a tick.
const STEP_CHANCE: f64 = 0.001;
const BROKERS: u8 = 10;
/// The mid keeps this far above $1, where ticks are cents.
const MIN_MID_CENTS: u32 = 2_000;

const AWAY_MARKETS: u8 = 10;
/// The share of a national workload's messages that are away quotes.
const AWAY_QUOTE_CHANCE: f64 = 0.2;
/// The chance that an away market fills what is routed to it. Otherwise it returns the shares.
const AWAY_FILL_CHANCE: f64 = 0.8;
/// The position in [`Generator::positions`] of an order that is not live.
const NOT_LIVE: u32 = u32::MAX;

/// The parameters of a generated workload.
#[derive(Clone, Copy)]
pub(super) struct Recipe {
    pub(super) symbols: u16,
    pub(super) live_orders: usize,
    pub(super) mid_cents: u32,
    /// How far the mid falls in [`STANDARD_MESSAGES`] messages.
    pub(super) fall_ticks: u32,
    pub(super) ioc_chance: f64,
    pub(super) reprice_chance: f64,
    /// The chance that a cancel is of the newest order.
    pub(super) fleeting_chance: f64,
    /// The chance that an order is a broker's or the DMM's, within two ticks of the mid.
    pub(super) floor_chance: f64,
    pub(super) shuffled_ids: bool,
    /// Whether there are away markets, price bands and the order types of `parity-2015`.
    pub(super) national: bool,
}

/// The starting book of `recipe`, then `messages` timed messages.
pub(super) fn generate(name: &str, recipe: Recipe, messages: usize) -> Workload {
    let mut generator = Generator::new(name, recipe, messages);
    for _ in 0..recipe.live_orders {
        generator.add();
    }
    generator.recorder.workload.untimed = recipe.live_orders;
    let span = messages.max(STANDARD_MESSAGES) as u64;
    for number in 0..messages as u64 {
        generator.time = Time(START.0 + number * (SPAN_NS / span));
        generator.fallen_ticks = (number * u64::from(recipe.fall_ticks) / span) as u32;
        generator.step();
    }
    generator.recorder.workload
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
    /// The away markets' answers to routed shares. They are sent before any other message.
    answers: VecDeque<Message>,
}

impl Generator {
    fn new(name: &str, recipe: Recipe, messages: usize) -> Generator {
        let mut random = SmallRng::seed_from_u64(SEED);
        let mut ids: Vec<_> = (1..=(recipe.live_orders + messages) as u32).collect();
        if recipe.shuffled_ids {
            ids.shuffle(&mut random);
        }
        let mut rules = Rules::default();
        if recipe.national {
            rules.preset = "parity-2015".into();
            rules.settings.push(("computed_bands".into(), "on".into()));
        }
        let mut recorder = Recorder::new(name, rules);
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
            positions: vec![NOT_LIVE; ids.len() + 1],
            answers: VecDeque::new(),
            ids: ids.into_iter(),
        }
    }

    /// Sends one message.
    fn step(&mut self) {
        if let Some(answer) = self.answers.pop_front() {
            self.send(Message { time: self.time, ..answer });
        } else if self.recipe.national && self.random.random_bool(AWAY_QUOTE_CHANCE) {
            self.away_quote();
        } else {
            self.order_or_cancel();
        }
    }

    fn order_or_cancel(&mut self) {
        let Recipe { ioc_chance, reprice_chance, live_orders, .. } = self.recipe;
        // Adds are a little likelier than cancels while trades have left the book short of orders.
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
        if self.recipe.national {
            self.vary_order_type(&mut message);
        }
        self.send(message);
    }

    /// Turns about one add in twelve into a reserve, pegging, midpoint or stop order, or a schedule line.
    fn vary_order_type(&mut self, order: &mut Message) {
        let contra = order.side.opposite();
        match self.random.random_range(0..200) {
            0..10 => {
                order.kind = Kind::Reserve;
                order.other = order.qty.0.min(200);
                order.qty = Qty(order.qty.0 * 3);
            }
            10..12 => {
                order.kind = Kind::Peg;
                order.participant = self.random.random_range(1..=BROKERS);
                order.price = self.behind_mid(order.symbol, contra, 5);
            }
            12..14 => {
                order.kind = Kind::Midpoint;
                order.participant = 0;
                order.price = self.behind_mid(order.symbol, contra, 2);
            }
            14..16 => {
                let ticks = self.random.random_range(2..=12);
                order.kind = Kind::Stop;
                order.participant = 0;
                order.price = self.behind_mid(order.symbol, contra, ticks);
            }
            16 => {
                let ticks = self.random.random_range(1..=5);
                order.kind = Kind::Schedule;
                order.participant = DMM;
                order.price = self.behind_mid(order.symbol, order.side, ticks);
            }
            _ => {}
        }
    }

    fn away_quote(&mut self) {
        let symbol = SymbolId(self.random.random_range(0..self.recipe.symbols));
        let bid = self.away_price(symbol, Side::Buy);
        let offer = self.away_price(symbol, Side::Sell).max(bid.tick_up());
        let quote = Message {
            participant: self.random.random_range(1..=AWAY_MARKETS),
            qty: Qty(100 * self.random.random_range(1..=10)),
            price: bid,
            id: 100 * self.random.random_range(1..=10),
            other: offer.0,
            ..Message::blank(self.time, Kind::AwayQuote, symbol)
        };
        self.send(quote);
    }

    /// Our best price half of the time, and mostly up to three ticks behind it otherwise. One price in
    /// fifty is a tick better than ours, where that would not lock our quote.
    fn away_price(&mut self, symbol: SymbolId, side: Side) -> Price {
        let quote = self.recorder.engine.quote(symbol).unwrap_or_default();
        let best = |side| quote.side(side).map_or(self.behind_mid(symbol, side, 1), |lot| lot.price);
        let ours = best(side);
        let has_room = best(Side::Buy).tick_up() < best(Side::Sell);
        let ticks_behind: i32 = match self.random.random_range(0..50) {
            0 if has_room => -1,
            0..26 => 0,
            _ => self.random.random_range(1..=3),
        };
        let change = ticks_behind * Price::cents(1).0 as i32;
        Price(ours.0.saturating_add_signed(if side == Side::Buy { -change } else { change }))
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
        self.send_cancel(self.live[position]);
    }

    fn send_cancel(&mut self, order: Message) {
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
        if !old.kind.is_plain() {
            return self.send_cancel(old);
        }
        let id = self.next_id();
        let price = self.resting_price(&old);
        self.forget(OrderId(old.id.into()));
        self.send(Message { time: self.time, kind: Kind::Replace, id, other: old.id, price, ..old });
    }

    /// A public order for up to `max_lots` round lots. The caller gives it a price.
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
        if message.kind.enters_order() {
            self.positions[message.id as usize] = self.live.len() as u32;
            self.live.push(message);
        }
        self.recorder.push(message);
        for index in 0..self.recorder.events.len() {
            self.handle_event(message.symbol, self.recorder.events[index].kind);
        }
        if self.time > START && self.random.random_bool(STEP_CHANCE) {
            let mid = &mut self.mids_cents[usize::from(message.symbol.0)];
            *mid = if self.random.random() { *mid + 1 } else { mid.saturating_sub(1) };
        }
    }

    fn handle_event(&mut self, symbol: SymbolId, event: EventKind) {
        match event {
            EventKind::Trade(trade) => {
                for party in [trade.maker, trade.taker].into_iter().filter(|party| party.open.is_zero()) {
                    self.forget(party.order);
                }
            }
            EventKind::Cancelled { order, open: Qty::ZERO, .. }
            | EventKind::FilledAway { order, open: Qty::ZERO, .. }
            | EventKind::Rejected { order, .. } => self.forget(order),
            EventKind::Routed { order, side, venue, qty, price } => {
                let filled = if self.random.random_bool(AWAY_FILL_CHANCE) { qty } else { Qty::ZERO };
                self.answers.push_back(Message {
                    id: order.0 as u32,
                    side,
                    participant: venue.0,
                    qty: filled,
                    other: qty.0 - filled.0,
                    price,
                    ..Message::blank(self.time, Kind::RouteAnswer, symbol)
                });
            }
            _ => {}
        }
    }

    /// Takes `order` off the list of live orders, if it is there.
    fn forget(&mut self, order: OrderId) {
        let Some(entry) = self.positions.get_mut(order.0 as usize) else { return };
        let position = std::mem::replace(entry, NOT_LIVE);
        if position == NOT_LIVE {
            return;
        }
        self.live.swap_remove(position as usize);
        if let Some(moved) = self.live.get(position as usize) {
            self.positions[moved.id as usize] = position;
        }
    }
}
