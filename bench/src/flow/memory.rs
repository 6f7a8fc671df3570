//! What the engine keeps in memory, by the growth of this process.

use std::io;

use buttonwood_core::{
    Action, Capacity, Command, Engine, Order, OrderId, Price, Qty, Rulebook, Side, SymbolId, Time,
};
use serde::Serialize;

use super::workload::list;

const IDLE_SYMBOLS: u16 = 10_000;
const ORDERS: u64 = 2_000_000;
const SAMPLE_EVERY: u64 = 50_000;
const NOW: Time = Time::hms(10, 0, 0);

/// Resident memory, with the index and the slack of growing tables included.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Footprint {
    /// For 10,000 listed symbols with no orders.
    pub idle_symbols_bytes: u64,
    /// For 10,000 symbols with one bid and one offer each.
    pub quoted_symbols_bytes: u64,
    /// The least for a resting order, as one book grows from one to two million.
    pub min_bytes_per_order: f64,
    /// The most.
    pub max_bytes_per_order: f64,
}

/// Measures the engine's memory under `rules`. Fails where `/proc` cannot be read.
///
/// Call it early in the process: memory that the allocator reuses does not show as growth.
pub fn footprint(rules: &Rulebook) -> io::Result<Footprint> {
    let start = resident_bytes()?;
    let mut wide = Engine::new(rules.clone(), Capacity::default());
    for symbol in 0..IDLE_SYMBOLS {
        list(&mut wide, NOW, SymbolId(symbol), None);
    }
    let idle_symbols_bytes = resident_bytes()?.saturating_sub(start);
    for id in 0..2 * u64::from(IDLE_SYMBOLS) {
        rest(&mut wide, SymbolId((id / 2) as u16), id + 1);
    }
    let before_orders = resident_bytes()?;

    let mut deep = Engine::new(rules.clone(), Capacity::default());
    list(&mut deep, NOW, SymbolId(0), None);
    let mut least = f64::INFINITY;
    let mut most = 0.0f64;
    for id in 1..=ORDERS {
        rest(&mut deep, SymbolId(0), id);
        if id >= ORDERS / 2 && id.is_multiple_of(SAMPLE_EVERY) {
            let each = resident_bytes()?.saturating_sub(before_orders) as f64 / deep.live_orders() as f64;
            least = least.min(each);
            most = most.max(each);
        }
    }
    Ok(Footprint {
        idle_symbols_bytes,
        quoted_symbols_bytes: before_orders.saturating_sub(start),
        min_bytes_per_order: least,
        max_bytes_per_order: most,
    })
}

/// Rests an order on alternate sides, within 500 ticks of $100.
fn rest(engine: &mut Engine, symbol: SymbolId, id: u64) {
    let ticks = 1 + (id / 2 % 500) as u32;
    let (side, cents) =
        if id.is_multiple_of(2) { (Side::Buy, 10_000 - ticks) } else { (Side::Sell, 10_000 + ticks) };
    let order = Order::limit(OrderId(id), side, Qty(100), Price::cents(cents));
    engine.apply(NOW, &Command::new(symbol, Action::Enter(order)), &mut Vec::new());
}

fn resident_bytes() -> io::Result<u64> {
    let rollup = std::fs::read_to_string("/proc/self/smaps_rollup")?;
    let line = rollup.lines().find_map(|line| line.strip_prefix("Anonymous:"));
    let kib = line.and_then(|line| line.trim().strip_suffix(" kB")?.parse::<u64>().ok());
    kib.map(|kib| kib << 10).ok_or_else(|| io::Error::other("smaps_rollup has no Anonymous line"))
}
