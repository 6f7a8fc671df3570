//! The short way must give the events that the full way would.

use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use super::Calm;
use crate::{
    Action, BrokerId, CancelReason, Capacity, Command, Engine, Flags, Listing, Order, OrderId, Owner,
    Participant, Price, Qty, Rulebook, SelfTrade, Side, SymbolId, Time, TimeInForce,
};

const SYMBOL: SymbolId = SymbolId(0);
const STEPS: u64 = 1_500;

/// Mostly plain orders around `mid`, with few enough of any other kind that the book is mostly calm.
fn order(random: &mut SmallRng, id: OrderId, side: Side, mid: u32, spread: u32) -> Order {
    let (behind, through) = (random.random_range(0..spread), random.random_range(0..spread));
    let cents = match (random.random_ratio(1, 6), side) {
        (false, Side::Buy) => mid - behind,
        (false, Side::Sell) => mid + behind,
        (true, Side::Buy) => mid + through,
        (true, Side::Sell) => mid - through,
    };
    let qty = Qty(*[30, 70, 100, 100, 100, 200, 250, 500, 2_000].choose(random).unwrap());
    let mut order = Order::limit(id, side, qty, Price::cents(cents));
    order.owner = Owner(random.random_range(0..4));
    match random.random_range(0..60) {
        0..8 => (order.time_in_force, order.flags) = (TimeInForce::Ioc, Flags::NX),
        8 => order.time_in_force = TimeInForce::Fok,
        9 => order.display = Some(Qty(100)),
        10 => order.participant = Participant::Broker(BrokerId(1)),
        11 => order.stop = Some(Price::cents(mid)),
        12 => order.self_trade = SelfTrade::CancelResting,
        13 => order.self_trade = SelfTrade::CancelIncoming,
        _ => {}
    }
    order
}

/// Runs one seed's flow both ways, and says how many of its commands found the book calm.
fn compare(rules: &Rulebook, seed: u64) -> u64 {
    let mut random = SmallRng::seed_from_u64(seed);
    // The widest spread reaches beyond the collars, and the lowest price below a dollar.
    let (mid, spread) = [(2_000, 4), (2_000, 60), (2_000, 600), (102, 6)][seed as usize % 4];
    let [mut short, mut full] = [(); 2].map(|()| Engine::new(rules.clone(), Capacity::default()));
    let (mut live, mut calm_steps) = (Vec::new(), 0);
    for step in 0..STEPS {
        live.retain(|id| short.order(*id).is_some());
        let (id, old) = (OrderId(step), live.choose(&mut random).and_then(|id| short.order(*id)));
        let action = match (random.random_range(0..24), old) {
            _ if step == 0 => Action::List(Listing {
                last_sale: Some(Price::cents(mid)),
                ..Listing::new("XYZ".parse().unwrap())
            }),
            (draw, Some(old)) if draw < live.len().min(10) => {
                Action::Cancel { order: old.id, reason: CancelReason::User }
            }
            (20.., Some(old)) => {
                let with = order(&mut random, if step % 3 == 0 { old.id } else { id }, old.side, mid, spread);
                Action::Replace { order: old.id, with, previous_total: None, keep_time: step % 2 == 0 }
            }
            (draw, _) => Action::Enter(order(&mut random, id, Side::BOTH[draw % 2], mid, spread)),
        };
        live.push(id);
        calm_steps += u64::from(short.book(SYMBOL).is_some_and(|book| book.calm.holds()));
        full.books.iter_mut().for_each(|book| book.calm = Calm::default());
        let (time, command) =
            (Time(Time::hms(10, 0, 0).0 + step * 2_000_000_000), Command::new(SYMBOL, action));
        let [one, other] = [&mut short, &mut full].map(|engine| {
            let mut events = Vec::new();
            engine.apply(time, &command, &mut events);
            events
        });
        assert_eq!(one, other, "{}, seed {seed}, step {step}: {action:?}", rules.name());
    }
    calm_steps
}

#[test]
fn the_short_way_agrees_with_the_full_way() {
    const SEEDS: u64 = 24;
    for name in Rulebook::PRESETS {
        let rules = Rulebook::preset(name).unwrap();
        let calm_steps: u64 = (0..SEEDS).map(|seed| compare(&rules, seed)).sum();
        assert!(calm_steps > STEPS, "{name} was calm for only {calm_steps} steps");
    }
}
