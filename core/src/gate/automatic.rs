//! May this side execute automatically? Matching, odd lots and the quote's flags all ask here: Rule 1000(a).
//! See Rules 13 and 124.80.

use super::prices::Gate;
use crate::book::{INELIGIBLE, Trader, Wait};
use crate::rulebook::{Automatic, Away};
use crate::store::Tree;
use crate::{Condition, Flags, Order, Price, PriceRange, Qty, Side};

/// Why incoming orders on one side may not execute automatically.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Suspension {
    /// Both sides are off.
    Market(Condition),
    /// The price that they would take lies outside the momentum range.
    Momentum,
    /// An order on the far side crosses the book and waits for the specialist. It is the true best price there.
    Locked,
    /// The price that they would take lies beyond an LRP of 2006.
    Lrp,
}

impl Gate<'_> {
    /// Why automatic execution is off on both sides, if it is.
    #[inline]
    pub(crate) fn condition(&self) -> Condition {
        let status = self.status();
        match (status.session.condition(), status.lrps.pause_end()) {
            (Condition::Normal, _) if self.is_high_priced() => Condition::HighPriced,
            (Condition::Normal, _)
                if status.session.automatic_until(self.rules).is_some_and(|end| end <= self.now) =>
            {
                Condition::Closing
            }
            (Condition::Normal, Some(end)) if end <= self.now => Condition::Locked,
            (Condition::Normal, Some(_)) => Condition::Lrp,
            (condition, _) => condition,
        }
    }

    /// Rule 1000(a)(vii).
    #[inline]
    fn is_high_priced(&self) -> bool {
        let Some(high) = self.rules.high_price else { return false };
        let status = self.status();
        let at_start = || status.tape.previous_close().or(status.session.listing()?.last_sale);
        let price = if self.rules.high_price_by_close { at_start() } else { status.tape.reference() };
        price.is_some_and(|price| price >= high)
    }

    /// Rule 60(e)(i).
    #[inline]
    pub(crate) fn is_autoquote_suspended(&self) -> bool {
        let status = self.status();
        status.session.gap().is_some() || status.session.is_reporting_block() || status.lrps.is_paused()
    }

    /// Why incoming orders on `side` may not execute automatically, if they may not.
    #[inline]
    pub(crate) fn suspension(&self, side: Side) -> Option<Suspension> {
        match self.suspension_by_market(side) {
            None | Some(Suspension::Lrp) if self.is_blocked(side) => Some(Suspension::Locked),
            suspension => suspension,
        }
    }

    /// The same, leaving out the orders that wait.
    #[inline]
    fn suspension_by_market(&self, side: Side) -> Option<Suspension> {
        let quoted = self.top_price(side.opposite());
        let is_outside = |range: Option<PriceRange>| {
            range.zip(quoted).is_some_and(|(range, price)| !range.contains(price))
        };
        match self.condition() {
            Condition::Normal if is_outside(self.status().momentum.range()) => Some(Suspension::Momentum),
            Condition::Normal if is_outside(self.status().lrps.range()) => Some(Suspension::Lrp),
            Condition::Normal => None,
            condition => Some(Suspension::Market(condition)),
        }
    }

    /// In the Direct+ pilot most orders wait for the specialist, and Rule 1000(a) does not stop for them.
    #[inline]
    fn is_blocked(&self, side: Side) -> bool {
        self.book.lists.has(Wait::Waiting, side.opposite())
            && self.rules.automatic != Automatic::DesignatedLimits
            && self.is_crossed_by_waiting_order(side)
    }

    fn is_crossed_by_waiting_order(&self, side: Side) -> bool {
        let contra = side.opposite();
        let Some(best) = self.best_price(side) else { return false };
        let is_slow = self.suspension_by_market(contra).is_some();
        self.book.lists.groups(Wait::Waiting, contra).any(|(group, tree)| {
            (is_slow || group & INELIGIBLE != 0)
                && self.best_limit(contra, group, tree).is_some_and(|limit| contra.accepts(limit, best))
        })
    }

    /// Whether the whole quote has left a range that only a sale moves: the bid is above it, or the offer below.
    pub(crate) fn is_stranded(&self, side: Side) -> bool {
        let ranges = [self.status().lrps.range(), self.status().momentum.range()];
        let is_beyond =
            |range: PriceRange| self.top_price(side).is_some_and(|top| side.betters(top, range.edge(side)));
        ranges.into_iter().flatten().any(is_beyond)
    }

    /// Whether the rulebook has any of the pilot's conditions on the quote.
    #[inline]
    pub(super) fn has_pilot_limits(&self) -> bool {
        self.rules.token_quote.is_some()
            || self.rules.max_from_last_sale.is_some()
            || self.rules.away == Away::Suspend
    }

    /// Rule 1000(a)(ii) to (iv) of the Direct+ pilot: whether the quote is one that orders on `side` may not take.
    #[inline]
    pub(crate) fn breaks_pilot_limits(&self, side: Side) -> bool {
        if !self.has_pilot_limits() {
            return false;
        }
        let Some(quoted) = self.status().quotation.top(side.opposite()).lot() else { return false };
        let distance = self.status().tape.last_sale().map(|last| last.distance(quoted.price));
        let is_better_away =
            self.away_price(side.opposite()).is_some_and(|away| !side.accepts(away, quoted.price));
        self.rules.token_quote.is_some_and(|token| quoted.qty <= token.into())
            || self.rules.max_from_last_sale.zip(distance).is_some_and(|(most, distance)| distance > most)
            || (self.rules.away == Away::Suspend && is_better_away)
    }

    /// Whether an order is of a kind and size that executes automatically, and the pilot's conditions allow it.
    /// `left` is the part of it that is arriving, and `is_new` says that it has just been entered.
    #[inline]
    pub(crate) fn is_eligible(&self, terms: &Order, left: Qty, is_new: bool) -> bool {
        let size = if is_new { terms.qty } else { left };
        let is_designated_limit = || {
            is_new && terms.limit.is_some() && terms.is(Flags::NX) && !terms.is(Flags::TICK | Flags::SHORT)
        };
        let meets_pilot =
            || self.top_price(terms.side.opposite()).is_some() && !self.breaks_pilot_limits(terms.side);
        self.status().session.max_automatic_qty(self.rules).is_none_or(|most| size <= most)
            && (self.rules.automatic != Automatic::DesignatedLimits || is_designated_limit())
            && (!self.has_pilot_limits() || meets_pilot())
    }

    /// The most aggressive limit, as it stands now, in a group of a wait list that goes by traits.
    pub(crate) fn best_limit(&self, side: Side, group: u32, tree: Tree) -> Option<Price> {
        let limit = side.price_of(self.store.trees.least(tree)[0])?;
        self.own_limit(&Trader { limit, ..Trader::of_group(side, group) })
    }
}
