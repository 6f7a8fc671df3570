//! The order audit trail: Rules 123(e) and 132B.

use buttonwood_core::{
    Action, Event, EventKind, Flags, MatchId, Order, OrderId, Participant, Price, Qty, SelfTrade, Side,
    SymbolId, Venue,
};
use rustc_hash::FxHashMap;

use super::market::Live;
use super::names::Names;
use super::section::{Context, Rows, Section};
use super::source::{Sender, Source, Step};
use crate::table::{Cell, Heading, keyword};

pub(super) const HEADING: Heading = Heading {
    name: "orders",
    title: "Order audit trail (Rules 123(e) and 132B)",
    columns: &[
        "day",
        "time",
        "symbol",
        "event",
        "order",
        "number",
        "side",
        "qty",
        "price",
        "open",
        "account",
        "firm",
        "capacity",
        "participant",
        "type",
        "limit",
        "stop",
        "time_in_force",
        "display",
        "held",
        "conditions",
        "previous",
        "venue",
        "match",
        "reason",
    ],
};

/// One thing that happened to one order.
#[derive(Default)]
pub(super) struct Line {
    pub(super) event: &'static str,
    pub(super) id: OrderId,
    pub(super) order: Option<Live>,
    pub(super) side: Option<Side>,
    pub(super) qty: Option<Qty>,
    pub(super) price: Option<Price>,
    pub(super) open: Option<Qty>,
    previous: Option<Cell>,
    venue: Option<Venue>,
    match_id: Option<MatchId>,
    pub(super) reason: Option<&'static str>,
}

/// What `event` means for each order that it names.
pub(super) fn lines(context: Context, step: &Step, event: &Event) -> Vec<Line> {
    let about = |event_name, id| {
        let order = context.market.order(event.symbol, id).cloned();
        Line { event: event_name, id, open: order.as_ref().map(|order| order.open), order, ..Line::default() }
    };
    let arrived = |event_name, open: Qty| {
        let order = step.arrival(open, None);
        let id = order.as_ref().map(|order| order.terms.id);
        let qty = order.as_ref().map(|order| order.terms.qty);
        Line {
            event: event_name,
            id: id.unwrap_or_default(),
            order,
            qty,
            open: Some(open),
            ..Line::default()
        }
    };
    let traded = |event_name, id, side, qty, price, match_id| Line {
        side,
        qty: Some(qty),
        price: Some(price),
        match_id: Some(match_id),
        ..about(event_name, id)
    };
    let line = match event.kind {
        EventKind::Accepted { open, .. } if matches!(step.command.action, Action::Cross(_)) => {
            arrived("cross", open)
        }
        EventKind::Accepted { open, .. } => arrived("received", open),
        EventKind::Rejected { order, reason } => {
            let line = match step.command.action {
                Action::Enter(_) | Action::Cross(_) | Action::Algorithm(_) => arrived("rejected", Qty::ZERO),
                Action::Replace { .. } => about("replace-rejected", order),
                Action::Cancel { .. } | Action::Reduce { .. } => about("cancel-rejected", order),
                _ => return Vec::new(),
            };
            Line { reason: Some(reason.as_str()), ..line }
        }
        EventKind::Replaced { order, open, .. } => {
            let old = context.market.order(event.symbol, order);
            Line {
                previous: old.map(Live::label),
                order: step.arrival(open, old),
                ..arrived("modified", open)
            }
        }
        EventKind::Cancelled { order, qty, open, reason } => Line {
            qty: Some(qty),
            open: Some(open),
            reason: Some(reason.as_str()),
            ..about("cancelled", order)
        },
        EventKind::CancelPending { order } => about("cancel-pending", order),
        EventKind::Elected { order, qty } => Line { qty: Some(qty), ..about("elected", order) },
        EventKind::Routed { order, venue, qty, price, .. } => {
            Line { qty: Some(qty), price: Some(price), venue: Some(venue), ..about("routed", order) }
        }
        EventKind::Returned { order, venue, qty } => {
            Line { qty: Some(qty), venue: Some(venue), ..about("returned", order) }
        }
        EventKind::FilledAway { order, venue, qty, price, open, match_id } => Line {
            venue: Some(venue),
            open: Some(open),
            ..traded("executed-away", order, None, qty, price, match_id)
        },
        EventKind::Trade(trade) => {
            let line = |side| Line {
                open: Some(trade.party(side).open),
                ..traded(
                    "executed",
                    trade.party(side).order,
                    Some(side),
                    trade.qty,
                    trade.price,
                    trade.match_id,
                )
            };
            return Side::BOTH.map(line).into();
        }
        EventKind::Busted(bust) => {
            let line = |(id, side)| traded("busted", id, Some(side), bust.qty, bust.price, bust.match_id);
            return [(bust.buyer, Side::Buy), (bust.seller, Side::Sell)].map(line).into();
        }
        _ => return Vec::new(),
    };
    vec![line]
}

impl Line {
    pub(super) fn label(&self, names: &Names) -> Cell {
        match &self.order {
            Some(order) => order.label(),
            None if self.id == OrderId::DEALER => "(dmm)".into(),
            None => names.directory.order(self.id),
        }
    }

    /// Rule 132B(b)(7) and (8).
    fn side(&self) -> Cell {
        let terms = self.order.as_ref().map(|order| &order.terms);
        match terms {
            _ if self.event == "cross" => "both".into(),
            Some(terms) if terms.flags.contains(Flags::SHORT_EXEMPT) => "short-exempt".into(),
            Some(terms) if terms.flags.contains(Flags::SHORT) => "short".into(),
            _ => self.side.or(terms.map(|terms| terms.side)).map(Cell::text).into(),
        }
    }

