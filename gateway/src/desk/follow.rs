//! How each record of the log changes the desk.

use std::time::Duration;

use buttonwood_core::{
    Action, AlgorithmReason, Basis, Bust, CancelReason, Command, Event, EventKind, Note, Order, OrderId,
    Participant, PrintKind, Qty, Record, Side, SymbolId, Time, Trade,
};

use super::orders::Entry;
use super::trades::{Leg, PastTrade};
use super::{
    Batch, Change, Day, Desk, Fill, Label, Lifetime, Liquidity, News, OpenOrder, Report, Request, Symbol,
    Why, note,
};

/// Hears the desk's reports. The label is that of the report's order, and may be changed.
pub(crate) trait Hear: FnMut(&Report<'_>, &mut Label) {}
impl<F: FnMut(&Report<'_>, &mut Label)> Hear for F {}

impl Desk {
    #[inline]
    pub(crate) fn follow(&mut self, record: &Record, hear: &mut impl Hear) {
        match record {
            Record::Note(note) => self.follow_note(note),
            Record::Command { time, command } => self.follow_command(*time, command, hear),
            Record::Event(event) => self.follow_event(event, hear),
            Record::End => self.end_batch(hear),
            _ => {}
        }
    }

    #[inline]
    fn follow_note(&mut self, note: &Note) {
        if let Some(request) = Request::read(note) {
            self.batch.request =
                Some(request).filter(|request| request.account.index() < self.accounts.len());
        } else if note.bytes() == [note::DAY_BEGUN] {
            self.batch.announcement = Some(News::DayBegun);
        } else if note.bytes() == [note::DAY_ENDED] {
            self.batch.announcement = Some(News::DayEnded);
        } else if let [note::BLOCK, high, low, blocked] = *note.bytes()
            && let Some(account) = self.blocked.get_mut(usize::from(u16::from_be_bytes([high, low])))
        {
            *account = blocked != 0;
        }
    }

    #[inline]
    fn follow_command(&mut self, time: Time, command: &Command, hear: &mut impl Hear) {
        // Each shard stamps its own commands, so times in the merged log can cross slightly.
        self.time = self.time.max(time);
        self.batch.command = Some((command.symbol, command.action));
        if let Action::NewDay { session, midnight_unix_s, .. } = command.action
            && session != self.day.session
        {
            (self.day, self.time) = (Day { session, midnight_unix_s }, time);
            self.trades.latest.clear();
            self.tell(News::NewDay, hear);
        }
        if let Some(terms) = new_terms(&command.action).filter(|terms| terms.id < OrderId::FIRST_ALGORITHMIC)
        {
            self.last_order = self.last_order.max(terms.id);
        }
    }

    #[inline]
    fn end_batch(&mut self, hear: &mut impl Hear) {
        match self.batch.request.as_ref().map(|request| request.refusal) {
            Some(Some(refusal)) => self.tell(News::Refused(Why::Gateway(refusal)), hear),
            Some(None) if !self.batch.is_refused => self.tell(News::Done, hear),
            _ => {}
        }
        self.batch.announcement.into_iter().for_each(|news| self.tell(news, hear));
        self.batch = Batch::default();
    }

    #[inline]
    fn follow_event(&mut self, Event { symbol, kind }: &Event, hear: &mut impl Hear) {
        match *kind {
            EventKind::Accepted { order, open } => self.accept(*symbol, order, open, hear),
            EventKind::Replaced { order, open, .. } => self.replace(order, open, hear),
            EventKind::Cancelled { order, qty, open, reason } => self.cancel(order, qty, open, reason, hear),
            EventKind::Trade(ref trade) => self.trade_happened(*symbol, trade, hear),
            EventKind::Rejected { reason, .. } if self.batch.request.is_some() => {
                self.batch.is_refused = true;
                self.tell(News::Refused(Why::Core(reason)), hear);
            }
            EventKind::FilledAway { order, venue, qty, price, open, match_id } => {
                if let Some(side) = self.order(order).map(|order| order.terms.side) {
                    self.fill(
                        order,
                        open,
                        Fill { match_id, side, qty, price, liquidity: Liquidity::Routed(venue) },
                        hear,
                    );
                }
            }
            EventKind::CancelPending { order } => {
                let is_answer = self.batch.names(order);
                self.change(order, Change::CancelPending, is_answer, |_| {}, hear);
            }
            // A later change of size must not make it a stop order again.
            EventKind::Elected { order, .. } => {
                _ = self.orders.update(order, |entry| entry.order.terms.stop = None)
            }
            EventKind::Print { price, kind, .. } if kind != PrintKind::OddLot => {
                if let Some(Some(symbol)) = self.symbols.get_mut(usize::from(symbol.0)) {
                    symbol.reference = Some(price);
                }
            }
            EventKind::Listed(listing) => {
                let reference = listing.last_sale.or(listing.previous_close);
                self.list(*symbol, Symbol { ticker: listing.ticker, reference });
            }
            EventKind::Trial { .. } | EventKind::ViewLevel(_) | EventKind::ViewEnd { .. } => {
                self.tell(News::Private(kind), hear);
            }
            EventKind::Busted(ref bust) => self.bust(bust, hear),
            _ => {}
        }
    }

    #[inline]
    fn accept(&mut self, symbol: SymbolId, id: OrderId, open: Qty, hear: &mut impl Hear) {
        let Batch { request: Some(request), command: Some((_, action)), .. } = &self.batch else { return };
        let Some(mut terms) = new_terms(action).filter(|terms| terms.id == id) else { return };
        terms.qty = open;
        let (account, protocol, expires) = (request.account, request.protocol, self.expiry(None));
        let (filled, filled_value, unit_value) = (0, 0, self.unit_value(symbol, &terms));
        let order =
            OpenOrder { terms, symbol, account, protocol, open, filled, filled_value, expires, unit_value };
        self.answer(Entry { order, label: Label::default() }, Change::Accepted, hear);
    }

    fn replace(&mut self, was: OrderId, open: Qty, hear: &mut impl Hear) {
        let Some((_, Action::Replace { with, .. })) = self.batch.command else { return };
        let Some(Entry { order, label }) = self.orders.remove(was) else { return };
        let (expires, unit_value) = (self.expiry(order.expires), self.unit_value(order.symbol, &with));
        let order = OpenOrder { terms: with, open, expires, unit_value, ..order };
        self.answer(Entry { order, label }, Change::Replaced { was }, hear);
    }

    #[inline]
    fn answer(&mut self, mut entry: Entry, change: Change, hear: &mut impl Hear) {
        self.batch.is_answered = true;
        let news = News::Order { order: &entry.order, change, is_answer: self.batch.request.is_some() };
        hear(&self.report(news), &mut entry.label);
        self.orders.insert(entry);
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
    fn cancel(&mut self, id: OrderId, qty: Qty, open: Qty, reason: CancelReason, hear: &mut impl Hear) {
        let is_answer = reason == CancelReason::User && self.batch.names(id);
        let apply = |order: &mut OpenOrder| {
            order.open = open;
            if reason != CancelReason::SelfTrade && !open.is_zero() {
                order.terms.qty = Qty(order.terms.qty.0.saturating_sub(qty.0));
            }
        };
        self.change(id, Change::Cancelled { qty, reason }, is_answer, apply, hear);
    }

    #[inline]
    fn trade_happened(&mut self, symbol: SymbolId, trade: &Trade, hear: &mut impl Hear) {
        let Trade { match_id, qty, price, .. } = *trade;
        let (buyer, seller) = (trade.party(Side::Buy).order, trade.party(Side::Sell).order);
        let details = Bust { match_id, buyer, seller, qty, price, dealer: None };
        let mut past = PastTrade { symbol, details, legs: [None; 2] };
        for side in [trade.maker_side, trade.maker_side.opposite()] {
            let party = trade.party(side);
            let fill = Fill { match_id, side, qty, price, liquidity: liquidity(trade, side) };
            let filled = self.fill(party.order, party.open, fill, hear);
            if party.order >= OrderId::FIRST_ALGORITHMIC {
                self.tell(News::DealerFilled { symbol, fill }, hear);
            }
            if party.order >= OrderId::FIRST_ALGORITHMIC
                || filled.is_some_and(|(_, by)| by == Participant::Dmm)
            {
                // The dealer on both sides has no change of position to put back.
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
        hear: &mut impl Hear,
    ) -> Option<(Leg, Participant)> {
        let apply = |order: &mut OpenOrder| {
            order.open = open;
            order.filled += u64::from(fill.qty);
            order.filled_value =
                order.filled_value.saturating_add(u64::from(fill.qty) * u64::from(fill.price.0));
        };
        self.change(id, Change::Filled(fill), false, apply, hear)
    }

    #[inline]
    fn change(
        &mut self,
        id: OrderId,
        change: Change,
        is_answer: bool,
        apply: impl FnOnce(&mut OpenOrder),
        hear: &mut impl Hear,
    ) -> Option<(Leg, Participant)> {
        let Self { time, batch, accounts, symbols, orders, .. } = self;
        let (time, request) = (*time, batch.request.as_ref());
        orders.update(id, |Entry { order, label }| {
            apply(order);
            let news = News::Order { order, change, is_answer };
            hear(&Report { time, request, news, accounts, symbols }, label);
            (Leg(order.account, order.protocol, *label), order.terms.participant)
        })
    }

    fn bust(&mut self, bust: &Bust, hear: &mut impl Hear) {
        let Some(PastTrade { symbol, legs, .. }) = self.trades.remove(bust.match_id) else { return };
        for ((side, order), leg) in Side::BOTH.into_iter().zip([bust.buyer, bust.seller]).zip(legs) {
            let Some(Leg(account, protocol, mut label)) = leg else { continue };
            let news = News::Busted { account, protocol, order, symbol, side, bust };
            hear(&self.report(news), &mut label);
        }
    }

    #[inline]
    fn report<'a>(&'a self, news: News<'a>) -> Report<'a> {
        let Self { time, batch, accounts, symbols, .. } = self;
        Report { time: *time, request: batch.request.as_ref(), news, accounts, symbols }
    }

    #[inline]
    fn tell(&self, news: News<'_>, hear: &mut impl Hear) {
        hear(&self.report(news), &mut Label::default());
    }
}

impl Batch {
    /// Whether a client's request to cancel or change the order is still to be answered.
    #[inline]
    fn names(&self, id: OrderId) -> bool {
        let Some((
            _,
            Action::Cancel { order, .. } | Action::Reduce { order, .. } | Action::Replace { order, .. },
        )) = self.command
        else {
            return false;
        };
        order == id && self.request.is_some() && !self.is_answered
    }
}

/// The order that an action would put in the book. A cross counts as one buy order for both its sides.
#[inline]
pub(crate) fn new_terms(action: &Action) -> Option<Order> {
    match action {
        Action::Enter(order) | Action::Replace { with: order, .. } => Some(*order),
        Action::Cross(cross) => {
            let mut terms = Order::limit(cross.id, Side::Buy, cross.qty, cross.price);
            (terms.owner, terms.participant) = (cross.owner, Participant::Broker(cross.broker));
            Some(terms)
        }
        Action::Algorithm(message) if message.reason != AlgorithmReason::Withdraw => {
            let mut terms = Order::limit(message.id, message.side, message.qty, message.price);
            (terms.owner, terms.participant, terms.display) =
                (message.owner, Participant::Dmm, message.display);
            Some(terms)
        }
        _ => None,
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
