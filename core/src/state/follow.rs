//! Keeps a [`State`] up to date from logged outcomes, so that a corrected rule never changes what was reported.

use super::saved::{Detail, SavedOrder, SavedSymbol, State};
use crate::api::sides::Sides;
use crate::rules::Status;
use crate::{
    Action, CancelReason, Command, Condition, Event, EventKind, LimitKind, Order, OrderId, Participant,
    Party, Phase, PrintKind, Qty, Quote, Side, Time, Trade,
};

impl State {
    /// Advances by a logged command and its logged events, with no matching.
    ///
    /// Orders, their open shares and their public queues come out as the events say. What no event tells is lost:
    /// priority, the turn of a wheel, the time of an order that is not public, and running timers.
    pub fn follow(&mut self, time: Time, command: &Command, events: &[Event]) {
        let is_refused = events.iter().any(|event| matches!(event.kind, EventKind::Rejected { .. }));
        let is_new_day = matches!(command.action, Action::NewDay { .. }) && !is_refused;
        self.now = if is_new_day { time } else { self.now.max(time) };
        if is_new_day {
            self.symbols.values_mut().for_each(|symbol| symbol.status.begin_day());
        }
        if let Some(symbol) = self.symbols.get_mut(&command.symbol).filter(|_| !is_refused) {
            symbol.follow_action(&command.action);
        }
        for event in events {
            match event.kind {
                EventKind::Listed(listing) => {
                    self.symbols.insert(
                        event.symbol,
                        SavedSymbol { status: Status::listed(&listing), ..SavedSymbol::default() },
                    );
                }
                EventKind::Delisted => _ = self.symbols.remove(&event.symbol),
                EventKind::Trade(Trade { match_id, .. }) | EventKind::FilledAway { match_id, .. } => {
                    self.last_match = match_id;
                }
                EventKind::Accepted { order, .. } if matches!(command.action, Action::Algorithm(_)) => {
                    self.last_algorithmic = self.last_algorithmic.max(order);
                }
                _ => {}
            }
            if let Some(symbol) = self.symbols.get_mut(&event.symbol) {
                symbol.follow_orders(&command.action, &event.kind);
                symbol.follow_market(self.now, &event.kind);
                // Once restored, it settles as if its orders had just been filed.
                symbol.status.has_unfiled_orders = true;
            }
        }
    }
}

impl SavedSymbol {
    /// Takes in a command that gives no event of its own.
    fn follow_action(&mut self, action: &Action) {
        match *action {
            Action::AwayQuote { venue, bid, offer } => _ = self.status.away.set(venue, Sides([bid, offer])),
            Action::Bands(range) => self.status.bands.give(range),
            Action::NonFirm(is_on) => self.status.session.set_non_firm(is_on),
            Action::BlockReport(is_on) => self.status.session.set_block_report(is_on),
            _ => {}
        }
    }

    fn follow_orders(&mut self, action: &Action, kind: &EventKind) {
        match (*kind, *action) {
            (EventKind::Accepted { .. }, Action::Enter(terms)) => self.add(terms),
            (EventKind::Accepted { .. }, Action::Algorithm(message)) => self.add(message.terms()),
            (EventKind::Replaced { order, new_id, open, kept_time }, Action::Replace { with, .. }) => {
                let terms = Order { id: new_id, qty: open, ..with };
                self.touch(order);
                match self.orders.remove(&order).filter(|_| kept_time) {
                    Some(old) => {
                        _ = self
                            .orders
                            .insert(new_id, SavedOrder { terms, shown: old.shown.min(open), ..old })
                    }
                    None => self.add(terms),
                }
            }
            (EventKind::Shown { order, qty, price, new_time, .. }, _) => {
                self.sequence += 1;
                let sequence = self.sequence;
                if let Some(saved) = self.touch(order) {
                    (saved.shown, saved.price) = (qty, Some(price).filter(|_| !qty.is_zero()));
                    saved.sequence = if new_time { sequence } else { saved.sequence };
                }
            }
            (EventKind::Cancelled { order, open, .. }, _) => self.leave(order, open),
            (EventKind::Trade(trade), _) => {
                Side::BOTH.into_iter().for_each(|side| self.fill(trade.party(side), side, trade.qty))
            }
            (EventKind::Elected { order, .. }, _) => {
                self.touch(order).into_iter().for_each(|saved| saved.terms.stop = None)
            }
            (EventKind::Routed { order, qty, .. }, _) => {
                self.change_routes(order, |routed, _| *routed += qty)
            }
            (EventKind::Returned { order, qty, .. }, _) => {
                self.change_routes(order, |routed, _| *routed -= qty.min(*routed))
            }
            (EventKind::FilledAway { order, qty, open, .. }, _) => {
                self.change_routes(order, |routed, _| *routed -= qty.min(*routed));
                self.leave(order, open);
            }
            (EventKind::CancelPending { order }, _) => {
                self.change_routes(order, |_, cancelling| {
                    *cancelling = cancelling.or(Some(CancelReason::User))
                });
            }
            _ => {}
        }
    }

