mod binary;
mod databento;
mod dialects;
mod halts;
mod tables;

use std::io::Cursor;

use buttonwood_core::{Flags, Order, TimeInForce};

use super::*;
use crate::text::Source;

fn open(bytes: impl Into<Vec<u8>>) -> Result<Flow, String> {
    let source = Source::new("f", Cursor::new(bytes.into()));
    source.and_then(|source| Flow::new(source, None)).map_err(|error| error.to_string())
}

/// Every step, a line each, and the flow at its end.
fn drain(bytes: impl Into<Vec<u8>>) -> Result<(Vec<String>, Flow), String> {
    drain_flow(open(bytes)?)
}

fn drain_flow(mut flow: Flow) -> Result<(Vec<String>, Flow), String> {
    let mut lines = Vec::new();
    while let Some(Step { time, symbol, request }) = flow.next_step().map_err(|error| error.to_string())? {
        let request = match request {
            Request::List(_) => continue,
            Request::Enter(order) => terms(order),
            Request::Execute { taker, maker } => format!("{} against {maker}", terms(taker)),
            Request::Reduce { order, by, open } => format!("reduce {order} by {by} to {open}"),
            Request::Cancel(order) => format!("cancel {order}"),
            Request::Replace { order, with, .. } => format!("{} for {order}", terms(with)),
        };
        lines.push(format!("{} {} {request}", time.0, flow.tickers()[usize::from(symbol.0)]));
    }
    Ok((lines, flow))
}

#[track_caller]
fn steps(bytes: impl Into<Vec<u8>>) -> Vec<String> {
    drain(bytes).unwrap().0
}

/// Checks that the file gives the `expected` steps, and a warning that contains `warning`.
#[track_caller]
fn assert_reads(bytes: impl Into<Vec<u8>>, expected: &[impl AsRef<str>], warning: &str) {
    let (steps, flow) = drain(bytes).unwrap();
    assert_eq!(steps, expected.iter().map(AsRef::as_ref).collect::<Vec<_>>());
    let warnings = flow.warnings().join("\n");
    assert!(if warning.is_empty() { warnings.is_empty() } else { warnings.contains(warning) }, "{warnings}");
}

#[track_caller]
fn assert_fails(bytes: impl Into<Vec<u8>>, start: &str) {
    let error = drain(bytes).map(|(steps, _)| steps).expect_err(start);
    assert!(error.starts_with(start) && error.len() < 400, "{error}");
}

fn terms(order: Order) -> String {
    let price = order.limit.map_or("market".into(), |price| price.0.to_string());
    let remarks = [
        (order.time_in_force != TimeInForce::Day).then(|| format!(" {:?}", order.time_in_force)),
        order.display.map(|shown| format!(" show {shown}")),
        order.stop.map(|stop| format!(" stop {}", stop.0)),
        order.flags.contains(Flags::SHORT).then(|| " short".into()),
    ];
    let remarks: String = remarks.into_iter().flatten().collect();
    format!("{}: {:?} {} at {price}{remarks}", order.id, order.side, order.qty)
}