    fn cells(self, names: &Names) -> Vec<Cell> {
        let number = Some(self.id).filter(|id| ![OrderId::NONE, OrderId::DEALER].contains(id));
        let mut cells = vec![
            self.event.into(),
            self.label(names),
            // As text, since the algorithm's numbers are beyond what a double holds.
            number.map(Cell::decimal).into(),
            self.side(),
            self.qty.into(),
            self.price.into(),
            self.open.into(),
        ];
        cells.extend(
            self.order.map_or_else(Default::default, |order| terms(names, &order).map(Some)).map(Cell::from),
        );
        cells.extend([
            self.previous.into(),
            self.venue.map(|venue| names.directory.venue(venue)).into(),
            self.match_id.map(Cell::decimal).into(),
            self.reason.into(),
        ]);
        cells
    }
}

/// The columns from `account` to `conditions`.
fn terms(names: &Names, order: &Live) -> [Cell; 11] {
    let terms = &order.terms;
    let participant = match terms.participant {
        Participant::Broker(broker) => names.directory.broker(broker),
        other => Cell::Text(keyword(other)),
    };
    // Rule 123(e)(10): an order is not held where someone has discretion over its price or time.
    let not_held = terms.discretion > Price(0) || terms.flags.contains(Flags::CROWD);
    let mut conditions = conditions(terms);
    // Rule 132B(b)(11).
    conditions.extend(order.tag.lifetime_seconds.map(|seconds| format!("expires-after={seconds}s")));
    [
        names.directory.account(terms.owner),
        order.tag.firm.as_deref().or(names.directory.firm(terms.owner)).into(),
        order.tag.capacity.into(),
        participant,
        designation(terms).into(),
        terms.limit.into(),
        terms.stop.into(),
        Cell::Text(keyword(terms.time_in_force)),
        terms.display.into(),
        (!not_held).into(),
        (!conditions.is_empty()).then(|| Cell::Text(conditions.join(" "))).into(),
    ]
}

/// Rules 123(e)(7) and 132B(b)(9).
fn designation(order: &Order) -> &'static str {
    match (order.limit.is_some(), order.stop.is_some()) {
        (true, true) => "stop-limit",
        (false, true) => "stop",
        _ if order.flags.contains(Flags::ISO) => "intermarket-sweep",
        (true, _) if order.flags.contains(Flags::AUCTION) => "auction-limit",
        (true, _) => "limit",
        (false, _) if order.flags.contains(Flags::NX) => "auto-ex-market",
        (false, _) => "market",
    }
}

/// Rules 123(e)(11) and 132B(b)(14).
fn conditions(order: &Order) -> Vec<String> {
    let flags = (order.flags - Flags::SHORT - Flags::SHORT_EXEMPT).iter_names();
    let mut words: Vec<String> = flags.map(|(name, _)| name.to_lowercase().replace('_', "-")).collect();
    words.extend(order.percentage.map(|kind| format!("percentage={}", keyword(kind))));
    words.extend((order.discretion > Price(0)).then(|| format!("discretion={}", order.discretion)));
    words.extend((!order.min_qty.is_zero()).then(|| format!("min-qty={}", order.min_qty)));
    words.extend(
        (order.self_trade != SelfTrade::Allow).then(|| format!("self-trade={}", keyword(order.self_trade))),
    );
    words
}

pub(super) struct Audit {
    /// The buyer and the seller of each trade that is later busted, as they were when they traded.
    busted: FxHashMap<(SymbolId, MatchId), [Option<Live>; 2]>,
}

impl Audit {
    /// Finds the busts in `source`, so that only their orders need be remembered after they have filled.
    pub(super) fn new<S: Source>(source: &S) -> Result<Self, S::Error> {
        let mut busted = FxHashMap::default();
        source.play(&mut |_, step| {
            for event in step.events {
                if let EventKind::Busted(bust) = event.kind {
                    busted.insert((event.symbol, bust.match_id), [None, None]);
                }
            }
            Ok(())
        })?;
        Ok(Self { busted })
    }
}

impl Section for Audit {
    fn handle_event(&mut self, context: Context, step: &Step, event: &Event, rows: &mut Rows) {
        for mut line in lines(context, step, event) {
            let parties = line.match_id.and_then(|id| self.busted.get_mut(&(event.symbol, id)));
            if let (Some(parties), Some(side)) = (parties, line.side) {
                let party = &mut parties[side as usize];
                if matches!(event.kind, EventKind::Trade(_)) {
                    party.clone_from(&line.order);
                } else if line.order.is_none() && party.is_some() {
                    line.order.clone_from(party);
                    line.open = Some(Qty::ZERO);
                }
            }
            rows.push(context.row(context.time, event.symbol, line.cells(context.names)));
        }
    }

    fn handle_refusal(&mut self, context: Context, sender: &Sender, rows: &mut Rows) {
        let cell = |column: &&str| match *column {
            "day" => context.day.into(),
            "time" => Cell::text(context.time),
            "event" => "refused".into(),
            "symbol" => sender.symbol.as_deref().into(),
            "order" => sender.name.as_deref().into(),
            "account" => sender.owner.map(|owner| context.names.directory.account(owner)).into(),
            "reason" => sender.refusal.as_deref().into(),
            _ => Cell::Empty,
        };
        rows.push(HEADING.columns.iter().map(cell).collect());
    }
}
