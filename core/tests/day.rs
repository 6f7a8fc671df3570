//! A whole day of the 2015 market, run by the engine's own timers on a virtual clock.

use buttonwood_core::{
    Action, Capacity, Command, Engine, EventKind, Listing, Order, OrderId, Phase, Price, PriceRange,
    PrintKind, Qty, RejectReason, Rulebook, Side, SymbolId, Time, TimeInForce,
};

const SYMBOL: SymbolId = SymbolId(0);

struct Day {
    engine: Engine,
    log: Vec<(Time, EventKind)>,
}

impl Day {
    /// Lets the clock reach `time`, timer by timer, and then applies `action`.
    fn at(&mut self, time: &str, action: Action) {
        let time = clock(time);
        while let Some(due) = self.engine.next_timer().filter(|due| *due <= time) {
            self.apply(due, Command::TICK);
        }
        let symbol = if matches!(action, Action::NewDay { .. }) { SymbolId::ALL } else { SYMBOL };
        self.apply(time, Command::new(symbol, action));
    }

    fn apply(&mut self, time: Time, command: Command) {
        let mut events = Vec::new();
        self.engine.apply(time, &command, &mut events);
        self.log.extend(events.iter().map(|event| (time, event.kind)));
    }

    fn select<T>(&self, pick: impl Fn(EventKind) -> Option<T>) -> Vec<(String, T)> {
        self.log.iter().filter_map(|(time, kind)| Some((time.to_string(), pick(*kind)?))).collect()
    }
}

fn clock(time: &str) -> Time {
    time.parse().unwrap()
}

/// A limit order, or a market order where `cents` is zero.
fn enter(id: u64, side: Side, qty: u32, cents: u32, time_in_force: TimeInForce) -> Action {
    let mut order = Order::market(OrderId(id), side, Qty(qty));
    (order.limit, order.time_in_force) = ((cents > 0).then_some(Price::cents(cents)), time_in_force);
    Action::Enter(order)
}

