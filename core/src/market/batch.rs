//! Many orders on both sides in one print: manual trades, openings and closes.

use super::allocation::Deal;
use super::fill::{Fill, Sale, Tier};
use super::{Market, within};
use crate::book::Sides;
use crate::rulebook::Standing;
use crate::store::{LevelId, Place, Slot, Watch};
use crate::{Basis, Flags, Participant, Party, Price, PriceRange, PrintKind, Qty, Side, TimeInForce};

/// What an order is to a batch.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Order,
    Dealer,
    OnClose,
    /// DMM interest that was added for this trade.
    Verbal,
    Offset,
    /// A stop that is not yet elected.
    Stop,
}

/// The order in which a side's interest fills.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Stage {
    /// A market order or a better price, by rank.
    Better(u32),
    DealerBetter(u32),
    AtPrice,
    LimitOnClose,
    Verbal,
    Offset,
}

/// One order, as a batch sees it.
#[derive(Clone, Copy)]
pub(super) struct Interest {
    slot: Slot,
    pub(super) side: Side,
    /// The prices at which it would trade.
    pub(super) prices: PriceRange,
    pub(super) qty: u64,
    pub(super) role: Role,
    /// Its place in the order of gathering, which within a participant and a price is that of time.
    number: u32,
}

impl Interest {
    /// Whether it is guaranteed a fill at `price`, which it accepts.
    fn must_fill(&self, price: Price) -> bool {
        matches!(self.role, Role::Order | Role::OnClose | Role::Stop) && self.prices.edge(self.side) != price
    }
}

/// One side's shares at a price.
#[derive(Clone, Copy, Default)]
pub(super) struct Totals {
    /// All but closing-offset orders.
    pub(super) all: u64,
    pub(super) must_fill: u64,
    pub(super) offset: u64,
}

