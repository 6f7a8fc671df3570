//! The core's events in the scenario's own names. They serialize as the JSON lines of `run --json`.

use std::borrow::Cow;

use buttonwood_core::{
    Action, AlgorithmReason, Basis, CancelReason, Condition, Engine, EventKind, Imbalance, LimitKind, Lot,
    MatchId, OrderId, Phase, Price, PriceRange, PrintKind, Qty, Quote, RejectReason, Side, SymbolId, Time,
    Trade, ViewLevel,
};
use serde::{Serialize, Serializer};

use super::names::Names;
use super::player::Applied;
use super::residual::Residual;
use super::step::Step;

/// A fact, with the line that caused it.
#[derive(Serialize)]
pub(super) struct Stamped<'a> {
    pub(super) line: usize,
    #[serde(flatten)]
    pub(super) fact: Fact<'a>,
    #[serde(serialize_with = "as_text")]
    pub(super) time: Time,
    pub(super) symbol: &'a str,
}

impl<'a> Stamped<'a> {
    pub(super) fn new(step: &Step, names: &'a Names, fact: Fact<'a>) -> Self {
        Stamped { line: step.line, fact, time: step.time, symbol: names.symbol(step.symbol) }
    }
}

#[derive(Serialize)]
#[serde(tag = "event", rename_all = "snake_case")]
pub(super) enum Fact<'a> {
    Accepted {
        order: &'a str,
        qty: Qty,
    },
    Rejected {
        order: Cow<'a, str>,
        reason: &'static str,
    },
    Replaced {
        order: &'a str,
        qty: Qty,
        kept_time: bool,
    },
    Cancelled {
        order: &'a str,
        qty: Qty,
        open: Qty,
        reason: &'static str,
    },
    CancelPending {
        order: &'a str,
    },
    Fill(Fill<'a>),
    Print {
        qty: u64,
        price: Price,
        kind: PrintKind,
    },
    Elected {
        order: &'a str,
        qty: Qty,
    },
    Routed {
        order: &'a str,
        venue: &'a str,
        qty: Qty,
        price: Price,
    },
    FilledAway {
        order: &'a str,
        venue: &'a str,
        qty: Qty,
        price: Price,
    },
    Returned {
        order: &'a str,
        venue: &'a str,
        qty: Qty,
    },
    Quote(Quote),
    Phase {
        phase: Phase,
    },
    Limits {
        kind: LimitKind,
        range: Option<[Price; 2]>,
    },
    ShortSaleTest {
        on: bool,
    },
    Imbalance(Imbalance),
    Trial {
        price: Price,
        buy: u64,
        sell: u64,
    },
    View(ViewLevel),
    Position {
        shares: i64,
    },
    Busted {
        trade: MatchId,
        buyer: &'a str,
        seller: &'a str,
        qty: Qty,
        price: Price,
    },
    Message {
        order: &'a str,
        reason: AlgorithmReason,
        side: Side,
        qty: Qty,
        limit: Option<Price>,
    },
    Live(Residual<'a>),
    State(Market),
    /// A running exchange does not say why an order got its shares, or whose they were.
    #[serde(rename = "fill")]
    RemoteFill {
        order: &'a str,
        qty: Qty,
        price: Price,
        open: Qty,
        trade: MatchId,
    },
    #[serde(rename = "rejected")]
    RemoteRejected {
        order: Cow<'a, str>,
        reason: String,
    },
    Expect {
        ok: bool,
        expected: String,
        got: String,
    },
}

/// One party's side of a trade.
#[derive(Serialize)]
pub(super) struct Fill<'a> {
    pub(super) order: &'a str,
    pub(super) side: Side,
    pub(super) qty: Qty,
    pub(super) price: Price,
    /// Why it got the shares, but for those that it got by `priority`.
    pub(super) basis: Basis,
    pub(super) priority: Qty,
    pub(super) contra: &'a str,
    pub(super) open: Qty,
    pub(super) trade: MatchId,
}

/// What the public knows of a symbol.
#[derive(Serialize)]
#[doc(hidden)]
pub struct Market {
    pub bid: Option<Lot>,
    pub offer: Option<Lot>,
    pub bids: Vec<Lot>,
    pub offers: Vec<Lot>,
    pub auto_buy: bool,
    pub auto_sell: bool,
    pub condition: Condition,
    pub phase: Phase,
    pub lrp: Option<[Price; 2]>,
    pub momentum: Option<[Price; 2]>,
    pub bands: Option<[Price; 2]>,
}

impl Market {
    pub(super) fn of(engine: &Engine, symbol: SymbolId) -> Market {
        let Quote { bid, offer, auto_buy, auto_sell, condition, .. } =
            engine.quote(symbol).unwrap_or_default();
        let [bids, offers] = Side::BOTH.map(|side| engine.depth(symbol, side).collect());
        let [lrp, momentum, bands] = [LimitKind::Lrp, LimitKind::Momentum, LimitKind::Bands]
            .map(|kind| engine.limits(symbol, kind).map(pair));
        let phase = engine.phase(symbol).unwrap_or_default();
        Market { bid, offer, bids, offers, auto_buy, auto_sell, condition, phase, lrp, momentum, bands }
    }
}

