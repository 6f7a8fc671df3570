//! The six presets. Each year is written as its changes to the one before.

use std::time::Duration;

use super::{
    Automatic, Away, IocWaits, LrpTable, Percent, Priority, Reactions, Refill, Rulebook, ShortSales,
    Standing, Sweep,
};
use crate::{ParseError, Price, Qty, Time};

const fn seconds(seconds: u64) -> Duration {
    Duration::from_secs(seconds)
}

const PRICE_TIME: Rulebook = Rulebook {
    name: "price-time",
    round_lot: Qty(100),
    parity: false,
    priority: Priority::None,
    priority_percent: Percent::whole(15),
    cancel_clears_floor: false,
    dealer: Standing::Parity,
    dealer_takes_up: false,
    size_precedence: false,
    quote_round_lots: false,
    private_floor: false,
    book_display: Some(Qty(1)),
    broker_display: Some(Qty(1)),
    dealer_display: Some(Qty(1)),
    hidden_orders: true,
    refill: Refill::AtTheBack,
    separate_prints: false,
    automatic: Automatic::All,
    max_qty: Qty(1_000_000_000),
    max_broker_qty: Qty(1_000_000_000),
    max_automatic_qty: None,
    fund_automatic_qty: None,
    reject_oversize: false,
    max_from_last_sale: None,
    token_quote: None,
    account_interval: None,
    high_price: None,
    high_price_by_close: false,
    manual_before_close: None,
    sweep: Sweep::EachPrice,
    market_orders_rest: false,
    away: Away::Ignore,
    iso_is_immediate: false,
    ioc_waits: IocWaits::Never,
    auction_wait: None,
    stop_limits: true,
    trailing_stops: true,
    blind_stops: true,
    stop_guarantee: None,
    fund_stops_by_quote: false,
    g_orders_in_files: true,
    floor_orders: false,
    odd_lot_wait: None,
    short_sales: ShortSales::Free,
    short_sale_percent: Percent::whole(10),
    sweep_lrp: None,
    lrp_table: LrpTable::None,
    lrp_value: None,
    lrp_interval: seconds(30),
    lrp_pause: seconds(5),
    lrp_long_pause: seconds(10),
    momentum: None,
    momentum_percent: Percent::whole(1),
    momentum_window: seconds(30),
    collar_percent: None,
    computed_bands: false,
    band_percent: [Percent::whole(5), Percent::whole(10), Percent::whole(20), Percent::whole(75)],
    band_window: seconds(300),
    band_limit: seconds(15),
    band_pause: seconds(300),
    reactions: Reactions::None,
    improve_max_qty: Qty(2_000),
    improve_quote_percent: Percent::whole(20),
    hit_delay: None,
    algorithm_quotes_while_slow: true,
    capital_commitment: false,
    dmm_limits: false,
    dmm_closing_limit: seconds(600),
    pegging: false,
    block_qty: Qty(10_000),
    block_value: Qty(200_000),
    auto_specialist: None,
    closing_time: Some(Time::hms(16, 0, 0)),
    unit_close_delay: None,
    imbalance_lead: seconds(900),
    imbalance_interval: seconds(5),
    imbalance_qty: Qty(50_000),
    preopen_at: None,
    open_at: None,
    close_at: None,
};

const DIRECT_PLUS_2001: Rulebook = Rulebook {
    name: "direct-plus-2001",
    parity: true,
    priority: Priority::OneTrade,
    dealer: Standing::YieldsToAll,
    dealer_takes_up: true,
    size_precedence: true,
    private_floor: true,
    book_display: None,
    broker_display: None,
    dealer_display: None,
    hidden_orders: false,
    refill: Refill::UnderMinimum,
    separate_prints: true,
    automatic: Automatic::DesignatedLimits,
    max_qty: Qty(99_000_000),
    max_broker_qty: Qty(99_000_000),
    max_automatic_qty: Some(Qty(1_099)),
    fund_automatic_qty: Some(Qty(5_000)),
    max_from_last_sale: Some(Price::cents(5)),
    token_quote: Some(Qty(100)),
    account_interval: Some(seconds(30)),
    manual_before_close: Some(seconds(60)),
    sweep: Sweep::None,
    market_orders_rest: true,
    away: Away::Suspend,
    trailing_stops: false,
    blind_stops: false,
    stop_guarantee: Some(Price::cents(10)),
    fund_stops_by_quote: true,
    unit_close_delay: Some(seconds(900)),
    floor_orders: true,
    odd_lot_wait: Some(seconds(30)),
    short_sales: ShortSales::Tick,
    ..PRICE_TIME
};