impl Market<'_> {
    /// Lists in `work.interest` the orders that may take part in a print of this kind.
    pub(super) fn gather(&mut self, kind: PrintKind, with_excluded: bool) {
        let mut interest = std::mem::take(&mut self.work.interest);
        interest.clear();
        // Rule 70.20(k): nothing is kept from the specialist at an opening.
        let with_excluded = with_excluded || matches!(kind, PrintKind::Open | PrintKind::Reopen);
        let mut add = |slot| {
            let is_left_out = !with_excluded && self.store.ticket(slot).terms.is(Flags::EXCLUDED);
            interest.extend(self.interest(slot, kind, interest.len() as u32).filter(|_| !is_left_out));
        };
        if kind == PrintKind::Manual {
            // Only the part of the ladder that something crosses.
            let best = self.boldest_limits(Watch::AT_HAND | Watch::AUCTION);
            for side in Side::BOTH {
                let reach = best[side.opposite()].unwrap_or(side.no_limit());
                self.orders_within(side, reach)
                    .filter(|slot| !matches!(self.store.ticket(*slot).place, Place::AtLrp | Place::Auction))
                    .for_each(&mut add);
            }
            self.book.watched(Watch::AT_HAND | Watch::AUCTION).for_each(add);
        } else {
            self.book.orders(self.store).for_each(add);
        }
        self.work.interest = interest;
    }

    fn interest(&self, slot: Slot, kind: PrintKind, number: u32) -> Option<Interest> {
        let ticket = self.store.whole_ticket(slot);
        let (terms, side) = (&ticket.terms, ticket.terms.side);
        let role = match ticket.place {
            Place::Stop => Role::Stop,
            Place::Closing if kind != PrintKind::Close => return None,
            Place::Closing if terms.time_in_force == TimeInForce::OnClose => Role::OnClose,
            Place::Closing => Role::Offset,
            Place::Opening if kind == PrintKind::Close && terms.time_in_force == TimeInForce::OnOpen => {
                return None;
            }
            Place::Crowd if self.is_verbal(terms) => Role::Verbal,
            place if !place.joins_batches() => return None,
            _ if terms.participant == Participant::Dmm => Role::Dealer,
            _ => Role::Order,
        };
        let band = self.band(side).filter(|_| kind == PrintKind::Manual);
        let (limit, floor) = (
            within(side, self.own_limit(terms, slot)?, band),
            terms.stop.unwrap_or(side.opposite().no_limit()),
        );
        let prices = if side == Side::Buy {
            PriceRange { low: floor, high: limit }
        } else {
            PriceRange { low: limit, high: floor }
        };
        let odd = if kind == PrintKind::Manual { Qty::ZERO } else { ticket.odd };
        let qty = u64::from(self.store.tradable(slot) + odd);
        (qty > 0 && prices.low <= prices.high).then_some(Interest { slot, side, prices, qty, role, number })
    }

    /// The gathered shares at `price`, of the roles that `counts` allows.
    pub(super) fn totals(&self, price: Price, counts: impl Fn(Role) -> bool) -> Sides<Totals> {
        let mut totals = Sides::<Totals>::default();
        for interest in self
            .work
            .interest
            .iter()
            .filter(|interest| interest.prices.contains(price) && counts(interest.role))
        {
            let totals = &mut totals[interest.side];
            *if interest.role == Role::Offset { &mut totals.offset } else { &mut totals.all } += interest.qty;
            totals.must_fill += if interest.must_fill(price) { interest.qty } else { 0 };
        }
        totals
    }

    /// Trades `volume` shares of the gathered interest at `price`. The dealer takes up what a side lacks.
    pub(super) fn trade_batch(&mut self, price: Price, volume: u64, kind: PrintKind) {
        let mut interest = std::mem::take(&mut self.work.interest);
        interest.retain(|interest| interest.prices.contains(price) && interest.role != Role::Stop);
        interest.sort_unstable_by_key(|one| (one.side, stage(self.rules.dealer, one, price), one.number));
        let mut left = Sides([volume; 2]);
        let rules = self.rules;
        let is_together = |one: &Interest, other: &Interest| {
            one.side == other.side && stage(rules.dealer, one, price) == stage(rules.dealer, other, price)
        };
        for group in interest.chunk_by(is_together) {
            left[group[0].side] -= self.allocate_group(group, price, left[group[0].side], kind);
        }
        self.work.interest = interest;
        self.pair_off(price, kind);
        self.print(price, kind);
    }

    /// Shares up to `wanted` among orders that stand alike, on parity, and says how many.
    fn allocate_group(&mut self, group: &[Interest], price: Price, wanted: u64, kind: PrintKind) -> u64 {
        let (side, stage) = (group[0].side, stage(self.rules.dealer, &group[0], price));
        let (level, basis) = match stage {
            Stage::AtPrice => {
                (self.book.ladders[side].find(&self.store.levels, price), self.basis(Tier::Shown))
            }
            Stage::Better(_) | Stage::DealerBetter(_) => (LevelId::NIL, Basis::BetterPrice),
            _ => (LevelId::NIL, Basis::Yielded),
        };
        let any = |flags| group.iter().any(|interest| self.store.ticket(interest.slot).terms.is(flags));
        let is_manual = kind == PrintKind::Manual;
        let (by_size, dealer_yields) =
            (is_manual && self.rules.size_precedence && any(Flags::CROWD), any(Flags::NO_DEALER_PARITY));
        let mut left = wanted;
        for is_reserve in [false, true] {
            if left == 0 {
                break;
            }
            for interest in group {
                self.claim_for_batch(
                    interest.slot,
                    is_reserve,
                    is_manual,
                    if by_size { Basis::Size } else { basis },
                );
            }
            // Rule 108(a).
            let claims = self.work.wheel.claims.iter_mut();
            claims.for_each(|claim| claim.yields |= dealer_yields && claim.who == Some(Participant::Dmm));
            let priority = if is_manual { self.priority(side, level, left) } else { 0 };
            self.deal(&Deal { side, level, wanted: left, priority, by_size });
            for claim in self.work.wheel.claims.drain(..) {
                left -= u64::from(claim.fill.qty);
                self.work.fills[side].push(claim.fill);
            }
        }
        wanted - left
    }

    /// Orders that are off the ladder stand with those that are displayed. Rule 70.20(k): so does the reserve of
    /// a private file, at an opening or the close.
    fn claim_for_batch(&mut self, slot: Slot, is_reserve: bool, is_manual: bool, basis: Basis) {
        let tiers: &[Tier] = match (self.store.is_on_ladder(slot), is_reserve) {
            (true, false) if self.rules.private_floor && !is_manual => {
                &[Tier::Shown, Tier::Late, Tier::Hidden]
            }
            (true, true) if self.rules.private_floor && !is_manual => &[Tier::Odd],
            (true, false) => &[Tier::Shown, Tier::Late],
            (false, false) => &[Tier::Hidden],
            (true, true) => &[Tier::Hidden, Tier::Odd],
            (false, true) => &[Tier::Odd],
        };
        for tier in tiers.iter().filter(|tier| **tier != Tier::Odd || !is_manual) {
            self.claim(
                slot,
                *tier,
                if is_reserve && basis != Basis::BetterPrice { Basis::Reserve } else { basis },
            );
        }
    }

    /// Makes trades of the two sides' fills, in order.
    pub(super) fn pair_off(&mut self, price: Price, kind: PrintKind) {
        self.work.fills.0.iter_mut().for_each(|fills| fills.reverse());
        while let Some(qty) =
            self.work.fills.0.iter().filter_map(|fills| fills.last()).map(|fill| fill.qty).min()
        {
            let last = self.work.fills.0.iter().filter_map(|fills| fills.last());
            let elects = last.clone().all(|fill| self.store.ticket(fill.slot).terms.percentage.is_none());
            self.work.electing += if elects { qty.into() } else { 0 };
            let ((buyer, priority), (seller, _)) =
                (self.take_next(Side::Buy, qty), self.take_next(Side::Sell, qty));
            self.report(buyer, seller, Sale { maker_side: Side::Buy, qty, price, priority, kind });
        }
    }

    /// Takes `qty` off a side's next fill, and says how many of them had priority.
    fn take_next(&mut self, side: Side, qty: Qty) -> (Party, Qty) {
        let Some(next) = self.work.fills[side].last_mut() else { return (self.dealer(side, qty), Qty::ZERO) };
        let fill = Fill { qty, priority: next.priority.min(qty), ..*next };
        (next.qty, next.priority) = (next.qty - qty, next.priority - fill.priority);
        self.work.fills[side].pop_if(|next| next.qty.is_zero());
        (self.take(fill), fill.priority)
    }
}

fn stage(dealer: Standing, interest: &Interest, price: Price) -> Stage {
    let limit = interest.prices.edge(interest.side);
    let rank = interest.side.rank(limit);
    match interest.role {
        _ if interest.must_fill(price) => Stage::Better(rank),
        // Where the specialist yields to the book, a better price does not change that.
        Role::Dealer if limit != price && dealer == Standing::Parity => Stage::DealerBetter(rank),
        Role::Order | Role::Dealer | Role::Stop => Stage::AtPrice,
        Role::OnClose => Stage::LimitOnClose,
        Role::Verbal => Stage::Verbal,
        Role::Offset => Stage::Offset,
    }
}
