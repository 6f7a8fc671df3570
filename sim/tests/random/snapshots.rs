//! A snapshot holds all that the engine knows, and the log alone keeps track of its orders.

use buttonwood_core::{Capacity, Engine, Event, Order, Rulebook, State, SymbolId};
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::{Step, Verdict, ensure};

fn apply(engine: &mut Engine, (time, command): &Step) -> Vec<Event> {
    let mut events = Vec::new();
    engine.apply(*time, command, &mut events);
    events
}

/// An engine that is saved to bytes and restored before every command does just what one that is not does.
pub(crate) fn restored(rules: &Rulebook, steps: &[Step]) -> Verdict {
    let mut steady = Engine::new(rules.clone(), Capacity::default());
    let mut bytes = postcard::to_stdvec(&steady.state()).unwrap();
    for step in steps {
        let state = postcard::from_bytes(&bytes).map_err(|error| error.to_string())?;
        let mut fresh =
            Engine::restore(rules.clone(), Capacity::default(), &state).map_err(|error| error.to_string())?;
        ensure!(fresh.next_timer() == steady.next_timer(), "the restored engine has another timer");
        let (wanted, got) = (apply(&mut steady, step), apply(&mut fresh, step));
        ensure!(got == wanted, "the restored engine gave\n{got:?}\nin place of\n{wanted:?}");
        bytes = postcard::to_stdvec(&fresh.state()).unwrap();
    }
    Ok(())
}

/// A snapshot with one byte changed is refused, or else the engine carries on from it without a panic.
pub(crate) fn forged(rules: &Rulebook, steps: &[Step]) -> Verdict {
    let (before, after) = steps.split_at(steps.len() * 9 / 10);
    let mut engine = Engine::new(rules.clone(), Capacity::default());
    before.iter().for_each(|step| drop(apply(&mut engine, step)));
    let bytes = postcard::to_stdvec(&engine.state()).unwrap();
    let mut random = SmallRng::seed_from_u64(bytes.len() as u64);
    for _ in 0..200 {
        let mut bytes = bytes.clone();
        let place = random.random_range(0..bytes.len());
        bytes[place] ^= 1 << random.random_range(0..7);
        let Ok(state) = postcard::from_bytes(&bytes) else { continue };
        if let Ok(mut heir) = Engine::restore(rules.clone(), Capacity::default(), &state) {
            after.iter().for_each(|step| drop(apply(&mut heir, step)));
        }
    }
    Ok(())
}

/// A state that follows the log, with no matching, has the engine's open orders and can be restored.
pub(crate) fn followed(rules: &Rulebook, steps: &[Step]) -> Verdict {
    let mut engine = Engine::new(rules.clone(), Capacity::default());
    let mut follower = State::default();
    for (step, number) in steps.iter().zip(1..) {
        follower.follow(step.0, &step.1, &apply(&mut engine, step));
        let (wanted, got) = (open_orders(&engine.state()), open_orders(&follower));
        if let Some(order) = wanted.iter().find(|order| !got.contains(order)) {
            return Err(format!(
                "the follower lacks {order:?}; it has {:?}",
                got.iter().find(|o| o.1.id == order.1.id)
            ));
        }
        ensure!(got.len() == wanted.len(), "the follower has {} orders, not {}", got.len(), wanted.len());
        if number % 50 == 0 || number == steps.len() {
            let heir = Engine::restore(rules.clone(), Capacity::default(), &follower);
            let heir = heir.map_err(|error| error.to_string())?;
            ensure!(
                open_orders(&heir.state()) == wanted,
                "an engine restored from the follower has other orders"
            );
        }
    }
    Ok(())
}

fn open_orders(state: &State) -> Vec<(SymbolId, Order)> {
    let mut orders: Vec<_> = state.orders().collect();
    orders.sort_by_key(|(_, order)| order.id);
    orders
}
