//! The window is only a cache. An engine whose window is closed before every command must give the same events.

use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use crate::gate::Window;
use crate::{
    Action, BrokerId, CancelReason, Capacity, Command, CompactCommand, Engine, Event, EventKind, Flags,
    Listing, Lot, Order, OrderId, Owner, Participant, Percentage, Price, PriceRange, Product, Qty, Rulebook,
    Selection, SelfTrade, Side, SymbolId, Time, TimeInForce, Venue,
};

const SYMBOL: SymbolId = SymbolId(0);
const STEPS: u64 = 800;

/// Mostly plain orders around a price, with few enough of the other kinds that the window is often open.
struct Flow {
    random: SmallRng,
    /// The price in cents, and how far from it orders go.
    mid: u32,
    spread: u32,
    /// One order in this many is of each rare kind.
    rarity: u32,
    live: Vec<OrderId>,
    answers: Vec<Action>,
}

impl Flow {
    fn price(&mut self, side: Side, may_cross: bool) -> Price {
        let distance = self.random.random_range(0..self.spread);
        let is_below = (side == Side::Buy) != (may_cross && self.random.random_ratio(1, 6));
        Price::cents(if is_below { self.mid - distance } else { self.mid + distance })
    }

    fn order(&mut self, id: OrderId, side: Side) -> Order {
        let qty = Qty(*[30, 70, 100, 100, 100, 200, 250, 500, 2_000].choose(&mut self.random).unwrap());
        let mut order = Order::limit(id, side, qty, self.price(side, true));
        order.owner = Owner(self.random.random_range(0..4));
        let broker = Participant::Broker(BrokerId(1));
        let mut set = |participant, flags| (order.participant, order.flags) = (participant, flags);
        let draw = self.random.random_range(0..self.rarity);
        match draw {
            0 | 1 => set(broker, Flags::empty()),
            2 => set(Participant::Dmm, Flags::empty()),
            3 => set(Participant::Dmm, Flags::SCHEDULE),
            4 => set(Participant::Book, Flags::PEG),
            5 => set(Participant::Book, Flags::MIDPOINT),
            6 => set(Participant::Book, Flags::TICK),
            7 => set(Participant::Book, if side == Side::Sell { Flags::SHORT } else { Flags::NX }),
            8 => set(Participant::Book, Flags::ALL_OR_NONE),
            9 => set(broker, Flags::CROWD),
            10 => (order.participant, order.discretion) = (broker, Price::cents(2)),
            11 => order.percentage = Some(Percentage::CapDi),
            12 => order.display = Some(Qty(100)),
            13 => order.display = Some(Qty::ZERO),
            14 => (order.limit, order.stop) = (None, Some(self.price(side.opposite(), false))),
            15 => (order.limit, order.stop, order.flags) = (None, Some(Price::cents(3)), Flags::TRAILING),
            16 => order.time_in_force = TimeInForce::Fok,
            17 => order.time_in_force = TimeInForce::GoodTillCancelled,
            18 => order.time_in_force = TimeInForce::OnClose,
            19 => order.self_trade = SelfTrade::CancelResting,
            20 => order.self_trade = SelfTrade::CancelIncoming,
            _ if draw % 8 == 0 => (order.time_in_force, order.flags) = (TimeInForce::Ioc, Flags::NX),
            _ => {}
        }
        order
    }

    fn next(&mut self, engine: &Engine, step: u64) -> Action {
        self.live.retain(|id| engine.order(*id).is_some());
        let id = OrderId(step);
        let old = self.live.choose(&mut self.random).and_then(|id| engine.order(*id));
        self.live.push(id);
        let draw = self.random.random_range(0..100);
        match (draw, old) {
            _ if !self.answers.is_empty() && draw < 50 => self.answers.remove(0),
            (0..45, Some(old)) if draw < 3 * self.live.len() => {
                Action::Cancel { order: old.id, reason: CancelReason::User }
            }
            (80..95, Some(old)) => {
                let with = self.order(if step.is_multiple_of(3) { old.id } else { id }, old.side);
                Action::Replace {
                    order: old.id,
                    with,
                    previous_total: None,
                    keep_time: step.is_multiple_of(2),
                }
            }
            (95..98, _) if self.rarity < 1_000 => {
                let [bid, offer] =
                    Side::BOTH.map(|side| Some(Lot { qty: 200, price: self.price(side, false) }));
                Action::AwayQuote { venue: Venue(draw as u8 % 2), bid, offer }
            }
            (98, _) if step.is_multiple_of(5) => {
                let [low, high] = Side::BOTH.map(|side| self.price(side, false));
                Action::Bands(
                    Some(PriceRange { low: low.tick_down(), high }).filter(|_| step.is_multiple_of(2)),
                )
            }
            (99, _) if step.is_multiple_of(5) => {
                Action::CancelAll { selection: Selection::Owner(Owner(1)), reason: CancelReason::User }
            }
            _ => Action::Enter(self.order(id, Side::BOTH[draw % 2])),
        }
    }

