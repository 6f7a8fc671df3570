//! Matches recorded flow in the engine, and scores the result against the recording.

use std::time::{Duration, Instant};

use buttonwood_analysis::table::{Cell, ColumnType, Table, keyword};
use buttonwood_core::{Capacity, Engine, Event, EventKind, OrderId, Rulebook, Ticker, Time, Trade};
use buttonwood_feed::recorded::{Driver, Tally};
use buttonwood_feed::text;

/// What a replay found, and what the user should know about it.
pub struct Outcome {
    pub tally: Tally,
    pub elapsed: Duration,
    pub first_rejection: Option<String>,
    /// Whether automatic execution was ever off.
    pub was_slow: bool,
}

/// Matches all of the flow under `rules`, and calls `observe` with each command's time and events.
pub fn match_locally<E: From<text::Error>>(
    driver: &mut Driver,
    rules: Rulebook,
    mut observe: impl FnMut(&Driver, Time, &[Event]) -> Result<(), E>,
) -> Result<Outcome, E> {
    let mut engine = Engine::new(rules, Capacity::default());
    let mut events = Vec::new();
    let mut was_slow = false;
    let start = Instant::now();
    while let Some((time, command)) = driver.next_command(&engine)? {
        events.clear();
        engine.apply(time, &command, &mut events);
        driver.observe(&events);
        was_slow |= events.iter().any(is_slow_quote);
        observe(driver, time, &events)?;
    }
    let first_rejection = driver.first_rejection().map(|reason| reason.to_string());
    Ok(Outcome { tally: driver.tally(), elapsed: start.elapsed(), first_rejection, was_slow })
}

fn is_slow_quote(event: &Event) -> bool {
    matches!(event.kind, EventKind::Quote(quote) if !(quote.auto_buy && quote.auto_sell))
}

/// An empty table with the columns of [`fill_row`].
pub fn fills_table() -> Table {
    use ColumnType::{Integer, Price, Text, Time};
    let columns = [
        ("time", Time),
        ("symbol", Text),
        ("match", Integer),
        ("qty", Integer),
        ("price", Price),
        ("maker_side", Text),
        ("maker", Integer),
        ("taker", Integer),
        ("basis", Text),
        ("kind", Text),
    ];
    Table::typed("fills", "Fills", &columns)
}

/// One trade as a row. The dealer, who trades without an order, has no number.
pub fn fill_row(time: Time, ticker: Ticker, trade: &Trade) -> Vec<Cell> {
    let number = |order: OrderId| Cell::from((order != OrderId::DEALER).then_some(order.0));
    vec![
        time.into(),
        Cell::text(ticker),
        trade.match_id.0.into(),
        trade.qty.into(),
        trade.price.into(),
        Cell::text(trade.maker_side),
        number(trade.maker.order),
        number(trade.taker.order),
        keyword(trade.maker.basis).into(),
        keyword(trade.kind).into(),
    ]
}
