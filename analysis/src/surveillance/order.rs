//! What commands and events have said about one live order.

use buttonwood_core::{
    Action, AlgorithmReason, Flags, Order, OrderId, Participant, Price, Qty, SelfTrade, Side, TimeInForce,
};

use super::prices::{better, beyond, unlimited};
use super::rules::{Rules, Sweep};

/// The instructions that keep an order out of the quote and out of an incoming order's reach.
pub(super) const OFF_BOOK: Flags =
    Flags::ALL_OR_NONE.union(Flags::CROWD).union(Flags::MIDPOINT).union(Flags::SCHEDULE).union(Flags::VERBAL);

/// The kind of command that made an order.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Origin {
    Entered,
    /// Both sides of an agency cross.
    Cross,
    Message(AlgorithmReason),
    /// The dealer, trading without an order.
    Dealer,
}

#[derive(Clone, Copy)]
pub(super) struct LiveOrder {
    pub(super) terms: Order,
    pub(super) origin: Origin,
    /// Its open shares, routed ones included.
    pub(super) open: u64,
    pub(super) routed: u64,
    /// The shares that the public sees.
    pub(super) shown: u64,
    /// The price at which it rests in public. It keeps that while it waits for a refill.
    pub(super) shown_at: Option<Price>,
    /// Its place in time. Earlier orders have smaller numbers.
    pub(super) sequence: u64,
    /// The shares that have been elected and have not traded.
    pub(super) elected: u64,
    /// Whether it is a stop order that is not yet elected.
    pub(super) awaits_election: bool,
    /// The price that elects it. A trailing stop has none until there has been a sale.
    pub(super) stop_price: Option<Price>,
    /// Whether it is on its way to the book during this command, so that others cannot meet it yet.
    pub(super) is_arriving: bool,
    /// Whether shares joined it after its time, by a return or an election.
    pub(super) has_later_shares: bool,
    /// Whether it made a new best price when it was shown.
    pub(super) set_best_price: bool,
    /// Whether it came while the quote was gapped.
    pub(super) came_in_slow_quote: bool,
    /// The price that the specialist owes this elected stop.
    pub(super) guaranteed: Option<Price>,
}

/// What an order adds to one price level.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Standing {
    pub(super) price: Price,
    pub(super) sequence: u64,
    pub(super) shown: u64,
    /// The shares that an incoming order can certainly meet.
    pub(super) shares: u64,
    /// Whether it belongs in the quote once its price is the best, and is not shown.
    pub(super) is_unpublished: bool,
}

impl LiveOrder {
    fn new(terms: Order, origin: Origin) -> LiveOrder {
        LiveOrder {
            terms,
            origin,
            open: u64::from(terms.qty) * if origin == Origin::Cross { 2 } else { 1 },
            routed: 0,
            shown: 0,
            shown_at: None,
            sequence: 0,
            elected: 0,
            awaits_election: terms.stop.is_some(),
            stop_price: terms.stop.filter(|_| !terms.flags.contains(Flags::TRAILING)),
            is_arriving: true,
            has_later_shares: false,
            set_best_price: false,
            came_in_slow_quote: false,
            guaranteed: None,
        }
    }

    /// The order that `action` makes if it is accepted.
    pub(super) fn of(action: &Action) -> Option<LiveOrder> {
        match *action {
            Action::Enter(terms) | Action::Replace { with: terms, .. } => {
                Some(LiveOrder::new(terms, Origin::Entered))
            }
            Action::Cross(cross) => {
                let mut terms = Order::market(cross.id, Side::Buy, cross.qty);
                terms.participant = Participant::Broker(cross.broker);
                Some(LiveOrder::new(terms, Origin::Cross))
            }
            Action::Algorithm(message) => {
                let mut terms = Order::market(message.id, message.side, message.qty);
                let takes_market_price =
                    matches!(message.reason, AlgorithmReason::AddVolume | AlgorithmReason::MatchAway);
                terms.limit = (!takes_market_price).then_some(message.price);
                terms.display = message.display;
                terms.owner = message.owner;
                terms.participant = Participant::Dmm;
                Some(LiveOrder::new(terms, Origin::Message(message.reason)))
            }
            _ => None,
        }
    }

    /// The dealer as a party on `side`.
    pub(super) fn dealer(side: Side) -> LiveOrder {
        let mut terms = Order::market(OrderId::DEALER, side, Qty::ZERO);
        terms.participant = Participant::Dmm;
        LiveOrder::new(terms, Origin::Dealer)
    }