    fn follow(&mut self, events: &[Event]) {
        for event in events {
            if let EventKind::Routed { order, venue, qty, price, .. } = event.kind {
                let filled = if self.random.random() { qty } else { Qty::ZERO };
                self.answers.push(Action::RouteAnswer {
                    order,
                    venue,
                    filled,
                    price,
                    returned: qty - filled,
                });
            }
        }
    }
}

/// Runs one seed's flow both ways, and says how many of its commands found the window open.
fn compare(name: &str, seed: u64) -> u64 {
    let mut random = SmallRng::seed_from_u64(seed);
    let mut rules = Rulebook::preset(name).unwrap();
    for (parameter, value) in [("auto_specialist", "1s"), ("computed_bands", "on"), ("closing_time", "10:20")]
    {
        if random.random() {
            rules.set(parameter, value).unwrap();
        }
    }
    // The widest spread reaches beyond the collars, and the lowest price goes below a dollar.
    let (mid, spread) =
        *[(2_000, 4), (2_000, 12), (2_000, 60), (2_000, 600), (102, 6)].choose(&mut random).unwrap();
    let rarity = *[60, 200, 1_000].choose(&mut random).unwrap();
    let mut listing = Listing::new("XYZ".parse().unwrap());
    listing.last_sale = Some(Price::cents(mid));
    listing.previous_close = Some(Price::cents(mid * random.random_range(10..12) / 10));
    listing.product = if random.random_ratio(1, 5) { Product::InvestmentCompanyUnit } else { Product::Stock };
    let mut flow = Flow { random, mid, spread, rarity, live: Vec::new(), answers: Vec::new() };
    let [mut fast, mut general, mut batched] =
        [(); 3].map(|()| Engine::new(rules.clone(), Capacity::default()));
    let mut open_steps = 0;
    for step in 0..STEPS {
        let action = if step == 0 { Action::List(listing) } else { flow.next(&fast, step) };
        let time = Time(Time::hms(10, 0, 0).0 + step * 1_500_000_000);
        let [fast_events, general_events] =
            [(&mut fast, false), (&mut general, true)].map(|(engine, closes)| {
                let mut events = Vec::new();
                // A timer works the window out again, so timers go first.
                engine.apply(time, &Command::TICK, &mut events);
                for symbol in &mut engine.symbols {
                    symbol.window = if closes { Window::CLOSED } else { symbol.window };
                    open_steps += u64::from(symbol.window.is_open());
                }
                engine.apply(time, &Command::new(SYMBOL, action), &mut events);
                events
            });
        assert_eq!(fast_events, general_events, "{name}, seed {seed}, step {step}: {action:?}");
        assert_eq!(fast.next_timer(), general.next_timer(), "{name}, seed {seed}, step {step}: {action:?}");
        let command = Command::new(SYMBOL, action);
        let (mut batch_events, mut ends) = (Vec::new(), Vec::new());
        if let Some(compact) = CompactCommand::new(&command) {
            batched.apply_batch(time, &[compact], &mut batch_events, &mut ends);
            assert_eq!(ends, [batch_events.len()]);
        } else {
            batched.apply(time, &command, &mut batch_events);
        }
        assert_eq!(batch_events, fast_events, "{name}, seed {seed}, step {step} in a batch: {action:?}");
        flow.follow(&fast_events);
    }
    open_steps
}

#[test]
fn the_fast_path_agrees_with_the_general_path() {
    let seeds = std::env::var("BUTTONWOOD_SEEDS").map_or(30, |seeds| seeds.parse().unwrap());
    for name in Rulebook::PRESETS {
        let open_steps: u64 = (0..seeds).map(|seed| compare(name, seed)).sum();
        assert!(
            open_steps > seeds * STEPS / 20,
            "under {name} the window was open for only {open_steps} steps"
        );
    }
}
