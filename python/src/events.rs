//! The table of events, which the engine, scenarios and journals share.

use std::collections::BTreeMap;

use buttonwood_analysis::table::{Cell, ColumnType, keyword};
use buttonwood_core::{Event, EventKind, OrderId, Price, Side, SymbolId, Ticker, Time, Trade, excerpt};
use buttonwood_sim::scenario::Names;
use pyo3::PyResult;

use crate::convert::value_error;
use crate::table::{Table, TableBuilder};

/// The kinds of row.
const KINDS: [&str; 14] = [
    "accepted",
    "rejected",
    "shown",
    "cancelled",
    "replaced",
    "fill",
    "print",
    "quote",
    "elected",
    "routed",
    "filled-away",
    "returned",
    "phase",
    "busted",
];

/// One row, but for its time and symbol.
#[derive(Default)]
struct Row {
    kind: &'static str,
    order: Option<OrderId>,
    side: Option<Side>,
    qty: Option<u64>,
    price: Option<Price>,
    /// The other party of a fill, or the new id of a replaced order.
    other: Option<OrderId>,
    /// The trade's number.
    trade: Option<u64>,
    detail: Option<String>,
}

impl Row {
    fn of(kind: &'static str, order: OrderId, qty: impl Into<u64>) -> Row {
        Row { kind, order: Some(order), qty: Some(qty.into()), ..Row::default() }
    }
}

/// Collects events as rows. Orders go by their names if there are `names`, and else by their numbers.
pub(crate) struct EventTable<'a> {
    builder: TableBuilder,
    names: Option<&'a Names>,
    kinds: Vec<String>,
    tickers: BTreeMap<SymbolId, Ticker>,
}

impl<'a> EventTable<'a> {
    /// A table of the `kinds` of row, or of all kinds.
    pub(crate) fn new(kinds: Option<Vec<String>>, names: Option<&'a Names>) -> PyResult<Self> {
        let kinds = kinds.unwrap_or_else(|| KINDS.map(String::from).into());
        if let Some(unknown) = kinds.iter().find(|kind| !KINDS.contains(&kind.as_str())) {
            return Err(value_error(format!(
                "'{}' is not a kind of event: one of {}",
                excerpt(unknown),
                KINDS.join(", ")
            )));
        }
        let id = if names.is_some() { ColumnType::Text } else { ColumnType::Integer };
        let builder = TableBuilder::new([
            ("time", ColumnType::Time),
            ("symbol", ColumnType::Text),
            ("event", ColumnType::Text),
            ("order", id),
            ("side", ColumnType::Text),
            ("qty", ColumnType::Integer),
            ("price", ColumnType::Price),
            ("other", id),
            ("trade", ColumnType::Integer),
            ("detail", ColumnType::Text),
        ]);
        Ok(EventTable { builder, names, kinds, tickers: BTreeMap::new() })
    }

    pub(crate) fn name_symbol(&mut self, symbol: SymbolId, ticker: Ticker) {
        self.tickers.insert(symbol, ticker);
    }

    pub(crate) fn push(&mut self, time: Time, event: &Event) {
        if let EventKind::Listed(listing) = event.kind {
            self.name_symbol(event.symbol, listing.ticker);
        }
        for row in rows(&event.kind).into_iter().flatten() {
            if self.kinds.iter().any(|kind| kind == row.kind) {
                let id = |order: Option<OrderId>| match (
                    order.filter(|order| *order != OrderId::NONE),
                    self.names,
                ) {
                    (Some(order), Some(names)) => names.order(order).into(),
                    (order, _) => Cell::from(order.map(|order| order.0)),
                };
                self.builder.push(&[
                    time.into(),
                    self.tickers.get(&event.symbol).map(Ticker::as_str).into(),
                    row.kind.into(),
                    id(row.order),
                    row.side.map_or(Cell::Empty, Cell::text),
                    row.qty.into(),
                    row.price.into(),
                    id(row.other),
                    row.trade.into(),
                    row.detail.into(),
                ]);
            }
        }
    }

    pub(crate) fn finish(self) -> Table {
        self.builder.finish()
    }
}

fn fill(trade: &Trade, side: Side) -> Row {
    let party = trade.party(side);
    Row {
        side: Some(side),
        price: Some(trade.price),
        other: Some(trade.party(side.opposite()).order),
        trade: Some(trade.match_id.0),
        detail: Some(keyword(party.basis)),
        ..Row::of("fill", party.order, trade.qty)
    }
}

/// A trade and a quote have a row for each side. Events about the market's state, such as its limits, have none.
fn rows(event: &EventKind) -> [Option<Row>; 2] {
    let row = match *event {
        EventKind::Trade(trade) => {
            return [trade.maker_side, trade.maker_side.opposite()].map(|side| Some(fill(&trade, side)));
        }
        EventKind::Quote(quote) => {
            return Side::BOTH.map(|side| {
                let lot = quote.side(side);
                Some(Row {
                    kind: "quote",
                    side: Some(side),
                    qty: lot.map(|lot| lot.qty),
                    price: lot.map(|lot| lot.price),
                    detail: Some(keyword(quote.condition)),
                    ..Row::default()
                })
            });
        }
        EventKind::Accepted { order, open } => Row::of("accepted", order, open),
        EventKind::Rejected { order, reason } => {
            Row { kind: "rejected", order: Some(order), detail: Some(reason.to_string()), ..Row::default() }
        }
        EventKind::Shown { order, side, qty, price, .. } => {
            Row { side: Some(side), price: Some(price), ..Row::of("shown", order, qty) }
        }
        EventKind::Cancelled { order, qty, reason, .. } => {
            Row { detail: Some(reason.to_string()), ..Row::of("cancelled", order, qty) }
        }
        EventKind::Replaced { order, new_id, open, .. } => {
            Row { other: Some(new_id), ..Row::of("replaced", order, open) }
        }
        EventKind::Print { qty, price, kind } => Row {
            kind: "print",
            qty: Some(qty),
            price: Some(price),
            detail: Some(keyword(kind)),
            ..Row::default()
        },
        EventKind::Elected { order, qty } => Row::of("elected", order, qty),
        EventKind::Routed { order, side, qty, price, .. } => {
            Row { side: Some(side), price: Some(price), ..Row::of("routed", order, qty) }
        }
        EventKind::FilledAway { order, qty, price, match_id, .. } => {
            Row { price: Some(price), trade: Some(match_id.0), ..Row::of("filled-away", order, qty) }
        }
        EventKind::Returned { order, qty, .. } => Row::of("returned", order, qty),
        EventKind::Phase(phase) => Row { kind: "phase", detail: Some(keyword(phase)), ..Row::default() },
        EventKind::Busted(bust) => Row {
            price: Some(bust.price),
            other: Some(bust.seller),
            trade: Some(bust.match_id.0),
            ..Row::of("busted", bust.buyer, bust.qty)
        },
        _ => return [None, None],
    };
    [Some(row), None]
}
