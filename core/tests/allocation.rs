//! Once it is warm, the engine allocates nothing.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use buttonwood_core::{
    Action, BrokerId, CancelReason, Capacity, Command, Engine, Event, EventKind, Flags, Listing, Lot, Order,
    OrderId, Owner, Participant, Percentage, Price, Qty, Rulebook, Selection, Side, SymbolId, Time,
    TimeInForce, Venue,
};
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

thread_local! {
    static ALLOCATIONS: Cell<u64> = const { Cell::new(0) };
}

struct Counting;

#[allow(unsafe_code)]
// SAFETY: each method passes its arguments to the system allocator unchanged. The default `realloc` and
// `alloc_zeroed` go through `alloc`, so they are counted too.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller keeps the contract of `GlobalAlloc::alloc`.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: `pointer` came from `System.alloc` with this layout.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

const SYMBOL: SymbolId = SymbolId(0);
const ROUND: u64 = 3_000;
const LIVE: u64 = 200;

struct Market {
    engine: Engine,
    events: Vec<Event>,
    answers: Vec<Action>,
    now: Time,
    last_id: u64,
    trades: usize,
}

impl Market {
    fn new(preset: &str) -> Market {
        let mut rules = Rulebook::preset(preset).unwrap();
        rules.set("auto_specialist", "200ms").unwrap();
        rules.set("closing_time", "none").unwrap();
        let engine = Engine::new(rules, Capacity::default());
        let (events, answers) = (Vec::with_capacity(10_000), Vec::with_capacity(10_000));
        let mut market = Market { engine, events, answers, now: Time::hms(10, 0, 0), last_id: 0, trades: 0 };
        let mut listing = Listing::new("XYZ".parse().unwrap());
        listing.last_sale = Some(Price::cents(2_000));
        market.send(Action::List(listing));
        market
    }

    fn send(&mut self, action: Action) {
        self.events.clear();
        self.engine.apply(self.now, &Command::new(SYMBOL, action), &mut self.events);
        for event in &self.events {
            match event.kind {
                EventKind::Trade(_) => self.trades += 1,
                EventKind::Routed { order, venue, qty, price, .. } => {
                    self.answers.push(Action::RouteAnswer {
                        order,
                        venue,
                        filled: Qty(0),
                        price,
                        returned: qty,
                    });
                }
                _ => {}
            }
        }
    }

    /// Trades for a while under ids that the engine has not seen, with at most `live` orders.
    fn round(&mut self, seed: u64, live: u64) {
        let mut random = SmallRng::seed_from_u64(seed);
        for _ in 0..ROUND {
            self.now.0 += 100_000_000;
            self.last_id += 1;
            let order = order(OrderId(self.last_id), &mut random);
            self.send(Action::Enter(order));
            let recent = OrderId(self.last_id.saturating_sub(random.random_range(0..20)));
            match (random.random_range(0..20), self.engine.order(recent)) {
                (0..3, Some(mut with)) => {
                    with.qty = order.qty;
                    self.send(Action::Replace { order: recent, with, previous_total: None, keep_time: true });
                }
                (3, _) => self.send(Action::Reduce { order: recent, open: Qty(100) }),
                (4, _) => {
                    let lot = |cents| Some(Lot { qty: 200, price: Price::cents(cents) });
                    self.send(Action::AwayQuote { venue: Venue(0), bid: lot(1_998), offer: lot(2_002) });
                }
                _ => {}
            }
            let oldest = OrderId(self.last_id.saturating_sub(live));
            self.send(Action::Cancel { order: oldest, reason: CancelReason::User });
            while let Some(answer) = self.answers.pop() {
                self.send(answer);
            }
        }
        self.send(Action::CancelAll { selection: Selection::Owner(Owner(0)), reason: CancelReason::User });
    }
}

fn order(id: OrderId, random: &mut SmallRng) -> Order {
    let side = Side::BOTH[random.random_range(0..2)];
    let ticks: i32 = random.random_range(-12..4);
    let price = |ticks: i32| Price::cents((2_000 + if side == Side::Buy { ticks } else { -ticks }) as u32);
    let mut order = Order::limit(id, side, Qty(50 * random.random_range(1..30)), price(ticks));
    let broker = Participant::Broker(BrokerId(random.random_range(0..4)));
    order.owner = Owner(random.random_range(0..50));
    match random.random_range(0..30) {
        0..5 => order.participant = broker,
        5..8 => order.participant = Participant::Dmm,
        8 => (order.participant, order.qty, order.display) = (broker, Qty(5_000), Some(Qty(1_000))),
        9 => order.time_in_force = TimeInForce::Ioc,
        10 => order.time_in_force = TimeInForce::Fok,
        11 => order.limit = None,
        12 => (order.limit, order.stop) = (None, Some(price(2))),
        13 => order.percentage = Some(Percentage::CapDi),
        14 => order.flags = Flags::AUCTION,
        15 => (order.participant, order.flags) = (Participant::Dmm, Flags::SCHEDULE),
        16 => (order.participant, order.flags) = (broker, Flags::PEG),
        17 => order.flags = Flags::MIDPOINT,
        18 => order.limit = Some(price(-1_500)),
        _ => order.flags = Flags::NX,
    }
    order
}

#[test]
fn a_warm_engine_allocates_nothing() {
    for preset in Rulebook::PRESETS {
        let at_start = ALLOCATIONS.get();
        let mut market = Market::new(preset);
        // A fuller book than the measured one, so that every table has reached its size.
        (0..3).for_each(|seed| market.round(seed, 3 * LIVE));
        let (warm, trades) = (ALLOCATIONS.get(), market.trades);
        assert!(warm > at_start, "the counter counts nothing");
        market.round(3, LIVE);
        assert_eq!(ALLOCATIONS.get() - warm, 0, "allocations under {preset}");
        assert!(market.trades - trades > 300, "only {} trades under {preset}", market.trades - trades);
    }
}
