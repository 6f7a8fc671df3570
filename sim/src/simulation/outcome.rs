//! What a simulation leaves behind.

use buttonwood_analysis::quality::Quality;
use buttonwood_analysis::table::{Cell, ColumnType, Table, keyword};
use buttonwood_core::{Quote, Side, Ticker, Time, Trade};

use crate::trading::{FILL_COLUMNS, Fees, Report, Trader, fill_cells};

/// The totals of the agents that share a name.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Group {
    /// The name.
    pub name: String,
    /// How many agents have it.
    pub agents: u64,
    /// The orders that they sent.
    pub orders: u64,
    /// The shares that they bought and sold.
    pub traded: u64,
    /// Their net position at the end, over all symbols.
    pub position: i64,
    /// Their fees less their rebates, in dollars.
    pub fees: f64,
    /// Their profit after fees in dollars, with positions valued at the last midpoint.
    pub profit: f64,
}

impl Group {
    pub(super) fn add(&mut self, trader: &Trader) {
        self.agents += 1;
        self.orders += trader.last_id;
        self.profit += trader.profit();
        for market in trader.markets() {
            self.traded += market.account.bought + market.account.sold;
            self.position += market.account.position();
            self.fees += market.account.fees;
        }
    }
}

/// The results of one simulation.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Outcome {
    /// The market quality of each exchange. A figure that rests on fewer than 30 observations is NaN.
    pub quality: Vec<Quality>,
    /// The totals of each group of agents, in the order in which the groups first appear.
    pub groups: Vec<Group>,
    /// The table `fills`: each fill of the members that keep theirs.
    pub fills: Table,
    /// The table `trades`: each trade, if the setup keeps the tape.
    pub trades: Table,
    /// The table `quotes`: each change of the best prices or of the quote's condition, if the setup keeps the tape.
    pub quotes: Table,
    /// The messages that were delivered: wake-ups, requests, reports, quotes and routed orders.
    pub messages: u64,
}

/// The rows that a simulation keeps as it runs.
pub(super) struct Tape {
    pub(super) fills: Table,
    pub(super) trades: Table,
    pub(super) quotes: Table,
}

impl Default for Tape {
    fn default() -> Self {
        use ColumnType::{Float, Integer, Price, Text, Time};
        let fills = [&[("agent", Integer), ("group", Text), ("venue", Integer)], &FILL_COLUMNS[..]].concat();
        let start = [("time", Time), ("venue", Integer), ("symbol", Text)];
        let trades = [("qty", Integer), ("price", Price), ("maker_side", Text), ("kind", Text)];
        let sides = [("bid", Price), ("bid_qty", Integer), ("offer", Price), ("offer_qty", Integer)];
        let quotes = [&start[..], &sides, &[("condition", Text), ("value", Float)]].concat();
        Self {
            fills: Table::typed("fills", "Fills", &fills),
            trades: Table::typed("trades", "Trades", &[&start[..], &trades].concat()),
            quotes: Table::typed("quotes", "Quotes", &quotes),
        }
    }
}

impl Tape {
    pub(super) fn add_fill(
        &mut self,
        agent: usize,
        group: &str,
        trader: &Trader,
        report: &Report,
        fees: &Fees,
    ) {
        let market = &trader.markets()[report.market];
        if let Some(cells) = fill_cells(report, market.ticker, fees) {
            self.fills.push([agent.into(), group.into(), market.venue.into()].into_iter().chain(cells));
        }
    }

    pub(super) fn add_trade(&mut self, time: Time, venue: usize, ticker: Ticker, trade: &Trade) {
        let rest =
            [trade.qty.into(), trade.price.into(), Cell::text(trade.maker_side), keyword(trade.kind).into()];
        self.trades.push([time.into(), venue.into(), Cell::text(ticker)].into_iter().chain(rest));
    }

    pub(super) fn add_quote(&mut self, time: Time, venue: usize, ticker: Ticker, quote: &Quote, value: f64) {
        let mut row = vec![time.into(), venue.into(), Cell::text(ticker)];
        for lot in Side::BOTH.map(|side| quote.side(side)) {
            row.extend([lot.map(|lot| lot.price).into(), lot.map(|lot| lot.qty).into()]);
        }
        row.extend([keyword(quote.condition).into(), Cell::rounded(value, 4)]);
        self.quotes.push(row);
    }
}
