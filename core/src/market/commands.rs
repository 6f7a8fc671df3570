//! Hands each command to the rule that it falls under.

use super::{Market, Outcome, require};
use crate::book::Status;
use crate::{Action, Bust, EventKind, Listing, Phase, Price, Qty, RejectReason};

impl Market<'_> {
    #[inline(never)]
    pub(crate) fn act(&mut self, action: &Action) {
        if let Err(reason) = self.try_act(action) {
            self.emit(EventKind::Rejected { order: action.order(), reason });
        }
    }

    pub(crate) fn try_act(&mut self, action: &Action) -> Outcome {
        self.perform(action)?;
        match action {
            Action::Tick | Action::Trial { .. } | Action::View { .. } | Action::Delist => {}
            Action::Reduce { .. } => self.settle_order(),
            _ => self.settle(),
        }
        Ok(())
    }

    /// Does what `action` says, and leaves the market to settle.
    pub(super) fn perform(&mut self, action: &Action) -> Outcome {
        match *action {
            // The engine has a shorter way for the first three.
            Action::Enter(_) | Action::Cancel { .. } | Action::Replace { .. } | Action::Tick => {}
            Action::Reduce { order, open } => self.reduce(order, open)?,
            Action::CancelAll { selection, reason } => self.cancel_all(selection, reason),
            Action::List(_) => return Err(RejectReason::AlreadyListed),
            Action::AwayQuote { venue, bid, offer } => self.hear_away_quote(venue, [bid, offer])?,
            Action::RouteAnswer { order, venue, filled, price, returned } => {
                self.hear_answer(order, venue, (filled, price), returned)?;
            }
            Action::Algorithm(ref message) => self.hear_algorithm(message)?,
            Action::Manual { price } => self.trade_manually(price)?,
            Action::Gap { side, price } => self.gap(side, price)?,
            Action::Requote => self.end_slow_quote()?,
            Action::NonFirm(is_on) => self.book.status.non_firm = is_on,
            Action::BlockReport(is_on) => self.book.status.block_report = is_on,
            Action::Cross(ref cross) => self.cross(cross)?,
            Action::Halt => self.halt()?,
            Action::Open { price } => self.open_market(price)?,
            Action::Close { price } => self.close_market(price)?,
            Action::PreOpen => self.pre_open()?,
            Action::NewDay { phase, .. } => self.begin_day(phase),
            Action::Bands(range) => self.set_bands(range)?,
            Action::Trial { price } => self.answer_trial(price)?,
            Action::View { depth } => self.answer_view(depth),
            Action::Bust(bust) => self.bust(bust)?,
            Action::Delist => self.delist()?,
        }
        Ok(())
    }

    pub(crate) fn list(&mut self, listing: Listing) -> Outcome {
        require(!self.book.listed, RejectReason::AlreadyListed)?;
        require(listing.phase != Phase::Paused, RejectReason::WrongPhase)?;
        let mut prices = listing.last_sale.into_iter().chain(listing.previous_close);
        require(prices.all(|price| (Price::MIN..=Price::MAX).contains(&price)), RejectReason::BadPrice)?;
        (self.book.listed, self.book.status) = (true, Status::listed(listing));
        self.emit(EventKind::Listed(listing));
        if let Some(price) = listing.last_sale {
            self.test_for_short_sales(price);
            self.start_limits(price);
        }
        self.settle();
        Ok(())
    }

    fn delist(&mut self) -> Outcome {
        let is_here = |slot| self.store.ticket(slot).routed.is_zero();
        require(self.book.orders(self.store).all(is_here), RejectReason::SharesRouted)?;
        self.cancel_each(crate::CancelReason::Supervisor, |_| true);
        self.emit(EventKind::Delisted);
        *self.book = crate::book::Book::unlisted(self.book.symbol);
        self.timers.set(self.book.symbol, crate::Time::NEVER);
        Ok(())
    }

    fn bust(&mut self, bust: Bust) -> Outcome {
        require(bust.qty != Qty::ZERO, RejectReason::BadQuantity)?;
        self.book.status.undo(&bust);
        self.emit(EventKind::Busted(bust));
        Ok(())
    }
}