const HYBRID_2004: Rulebook = Rulebook {
    name: "hybrid-2004",
    broker_display: Some(Qty(1_000)),
    g_orders_in_files: false,
    algorithm_quotes_while_slow: false,
    automatic: Automatic::Limits,
    max_automatic_qty: None,
    fund_automatic_qty: None,
    max_from_last_sale: None,
    token_quote: None,
    account_interval: None,
    high_price: Some(Price::cents(30_001)),
    sweep: Sweep::CleanUp,
    away: Away::Route,
    auction_wait: Some(seconds(15)),
    sweep_lrp: Some(Price::cents(5)),
    momentum: Some(Price::cents(25)),
    reactions: Reactions::Whole,
    ..DIRECT_PLUS_2001
};

const HYBRID_2005: Rulebook = Rulebook {
    name: "hybrid-2005",
    cancel_clears_floor: true,
    g_orders_in_files: true,
    algorithm_quotes_while_slow: true,
    dealer: Standing::YieldsToBook,
    dealer_display: Some(Qty(2_000)),
    high_price: Some(Price::cents(30_000)),
    high_price_by_close: true,
    manual_before_close: None,
    ioc_waits: IocWaits::ForOpen,
    reactions: Reactions::Part,
    hit_delay: Some(Duration::from_millis(100)),
    ..HYBRID_2004
};

const HYBRID_2006: Rulebook = Rulebook {
    name: "hybrid-2006",
    automatic: Automatic::All,
    max_qty: Qty(3_000_000),
    max_broker_qty: Qty(3_000_000),
    max_automatic_qty: Some(Qty(1_000_000)),
    high_price: Some(Price::cents(100_001)),
    sweep: Sweep::EachPrice,
    ioc_waits: IocWaits::ForOpenAndReopen,
    stop_limits: false,
    blind_stops: true,
    stop_guarantee: None,
    sweep_lrp: None,
    momentum: None,
    lrp_table: LrpTable::Starting,
    lrp_pause: seconds(10),
    ..HYBRID_2005
};

const PARITY_2015: Rulebook = Rulebook {
    name: "parity-2015",
    parity: true,
    priority: Priority::Share,
    dealer_takes_up: true,
    quote_round_lots: true,
    book_display: Some(Qty(100)),
    broker_display: Some(Qty(100)),
    dealer_display: Some(Qty(100)),
    hidden_orders: false,
    refill: Refill::WhenEmpty,
    max_qty: Qty(25_000_000),
    max_broker_qty: Qty(99_000_000),
    max_automatic_qty: Some(Qty(1_000_000)),
    reject_oversize: true,
    away: Away::Route,
    iso_is_immediate: true,
    ioc_waits: IocWaits::ForOpenAndReopen,
    stop_limits: false,
    trailing_stops: false,
    short_sales: ShortSales::CircuitBreaker,
    collar_percent: Some([Percent::whole(10), Percent::whole(5), Percent::whole(3)]),
    capital_commitment: true,
    dmm_limits: true,
    pegging: true,
    ..PRICE_TIME
};

const ALL: [Rulebook; 6] = [PRICE_TIME, DIRECT_PLUS_2001, HYBRID_2004, HYBRID_2005, HYBRID_2006, PARITY_2015];

impl Rulebook {
    /// The names of the presets.
    pub const PRESETS: &[&str] =
        &[ALL[0].name, ALL[1].name, ALL[2].name, ALL[3].name, ALL[4].name, ALL[5].name];

    /// The preset of that name, in any letter case.
    pub fn preset(name: &str) -> Result<Rulebook, ParseError> {
        ALL.into_iter()
            .find(|preset| preset.name.eq_ignore_ascii_case(name))
            .ok_or_else(|| ParseError::new(name, format!("a rulebook: one of {}", Self::PRESETS.join(", "))))
    }
}

impl Default for Rulebook {
    /// `parity-2015`.
    fn default() -> Rulebook {
        PARITY_2015
    }
}
