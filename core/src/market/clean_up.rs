//! The sweep of 2004 and 2005, in which the whole residual trades at one price: Rule 1000(b)(iii).

use super::fill::{Fill, Tier};
use super::{Incoming, Market};
use crate::store::{LevelId, Place, Slot};
use crate::{Basis, CancelReason, Participant, Price, Qty, Side};

impl Market<'_> {
    /// Sweeps on after a trade at `first_price`, the best.
    #[inline(never)]
    pub(super) fn clean_up(&mut self, incoming: &mut Incoming, first_price: Price, reach: Price) {
        if incoming.left.is_zero() {
            return;
        }
        self.join_elected_stops(incoming.contra(), first_price);
        // It takes another round only where self-trade prevention has cancelled what the price counted on.
        while let Some(price) = self.clean_up_price(incoming, reach) {
            if !self.route_around(incoming, price) {
                break;
            }
            self.prevent_through(incoming, price);
            self.trade_through(incoming, price);
            self.trade_with_elected(incoming, price);
            self.cancel_swept_dealer(incoming.contra(), price);
        }
        self.recall_elected_stops();
    }

    /// The best price at which the residual trades as far as it can, after better quotes elsewhere.
    fn clean_up_price(&self, incoming: &Incoming, reach: Price) -> Option<Price> {
        let (left, mut local, mut found) = (u64::from(incoming.left), 0, None);
        for level in self.levels_within(incoming.contra(), reach) {
            let price = self.store.levels[level].price;
            if local + self.away_shares_before(&incoming.terms, price) >= left {
                break;
            }
            let shown = self.store.levels[level].shown;
            local += if local + shown >= left { shown } else { self.store.tradable_at(level) };
            found = Some(price);
        }
        found
    }

    /// The levels of `side` at `price` or better.
    pub(super) fn levels_within(&self, side: Side, price: Price) -> impl Iterator<Item = LevelId> + '_ {
        let levels = &self.store.levels;
        self.book.ladders[side]
            .iter(levels)
            .take_while(move |level| side.accepts(levels[*level].price, price))
    }

    pub(super) fn orders_within(&self, side: Side, price: Price) -> impl Iterator<Item = Slot> + '_ {
        self.levels_within(side, price).flat_map(|level| self.store.orders(level))
    }

    /// Better-priced interest fills first, but the specialist's takes its place among those at the price.
    fn trade_through(&mut self, incoming: &mut Incoming, price: Price) {
        let contra = incoming.contra();
        let better = self.orders_within(contra, price).filter(|slot| self.fills_first(*slot, price));
        let reserve: u64 = better.map(|slot| u64::from(self.store.ticket(slot).hidden)).sum();
        for tier in [Tier::Shown, Tier::Late, Tier::Hidden] {
            let list = |market: &Self, slots: &mut Vec<Slot>| {
                let better =
                    market.orders_within(contra, price).take_while(|s| market.store.price(*s) != price);
                slots.extend(better.filter(|slot| !tier.shares(market.store, *slot).is_zero()));
            };
            self.for_each(list, |market, slot| market.fill_better_priced(incoming, slot, tier, price));
            let held_back = if tier == Tier::Hidden { Qty::ZERO } else { incoming.left.capped(reserve) };
            let (level, wanted) =
                (self.book.ladders[contra].find(&self.store.levels, price), incoming.left - held_back);
            self.claim_level(level, tier, self.basis(tier), wanted);
            if tier == Tier::Hidden {
                self.claim_elected(incoming, price);
            }
            self.deal_and_trade(incoming, level, wanted, price);
            if tier == Tier::Hidden || (tier == Tier::Late && self.rules.separate_prints) {
                self.print(price, incoming.print_kind());
            }
        }
    }

    fn fills_first(&self, slot: Slot, price: Price) -> bool {
        self.store.price(slot) != price && self.store.ticket(slot).terms.participant != Participant::Dmm
    }

    fn fill_better_priced(&mut self, incoming: &mut Incoming, slot: Slot, tier: Tier, price: Price) {
        let qty = tier.shares(self.store, slot).min(incoming.left);
        if !self.fills_first(slot, price) {
            self.claim(slot, tier, self.basis(tier));
        } else if !qty.is_zero() {
            let is_stop = self.store.ticket(slot).place == Place::Joining;
            let basis = if is_stop { Basis::Elected } else { Basis::BetterPrice };
            self.trade(incoming, Fill { slot, tier, qty, priority: Qty::ZERO, basis }, price);
        }
    }

    /// Rule 1000(b)(iii)(C).
    fn cancel_swept_dealer(&mut self, side: Side, price: Price) {
        let list = |market: &Self, slots: &mut Vec<Slot>| {
            let is_dealer = |slot: &Slot| market.store.ticket(*slot).terms.participant == Participant::Dmm;
            slots.extend(market.orders_within(side, price).filter(is_dealer));
        };
        self.for_each(list, |market, slot| {
            market.cancel_shares(slot, market.store.tradable(slot), CancelReason::SweptPast)
        });
    }
}
