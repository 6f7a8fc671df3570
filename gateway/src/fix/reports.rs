//! From what happened to an order to the reports that its owner gets.

use buttonwood_core::{CancelReason, OrderId, Side};

use super::blotter::{self, Entry, Slot, Ticket};
use super::drop_copy;
use super::execution::{Execution, Fill, News, Progress, status};
use super::ledger::{Book, Heard, Post};
use super::outbound::{CancelReject, Outbound, cancel_code};
use super::step::{Act, Asked};
use super::terms::{Pricing, Refused};
use crate::desk::{self, AccountId, Change, Desk, Liquidity, OpenOrder, Why};

pub(super) struct Reporter<'a, 'p> {
    pub(super) account: AccountId,
    pub(super) book: &'a mut Book,
    pub(super) post: &'a mut Post<'p>,
}

impl From<desk::Fill> for Fill {
    fn from(fill: desk::Fill) -> Self {
        let liquidity = match fill.liquidity {
            Liquidity::Added | Liquidity::AddedHidden | Liquidity::AddedAtMidpoint => 1,
            Liquidity::Removed | Liquidity::RemovedAtMidpoint => 2,
            Liquidity::Routed(_) => 3,
            Liquidity::Auction(_) => 0,
        };
        let bought = fill.side == Side::Buy;
        Fill { match_id: fill.match_id.0, bought, qty: fill.qty.0, price: fill.price, liquidity }
    }
}

impl Ticket {
    /// Sets the open shares, and with them the status of an order that nothing has cancelled.
    pub(super) fn leave(&mut self, open: u32) {
        let progress = &mut self.progress;
        (progress.open, self.qty) = (open, progress.filled.saturating_add(open));
        progress.status = match (open, progress.filled) {
            (0, _) => status::FILLED,
            _ if self.pending.is_some() => status::PENDING_CANCEL,
            (_, 0) => status::NEW,
            _ => status::PARTIALLY_FILLED,
        };
    }

    /// Takes a broken trade's shares off the order. They do not come back to the book.
    fn unfill(&mut self, fill: Fill) {
        let progress = &mut self.progress;
        progress.filled = progress.filled.saturating_sub(fill.qty);
        progress.value = progress.value.saturating_sub(fill.value());
        match (progress.open, progress.status) {
            (0, status::FILLED) => progress.status = status::CANCELED,
            (0, _) => {}
            (open, _) => self.leave(open),
        }
    }

    pub(super) fn report<'a>(&'a self, order: OrderId, name: &'a str, news: News<'a>) -> Execution<'a> {
        let (symbol, side) = (self.terms.symbol.as_str(), self.terms.side);
        let asked = Asked { name, label: &self.label, symbol, side, qty: self.qty };
        let (pricing, progress) = (Some(self.terms.pricing), self.progress);
        Execution { order: order.0, asked, original: "", pricing, news, serial: 0, progress, text: "" }
    }
}

impl Reporter<'_, '_> {
    /// `act` is the request that the change answers, if it answers one.
    #[inline]
    pub(super) fn changed(&mut self, order: &OpenOrder, change: Change, act: Option<Act<'_>>) -> Option<()> {
        let (id, open) = (order.terms.id, order.open.0);
        let blotter = &mut self.book.blotter;
        if let (Change::Accepted, Some(Act::Enter { name, label, terms, .. })) = (change, act) {
            let progress = Progress { status: status::NEW, open, filled: 0, value: 0 };
            let ticket = Ticket { label: blotter::name(label), terms, qty: open, progress, pending: None };
            let slot = blotter.add(Entry { name: blotter::name(name), order: id, ticket: Some(ticket) });
            return self.report(slot, None, News::Accepted, "");
        }
        let slot = blotter.slot_of(id)?;
        let request = match act {
            Some(Act::Cancel { name, .. } | Act::Replace { name, .. }) if blotter.named(name).is_none() => {
                Some(blotter.add(Entry { name: blotter::name(name), order: id, ticket: None }))
            }
            _ => None,
        };
        let ticket = blotter.ticket_mut(slot)?;
        match (change, act) {
            (Change::Filled(fill), _) => self.filled(slot, fill.into(), open),
            (Change::Replaced { .. }, Some(Act::Replace { terms, .. })) => {
                ticket.terms = terms;
                ticket.leave(open);
                self.report(slot, request, News::Replaced, "");
                request.map(|request| self.book.blotter.rename(slot, request))
            }
            // An OrderQty of no more than CumQty becomes CumQty, and the order is then filled.
            (Change::Cancelled { .. }, Some(Act::Replace { .. }))
                if open == 0 && ticket.progress.filled > 0 =>
            {
                ticket.leave(0);
                self.last_report(slot, request, News::Replaced, "")
            }
            (Change::Cancelled { reason, .. }, _) if open == 0 => {
                let request = request.or(ticket.pending.take());
                self.ended(slot, request, reason)
            }
            (Change::Cancelled { .. } | Change::CancelPending, _) if request.is_some() => {
                ticket.pending = request;
                ticket.leave(open);
                self.report(slot, request, News::CancelPending, "shares of the order are at another market")
            }
            (Change::Cancelled { reason, .. }, _) => {
                ticket.leave(open);
                self.report(slot, None, News::Reduced, reason.as_str())
            }
            _ => None,
        }
    }

