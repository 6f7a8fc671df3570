//! The specialist's guarantee to stop orders, up to 2005: Rule 123A.40.
//!
//! The specialist could see the stops. So where it was party to the sale that elected them, and had bettered the
//! market or moved it by more than ten cents, it owes them that sale's price.

use super::market::{Incoming, Market};
use super::print::print;
use super::{minimum, pause, sweep, trade};
use crate::book::{Trader, Traits};
use crate::gate::Role;
use crate::{Participant, PrintKind, Qty};

/// Fills an elected stop at the price that it is guaranteed, if it has one. Bids or offers that are as good go first.
#[inline]
pub(super) fn honour(market: &mut Market, incoming: &mut Incoming) {
    let ticket = market.store.ticket(incoming.slot);
    if ticket.was_stop && ticket.election.is_some() {
        fill(market, incoming);
    }
}

fn fill(market: &mut Market, incoming: &mut Incoming) {
    let Some(price) = market.store.ticket_mut(incoming.slot).election.take() else { return };
    if incoming.terms.participant == Participant::Dmm || minimum::has_minimum(&incoming.terms) {
        return;
    }
    let side = incoming.side();
    let (role, trader) = (incoming.role, incoming.trader);
    let gate = market.gate();
    let is_automatic =
        gate.suspension(side).is_none() && gate.is_eligible(&incoming.terms, incoming.left, false);
    incoming.role = if is_automatic { role } else { Role::Manual };
    incoming.trader.limit = side.round(price);
    if let Some(mut bounds) = sweep::bounds(market, incoming) {
        sweep::sweep(market, incoming, &mut bounds);
        if let Some(lrp) = bounds.lrp.filter(|lrp| Some(lrp.price) == incoming.last_price) {
            pause::reach_lrp(market, incoming, lrp, lrp.price);
        }
    }
    incoming.role = role;
    incoming.trader = trader;
    incoming.first_level = None;
    let gate = market.gate();
    let dealer = gate.permit(Role::Dealer, &Trader::unlimited(side.opposite(), Traits::empty()), price);
    let qty = incoming.left;
    if let Some((own, dealer)) =
        gate.permit(Role::Dealer, &trader, price).zip(dealer).filter(|_| !qty.is_zero())
    {
        let maker = trade::dealer(market, dealer, qty);
        let taker = trade::take_incoming(market, incoming, own, qty);
        trade::report(market, maker, taker, qty, Qty::ZERO, PrintKind::Manual);
        print(market, PrintKind::Manual);
    }
}
