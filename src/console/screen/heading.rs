//! The three lines at the top: where we are, the quote, and the limits in force.

use buttonwood_feed::itch::Imbalance;
use buttonwood_feed::quotes::Quote;
use buttonwood_feed::{Price4, Status, Stock};
use ratatui::buffer::Buffer;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Rect};
use ratatui::style::{Color, Stylize};
use ratatui::text::{Line, Span};
use ratatui::widgets::Widget;

use super::{ALERT, BID, OFFER, OWN, clock, compact};
use crate::console::market::SymbolView;
use crate::console::state::ConsoleState;
use crate::terminal::printable;

pub(super) fn draw(
    state: &ConsoleState,
    shown: Option<(Stock, &SymbolView)>,
    area: Rect,
    buffer: &mut Buffer,
) {
    let [top, quote, limits] = Layout::vertical([Length(1); 3]).areas(area);
    let standing = standing(state);
    let [left, right] = Layout::horizontal([Fill(1), Length(standing.width() as u16)]).spacing(1).areas(top);
    symbols(state, left.width.into()).render(left, buffer);
    standing.render(right, buffer);
    if let Some((stock, symbol_view)) = shown {
        quote_line(state.market.phase(stock), symbol_view).render(quote, buffer);
        limits_line(symbol_view).render(limits, buffer);
    }
}

/// As many symbols as fit, the selected one among them.
fn symbols(state: &ConsoleState, width: usize) -> Line<'static> {
    let (symbols, selected) = (&state.market.symbols, state.selected.unwrap_or_default());
    let mut used = 0;
    let up_to_selected = symbols.range(..=selected).rev().take_while(|(stock, _)| {
        used += stock.trimmed().len() + 2;
        used <= width
    });
    let first = up_to_selected.last().map_or(selected, |(stock, _)| *stock);
    let tab = |(stock, _): (&Stock, _)| {
        let tab = Span::from(format!(" {stock} "));
        if *stock == selected { tab.bold().reversed() } else { tab }
    };
    symbols.range(first..).take(width / 3).map(tab).collect()
}

fn standing(state: &ConsoleState) -> Line<'static> {
    let statuses = state.market.health.iter().flatten().map(|(status, _)| *status);
    let feed = match statuses.into_iter().find(|status| *status != Status::Live) {
        None => "feed live".fg(BID),
        Some(status) => format!("feed {status}").fg(ALERT).reversed(),
    };
    let who = match &state.account {
        None => "watching".to_owned(),
        Some(account) if !account.is_logged_in => "logging in".to_owned(),
        Some(account) if state.view().is_some() => format!("{} (specialist)", printable(&account.name)),
        Some(account) => printable(&account.name).into_owned(),
    };
    let rulebook = state.rulebook.as_deref().map(|name| format!("{:.20}  ", printable(name)));
    let time = format!("  {}", clock(state.market.time_ns));
    Line::from(vec![rulebook.unwrap_or_default().dim(), who.fg(OWN), "  ".into(), feed, time.into()])
}

fn quote_line(phase: Option<u8>, symbol_view: &SymbolView) -> Line<'static> {
    let mut line = Line::from(match phase {
        Some(b'T') => "OPEN".fg(BID).bold(),
        Some(b'Q') => "PRE-OPEN".fg(ALERT).reversed(),
        Some(b'H') => "HALTED".fg(OFFER).reversed(),
        Some(b'P') => "PAUSED".fg(ALERT).reversed(),
        Some(b'C') => "CLOSED".reversed(),
        _ => "".into(),
    });
    if let Some(quote) = &symbol_view.quote {
        line.extend(side("bid", quote.bid, quote.bid_shares, quote.slow_bid, BID));
        line.extend(side("offer", quote.offer, quote.offer_shares, quote.slow_offer, OFFER));
    }
    if let Some(sale) = symbol_view.last_sale() {
        line.extend(["  last ".dim(), sale.price.to_string().bold()]);
    }
    line
}

fn side(name: &str, price: Price4, shares: u64, slow: u8, colour: Color) -> Vec<Span<'static>> {
    let lot = if shares == 0 { "none".to_owned() } else { format!("{}@{price}", compact(shares)) };
    let mut spans = vec![format!("  {name} ").dim(), lot.fg(colour).bold()];
    if slow == b'Y' {
        spans.extend([" ".into(), "SLOW".fg(ALERT).reversed()]);
    }
    spans
}

fn why_slow(quote: &Quote) -> Option<&'static str> {
    Some(match quote.condition {
        b' ' | b'O' => return None,
        b'L' => "at an LRP",
        b'G' => "gap quote",
        b'N' => "non-firm",
        b'B' => "block report",
        b'H' => "high-priced",
        b'C' => "close is near",
        b'X' => "locked",
        _ => "slow",
    })
}

fn imbalance_text(imbalance: &Imbalance) -> String {
    let excess = match imbalance.direction {
        b'B' => format!("{} to buy", compact(imbalance.imbalance)),
        b'S' => format!("{} to sell", compact(imbalance.imbalance)),
        _ => "no imbalance".to_owned(),
    };
    let near = Some(imbalance.near).filter(|near| near.0 > 0).map(|near| format!(", near {near}"));
    format!("{} paired, {excess}{}", compact(imbalance.paired), near.unwrap_or_default())
}

fn limits_line(symbol_view: &SymbolView) -> Line<'static> {
    let mut line = Line::default();
    let alerts = [
        symbol_view.quote.as_ref().and_then(why_slow).map(str::to_owned),
        symbol_view.imbalance.as_ref().map(imbalance_text),
        symbol_view.short_sale_test.then(|| "short sale test".to_owned()),
    ];
    line.extend(alerts.into_iter().flatten().map(|alert| format!("{alert}  ").fg(ALERT)));
    for (pair, name) in [(b'L', "LRPs"), (b'M', "momentum"), (b'B', "bands")] {
        if let Some(limits) = symbol_view.limits.get(&pair) {
            line.extend([format!("{name} ").dim(), format!("{}-{}  ", limits.low, limits.high).into()]);
        }
    }
    if line.spans.is_empty() && symbol_view.phase.is_some() {
        line.push_span("no LRPs or bands".dim());
    }
    line
}
