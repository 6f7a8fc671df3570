//! The follower must agree with the engine under every rulebook.

use buttonwood_analysis::Follower;
use buttonwood_analysis::quality::{Kind, Meter, MeterOptions};
use buttonwood_core::*;
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

const XYZ: SymbolId = SymbolId(0);

fn random_action(random: &mut SmallRng, engine: &Engine, id: u64) -> Action {
    let side = if random.random() { Side::Buy } else { Side::Sell };
    let behind = random.random_range(-2..6) * if side == Side::Buy { -1 } else { 1 };
    let price = Price::cents(2000_u32.saturating_add_signed(behind));
    let mut order = Order::limit(OrderId(id), side, Qty(50 * random.random_range(1..30)), price);
    order.owner = Owner(id as u32);
    match random.random_range(0..6) {
        0 => order.participant = Participant::Dmm,
        1 | 2 => order.participant = Participant::Broker(BrokerId(random.random_range(0..2))),
        _ => order.flags = Flags::NX,
    }
    order.display = random.random_ratio(1, 8).then_some(Qty(100));
    let earlier = OrderId(id - random.random_range(0..id.min(30)));
    match (random.random_range(0..10), engine.order(earlier)) {
        (0 | 1, _) => Action::Cancel { order: earlier, reason: CancelReason::User },
        (2, _) => Action::Reduce { order: earlier, open: Qty(100) },
        (3, Some(mut with)) => {
            with.id = order.id;
            with.qty = order.qty;
            Action::Replace { order: earlier, with, previous_total: None, keep_time: random.random() }
        }
        _ => Action::Enter(order),
    }
}

/// Plays random flow under `rulebook`, and calls `observe` after each command.
fn play(rulebook: &str, mut observe: impl FnMut(&Engine, Time, &Command, &[Event])) {
    let mut rules = Rulebook::preset(rulebook).unwrap();
    rules.set("auto_specialist", "2s").unwrap();
    let mut engine = Engine::new(rules, Capacity::default());
    let mut random = SmallRng::seed_from_u64(7);
    for id in 0..3000 {
        let action = match id {
            0 => Action::List(Listing::new("XYZ".parse().unwrap())),
            _ => random_action(&mut random, &engine, id),
        };
        let time = Time(Time::hms(10, 0, 0).0 + id * 300_000_000);
        let command = Command::new(XYZ, action);
        let mut events = Vec::new();
        engine.apply(time, &command, &mut events);
        observe(&engine, time, &command, &events);
    }
}

#[test]
fn orders_depth_and_quotes_are_those_of_the_engine() {
    for rulebook in Rulebook::PRESETS {
        let mut follower: Follower = Follower::default();
        play(rulebook, |engine, _, command, events| {
            follower.handle(command, events);
            let symbol = follower.symbol(XYZ).unwrap();
            assert_eq!(Some(symbol.quote), engine.quote(XYZ), "{rulebook}");
            for side in Side::BOTH {
                assert!(symbol.depth.levels(side).eq(engine.depth(XYZ, side)), "{rulebook}: {command:?}");
            }
            assert_eq!(follower.orders().count(), engine.live_orders(), "{rulebook}: {command:?}");
        });
    }
}

#[test]
fn only_parity_moves_shares_away_from_time_priority_and_what_is_lost_is_gained() {
    for rulebook in Rulebook::PRESETS {
        let mut meter = Meter::new(MeterOptions::default());
        play(rulebook, |_, time, command, events| meter.handle(time, command, events, false));
        let quality = meter.finish(1);
        let kinds = [Kind::Book, Kind::Broker, Kind::Dmm].map(|kind| quality.participant(kind));
        let lost: u64 = kinds.iter().map(|kind| kind.lost).sum();
        assert_eq!(lost, kinds.iter().map(|kind| kind.gained).sum::<u64>(), "{rulebook}");
        assert!(kinds[0].due_by_time > 0, "{rulebook}");
        assert_eq!(lost == 0, *rulebook == "price-time", "{rulebook}: {lost}");
    }
}
