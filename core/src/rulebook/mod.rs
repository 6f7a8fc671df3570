//! A rulebook is plain data: independent policies with their numbers.

mod presets;
mod value;

use std::time::Duration;

pub(crate) use value::Percent;
use value::{Value, choice};

use crate::{ParseError, Participant, Price, Qty, Time};

choice! {
    /// What setting the best price earns.
    Priority {
        None = "none",
        /// The next trade at that price, until a sale clears the floor.
        OneTrade = "one-trade",
        /// A share of every trade at that price while it is the best.
        Share = "share",
    }
    /// Where the specialist stands among the others at a price.
    Standing {
        Parity = "parity",
        YieldsToBook = "yields-to-book",
        /// To brokers too, unless it set the price or is reducing a position: Rule 108.
        YieldsToAll = "yields-to-all",
    }
    /// What a residual does beyond the best price.
    Sweep {
        None = "none",
        CleanUp = "clean-up",
        EachPrice = "each-price",
    }
    /// Which marketable orders execute automatically.
    Automatic {
        /// Straight limit orders marked `nx`.
        DesignatedLimits = "designated-limits",
        /// Limit orders, and market orders marked `nx`.
        Limits = "limits",
        All = "all",
    }
    /// What a better quote in another market does.
    Away {
        Ignore = "ignore",
        /// It keeps an order from executing automatically.
        Suspend = "suspend",
        Route = "route",
    }
    /// When and where a reserve order shows more.
    Refill {
        /// Once nothing shows, at the back of the queue.
        AtTheBack = "at-the-back",
        /// Once nothing shows, keeping its time.
        WhenEmpty = "when-empty",
        /// Once less than the participant's minimum shows, keeping its time.
        UnderMinimum = "under-minimum",
    }
    /// The price test for short sales.
    ShortSales {
        Free = "free",
        Tick = "tick",
        CircuitBreaker = "circuit-breaker",
    }
    /// What the specialist's algorithm may do to an incoming order.
    Reactions {
        None = "none",
        /// Only what fills the order whole, and price improvement for small orders only.
        Whole = "whole",
        Part = "part",
    }
    /// Whether an IOC order waits for an auction.
    IocWaits {
        Never = "never",
        ForOpen = "for-open",
        ForOpenAndReopen = "for-open-and-reopen",
    }
    /// Which column of the 2006 table gives the LRPs.
    LrpTable {
        None = "none",
        Starting = "starting",
        Highest = "highest",
    }
}