    fn filled(&mut self, slot: Slot, fill: Fill, open: u32) -> Option<()> {
        let ticket = self.book.blotter.ticket_mut(slot)?;
        ticket.progress.filled = ticket.progress.filled.saturating_add(fill.qty);
        ticket.progress.value = ticket.progress.value.saturating_add(fill.value());
        ticket.leave(open);
        let overtaken = ticket.pending.take_if(|_| open == 0);
        self.report(slot, None, News::Traded(fill), "");
        if let Some(cancel) = overtaken {
            let [name, original] = [cancel, slot].map(|slot| self.book.blotter.entry(slot).name);
            self.refuse_change(
                &name,
                &original,
                false,
                cancel_code::TOO_LATE,
                "the order filled at another market",
            );
            self.book.blotter.retire(cancel);
        }
        (open == 0).then(|| self.book.blotter.retire(slot))
    }

    fn ended(&mut self, slot: Slot, request: Option<Slot>, reason: CancelReason) -> Option<()> {
        let progress = &mut self.book.blotter.ticket_mut(slot)?.progress;
        progress.open = 0;
        progress.status = if reason == CancelReason::Expired { status::EXPIRED } else { status::CANCELED };
        self.last_report(
            slot,
            request,
            News::Ended,
            if reason == CancelReason::User { "" } else { reason.as_str() },
        )
    }

    fn last_report(&mut self, slot: Slot, request: Option<Slot>, news: News<'_>, text: &str) -> Option<()> {
        self.report(slot, request, news, text);
        if let Some(request) = request {
            self.book.blotter.rename(slot, request);
        }
        self.book.blotter.retire(request.unwrap_or(slot));
        Some(())
    }

    /// Reports the order in `slot` as it now stands, in answer to the cancel or replace in `request`.
    #[inline]
    fn report(&mut self, slot: Slot, request: Option<Slot>, news: News<'_>, text: &str) -> Option<()> {
        let Book { blotter, serial, .. } = self.book;
        let entry = blotter.entry(slot);
        let (name, original) = match request {
            Some(request) => (blotter.entry(request).name.as_str(), entry.name.as_str()),
            None => (entry.name.as_str(), ""),
        };
        *serial += 1;
        let report = Execution {
            original,
            serial: *serial,
            text,
            ..entry.ticket.as_ref()?.report(entry.order, name, news)
        };
        self.post.send(self.account, Outbound::Execution(report));
        Some(())
    }

    /// One side of a trade was broken. The order may be one that the blotter has forgotten.
    pub(super) fn busted(&mut self, heard: &Heard, desk: &Desk) -> Option<()> {
        let (order, stand_in, News::Busted(fill)) = drop_copy::describe(heard, desk)? else { return None };
        let Some(slot) = self.book.blotter.slot_of(order) else {
            self.post.send(self.account, Outbound::Execution(stand_in.report(order, "", News::Busted(fill))));
            return Some(());
        };
        self.book.blotter.ticket_mut(slot)?.unfill(fill);
        self.report(slot, None, News::Busted(fill), "the operator broke the trade")
    }

    /// The core refused the batch's command.
    pub(super) fn refused(&mut self, act: Act<'_>, why: Why) {
        let Refused(code, text) = why.into();
        match act {
            Act::Enter { name, label, terms, qty } => {
                let asked = Asked { name, label, symbol: terms.symbol.as_str(), side: terms.side, qty };
                self.refuse_order(asked, Some(terms.pricing), code, &text);
            }
            Act::Cancel { name, original } | Act::Replace { name, original, .. } => {
                let code =
                    if why.is_unknown_order() { cancel_code::TOO_LATE } else { cancel_code::EXCHANGE_OPTION };
                self.refuse_change(name, original, matches!(act, Act::Replace { .. }), code, &text);
            }
            _ => {}
        }
    }

    pub(super) fn refuse_order(&mut self, asked: Asked<'_>, pricing: Option<Pricing>, code: u8, text: &str) {
        self.book.blotter.use_up(asked.name, OrderId::NONE);
        self.book.serial += 1;
        let report = Execution {
            pricing,
            serial: self.book.serial,
            ..orderless(asked, News::Rejected { code }, text)
        };
        self.post.send(self.account, Outbound::Execution(report));
    }

    pub(super) fn refuse_change(&mut self, name: &str, original: &str, replace: bool, code: u8, text: &str) {
        let found = self.book.blotter.order_named(original);
        let (order, status) = found
            .and_then(|entry| Some((entry.order, entry.ticket?.progress.status)))
            .unwrap_or((OrderId::NONE, status::REJECTED));
        self.book.blotter.use_up(name, order);
        let reject = CancelReject { order: order.0, name, original, status, replace, code, text };
        self.post.send(self.account, Outbound::CancelReject(reject));
    }

    pub(super) fn status(&mut self, asked: Asked<'_>, request: &str) {
        let news = News::Status { request };
        let report = match self.book.blotter.order_named(asked.name) {
            Some(Entry { name, order, ticket: Some(ticket) }) => ticket.report(*order, name, news),
            _ => orderless(asked, news, "no order has this ClOrdID"),
        };
        self.post.send(self.account, Outbound::Execution(report));
    }
}

fn orderless<'a>(asked: Asked<'a>, news: News<'a>, text: &'a str) -> Execution<'a> {
    Execution {
        order: 0,
        asked,
        original: "",
        pricing: None,
        news,
        serial: 0,
        progress: Progress::REJECTED,
        text,
    }
}
