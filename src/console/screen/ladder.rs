//! The price ladder: offers above the middle and bids below it, with the prices that matter among them.

use std::collections::BTreeMap;

use buttonwood_feed::{Level, Stock};
use buttonwood_gateway::ouch::MARKET_PRICE;
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Stylize;
use ratatui::text::{Line, Span};
use ratatui::widgets::{Paragraph, Widget};

use super::{ALERT, BID, OFFER, OWN, compact, pane};
use crate::console::market::SymbolView;
use crate::console::state::ConsoleState;
use crate::ouch::blotter::limit_text;

/// The columns that only the specialist has.
const VIEW_COLUMNS: [&str; 4] = ["book", "brkrs", "crowd", "stops"];
/// The width of the columns that everyone has.
const PUBLIC_WIDTH: usize = 31;

/// One price on one side.
#[derive(Default)]
struct Rung {
    price: u32,
    mark: &'static str,
    shown: u64,
    own: u64,
    view: [u64; VIEW_COLUMNS.len()],
}

/// One side's rungs, by their distance from the other side.
struct Rungs {
    is_bid: bool,
    by_rank: BTreeMap<u32, Rung>,
}

impl Rungs {
    fn at(&mut self, price: u32) -> &mut Rung {
        let rank = match price {
            MARKET_PRICE => 0,
            _ if self.is_bid => u32::MAX - price,
            _ => price,
        };
        self.by_rank.entry(rank).or_insert_with(|| Rung { price, ..Rung::default() })
    }
}

/// The `count` rungs of one side that are nearest the middle, nearest first.
fn rungs(
    state: &ConsoleState,
    stock: Stock,
    symbol_view: &SymbolView,
    is_bid: bool,
    count: usize,
) -> Vec<Rung> {
    let mut rungs = Rungs { is_bid, by_rank: BTreeMap::new() };
    let book = state.market.books.get(stock);
    let levels = |book: &buttonwood_feed::Book| -> Vec<Level> {
        if is_bid { book.bids().take(count).collect() } else { book.asks().take(count).collect() }
    };
    for level in book.map(levels).unwrap_or_default() {
        rungs.at(level.price.0).shown = level.shares;
    }
    for (pair, mark) in [(b'M', "mom"), (b'L', "LRP"), (b'B', "band")] {
        if let Some(limits) = symbol_view.limits.get(&pair) {
            rungs.at(if is_bid { limits.low } else { limits.high }.0).mark = mark;
        }
    }
    if let Some(view) = state.view() {
        for level in view.levels.iter().filter(|level| (level.side == b'B') == is_bid) {
            let rung = rungs.at(level.price);
            (rung.own, rung.view) = (level.dealer, [level.book, level.brokers, level.crowd, level.stops]);
        }
    } else {
        let orders = state.account.iter().flat_map(|account| account.blotter.orders.values());
        for order in orders.filter(|order| order.stock.0 == stock.0 && (order.side == b'B') == is_bid) {
            rungs.at(order.price).own += u64::from(order.shares);
        }
    }
    rungs.by_rank.into_values().take(count).collect()
}

fn cell(shares: u64) -> String {
    format!("{:>6}", if shares == 0 { String::new() } else { compact(shares) })
}

pub(super) fn draw(
    state: &ConsoleState,
    stock: Stock,
    symbol_view: &SymbolView,
    area: Rect,
    buffer: &mut Buffer,
) {
    let title = match state.view() {
        Some(view) => format!("{stock}: the specialist's view, position {:+}", view.position),
        None => stock.to_string(),
    };
    let area = pane(&title, area, buffer);
    let rows = usize::from(area.height.saturating_sub(1));
    let offers = rungs(state, stock, symbol_view, false, rows / 2);
    let bids = rungs(state, stock, symbol_view, true, rows - rows / 2);

    let view_columns = if state.view().is_some() { VIEW_COLUMNS.len() } else { 0 };
    let bar_width = usize::from(area.width).saturating_sub(PUBLIC_WIDTH + 6 * view_columns + 1) as u64;
    let most = offers.iter().chain(&bids).map(|rung| rung.shown).max().unwrap_or(0).max(1);
    let line = |rung: &Rung, is_bid: bool| {
        let (bid, offer, colour) = if is_bid { (rung.shown, 0, BID) } else { (0, rung.shown, OFFER) };
        let mut line = Line::from(vec![
            format!("{:4}", rung.mark).fg(ALERT),
            cell(bid).fg(BID),
            format!("{:>9}", limit_text(rung.price))
                .fg(if rung.mark.is_empty() { colour } else { ALERT })
                .bold(),
            cell(offer).fg(OFFER),
            cell(rung.own).fg(OWN),
        ]);
        line.extend(rung.view[..view_columns].iter().map(|shares| Span::from(cell(*shares))));
        let bar = (u128::from(rung.shown) * u128::from(bar_width)).div_ceil(most.into());
        line.push_span(format!(" {}", "▇".repeat(bar as usize)).fg(colour).dim());
        line
    };

    let own = if state.account.is_some() { "own" } else { "" };
    let headings: String = VIEW_COLUMNS[..view_columns].iter().map(|name| format!("{name:>6}")).collect();
    let mut lines =
        vec![Line::from(format!("{:>10}{:>9}{:>6}{own:>6}{headings}", "bid", "price", "offer")).dim()];
    lines.resize(1 + rows / 2 - offers.len(), Line::default());
    lines.extend(offers.iter().rev().map(|rung| line(rung, false)));
    lines.extend(bids.iter().map(|rung| line(rung, true)));
    Paragraph::new(lines).render(area, buffer);
}
