//! Auction limit and auction market orders, which wait a while for a better price: Rule 123F.

use super::fill::Tier;
use super::{Due, Incoming, Market, boldest};
use crate::rulebook::Automatic;
use crate::store::{LevelId, Place, Watch};
use crate::{Basis, Flags, Order, Price, Side};

fn release_of(side: Side) -> Due {
    if side == Side::Buy { Due::RELEASE_BUYS } else { Due::RELEASE_SELLS }
}

impl Market<'_> {
    pub(super) fn is_auction_order(&self, terms: &Order) -> bool {
        let is_undesignated =
            terms.limit.is_none() && !terms.is(Flags::NX | Flags::ALL_OR_NONE | Flags::MIDPOINT);
        terms.is(Flags::AUCTION) || (is_undesignated && self.rules.automatic == Automatic::Limits)
    }

    /// The price at which auction orders on `side` are quoted, if there are any.
    pub(super) fn auction_price(&self, side: Side) -> Option<Price> {
        let slot = self.book.watched(Watch::AUCTION).find(|slot| self.store.nodes[*slot].side == side)?;
        Some(self.store.price(slot))
    }

    /// Quotes a marketable auction order a tick better than its side's best price. It says no where the order is to
    /// execute at once: Rule 123F(a)(i).
    pub(super) fn quote_as_auction_order(&mut self, incoming: &mut Incoming, limit: Price) -> bool {
        let side = incoming.side();
        let is_eligible = incoming.is_new && !incoming.is_immediate && self.is_auction_order(&incoming.terms);
        let Some((wait, top)) = self.rules.auction_wait.filter(|_| is_eligible).zip(self.top_price(side))
        else {
            return false;
        };
        let better = side.improve(top);
        let is_marketable_here =
            self.best_price(side.opposite()).is_some_and(|best| side.accepts(limit, best));
        let contra =
            boldest(side.opposite(), self.best_price(side.opposite()), self.away_price(side.opposite()));
        if contra.is_none_or(|contra| side.accepts(better, contra)) || !is_marketable_here {
            return false;
        }
        let price = self.auction_price(side).filter(|price| *price == top).unwrap_or(better);
        self.keep(incoming).due = self.work.now + wait;
        self.rest(incoming, Place::Auction, price);
        true
    }

    /// Rule 123F(a)(iii)(A) and (B): a bolder order on their side releases auction orders.
    #[inline]
    pub(super) fn note_arrival(&mut self, side: Side, limit: Price) {
        if self.book.watching.contains(Watch::AUCTION)
            && self.auction_price(side).is_some_and(|at| side.betters(limit, at))
        {
            self.work.due |= release_of(side);
        }
    }

    #[inline]
    pub(super) fn release_auction_orders(&mut self, side: Side) {
        if self.book.watching.contains(Watch::AUCTION) {
            self.work.due |= release_of(side);
        }
    }

    pub(super) fn queue_released_orders(&mut self) {
        let [buys, sells] = Side::BOTH.map(|side| self.take_due(release_of(side)));
        if buys || sells {
            self.queue(
                Watch::AUCTION,
                |market, slot| if market.store.nodes[slot].side == Side::Buy { buys } else { sells },
            );
        }
    }

    /// Rule 15A.50: auction orders match a better price elsewhere, so that the incoming order need not be routed.
    pub(super) fn trade_with_auction_orders_at(&mut self, incoming: &mut Incoming, price: Price) {
        let contra = incoming.contra();
        let is_met = |market: &Self, slot| {
            market.would_trade(slot, contra, price) && market.may_meet(&incoming.terms, slot)
        };
        self.for_each_watched(Watch::AUCTION, is_met, |market, slot| {
            _ = market.claim(slot, Tier::Shown, Basis::BetterPrice)
        });
        self.deal_and_trade(incoming, LevelId::NIL, incoming.left, price);
        self.print(price, incoming.print_kind());
    }
}
