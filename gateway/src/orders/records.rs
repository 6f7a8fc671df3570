//! Applies each record of the journal to the order manager.

use std::time::Duration;

use buttonwood_core::{
    Action, Basis, Bust, CancelReason, Command, Event, EventKind, Note, Order, OrderId, Participant, Phase,
    PrintKind, Qty, Record, Side, SymbolId, Time, Trade,
};

use super::manager::{Batch, OrderManager};
use super::order::{ClientData, OpenOrder, Slot, is_client_order, new_terms};
use super::report::{Change, Day, Fill, Liquidity, Report, ReportKind, Symbol};
use super::table::OrderEntry;
use super::trades::{Leg, PastTrade, Totals};
use crate::accounts::{AccountChange, AccountId, Protocol};
use crate::note::{self, Lifetime, Request};
use crate::refusal::RejectCause;

/// Receives each report, with the client data of the report's order, which it may change.
pub(crate) trait OnReport: FnMut(&Report<'_>, &mut ClientData) {}
impl<F: FnMut(&Report<'_>, &mut ClientData)> OnReport for F {}

impl OrderManager {
    #[inline]
    pub(crate) fn handle_record(&mut self, record: &Record, on_report: &mut impl OnReport) {
        match record {
            Record::Note(note) => self.handle_note(note),
            Record::Command { time, command } => self.handle_command(*time, command, on_report),
            Record::Event(event) => self.handle_event(event, on_report),
            Record::End => self.end_batch(on_report),
            _ => {}
        }
    }

    #[inline]
    fn handle_note(&mut self, note: &Note) {
        match *note.bytes() {
            [note::REQUEST, ..] => {
                self.batch.request =
                    Request::read(note).filter(|request| self.accounts.contains(request.account));
            }
            [note::STARTED, ref rules @ ..] => {
                self.report_rules = rules.first().copied().unwrap_or_default();
                self.batch.announcement = Some(ReportKind::Started);
            }
            [note::DAY_ENDED] => self.batch.announcement = Some(ReportKind::DayEnded),
            [note::BLOCK, high, low, blocked] => {
                let account = AccountId(u16::from_be_bytes([high, low]));
                if self.accounts.contains(account) {
                    self.blocked[account] = blocked != 0;
                }
            }
            [note::ACCOUNT_CHANGE, ref piece @ ..] => self.batch.account_change.extend_from_slice(piece),
            _ => {}
        }
    }

    #[inline]
    fn handle_command(&mut self, time: Time, command: &Command, on_report: &mut impl OnReport) {
        // Each shard stamps its own commands, so times in the merged journal can be slightly out of order.
        self.time = self.time.max(time);
        self.batch.command = Some((command.symbol, command.action));
        if let Action::NewDay { session, midnight_unix_s, .. } = command.action
            && session != self.day.session
        {
            self.day = Day { session, midnight_unix_s };
            self.time = time;
            self.trades.latest.clear();
            self.emit(ReportKind::NewDay, on_report);
        }
        if let Some(terms) = new_terms(&command.action).filter(|terms| is_client_order(terms.id)) {
            self.last_order = self.last_order.max(terms.id);
        }
    }

    #[inline]
    fn end_batch(&mut self, on_report: &mut impl OnReport) {
        if !self.batch.account_change.is_empty() {
            self.change_account(on_report);
        }
        match self.batch.request.as_ref().map(|request| request.refusal) {
            Some(Some(refusal)) => self.emit(ReportKind::Refused(RejectCause::Gateway(refusal)), on_report),
            Some(None) if !self.batch.is_refused => self.emit(ReportKind::Done, on_report),
            _ => {}
        }
        if let Some(kind) = self.batch.announcement.take() {
            self.emit(kind, on_report);
        }
        self.batch.request = None;
        self.batch.command = None;
        self.batch.is_refused = false;
        self.batch.has_response = false;
    }

    #[cold]
    fn change_account(&mut self, on_report: &mut impl OnReport) {
        let Some(change) = AccountChange::from_json(&std::mem::take(&mut self.batch.account_change)) else {
            return tracing::error!("the journal holds an account change that this release cannot read");
        };
        self.accounts.apply(&change);
        self.grow_account_tables();
        self.emit(ReportKind::AccountsChanged, on_report);
    }

    #[inline]
    fn handle_event(&mut self, Event { symbol, kind }: &Event, on_report: &mut impl OnReport) {
        match *kind {
            EventKind::Accepted { order, open } => self.accept(*symbol, order, open, on_report),
            EventKind::Replaced { order, open, .. } => self.replace(order, open, on_report),
            EventKind::Cancelled { order, qty, open, reason } => {
                self.cancel(order, qty, open, reason, on_report)
            }
            EventKind::Trade(ref trade) => self.record_trade(*symbol, trade, on_report),
            EventKind::Rejected { reason, .. } if self.batch.request.is_some() => {
                self.batch.is_refused = true;
                self.emit(ReportKind::Refused(RejectCause::Core(reason)), on_report);
            }
            EventKind::FilledAway { order, venue, qty, price, open, match_id } => {
                if let Some(side) = self.order(order).map(|order| order.terms.side) {
                    let fill = Fill { match_id, side, qty, price, liquidity: Liquidity::Routed(venue) };
                    self.fill(order, open, fill, on_report);
                }
            }
            EventKind::CancelPending { order } => {
                if let Some(slot) = self.orders.find(order) {
                    self.report_change(slot, Change::CancelPending, self.batch.asks_about(order), on_report);
                }
            }
            // Without this, a later change of size would make it a stop order again.
            EventKind::Elected { order, .. } => {
                if let Some(slot) = self.orders.find(order) {
                    self.orders.entry_mut(slot).order.terms.stop = None;
                }
            }
            EventKind::Print { price, kind, .. } if kind != PrintKind::OddLot => {
                if let Some(Some(symbol)) = self.symbols.get_mut(usize::from(symbol.0)) {
                    symbol.reference = Some(price);
                }
            }
            EventKind::Listed(listing) => {
                let reference = listing.last_sale.or(listing.previous_close);
                self.list(*symbol, Symbol { ticker: listing.ticker, reference, phase: None });
                self.set_phase(*symbol, listing.phase, on_report);
            }
            EventKind::Delisted => {
                self.set_phase(*symbol, Phase::Closed, on_report);
                self.delist(*symbol);
            }
            EventKind::Phase(phase) => self.set_phase(*symbol, phase, on_report),
            EventKind::Trial { .. } | EventKind::ViewLevel(_) | EventKind::ViewEnd { .. } => {
                self.emit(ReportKind::Private(kind), on_report);
            }
            EventKind::Busted(ref bust) => self.bust(bust, on_report),
            _ => {}
        }
    }

    fn set_phase(&mut self, symbol: SymbolId, to: Phase, on_report: &mut impl OnReport) {
        let Some(Some(listed)) = self.symbols.get_mut(usize::from(symbol.0)) else { return };
        let from = listed.phase.replace(to);
        if from != Some(to) {
            self.emit(ReportKind::Phase { symbol, from, to }, on_report);
        }
    }

    #[inline]
    fn accept(&mut self, symbol: SymbolId, id: OrderId, open: Qty, on_report: &mut impl OnReport) {
        let Batch { request: Some(request), command: Some((_, action)), .. } = &self.batch else { return };
        let Some(terms) = new_terms(action).filter(|terms| terms.id == id) else { return };
        let mut order = OpenOrder::new(terms, symbol, request.account, request.protocol);
        order.terms.qty = open;
        order.open = open;
        order.expires = self.expiry(None);
        order.unit_value = self.unit_value(symbol, &terms);
        let slot = self.orders.insert(OrderEntry { order, client_data: ClientData::default() });
        self.batch.has_response = true;
        self.report_change(slot, Change::Accepted, true, on_report);
    }

    fn replace(&mut self, old_id: OrderId, open: Qty, on_report: &mut impl OnReport) {
        let Some((_, Action::Replace { with, .. })) = self.batch.command else { return };
        let Some(slot) = self.orders.find(old_id) else { return };
        let mut entry = *self.orders.entry(slot);
        self.orders.remove(slot);
        entry.order.terms = with;
        entry.order.open = open;
        entry.order.expires = self.expiry(entry.order.expires);
        entry.order.unit_value = self.unit_value(entry.order.symbol, &with);
        let new_slot = self.orders.insert(entry);
        assert_eq!(new_slot, slot, "an order keeps its slot through a replace");
        self.batch.has_response = true;
        self.report_change(slot, Change::Replaced, self.batch.request.is_some(), on_report);
    }

    #[inline]
    fn expiry(&self, before: Option<Time>) -> Option<Time> {
        match self.batch.request.as_ref().map_or(Lifetime::Unchanged, |request| request.lifetime) {
            Lifetime::Unlimited => None,
            Lifetime::Seconds(seconds) => Some(self.time + Duration::from_secs(seconds.into())),
            Lifetime::Unchanged => before,
        }
    }

    #[inline]
    fn cancel(
        &mut self,
        id: OrderId,
        qty: Qty,
        open: Qty,
        reason: CancelReason,
        on_report: &mut impl OnReport,
    ) {
        let Some(slot) = self.orders.find(id) else { return };
        self.orders.set_open(slot, open);
        if reason != CancelReason::SelfTrade && !open.is_zero() {
            let total = &mut self.orders.entry_mut(slot).order.terms.qty;
            total.0 = total.0.saturating_sub(qty.0);
        }
        let is_response = reason == CancelReason::User && self.batch.asks_about(id);
        match self.batch.command {
            Some((_, Action::Replace { with, .. })) if is_response && open.is_zero() => {
                self.report_change(slot, Change::ReplacedToNothing { with: &with, qty }, true, on_report);
            }
            _ => self.report_change(slot, Change::Cancelled { qty, reason }, is_response, on_report),
        }
    }

    #[inline]
    fn record_trade(&mut self, symbol: SymbolId, trade: &Trade, on_report: &mut impl OnReport) {
        let Trade { match_id, qty, price, .. } = *trade;
        let buyer = trade.party(Side::Buy).order;
        let seller = trade.party(Side::Sell).order;
        let details = Bust { match_id, buyer, seller, qty, price, dealer: None };
        let mut past = PastTrade { symbol, details, legs: [None; 2], time: self.time };
        for side in [trade.maker_side, trade.maker_side.opposite()] {
            let party = trade.party(side);
            let fill = Fill { match_id, side, qty, price, liquidity: liquidity(trade, side) };
            let filled = self.fill(party.order, party.open, fill, on_report);
            if !is_client_order(party.order) {
                self.emit(ReportKind::DealerFilled { symbol, fill }, on_report);
            }
            if !is_client_order(party.order) || filled.is_some_and(|(_, by)| by == Participant::Dmm) {
                // If the dealer is on both sides, its position did not change, and a bust has nothing to undo.
                past.details.dealer = past.details.dealer.xor(Some(side));
            }
            past.legs[usize::from(side == Side::Sell)] = filled.map(|(leg, _)| leg);
        }
        self.trades.push(past);
    }

    #[inline]
    fn fill(
        &mut self,
        id: OrderId,
        open: Qty,
        fill: Fill,
        on_report: &mut impl OnReport,
    ) -> Option<(Leg, Participant)> {
        let slot = self.orders.find(id)?;
        self.orders.set_open(slot, open);
        let OrderEntry { order, client_data } = self.orders.entry_mut(slot);
        order.filled += u64::from(fill.qty);
        order.filled_value = order.filled_value.saturating_add(fill.value());
        if order.first_fill_id == 0 {
            order.first_fill_id = id.0;
        }
        let filled =
            (Leg(order.account, order.protocol, *client_data, Totals::of(order)), order.terms.participant);
        self.report_change(slot, Change::Filled(fill), false, on_report);
        Some(filled)
    }

    /// Reports the order in `slot` as it now stands, and removes it if nothing is open.
    #[inline]
    fn report_change(
        &mut self,
        slot: Slot,
        change: Change<'_>,
        is_response: bool,
        on_report: &mut impl OnReport,
    ) {
        let OrderEntry { order, client_data } = self.orders.entry_mut(slot);
        let report = Report {
            time: self.time,
            day: self.day,
            request: self.batch.request.as_ref(),
            kind: ReportKind::Order { order, slot, change, is_response },
            accounts: &self.accounts,
            rules: self.report_rules,
            symbols: &self.symbols,
        };
        on_report(&report, client_data);
        if order.open.is_zero() {
            self.orders.remove(slot);
        }
    }

    #[cold]
    fn bust(&mut self, bust: &Bust, on_report: &mut impl OnReport) {
        let Some(position) = self.trades.position(bust.match_id) else { return };
        let PastTrade { symbol, legs, .. } = self.trades.latest[position];
        for (index, (side, id)) in Side::BOTH.into_iter().zip([bust.buyer, bust.seller]).enumerate() {
            let Some(Leg(account, protocol, mut client_data, at_trade)) = legs[index] else { continue };
            let Bust { match_id, qty, price, .. } = *bust;
            let fill = Fill { match_id, side, qty, price, liquidity: Liquidity::Added };
            let first_fill_id = if at_trade.first_fill_id == 0 { id.0 } else { at_trade.first_fill_id };

            // The order's newest remaining trade must hold its totals, for any later bust.
            let unknown = Totals { qty: qty.0, limit: Some(price), ..Totals::default() };
            let mut totals = self.trades.newest_totals(first_fill_id).map_or(unknown, |totals| *totals);
            totals.filled = totals.filled.saturating_sub(qty.0);
            totals.filled_value = totals.filled_value.saturating_sub(fill.value());
            self.trades.latest[position].legs[index] = None;
            let order = match self.orders.find_by_first_fill(first_fill_id) {
                Some(slot) => {
                    let order = &mut self.orders.entry_mut(slot).order;
                    order.filled = order.filled.saturating_sub(qty.into());
                    order.filled_value = order.filled_value.saturating_sub(fill.value());
                    totals = Totals::of(order);
                    *order
                }
                None => {
                    let mut terms = Order::market(id, side, Qty(totals.qty));
                    terms.limit = totals.limit;
                    let ended = OpenOrder::new(terms, symbol, account, protocol);
                    OpenOrder { filled: totals.filled.into(), filled_value: totals.filled_value, ..ended }
                }
            };
            if let Some(newest) = self.trades.newest_totals(first_fill_id) {
                *newest = totals;
            }
            on_report(&self.report(ReportKind::Busted { order: &order, fill }), &mut client_data);
        }
        self.trades.latest.remove(position);
    }

    #[inline]
    fn report<'a>(&'a self, kind: ReportKind<'a>) -> Report<'a> {
        let Self { time, day, batch, accounts, symbols, report_rules, .. } = self;
        Report {
            time: *time,
            day: *day,
            request: batch.request.as_ref(),
            kind,
            accounts,
            rules: *report_rules,
            symbols,
        }
    }

    /// Sends a report that is not about one order.
    #[inline]
    fn emit(&self, kind: ReportKind<'_>, on_report: &mut impl OnReport) {
        on_report(&self.report(kind), &mut ClientData::default());
    }
}

impl Batch {
    /// Returns whether a client has asked to cancel or change this order, and has had no response yet.
    #[inline]
    fn asks_about(&self, id: OrderId) -> bool {
        let Some((
            _,
            Action::Cancel { order, .. } | Action::Reduce { order, .. } | Action::Replace { order, .. },
        )) = self.command
        else {
            return false;
        };
        order == id
            && !self.has_response
            && self.request.as_ref().is_some_and(|request| request.protocol != Protocol::Admin)
    }
}

#[inline]
fn liquidity(trade: &Trade, side: Side) -> Liquidity {
    let is_maker = side == trade.maker_side;
    match trade.kind {
        PrintKind::Open | PrintKind::Reopen | PrintKind::Close => Liquidity::Auction(trade.kind),
        _ if trade.maker.basis == Basis::Midpoint && is_maker => Liquidity::AddedAtMidpoint,
        _ if trade.maker.basis == Basis::Midpoint => Liquidity::RemovedAtMidpoint,
        _ if !is_maker => Liquidity::Removed,
        _ if trade.maker.shown => Liquidity::Added,
        _ => Liquidity::AddedHidden,
    }
}