fn timed<T>(entries: impl IntoIterator<Item = (&'static str, T)>) -> Vec<(String, T)> {
    entries.into_iter().map(|(time, entry)| (clock(time).to_string(), entry)).collect()
}

fn trade_all_day() -> Day {
    use Side::{Buy, Sell};
    use TimeInForce::{ClosingOffset, Day as Today, GoodTillCancelled, OnClose, OnOpen};

    let mut rules = Rulebook::preset("parity-2015").unwrap();
    for (parameter, time) in [("preopen_at", "07:30"), ("open_at", "09:30"), ("close_at", "16:00")] {
        rules.set(parameter, time).unwrap();
    }
    let mut day = Day { engine: Engine::new(rules, Capacity::default()), log: Vec::new() };
    let mut listing = Listing::new("XYZ".parse().unwrap());
    (listing.phase, listing.previous_close) = (Phase::Closed, Some(Price::cents(2_000)));
    day.at("06:00", Action::List(listing));
    day.at("07:00", enter(1, Buy, 100, 2_000, Today));
    day.at("08:00", enter(2, Buy, 700, 0, OnOpen));
    day.at("08:01", enter(3, Buy, 200, 1_990, OnOpen));
    day.at("08:02", enter(4, Sell, 1_000, 2_004, Today));
    day.at("08:03", enter(5, Buy, 400, 1_950, GoodTillCancelled));
    day.at("08:04", enter(6, Buy, 500, 1_940, Today));
    day.at("10:00", enter(7, Buy, 100, 0, Today));
    day.at("11:00", Action::Halt);
    day.at("11:05", enter(8, Buy, 200, 2_004, Today));
    day.at("11:10", Action::Open { price: None });
    day.at("13:00", Action::Bands(Some(PriceRange { low: Price::cents(1_900), high: Price::cents(2_100) })));
    day.at("13:01", enter(9, Buy, 300, 2_100, Today));
    day.at("13:03", enter(10, Sell, 300, 2_100, Today));
    day.at("13:30", Action::Bands(None));
    day.at("15:00", enter(11, Buy, 80_000, 0, OnClose));
    day.at("15:50", enter(12, Buy, 100, 0, OnClose));
    day.at("15:51", enter(13, Sell, 50_000, 0, OnClose));
    day.at("15:58", enter(14, Sell, 40_000, 2_100, ClosingOffset));
    day.at("16:30", enter(15, Buy, 100, 2_000, Today));
    day
}

#[test]
fn the_phases_follow_the_schedule_the_operator_and_the_bands() {
    let mut phases =
        trade_all_day().select(|kind| if let EventKind::Phase(phase) = kind { Some(phase) } else { None });
    phases.retain(|(time, _)| time != "06:00:00");
    let wanted = [
        ("07:30", Phase::PreOpen),
        ("09:30", Phase::Open),
        ("11:00", Phase::Halted),
        ("11:10", Phase::Open),
        ("13:01:15", Phase::Paused),
        ("13:06:15", Phase::Open),
        ("16:00", Phase::Closed),
    ];
    assert_eq!(phases, timed(wanted));
}

#[test]
fn each_auction_is_one_print() {
    let prints = trade_all_day().select(|kind| match kind {
        EventKind::Print { qty, price, kind } => Some((qty, price.0 / 100, kind)),
        _ => None,
    });
    let wanted = [
        ("09:30", (700, 2_004, PrintKind::Open)),
        ("10:00", (100, 2_004, PrintKind::Automatic)),
        ("11:10", (200, 2_004, PrintKind::Reopen)),
        ("13:06:15", (300, 2_100, PrintKind::Reopen)),
        ("16:00", (80_000, 2_100, PrintKind::Close)),
    ];
    assert_eq!(prints, timed(wanted));
}

#[test]
fn the_closing_imbalance_is_published_from_a_quarter_to_four() {
    let imbalances = trade_all_day().select(|kind| match kind {
        EventKind::Imbalance(one) if one.auction == PrintKind::Close => {
            Some((one.paired, one.excess, one.side))
        }
        _ => None,
    });
    assert_eq!(imbalances[..1], timed([("15:45", (0, 80_000, Some(Side::Buy)))]));
    assert_eq!(imbalances[1].1, (50_000, 30_000, Some(Side::Buy)));
}

#[test]
fn orders_out_of_hours_are_refused_and_each_ends_when_it_should() {
    let day = trade_all_day();
    let refused =
        day.select(|kind| if let EventKind::Rejected { reason, .. } = kind { Some(reason) } else { None });
    let wanted = [
        ("07:00", RejectReason::Closed),
        ("15:50", RejectReason::TooLateForClose),
        ("16:30", RejectReason::Closed),
    ];
    assert_eq!(refused, timed(wanted));
    let mut cancelled = day.select(|kind| match kind {
        EventKind::Cancelled { order, qty, .. } => Some((order.0, qty.0)),
        _ => None,
    });
    cancelled.sort();
    assert_eq!(cancelled, timed([("09:30", (3, 200)), ("16:00", (6, 500)), ("16:00", (14, 10_000))]));
}

#[test]
fn the_next_day_opens_with_the_orders_that_stayed() {
    let mut day = trade_all_day();
    day.log.clear();
    day.at("06:00", Action::NewDay { phase: Phase::Closed, midnight_unix_s: 0, session: [0; 10] });
    assert_eq!(day.engine.live_orders(), 1);
    day.at("09:00", enter(20, Side::Sell, 400, 1_950, TimeInForce::Day));
    day.at("09:31", Action::Tick);
    let trades = day.select(|kind| match kind {
        EventKind::Trade(trade) => Some((trade.party(Side::Buy).order, trade.qty, trade.kind)),
        _ => None,
    });
    assert_eq!(trades, timed([("09:30", (OrderId(5), Qty(400), PrintKind::Open))]));
}
