//! Drawing the console. Everything fits 80 by 24, and colour never carries a meaning alone.

mod figures;
mod heading;
mod ladder;

use buttonwood_feed::Stock;
use ratatui::buffer::Buffer;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Rect};
use ratatui::style::{Color, Style, Stylize};
use ratatui::text::{Line, Span};
use ratatui::widgets::{Block, Borders, Paragraph, Widget, Wrap};

use super::command::HELP;
use super::market::{Sale, SymbolView};
use super::state::{ConsoleState, Overlay};
use crate::terminal::printable;

const MIN_WIDTH: u16 = 60;
const MIN_HEIGHT: u16 = 16;
const BID: Color = Color::Green;
const OFFER: Color = Color::Red;
const ALERT: Color = Color::Yellow;
const OWN: Color = Color::Cyan;

pub(super) fn draw(state: &ConsoleState, buffer: &mut Buffer, has_colour: bool) {
    let area = buffer.area;
    if area.width < MIN_WIDTH || area.height < MIN_HEIGHT {
        let text = format!("The console needs {MIN_WIDTH} columns and {MIN_HEIGHT} rows. Ctrl-C quits.");
        return Paragraph::new(text).wrap(Wrap { trim: true }).render(area, buffer);
    }
    let activity_rows = (area.height / 6).clamp(3, 10);
    let [heading, body, activity, figures, prompt] =
        Layout::vertical([Length(3), Fill(1), Length(activity_rows), Length(2), Length(1)]).areas(area);
    let shown = state.selected.and_then(|stock| Some((stock, state.market.symbols.get(&stock)?)));
    heading::draw(state, shown, heading, buffer);
    match (state.overlay, shown) {
        (Some(Overlay::Help), _) => draw_help(body.union(activity), buffer),
        (Some(Overlay::Latency), _) => figures::draw_stages(state, body, buffer),
        (None, Some((stock, symbol_view))) => draw_market(state, stock, symbol_view, body, buffer),
        (None, None) => draw_absence(state, body, buffer),
    }
    if state.overlay != Some(Overlay::Help) {
        draw_activity(state, activity, buffer);
    }
    figures::draw_summary(state, figures, buffer);
    draw_prompt(state, prompt, buffer);
    if !has_colour {
        buffer.set_style(area, Style::new().fg(Color::Reset).bg(Color::Reset));
    }
}

/// Draws a titled rule along the top of `area`, and gives the rest.
fn pane(title: &str, area: Rect, buffer: &mut Buffer) -> Rect {
    let title = Span::from(format!("{title} ")).bold().not_dim();
    let block = Block::new().borders(Borders::TOP).border_style(Style::new().dim()).title(title);
    let inner = block.inner(area);
    block.render(area, buffer);
    inner
}

