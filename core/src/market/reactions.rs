//! What the specialist's algorithm may do to one incoming order: Rule 104(b)(i)(F) to (H), and (e).

use super::arrival::Bounds;
use super::fill::Tier;
use super::{Incoming, Market};
use crate::rulebook::Reactions;
use crate::store::{LevelId, Slot, Watch};
use crate::{AlgorithmReason, Basis, CancelReason, Flags, Participant, Percentage, Price, Qty};

/// For each least spread, in cents, the least improvement.
const WHOLE_IMPROVEMENTS: [(u32, u32); 4] = [(21, 5), (11, 4), (6, 3), (3, 2)];
const PART_IMPROVEMENTS: [(u32, u32); 3] = [(6, 3), (3, 2), (2, 1)];

impl Market<'_> {
    /// The reaction for `reason` that names this order.
    fn reaction(&self, incoming: &Incoming, reason: AlgorithmReason) -> Option<Slot> {
        let terms = &incoming.terms;
        let is_open_to_it = self.rules.reactions != Reactions::None && terms.participant != Participant::Dmm;
        if !is_open_to_it || !incoming.is_new || incoming.left.is_zero() || terms.is(Flags::COMMITMENT) {
            return None;
        }
        let names_it = |slot: &Slot| self.store.ticket(*slot).reaction == Some((reason, terms.id));
        self.book.watched(Watch::REACTION).find(names_it).filter(|slot| self.may_meet(terms, *slot))
    }

    /// Lets a reaction trade, if `is_allowed`, and else marks it as having broken a rule.
    fn claim_reaction(&mut self, incoming: &Incoming, slot: Slot, is_allowed: bool) -> bool {
        if is_allowed {
            // A reaction takes the other side of whatever it names.
            self.store.nodes[slot].side = incoming.contra();
            self.store.ticket_mut(slot).terms.side = incoming.contra();
            self.claim(slot, Tier::Hidden, Basis::Reaction);
        } else {
            self.store.ticket_mut(slot).cancelling = Some(CancelReason::NotAllowed);
        }
        is_allowed
    }

    fn covers(&self, slot: Slot, incoming: &Incoming) -> bool {
        self.store.tradable(slot) >= incoming.left
    }

    /// Whether the specialist may trade with the order at `price`, which is better than this book's.
    fn is_fair_price(&self, incoming: &Incoming, price: Price, bounds: &Bounds) -> bool {
        let (side, contra) = (incoming.side(), incoming.contra());
        let ranges = [self.momentum_range(), self.book.status.bands.range()];
        side.accepts(bounds.reach, price)
            && self.best_price(contra).is_none_or(|best| contra.betters(price, best))
            && self.best_price(side).is_none_or(|own| side.accepts(price, own))
            && self.is_open_price(contra, price)
            && self.protected_price(&incoming.terms).is_none_or(|away| side.accepts(away, price))
            && ranges.iter().flatten().all(|range| range.contains(price))
    }

    pub(super) fn improve(&mut self, incoming: &mut Incoming, bounds: &Bounds) {
        let Some(slot) = self.reaction(incoming, AlgorithmReason::Improve) else { return };
        let (price, qty) =
            (self.store.ticket(slot).terms.limit.unwrap_or_default(), self.store.tradable(slot));
        let is_allowed =
            self.is_fair_price(incoming, price, bounds) && self.may_improve(incoming, slot, price);
        if self.claim_reaction(incoming, slot, is_allowed) {
            if self.rules.reactions == Reactions::Part {
                self.convert_cap_orders(incoming, price, qty);
            }
            self.deal_and_trade(incoming, LevelId::NIL, incoming.left, price);
            self.print(price, incoming.print_kind());
        }
    }

    /// Rule 104(e), and Rule 104(c) in 2004.
    fn may_improve(&self, incoming: &Incoming, slot: Slot, price: Price) -> bool {
        let (rules, contra) = (self.rules, incoming.contra());
        let Some(quoted) = self.book.status.top[contra].lot() else { return false };
        let level = self.book.ladders[contra].find(&self.store.levels, quoted.price);
        let own = self
            .store
            .orders(level)
            .filter(|slot| self.store.ticket(*slot).terms.participant == Participant::Dmm);
        let share: u64 = own.map(|slot| u64::from(self.store.nodes[slot].shown)).sum();
        let spread = self.top_price(incoming.side()).map_or(Price::MAX, |own| own.distance(quoted.price));
        let is_whole = rules.reactions == Reactions::Whole;
        let table = if is_whole { &WHOLE_IMPROVEMENTS[..] } else { &PART_IMPROVEMENTS[..] };
        let least = table
            .iter()
            .find(|(least, _)| spread >= Price::cents(*least))
            .map(|(_, cents)| Price::cents(*cents));
        let is_represented =
            share >= rules.improve_quote_percent.of_shares(quoted.qty).min(rules.block_qty.into());
        share > 0
            && price.distance(quoted.price) < spread
            && least.is_some_and(|least| price.distance(quoted.price) >= least)
            && (!is_whole
                || (is_represented
                    && incoming.terms.qty <= rules.improve_max_qty
                    && self.covers(slot, incoming)))
    }

    /// Rule 123A.30(a)(iii): CAP-DI orders trade alongside, each for up to the specialist's size.
    fn convert_cap_orders(&mut self, incoming: &Incoming, price: Price, most: Qty) {
        let contra = incoming.contra();
        let converts = |market: &Self, slot| {
            let is_cap = market.store.ticket(slot).terms.percentage == Some(Percentage::CapDi);
            is_cap && market.would_trade(slot, contra, price) && market.may_meet(&incoming.terms, slot)
        };
        self.for_each_watched(Watch::PERCENTAGE, converts, |market, slot| {
            market.claim_some(
                slot,
                Tier::Unelected,
                market.store.ticket(slot).unelected.min(most),
                Basis::Elected,
            );
        });
    }

    /// Auction orders, and then the specialist, may match a better price elsewhere.
    pub(super) fn match_away(&mut self, incoming: &mut Incoming, bounds: &Bounds) {
        let away = self
            .protected_price(&incoming.terms)
            .filter(|price| self.is_fair_price(incoming, *price, bounds));
        if let Some(price) = away.filter(|_| self.book.watching.contains(Watch::AUCTION)) {
            self.trade_with_auction_orders_at(incoming, price);
        }
        let Some(slot) = self.reaction(incoming, AlgorithmReason::MatchAway) else { return };
        let price = away.filter(|_| self.covers(slot, incoming));
        if let (true, Some(price)) = (self.claim_reaction(incoming, slot, price.is_some()), price) {
            self.deal_and_trade(incoming, LevelId::NIL, incoming.left, price);
            self.print(price, incoming.print_kind());
        }
    }

    /// Rule 1000(b)(ii)(B): more volume at the best price, after all reserve.
    pub(super) fn add_volume(&mut self, incoming: &mut Incoming, price: Price) {
        let is_best = self.top_price(incoming.contra()) == Some(price);
        let Some(slot) = self.reaction(incoming, AlgorithmReason::AddVolume).filter(|_| is_best) else {
            return;
        };
        if self.claim_reaction(
            incoming,
            slot,
            self.rules.reactions == Reactions::Part || self.covers(slot, incoming),
        ) {
            self.deal_and_trade(incoming, LevelId::NIL, incoming.left, price);
        }
    }

    /// Rule 104(c)(i)(D): a reaction does not outlast the next order.
    #[inline]
    pub(super) fn cancel_reactions(&mut self) {
        while self.book.watching.contains(Watch::REACTION) {
            let Some(slot) = self.book.watched(Watch::REACTION).next() else { break };
            let is_possible = self.rules.reactions != Reactions::None;
            let unused = if is_possible { CancelReason::Unused } else { CancelReason::NotAllowed };
            self.cancel_whole(slot, self.store.ticket(slot).cancelling.unwrap_or(unused));
        }
    }
}
