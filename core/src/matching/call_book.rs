//! The orders that may take part in one print of many orders, and the arithmetic of its price.
//! See Rules 115A and 123C.

use std::cmp::Reverse;

use crate::api::sides::Sides;
use crate::rulebook::Standing;
use crate::store::Slot;
use crate::{Price, PriceRange, Side};

/// What an order is to such a print.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Order,
    /// The specialist's or DMM's interest, which is never owed a fill.
    Dealer,
    OnClose,
    /// DMM interest that was added for this trade, or during a slow quote.
    Verbal,
    /// An all-or-none order. It counts only once it has been [admitted](CallBook::admit_all_or_none).
    AllOrNone,
    Admitted,
    /// A closing-offset order.
    Offset,
    /// A stop that is not yet elected.
    Stop,
    /// Dealer interest that is left out, and is cancelled if the print is made, since it would trade with itself.
    SelfTrade,
}

/// The order in which one side's interest fills.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Stage {
    /// A market order or a better price, by rank.
    Better(u32),
    DealerBetter(u32),
    AtPrice,
    LimitOnClose,
    Verbal,
    AllOrNone,
    Offset,
}

/// One order, or one late part of an order.
#[derive(Clone, Copy)]
pub(super) struct Interest {
    /// Its entry in the store.
    pub(super) entry: Slot,
    pub(super) side: Side,
    /// The prices at which it would trade.
    pub(super) prices: PriceRange,
    pub(super) qty: u64,
    pub(super) kind: Kind,
    /// Whether it is an on-open or on-close order.
    pub(super) is_auction_only: bool,
    /// The price at which it stands on the ladder, if it does.
    pub(super) resting_price: Option<Price>,
    /// Its time, and its place in the order of gathering, which decides between plain orders.
    pub(super) time: (u64, u32),
}

impl Interest {
    pub(super) fn limit(&self) -> Price {
        self.prices.edge(self.side)
    }

    /// Whether it is owed a fill at `price`, which it accepts.
    fn must_fill(&self, price: Price) -> bool {
        matches!(self.kind, Kind::Order | Kind::OnClose | Kind::Stop) && self.limit() != price
    }

    /// Whether it takes part in a print as it stands.
    pub(super) fn is_live(&self) -> bool {
        !matches!(self.kind, Kind::Stop | Kind::AllOrNone | Kind::SelfTrade)
    }

