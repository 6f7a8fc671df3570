//! The sweep of 2004 and 2005, in which the whole residual trades at one price: Rule 1000(b)(iii).
//! See Rule 70.20(d).

use super::allocation::{self, Pass};
use super::market::{Incoming, Market};
use super::print::print;
use super::wheel::{Fill, Tier};
use super::{cancel, percentage, routing, self_trade, trade};
use crate::gate::Permit;
use crate::store::{LevelId, Place, Slot};
use crate::{Basis, CancelReason, Participant, Price, Side};

/// The best price at which the residual trades as far as it can, after better quotes elsewhere.
pub(super) fn price(market: &Market, incoming: &Incoming, reach: Price) -> Option<Price> {
    let mut local = 0;
    let mut found = None;
    for level in market.book.levels_within(market.store, incoming.contra(), reach) {
        let price = market.store.levels[level].price;
        if routing::shares_before(market, incoming, price).saturating_add(local) >= incoming.left.into() {
            break;
        }
        local += market.store.tradable_at(level);
        found = Some(price);
    }
    found
}

/// Trades the residual at the clean-up price. Better-priced interest fills first, but the specialist's takes its
/// place among those at the price.
pub(super) fn trade(market: &mut Market, incoming: &mut Incoming, permit: Permit) {
    let contra = incoming.contra();
    let price = permit.price();
    prevent_self_trades(market, incoming, price);
    let better = |market: &mut Market, slots: &mut Vec<Slot>| {
        let levels = market.book.levels_within(market.store, contra, price);
        let levels = levels.filter(|level| market.store.levels[*level].price != price);
        slots.extend(levels.flat_map(|level| market.store.orders(level)));
    };
    market.for_each(better, |market, slot| fill_better_priced(market, incoming, permit, slot));
    let level = market.book.ladders[contra].find(&market.store.levels, price);
    allocation::claim_level(market, level, Pass::Whole, price, incoming.left);
    allocation::deal_and_trade(market, incoming, permit, level);
    if market.rules.separate_prints {
        print(market, incoming.print_kind());
    }
    percentage::claim_elected(market, incoming, price);
    allocation::deal_and_trade(market, incoming, permit, LevelId::NIL);
    print(market, incoming.print_kind());
    percentage::trade_with_residual(market, incoming, permit);
    cancel_swept_dealer(market, contra, price);
}

fn prevent_self_trades(market: &mut Market, incoming: &mut Incoming, price: Price) {
    let contra = incoming.contra();
    let mut next = market.book.ladders[contra].best();
    while !next.is_nil() && contra.accepts(market.store.levels[next].price, price) {
        let at = market.store.levels[next].price;
        next = market.book.ladders[contra].next(&market.store.levels, next);
        self_trade::prevent_at(market, incoming, at);
    }
}

fn fill_better_priced(market: &mut Market, incoming: &mut Incoming, permit: Permit, slot: Slot) {
    let Some(maker) = allocation::permit_or_refuse(market, slot, permit.price()) else { return };
    let ticket = market.store.ticket(slot);
    let is_dealer = ticket.terms.participant == Participant::Dmm;
    let basis = if ticket.place == Place::Joining { Basis::Elected } else { Basis::BetterPrice };
    for (tier, shares) in
        [Tier::Shown, Tier::Late, Tier::Hidden].map(|tier| (tier, tier.shares(market.store, slot)))
    {
        let qty = shares.min(incoming.left);
        if is_dealer {
            allocation::claim(
                market,
                Fill::new(slot, tier, shares, allocation::basis(market, Pass::Whole), maker),
            );
        } else if !qty.is_zero() {
            trade::execute(market, incoming, permit, Fill::new(slot, tier, qty, basis, maker));
        }
    }
}

/// Rule 1000(b)(iii)(C): what is left of the specialist's interest at or inside the clean-up price is cancelled.
fn cancel_swept_dealer(market: &mut Market, side: Side, price: Price) {
    let list = |market: &mut Market, slots: &mut Vec<Slot>| {
        let levels = market.book.levels_within(market.store, side, price);
        slots.extend(levels.flat_map(|level| market.dealer_orders(level)));
    };
    market.for_each(list, |market, slot| {
        cancel::shares(market, slot, market.store.tradable(slot), CancelReason::SweptPast)
    });
}
