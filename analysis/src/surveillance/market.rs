//! All that surveillance knows of one symbol, and the views of it that the checks read.

use std::collections::BTreeMap;

use buttonwood_core::{
    Action, Condition, Event, EventKind, LimitKind, Listing, OrderId, Party, Phase, Price, PriceRange,
    PrintKind, Product, Quote, Side, SymbolId, Ticker, Time, Trade,
};

use super::away::{AwayQuotes, BestPrices};
use super::book::Book;
use super::finding::{Check, Log};
use super::order::LiveOrder;
use super::rules::Rules;
use super::tape::{Tape, Tick};

#[derive(Default)]
pub(super) struct Market {
    pub(super) ticker: Option<Ticker>,
    pub(super) product: Product,
    pub(super) book: Book,
    pub(super) away: AwayQuotes,
    pub(super) tape: Tape,
    pub(super) phase: Phase,
    /// The last published quote.
    pub(super) quote: Quote,
    /// The last published price bands.
    pub(super) bands: Option<PriceRange>,
    /// The last published pair of LRPs.
    pub(super) lrps: Option<PriceRange>,
    /// The earliest end of the pause at an LRP that a trade has reached.
    pub(super) paused_until: Option<Time>,
    /// The price at which the day began: the previous close, or else the listing's last sale.
    pub(super) starting_price: Option<Price>,
    /// The dealer's position, negative when short.
    pub(super) position: i64,
    pub(super) is_non_firm: bool,
    pub(super) is_reporting_block: bool,
    pub(super) has_short_sale_test: bool,
    pub(super) current: Current,
}

/// What has happened in a symbol during the current command.
#[derive(Default)]
pub(super) struct Current {
    pub(super) is_touched: bool,
    /// The orders that events have named.
    pub(super) orders: Vec<OrderId>,
    /// The orders that trade only if enough of them can, with the shares that they still need.
    pub(super) minimums: BTreeMap<OrderId, u64>,
    /// The stops that a sale has reached, with its price.
    pub(super) stops_due: BTreeMap<OrderId, Price>,
    /// The last sale, with whether the specialist guarantees its price to the stops that it elects.
    pub(super) sale: Option<(Price, bool)>,
    /// The price, kind and shares of the trades that no print covers yet.
    pub(super) unprinted: Option<(Price, PrintKind, u64)>,
    /// The best prices before self-trade prevention began to cancel orders for the next incoming order.
    pub(super) before_prevention: Option<BestPrices>,
    pub(super) arrival: Option<Arrival>,
    pub(super) run: Option<Run>,
}

/// The incoming order that is trading.
pub(super) struct Arrival {
    pub(super) order: OrderId,
    /// The best prices when it arrived. Events do not mark the arrival of an elected or repriced order, so there
    /// are two readings: before and after any orders that self-trade prevention cancelled.
    pub(super) readings: [BestPrices; 2],
    /// The price of its last trade.
    pub(super) last_price: Option<Price>,
    /// Whether it has traded at an LRP.
    pub(super) reached_lrp: bool,
}

/// Consecutive trades at one price, in one direction. Displayed and reserve shares may print apart, so who was
/// left unfilled is judged when the run ends.
pub(super) struct Run {
    pub(super) price: Price,
    pub(super) kind: PrintKind,
    pub(super) maker_side: Side,
    /// The incoming order of its first trade, and the best prices when that arrived.
    pub(super) taker: LiveOrder,
    pub(super) readings: [BestPrices; 2],
    /// The best prices, the last tick and the dealer's position when it began.
    pub(super) prices: BestPrices,
    pub(super) tick: Tick,
    pub(super) position: i64,
    pub(super) fills: Vec<Fill>,
}

/// One side of a trade, with its order as it stood before.
#[derive(Clone, Copy)]
pub(super) struct Fill {
    pub(super) side: Side,
    pub(super) party: Party,
    pub(super) order: LiveOrder,
    /// Whether the order was resting. In a manual trade or an auction both were.
    pub(super) was_resting: bool,
    pub(super) had_priority: bool,
}

/// A trade, with both of its parties.
pub(super) struct Execution {
    pub(super) trade: Trade,
    pub(super) maker: Fill,
    pub(super) taker: Fill,
}

impl Execution {
    pub(super) fn fills(&self) -> [&Fill; 2] {
        [&self.maker, &self.taker]
    }
}

pub(super) fn is_automatic(kind: PrintKind) -> bool {
    matches!(kind, PrintKind::Automatic | PrintKind::IntermarketSweep)
}