    pub(super) fn stage(&self, dealer: Standing, price: Price) -> Stage {
        let rank = self.side.rank(self.limit());
        match self.kind {
            _ if self.must_fill(price) => Stage::Better(rank),
            // Where the specialist yields to the book, a better price does not change that.
            Kind::Dealer if self.limit() != price && dealer == Standing::Parity => Stage::DealerBetter(rank),
            Kind::Order | Kind::Dealer | Kind::Stop | Kind::SelfTrade => Stage::AtPrice,
            Kind::OnClose => Stage::LimitOnClose,
            Kind::Verbal => Stage::Verbal,
            Kind::AllOrNone | Kind::Admitted => Stage::AllOrNone,
            Kind::Offset => Stage::Offset,
        }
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

/// One side's shares at a price, and those among them that have a better limit.
#[derive(Clone, Copy, Default)]
struct Depth {
    all: i64,
    better: i64,
}

/// From this price up, one side's depth differs by this much.
#[derive(Clone, Copy)]
struct Step {
    price: Price,
    side: Side,
    is_stop: bool,
    change: Depth,
}

/// How good a price is. The most shares paired come first, then the least imbalance, then the fewest shares of
/// better-priced orders left unfilled.
type Score = (i64, Reverse<u64>, Reverse<i64>);

#[derive(Default)]
pub(super) struct CallBook {
    pub(super) interest: Vec<Interest>,
    steps: Vec<Step>,
}

impl CallBook {
    pub(super) fn with_capacity(room: usize) -> CallBook {
        CallBook { interest: Vec::with_capacity(room), steps: Vec::with_capacity(room) }
    }

    /// The shares at `price` of the interest that `counts`.
    pub(super) fn totals(&self, price: Price, counts: impl Fn(&Interest) -> bool) -> Sides<Totals> {
        let mut totals = Sides::<Totals>::default();
        for interest in
            self.interest.iter().filter(|interest| interest.prices.contains(price) && counts(interest))
        {
            let totals = &mut totals[interest.side];
            *if interest.kind == Kind::Offset { &mut totals.offset } else { &mut totals.all } += interest.qty;
            totals.must_fill += if interest.must_fill(price) { interest.qty } else { 0 };
        }
        totals
    }

    /// The shares that trade with each other at `price`.
    pub(super) fn paired_at(&self, price: Price) -> u64 {
        let totals = self.totals(price, Interest::is_live);
        totals[Side::Buy].all.min(totals[Side::Sell].all)
    }

    /// Rule 13: admits, by time, each all-or-none order that what the other side has left over at `price` fills whole.
    pub(super) fn admit_all_or_none(&mut self, price: Price) {
        if !self.interest.iter().any(|interest| matches!(interest.kind, Kind::AllOrNone | Kind::Admitted)) {
            return;
        }
        self.interest.sort_unstable_by_key(|interest| interest.time);
        self.interest
            .iter_mut()
            .filter(|one| one.kind == Kind::Admitted)
            .for_each(|one| one.kind = Kind::AllOrNone);
        let totals = self.totals(price, Interest::is_live);
        let mut spare = Sides::from_fn(|side| totals[side.opposite()].all.saturating_sub(totals[side].all));
        for interest in
            self.interest.iter_mut().filter(|one| one.kind == Kind::AllOrNone && one.prices.contains(price))
        {
            if let Some(left) = spare[interest.side].checked_sub(interest.qty) {
                spare[interest.side] = left;
                interest.kind = Kind::Admitted;
            }
        }
    }

    /// Whether a market order is among the interest that takes part.
    pub(super) fn has_market_order(&self) -> bool {
        let is_market = |one: &Interest| {
            one.limit() == one.side.no_limit() && one.must_fill(one.side.opposite().no_limit())
        };
        self.interest.iter().any(|one| one.is_live() && is_market(one))
    }

    /// The price with the best [`Score`] for the interest that `counts`. Of equals it is the nearest to `reference`.
    /// Stops count only at a price at which others trade, and so elect them. It is none if there is no price to go by.
    pub(super) fn best_price(
        &mut self,
        reference: Option<Price>,
        counts: impl Fn(&Interest) -> bool,
    ) -> Option<Price> {
        let reference = reference.map(Price::floor);
        self.list_steps(counts);
        let mut orders = Sides::<Depth>::default();
        let mut stops = Sides::<Depth>::default();
        let mut best = None;
        let mut consider = |(score, span): (Score, PriceRange)| {
            let nearness = |price| Reverse(reference.map(|reference| reference.distance(price)));
            best = best.max(pick(span, reference).map(|price| (score, nearness(price), price)));
        };
        // Neighbouring prices with one score make a run, from which one price is picked.
        let mut run: Option<(Score, PriceRange)> = None;
        for (number, step) in self.steps.iter().enumerate() {
            let depth = &mut (if step.is_stop { &mut stops } else { &mut orders })[step.side];
            depth.all += step.change.all;
            depth.better += step.change.better;
            let next = self.steps.get(number + 1).map(|next| next.price);
            if next == Some(step.price) {
                continue;
            }
            let score = score(orders, stops);
            let high = next.map_or(Price::MAX, Price::tick_down);
            match &mut run {
                Some((same, span)) if *same == score => span.high = high,
                _ => run
                    .replace((score, PriceRange { low: step.price, high }))
                    .into_iter()
                    .for_each(&mut consider),
            }
        }
        run.into_iter().for_each(consider);
        best.map(|(.., price)| price)
    }

    fn list_steps(&mut self, counts: impl Fn(&Interest) -> bool) {
        self.steps.clear();
        self.steps.push(Step {
            price: Price::MIN,
            side: Side::Buy,
            is_stop: false,
            change: Depth::default(),
        });
        for interest in self.interest.iter().filter(|one| one.kind != Kind::Offset && counts(one)) {
            let PriceRange { low, high } = interest.prices;
            let qty = interest.qty as i64;
            let above = |price: Price| (price < Price::MAX).then(|| price.tick_up());
            let changes = match interest.side {
                Side::Buy => [
                    (Some(low), qty, qty),
                    (Some(high).filter(|high| *high < Price::MAX), 0, -qty),
                    (above(high), -qty, 0),
                ],
                Side::Sell => [
                    (Some(low), qty, 0),
                    (if low > Price::MIN { above(low) } else { Some(low) }, 0, qty),
                    (above(high), -qty, -qty),
                ],
            };
            self.steps.extend(changes.into_iter().filter_map(|(price, all, better)| {
                Some(Step {
                    price: price?,
                    side: interest.side,
                    is_stop: interest.kind == Kind::Stop,
                    change: Depth { all, better },
                })
            }));
        }
        self.steps.sort_unstable_by_key(|step| step.price);
    }
}

fn score(orders: Sides<Depth>, stops: Sides<Depth>) -> Score {
    let elects = orders.0.iter().all(|depth| depth.all > 0);
    let stops = if elects { stops } else { Sides::default() };
    let [buy, sell] = Side::BOTH.map(|side| orders[side].all + stops[side].all);
    let paired = buy.min(sell);
    let unfilled = Side::BOTH.map(|side| (orders[side].better + stops[side].better - paired).max(0));
    (paired, Reverse(buy.abs_diff(sell)), Reverse(unfilled[0] + unfilled[1]))
}

/// The price of `span` that is nearest the reference. With no reference it is the span's middle, or its one end.
fn pick(span: PriceRange, reference: Option<Price>) -> Option<Price> {
    match (span.low > Price::MIN, span.high < Price::MAX, reference) {
        (.., Some(reference)) => Some(reference.max(span.low).min(span.high)),
        (true, true, None) => Some(Price(span.low.0.midpoint(span.high.0)).floor()),
        (true, false, None) => Some(span.low),
        (false, true, None) => Some(span.high),
        (false, false, None) => None,
    }
}
