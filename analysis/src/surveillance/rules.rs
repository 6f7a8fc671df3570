//! The parameters of a rulebook that surveillance needs, read from their public text.

use std::collections::BTreeMap;
use std::str::FromStr;

use buttonwood_core::{Price, Rulebook, Time};

/// What a residual does beyond the best price.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Sweep {
    None,
    CleanUp,
    EachPrice,
}

/// Whom the dealer yields to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum YieldsTo {
    Nobody,
    Book,
    All,
}

/// The size of the momentum range.
#[derive(Clone, Copy)]
pub(super) struct Momentum {
    pub(super) least_width: Price,
    pub(super) basis_points: u32,
    pub(super) window_ns: u64,
}

/// The fields are named for the parameters that they come from. Percentages are in basis points.
pub(super) struct Rules {
    pub(super) round_lot: u64,
    pub(super) parity: bool,
    pub(super) dealer: YieldsTo,
    pub(super) dealer_takes_up: bool,
    pub(super) quote_round_lots: bool,
    pub(super) private_floor: bool,
    pub(super) designated_limits_only: bool,
    pub(super) max_automatic_qty: Option<u64>,
    pub(super) max_from_last_sale: Option<Price>,
    pub(super) token_quote: Option<u64>,
    pub(super) high_price: Option<Price>,
    pub(super) high_price_by_close: bool,
    pub(super) manual_before_close_ns: Option<u64>,
    pub(super) sweep: Sweep,
    pub(super) heeds_away: bool,
    pub(super) routes: bool,
    pub(super) odd_lots_apart: bool,
    pub(super) short_sale_tick: bool,
    /// The fall that trips the short sale circuit breaker, where the rulebook has one.
    pub(super) short_sale_fall: Option<u32>,
    pub(super) sweep_lrp: Option<Price>,
    pub(super) lrp_table: bool,
    pub(super) lrp_pause_ns: u64,
    pub(super) momentum: Option<Momentum>,
    pub(super) collar: Option<Vec<u32>>,
    pub(super) stop_guarantee: Option<Price>,
    pub(super) fund_stops_by_quote: bool,
    pub(super) fund_automatic_qty: Option<u64>,
    pub(super) unit_close_delay_ns: u64,
    pub(super) dmm_limits: bool,
    pub(super) dmm_closing_limit_ns: u64,
    pub(super) closing_time: Option<Time>,
}

impl Rules {
    pub(super) fn of(rulebook: &Rulebook) -> Rules {
        let text = Text(rulebook.parameters().into_iter().map(|one| (one.name, one.value)).collect());
        let momentum = text.parsed("momentum").map(|least_width| Momentum {
            least_width,
            basis_points: basis_points(text.get("momentum_percent")),
            window_ns: text.span_ns("momentum_window").unwrap_or(0),
        });
        let pauses = ["lrp_pause", "lrp_long_pause"].map(|name| text.span_ns(name).unwrap_or(0));
        Rules {
            round_lot: rulebook.round_lot().into(),
            parity: text.is("parity", "on"),
            dealer: match text.get("dealer") {
                "yields-to-book" => YieldsTo::Book,
                "yields-to-all" => YieldsTo::All,
                _ => YieldsTo::Nobody,
            },
            dealer_takes_up: text.is("dealer_takes_up", "on"),
            quote_round_lots: text.is("quote_round_lots", "on") && text.is("private_floor", "off"),
            private_floor: text.is("private_floor", "on"),
            designated_limits_only: text.is("automatic", "designated-limits"),
            max_automatic_qty: text.parsed("max_automatic_qty"),
            max_from_last_sale: text.parsed("max_from_last_sale"),
            token_quote: text.parsed("token_quote"),
            high_price: text.parsed("high_price"),
            high_price_by_close: text.is("high_price_by_close", "on"),
            manual_before_close_ns: text.span_ns("manual_before_close"),
            sweep: match text.get("sweep") {
                "none" => Sweep::None,
                "clean-up" => Sweep::CleanUp,
                _ => Sweep::EachPrice,
            },
            heeds_away: !text.is("away", "ignore"),
            routes: text.is("away", "route"),
            odd_lots_apart: text.optional("odd_lot_wait").is_some(),
            short_sale_tick: text.is("short_sales", "tick"),
            short_sale_fall: (text.is("short_sales", "circuit-breaker"))
                .then(|| basis_points(text.get("short_sale_percent"))),
            sweep_lrp: text.parsed("sweep_lrp"),
            lrp_table: text.optional("lrp_table").is_some(),
            lrp_pause_ns: pauses[0].min(pauses[1]),
            momentum,
            collar: text.optional("collar_percent").map(|list| list.split(',').map(basis_points).collect()),
            stop_guarantee: text.parsed("stop_guarantee"),
            fund_stops_by_quote: text.is("fund_stops_by_quote", "on"),
            fund_automatic_qty: text.parsed("fund_automatic_qty"),
            unit_close_delay_ns: text.span_ns("unit_close_delay").unwrap_or(0),
            dmm_limits: text.is("dmm_limits", "on"),
            dmm_closing_limit_ns: text.span_ns("dmm_closing_limit").unwrap_or(0),
            closing_time: text.parsed("closing_time"),
        }
    }

    /// Whether the market can pause at a liquidity replenishment point.
    pub(super) fn has_lrps(&self) -> bool {
        self.sweep_lrp.is_some() || self.lrp_table || self.momentum.is_some()
    }
}

/// A rulebook's values by name. The core writes them, so one that does not read is a fault of ours and panics.
struct Text(BTreeMap<&'static str, String>);

impl Text {
    fn get(&self, name: &str) -> &str {
        self.0.get(name).unwrap_or_else(|| panic!("the rulebook has no parameter {name}"))
    }

    fn is(&self, name: &str, value: &str) -> bool {
        self.get(name) == value
    }

    fn optional(&self, name: &str) -> Option<&str> {
        Some(self.get(name)).filter(|value| *value != "none")
    }

    fn parsed<T: FromStr>(&self, name: &str) -> Option<T> {
        self.optional(name).map(parse)
    }

    fn span_ns(&self, name: &str) -> Option<u64> {
        let value = self.optional(name)?;
        let number = value.trim_end_matches(char::is_alphabetic);
        let unit_ns: u64 = match &value[number.len()..] {
            "h" => 3_600_000_000_000,
            "m" => 60_000_000_000,
            "s" => 1_000_000_000,
            "ms" => 1_000_000,
            "us" => 1_000,
            _ => 1,
        };
        Some(parse::<u64>(number) * unit_ns)
    }
}

fn parse<T: FromStr>(value: &str) -> T {
    value.parse().unwrap_or_else(|_| panic!("the rulebook wrote the unreadable value {value}"))
}

/// A percentage has the decimal form of a price.
fn basis_points(percentage: &str) -> u32 {
    parse::<Price>(percentage).0 / Price::cents(1).0
}
