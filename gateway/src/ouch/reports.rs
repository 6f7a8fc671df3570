//! Encodes the order manager's reports as OUCH's outbound messages.

use buttonwood_core::{CancelReason, EventKind, Flags, SymbolId};

use super::logged_request::LoggedRequest;
use super::state::{OrderTag, OuchState};
use super::terms::{
    accepted_tif, cancel_code, cross_code, display_code, liquidity_code, marked_side_code, reject_code,
    side_code,
};
use super::{
    Accepted, Alpha, Broken, CancelPending, CancelRejected, Canceled, DealerExecuted, Done, Enter, Executed,
    Firm, Inbound, MARKET_PRICE, Modified, Outbound, Refused, Rejected, Replace, Replaced, Stock,
    SystemEvent, TIF_SYSTEM_HOURS, Token, TradeNowAccepted, TrialResult, ViewEnd, ViewLevel,
};
use crate::accounts::{AccountId, Protocol};
use crate::config::Role;
use crate::note::Request;
use crate::orders::{Change, ClientData, Fill, OpenOrder, Report, ReportKind, Slot};
use crate::refusal::{Refusal, RejectCause};
use crate::report_store::ReportStore;

#[inline]
fn send(store: &mut ReportStore, account: AccountId, message: impl Into<Outbound>) {
    store.append(account.session(Protocol::Ouch), |out| message.into().write(out));
}

/// Returns the OUCH request that began the batch.
#[inline(always)]
fn request(report: &Report<'_>) -> Option<(AccountId, Inbound)> {
    Some((report.request?.account, logged(report)?.message))
}

// Inlined, a caller decodes only the fields that it reads.
#[inline(always)]
fn logged(report: &Report<'_>) -> Option<LoggedRequest> {
    LoggedRequest::read(report.request.filter(|request| request.protocol == Protocol::Ouch)?.payload())
}

/// Tells a session that its day has begun or ended.
fn system_event(store: &mut ReportStore, account: AccountId, timestamp: u64, event: u8) {
    send(store, account, SystemEvent { timestamp, event });
}

impl OuchState {
    #[inline]
    pub(crate) fn handle_report(
        &mut self,
        report: &Report<'_>,
        client_data: &mut ClientData,
        store: &mut ReportStore,
    ) {
        let timestamp = report.time.0;
        match report.kind {
            ReportKind::Order { order, slot, change, is_response } if order.protocol == Protocol::Ouch => {
                let logged = if is_response { logged(report) } else { None };
                match (change, logged.as_ref()) {
                    (Change::Accepted, Some(logged)) => {
                        self.accepted(report, (order, slot), logged, client_data, store)
                    }
                    (Change::Replaced, Some(logged)) => {
                        self.replaced(report, (order, slot), &logged.message, client_data, store)
                    }
                    // To the client this is still a replace, so the report has the new terms.
                    (Change::ReplacedToNothing { with, .. }, Some(logged)) => {
                        self.replaced(
                            report,
                            (&OpenOrder { terms: *with, ..*order }, slot),
                            &logged.message,
                            client_data,
                            store,
                        );
                    }
                    (
                        Change::Cancelled { .. },
                        Some(LoggedRequest { message: modify @ Inbound::Modify(_), .. }),
                    ) => {
                        self.replaced(report, (order, slot), modify, client_data, store);
                    }
                    _ => self.order_changed(report, order, change, OrderTag::of(client_data).token, store),
                }
                if order.open.is_zero() {
                    self.remove_live(order.account, OrderTag::of(client_data).token, slot);
                }
            }
            ReportKind::Done => self.done(report, store),
            ReportKind::Refused(cause) => self.refused(report, cause, store),
            ReportKind::Private(event) => private(report, event, store),
            ReportKind::DealerFilled { symbol, fill } => self.dealer_filled(report, symbol, fill, store),
            ReportKind::Busted { order, fill } if order.protocol == Protocol::Ouch => {
                let reason = match request(report) {
                    Some((_, Inbound::Supervise(message))) => message.action,
                    _ => b'S',
                };
                let token = OrderTag::of(client_data).token;
                send(
                    store,
                    order.account,
                    Broken { timestamp, token, match_number: fill.match_id.0, reason },
                );
            }
            ReportKind::NewDay => {
                self.is_new_day = true;
                for (account, _) in report.accounts.iter() {
                    store.restart(account.session(Protocol::Ouch));
                    system_event(store, account, timestamp, b'S');
                }
            }
            ReportKind::Started | ReportKind::AccountsChanged => {
                self.used.entries.grow(report.accounts.added_len());
                for (account, _) in report.accounts.iter() {
                    if store.next_sequence(account.session(Protocol::Ouch)) == 1 {
                        system_event(store, account, timestamp, b'S');
                    }
                }
            }
            ReportKind::DayEnded => {
                report.accounts.iter().for_each(|(account, _)| system_event(store, account, timestamp, b'E'))
            }
            ReportKind::Order { .. } | ReportKind::Busted { .. } | ReportKind::Phase { .. } => {}
        }
    }

