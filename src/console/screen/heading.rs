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
use crate::console::market::Board;
use crate::console::post::Post;
use crate::terminal::printable;

pub(super) fn draw(post: &Post, shown: Option<(Stock, &Board)>, area: Rect, buffer: &mut Buffer) {
    let [top, quote, limits] = Layout::vertical([Length(1); 3]).areas(area);
    let standing = standing(post);
    let [left, right] = Layout::horizontal([Fill(1), Length(standing.width() as u16)]).spacing(1).areas(top);
    symbols(post, left.width.into()).render(left, buffer);
    standing.render(right, buffer);
    if let Some((stock, board)) = shown {
        quote_line(post.market.phase(stock), board).render(quote, buffer);
        limits_line(board).render(limits, buffer);
    }
}

/// As many symbols as fit, the selected one among them.
fn symbols(post: &Post, width: usize) -> Line<'static> {
    let (boards, selected) = (&post.market.boards, post.selected.unwrap_or_default());
    let mut used = 0;
    let up_to_selected = boards.range(..=selected).rev().take_while(|(stock, _)| {
        used += stock.trimmed().len() + 2;
        used <= width
    });
    let first = up_to_selected.last().map_or(selected, |(stock, _)| *stock);
    let tab = |(stock, _): (&Stock, _)| {
        let tab = Span::from(format!(" {stock} "));
        if *stock == selected { tab.bold().reversed() } else { tab }
    };
    boards.range(first..).take(width / 3).map(tab).collect()
}

fn standing(post: &Post) -> Line<'static> {
    let statuses = post.market.health.iter().flatten().map(|(status, _)| *status);
    let feed = match statuses.into_iter().find(|status| *status != Status::Live) {
        None => "feed live".fg(BID),
        Some(status) => format!("feed {status}").fg(ALERT).reversed(),
    };
    let who = match &post.account {
        None => "watching".to_owned(),
        Some(account) if !account.is_logged_in => "logging in".to_owned(),
        Some(account) if post.view().is_some() => format!("{} (specialist)", printable(&account.name)),
        Some(account) => printable(&account.name).into_owned(),
    };
    let rulebook = post.rulebook.as_deref().map(|name| format!("{:.20}  ", printable(name)));
    let time = format!("  {}", clock(post.market.time_ns));
    Line::from(vec![rulebook.unwrap_or_default().dim(), who.fg(OWN), "  ".into(), feed, time.into()])
}

fn quote_line(phase: Option<u8>, board: &Board) -> Line<'static> {
    let mut line = Line::from(match phase {
        Some(b'T') => "OPEN".fg(BID).bold(),
        Some(b'Q') => "PRE-OPEN".fg(ALERT).reversed(),
        Some(b'H') => "HALTED".fg(OFFER).reversed(),
        Some(b'P') => "PAUSED".fg(ALERT).reversed(),
        Some(b'C') => "CLOSED".reversed(),
        _ => "".into(),
    });
    if let Some(quote) = &board.quote {
        line.extend(side("bid", quote.bid, quote.bid_shares, quote.slow_bid, BID));
        line.extend(side("offer", quote.offer, quote.offer_shares, quote.slow_offer, OFFER));
    }
    if let Some(sale) = board.last_sale() {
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

fn limits_line(board: &Board) -> Line<'static> {
    let mut line = Line::default();
    let alerts = [
        board.quote.as_ref().and_then(why_slow).map(str::to_owned),
        board.imbalance.as_ref().map(imbalance_text),
        board.short_sale_test.then(|| "short sale test".to_owned()),
    ];
    line.extend(alerts.into_iter().flatten().map(|alert| format!("{alert}  ").fg(ALERT)));
    for (pair, name) in [(b'L', "LRPs"), (b'M', "momentum"), (b'B', "bands")] {
        if let Some(limits) = board.limits.get(&pair) {
            line.extend([format!("{name} ").dim(), format!("{}-{}  ", limits.low, limits.high).into()]);
        }
    }
    if line.spans.is_empty() && board.phase.is_some() {
        line.push_span("no LRPs or bands".dim());
    }
    line
}
