//! The allocation wheel of Rule 72(c)(viii), as arithmetic. Its cost does not grow with the shares.
//! See Rule 70.20(b).

use crate::gate::Permit;
use crate::store::{Slot, Store};
use crate::{Basis, Participant, Qty};

/// Which of an order's shares.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Tier {
    /// Displayed shares that have the order's own time.
    Shown,
    /// Displayed shares that joined the order later.
    Late,
    Hidden,
    /// The odd lot of a part-of-round-lot order.
    Odd,
    /// A percentage order's shares that are not on the book. Those that a trade has elected can be claimed.
    Unelected,
}

impl Tier {
    #[inline]
    pub(super) fn shares(self, store: &Store, slot: Slot) -> Qty {
        let ticket = store.ticket(slot);
        match self {
            Tier::Shown => store.nodes[slot].shown - ticket.late(),
            Tier::Late => ticket.late(),
            Tier::Hidden => ticket.hidden(),
            Tier::Odd => ticket.odd,
            Tier::Unelected => ticket.elected,
        }
    }
}

/// Shares that a stored order is to trade.
#[derive(Clone, Copy)]
pub(super) struct Fill {
    pub(super) slot: Slot,
    pub(super) tier: Tier,
    pub(super) qty: Qty,
    /// How many of them it takes by priority.
    pub(super) priority: Qty,
    pub(super) basis: Basis,
    pub(super) permit: Permit,
}

impl Fill {
    #[inline]
    pub(super) fn new(slot: Slot, tier: Tier, qty: Qty, basis: Basis, permit: Permit) -> Fill {
        Fill { slot, tier, qty, priority: Qty::ZERO, basis, permit }
    }
}

/// An order's shares that may take part in a trade.
#[derive(Clone, Copy)]
pub(super) struct Claim {
    /// What it has been given so far.
    pub(super) fill: Fill,
    /// What it could still take.
    pub(super) shares: Qty,
    /// The participant whose turn it shares. It is none where the order has a turn of its own.
    pub(super) who: Option<Participant>,
    /// Whether it gets shares only once the others are filled.
    pub(super) yields: bool,
    turn: u32,
    /// When it first got shares, had they been dealt one lot at a time. From the highest bits down: whether it
    /// yields, the round, its turn, and its place among the claims.
    moment: u128,
}

impl Claim {
    #[inline]
    pub(super) fn new(fill: Fill, shares: Qty, who: Option<Participant>, yields: bool) -> Claim {
        Claim { fill, shares, who, yields, turn: 0, moment: 0 }
    }
}

/// One participant's place on the wheel, for the length of one allocation.
#[derive(Clone, Copy)]
struct Turn {
    who: Option<Participant>,
    /// The shares that it could still take.
    left: u64,
    got: u64,
    /// How many of those it got have gone to its orders.
    handed_out: u64,
}

impl Turn {
    fn new(who: Option<Participant>) -> Turn {
        Turn { who, left: 0, got: 0, handed_out: 0 }
    }

    fn give(&mut self, qty: u64) {
        self.left -= qty;
        self.got += qty;
    }
}

pub(super) struct Wheel {
    pub(super) claims: Vec<Claim>,
    turns: Vec<Turn>,
    /// The turns in the order of the wheel, and the place in it of whoever is next.
    ring: Vec<u32>,
    next: usize,
    /// How many seats the next deal can reach, where that is known to be fewer than all.
    pub(super) reach: Option<usize>,
}

impl Wheel {
    pub(super) fn new(room: usize) -> Wheel {
        Wheel {
            claims: Vec::with_capacity(room),
            turns: Vec::with_capacity(room),
            ring: Vec::with_capacity(room),
            next: 0,
            reach: None,
        }
    }

    /// Seats `seated` in order, and after them whoever else has a claim.
    pub(super) fn seat(&mut self, seated: impl Iterator<Item = Participant>) {
        self.turns.clear();
        self.turns.extend(seated.map(Some).map(Turn::new));
        let mut place = 0;
        for claim in &mut self.claims {
            // Claims mostly come in the order of the seats, so the search starts at the last one's.
            let is_its = |place: &usize| self.turns[*place].who == claim.who;
            let found = claim.who.and_then(|_| (place..self.turns.len()).chain(0..place).find(is_its));
            place = found.unwrap_or_else(|| {
                self.turns.push(Turn::new(claim.who));
                self.turns.len() - 1
            });
            claim.turn = place as u32;
        }
        self.next = 0;
        self.ring.clear();
        self.ring.extend(0..self.turns.len() as u32);
    }

    /// Puts the claims that yield, or those that do not, on the wheel.
    pub(super) fn load(&mut self, yields: bool) {
        self.turns.iter_mut().for_each(|turn| *turn = Turn::new(turn.who));
        for claim in self.claims.iter().filter(|claim| claim.yields == yields) {
            self.turns[claim.turn as usize].left += u64::from(claim.shares);
        }
    }

    /// Gives a loaded claim up to `qty` ahead of the others, without moving the wheel, and says how much.
    pub(super) fn give_priority(&mut self, claim: usize, qty: u64) -> u64 {
        let claim = &mut self.claims[claim];
        let qty = claim.shares.capped(qty);
        claim.shares -= qty;
        claim.fill.qty = qty;
        claim.fill.priority = qty;
        self.turns[claim.turn as usize].left -= u64::from(qty);
        qty.into()
    }

