//! What the specialist does by hand, and the automatic specialist that does it in an unattended market.

use super::allocation::Deal;
use super::batch::Role;
use super::clock::SHORTEST_PERIOD;
use super::fill::Tier;
use super::routing::is_routable;
use super::{Market, Outcome, require};
use crate::book::Sides;
use crate::store::{Place, Slot, Watch};
use crate::{CancelReason, Flags, Lot, Order, Participant, Phase, Price, PrintKind, RejectReason, Side};

impl Market<'_> {
    pub(super) fn check_open(&self) -> Outcome {
        require(self.book.status.phase == Phase::Open, RejectReason::WrongPhase)
    }

    pub(super) fn trade_manually(&mut self, price: Price) -> Outcome {
        self.check_open()?;
        require(price.is_valid(), RejectReason::BadPrice)?;
        self.check_bands(price)?;
        self.gather(PrintKind::Manual, false);
        require(self.trade_gathered(price), RejectReason::NothingToTrade)
    }

    /// Trades all that crosses at `price`, if anything does.
    fn trade_gathered(&mut self, price: Price) -> bool {
        let volume = self.paired_at(price);
        if volume > 0 {
            self.trade_batch(price, volume, PrintKind::Manual);
            self.cancel_verbal_interest();
            // Rule 60(e)(ii).
            self.resume();
        }
        volume > 0
    }

    /// Rule 72(c)(xi): DMM interest that is added for one trade, as all of it by voice is from 2008.
    pub(super) fn is_verbal(&self, terms: &Order) -> bool {
        terms.is(Flags::VERBAL)
            || (terms.is(Flags::CROWD) && terms.participant == Participant::Dmm && self.rules.dmm_limits)
    }

    pub(super) fn cancel_verbal_interest(&mut self) {
        let is_verbal = |market: &Self, slot| market.is_verbal(&market.store.ticket(slot).terms);
        self.for_each_watched(Watch::CROWD, is_verbal, |market, slot| {
            market.cancel_whole(slot, CancelReason::Auction)
        });
    }

    /// Shows the imbalance at the last sale, against one lot at `far`.
    pub(super) fn gap(&mut self, side: Side, far: Price) -> Outcome {
        self.check_open()?;
        let near = self.book.status.reference().or(self.top_price(side)).ok_or(RejectReason::NoImbalance)?;
        let near = side.round(near);
        require(far.is_valid() && side.betters(far, near), RejectReason::BadPrice)?;
        self.gather(PrintKind::Close, false);
        let totals = self.totals(near, |role| matches!(role, Role::Order | Role::Dealer));
        let excess = totals[side].all.saturating_sub(totals[side.opposite()].all);
        require(self.rules.is_block(excess, near), RejectReason::NoImbalance)?;
        let mut gap = Sides([Some(Lot { qty: self.rules.round_lot.into(), price: far }); 2]);
        gap[side] = Some(Lot { qty: excess, price: near });
        self.book.status.gap = Some(gap);
        Ok(())
    }

    pub(super) fn end_slow_quote(&mut self) -> Outcome {
        self.check_open()?;
        if self.book.status.gap.is_some() || self.book.status.lrp_pause.is_some() {
            require(!self.is_locked(Watch::HELD_BACK), RejectReason::StillCrossed)?;
            self.resume();
        }
        Ok(())
    }

    /// Whether the market needs the specialist before it can go on.
    fn is_stuck(&self) -> bool {
        let status = &self.book.status;
        let waits_for_away = || self.book.watched(Watch::WAITING).any(|slot| self.can_be_shipped(slot));
        let is_stranded =
            || !self.work.is_simple && Side::BOTH.into_iter().any(|side| self.is_stranded(side));
        let is_attended = status.phase == Phase::Open && !status.non_firm && !status.block_report;
        is_attended
            && (status.gap.is_some() || self.is_locked(Watch::AT_HAND) || waits_for_away() || is_stranded())
    }

    fn can_be_shipped(&self, slot: Slot) -> bool {
        let terms = &self.store.ticket(slot).terms;
        let limit = self.own_limit(terms, slot).zip(self.protected_price(terms));
        is_routable(terms) && limit.is_some_and(|(limit, away)| terms.side.accepts(limit, away))
    }

    #[inline]
    pub(super) fn arm_specialist(&mut self) {
        let wait = self.rules.auto_specialist.filter(|_| self.is_stuck());
        let (due, now) = (&mut self.book.status.specialist_due, self.work.now);
        *due = wait.map(|wait| due.unwrap_or(now + wait.max(SHORTEST_PERIOD)));
    }

    /// Ships to better markets, and trades what crosses at the price that an opening would have.
    pub(super) fn act_as_specialist(&mut self) {
        if !self.is_stuck() {
            return;
        }
        self.ship();
        // Interest that is kept from the specialist trades only where nothing else can unlock the market.
        for with_excluded in [false, true] {
            self.gather(PrintKind::Manual, with_excluded);
            if self.clearing_price(false).is_some_and(|price| self.trade_gathered(price)) {
                return;
            }
        }
        match Side::BOTH.into_iter().find(|side| self.is_stranded(*side)) {
            Some(side) => self.trade_one_lot(side),
            None if self.book.status.gap.is_some() => self.resume(),
            None => {}
        }
    }

    fn ship(&mut self) {
        self.gather(PrintKind::Manual, false);
        let price = self.clearing_price(false).filter(|price| self.paired_at(*price) > 0);
        self.for_each_watched(Watch::HELD_BACK, Self::can_be_shipped, |market, slot| {
            let (mut incoming, side) = (market.lift(slot), market.store.nodes[slot].side);
            let limit = market.own_limit(&incoming.terms, slot).unwrap_or(side.opposite().no_limit());
            market.route(&mut incoming, |away| {
                side.accepts(limit, away) && price.is_none_or(|price| side.betters(price, away))
            });
            market.send_routes();
            market.set_aside(&mut incoming, Place::Waiting);
            market.tidy(slot);
        });
    }

    /// Only a sale moves the range that the whole quote has left, so the dealer makes one.
    fn trade_one_lot(&mut self, side: Side) {
        let level = self.book.ladders[side].best();
        let (price, lot) = (self.store.levels[level].price, self.rules.round_lot);
        for tier in [Tier::Shown, Tier::Late, Tier::Hidden] {
            if self.work.wheel.claims.is_empty() {
                self.claim_level(level, tier, self.basis(tier), lot);
            }
        }
        self.deal(&Deal { side, level, wanted: lot.into(), priority: 0, by_size: false });
        self.work.fills[side].extend(self.work.wheel.claims.drain(..).map(|claim| claim.fill));
        self.pair_off(price, PrintKind::Manual);
        self.print(price, PrintKind::Manual);
        self.resume();
    }
}
