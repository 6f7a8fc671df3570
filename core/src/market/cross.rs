//! A broker's agency cross: Rule 72(d).

use super::fill::{Fill, Sale, Tier};
use super::{Market, Outcome, require};
use crate::store::Watch;
use crate::{Basis, CancelReason, Cross, EventKind, Participant, Party, PrintKind, Qty, RejectReason, Side};

impl Market<'_> {
    pub(super) fn cross(&mut self, cross: &Cross) -> Outcome {
        self.check_cross(cross)?;
        let (order, mut open) = (cross.id, cross.qty + cross.qty);
        self.emit(EventKind::Accepted { order, open });
        let broken = Side::BOTH
            .into_iter()
            .map(|side| self.break_up(cross, side, &mut open))
            .find(|qty| !qty.is_zero());
        if let Some(qty) = broken {
            open -= qty;
            self.emit(EventKind::Cancelled { order, qty, open, reason: CancelReason::BrokenUp });
        }
        let (qty, kind) = (cross.qty - broken.unwrap_or_default(), PrintKind::Cross);
        if !qty.is_zero() {
            let [buyer, seller] = [qty, Qty::ZERO].map(|open| party(cross, open));
            self.report(
                buyer,
                seller,
                Sale { maker_side: Side::Buy, qty, price: cross.price, priority: Qty::ZERO, kind },
            );
            self.work.electing += u64::from(qty);
            self.print(cross.price, kind);
        }
        Ok(())
    }

    fn check_cross(&self, cross: &Cross) -> Outcome {
        let Cross { qty, price, .. } = *cross;
        require(!qty.is_zero(), RejectReason::BadQuantity)?;
        require(price.is_valid(), RejectReason::BadPrice)?;
        require(qty <= self.rules.max_broker_qty, RejectReason::TooLarge)?;
        self.check_new_id(cross.id)?;
        self.check_open()?;
        self.check_bands(price)?;
        require(
            Side::BOTH.into_iter().all(|side| self.is_open_price(side, price)),
            RejectReason::CrossOutsideQuote,
        )?;
        let is_at_quote = Side::BOTH.into_iter().any(|side| self.top_price(side) == Some(price));
        require(!is_at_quote || self.rules.is_block(qty.into(), price), RejectReason::CrossNotBlock)
    }

    /// Brokers on `side` in the crowd take what they can of the cross's other side, at a tick better. It says how much.
    fn break_up(&mut self, cross: &Cross, side: Side, open: &mut Qty) -> Qty {
        let price = side.improve(cross.price);
        // The bidder would first have to take all that is displayed there.
        let is_displayed = self.top_price(side.opposite()) == Some(price);
        if price == cross.price || is_displayed || !self.is_open_price(side, price) {
            return Qty::ZERO;
        }
        let bids = |market: &Self, slot| {
            let who = market.store.ticket(slot).terms.participant;
            ![Participant::Dmm, Participant::Broker(cross.broker)].contains(&who)
                && market.would_trade(slot, side, price)
        };
        let mut left = cross.qty;
        self.for_each_watched(Watch::CROWD, bids, |market, slot| {
            let (qty, priority) = (market.store.tradable(slot).min(left), Qty::ZERO);
            if !qty.is_zero() {
                (left, *open) = (left - qty, *open - qty);
                let maker =
                    market.take(Fill { slot, tier: Tier::Hidden, qty, priority, basis: Basis::BetterPrice });
                market.work.electing += u64::from(qty);
                market.report(
                    maker,
                    party(cross, *open),
                    Sale { maker_side: side, qty, price, priority, kind: PrintKind::Manual },
                );
            }
        });
        self.print(price, PrintKind::Manual);
        cross.qty - left
    }
}

fn party(cross: &Cross, open: Qty) -> Party {
    Party { order: cross.id, open, shown: false, basis: Basis::Cross }
}
