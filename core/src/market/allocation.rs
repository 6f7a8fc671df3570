//! Who gets the shares that trade at one price: Rules 72 and 108.

use super::fill::{Fill, Tier};
use super::wheel::Claim;
use super::{Incoming, Market};
use crate::rulebook::Standing;
use crate::store::{LevelId, Slot};
use crate::{Basis, Flags, Order, Participant, Price, Qty, Side};

/// One allocation among the claims that have been made.
pub(super) struct Deal {
    pub(super) side: Side,
    /// The level whose wheel turns; the dummy where no order rests at the price.
    pub(super) level: LevelId,
    pub(super) wanted: u64,
    /// What the level's setter may take first.
    pub(super) priority: u64,
    pub(super) by_size: bool,
}

impl Market<'_> {
    #[inline]
    pub(super) fn basis(&self, tier: Tier) -> Basis {
        match tier {
            Tier::Hidden => Basis::Reserve,
            _ if self.rules.parity => Basis::Parity,
            _ => Basis::Time,
        }
    }

    /// Trades the incoming order with one tier of a level.
    #[inline]
    pub(super) fn trade_tier(&mut self, incoming: &mut Incoming, level: LevelId, tier: Tier, price: Price) {
        if self.store.levels[level].is_plain_queue() {
            self.trade_in_time_order(incoming, level, tier, price);
        } else if tier == Tier::Shown && self.is_part_of_a_round(level, incoming.left) {
            self.trade_part_of_a_round(incoming, level, price);
        } else {
            self.claim_level(level, tier, self.basis(tier), incoming.left);
            self.deal_and_trade(incoming, level, incoming.left, price);
        }
    }

    #[inline]
    fn trade_in_time_order(&mut self, incoming: &mut Incoming, level: LevelId, tier: Tier, price: Price) {
        let mut priority = if tier == Tier::Shown {
            self.priority(incoming.contra(), level, incoming.left.into())
        } else {
            0
        };
        let (mut next, basis) = (self.store.levels[level].queue.head, self.basis(tier));
        while !next.is_nil() && !incoming.left.is_zero() {
            let slot = next;
            next = self.store.nodes[slot].next;
            let qty = tier.shares(self.store, slot).min(incoming.left);
            let priority = qty.capped(std::mem::take(&mut priority));
            if !qty.is_zero() && !self.prevents(incoming, slot) {
                self.trade(incoming, Fill { slot, tier, qty, priority, basis }, price);
            }
        }
    }

    /// Whether `wanted` shares go a lot to each of the wheel's next seats, and all to the seat's first order. At a
    /// crowded price most do, and need no claims.
    #[inline]
    fn is_part_of_a_round(&self, level: LevelId, wanted: Qty) -> bool {
        let (store, lot) = (&*self.store, self.rules.round_lot);
        let turns = wanted.0.div_ceil(lot.0) as usize;
        let takes_a_lot = |place| {
            let slot = store.first_of_seat(level, place);
            (Tier::Shown.shares(store, slot) >= lot)
                & !store.ticket(slot).terms.is(Flags::CROWD | Flags::G_ORDER)
        };
        self.rules.dealer == Standing::Parity
            && store.levels[level].setter.is_nil()
            && turns <= store.seats(level).len()
            && (0..turns).all(takes_a_lot)
    }

    #[inline]
    fn trade_part_of_a_round(&mut self, incoming: &mut Incoming, level: LevelId, price: Price) {
        let (lot, tier) = (self.rules.round_lot, Tier::Shown);
        while !incoming.left.is_zero() {
            let (slot, qty) = (self.store.first_of_seat(level, 0), lot.min(incoming.left));
            // Rule 72(c)(viii)(B): an odd lot that leaves the participant unfilled does not move the wheel.
            if qty == lot {
                self.store.turn_wheel(level);
            }
            self.trade(
                incoming,
                Fill { slot, tier, qty, priority: Qty::ZERO, basis: self.basis(tier) },
                price,
            );
        }
    }

    /// Makes claims for a level's orders, as far down each queue as `wanted` shares could go.
    pub(super) fn claim_level(&mut self, level: LevelId, tier: Tier, basis: Basis, wanted: Qty) {
        let (at, wanted) = (self.store.levels[level], u64::from(wanted));
        let (seats, lot) = (self.store.seats(level).len(), u64::from(self.rules.round_lot));
        // Where nobody can yield, seats beyond those that the first round reaches get nothing.
        let (mut first_round, is_even) = (0, self.rules.dealer == Standing::Parity);
        for place in 0..seats.max(1) {
            let seat = self.store.seats(level).get(place).filter(|seat| seat.who != Participant::Book);
            let (mut next, mut claimed) = (seat.map_or(at.queue, |seat| seat.queue).head, 0);
            while !next.is_nil() & (claimed <= wanted) {
                claimed += self.claim(next, tier, basis);
                next = self.store.nodes[next].next;
            }
            first_round += claimed.min(lot);
            if is_even && first_round >= wanted + if at.setter.is_nil() { 0 } else { lot } {
                self.work.wheel.reach = Some(place + 1);
                break;
            }
        }
        let is_claimed = |claim: &Claim| claim.fill.slot == at.setter;
        if tier == Tier::Shown && !at.setter.is_nil() && !self.work.wheel.claims.iter().any(is_claimed) {
            self.claim(at.setter, tier, basis);
        }
    }

    /// Makes a claim for one tier of an order, and says for how many shares that do not yield.
    #[inline]
    pub(super) fn claim(&mut self, slot: Slot, tier: Tier, basis: Basis) -> u64 {
        self.claim_some(slot, tier, tier.shares(self.store, slot), basis)
    }

    #[inline(always)]
    pub(super) fn claim_some(&mut self, slot: Slot, tier: Tier, shares: Qty, basis: Basis) -> u64 {
        if shares.is_zero() {
            return 0;
        }
        let terms = &self.store.ticket(slot).terms;
        let has_own_turn =
            (terms.is(Flags::CROWD) && terms.participant != Participant::Dmm) || tier == Tier::Unelected;
        let (who, yields) = ((!has_own_turn).then(|| self.seat(terms)), self.yields(slot, terms));
        let basis = if yields { Basis::Yielded } else { basis };
        let fill = Fill { slot, tier, qty: Qty::ZERO, priority: Qty::ZERO, basis };
        self.work.wheel.claims.push(Claim::new(fill, shares, who, yields));
        if yields { 0 } else { shares.into() }
    }

    /// Whether an order waits until all others at the price are filled.
    #[inline]
    fn yields(&self, slot: Slot, terms: &Order) -> bool {
        if terms.participant != Participant::Dmm {
            // Section 11(a)(1)(G).
            return terms.is(Flags::G_ORDER) && self.rules.parity;
        }
        // Rule 108.
        let position = self.book.status.position;
        let is_reducing = if terms.side == Side::Buy { position < 0 } else { position > 0 };
        self.rules.dealer == Standing::YieldsToAll && !is_reducing && !self.is_setter(slot)
    }

    /// Deals the claims that have been made, and trades them with the incoming order.
    pub(super) fn deal_and_trade(
        &mut self,
        incoming: &mut Incoming,
        level: LevelId,
        wanted: Qty,
        price: Price,
    ) {
        if self.work.wheel.claims.is_empty() {
            self.work.wheel.reach = None;
            return;
        }
        let (side, wanted) = (incoming.contra(), wanted.into());
        self.deal(&Deal {
            side,
            level,
            wanted,
            priority: self.priority(side, level, wanted),
            by_size: false,
        });
        for number in 0..self.work.wheel.claims.len() {
            self.trade(incoming, self.work.wheel.claims[number].fill, price);
        }
        self.work.wheel.claims.clear();
    }

    /// Leaves in the wheel's claims what each order gets, and moves the wheel on.
    pub(super) fn deal(&mut self, deal: &Deal) {
        let (wheel, lot) = (&mut self.work.wheel, u64::from(self.rules.round_lot));
        let level = &self.store.levels[deal.level];
        let inside_wheel = &mut self.book.status.inside_wheel[deal.side];
        let reach = wheel.reach.take();
        if !level.floor.is_nil() {
            // One more seat is needed, for the wheel to stop at.
            let seats = self.store.seats(deal.level).iter().take(reach.map_or(usize::MAX, |reach| reach + 1));
            wheel.seat(seats.map(|seat| seat.who));
        } else if deal.level.is_nil() {
            inside_wheel.retain(|who| wheel.claims.iter().any(|claim| claim.who == Some(*who)));
            wheel.seat(inside_wheel.iter().copied());
        } else {
            wheel.seat([Participant::Book].into_iter());
        }
        wheel.load(false);
        let is_setter = |claim: &Claim| {
            claim.fill.slot == level.setter && claim.fill.tier == Tier::Shown && !claim.yields
        };
        let mut setter = if deal.priority > 0 { wheel.claims.iter().position(is_setter) } else { None };
        let dealer_waits = self.rules.dealer != Standing::Parity && wheel.has_dealer_and_book();
        let mut left = deal.wanted;
        if let Some(setter) =
            setter.take_if(|setter| !dealer_waits || wheel.claims[*setter].who != Some(Participant::Dmm))
        {
            left -= wheel.give_priority(setter, deal.priority.min(left));
        }
        if deal.by_size {
            left -= wheel.deal_by_size(left);
        }
        if dealer_waits {
            left -= wheel.spin_until_book_is_filled(left, lot);
        }
        if let Some(dealer) = setter {
            left -= wheel.give_priority(dealer, deal.priority.min(left));
        }
        left -= wheel.spin(left, lot, None);
        wheel.hand_out(false, lot);
        if left > 0 && wheel.claims.iter().any(|claim| claim.yields) {
            wheel.load(true);
            wheel.spin(left, lot, None);
            wheel.hand_out(true, lot);
        }
        wheel.finish();
        if deal.level.is_nil() {
            inside_wheel.clear();
            inside_wheel.extend(wheel.order());
        } else {
            self.store.order_seats(deal.level, wheel.order(), if dealer_waits { usize::MAX } else { 1 });
        }
    }
}