    pub(super) fn id(&self) -> OrderId {
        self.terms.id
    }

    /// Whether it carries any of `flags`.
    pub(super) fn is(&self, flags: Flags) -> bool {
        self.terms.flags.intersects(flags)
    }

    pub(super) fn is_dealer(&self) -> bool {
        self.terms.participant == Participant::Dmm
    }

    pub(super) fn is_reaction(&self) -> bool {
        matches!(self.origin, Origin::Message(reason) if reason.is_reaction())
    }

    pub(super) fn is_immediate(&self) -> bool {
        matches!(self.terms.time_in_force, TimeInForce::Ioc | TimeInForce::NmsIoc | TimeInForce::Fok)
    }

    pub(super) fn is_lasting(&self) -> bool {
        matches!(self.terms.time_in_force, TimeInForce::Day | TimeInForce::GoodTillCancelled)
    }

    pub(super) fn is_short_sale(&self) -> bool {
        self.is(Flags::SHORT) && !self.is(Flags::SHORT_EXEMPT)
    }

    /// Whether it may trade only on a plus tick, or only on a minus tick.
    pub(super) fn is_tick_restricted(&self, rules: &Rules) -> bool {
        self.is(Flags::TICK) || (self.is_short_sale() && rules.short_sale_tick)
    }

    /// Whether self-trade prevention keeps this incoming order from trading with `resting`.
    pub(super) fn avoids(&self, resting: &LiveOrder) -> bool {
        self.terms.self_trade != SelfTrade::Allow
            && self.terms.owner == resting.terms.owner
            && resting.origin != Origin::Dealer
    }

    pub(super) fn limit(&self) -> Price {
        self.terms.limit.unwrap_or(unlimited(self.terms.side))
    }

    /// Its open shares that are not at another market.
    pub(super) fn shares_here(&self) -> u64 {
        self.open.saturating_sub(self.routed)
    }

    /// Whether its terms alone say at what prices it would trade now.
    pub(super) fn has_fixed_limit(&self) -> bool {
        let is_message_in_flight =
            self.is_reaction() || self.origin == Origin::Message(AlgorithmReason::TradeWithQuote);
        !self.awaits_election
            && !is_message_in_flight
            && self.origin != Origin::Cross
            && self.terms.percentage.is_none()
            && !self.is_short_sale()
            && !self.is(Flags::TICK | Flags::PEG | Flags::MIDPOINT)
    }

    /// Moves a trailing stop's price after a sale. It only ever comes nearer to the market.
    pub(super) fn trail(&mut self, sale: Price) {
        if let Some(distance) = self.terms.stop.filter(|_| self.is(Flags::TRAILING)) {
            let side = self.terms.side;
            self.stop_price = better(side.opposite(), self.stop_price, Some(beyond(side, sale, distance)));
        }
    }

    /// Where an incoming order must meet it, if anywhere.
    pub(super) fn standing(&self, rules: &Rules) -> Option<Standing> {
        let keeps_odd_lot_apart = rules.odd_lots_apart && self.terms.participant == Participant::Book;
        let here = self.shares_here();
        let mut standing = Standing {
            price: self.limit(),
            sequence: self.sequence,
            shown: self.shown,
            shares: here,
            is_unpublished: false,
        };
        if let Some(price) = self.shown_at {
            standing.price = price;
            if self.terms.display.is_none() || self.terms.percentage.is_some() || keeps_odd_lot_apart {
                standing.shares = self.shown;
            }
        } else {
            let is_firm = self.has_fixed_limit() && self.is_lasting() && !self.is(OFF_BOOK);
            // Rule 1000(a) of the pilot: only the published quote executes automatically.
            // Rule 1000 of 2006: an order above the maximum size waits for the specialist.
            let is_automatic =
                rules.sweep != Sweep::None && rules.max_automatic_qty.is_none_or(|most| here <= most);
            let is_odd_lot = keeps_odd_lot_apart && here < rules.round_lot;
            if !is_firm || !is_automatic || is_odd_lot || self.is_arriving {
                return None;
            }
            standing.is_unpublished = self.terms.limit.is_some() && self.terms.display != Some(Qty::ZERO);
        }
        (standing.shares > 0).then_some(standing)
    }
}
