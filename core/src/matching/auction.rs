//! Many orders on both sides in one print: manual trades, openings and closes.
//! See Rules 13 and 123C.

use super::allocation::{self, Deal, Pass};
use super::call_book::{Interest, Kind, Stage};
use super::market::Market;
use super::print::print;
use super::trade::{self, Permitted};
use super::wheel::{Fill, Tier};
use super::{cancel, pause, priority, self_trade, stops};
use crate::book::{Trader, Traits, Wait};
use crate::gate::{Permit, Role, Rules};
use crate::store::{LevelId, Place, Slot, Ticket};
use crate::{Basis, CancelReason, Flags, Participant, Price, PriceRange, PrintKind, Qty, Side, TimeInForce};

fn role_in(kind: PrintKind) -> Role {
    if kind == PrintKind::Manual { Role::Manual } else { Role::Auction }
}

/// What to gather for one print.
#[derive(Clone, Copy)]
pub(super) struct Call {
    kind: PrintKind,
    /// Whether brokers' interest that is kept from the specialist takes part.
    with_excluded: bool,
    /// The rules that limit each order's price.
    rules: Rules,
}

impl Call {
    pub(super) fn of(kind: PrintKind) -> Call {
        // Rule 70.20(k): nothing is kept from the specialist at an opening.
        Call {
            kind,
            with_excluded: matches!(kind, PrintKind::Open | PrintKind::Reopen),
            rules: role_in(kind).rules(),
        }
    }

    pub(super) fn with_excluded(self, with_excluded: bool) -> Call {
        Call { with_excluded, ..self }
    }

    /// The call as it will be once other markets' better quotes have been taken.
    pub(super) fn before_routing(self) -> Call {
        Call { rules: self.rules - Rules::AWAY_QUOTES, ..self }
    }
}

/// Fills the call book with the orders that may take part in a print.
pub(super) fn gather(market: &mut Market, call: Call) {
    let mut interest = std::mem::take(&mut market.work.call_book.interest);
    interest.clear();
    // A plain order has no stamp, but is no earlier than the order before it in its queue.
    let mut latest = (LevelId::NIL, 0);
    let add = |entry: Slot| {
        let level = market.store.nodes[entry].level;
        let ticket = market.store.ticket(entry);
        let stamp = if ticket.stamp == 0 && latest.0 == level { latest.1 } else { ticket.stamp };
        latest = (level, if ticket.is_hidden_order() { 0 } else { stamp });
        interest.extend(interest_of(market, entry, call, (stamp, interest.len() as u32)));
    };
    match call.kind {
        PrintKind::Manual => crossing_entries(market).for_each(add),
        _ => market.book.entries(market.store).for_each(add),
    }
    if self_trade::separates_dealer(market.rules) {
        separate_dealer(market, &mut interest);
    }
    market.work.call_book.interest = interest;
}

/// The orders that are held back or in the crowd, and the part of the ladder that any of them reaches.
fn crossing_entries<'a>(market: &'a Market) -> impl Iterator<Item = Slot> + 'a {
    let store = &*market.store;
    let lists = &market.book.lists;
    let ladders = Side::BOTH.into_iter().flat_map(move |side| {
        let contra = side.opposite();
        let unquoted = [Wait::Auction, Wait::AllOrNone].map(|wait| lists.best_price(store, wait, contra));
        let reach = unquoted
            .into_iter()
            .fold(pause::best_limit(market, contra, true), |one, other| contra.most_aggressive(one, other));
        market
            .book
            .levels_within(store, side, reach.unwrap_or(side.no_limit()))
            .flat_map(|level| store.entries(level))
    });
    let waits = [Wait::AtLrp, Wait::Auction, Wait::Waiting, Wait::Crowd, Wait::AllOrNone];
    let is_resting = |entry: &Slot| store.place(store.order_of(*entry)) == Place::Resting;
    ladders.filter(is_resting).chain(waits.into_iter().flat_map(move |wait| lists.orders(store, wait)))
}