    fn find(&self, who: Participant) -> Option<usize> {
        self.turns.iter().position(|turn| turn.who == Some(who) && turn.left > 0)
    }

    /// Whether the dealer has shares on the wheel, and the book too.
    pub(super) fn has_dealer_and_book(&self) -> bool {
        self.find(Participant::Dmm).is_some() && self.find(Participant::Book).is_some()
    }

    /// Deals without the dealer until the book is filled. The dealer then joins as a newcomer.
    pub(super) fn spin_until_book_is_filled(&mut self, wanted: u64, lot: u64) -> u64 {
        let Some(dealer) = self.find(Participant::Dmm) else { return 0 };
        let held = std::mem::take(&mut self.turns[dealer].left);
        let dealt = self.find(Participant::Book).map_or(0, |book| self.spin(wanted, lot, Some(book)));
        self.turns[dealer].left = held;
        self.ring.rotate_left(std::mem::take(&mut self.next));
        self.ring.retain(|turn| *turn as usize != dealer);
        self.ring.push(dealer as u32);
        dealt
    }

    /// Deals up to `wanted` in lots, stopping early once the turn `until` is filled, and says how much.
    pub(super) fn spin(&mut self, wanted: u64, lot: u64, until: Option<usize>) -> u64 {
        let mut left = wanted;
        let start = self.next;
        let mut place = start;
        let mut next = start;
        while left > 0 {
            if place == start {
                let Some(dealt) = self.deal_whole_rounds(left, lot) else { break };
                left -= dealt;
            }
            let number = self.ring[place] as usize;
            let turn = &mut self.turns[number];
            let qty = lot.min(turn.left).min(left);
            if qty > 0 {
                turn.give(qty);
                left -= qty;
                // Rule 72(c)(viii)(B) and (C): an odd lot moves the wheel only if it fills the participant.
                next = place + usize::from(qty == lot || turn.left == 0);
                if until == Some(number) && turn.left == 0 {
                    break;
                }
            }
            place = if place + 1 == self.ring.len() { 0 } else { place + 1 };
        }
        self.next = if next == self.ring.len() { 0 } else { next };
        wanted - left
    }

    /// Deals at once the rounds in which everyone gets a whole lot and has more to come. None where nobody
    /// has shares.
    fn deal_whole_rounds(&mut self, wanted: u64, lot: u64) -> Option<u64> {
        let active = self.turns.iter().filter(|turn| turn.left > 0);
        let (count, least) =
            active.fold((0, u64::MAX), |(count, least), turn| (count + 1, least.min(turn.left)));
        if count == 0 || wanted <= count * lot {
            return (count > 0).then_some(0);
        }
        let each = ((least - 1) / lot).min((wanted - 1) / (count * lot)) * lot;
        for turn in self.turns.iter_mut().filter(|turn| turn.left > 0) {
            turn.give(each);
        }
        Some(each * count)
    }

    /// Rule 72(c) to (e), up to 2006: the earliest bid that covers the offer goes first, and where none does, the
    /// largest. Brokers' files and the dealer claim no precedence.
    pub(super) fn deal_by_size(&mut self, wanted: u64) -> u64 {
        let mut left = wanted;
        loop {
            let claimants =
                self.turns.iter_mut().filter(|turn| turn.who.is_none_or(|who| who == Participant::Book));
            let first = claimants.min_by_key(|turn| std::cmp::Reverse(turn.left.min(left)));
            let Some(turn) = first.filter(|turn| turn.left > 0 && left > 0) else { return wanted - left };
            let qty = turn.left.min(left);
            turn.give(qty);
            left -= qty;
        }
    }

    /// Rule 72(c)(ii): each participant's shares go to its orders by time.
    pub(super) fn hand_out(&mut self, yields: bool, lot: u64) {
        for (claim, number) in self.claims.iter_mut().zip(0..).filter(|(claim, _)| claim.yields == yields) {
            let turn = &mut self.turns[claim.turn as usize];
            let round = (turn.handed_out / lot + 1) * u64::from(claim.fill.priority.is_zero());
            let qty = claim.shares.capped(turn.got - turn.handed_out);
            claim.moment = u128::from(u64::from(yields) << 63 | round) << 64
                | u128::from(u64::from(claim.turn) << 32 | number);
            claim.fill.qty += qty;
            turn.handed_out += u64::from(qty);
        }
    }

    /// Leaves the claims that got shares, in the order in which they first got any.
    pub(super) fn finish(&mut self) {
        // Which claims got any is hard to foresee, so they are kept without a branch.
        let mut kept = 0;
        for number in 0..self.claims.len() {
            let claim = self.claims[number];
            self.claims[kept] = claim;
            kept += usize::from(!claim.fill.qty.is_zero());
        }
        self.claims.truncate(kept);
        if !self.claims.is_sorted_by_key(|claim| claim.moment) {
            self.claims.sort_unstable_by_key(|claim| claim.moment);
        }
    }

    /// The participants, from whoever is next.
    pub(super) fn order(&self) -> impl Iterator<Item = Participant> + '_ {
        let (passed, coming) = self.ring.split_at(self.next);
        coming.iter().chain(passed).filter_map(|turn| self.turns[*turn as usize].who)
    }
}
