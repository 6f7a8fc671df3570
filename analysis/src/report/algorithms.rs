//! The log of algorithmic messages and of what became of them: Rule 104(f)(i) of 2005.
//!
//! From 2008 the algorithm's own kind of message is a line of the capital commitment schedule.

use buttonwood_core::{
    Action, AlgorithmMessage, AlgorithmReason, Event, EventKind, Flags, OrderId, QuoteId, SymbolId,
};
use rustc_hash::FxHashMap;

use super::audit::{Line, lines};
use super::market::Live;
use super::section::{Context, Rows, Section};
use super::source::Step;
use crate::table::{Cell, Heading, keyword};

pub(super) const HEADING: Heading = Heading {
    name: "algorithms",
    title: "Algorithmic messages (Rule 104(f))",
    columns: &[
        "day",
        "time",
        "symbol",
        "event",
        "order",
        "account",
        "code",
        "side",
        "qty",
        "price",
        "open",
        "names_order",
        "names_quote",
        "reason",
    ],
};

#[derive(Default)]
pub(super) struct Algorithms {
    live: FxHashMap<(SymbolId, OrderId), AlgorithmMessage>,
}

impl Section for Algorithms {
    fn handle_event(&mut self, context: Context, step: &Step, event: &Event, rows: &mut Rows) {
        let sent = match step.command.action {
            Action::Algorithm(message) if step.command.symbol == event.symbol => Some(message),
            _ => None,
        };
        for mut line in lines(context, step, event) {
            let key = (event.symbol, line.id);
            let own = sent.filter(|message| message.id == line.id);
            let message = own.or(self.live.get(&key).copied());
            let is_schedule = |order: &Live| order.terms.flags.contains(Flags::SCHEDULE);
            if message.is_none() && !line.order.as_ref().is_some_and(is_schedule) {
                continue;
            }
            match event.kind {
                EventKind::Accepted { .. } => self.live.extend(own.map(|message| (key, message))),
                EventKind::Rejected { .. } => {}
                _ if line.open.is_some_and(|open| open.is_zero()) => drop(self.live.remove(&key)),
                _ => {}
            }
            if own.is_some_and(|message| message.reason == AlgorithmReason::Withdraw)
                && line.event == "cancelled"
            {
                line.event = "withdrawn";
            }
            rows.push(context.row(context.time, event.symbol, cells(context, message, &line)));
        }
    }
}

fn cells(context: Context, message: Option<AlgorithmMessage>, line: &Line) -> [Cell; 11] {
    let terms = line.order.as_ref().map(|order| order.terms);
    // A reaction takes its side, and but for price improvement its price, from the order that it meets.
    let code = message.map(|message| message.reason);
    let side = terms.map(|terms| terms.side).filter(|_| !code.is_some_and(AlgorithmReason::is_reaction));
    let has_price = !matches!(code, Some(AlgorithmReason::AddVolume | AlgorithmReason::MatchAway));
    let price = terms.and_then(|terms| terms.limit).filter(|_| has_price);
    let named = message.map(|message| message.order).filter(|order| *order != OrderId::NONE);
    [
        line.event.into(),
        line.label(context.names),
        terms.map(|terms| context.names.directory.account(terms.owner)).into(),
        code.map_or("schedule".into(), |code| Cell::Text(keyword(code))),
        line.side.or(side).map(Cell::text).into(),
        line.qty.into(),
        line.price.or(price).into(),
        line.open.into(),
        named.map(|order| context.names.directory.order(order)).into(),
        message.map(|message| message.quote).filter(|quote| *quote != QuoteId(0)).map(|quote| quote.0).into(),
        line.reason.into(),
    ]
}
