//! The price that the exchange picks for a batch, and the imbalance that it publishes: Rule 123C.

use std::cmp::Reverse;

use super::batch::Role;
use super::clock::SHORTEST_PERIOD;
use super::{Market, Outcome, require};
use crate::book::Sides;
use crate::{EventKind, Imbalance, Phase, Price, PriceRange, PrintKind, RejectReason, Side, Time};

/// How long before the closing time a trial counts stops that the specialist may not see.
const BLIND_UNTIL: std::time::Duration = std::time::Duration::from_secs(300);

/// From this price up, one side has this many shares more.
#[derive(Clone, Copy)]
pub(super) struct Step {
    price: Price,
    side: Side,
    is_stop: bool,
    change: i64,
}

impl Market<'_> {
    /// Of the gathered interest: most shares paired, then least imbalance, then nearest the last sale. Stops count
    /// if `with_stops`, but only at a price at which others trade and so elect them.
    pub(super) fn clearing_price(&mut self, with_stops: bool) -> Option<Price> {
        let (work, reference) = (&mut *self.work, self.book.status.reference().map(Price::floor));
        work.steps.clear();
        for interest in work
            .interest
            .iter()
            .filter(|one| one.role != Role::Offset && (with_stops || one.role != Role::Stop))
        {
            let PriceRange { low, high } = interest.prices;
            let step = Step {
                price: low,
                side: interest.side,
                is_stop: interest.role == Role::Stop,
                change: interest.qty as i64,
            };
            work.steps.push(step);
            work.steps.extend((high < Price::MAX).then(|| Step {
                price: high.tick_up(),
                change: -step.change,
                ..step
            }));
        }
        work.steps.push(Step { price: Price::MIN, side: Side::Buy, is_stop: false, change: 0 });
        work.steps.sort_unstable_by_key(|step| step.price);
        let (mut orders, mut stops, mut best) = (Sides([0; 2]), Sides([0; 2]), None);
        for (number, step) in work.steps.iter().enumerate() {
            (if step.is_stop { &mut stops } else { &mut orders })[step.side] += step.change;
            let next = work.steps.get(number + 1).map(|next| next.price);
            let span = PriceRange { low: step.price, high: next.map_or(Price::MAX, Price::tick_down) };
            let Some(price) = pick(span, reference).filter(|_| next != Some(step.price)) else { continue };
            let elects = orders.0.iter().all(|shares| *shares > 0);
            let [buy, sell] = Side::BOTH.map(|side| orders[side] + if elects { stops[side] } else { 0 });
            let distance = reference.map(|reference| reference.distance(price));
            best = best.max(Some((buy.min(sell), Reverse(buy.abs_diff(sell)), Reverse(distance), price)));
        }
        best.map(|(.., price)| price)
    }

    /// The print that the symbol is heading for.
    pub(super) fn next_auction(&self) -> PrintKind {
        match self.book.status.phase {
            Phase::Open => PrintKind::Close,
            Phase::Closed | Phase::PreOpen => PrintKind::Open,
            Phase::Halted | Phase::Paused => PrintKind::Reopen,
        }
    }

    /// Rule 115A: what would trade at a price, with the stops that it elects but without telling them apart.
    pub(super) fn answer_trial(&mut self, price: Price) -> Outcome {
        require(price.is_valid(), RejectReason::BadPrice)?;
        let is_near_close =
            self.rules.closing_time.is_some_and(|closing| closing.before(BLIND_UNTIL) <= self.work.now);
        let with_stops = self.book.status.phase != Phase::Open || !self.rules.blind_stops || is_near_close;
        self.gather(self.next_auction(), false);
        let totals = self.totals(price, |role| with_stops || role != Role::Stop);
        self.emit(EventKind::Trial { price, buy: totals[Side::Buy].all, sell: totals[Side::Sell].all });
        Ok(())
    }

    #[inline]
    pub(super) fn imbalance_start(&self) -> Option<Time> {
        self.rules.closing_time.map(|closing| closing.before(self.rules.imbalance_lead))
    }

    /// After a change, sees that the imbalance is looked at again.
    #[inline]
    pub(super) fn arm_imbalance(&mut self) {
        let status = &self.book.status;
        let soon = || self.work.now + self.rules.imbalance_interval.max(SHORTEST_PERIOD);
        let due = match status.phase {
            Phase::Closed => None,
            Phase::Open if self.book.closing_orders == 0 && status.imbalance.is_none() => None,
            Phase::Open => {
                self.imbalance_start().map(|start| if start > self.work.now { start } else { soon() })
            }
            _ => Some(soon()),
        };
        self.book.status.imbalance_due =
            due.map(|due| status.imbalance_due.map_or(due, |earlier| earlier.min(due)));
    }

    pub(super) fn publish_imbalance(&mut self) {
        let (auction, reference) = (self.next_auction(), self.book.status.reference());
        self.gather(auction, false);
        let clearing = self.clearing_price(false).filter(|price| self.paired_at(*price) > 0);
        // The close's imbalance is that of the orders that are for the close alone.
        let counts =
            |role| if auction == PrintKind::Close { role == Role::OnClose } else { role != Role::Stop };
        let totals = reference.or(clearing).map(|price| self.totals(price, counts)).unwrap_or_default();
        let [buy, sell] = totals.0.map(|totals| totals.all);
        let side = (buy != sell).then_some(if buy > sell { Side::Buy } else { Side::Sell });
        let imbalance = Imbalance {
            auction,
            paired: buy.min(sell),
            excess: buy.abs_diff(sell),
            side,
            reference,
            clearing,
            far: None,
        };
        let status = &mut self.book.status;
        let is_empty = buy + sell == 0 && clearing.is_none();
        if status.imbalance.map_or(!is_empty, |old| old != imbalance) {
            status.note_imbalance(imbalance, self.rules.imbalance_qty);
            self.emit(EventKind::Imbalance(imbalance));
        }
    }

    /// The gathered shares that trade with each other at `price`, leaving stops out.
    pub(super) fn paired_at(&self, price: Price) -> u64 {
        let totals = self.totals(price, |role| role != Role::Stop);
        totals[Side::Buy].all.min(totals[Side::Sell].all)
    }
}

/// The price of `span` that is nearest the reference. With no reference, its middle or its one end.
fn pick(span: PriceRange, reference: Option<Price>) -> Option<Price> {
    match (span.low > Price::MIN, span.high < Price::MAX, reference) {
        (.., Some(reference)) => Some(reference.max(span.low).min(span.high)),
        (true, true, None) => Some(Price(span.low.0.midpoint(span.high.0)).floor()),
        (true, false, None) => Some(span.low),
        (false, true, None) => Some(span.high),
        (false, false, None) => None,
    }
}
