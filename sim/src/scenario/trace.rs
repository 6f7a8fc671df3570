//! Writes a run, for people or as JSON lines.

use std::io::{self, Write};

use buttonwood_core::{Basis, Condition, Imbalance, Lot, Price, PrintKind, Time, ViewLevel};

use super::expect::{at, automatic, quoted};
use super::fact::{Fact, Fill, Market, Stamped, keyword};
use super::residual::Residual;
use super::step::{Instruction, Step};
use buttonwood_analysis::printable;

const BOLD: &str = "1";
const RED: &str = "31";
const GREEN: &str = "32";

/// How the trace of a scenario is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TraceStyle {
    /// Text for people.
    Plain,
    /// The same text, with a terminal's colours.
    Coloured,
    /// One JSON object a line.
    Json,
}

pub(super) struct Trace<W> {
    out: W,
    json: bool,
    colour: bool,
    /// The step's symbol is named by the line above, so only other symbols are named again.
    symbol: String,
    /// The last time that a line of a wait was headed with.
    clock: Option<Time>,
    waiting: bool,
}

impl<W: Write> Trace<W> {
    pub(super) fn new(out: W, style: TraceStyle) -> Self {
        let json = style == TraceStyle::Json;
        let colour = style == TraceStyle::Coloured;
        Trace { out, json, colour, symbol: String::new(), clock: None, waiting: false }
    }

    pub(super) fn step(&mut self, step: &Step, symbol: &str) -> io::Result<()> {
        if self.json {
            return Ok(());
        }
        symbol.clone_into(&mut self.symbol);
        self.waiting = matches!(step.instruction, Instruction::Wait);
        self.clock = None;
        write!(self.out, "{:>4}  {}", step.line, self.styled(BOLD, &printable(&step.text)))?;
        // An expectation's verdict ends its line.
        if matches!(step.instruction, Instruction::Expect(_)) { Ok(()) } else { writeln!(self.out) }
    }

    pub(super) fn fact(&mut self, stamped: &Stamped) -> io::Result<()> {
        if self.json {
            serde_json::to_writer(&mut self.out, stamped)?;
            return writeln!(self.out);
        }
        if let Fact::Expect { ok, got, .. } = &stamped.fact {
            let failure = format!("FAILED: got {}", printable(got));
            let verdict = if *ok { self.styled(GREEN, "ok") } else { self.styled(RED, &failure) };
            return writeln!(self.out, "  {verdict}");
        }
        for (label, text) in rows(&stamped.fact) {
            if self.waiting && self.clock.replace(stamped.time) != Some(stamped.time) {
                writeln!(self.out, "        at {}", stamped.time)?;
            }
            let named = stamped.symbol != self.symbol;
            let place = if named { format!(" [{}]", stamped.symbol) } else { String::new() };
            writeln!(self.out, "        {label:<10}{}{place}", printable(&text))?;
        }
        Ok(())
    }

    pub(super) fn finish(&mut self, expectations: usize, failures: usize) -> io::Result<()> {
        if !self.json && expectations > 0 {
            writeln!(self.out, "\n{} of {expectations} expectations met", expectations - failures)?;
        }
        self.out.flush()
    }

    fn styled(&self, style: &str, text: &str) -> String {
        if self.colour { format!("\x1b[{style}m{text}\x1b[0m") } else { text.into() }
    }
}

