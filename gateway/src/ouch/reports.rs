//! From the desk's reports to OUCH's outbound messages.

use buttonwood_core::{EventKind, Flags, SymbolId};

use super::Memo;
use super::book::{Ledger, Name};
use super::terms::{
    accepted_tif, cancel_code, cross_code, display_code, liquidity_code, marked_side_code, reject_code,
    side_code,
};
use super::{
    Accepted, Alpha, Broken, CancelPending, CancelRejected, Canceled, DealerExecuted, Done, Enter, Executed,
    Firm, Inbound, MARKET_PRICE, Modified, Outbound, Refused, Rejected, Replace, Replaced, Stock,
    SystemEvent, TIF_SYSTEM_HOURS, Token, TradeNowAccepted, TrialResult, ViewEnd, ViewLevel,
};
use crate::config::Role;
use crate::desk::{AccountId, Change, Fill, Label, News, OpenOrder, Protocol, Refusal, Report, Request, Why};
use crate::replay::Store;

#[inline]
fn send(store: &mut Store, account: AccountId, message: impl Into<Outbound>) {
    store.append(account.stream(Protocol::Ouch), |out| message.into().write(out));
}

/// The OUCH request that began the batch.
#[inline(always)]
fn request(report: &Report<'_>) -> Option<(AccountId, Inbound)> {
    Some((report.request?.account, memo(report)?.message))
}

// Inlined, a caller decodes only the fields that it reads.
#[inline(always)]
fn memo(report: &Report<'_>) -> Option<Memo> {
    Memo::read(report.request.filter(|request| request.protocol == Protocol::Ouch)?.memo())
}

/// Tells a session that its day has begun or ended.
fn system_event(store: &mut Store, account: AccountId, timestamp: u64, event: u8) {
    send(store, account, SystemEvent { timestamp, event });
}

impl Ledger {
    #[inline]
    pub(crate) fn report(&mut self, report: &Report<'_>, label: &mut Label, store: &mut Store) {
        let timestamp = report.time.0;
        match report.news {
            News::Order { order, change, is_answer } if order.protocol == Protocol::Ouch => {
                self.order_changed(report, order, change, is_answer, label, store);
            }
            News::Done => self.done(report, store),
            News::Refused(why) => self.refused(report, why, store),
            News::Private(event) => private(report, event, store),
            News::DealerFilled { symbol, fill } => self.dealer_filled(report, symbol, fill, store),
            News::Busted { account, protocol: Protocol::Ouch, bust, .. } => {
                let reason = match request(report) {
                    Some((_, Inbound::Supervise(asked))) => asked.action,
                    _ => b'S',
                };
                let (token, match_number) = (Name::of(label).token, bust.match_id.0);
                send(store, account, Broken { timestamp, token, match_number, reason });
            }
            News::NewDay => {
                self.begin_day();
                for (account, _) in report.accounts.iter() {
                    store.restart(account.stream(Protocol::Ouch));
                    system_event(store, account, timestamp, b'S');
                }
            }
            News::DayBegun => {
                for (account, _) in report.accounts.iter() {
                    if store.next_sequence(account.stream(Protocol::Ouch)) == 1 {
                        system_event(store, account, timestamp, b'S');
                    }
                }
            }
            News::DayEnded => {
                report.accounts.iter().for_each(|(account, _)| system_event(store, account, timestamp, b'E'))
            }
            News::Order { .. } | News::Busted { .. } => {}
        }
    }

