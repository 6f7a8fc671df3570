//! Matches recorded flow in the core, and scores the result against the recording.

use std::time::{Duration, Instant};

use buttonwood_core::{Capacity, Engine, Event, EventKind, Rulebook};
use buttonwood_feed::recorded::{Driver, Tally};

/// What a replay found, and what the user should know about it.
pub struct Outcome {
    pub tally: Tally,
    pub elapsed: Duration,
    pub first_rejection: Option<String>,
    /// Whether automatic execution was ever off.
    pub was_slow: bool,
}

/// Matches all of the flow under `rules`, and calls `tick` after each command.
pub fn match_locally(
    driver: &mut Driver,
    rules: Rulebook,
    mut tick: impl FnMut(),
) -> anyhow::Result<Outcome> {
    let mut engine = Engine::new(rules, Capacity::default());
    let (mut events, mut was_slow) = (Vec::new(), false);
    let start = Instant::now();
    while let Some((time, command)) = driver.next_command(&engine)? {
        events.clear();
        engine.apply(time, &command, &mut events);
        driver.observe(&events);
        was_slow |= events.iter().any(is_slow_quote);
        tick();
    }
    let first_rejection = driver.first_rejection().map(|reason| reason.to_string());
    Ok(Outcome { tally: driver.tally(), elapsed: start.elapsed(), first_rejection, was_slow })
}

fn is_slow_quote(event: &Event) -> bool {
    matches!(event.kind, EventKind::Quote(quote) if !(quote.auto_buy && quote.auto_sell))
}