fn pair(range: PriceRange) -> [Price; 2] {
    [range.low, range.high]
}

fn as_text<S: Serializer>(time: &Time, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(time)
}

/// The word for a variant in JSON, with hyphens as a scenario writes it.
pub(super) fn keyword(variant: impl Serialize) -> String {
    buttonwood_analysis::table::keyword(variant).replace("pre-open", "preopen")
}

/// Appends what a command of `step` caused to `facts`.
pub(super) fn describe<'a>(step: &Step, names: &'a Names, applied: &Applied, facts: &mut Vec<Stamped<'a>>) {
    for event in applied.events {
        let (line, time, symbol) = (step.line, applied.time, names.symbol(event.symbol));
        let mut add = |fact| facts.push(Stamped { line, fact, time, symbol });
        match event.kind {
            EventKind::Trade(trade) => {
                add(fill(&trade, trade.maker_side, names));
                add(fill(&trade, trade.maker_side.opposite(), names));
            }
            EventKind::Accepted { order, open } => {
                add(Fact::Accepted { order: names.order(order), qty: open });
                message(applied, names).into_iter().for_each(add);
            }
            EventKind::Rejected { order, reason } => add(refusal(step, applied, order, reason, names)),
            kind => renamed(kind, names).into_iter().for_each(add),
        }
    }
}

fn fill<'a>(trade: &Trade, side: Side, names: &'a Names) -> Fact<'a> {
    let party = trade.party(side);
    Fact::Fill(Fill {
        order: names.order(party.order),
        side,
        qty: trade.qty,
        price: trade.price,
        basis: party.basis,
        priority: if side == trade.maker_side { trade.priority } else { Qty::ZERO },
        contra: names.order(trade.party(side.opposite()).order),
        open: party.open,
        trade: trade.match_id,
    })
}

/// A message of the default algorithm, which no line of the scenario spells out.
fn message<'a>(applied: &Applied, names: &'a Names) -> Option<Fact<'a>> {
    let Action::Algorithm(message) = applied.command.action else { return None };
    (message.id >= OrderId::FIRST_ALGORITHMIC).then(|| Fact::Message {
        order: names.order(message.id),
        reason: message.reason,
        side: message.side,
        qty: message.qty,
        limit: Some(message.price).filter(|price| price.is_valid()),
    })
}

fn refusal<'a>(
    step: &Step,
    applied: &Applied,
    order: OrderId,
    why: RejectReason,
    names: &'a Names,
) -> Fact<'a> {
    match applied.command.action {
        // A reaction shares the line of its order, where a rejection would seem to be the order's.
        Action::Algorithm(message)
            if message.reason.is_reaction() && !message.qty.is_zero() && why != RejectReason::DuplicateId =>
        {
            let reason = CancelReason::NotAllowed.as_str();
            Fact::Cancelled { order: names.order(order), qty: message.qty, open: Qty::ZERO, reason }
        }
        _ if order == OrderId::NONE => {
            let command = step.text.split(' ').next().unwrap_or_default().to_ascii_lowercase();
            Fact::Rejected { order: format!("({command})").into(), reason: why.as_str() }
        }
        _ => Fact::Rejected { order: names.order(order).into(), reason: why.as_str() },
    }
}

fn renamed(kind: EventKind, names: &Names) -> Option<Fact<'_>> {
    let id = |order| names.order(order);
    Some(match kind {
        EventKind::Replaced { order, open, kept_time, .. } => {
            Fact::Replaced { order: id(order), qty: open, kept_time }
        }
        EventKind::Cancelled { order, qty, open, reason } => {
            Fact::Cancelled { order: id(order), qty, open, reason: reason.as_str() }
        }
        EventKind::CancelPending { order } => Fact::CancelPending { order: id(order) },
        EventKind::Print { qty, price, kind } => Fact::Print { qty, price, kind },
        EventKind::Elected { order, qty } => Fact::Elected { order: id(order), qty },
        EventKind::Routed { order, venue, qty, price, .. } => {
            Fact::Routed { order: id(order), venue: names.venue(venue), qty, price }
        }
        EventKind::FilledAway { order, venue, qty, price, .. } => {
            Fact::FilledAway { order: id(order), venue: names.venue(venue), qty, price }
        }
        EventKind::Returned { order, venue, qty } => {
            Fact::Returned { order: id(order), venue: names.venue(venue), qty }
        }
        EventKind::Quote(quote) => Fact::Quote(quote),
        EventKind::Phase(phase) => Fact::Phase { phase },
        EventKind::Limits { kind, range } => Fact::Limits { kind, range: range.map(pair) },
        EventKind::ShortSaleTest(on) => Fact::ShortSaleTest { on },
        EventKind::Imbalance(imbalance) => Fact::Imbalance(imbalance),
        EventKind::Trial { price, buy, sell } => Fact::Trial { price, buy, sell },
        EventKind::ViewLevel(level) => Fact::View(level),
        EventKind::ViewEnd { position } => Fact::Position { shares: position },
        EventKind::Busted(bust) => {
            let (buyer, seller) = (id(bust.buyer), id(bust.seller));
            Fact::Busted { trade: bust.match_id, buyer, seller, qty: bust.qty, price: bust.price }
        }
        _ => return None,
    })
}