    fn add(&mut self, terms: Order) {
        self.sequence += 1;
        let detail = Detail::Followed { routed: Qty::ZERO, cancelling: None };
        let saved =
            SavedOrder { sequence: self.sequence, terms, shown: Qty::ZERO, price: None, claim: None, detail };
        self.orders.insert(terms.id, saved);
    }

    /// An order that an event is about to change, reduced to what events tell of it.
    fn touch(&mut self, order: OrderId) -> Option<&mut SavedOrder> {
        let saved = self.orders.get_mut(&order)?;
        let (routed, cancelling) = match &saved.detail {
            Detail::Plain => (Qty::ZERO, None),
            Detail::Ticket(ticket) if ticket.public => (ticket.routed, ticket.cancelling),
            Detail::Ticket(ticket) => {
                (saved.shown, saved.price) = (Qty::ZERO, None);
                (ticket.routed, ticket.cancelling)
            }
            Detail::Followed { routed, cancelling } => (*routed, *cancelling),
        };
        (saved.detail, saved.claim) = (Detail::Followed { routed, cancelling }, None);
        Some(saved)
    }

    fn change_routes(&mut self, order: OrderId, change: impl FnOnce(&mut Qty, &mut Option<CancelReason>)) {
        if let Some(SavedOrder { detail: Detail::Followed { routed, cancelling }, .. }) = self.touch(order) {
            change(routed, cancelling);
        }
    }

    fn fill(&mut self, party: Party, side: Side, qty: Qty) {
        let mut is_dealer = party.order == OrderId::DEALER;
        if let Some(saved) = self.touch(party.order) {
            is_dealer = saved.terms.participant == Participant::Dmm;
            saved.shown -= if party.shown { qty.min(saved.shown) } else { Qty::ZERO };
        }
        if is_dealer {
            self.status.dealer.record_trade(side, qty);
        }
        self.leave(party.order, party.open);
    }

    fn leave(&mut self, order: OrderId, open: Qty) {
        match self.touch(order) {
            Some(_) if open.is_zero() => _ = self.orders.remove(&order),
            Some(saved) => (saved.terms.qty, saved.shown) = (open, saved.shown.min(open)),
            None => {}
        }
    }

    fn follow_market(&mut self, now: Time, kind: &EventKind) {
        let status = &mut self.status;
        match *kind {
            EventKind::Print { price, kind, .. } if kind != PrintKind::OddLot => {
                status.tape.record_sale(price);
                status.trailing.record_sale(price);
            }
            EventKind::Routed { side, venue, qty, .. } => status.away.take(venue, side.opposite(), qty),
            EventKind::Quote(quote) => follow_quote(status, now, quote),
            EventKind::Phase(phase) => {
                if phase == Phase::Closed
                    && status.session.phase() != Phase::Closed
                    && status.tape.last_sale().is_some()
                {
                    status.session.end_day();
                }
                status.session.set_phase(phase);
                status.bands.pause_until((phase == Phase::Paused).then_some(now));
            }
            EventKind::Limits { kind, range } => {
                status.quotation.publish_limits(kind, range);
                if kind == LimitKind::Bands {
                    status.bands.adopt(range);
                }
            }
            EventKind::ShortSaleTest(true) if status.tape.last_sale().is_some() => status.short_sales.begin(),
            EventKind::Imbalance(imbalance) => status.imbalances.adopt(imbalance),
            EventKind::Busted(bust) => status.dealer.record_bust(&bust),
            _ => {}
        }
    }
}

fn follow_quote(status: &mut Status, now: Time, quote: Quote) {
    let is_paused =
        matches!(quote.condition, Condition::Lrp | Condition::Locked) && !quote.auto_buy && !quote.auto_sell;
    status.quotation.adopt(quote);
    status.lrps.pause_until(is_paused.then_some(now));
    status.session.set_gap((quote.condition == Condition::Gap).then_some(Sides([quote.bid, quote.offer])));
}
