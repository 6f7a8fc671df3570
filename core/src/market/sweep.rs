//! The one matching loop: an incoming order takes each price in turn. Rules 1000(b) and (e).

use super::arrival::Bounds;
use super::fill::Tier;
use super::inside::Points;
use super::{Incoming, Market, boldest};
use crate::rulebook::Sweep;
use crate::store::{LevelId, Watch};
use crate::{Basis, Flags, Price, Side};

impl Market<'_> {
    #[inline]
    pub(super) fn sweep(&mut self, incoming: &mut Incoming, bounds: &Bounds) {
        let (side, contra) = (incoming.side(), incoming.contra());
        let is_commitment = incoming.terms.is(Flags::COMMITMENT);
        let has_inside = self.book.watching.intersects(Watch::INSIDE) && !is_commitment;
        let mut points = if has_inside { self.plan_points(incoming, bounds) } else { Points::default() };
        let national_best = if bounds.is_collared { self.national_price(contra) } else { None };
        while !incoming.left.is_zero() {
            let best = self.best_price(contra);
            let next = if has_inside { boldest(contra, best, points.next(contra)) } else { best };
            let Some(price) = next.filter(|price| side.accepts(bounds.reach, *price)) else { break };
            if !self.route_around(incoming, price) {
                break;
            }
            let level = if best == Some(price) { self.book.ladders[contra].best() } else { LevelId::NIL };
            self.trade_at(incoming, level, price, bounds, &mut points);
            if is_commitment || self.rules.sweep == Sweep::None {
                break;
            }
            if self.rules.sweep == Sweep::CleanUp && !level.is_nil() {
                self.clean_up(incoming, price, bounds.reach);
                break;
            }
        }
        if !self.book.status.away.is_empty() | !self.work.routes.is_empty() {
            self.route_residual(incoming, bounds, national_best);
        }
    }

    /// Rule 72(c)(i): displayed shares first, then all that is not displayed.
    #[inline]
    fn trade_at(
        &mut self,
        incoming: &mut Incoming,
        level: LevelId,
        at: Price,
        bounds: &Bounds,
        points: &mut Points,
    ) {
        let (contra, kind, here) = (incoming.contra(), incoming.print_kind(), points.take(at));
        // A midpoint order trades at the midpoint, whatever it meets.
        let price = if incoming.terms.is(Flags::MIDPOINT) { bounds.limit } else { at };
        self.trade_displayed(incoming, level, price);
        if self.rules.separate_prints {
            self.print(price, kind);
        }
        if !incoming.left.is_zero() && !incoming.terms.is(Flags::COMMITMENT) {
            let level = self.surviving(contra, level);
            if self.book.watching.intersects(Watch::UNSEEN) {
                self.trade_unseen(incoming, level, price, here);
            } else if !level.is_nil() {
                self.trade_tier(incoming, level, Tier::Hidden, price);
            }
            if self.book.watching.contains(Watch::REACTION) {
                self.add_volume(incoming, at);
            }
        }
        self.print(price, kind);
        if self.book.watching.contains(Watch::PERCENTAGE) {
            self.trade_with_elected(incoming, price);
        }
    }

    /// Trades with the displayed shares of the best level.
    #[inline]
    pub(super) fn trade_displayed(&mut self, incoming: &mut Incoming, level: LevelId, price: Price) {
        if self.rules.parity && !level.is_nil() {
            self.prevent_at(incoming, level);
        }
        for tier in [Tier::Shown, Tier::Late] {
            let level = self.surviving(incoming.contra(), level);
            if !incoming.left.is_zero() && self.store.levels[level].shown > 0 {
                self.trade_tier(incoming, level, tier, price);
            }
        }
    }

    /// `level` if it is still the best of its side, and else the empty dummy.
    #[inline]
    pub(super) fn surviving(&self, side: Side, level: LevelId) -> LevelId {
        if self.book.ladders[side].best() == level { level } else { LevelId::NIL }
    }

    /// Reserve trades on parity with the other interest that the public does not see.
    fn trade_unseen(&mut self, incoming: &mut Incoming, level: LevelId, price: Price, here: Points) {
        if !self.rules.parity && !level.is_nil() {
            self.trade_tier(incoming, level, Tier::Hidden, price);
        }
        let level = self.surviving(incoming.contra(), level);
        self.claim_level(level, Tier::Hidden, Basis::Reserve, incoming.left);
        self.claim_elected(incoming, price);
        self.claim_inside(incoming, price, &here);
        self.deal_and_trade(incoming, level, incoming.left, price);
        if let Some(commitment) = here.commitment.filter(|commitment| commitment.yields) {
            self.claim_schedule(incoming, commitment);
            self.deal_and_trade(incoming, LevelId::NIL, incoming.left, price);
        }
    }
}