/// Whether a print is an opening, a reopening or the close.
pub(super) fn is_auction(kind: PrintKind) -> bool {
    matches!(kind, PrintKind::Open | PrintKind::Reopen | PrintKind::Close)
}

impl Market {
    pub(super) fn list(&mut self, listing: &Listing) {
        self.tape = Tape::new(listing.previous_close, listing.last_sale);
        self.ticker = Some(listing.ticker);
        self.product = listing.product;
        self.phase = listing.phase;
        self.starting_price = listing.previous_close.or(listing.last_sale);
        self.position = listing.position;
    }

    /// Forgets the symbol, whose number may be listed again.
    pub(super) fn delist(&mut self, log: &mut Log) {
        if let Some(order) = self.book.orders().next() {
            log.flag(Check::Shares, "", order.id(), "it was live when its symbol was delisted");
        }
        *self = Market { current: std::mem::take(&mut self.current), ..Market::default() };
    }

    /// Forgets all that does not outlast a day. The last sale becomes the previous close.
    pub(super) fn begin_day(&mut self) {
        let close = self.tape.last_sale.or(self.tape.previous_close);
        self.tape = Tape::new(close, None);
        self.starting_price = close;
        self.away = AwayQuotes::default();
        self.bands = None;
        self.lrps = None;
        self.is_non_firm = false;
        self.is_reporting_block = false;
    }

    /// Whether it is an Investment Company Unit or a Trust Issued Receipt.
    pub(super) fn is_fund(&self) -> bool {
        self.product != Product::Stock
    }

    /// Rule 1002: Investment Company Units close later than stocks and Trust Issued Receipts.
    pub(super) fn closing_time(&self, rules: &Rules) -> Option<Time> {
        let delay_ns =
            if self.product == Product::InvestmentCompanyUnit { rules.unit_close_delay_ns } else { 0 };
        rules.closing_time.map(|closing| Time(closing.0.saturating_add(delay_ns)))
    }

    /// Rule 60(e)(i): a gap, a block report and a pause at an LRP suspend autoquote. Any other reason for a slow
    /// quote can hide such a pause.
    pub(super) fn may_suspend_autoquote(&self, rules: &Rules) -> bool {
        let is_automatic = self.quote.auto_buy || self.quote.auto_sell;
        self.quote.condition == Condition::Gap
            || self.is_reporting_block
            || (rules.has_lrps() && !is_automatic)
    }

    pub(super) fn best_prices(&self, rules: &Rules) -> BestPrices {
        BestPrices {
            here: Side::BOTH.map(|side| self.book.best(rules, side)),
            away: Side::BOTH.map(|side| self.away.best(side).filter(|_| rules.heeds_away)),
        }
    }

    /// Notes that `order` is the one that is trading or routing now.
    pub(super) fn note_arrival(&mut self, rules: &Rules, order: OrderId) {
        let earlier = self.current.before_prevention.take();
        if self.current.arrival.as_ref().is_none_or(|arrival| arrival.order != order) {
            let now = self.best_prices(rules);
            let readings = [earlier.unwrap_or(now), now];
            self.current.arrival = Some(Arrival { order, readings, last_price: None, reached_lrp: false });
        }
    }
}

/// Where in the stream an event stands.
#[derive(Clone, Copy)]
pub(super) struct Context<'a> {
    pub(super) rules: &'a Rules,
    pub(super) symbol: SymbolId,
    pub(super) action: &'a Action,
    /// The earliest and the latest time at which the event can have happened. They differ only for the events of
    /// a timer that may have been reported late.
    pub(super) earliest: Time,
    pub(super) latest: Time,
    /// The command's events after this one.
    pub(super) later: &'a [Event],
}

impl Context<'_> {
    /// The symbol's events that are still to come from this command.
    pub(super) fn later(&self) -> impl Iterator<Item = &EventKind> {
        self.later.iter().filter(|event| event.symbol == self.symbol).map(|event| &event.kind)
    }

    /// The values of a pair of limits that this command will yet publish. Limits may be published as the command
    /// ends, after the trades that they bound.
    pub(super) fn later_limits(&self, wanted: LimitKind) -> impl Iterator<Item = Option<PriceRange>> {
        self.later().filter_map(move |event| match *event {
            EventKind::Limits { kind, range } if kind == wanted => Some(range),
            _ => None,
        })
    }

    /// Whether `order` is the one that the command entered.
    pub(super) fn has_just_entered(&self, order: OrderId) -> bool {
        matches!(self.action, Action::Enter(entered) if entered.id == order)
    }
}
