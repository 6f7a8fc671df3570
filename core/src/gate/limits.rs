//! How far each rule lets a party go, and the permits that follow from that.
//! See Rule 440B.

use super::prices::Gate;
use super::table::{Role, Rules};
use crate::book::{Trader, Traits};
use crate::rules::sweep_lrp;
use crate::store::Slot;
use crate::{Price, Side};

/// The gate's word that one party may trade at one price.
#[derive(Clone, Copy)]
pub(crate) struct Permit {
    side: Side,
    price: Price,
}

impl Permit {
    #[inline(always)]
    pub(super) fn new(side: Side, price: Price) -> Permit {
        Permit { side, price }
    }

    #[inline(always)]
    pub(crate) fn side(self) -> Side {
        self.side
    }

    #[inline(always)]
    pub(crate) fn price(self) -> Price {
        self.price
    }
}

/// The liquidity replenishment point that one side's orders meet first.
#[derive(Clone, Copy)]
pub(crate) struct Lrp {
    pub(crate) price: Price,
    pub(crate) is_momentum: bool,
}

/// How far an incoming order may go, as the market stands. Each of its own prints may change that.
#[derive(Clone, Copy)]
pub(crate) struct Bounds {
    /// Its own limit, after pegs and price tests.
    pub(crate) limit: Price,
    /// The most aggressive price at which it may trade.
    pub(crate) reach: Price,
    /// The same, were there no LRP.
    reach_without_lrp: Price,
    /// The LRP, where that is what stops it.
    pub(crate) lrp: Option<Lrp>,
}

