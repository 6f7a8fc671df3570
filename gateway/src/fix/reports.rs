//! Turns each change to a FIX order into the reports that its account gets.

use buttonwood_core::{CancelReason, OrderId};

use super::blotter::{self, Blotter, Entry, OrderState, Slot};
use super::drop_copy;
use super::execution::{ExecKind, Execution, Fill, OrderEcho, Progress, status};
use super::message_log::MessageLog;
use super::outbound::{CancelReject, Outbound, cancel_code};
use super::record::Effect;
use super::session::SendInstructions;
use super::terms::{Pricing, Refused, reject_code};
use crate::accounts::AccountId;
use crate::orders::{Change, OpenOrder, Report};
use crate::refusal::RejectCause;

/// One account's FIX session, whether or not it is connected.
pub(super) struct SessionState {
    pub(super) next_in: u64,
    /// How many reports have taken an ExecID from this count. Nothing resets it.
    pub(super) serial: u64,
    pub(super) blotter: Blotter,
    pub(super) instructions: SendInstructions,
}

impl Default for SessionState {
    fn default() -> Self {
        Self { next_in: 1, serial: 0, blotter: Blotter::default(), instructions: SendInstructions::default() }
    }
}

pub(super) struct Reporter<'a, 'p> {
    pub(super) account: AccountId,
    pub(super) session: &'a mut SessionState,
    pub(super) log: &'a mut MessageLog<'p>,
}

impl Reporter<'_, '_> {
    /// `effect` is the request that the change answers, if it answers one.
    #[inline]
    pub(super) fn changed(
        &mut self,
        order: &OpenOrder,
        change: Change<'_>,
        effect: Option<Effect<'_>>,
    ) -> Option<()> {
        let id = order.terms.id;
        let open = order.open.0;
        let blotter = &mut self.session.blotter;
        if let (Change::Accepted, Some(Effect::Enter { name, account_tag, terms, .. })) = (change, effect) {
            let progress = Progress { status: status::NEW, open, filled: 0, value: 0 };
            let state = OrderState {
                account_tag: blotter::name(account_tag),
                terms,
                qty: open,
                progress,
                pending: None,
            };
            let slot = blotter.add(Entry { name: blotter::name(name), order: id, state: Some(state) });
            return self.report(slot, None, ExecKind::Accepted, "");
        }
        let slot = blotter.slot_of(id)?;
        let request = match effect {
            Some(Effect::Cancel { name, .. } | Effect::Replace { name, .. })
                if blotter.named(name).is_none() =>
            {
                Some(blotter.add(Entry { name: blotter::name(name), order: id, state: None }))
            }
            _ => None,
        };
        let state = blotter.state_mut(slot)?;
        match (change, effect) {
            (Change::Filled(fill), _) => self.filled(slot, fill.into(), open),
            (Change::Replaced, Some(Effect::Replace { terms, .. })) => {
                state.terms = terms;
                state.set_open(open);
                self.report(slot, request, ExecKind::Replaced, "");
                request.map(|request| self.session.blotter.rename(slot, request))
            }
            // An OrderQty of no more than CumQty becomes CumQty, and the order is then filled.
            (Change::ReplacedToNothing { .. }, Some(Effect::Replace { terms, .. }))
                if state.progress.filled > 0 =>
            {
                state.terms = terms;
                state.set_open(0);
                self.last_report(slot, request, ExecKind::Replaced, "")
            }
            (Change::ReplacedToNothing { .. }, _) => self.ended(slot, request, CancelReason::User),
            (Change::Cancelled { reason, .. }, _) if open == 0 => {
                let request = request.or(state.pending.take());
                self.ended(slot, request, reason)
            }
            (Change::Cancelled { .. } | Change::CancelPending, _) if request.is_some() => {
                state.pending = request;
                state.set_open(open);
                self.report(
                    slot,
                    request,
                    ExecKind::CancelPending,
                    "shares of the order are at another market",
                )
            }
            (Change::Cancelled { reason, .. }, _) => {
                state.set_open(open);
                self.report(slot, None, ExecKind::Reduced, reason.as_str())
            }
            _ => None,
        }
    }

    fn filled(&mut self, slot: Slot, fill: Fill, open: u32) -> Option<()> {
        let state = self.session.blotter.state_mut(slot)?;
        state.progress.filled = state.progress.filled.saturating_add(fill.qty);
        state.progress.value = state.progress.value.saturating_add(fill.value());
        state.set_open(open);
        let overtaken = state.pending.take_if(|_| open == 0);
        self.report(slot, None, ExecKind::Traded(fill), "");
        if let Some(cancel) = overtaken {
            let [name, original] = [cancel, slot].map(|slot| self.session.blotter.entry(slot).name);
            self.refuse_change(
                &name,
                &original,
                false,
                cancel_code::TOO_LATE,
                "the order filled at another market",
            );
            self.session.blotter.retire(cancel);
        }
        (open == 0).then(|| self.session.blotter.retire(slot))
    }

