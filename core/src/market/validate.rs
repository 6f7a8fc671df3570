//! Which orders are refused.

use super::{Market, Outcome, require};
use crate::RejectReason::{
    BadMinimum, BadPrice, BadQuantity, BadTerms, Closed, DisplayTooSmall, ForbiddenToDmm, NoReserve,
    NotInRulebook, ScheduleOddLot, TooLarge, TooLargeToExecute, TooLateForClose, TooSoon, WrongParticipant,
};
use crate::{Flags, Order, Owner, Participant, Phase, Price, Side, TimeInForce};

/// Kinds of order that wait for something, and so cannot be immediate.
const WAITS: Flags = Flags::AUCTION
    .union(Flags::ALL_OR_NONE)
    .union(Flags::CROWD)
    .union(Flags::VERBAL)
    .union(Flags::PEG)
    .union(Flags::SCHEDULE)
    .union(Flags::POST_ONLY);

impl Market<'_> {
    /// The checks that hold whatever the market is doing.
    #[inline]
    pub(super) fn check_terms(&self, order: &Order) -> Outcome {
        let is_broker = matches!(order.participant, Participant::Broker(_));
        require(!order.qty.is_zero(), BadQuantity)?;
        require(order.limit.is_none_or(Price::is_valid), BadPrice)?;
        require(
            order.qty <= if is_broker { self.rules.max_broker_qty } else { self.rules.max_qty },
            TooLarge,
        )?;
        if !order.is_simple(Flags::NX) {
            self.check_instructions(order)?;
        }
        if order.participant == Participant::Dmm && self.rules.dmm_limits {
            check_dmm(order)?;
        }
        self.check_display(order)
    }

    #[inline(never)]
    fn check_instructions(&self, order: &Order) -> Outcome {
        require(order.stop.is_none_or(Price::is_valid) && order.discretion <= Price::MAX, BadPrice)?;
        require(is_consistent(order), BadTerms)?;
        let may_have_minimum = order.time_in_force.is_immediate() && order.min_qty <= order.qty;
        require(order.min_qty.is_zero() || may_have_minimum, BadMinimum)?;
        require(self.is_in_rulebook(order), NotInRulebook)?;
        let needs_broker = order.is(Flags::EXCLUDED | Flags::G_ORDER) || order.discretion.0 > 0;
        let needs_dmm = order.is(Flags::SCHEDULE | Flags::VERBAL | Flags::PUBLISHED);
        require(!needs_broker || matches!(order.participant, Participant::Broker(_)), WrongParticipant)?;
        require(!needs_dmm || order.participant == Participant::Dmm, WrongParticipant)?;
        require(!order.is(Flags::SCHEDULE) || order.qty >= self.rules.round_lot, ScheduleOddLot)
    }

    #[inline]
    fn check_display(&self, order: &Order) -> Outcome {
        match order.display.filter(|display| *display < order.qty) {
            None => Ok(()),
            Some(display) if display.is_zero() => require(self.rules.hidden_orders, NoReserve),
            Some(display) => {
                require(display >= self.least_display(order.participant).ok_or(NoReserve)?, DisplayTooSmall)
            }
        }
    }

    fn is_in_rulebook(&self, order: &Order) -> bool {
        let rules = self.rules;
        let needs = [
            (order.is(Flags::AUCTION), rules.auction_wait.is_some()),
            (order.is(Flags::ALL_OR_NONE) || order.percentage.is_some(), rules.floor_orders),
            (order.is(Flags::PEG | Flags::MIDPOINT) || order.discretion.0 > 0, rules.pegging),
            (order.is(Flags::SCHEDULE), rules.capital_commitment),
            (order.stop.is_some() && order.limit.is_some(), rules.stop_limits),
        ];
        needs.iter().all(|(is_used, exists)| !is_used || *exists)
    }

    /// The checks that depend on the time and the state of the market.
    #[inline]
    pub(super) fn check_timing(&self, order: &Order) -> Outcome {
        let status = &self.book.status;
        require(status.phase != Phase::Closed, Closed)?;
        if order.time_in_force == TimeInForce::OnClose
            && self.imbalance_start().is_some_and(|t| t <= self.work.now)
        {
            // Rule 123C.
            require(status.large_imbalance == Some(order.side.opposite()), TooLateForClose)?;
        }
        if self.is_rationed(order) {
            let mut recent = status.recent_automatic.iter();
            require(!recent.any(|(owner, until)| *owner == order.owner && *until > self.work.now), TooSoon)?;
        }
        require(!self.is_oversize(order), TooLargeToExecute)
    }

    /// Rule 1000, "Maximum Order Size for Automatic Executions".
    #[inline]
    fn is_oversize(&self, order: &Order) -> bool {
        self.rules.max_automatic_qty.is_some_and(|most| order.qty > most)
            && self.rules.reject_oversize
            && self.book.status.phase == Phase::Open
            && !order.time_in_force.is_for_auction()
            && !order.is(Flags::CROWD | Flags::VERBAL | Flags::SCHEDULE | Flags::PEG)
            && order.stop.is_none()
            && order.limit.is_none_or(|limit| self.is_marketable(order, limit))
    }

    /// Rule 1005: an account may send only so many automatic orders.
    #[inline]
    pub(super) fn is_rationed(&self, order: &Order) -> bool {
        self.rules.account_interval.is_some() && order.is(Flags::NX)
    }

    pub(super) fn ration(&mut self, owner: Owner) {
        let (now, recent) = (self.work.now, &mut self.book.status.recent_automatic);
        while recent.pop_front_if(|(_, until)| *until <= now).is_some() {}
        recent.push_back((owner, now + self.rules.account_interval.unwrap_or_default()));
    }
}

/// Rule 104(b)(vi).
fn check_dmm(order: &Order) -> Outcome {
    use TimeInForce::{ClosingOffset, GoodTillCancelled, OnClose};
    let is_forbidden = order.limit.is_none()
        || order.stop.is_some()
        || order.is(Flags::TICK)
        || matches!(order.time_in_force, GoodTillCancelled | OnClose | ClosingOffset);
    require(!is_forbidden, ForbiddenToDmm)
}

/// Whether the order is of one kind, and has what that kind needs.
fn is_consistent(order: &Order) -> bool {
    let has_discretion = order.discretion.0 > 0;
    let kinds = [
        order.is(Flags::AUCTION),
        order.is(Flags::ALL_OR_NONE),
        order.is(Flags::COMMITMENT),
        order.is(Flags::CROWD | Flags::VERBAL),
        order.is(Flags::PEG) || has_discretion,
        order.is(Flags::MIDPOINT),
        order.is(Flags::SCHEDULE),
        order.is(Flags::POST_ONLY),
        order.stop.is_some(),
        order.percentage.is_some(),
        order.time_in_force.is_for_auction(),
    ];
    let waits = order.is(WAITS) || order.percentage.is_some();
    let needs_limit = order.is(Flags::POST_ONLY | Flags::ISO | Flags::SCHEDULE)
        || order.percentage.is_some()
        || has_discretion;
    let conflicts = [
        kinds.iter().filter(|is_kind| **is_kind).count() > 1,
        waits && order.time_in_force.is_immediate(),
        order.is(Flags::ISO) && (waits && !order.is(Flags::POST_ONLY) || order.stop.is_some()),
        needs_limit && order.limit.is_none(),
        order.is(Flags::SHORT | Flags::SHORT_EXEMPT) && order.side == Side::Buy,
        order.is(Flags::PARTIAL) && !order.is(Flags::SCHEDULE),
        !Flags::all().contains(order.flags),
    ];
    !conflicts.contains(&true)
}