impl Gate<'_> {
    /// Lets a party trade at `price`, if every rule of its role does.
    #[inline(always)]
    pub(crate) fn permit(&self, role: Role, trader: &Trader, price: Price) -> Option<Permit> {
        let limit = self.limit(role.rules(), trader)?;
        trader.side.accepts(limit, price).then_some(Permit::new(trader.side, price))
    }

    /// The same for an order that rests on the ladder.
    #[inline(always)]
    pub(crate) fn permit_resting(&self, slot: Slot, price: Price) -> Option<Permit> {
        if self.store.nodes[slot].is_plain() {
            self.permit(Role::Displayed, &self.trader(slot), price)
        } else {
            let is_hidden = self.store.ticket(slot).is_hidden_order();
            self.permit_order(if is_hidden { Role::Undisplayed } else { Role::Displayed }, slot, price)
        }
    }

    /// The same for any live order.
    #[inline(never)]
    pub(crate) fn permit_order(&self, role: Role, slot: Slot, price: Price) -> Option<Permit> {
        self.permit(role, &self.trader(slot), price)
    }

    /// The most aggressive price that all of `rules` allow a party now. With none, it may not trade at all.
    #[inline(always)]
    pub(crate) fn limit(&self, rules: Rules, trader: &Trader) -> Option<Price> {
        let side = trader.side;
        let mut limit = trader.stretch(trader.limit);
        if trader.is(Traits::PEG | Traits::MIDPOINT | Traits::TICK | Traits::SHORT | Traits::DMM) {
            limit = self.limit_by_traits(rules, trader)?;
        }
        if rules.contains(Rules::AUTOMATIC) && self.suspension(side).is_some() {
            return None;
        }
        if rules.contains(Rules::PILOT) && self.breaks_pilot_limits(side) {
            return None;
        }
        if rules.contains(Rules::BANDS) {
            limit = side.within(limit, self.status().bands.edge(side));
        }
        if rules.contains(Rules::COLLAR) {
            limit = side.within(limit, trader.collar);
        }
        if rules.contains(Rules::LRP) {
            limit = side.within(limit, self.lrp(side).map(|lrp| lrp.price));
        }
        if rules.contains(Rules::AWAY_QUOTES) {
            limit = side.within(limit, self.protected_price(trader));
        }
        if rules.contains(Rules::BETTER_ORDERS) {
            limit = side.within(limit, self.best_price(side.opposite()));
        }
        Some(limit)
    }

    /// The part of [`limit`](Self::limit) that only some orders have.
    fn limit_by_traits(&self, rules: Rules, trader: &Trader) -> Option<Price> {
        let side = trader.side;
        let status = self.status();
        let applies = |rule, traits| rules.contains(rule) && trader.is(traits);
        let mut limit = trader.limit;
        if applies(Rules::PEG, Traits::PEG) {
            limit = side.tighter(limit, self.peg_price(side)?);
        }
        limit = trader.stretch(limit);
        if applies(Rules::TICK_TEST, Traits::TICK) {
            limit = side.within(limit, status.tape.permitted_tick(side));
        }
        if applies(Rules::SHORT_SALE_TEST, Traits::SHORT) && status.short_sales.is_on() {
            limit = side.within(limit, self.national_price(Side::Buy).map(Price::tick_up));
        }
        if applies(Rules::NEW_HIGH_OR_LOW, Traits::DMM) {
            limit = side.within(limit, self.dmm_limit(side));
        }
        if applies(Rules::PEG, Traits::MIDPOINT) {
            return self.midpoint().filter(|midpoint| side.accepts(limit, *midpoint));
        }
        Some(limit)
    }

    /// The most aggressive price that an order's own terms allow now. It is none where there is nothing to follow.
    #[inline]
    pub(crate) fn own_limit(&self, trader: &Trader) -> Option<Price> {
        self.limit(Rules::OWN, &trader.without_discretion())
    }

    /// Where an order rests: at its own limit, within the bands. It is none for an order that has no price.
    #[inline]
    pub(crate) fn resting_price(&self, trader: &Trader) -> Option<Price> {
        let side = trader.side;
        let band = self.status().bands.edge(side);
        let limit = self.own_limit(trader)?;
        if !trader.is(Traits::MARKET) || limit != side.no_limit() {
            return Some(side.within(limit, band));
        }
        // Rule 80C: a market order that a band holds back is bid at the band.
        let is_held_back = self.best_price(side.opposite()).is_some() && self.status().session.is_open();
        let stays = self.rules.market_orders_rest || self.rules.collar_percent.is_some();
        band.filter(|_| stays && is_held_back)
    }

    /// Whether a party whose own limit is `limit` reaches the other side, here or in a market that it must heed.
    #[inline]
    pub(crate) fn is_marketable(&self, trader: &Trader, limit: Price) -> bool {
        let side = trader.side;
        let band = self.status().bands.edge(side);
        let reaches = |limit, price: Option<Price>| {
            price.is_some_and(|price| side.accepts(side.within(limit, band), price))
        };
        reaches(trader.stretch(limit), self.best_price(side.opposite()))
            || reaches(limit, self.protected_price(trader))
    }

    /// The LRP for an incoming order on `side`.
    #[inline]
    pub(crate) fn lrp(&self, side: Side) -> Option<Lrp> {
        let table = self.status().lrps.range().map(|range| range.edge(side));
        let fixed = side.opposite().most_aggressive(self.sweep_lrp(side), table);
        match self.status().momentum.range().map(|range| range.edge(side)) {
            Some(price) if fixed.is_none_or(|fixed| side.accepts(fixed, price)) => {
                Some(Lrp { price, is_momentum: true })
            }
            _ => fixed.map(|price| Lrp { price, is_momentum: false }),
        }
    }

    /// The sweep LRP of 2004 and 2005 for an incoming order on `side`.
    #[inline]
    pub(crate) fn sweep_lrp(&self, side: Side) -> Option<Price> {
        self.rules.sweep_lrp?;
        sweep_lrp(self.rules, side, self.top_price(side.opposite())?).map(|(lrp, _)| lrp)
    }

    /// Rule 104(g)(i)(A)(III): near the close a long DMM makes no new high, and a short one no new low.
    #[inline]
    pub(crate) fn dmm_limit(&self, side: Side) -> Option<Price> {
        let applies = self.rules.dmm_limits && self.status().dealer.holds(side) && self.is_near_close();
        let extreme = self.status().tape.extreme(side).filter(|_| applies)?;
        // It may still match a better bid or offer in another market.
        side.most_aggressive(Some(extreme), self.away_price(side))
    }

    fn is_near_close(&self) -> bool {
        let closing = self.status().session.closing_time(self.rules);
        closing.is_some_and(|closing| {
            (closing.before(self.rules.dmm_closing_limit)..closing).contains(&self.now)
        })
    }

    /// How far an incoming order may go. One that `routes` passes other markets' quotes by taking them.
    #[inline]
    pub(crate) fn bounds(&self, role: Role, trader: &Trader, routes: bool) -> Option<Bounds> {
        let mut rules = role.rules() - (Rules::AUTOMATIC | Rules::PILOT | Rules::LRP | Rules::BETTER_ORDERS);
        rules.set(Rules::AWAY_QUOTES, !routes);
        let reach_without_lrp = self.limit(rules, trader)?;
        let lrp = self.lrp(trader.side).filter(|_| role.rules().contains(Rules::LRP));
        let lrp = lrp.filter(|lrp| trader.side.accepts(reach_without_lrp, lrp.price));
        let reach = lrp.map_or(reach_without_lrp, |lrp| lrp.price);
        Some(Bounds { limit: self.own_limit(trader)?, reach, reach_without_lrp, lrp })
    }

    /// How far an incoming order is sure to get, whatever its own prints do to its bounds. An order that must fill
    /// whole counts on no more.
    pub(crate) fn certain_reach(&self, trader: &Trader, bounds: &Bounds) -> Price {
        let side = trader.side;
        let status = self.status();
        let Some(first) = self.best_price(side.opposite()).filter(|first| side.betters(bounds.reach, *first))
        else {
            return bounds.reach;
        };
        let high_price = self.rules.high_price.filter(|_| !self.rules.high_price_by_close);
        let is_late_dmm = trader.is(Traits::DMM) && self.is_near_close();
        let stops = [
            // Its first trade makes any further price a forbidden tick.
            trader.is(Traits::TICK).then_some(first),
            status.short_sales.trigger(self.rules, &status.tape).filter(|_| trader.is(Traits::SHORT)),
            high_price.and_then(|high| {
                if side == Side::Buy { Some(high) } else { (first >= high).then_some(first) }
            }),
            is_late_dmm.then(|| status.tape.extreme(side).unwrap_or(first)),
            self.sweep_lrp(side),
            status.lrps.range_after_sale(self.rules, &status.session, first).map(|range| range.edge(side)),
            status.momentum.edge_after_sale(self.rules, self.now, side, first),
        ];
        let reach = stops.into_iter().fold(bounds.reach_without_lrp, |reach, stop| side.within(reach, stop));
        if side.betters(reach, first) { reach } else { first }
    }
}