    #[inline]
    fn order_changed(
        &mut self,
        report: &Report<'_>,
        order: &OpenOrder,
        change: Change,
        is_answer: bool,
        label: &mut Label,
        store: &mut Store,
    ) {
        let (timestamp, account, token) = (report.time.0, order.account, Name::of(label).token);
        let memo = if is_answer { memo(report) } else { None };
        match (change, memo.as_ref()) {
            (Change::Accepted, Some(memo)) => self.accepted(report, order, memo, label, store),
            // A replace that leaves nothing open is still a replace to the client.
            (Change::Replaced { .. } | Change::Cancelled { .. }, Some(Memo { message, .. }))
                if matches!(message, Inbound::Replace(_) | Inbound::ReplaceOrder(_)) =>
            {
                self.replaced(report, order, message, label, store);
            }
            (
                Change::Replaced { .. } | Change::Cancelled { .. },
                Some(Memo { message: Inbound::Modify(modify), .. }),
            ) => {
                send(store, account, Modified { timestamp, token, side: modify.side, shares: order.open.0 });
            }
            (Change::Cancelled { qty, reason }, _) => {
                let (decrement, reason) = (qty.0, cancel_code(reason));
                send(store, account, Canceled { timestamp, token, decrement, reason });
            }
            (Change::Filled(fill), _) => {
                let (shares, price, match_number) = (fill.qty.0, fill.price.0, fill.match_id.0);
                let liquidity = liquidity_code(fill.liquidity);
                send(store, account, Executed { timestamp, token, shares, price, liquidity, match_number });
            }
            (Change::CancelPending, _) => send(store, account, CancelPending { timestamp, token }),
            (Change::Accepted | Change::Replaced { .. }, _) => {}
        }
        if order.open.is_zero() {
            self.live.remove((account, Name::of(label).token));
        }
    }

    #[inline]
    fn accepted(
        &mut self,
        report: &Report<'_>,
        order: &OpenOrder,
        Memo { firm: own_firm, message: asked }: &Memo,
        label: &mut Label,
        store: &mut Store,
    ) {
        let (firm, capacity, cross, tif) = match asked {
            Inbound::Enter(enter) => (enter.firm, enter.capacity, enter.cross, accepted_tif(enter.tif)),
            Inbound::EnterOrder(enter) => (enter.firm, enter.capacity, b'N', enter.terms.tif()),
            Inbound::Algorithm(_) => (Firm::BLANK, b'P', b'N', TIF_SYSTEM_HOURS),
            _ => (Firm::BLANK, b'A', b'N', TIF_SYSTEM_HOURS),
        };
        let name = Name {
            token: asked.new_token().unwrap_or_default(),
            firm: if firm == Firm::BLANK { *own_firm } else { firm },
            capacity: if matches!(capacity, b'A' | b'P' | b'R') { capacity } else { b'O' },
            cross,
        };
        *label = name.label();
        self.live.insert((order.account, name.token), order.terms.id);
        send(store, order.account, describe(report, order, name, tif, asked));
    }

    fn replaced(
        &mut self,
        report: &Report<'_>,
        order: &OpenOrder,
        asked: &Inbound,
        label: &mut Label,
        store: &mut Store,
    ) {
        let old = Name::of(label);
        let (token, tif) = match asked {
            Inbound::ReplaceOrder(replace) => (replace.new_token, replace.terms.tif()),
            Inbound::Replace(replace) => (replace.new_token, accepted_tif(replace.tif)),
            _ => return,
        };
        let name = Name { token, ..old };
        *label = name.label();
        self.live.remove((order.account, old.token));
        self.live.insert((order.account, token), order.terms.id);
        let new = describe(report, order, name, tif, asked);
        let Accepted { timestamp, side, shares, stock, price, firm, display, order_ref, capacity, .. } = new;
        let Accepted { iso, min_qty, cross, state, bbo_weight, .. } = new;
        #[rustfmt::skip]
        send(store, order.account, Replaced {
            timestamp, token, side, shares, stock, price, tif, firm, display, order_ref, capacity, iso, min_qty,
            cross, state, old_token: old.token, bbo_weight,
        });
    }