    #[inline]
    fn order_changed(
        &mut self,
        report: &Report<'_>,
        order: &OpenOrder,
        change: Change<'_>,
        token: Token,
        store: &mut ReportStore,
    ) {
        let timestamp = report.time.0;
        let account = order.account;
        let mut cancelled = |decrement, reason| {
            send(
                store,
                account,
                Canceled { timestamp, token, decrement, reason: cancel_code(reason, order, report.time) },
            );
        };
        match change {
            Change::Cancelled { qty, reason } => cancelled(qty.0, reason),
            Change::ReplacedToNothing { qty, .. } => cancelled(qty.0, CancelReason::User),
            Change::Filled(fill) => {
                let liquidity = liquidity_code(fill.liquidity, &order.terms);
                let Fill { qty, price, match_id, .. } = fill;
                send(
                    store,
                    account,
                    Executed {
                        timestamp,
                        token,
                        shares: qty.0,
                        price: price.0,
                        liquidity,
                        match_number: match_id.0,
                    },
                );
            }
            Change::CancelPending if self.is_first_notice(report, account, token, b'P') => {
                send(store, account, CancelPending { timestamp, token });
            }
            Change::CancelPending | Change::Accepted | Change::Replaced => {}
        }
    }

    /// Returns whether the token is yet to get this answer to a cancel. OUCH sends each only once.
    fn is_first_notice(&mut self, report: &Report<'_>, account: AccountId, token: Token, kind: u8) -> bool {
        report.rules == 0 || self.cancel_notices.insert((account, token, kind))
    }

    #[inline]
    fn accepted(
        &mut self,
        report: &Report<'_>,
        (order, slot): (&OpenOrder, Slot),
        LoggedRequest { firm: own_firm, message }: &LoggedRequest,
        client_data: &mut ClientData,
        store: &mut ReportStore,
    ) {
        let (firm, capacity, cross, tif) = match message {
            Inbound::Enter(enter) => (enter.firm, enter.capacity, enter.cross, accepted_tif(enter.tif)),
            Inbound::EnterOrder(enter) => (enter.firm, enter.capacity, b'N', enter.terms.tif()),
            Inbound::Algorithm(_) => (Firm::BLANK, b'P', b'N', TIF_SYSTEM_HOURS),
            _ => (Firm::BLANK, b'A', b'N', TIF_SYSTEM_HOURS),
        };
        let name = OrderTag {
            token: message.new_token().unwrap_or_default(),
            firm: if firm == Firm::BLANK { *own_firm } else { firm },
            capacity: if matches!(capacity, b'A' | b'P' | b'R') { capacity } else { b'O' },
            cross,
        };
        *client_data = name.client_data();
        self.add_live(order.account, name.token, slot);
        send(store, order.account, describe(report, order, name, tif, message));
    }

    /// Answers a replace or a modify.
    fn replaced(
        &mut self,
        report: &Report<'_>,
        (order, slot): (&OpenOrder, Slot),
        message: &Inbound,
        client_data: &mut ClientData,
        store: &mut ReportStore,
    ) {
        let old = OrderTag::of(client_data);
        let (token, tif) = match message {
            Inbound::ReplaceOrder(replace) => (replace.new_token, replace.terms.tif()),
            Inbound::Replace(replace) => (replace.new_token, accepted_tif(replace.tif)),
            Inbound::Modify(modify) => {
                let modified = Modified {
                    timestamp: report.time.0,
                    token: old.token,
                    side: modify.side,
                    shares: order.open.0,
                };
                return send(store, order.account, modified);
            }
            _ => return,
        };
        let name = OrderTag { token, ..old };
        *client_data = name.client_data();
        self.remove_live(order.account, old.token, slot);
        self.add_live(order.account, token, slot);
        let new = describe(report, order, name, tif, message);
        let Accepted { timestamp, side, shares, stock, price, firm, display, order_ref, capacity, .. } = new;
        let Accepted { iso, min_qty, cross, state, bbo_weight, .. } = new;
        #[rustfmt::skip]
        send(store, order.account, Replaced {
            timestamp, token, side, shares, stock, price, tif, firm, display, order_ref, capacity, iso, min_qty,
            cross, state, old_token: old.token, bbo_weight,
        });
    }

    #[inline]
    fn done(&mut self, report: &Report<'_>, store: &mut ReportStore) {
        let Some((account, message)) = request(report) else { return };
        self.spend_token(account, &message);
        self.note_dmm_symbol(report, account, &message);
        let timestamp = report.time.0;
        match (message, message.new_token()) {
            (Inbound::TradeNow(message), _) => {
                send(store, account, TradeNowAccepted { timestamp, token: message.token })
            }
            (Inbound::Algorithm(message), _) if message.reason != b'W' => {}
            (Inbound::EnterOrder(_) | Inbound::ReplaceOrder(_) | Inbound::AgencyCross(_), _) => {}
            (_, Some(token)) if !message.is_standard() => send(store, account, Done { timestamp, token }),
            _ => {}
        }
    }