/// Rule 72(c)(xi): DMM interest that is added for one trade or in a slow quote. From 2008 all of it by voice is.
fn is_verbal(market: &Market, ticket: &Ticket) -> bool {
    let terms = &ticket.terms;
    terms.is(Flags::VERBAL)
        || ticket.added_while_slow
        || (terms.is(Flags::CROWD) && terms.participant == Participant::Dmm && market.rules.dmm_limits)
}

fn interest_of(market: &Market, entry: Slot, call: Call, time: (u64, u32)) -> Option<Interest> {
    let store = &*market.store;
    let slot = store.order_of(entry);
    let ticket = store.ticket(slot);
    let place = store.place(slot);
    let time_in_force = ticket.terms.time_in_force;
    let side = store.nodes[slot].side;
    let kind = match place {
        _ if ticket.terms.is(Flags::EXCLUDED) && !call.with_excluded => return None,
        Place::Stop | Place::Trailing if market.book.status.session.elects_stops_by_quote(market.rules) => {
            return None;
        }
        Place::Stop | Place::Trailing => Kind::Stop,
        Place::Closing if call.kind != PrintKind::Close => return None,
        Place::Closing if time_in_force == TimeInForce::OnClose => Kind::OnClose,
        Place::Closing => Kind::Offset,
        Place::Opening if call.kind == PrintKind::Close && time_in_force == TimeInForce::OnOpen => {
            return None;
        }
        Place::AllOrNone => Kind::AllOrNone,
        // An order whose round lots are all at another market still has its odd lot here.
        _ if !place.joins_auctions() && (place != Place::Idle || ticket.odd.is_zero()) => return None,
        _ if is_verbal(market, ticket) => Kind::Verbal,
        _ if self_trade::is_separated_dealer(market.rules, &ticket.terms) => Kind::Dealer,
        _ => Kind::Order,
    };
    let gate = market.gate();
    let limit = gate.limit(call.rules, &gate.trader(slot).without_discretion())?;
    let floor = stops::stop_price(market, slot).unwrap_or(side.opposite().no_limit());
    let prices = if side == Side::Buy {
        PriceRange { low: floor, high: limit }
    } else {
        PriceRange { low: limit, high: floor }
    };
    let odd = if call.kind == PrintKind::Manual { Qty::ZERO } else { ticket.odd };
    let qty =
        if entry == slot { store.tradable(slot) + odd - ticket.late() } else { store.ticket(entry).late() };
    let resting_price = place.is_on_ladder().then(|| store.price(slot));
    let is_auction_only = time_in_force.is_for_auction();
    (!qty.is_zero() && prices.low <= prices.high).then_some(Interest {
        entry,
        side,
        prices,
        qty: qty.into(),
        kind,
        is_auction_only,
        resting_price,
        time,
    })
}

/// Rule 104(b)(ii), for the dealer's bids and offers that cross: the later is left out if it reaches nothing but the
/// dealer's own interest, and otherwise the earlier is.
fn separate_dealer(market: &Market, interest: &mut [Interest]) {
    let is_dealers = |one: &Interest| {
        market.store.ticket(one.entry).terms.participant == Participant::Dmm
            && (one.is_live() || one.kind == Kind::AllOrNone)
    };
    let best = |interest: &[Interest], side: Side, counts: &dyn Fn(&Interest) -> bool| {
        let limits = interest.iter().filter(|one| one.side == side && counts(one)).map(Interest::limit);
        limits.min_by_key(|limit| side.rank(*limit))
    };
    let bid = best(interest, Side::Buy, &is_dealers);
    if bid.zip(best(interest, Side::Sell, &is_dealers)).is_none_or(|(bid, offer)| bid < offer) {
        return;
    }
    let others = Side::BOTH.map(|side| best(interest, side, &|one| one.is_live() && !is_dealers(one)));
    interest.sort_unstable_by_key(|one| (!is_dealers(one), one.time));
    for number in 0..interest.partition_point(is_dealers) {
        let (earlier, [later, ..]) = interest.split_at_mut(number) else { break };
        let (side, limit) = (later.side, later.limit());
        let is_met = |one: &&mut Interest| {
            one.side != side && one.kind != Kind::SelfTrade && side.accepts(limit, one.limit())
        };
        let reaches_others = others[side.opposite() as usize].is_some_and(|best| side.accepts(limit, best));
        for met in earlier.iter_mut().filter(is_met) {
            (if reaches_others { met } else { &mut *later }).kind = Kind::SelfTrade;
        }
    }
}

