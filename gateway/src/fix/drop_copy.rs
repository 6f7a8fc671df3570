//! Describes, as ExecutionReports, the orders that the blotter does not know: above all those entered over OUCH.

use buttonwood_core::{CancelReason, Order, OrderId, Qty, SymbolId};

use super::blotter::{Name, OrderState};
use super::execution::{ExecKind, Execution, Fill, OrderEcho, Progress, status};
use super::message_log::MessageLog;
use super::terms::{Refused, Terms};
use crate::accounts::Protocol;
use crate::orders::{self, Change, ClientData, OpenOrder, Report};
use crate::ouch::{self, Inbound, LoggedRequest, Token};
use crate::refusal::RejectCause;

/// Returns the state of an order from what the order manager knows of it.
fn state_of(report: &Report<'_>, order: &OpenOrder) -> Option<OrderState> {
    let filled = order.filled.try_into().unwrap_or(u32::MAX);
    let progress = Progress { status: status::NEW, open: 0, filled, value: order.filled_value };
    let terms = Terms::of(report.ticker(order.symbol)?, &order.terms);
    let mut state = OrderState { account_tag: Name::new(), terms, qty: 0, progress, pending: None };
    state.set_open(order.open.0);
    Some(state)
}

/// Returns the state of an order after one of its trades was broken.
pub(super) fn state_after_bust(report: &Report<'_>, order: &OpenOrder) -> Option<OrderState> {
    let mut state = state_of(report, order)?;
    if order.open.is_zero() {
        state.qty = order.terms.qty.0;
        state.progress.status = status::CANCELED;
    }
    Some(state)
}

fn text(field: &[u8]) -> &str {
    str::from_utf8(field).unwrap_or_default()
}

fn ouch_request(report: &Report<'_>) -> Option<Inbound> {
    let request = report.request.filter(|request| request.protocol == Protocol::Ouch)?;
    Some(LoggedRequest::read(request.payload())?.message)
}

/// Copies a change to an OUCH order. Its token serves as the ClOrdID.
pub(super) fn copy_change(
    report: &Report<'_>,
    order: &OpenOrder,
    change: Change<'_>,
    client_data: &ClientData,
    log: &mut MessageLog<'_>,
) -> Option<()> {
    let mut order = *order;
    match change {
        // A cross is one order that trades on both sides.
        Change::Filled(fill) => order.terms.side = fill.side,
        Change::ReplacedToNothing { with, .. } => order.terms = *with,
        _ => {}
    }
    let mut state = state_of(report, &order)?;
    let (kind, words) = match change {
        Change::Accepted => (ExecKind::Accepted, ""),
        Change::Filled(fill) => (ExecKind::Traded(fill.into()), ""),
        Change::Replaced | Change::ReplacedToNothing { .. } => (ExecKind::Replaced, ""),
        Change::CancelPending => {
            state.progress.status = status::PENDING_CANCEL;
            (ExecKind::CancelPending, "")
        }
        Change::Cancelled { reason, .. } if !order.open.is_zero() => (ExecKind::Reduced, reason.as_str()),
        Change::Cancelled { qty, reason } => {
            state.qty = state.qty.saturating_add(qty.0);
            state.end(reason);
            (ExecKind::Ended, if reason == CancelReason::User { "" } else { reason.as_str() })
        }
    };
    let original = match (kind, ouch_request(report)) {
        (ExecKind::Replaced, Some(Inbound::Replace(replace))) => replace.old_token,
        (ExecKind::Replaced, Some(Inbound::ReplaceOrder(replace))) => replace.old_token,
        _ => Token::BLANK,
    };
    let token = ouch::token_of(client_data);
    let copy = state.report(order.terms.id, text(token.trimmed()), kind);
    log.copy(order.account, Execution { original: text(original.trimmed()), text: words, ..copy });
    Some(())
}

/// Copies the bust of an OUCH order's trade.
pub(super) fn copy_bust(
    report: &Report<'_>,
    order: &OpenOrder,
    fill: Fill,
    client_data: &ClientData,
    log: &mut MessageLog<'_>,
) -> Option<()> {
    let token = ouch::token_of(client_data);
    let state = state_after_bust(report, order)?;
    log.copy(order.account, state.report(order.terms.id, text(token.trimmed()), ExecKind::Busted(fill)));
    Some(())
}

/// Copies the reject of a new OUCH order.
pub(super) fn copy_reject(report: &Report<'_>, cause: RejectCause, log: &mut MessageLog<'_>) -> Option<()> {
    let (token, stock, side, qty) = match ouch_request(report)? {
        Inbound::Enter(enter) => (enter.token, enter.stock, enter.side, enter.shares),
        Inbound::EnterOrder(enter) => (enter.token, enter.stock, enter.terms.side, enter.terms.shares),
        _ => return None,
    };
    // A rejected request may hold any bytes, and a delimiter among them would forge a field.
    fn printable(field: &[u8]) -> &str {
        let is_printable = !field.is_empty() && field.iter().all(|byte| (b' '..=b'~').contains(byte));
        if is_printable { text(field) } else { "?" }
    }
    let side = match side {
        b'B' => b'1',
        b'S' => b'2',
        b'T' => b'5',
        b'E' => b'6',
        _ => b'7',
    };
    let echo = OrderEcho {
        name: printable(token.trimmed()),
        account_tag: "",
        symbol: printable(stock.trimmed()),
        side,
        qty,
    };
    let Refused(code, words, _) = cause.into();
    log.copy(report.request?.account, Execution::without_order(echo, ExecKind::Rejected { code }, &words));
    Some(())
}

/// Copies a trade that the dealer made without an order, under the name of the symbol's DMM.
pub(super) fn copy_dealer_fill(
    report: &Report<'_>,
    symbol: SymbolId,
    fill: orders::Fill,
    log: &mut MessageLog<'_>,
) -> Option<()> {
    let ticker = report.ticker(symbol)?;
    let dealer = *log.copies.dealers.iter().find(|dealer| report.accounts.is_dmm_in(**dealer, ticker))?;
    let terms = Order::limit(OrderId::NONE, fill.side, fill.qty, fill.price);
    let order = OpenOrder {
        open: Qty::ZERO,
        filled: fill.qty.into(),
        filled_value: fill.value(),
        ..OpenOrder::new(terms, symbol, dealer, Protocol::Fix)
    };
    log.copy(dealer, state_of(report, &order)?.report(OrderId::NONE, "", ExecKind::Traded(fill.into())));
    Some(())
}
