//! A generated workload of one symbol through the `orderbook-rs` crate.

use std::hint::black_box;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use buttonwood_bench::flow::{Kind, Message, Workload};
use orderbook_rs::{Id, OrderBook, Side, TimeInForce, TradeResult};

/// How long it takes over the timed messages. Panics unless it makes the workload's trades.
pub(crate) fn time(workload: &Workload) -> Duration {
    let trades = Arc::new(Mutex::new(Vec::with_capacity(workload.fills.len())));
    let heard = Arc::clone(&trades);
    let listener = move |result: &TradeResult| {
        let made = result.match_result.trades().as_vec().iter().map(|trade| {
            (
                trade.maker_order_id(),
                trade.taker_order_id(),
                trade.quantity().as_u64(),
                trade.price().as_u128(),
            )
        });
        heard.lock().expect("one thread").extend(made);
    };
    let book = OrderBook::with_trade_listener("S0", Arc::new(listener));
    workload.messages[..workload.untimed].iter().for_each(|message| apply(&book, message));
    let start = Instant::now();
    workload.timed().iter().for_each(|message| apply(&book, message));
    let elapsed = start.elapsed();

    let expected = workload
        .fills
        .iter()
        .map(|fill| (id(fill.maker), id(fill.taker), fill.qty.into(), fill.price.0.into()));
    assert!(expected.eq(trades.lock().expect("one thread").drain(..)), "orderbook-rs made other trades");
    elapsed
}

/// Results go unread, since an IOC order's unfilled shares come back as an error. The trades are the check.
fn apply(book: &OrderBook<()>, message: &Message) {
    let add = |life| {
        let side = if message.side == buttonwood_core::Side::Buy { Side::Buy } else { Side::Sell };
        let (price, qty) = (message.price.0.into(), message.qty.into());
        black_box(book.add_limit_order(id(message.id), price, qty, side, life, None).is_ok());
    };
    let cancel = |order| {
        black_box(book.cancel_order(id(order)).is_ok());
    };
    match message.kind {
        Kind::Add => add(TimeInForce::Gtc),
        Kind::Ioc => add(TimeInForce::Ioc),
        Kind::Cancel => cancel(message.id),
        Kind::Replace => {
            cancel(message.other);
            add(TimeInForce::Gtc);
        }
        other => unreachable!("walk has no message of the kind {other:?}"),
    }
}

fn id(number: u32) -> Id {
    Id::sequential(number.into())
}