fn clock(time_ns: u64) -> String {
    let seconds = time_ns / 1_000_000_000;
    format!("{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60)
}

/// A count in at most five characters. A rounded one ends in a letter.
fn compact(count: u64) -> String {
    match count {
        0..100_000 => count.to_string(),
        100_000..10_000_000 => format!("{}k", count / 1_000),
        10_000_000..10_000_000_000 => format!("{}M", count / 1_000_000),
        _ => format!("{}G", count / 1_000_000_000),
    }
}

fn draw_absence(state: &ConsoleState, area: Rect, buffer: &mut Buffer) {
    let text = match state.selected.filter(|_| !state.market.symbols.is_empty()) {
        Some(stock) => format!("{stock} is not listed. Tab shows the next symbol that is."),
        None => "Waiting for the feed. Is `buttonwood serve` running? If it was given addresses, \
                 give the console its ready line with --ready."
            .to_owned(),
    };
    Paragraph::new(text).wrap(Wrap { trim: true }).render(pane("Book", area, buffer), buffer);
}

fn draw_market(
    state: &ConsoleState,
    stock: Stock,
    symbol_view: &SymbolView,
    area: Rect,
    buffer: &mut Buffer,
) {
    let side_width = if state.view().is_some() && area.width < 90 { 23 } else { 30 };
    let [ladder, side] =
        Layout::horizontal([Fill(1), Length(side_width.min(area.width * 2 / 5))]).spacing(2).areas(area);
    ladder::draw(state, stock, symbol_view, ladder, buffer);
    let order_rows = if state.account.is_some() { area.height * 2 / 5 } else { 0 };
    let [tape, orders] = Layout::vertical([Fill(1), Length(order_rows)]).areas(side);
    draw_tape(state, symbol_view, pane("Tape", tape, buffer), buffer);
    if let Some(account) = &state.account {
        let here = || account.blotter.orders.values().rev().filter(|order| order.stock.0 == stock.0);
        let title = format!("Orders: {} of {}", here().count(), account.blotter.orders.len());
        let lines: Vec<_> =
            here().take(order_rows.into()).map(|order| Line::from(order.to_string()).fg(OWN)).collect();
        Paragraph::new(lines).render(pane(&title, orders, buffer), buffer);
    }
}

fn draw_tape(state: &ConsoleState, symbol_view: &SymbolView, area: Rect, buffer: &mut Buffer) {
    if state.market.health[1].is_none() {
        return Line::from("needs --quotes").dim().render(area, buffer);
    }
    let line = |(index, sale): (usize, &Sale)| {
        let earlier = symbol_view.tape.range(index..).find(|earlier| earlier.price != sale.price);
        let colour =
            earlier.map_or(Color::Reset, |earlier| if sale.price > earlier.price { BID } else { OFFER });
        let (letter, word) = match sale.condition {
            b'A' => (' ', ""),
            b'F' => ('F', "sweep"),
            b'M' => ('M', "manual"),
            b'X' => ('X', "cross"),
            b'I' => ('I', "odd lot"),
            b'O' => ('O', "open"),
            b'H' => ('H', "reopen"),
            b'C' => ('C', "close"),
            b'B' => ('B', "broken"),
            _ => ('?', "?"),
        };
        Line::from(vec![
            clock(sale.time_ns).dim(),
            format!(" {:>5}", compact(sale.shares)).into(),
            format!(" {:>6}", sale.price).fg(colour),
            if area.width < 29 { format!(" {letter}") } else { format!(" {word}") }.fg(ALERT),
        ])
    };
    let lines: Vec<_> = symbol_view.tape.iter().enumerate().take(area.height.into()).map(line).collect();
    Paragraph::new(lines).render(area, buffer);
}

fn draw_activity(state: &ConsoleState, area: Rect, buffer: &mut Buffer) {
    let area = pane("Activity", area, buffer);
    let (rows, width) = (usize::from(area.height), usize::from(area.width) - 9);
    let mut lines = Vec::new();
    for notice in state.notices.iter().rev().take(rows).rev() {
        for (index, part) in wrap(&printable(&notice.text), width).into_iter().take(rows).enumerate() {
            let time = if index == 0 { clock(notice.time_ns) } else { String::new() };
            let colour = if notice.is_error { ALERT } else { Color::Reset };
            lines.push(Line::from(vec![format!("{time:9}").dim(), part.fg(colour)]));
        }
    }
    Paragraph::new(lines.split_off(lines.len().saturating_sub(rows))).render(area, buffer);
}

/// `text` in lines of at most `width` characters, but for a word that is longer.
fn wrap(text: &str, width: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split(' ') {
        match lines.last_mut().filter(|line| line.chars().count() + word.chars().count() < width) {
            Some(line) => line.extend([" ", word]),
            None => lines.push(word.to_owned()),
        }
    }
    lines
}

fn draw_prompt(state: &ConsoleState, area: Rect, buffer: &mut Buffer) {
    let prompt = &state.prompt;
    let (label, typed) = match &prompt.password_for {
        Some(name) => {
            (format!("password for {}: ", printable(name)), "*".repeat(prompt.line.chars().count()))
        }
        None => ("> ".to_owned(), prompt.line.clone()),
    };
    let room = usize::from(area.width).saturating_sub(label.len() + 1);
    let typed: String = typed.chars().skip(typed.chars().count().saturating_sub(room)).collect();
    let hint = match &state.account {
        _ if !prompt.line.is_empty() || prompt.password_for.is_some() => "",
        Some(_) => " buy 100@20.05   Tab next symbol   F1 help   F2 latency   Ctrl-C quit",
        None => " login NAME   Tab next symbol   F1 help   F2 latency   Ctrl-C quit",
    };
    Line::from(vec![label.bold(), typed.into(), " ".reversed(), hint.dim()]).render(area, buffer);
}

fn draw_help(area: Rect, buffer: &mut Buffer) {
    const INDENT: usize = 12;
    let area = pane("Commands (Esc goes back)", area, buffer);
    let options = [
        "ioc fok gtc on-open on-close nx auction aon post-only peg midpoint",
        "display=QTY",
        "stop=PRICE",
        "and the rest of a scenario's",
    ];
    let keys = ["Tab, Shift-Tab: symbols", "Up, Down: earlier lines"];
    let mut lines = Vec::new();
    for (role, forms) in HELP.iter().copied().chain([("options", &options[..]), ("keys", &keys)]) {
        let mut line = Line::from(format!("{role:INDENT$}").bold());
        for form in forms {
            if line.spans.len() > 1 && line.width() + form.len() > area.width.into() {
                lines.push(std::mem::replace(&mut line, Line::from(" ".repeat(INDENT))));
            }
            line.push_span(format!("{form}   "));
        }
        lines.push(line);
    }
    Paragraph::new(lines).render(area, buffer);
}