macro_rules! rulebook {
    ($(#[doc = $meaning:literal] $name:ident: $type:ty,)*) => {
        /// The rules of a market: a [preset](Rulebook::preset), with any parameter [overridden](Rulebook::set).
        #[derive(Clone, Debug, PartialEq, Eq)]
        pub struct Rulebook {
            name: &'static str,
            $(#[doc = $meaning] pub(crate) $name: $type,)*
        }

        impl Rulebook {
            /// Overrides a parameter, as in `set("priority_percent", "20")`. Letter case does not matter,
            /// nor does `-` for `_` in the name.
            pub fn set(&mut self, parameter: &str, value: &str) -> Result<(), ParseError> {
                let value = value.to_ascii_lowercase();
                match parameter.to_ascii_lowercase().replace('-', "_").as_str() {
                    $(stringify!($name) => self.$name = Value::read(&value)?,)*
                    _ => return Err(ParseError::new(parameter, "a rulebook parameter")),
                }
                Ok(())
            }

            /// Every parameter, with its value as [`set`](Rulebook::set) reads it.
            pub fn parameters(&self) -> Vec<Parameter> {
                vec![$(Parameter {
                    name: stringify!($name),
                    value: self.$name.write(),
                    meaning: $meaning.trim_start(),
                },)*]
            }
        }
    };
}

/// One parameter of a [`Rulebook`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Parameter {
    /// Its name.
    pub name: &'static str,
    /// Its value.
    pub value: String,
    /// What it means, in a sentence.
    pub meaning: &'static str,
}

rulebook! {
    /// The unit of trading.
    round_lot: Qty,
    /// The book, each broker and the DMM share on a wheel; off, all orders stand in one queue.
    parity: bool,
    /// What setting the best price earns.
    priority: Priority,
    /// The setter's share of each trade.
    priority_percent: Percent,
    /// Cancelling a bid or offer that has priority clears the floor, as a sale does.
    cancel_clears_floor: bool,
    /// Where the specialist stands among the others at a price.
    dealer: Standing,
    /// At an opening or close the specialist takes up the market and better-priced orders that are left.
    dealer_takes_up: bool,
    /// Crowd orders take precedence by size in manual trades.
    size_precedence: bool,
    /// The quote is the best price that shows a round lot, unless the floor is private.
    quote_round_lots: bool,
    /// Brokers' and the specialist's interest is public at the best price only.
    private_floor: bool,
    /// The least that a book order with reserve shows; none forbids reserve.
    book_display: Option<Qty>,
    /// The same for a broker.
    broker_display: Option<Qty>,
    /// The same for the specialist.
    dealer_display: Option<Qty>,
    /// Orders may show nothing.
    hidden_orders: bool,
    /// When and where a reserve order shows more.
    refill: Refill,
    /// Displayed and reserve shares print separately.
    separate_prints: bool,
    /// Which marketable orders execute automatically.
    automatic: Automatic,
    /// The largest order accepted.
    max_qty: Qty,
    /// The largest order accepted from a broker.
    max_broker_qty: Qty,
    /// The largest order that executes automatically.
    max_automatic_qty: Option<Qty>,
    /// The same for Investment Company Units and Trust Issued Receipts, where it differs.
    fund_automatic_qty: Option<Qty>,
    /// A larger marketable order is rejected; off, it waits for the specialist.
    reject_oversize: bool,
    /// How far from the last sale an automatic execution may be.
    max_from_last_sale: Option<Price>,
    /// A quote of no more than this is not executed against automatically.
    token_quote: Option<Qty>,
    /// The least time between one account's automatic orders.
    account_interval: Option<Duration>,
    /// The price from which a security has no automatic execution.
    high_price: Option<Price>,
    /// That price is the previous close; off, the last sale.
    high_price_by_close: bool,
    /// How long before the closing time automatic execution ends.
    manual_before_close: Option<Duration>,
    /// What a residual does beyond the best price.
    sweep: Sweep,
    /// What a market order cannot fill waits in the book; off, it is cancelled.
    market_orders_rest: bool,
    /// What a better quote in another market does.
    away: Away,
    /// What an intermarket sweep order cannot fill is cancelled.
    iso_is_immediate: bool,
    /// Whether an IOC order waits for an opening or a reopening.
    ioc_waits: IocWaits,
    /// How long an auction order waits for a better price; none forbids auction orders.
    auction_wait: Option<Duration>,
    /// Stop limit orders are accepted.
    stop_limits: bool,
    /// Trailing stops are accepted.
    trailing_stops: bool,
    /// Stop orders are hidden from the specialist; off, those that an opening or close elects print second.
    blind_stops: bool,
    /// The specialist guarantees stops the electing price if it bettered the market, or moved it more than this.
    stop_guarantee: Option<Price>,
    /// Bids and offers elect the stops of Investment Company Units and Trust Issued Receipts; off, sales do.
    fund_stops_by_quote: bool,
    /// A broker's interest file may hold "G" orders.
    g_orders_in_files: bool,
    /// Percentage orders and all-or-none orders are accepted.
    floor_orders: bool,
    /// Odd lots trade with the specialist only, at the next sale or after this long; none puts them in the book.
    odd_lot_wait: Option<Duration>,
    /// The price test for short sales.
    short_sales: ShortSales,
    /// The fall from the previous close that trips the short sale circuit breaker.
    short_sale_percent: Percent,
    /// Sweep LRPs lie on multiples of this, at least this far outside the quote.
    sweep_lrp: Option<Price>,
    /// Which column of the 2006 table gives the LRPs.
    lrp_table: LrpTable,
    /// One distance from the last sale, in place of that table's.
    lrp_value: Option<Price>,
    /// How often the table's LRPs are set anew.
    lrp_interval: Duration,
    /// The pause at an LRP where no residual could trade past it.
    lrp_pause: Duration,
    /// The pause where one could, and at a momentum LRP.
    lrp_long_pause: Duration,
    /// The least width of the momentum range; none turns it off.
    momentum: Option<Price>,
    /// Its width as a share of the last sale, where that is more.
    momentum_percent: Percent,
    /// How far back it looks.
    momentum_window: Duration,
    /// The trading collars up to $25, up to $50 and above.
    collar_percent: Option<[Percent; 3]>,
    /// The exchange computes price bands; off, they are an input.
    computed_bands: bool,
    /// The bands above $3 in the first tier and the second, from $0.75 to $3, and below.
    band_percent: [Percent; 4],
    /// The span of the mean price on which the bands centre.
    band_window: Duration,
    /// How long the quote may stand at a band before trading pauses.
    band_limit: Duration,
    /// How long that pause lasts.
    band_pause: Duration,
    /// What the specialist's algorithm may do to an incoming order.
    reactions: Reactions,
    /// The largest order that `whole` reactions may improve.
    improve_max_qty: Qty,
    /// The specialist's share of the quote that `whole` reactions need to improve, or else a block.
    improve_quote_percent: Percent,
    /// The delay before the algorithm hits a bid or takes an offer; none forbids it.
    hit_delay: Option<Duration>,
    /// The algorithm may better or join the quote while automatic execution is off and autoquote is on.
    algorithm_quotes_while_slow: bool,
    /// The DMM may keep a capital commitment schedule.
    capital_commitment: bool,
    /// The DMM's limits of Rule 104(b) and (g): order types, trades with itself, new highs and lows.
    dmm_limits: bool,
    /// How long before the closing time the DMM may make no new high or low.
    dmm_closing_limit: Duration,
    /// d-Quotes, pegging interest and midpoint orders are accepted.
    pegging: bool,
    /// A block is this many shares.
    block_qty: Qty,
    /// Or shares worth this many dollars.
    block_value: Qty,
    /// The automatic specialist makes a manual trade once the market has been stuck this long.
    auto_specialist: Option<Duration>,
    /// The closing time that clock-bound rules count from; none turns them off.
    closing_time: Option<Time>,
    /// How much later Investment Company Units close.
    unit_close_delay: Option<Duration>,
    /// How long before the closing time imbalances are published and on-close orders are limited.
    imbalance_lead: Duration,
    /// How often a changed imbalance is published.
    imbalance_interval: Duration,
    /// The published imbalance that late on-close orders may offset.
    imbalance_qty: Qty,
    /// When closed symbols begin to take orders by themselves.
    preopen_at: Option<Time>,
    /// When symbols open by themselves.
    open_at: Option<Time>,
    /// When symbols close by themselves.
    close_at: Option<Time>,
}

impl Rulebook {
    /// The name of the preset that it began as.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// The unit of trading.
    pub fn round_lot(&self) -> Qty {
        self.round_lot
    }

    /// The least that a price must have for it to be quoted.
    #[inline]
    pub(crate) fn least_quoted(&self) -> u64 {
        if self.quote_round_lots && !self.private_floor { self.round_lot.into() } else { 1 }
    }

    /// The least that a participant must show to have a reserve. It is none where it may have no reserve.
    pub(crate) fn least_display(&self, who: Participant) -> Option<Qty> {
        match who {
            Participant::Book => self.book_display,
            Participant::Broker(_) => self.broker_display,
            Participant::Dmm => self.dealer_display,
        }
    }

    /// The seat on a wheel that a participant's orders take. Without parity all orders stand in the book's queue.
    #[inline]
    pub(crate) fn seat(&self, who: Participant) -> Participant {
        if self.parity { who } else { Participant::Book }
    }

    /// Whether `qty` at `price` is a block: Rule 72.10.
    pub fn is_block(&self, qty: u64, price: Price) -> bool {
        let dollars = u128::from(qty) * u128::from(price.0) / u128::from(Price::cents(100).0);
        qty >= self.block_qty.into() || dollars >= self.block_value.0.into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parameters_alone_turn_one_preset_into_another() {
        for name in Rulebook::PRESETS {
            let wanted = Rulebook::preset(name).unwrap();
            let mut built = Rulebook::preset("price-time").unwrap();
            for parameter in wanted.parameters() {
                built.set(parameter.name, &parameter.value).unwrap();
            }
            assert_eq!(Rulebook { name, ..built }, wanted);
        }
    }

    #[test]
    fn a_bad_override_names_the_cause() {
        let mut rules = Rulebook::preset("parity-2015").unwrap();
        let mut error = |name, value| rules.set(name, value).unwrap_err().to_string();
        assert_eq!(error("wheel", "on"), "'wheel' is not a rulebook parameter");
        assert_eq!(error("sweep", "far"), "'far' is not one of none, clean-up, each-price");
        assert_eq!(error("round_lot", "0"), "'0' is not a number of shares from 1 to 1000000000");
        assert_eq!(error("collar_percent", "1,2"), "'1,2' is not 3 values with commas between");
    }
}
