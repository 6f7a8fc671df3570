//! Other markets' quotes, and the national best prices that they make with ours.

use std::collections::BTreeMap;

use buttonwood_core::{Lot, Price, Side, Venue};

use super::prices::{better, is_better, rank};

/// The protected quotes, less the shares that have been routed to them.
#[derive(Default)]
pub(super) struct AwayQuotes {
    quotes: BTreeMap<Venue, [Option<Lot>; 2]>,
}

impl AwayQuotes {
    pub(super) fn set(&mut self, venue: Venue, bid: Option<Lot>, offer: Option<Lot>) {
        self.quotes.insert(venue, [bid, offer]);
    }

    /// Takes routed shares off the bid or offer of `venue`.
    pub(super) fn take(&mut self, venue: Venue, side: Side, qty: u64) {
        if let Some(lot) = self.quotes.get_mut(&venue).and_then(|quote| quote[side as usize].as_mut()) {
            lot.qty = lot.qty.saturating_sub(qty);
        }
    }

    /// The bids or offers that still have shares.
    pub(super) fn lots(&self, side: Side) -> impl Iterator<Item = (Venue, Lot)> {
        let lots = self.quotes.iter().filter_map(move |(venue, quote)| Some((*venue, quote[side as usize]?)));
        lots.filter(|(_, lot)| lot.qty > 0)
    }

    pub(super) fn best(&self, side: Side) -> Option<Price> {
        self.lots(side).map(|(_, lot)| lot.price).min_by_key(|price| rank(side, *price))
    }
}

/// The best prices here and elsewhere at one instant.
#[derive(Clone, Copy, Default)]
pub(super) struct BestPrices {
    pub(super) here: [Option<Lot>; 2],
    pub(super) away: [Option<Price>; 2],
}

impl BestPrices {
    /// This exchange's best bid or offer.
    pub(super) fn exchange(&self, side: Side) -> Option<Price> {
        self.here[side as usize].map(|lot| lot.price)
    }

    /// The national best bid or offer.
    pub(super) fn national(&self, side: Side) -> Option<Price> {
        better(side, self.exchange(side), self.away[side as usize])
    }

    /// Whether the national best bid is above the national best offer.
    pub(super) fn is_crossed(&self) -> bool {
        let both = self.national(Side::Buy).zip(self.national(Side::Sell));
        both.is_some_and(|(bid, offer)| is_better(Side::Buy, bid, offer))
    }

    /// The national midpoint. There is none while the market is locked, crossed or one-sided.
    pub(super) fn midpoint(&self) -> Option<Price> {
        let bid = self.national(Side::Buy)?;
        let offer = self.national(Side::Sell)?;
        Some(Price(bid.0.midpoint(offer.0))).filter(|midpoint| bid < *midpoint && *midpoint < offer)
    }
}