    fn refused(&mut self, report: &Report<'_>, cause: RejectCause, store: &mut ReportStore) {
        let Some((account, message)) = request(report) else { return };
        let timestamp = report.time.0;
        let (token, display, cross) = match message {
            // The order ended while the request was in flight. OUCH sends no reply then.
            Inbound::Replace(_) | Inbound::Cancel(_) | Inbound::Modify(_) if cause.is_unknown_order() => {
                return;
            }
            Inbound::Cancel(cancel) if !self.is_first_notice(report, account, cancel.token, b'I') => return,
            Inbound::Cancel(super::Cancel { token, .. }) | Inbound::Modify(super::Modify { token, .. }) => {
                return send(store, account, CancelRejected { timestamp, token });
            }
            Inbound::Enter(enter) => (enter.token, enter.display, enter.cross),
            Inbound::Replace(replace) => (replace.new_token, replace.display, b'N'),
            _ => (message.new_token().unwrap_or_default(), b'Y', b'N'),
        };
        if cause != RejectCause::Gateway(Refusal::TooManyTokens) {
            self.spend_token(account, &message);
        }
        let reason = reject_code(cause, display, cross);
        if message.is_standard() {
            return send(store, account, Rejected { timestamp, token, reason });
        }
        let words = cause.as_str().as_bytes();
        let text = Alpha::new(&words[..words.len().min(80)]).unwrap_or_default();
        send(store, account, Refused { timestamp, token, reason, text });
    }

    #[inline]
    fn spend_token(&mut self, account: AccountId, message: &Inbound) {
        message.new_token().into_iter().for_each(|token| self.used.insert(account.0, token));
    }

    /// Notes that a DMM has sent an extended message for a symbol, and so can read reports of the dealer's trades.
    #[inline]
    fn note_dmm_symbol(&mut self, report: &Report<'_>, account: AccountId, message: &Inbound) {
        let stock = match message {
            Inbound::EnterOrder(enter) => enter.stock,
            Inbound::Algorithm(message) => message.stock,
            Inbound::Control(control) => control.stock,
            Inbound::MassCancel(cancel) if cancel.scope == b'S' => cancel.stock,
            _ => return,
        };
        if report.accounts[account].role == Role::Dmm {
            self.dmm_symbols.insert((stock, account));
        }
    }

    fn dealer_filled(&mut self, report: &Report<'_>, symbol: SymbolId, fill: Fill, store: &mut ReportStore) {
        let Some(ticker) = report.ticker(symbol) else { return };
        // This may be the DMM's first extended message.
        if let Some((account, message)) =
            request(report).filter(|_| report.request.is_some_and(Request::is_admitted))
        {
            self.note_dmm_symbol(report, account, &message);
        }
        let (timestamp, stock, side) = (report.time.0, Alpha(ticker.padded()), side_code(fill.side));
        let (shares, price, match_number) = (fill.qty.0, fill.price.0, fill.match_id.0);
        for (_, dmm) in self.dmm_symbols.range((stock, AccountId(0))..=(stock, AccountId(u16::MAX))) {
            send(store, *dmm, DealerExecuted { timestamp, stock, side, shares, price, match_number });
        }
    }
}

#[inline]
fn describe(report: &Report<'_>, order: &OpenOrder, name: OrderTag, tif: u32, message: &Inbound) -> Accepted {
    let terms = &order.terms;
    Accepted {
        timestamp: report.time.0,
        token: name.token,
        side: marked_side_code(terms),
        shares: order.open.0,
        stock: report.ticker(order.symbol).map_or(Stock::BLANK, |ticker| Alpha(ticker.padded())),
        price: terms.limit.map_or(MARKET_PRICE, |price| price.0),
        tif,
        firm: name.firm,
        display: match *message {
            Inbound::Enter(Enter { display: attributed @ (b'A' | b'L'), .. })
            | Inbound::Replace(Replace { display: attributed @ (b'A' | b'L'), .. }) => attributed,
            _ => display_code(terms),
        },
        order_ref: terms.id.0,
        capacity: name.capacity,
        iso: if terms.flags.contains(Flags::ISO) { b'Y' } else { b'N' },
        min_qty: terms.min_qty.0,
        cross: match cross_code(terms) {
            b'O' if name.cross == b'H' => b'H',
            cross => cross,
        },
        state: if order.open.is_zero() { b'D' } else { b'L' },
        bbo_weight: b' ',
    }
}

fn private(report: &Report<'_>, event: &EventKind, store: &mut ReportStore) {
    let Some((account, message)) = request(report) else { return };
    let (timestamp, token): (u64, Token) = (report.time.0, message.new_token().unwrap_or_default());
    match *event {
        EventKind::Trial { price, buy, sell } => {
            send(store, account, TrialResult { timestamp, token, price: price.0, buy, sell })
        }
        EventKind::ViewEnd { position } => send(store, account, ViewEnd { timestamp, token, position }),
        EventKind::ViewLevel(level) => {
            let buttonwood_core::ViewLevel { book, brokers, dealer, crowd, stops, .. } = level;
            let (side, price) = (side_code(level.side), level.price.map_or(MARKET_PRICE, |price| price.0));
            send(
                store,
                account,
                ViewLevel { timestamp, token, side, price, book, brokers, dealer, crowd, stops },
            );
        }
        _ => {}
    }
}