type Row = (&'static str, String);

fn rows(fact: &Fact) -> Vec<Row> {
    let row = match fact {
        // The maker's row names the incoming order.
        Fact::Fill(Fill { basis: Basis::Incoming, .. }) | Fact::Accepted { .. } | Fact::Expect { .. } => {
            return Vec::new();
        }
        Fact::State(market) => return state(market),
        Fact::Fill(fill) => ("fill", filled(fill)),
        Fact::Live(residual) => ("live", left(residual)),
        Fact::Message { order, reason, side, qty, limit } => {
            let price = limit.map_or(String::new(), |price| format!("@{price}"));
            ("message", format!("{order} would {side} {qty}{price} ({})", keyword(reason)))
        }
        Fact::Rejected { order, reason } => ("rejected", format!("{order}: {reason}")),
        Fact::RemoteRejected { order, reason } => ("rejected", format!("{order}: {reason}")),
        Fact::RemoteFill { order, qty, price, open, trade } => {
            ("fill", format!("{order} {qty}@{price} in trade {trade}, {open} open"))
        }
        Fact::Replaced { order, qty, kept_time } => {
            let place = if *kept_time { "keeps its time" } else { "takes a new time" };
            ("replaced", format!("{order} has {qty} open, and {place}"))
        }
        Fact::Cancelled { order, qty, reason, .. } => ("cancelled", format!("{qty} of {order}: {reason}")),
        Fact::CancelPending { order } => {
            ("pending", format!("the cancel of {order} waits for routed shares"))
        }
        Fact::Print { qty, price, kind: PrintKind::Automatic } => ("print", format!("{qty}@{price}")),
        Fact::Print { qty, price, kind } => ("print", format!("{qty}@{price} ({})", keyword(kind))),
        Fact::Elected { order, qty } => ("elected", format!("{qty} of {order}")),
        Fact::Routed { order, venue, qty, price } => {
            ("routed", format!("{qty}@{price} of {order} to {venue}"))
        }
        Fact::FilledAway { order, venue, qty, price } => {
            ("away", format!("{qty}@{price} of {order} traded at {venue}"))
        }
        Fact::Returned { order, venue, qty } => ("returned", format!("{qty} of {order} from {venue}")),
        Fact::Quote(q) => quote(q.bid, q.offer, q.auto_buy, q.auto_sell, q.condition),
        Fact::Phase { phase } => ("phase", keyword(phase)),
        Fact::Limits { kind, range } => ("limits", format!("{}: {}", keyword(kind), span(*range))),
        Fact::ShortSaleTest { on } => ("shorts", format!("price test {}", automatic(*on, *on))),
        Fact::Imbalance(imbalance) => ("imbalance", published(imbalance)),
        Fact::Trial { price, buy, sell } => ("trial", format!("{buy} to buy and {sell} to sell at {price}")),
        Fact::View(level) => {
            let parts: Vec<_> = view_parts(level).map(|(name, qty)| format!("{name} {qty}")).collect();
            ("view", format!("{} {}: {}", level.side, at(level.price), parts.join(", ")))
        }
        Fact::Position { shares } => ("position", shares.to_string()),
        Fact::Busted { trade, buyer, seller, qty, price } => {
            ("busted", format!("trade {trade}: {buyer} bought {qty}@{price} from {seller}"))
        }
    };
    vec![row]
}

fn filled(fill: &Fill) -> String {
    let Fill { order, side, qty, price, contra, priority, trade, .. } = *fill;
    let why = if priority.is_zero() {
        reason(fill.basis).into()
    } else if priority >= qty {
        reason(Basis::Priority).into()
    } else {
        format!("{priority} {}, {} {}", reason(Basis::Priority), qty - priority, reason(fill.basis))
    };
    format!("{order} {side}s {qty}@{price} against {contra}, {why} (trade {trade})")
}

fn left(residual: &Residual) -> String {
    let Residual { order, side, open, limit, shown, shown_at, away, waits_for } = *residual;
    let mut parts = vec![format!("{order} has {open}{} to {side}", at(limit))];
    parts.extend((!away.is_zero()).then(|| format!("{away} of them routed")));
    parts.push(match (shown_at, waits_for) {
        (Some(price), _) => format!("and shows {shown}@{price}"),
        (None, Some(what)) => format!("shows nothing, and waits for {what}"),
        (None, None) => "and shows nothing".into(),
    });
    parts.join(", ")
}

fn reason(basis: Basis) -> &'static str {
    match basis {
        Basis::Time => "by time",
        Basis::Priority => "by priority for setting the price",
        Basis::Parity => "on parity",
        Basis::Reserve => "from reserve, after all that was displayed",
        Basis::BetterPrice => "ahead of others for its better price",
        Basis::Yielded => "after those it yields to",
        Basis::Size => "by precedence of size",
        Basis::Elected => "once elected",
        Basis::Discretion => "by its discretion",
        Basis::Midpoint => "at the midpoint",
        Basis::Schedule => "from the capital commitment schedule",
        Basis::Reaction => "as the specialist's reaction",
        Basis::Dealer => "as dealer, where nobody else would",
        Basis::Cross => "in an agency cross",
        _ => "as the incoming order",
    }
}

fn quote(bid: Option<Lot>, offer: Option<Lot>, auto_buy: bool, auto_sell: bool, why: Condition) -> Row {
    let lots = format!("{} {}", quoted(bid), quoted(offer));
    if auto_buy && auto_sell {
        return ("quote", lots);
    }
    ("quote", format!("{lots}, auto {} ({})", automatic(auto_buy, auto_sell), keyword(why)))
}

fn span(range: Option<[Price; 2]>) -> String {
    range.map_or("none".into(), |[low, high]| format!("{low} to {high}"))
}

fn published(imbalance: &Imbalance) -> String {
    let excess =
        imbalance.side.map_or("none over".into(), |side| format!("{} more to {side}", imbalance.excess));
    format!("{} paired and {excess}, for the {}", imbalance.paired, keyword(imbalance.auction))
}

/// The kinds of interest that the specialist sees at a price.
pub(super) fn view_parts(level: &ViewLevel) -> impl Iterator<Item = (&'static str, u64)> {
    let ViewLevel { book, brokers, dealer, crowd, stops, .. } = *level;
    let parts =
        [("book", book), ("brokers", brokers), ("dealer", dealer), ("crowd", crowd), ("stops", stops)];
    parts.into_iter().filter(|(_, qty)| *qty > 0)
}

fn state(market: &Market) -> Vec<Row> {
    let depth = |lots: &[Lot]| match lots {
        [] => "none".into(),
        _ => lots.iter().map(|lot| quoted(Some(*lot))).collect::<Vec<_>>().join(" "),
    };
    let mut rows = vec![
        ("phase", keyword(market.phase)),
        quote(market.bid, market.offer, market.auto_buy, market.auto_sell, market.condition),
        ("bids", depth(&market.bids)),
        ("offers", depth(&market.offers)),
    ];
    let limits = [("lrp", market.lrp), ("momentum", market.momentum), ("bands", market.bands)];
    rows.extend(
        limits.into_iter().filter(|(_, range)| range.is_some()).map(|(name, range)| (name, span(range))),
    );
    rows
}