    #[inline]
    fn done(&mut self, report: &Report<'_>, store: &mut Store) {
        let Some((account, asked)) = request(report) else { return };
        self.spend_token(account, &asked);
        self.take_post(report, account, &asked);
        let timestamp = report.time.0;
        match (asked, asked.new_token()) {
            (Inbound::TradeNow(asked), _) => {
                send(store, account, TradeNowAccepted { timestamp, token: asked.token })
            }
            (Inbound::Algorithm(asked), _) if asked.reason != b'W' => {}
            (Inbound::EnterOrder(_) | Inbound::ReplaceOrder(_) | Inbound::AgencyCross(_), _) => {}
            (_, Some(token)) if !asked.is_standard() => send(store, account, Done { timestamp, token }),
            _ => {}
        }
    }

    fn refused(&mut self, report: &Report<'_>, why: Why, store: &mut Store) {
        let Some((account, asked)) = request(report) else { return };
        let timestamp = report.time.0;
        let (token, display, cross) = match asked {
            // The order died while the request was on its way, and OUCH answers that with silence.
            Inbound::Replace(_) | Inbound::Cancel(_) | Inbound::Modify(_) if why.is_unknown_order() => return,
            Inbound::Cancel(super::Cancel { token, .. }) | Inbound::Modify(super::Modify { token, .. }) => {
                return send(store, account, CancelRejected { timestamp, token });
            }
            Inbound::Enter(enter) => (enter.token, enter.display, enter.cross),
            Inbound::Replace(replace) => (replace.new_token, replace.display, b'N'),
            _ => (asked.new_token().unwrap_or_default(), b'Y', b'N'),
        };
        if why != Why::Gateway(Refusal::TooManyTokens) {
            self.spend_token(account, &asked);
        }
        let reason = reject_code(why, display, cross);
        if asked.is_standard() {
            return send(store, account, Rejected { timestamp, token, reason });
        }
        let words = why.as_str().as_bytes();
        let text = Alpha::new(&words[..words.len().min(80)]).unwrap_or_default();
        send(store, account, Refused { timestamp, token, reason, text });
    }

    #[inline]
    fn spend_token(&mut self, account: AccountId, asked: &Inbound) {
        asked.new_token().into_iter().for_each(|token| self.used.insert(account.0, token));
    }

    /// Notes a request that the gateway lets through only from the DMM in its symbol.
    #[inline]
    fn take_post(&mut self, report: &Report<'_>, account: AccountId, asked: &Inbound) {
        let stock = match asked {
            Inbound::EnterOrder(enter) => enter.stock,
            Inbound::Algorithm(message) => message.stock,
            Inbound::Control(control) => control.stock,
            Inbound::MassCancel(cancel) if cancel.scope == b'S' => cancel.stock,
            _ => return,
        };
        if report.accounts[account].role == Role::Dmm {
            self.posts.insert((stock, account));
        }
    }

    fn dealer_filled(&mut self, report: &Report<'_>, symbol: SymbolId, fill: Fill, store: &mut Store) {
        let Some(ticker) = report.ticker(symbol) else { return };
        // This may be the DMM's first extended message.
        if let Some((account, asked)) =
            request(report).filter(|_| report.request.is_some_and(Request::is_admitted))
        {
            self.take_post(report, account, &asked);
        }
        let (timestamp, stock, side) = (report.time.0, Alpha(ticker.padded()), side_code(fill.side));
        let (shares, price, match_number) = (fill.qty.0, fill.price.0, fill.match_id.0);
        for (_, dmm) in self.posts.range((stock, AccountId(0))..=(stock, AccountId(u16::MAX))) {
            send(store, *dmm, DealerExecuted { timestamp, stock, side, shares, price, match_number });
        }
    }
}

#[inline]
fn describe(report: &Report<'_>, order: &OpenOrder, name: Name, tif: u32, asked: &Inbound) -> Accepted {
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
        display: match *asked {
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

fn private(report: &Report<'_>, event: &EventKind, store: &mut Store) {
    let Some((account, asked)) = request(report) else { return };
    let (timestamp, token): (u64, Token) = (report.time.0, asked.new_token().unwrap_or_default());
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
