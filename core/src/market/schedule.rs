//! The DMM's capital commitment schedule: Rule 1000(d) to (g). It trades once with an order, at one price.

use super::arrival::Bounds;
use super::fill::Tier;
use super::{Incoming, Market, boldest};
use crate::store::{Slot, Watch};
use crate::{Basis, Flags, Lot, Order, Participant, Price};

/// Where the schedule is to trade with an incoming order.
#[derive(Clone, Copy)]
pub(super) struct Commitment {
    pub(super) price: Price,
    /// The price of the lines that trade.
    line: Price,
    /// Rule 1000(e): at and outside the quote it yields to all other interest.
    pub(super) yields: bool,
    /// Whether only lines that allow partial fills trade.
    is_partial: bool,
}

impl Commitment {
    fn at(line: Lot, yields: bool) -> Commitment {
        Commitment { price: line.price, line: line.price, yields, is_partial: false }
    }
}

impl Market<'_> {
    pub(super) fn plan_commitment(&mut self, incoming: &Incoming, bounds: &Bounds) -> Option<Commitment> {
        let terms = &incoming.terms;
        let is_eligible = incoming.left >= self.rules.round_lot && terms.participant != Participant::Dmm;
        if !is_eligible || terms.is(Flags::MIDPOINT) || !self.book.watching.contains(Watch::SCHEDULE) {
            return None;
        }
        let mut lines = std::mem::take(&mut self.work.lines);
        self.gather_lines(incoming, bounds.reach, &mut lines);
        let plan = self.plan(incoming, bounds, &lines);
        self.work.lines = lines;
        plan
    }

    fn lines<'a>(&'a self, incoming: &'a Incoming) -> impl Iterator<Item = Slot> + 'a {
        let is_contra = |slot: &Slot| self.store.nodes[*slot].side == incoming.contra();
        self.book
            .watched(Watch::SCHEDULE)
            .filter(is_contra)
            .filter(|slot| self.may_meet(&incoming.terms, *slot))
    }

    /// The schedule's shares at each price within `reach`, best first.
    fn gather_lines(&self, incoming: &Incoming, reach: Price, lines: &mut Vec<Lot>) {
        let side = incoming.contra();
        let tickets = self.lines(incoming).map(|slot| self.store.ticket(slot));
        let all = tickets.map(|ticket| Lot { qty: ticket.hidden.into(), price: ticket.terms.reach() });
        let is_allowed = |price| self.is_open_price(side, price) && !self.is_forbidden_to_dealer(side, price);
        lines.clear();
        lines.extend(all.filter(|line| side.accepts(line.price, reach) && is_allowed(line.price)));
        lines.sort_unstable_by_key(|line| side.rank(line.price));
        lines.dedup_by(|line, kept| {
            kept.qty += if line.price == kept.price { line.qty } else { 0 };
            line.price == kept.price
        });
    }

    fn plan(&self, incoming: &Incoming, bounds: &Bounds, lines: &[Lot]) -> Option<Commitment> {
        let contra = incoming.contra();
        let national = self.protected_price(&incoming.terms);
        let best = boldest(contra, self.top_price(contra), national);
        if best.is_none_or(|best| !contra.accepts(best, bounds.limit)) && incoming.terms.limit.is_some() {
            return self.plan_for_non_marketable(incoming, bounds.limit, lines);
        }
        let top = self.top_price(contra);
        let (inside, outside) = lines
            .split_at(lines.partition_point(|line| top.is_none_or(|top| contra.betters(line.price, top))));
        let beats_away =
            inside.partition_point(|line| national.is_none_or(|away| contra.accepts(line.price, away)));
        self.plan_inside(incoming, &inside[..beats_away])
            .or_else(|| self.plan_sweep(incoming, bounds, outside))
    }

    /// The shares, other than the schedule's, that an order can trade on its way to `price` and there.
    fn other_shares(&self, incoming: &Incoming, price: Price, with_discretion: bool) -> u64 {
        let terms = &incoming.terms;
        let here = self.available(terms, price, incoming.left.into())
            + self.inside_shares(terms, price, with_discretion);
        here.saturating_add(self.away_shares_before(terms, price))
    }

    /// Rule 1000(g): an order that would better the quote trades at its limit, if all of it can.
    fn plan_for_non_marketable(
        &self,
        incoming: &Incoming,
        limit: Price,
        lines: &[Lot],
    ) -> Option<Commitment> {
        let side = incoming.side();
        let betters_quote = self.top_price(side).is_none_or(|top| side.betters(limit, top));
        let needed = u64::from(incoming.left).saturating_sub(self.other_shares(incoming, limit, true));
        let line = lines
            .iter()
            .rev()
            .find(|line| line.qty >= needed && side.accepts(limit, line.price))
            .filter(|_| betters_quote)?;
        Some(Commitment { price: limit, ..Commitment::at(*line, false) })
    }

    /// Rule 1000(f): inside the quote, where most of the schedule trades, if the whole order does.
    fn plan_inside(&self, incoming: &Incoming, lines: &[Lot]) -> Option<Commitment> {
        let left = u64::from(incoming.left);
        let completes =
            lines.iter().filter(|line| self.other_shares(incoming, line.price, true) + line.qty >= left);
        let volume = |line: &Lot| {
            let before = self.other_shares(incoming, incoming.contra().improve(line.price), false);
            line.qty.min(left.saturating_sub(before))
        };
        completes.min_by_key(|line| std::cmp::Reverse(volume(line))).map(|line| Commitment::at(*line, false))
    }

    /// Rule 1000(e)(ii)(B) and (iii)(A), for the lines at and outside the best price.
    fn plan_sweep(&self, incoming: &Incoming, bounds: &Bounds, lines: &[Lot]) -> Option<Commitment> {
        let (left, top) = (u64::from(incoming.left), self.top_price(incoming.contra()));
        // The largest line so far beyond the best price; of equals, the last.
        let mut largest: Option<Lot> = None;
        for line in lines {
            let committed = largest.map_or(0, |largest| largest.qty);
            let before = self.other_shares(incoming, incoming.contra().improve(line.price), false);
            if before.saturating_add(committed) >= left {
                break;
            }
            let others = self.other_shares(incoming, line.price, false);
            if others.saturating_add(committed.max(line.qty)) >= left {
                // This is the completion price.
                return Some(Commitment::at(largest.unwrap_or(*line), true));
            }
            if Some(line.price) != top && line.qty >= committed {
                largest = Some(*line);
            }
        }
        let within_reach = self.other_shares(incoming, bounds.reach, false);
        let at_reach = self.away_shares_at(&incoming.terms, bounds.reach);
        let short = left.saturating_sub(within_reach.saturating_add(at_reach));
        match largest {
            Some(largest) if largest.qty >= short => Some(Commitment::at(largest, true)),
            _ => self.plan_partial_fill(incoming, bounds, lines, short),
        }
    }

    /// Rule 1000(e)(iii)(A)(4): where `short` shares of the order would stay unfilled.
    fn plan_partial_fill(
        &self,
        incoming: &Incoming,
        bounds: &Bounds,
        lines: &[Lot],
        short: u64,
    ) -> Option<Commitment> {
        let is_marked = |price| {
            let mut terms = self.lines(incoming).map(|slot| &self.store.ticket(slot).terms);
            terms.any(|terms| terms.is(Flags::PARTIAL) && terms.limit == Some(price))
        };
        let needs_no_mark =
            |line: &Lot| incoming.is_immediate || short < line.qty + u64::from(self.rules.round_lot);
        let usable = lines.iter().filter(|line| short > 0 && (needs_no_mark(line) || is_marked(line.price)));
        let line = *usable.max_by_key(|line| line.qty)?;
        let is_at_limit = incoming.terms.limit.is_some() && bounds.reach == bounds.limit;
        let price = if is_at_limit { bounds.limit } else { line.price };
        Some(Commitment { price, is_partial: !needs_no_mark(&line), ..Commitment::at(line, true) })
    }

    pub(super) fn claim_schedule(&mut self, incoming: &Incoming, commitment: Commitment) {
        let list = |market: &Self, slots: &mut Vec<Slot>| {
            slots.extend(market.lines(incoming).filter(|slot| {
                let terms = &market.store.ticket(*slot).terms;
                terms.limit == Some(commitment.line) && (!commitment.is_partial || terms.is(Flags::PARTIAL))
            }));
        };
        self.for_each(list, |market, slot| _ = market.claim(slot, Tier::Hidden, Basis::Schedule));
    }

    /// The shares that other markets quote at just `price`.
    fn away_shares_at(&self, terms: &Order, price: Price) -> u64 {
        self.away_shares_before(terms, terms.side.improve(price)) - self.away_shares_before(terms, price)
    }
}
