//! A book written straight from the rules, as plainly as possible: one list of orders, searched from end
//! to end, and shares dealt one lot at a time. The engine must agree with it, event for event.

mod book;
mod matching;
mod rule72;

use buttonwood_core::{
    CancelReason, Capacity, Engine, EventKind, Lot, OrderId, Price, RejectReason, Rulebook, Side,
};

use self::book::Book;
use crate::{Step, Verdict, ensure, parameter};

/// The engine's events about orders, the tape and the quote. `Shown` is compared as the depth it makes.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Report {
    Accepted { order: OrderId, open: u32 },
    Rejected { order: OrderId, reason: RejectReason },
    Cancelled { order: OrderId, qty: u32, open: u32, reason: CancelReason },
    Replaced { order: OrderId, new_id: OrderId, open: u32, kept_time: bool },
    Elected { order: OrderId },
    Trade { maker: OrderId, taker: OrderId, qty: u32, price: Price, priority: u32, shown: bool },
    Print { qty: u64, price: Price },
    Quote { bid: Option<Lot>, offer: Option<Lot> },
}

pub(crate) fn agrees(rules: &Rulebook, steps: &[Step]) -> Verdict {
    let mut engine = Engine::new(rules.clone(), Capacity::default());
    let mut book = Book::new(rules.name() == "parity-2015", parameter(rules, "hidden_orders") == "on");
    for (time, command) in steps {
        let mut events = Vec::new();
        engine.apply(*time, command, &mut events);
        let got: Vec<_> = events.iter().filter_map(|event| report(event.kind)).collect();
        let wanted = book.apply(command.action);
        ensure!(got == wanted, "the engine gave\n{got:?}\nand the naive book\n{wanted:?}");
        for side in Side::BOTH {
            let (got, wanted) = (engine.depth(command.symbol, side).collect::<Vec<_>>(), book.depth(side));
            ensure!(got == wanted, "the engine's {side} depth is {got:?}, and the naive book's {wanted:?}");
        }
    }
    Ok(())
}

fn report(kind: EventKind) -> Option<Report> {
    Some(match kind {
        EventKind::Accepted { order, open } => Report::Accepted { order, open: open.0 },
        EventKind::Rejected { order, reason } => Report::Rejected { order, reason },
        EventKind::Cancelled { order, qty, open, reason } => {
            Report::Cancelled { order, qty: qty.0, open: open.0, reason }
        }
        EventKind::Replaced { order, new_id, open, kept_time } => {
            Report::Replaced { order, new_id, open: open.0, kept_time }
        }
        EventKind::Elected { order, .. } => Report::Elected { order },
        EventKind::Trade(trade) => Report::Trade {
            maker: trade.maker.order,
            taker: trade.taker.order,
            qty: trade.qty.0,
            price: trade.price,
            priority: trade.priority.0,
            shown: trade.maker.shown,
        },
        EventKind::Print { qty, price, .. } => Report::Print { qty, price },
        EventKind::Quote(quote) => Report::Quote { bid: quote.bid, offer: quote.offer },
        _ => return None,
    })
}