    fn ended(&mut self, slot: Slot, request: Option<Slot>, reason: CancelReason) -> Option<()> {
        self.session.blotter.state_mut(slot)?.end(reason);
        self.last_report(
            slot,
            request,
            ExecKind::Ended,
            if reason == CancelReason::User { "" } else { reason.as_str() },
        )
    }

    fn last_report(
        &mut self,
        slot: Slot,
        request: Option<Slot>,
        kind: ExecKind<'_>,
        text: &str,
    ) -> Option<()> {
        self.report(slot, request, kind, text);
        if let Some(request) = request {
            self.session.blotter.rename(slot, request);
        }
        self.session.blotter.retire(request.unwrap_or(slot));
        Some(())
    }

    /// Reports the order in `slot` as it now stands, in answer to the cancel or replace in `request`.
    #[inline]
    fn report(&mut self, slot: Slot, request: Option<Slot>, kind: ExecKind<'_>, text: &str) -> Option<()> {
        let SessionState { blotter, serial, .. } = self.session;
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
            ..entry.state.as_ref()?.report(entry.order, name, kind)
        };
        self.log.send_execution(self.account, report);
        Some(())
    }

    /// Reports that one of the order's trades was broken. The blotter may have forgotten the order.
    pub(super) fn busted(&mut self, report: &Report<'_>, order: &OpenOrder, fill: Fill) -> Option<()> {
        let Some(slot) = self.session.blotter.slot_of(order.terms.id) else {
            let state = drop_copy::state_after_bust(report, order)?;
            self.log.send_execution(self.account, state.report(order.terms.id, "", ExecKind::Busted(fill)));
            return Some(());
        };
        self.session.blotter.state_mut(slot)?.remove_fill(fill);
        self.report(slot, None, ExecKind::Busted(fill), "the operator broke the trade")
    }

    /// Answers a request whose command the engine rejected.
    pub(super) fn refused(&mut self, effect: Effect<'_>, cause: RejectCause) {
        let Refused(code, text, _) = cause.into();
        match effect {
            Effect::Enter { name, account_tag, terms, qty } => {
                let echo =
                    OrderEcho { name, account_tag, symbol: terms.symbol.as_str(), side: terms.side, qty };
                self.refuse_order(echo, Some(terms.pricing), code, &text);
            }
            Effect::Cancel { name, original } | Effect::Replace { name, original, .. } => {
                let code = if cause.is_unknown_order() {
                    cancel_code::TOO_LATE
                } else {
                    cancel_code::EXCHANGE_OPTION
                };
                self.refuse_change(name, original, matches!(effect, Effect::Replace { .. }), code, &text);
            }
            _ => {}
        }
    }

    pub(super) fn refuse_order(
        &mut self,
        echo: OrderEcho<'_>,
        pricing: Option<Pricing>,
        code: u8,
        text: &str,
    ) {
        self.session.blotter.mark_used(echo.name, OrderId::NONE);
        self.session.serial += 1;
        let kind = ExecKind::Rejected { code };
        let report = match self.session.blotter.order_named(echo.name) {
            // The reject of a duplicate describes the order that has the ClOrdID, so that the client does not think it dead.
            Some(Entry { order, state: Some(state), .. }) if code == reject_code::DUPLICATE => {
                state.report(*order, echo.name, kind)
            }
            _ => Execution { pricing, ..Execution::without_order(echo, kind, text) },
        };
        self.log.send_execution(self.account, Execution { serial: self.session.serial, text, ..report });
    }

    pub(super) fn refuse_change(&mut self, name: &str, original: &str, replace: bool, code: u8, text: &str) {
        let found = self.session.blotter.order_named(original);
        let (order, status) = found
            .and_then(|entry| Some((entry.order, entry.state?.progress.status)))
            .unwrap_or((OrderId::NONE, status::REJECTED));
        self.session.blotter.mark_used(name, order);
        let reject = CancelReject { order: order.0, name, original, status, replace, code, text };
        self.log.send(self.account, Outbound::CancelReject(reject));
    }

    pub(super) fn status(&mut self, echo: OrderEcho<'_>, request: &str) {
        let kind = ExecKind::Status { request };
        let report = match self.session.blotter.order_named(echo.name) {
            Some(Entry { name, order, state: Some(state) }) => state.report(*order, name, kind),
            _ => Execution::without_order(echo, kind, "no order has this ClOrdID"),
        };
        self.log.send(self.account, Outbound::Execution(report));
    }
}
