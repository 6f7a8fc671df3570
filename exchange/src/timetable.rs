//! Gives each day the hours that the calendar has for it.
//!
//! The hours are parameters of the rulebook. When a day's differ from the day before's, the exchange logs a new
//! setup and moves the books into engines with the new rules, exactly as a restart with other hours would.

use anyhow::Result;
use buttonwood_core::Engine;
use jiff::civil::Date;

use crate::config::{Hours, Settings};
use crate::durable::DurableState;
use crate::journal::setup::setup_of;
use crate::stages::log::Log;

/// Returns `settings` with the hours of `date`, and puts the engines and the log under them.
pub(crate) fn adopt(
    settings: &Settings,
    date: Date,
    durable: &mut DurableState,
    log: Option<&mut impl Log>,
) -> Result<Settings> {
    let mut today = settings.clone();
    match settings.calendar.hours(date) {
        Hours::Regular => {}
        Hours::EarlyClose(close) => {
            tracing::info!("by the calendar, the market closes at {close} on {date}");
            for name in ["close_at", "closing_time"] {
                today.rulebook.set(name, &close.to_string())?;
            }
        }
        Hours::Closed => {
            tracing::info!("by the calendar, the market stays closed on {date}");
            for name in ["preopen_at", "open_at", "close_at", "closing_time"] {
                today.rulebook.set(name, "none")?;
            }
        }
    }
    if durable.engines.iter().all(|engine| *engine.rulebook() == today.rulebook) {
        return Ok(today);
    }
    let setup = setup_of(&today)?;
    for (shard, engine) in (0..).zip(&mut durable.engines) {
        let capacity = setup.capacity(shard, today.core.reserved_orders);
        *engine = Engine::restore(today.rulebook.clone(), capacity, &engine.state())?;
    }
    if let Some(log) = log {
        log.write_setup(&serde_json::to_vec(&setup)?)?;
    }
    Ok(today)
}