/// Cancels the dealer's interest that was left out because it would have traded with itself, and says whether there was any.
pub(super) fn cancel_self_trades(market: &mut Market) -> bool {
    let list = |market: &mut Market, slots: &mut Vec<Slot>| {
        let left_out = market.work.call_book.interest.iter().filter(|one| one.kind == Kind::SelfTrade);
        slots.extend(
            left_out.map(|one| one.entry).filter(|entry| market.store.place(*entry) != Place::LatePart),
        );
    };
    let mut has_any = false;
    market.for_each(list, |market, slot| {
        has_any = true;
        cancel::whole(market, slot, CancelReason::DmmSelfTrade);
    });
    has_any
}

/// Rule 72(c)(xi): cancels what a trade has left of the DMM interest that was added for it.
pub(super) fn cancel_verbal_interest(market: &mut Market) {
    for wait in [Wait::SlowQuote, Wait::Crowd] {
        market.for_each_in(wait, |market, slot| {
            let ticket = market.store.ticket(slot);
            if is_verbal(market, ticket) && ticket.cancelling.is_none() {
                cancel::whole(market, slot, CancelReason::Auction);
            }
        });
    }
}

/// Leaves in the call book only what trades at `price`, each side in the order in which it fills.
pub(super) fn line_up(market: &mut Market, price: Price) {
    let dealer = market.rules.dealer;
    let interest = &mut market.work.call_book.interest;
    interest.retain(|one| one.prices.contains(price) && one.is_live());
    interest.sort_unstable_by_key(|one| (one.side, one.stage(dealer, price), one.time));
}

/// Trades `volume` shares of the call book at `price`, in one print. The dealer takes up what a side lacks.
pub(super) fn trade(market: &mut Market, price: Price, volume: u64, kind: PrintKind) {
    line_up(market, price);
    let interest = std::mem::take(&mut market.work.call_book.interest);
    let dealer = market.rules.dealer;
    let mut left = [volume; 2];
    for group in interest.chunk_by(|one, other| {
        (one.side, one.stage(dealer, price)) == (other.side, other.stage(dealer, price))
    }) {
        let left = &mut left[group[0].side as usize];
        *left -= allocate(market, group, price, *left, kind);
    }
    market.work.call_book.interest = interest;
    debug_assert!(
        left == [0; 2] || (kind != PrintKind::Manual && market.rules.dealer_takes_up && left.contains(&0))
    );
    let short_side = if left[Side::Buy as usize] > 0 { Side::Buy } else { Side::Sell };
    let dealer = market.gate().permit(Role::Auction, &Trader::unlimited(short_side, Traits::empty()), price);
    pair_off(market, dealer, kind);
    print(market, kind);
}

/// Shares up to `wanted` among orders that stand alike, on parity, and says how many it gave out.
fn allocate(market: &mut Market, group: &[Interest], price: Price, wanted: u64, kind: PrintKind) -> u64 {
    let side = group[0].side;
    let (level, basis) = match group[0].stage(market.rules.dealer, price) {
        Stage::AtPrice => (
            market.book.ladders[side].find(&market.store.levels, price),
            allocation::basis(market, Pass::Displayed),
        ),
        Stage::Better(_) | Stage::DealerBetter(_) => (LevelId::NIL, Basis::BetterPrice),
        _ => (LevelId::NIL, Basis::Yielded),
    };
    let any = |flags| group.iter().any(|interest| market.store.ticket(interest.entry).terms.is(flags));
    let is_manual = kind == PrintKind::Manual;
    let by_size = is_manual && market.rules.size_precedence && any(Flags::CROWD);
    let dealer_yields = any(Flags::NO_DEALER_PARITY);
    let mut left = wanted;
    for pass in [Pass::Displayed, Pass::Reserve] {
        if left == 0 {
            break;
        }
        let basis = match pass {
            Pass::Reserve if basis != Basis::BetterPrice => Basis::Reserve,
            _ if by_size => Basis::Size,
            _ => basis,
        };
        group.iter().for_each(|interest| claim(market, interest.entry, pass, kind, basis, price));
        // Rule 108(a).
        let claims = market.work.wheel.claims.iter_mut();
        claims.for_each(|claim| claim.yields |= dealer_yields && claim.who == Some(Participant::Dmm));
        let priority = if is_manual { priority::share(market, side, level, left) } else { 0 };
        allocation::deal(market, &Deal { side, level, wanted: left, priority, by_size });
        for claim in market.work.wheel.claims.drain(..) {
            left -= u64::from(claim.fill.qty);
            market.work.fills[side].push(claim.fill);
        }
    }
    wanted - left
}

/// Orders that are off the ladder stand with those that are displayed. Rule 70.20(k): so does the reserve of a
/// private file, at an opening or the close.
fn claim(market: &mut Market, entry: Slot, pass: Pass, kind: PrintKind, basis: Basis, price: Price) {
    let slot = market.store.order_of(entry);
    let is_manual = kind == PrintKind::Manual;
    let has_reserve = market.store.place(slot).is_on_ladder() && (is_manual || !market.rules.private_floor);
    let tiers: &[Tier] = match pass {
        Pass::Displayed if entry != slot => &[Tier::Late],
        _ if entry != slot => &[],
        Pass::Displayed if has_reserve => &[Tier::Shown],
        Pass::Displayed => &[Tier::Shown, Tier::Hidden],
        _ if has_reserve => &[Tier::Hidden, Tier::Odd],
        _ => &[Tier::Odd],
    };
    let Some(permit) = market.gate().permit_order(role_in(kind), slot, price) else { return };
    for &tier in tiers.iter().filter(|tier| **tier != Tier::Odd || !is_manual) {
        allocation::claim(market, Fill::new(slot, tier, tier.shares(market.store, entry), basis, permit));
    }
}

/// Makes trades of the two sides' fills, in order. Where one side runs out, the dealer trades on its permit.
pub(super) fn pair_off(market: &mut Market, dealer: Option<Permit>, kind: PrintKind) {
    market.work.fills.0.iter_mut().for_each(|fills| fills.reverse());
    while let Some(qty) =
        market.work.fills.0.iter().filter_map(|fills| fills.last()).map(|fill| fill.qty).min()
    {
        let mut next = market.work.fills.0.iter().filter_map(|fills| fills.last());
        if next.any(|fill| market.store.ticket(fill.slot).terms.percentage.is_some()) {
            market.work.unprinted.percentage_shares += u64::from(qty);
        }
        let (buyer, priority) = take_next(market, Side::Buy, qty, dealer);
        let (seller, _) = take_next(market, Side::Sell, qty, dealer);
        trade::report(market, buyer, seller, qty, priority, kind);
    }
}

/// Takes `qty` off a side's next fill, and says how many of those shares had priority.
fn take_next(market: &mut Market, side: Side, qty: Qty, dealer: Option<Permit>) -> (Permitted, Qty) {
    let Some(next) = market.work.fills[side].last_mut() else {
        return (
            trade::dealer(market, dealer.expect("a side is short only where the dealer may take it up"), qty),
            Qty::ZERO,
        );
    };
    let fill = Fill { qty, priority: next.priority.min(qty), ..*next };
    next.qty -= qty;
    next.priority -= fill.priority;
    market.work.fills[side].pop_if(|next| next.qty.is_zero());
    (trade::take(market, fill), fill.priority)
}
