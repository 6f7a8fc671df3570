//! Other markets' protected quotes: Rule 15A.50.

use super::stored::{AwayQuote, Stored};
use crate::api::sides::Sides;
use crate::{Lot, Price, Qty, Side, Venue};

const NO_QUOTE: u32 = u32::MAX;

#[derive(Clone, Copy, Debug)]
struct Entry {
    venue: Venue,
    /// The rank of each side's price, or [`NO_QUOTE`].
    ranks: Sides<u32>,
    shares: Sides<u64>,
    /// Its place in the order of updates.
    sequence: u64,
}

impl Entry {
    fn lot(&self, side: Side) -> Option<Lot> {
        side.price_of(self.ranks[side]).map(|price| Lot { qty: self.shares[side], price })
    }
}

/// The latest quote of each market, less what has been routed to it. There are at most 256.
#[derive(Clone, Debug)]
pub(crate) struct AwayQuotes {
    /// By venue number.
    entries: Vec<Entry>,
    best_ranks: Sides<u32>,
    updates: u64,
}

impl Default for AwayQuotes {
    fn default() -> AwayQuotes {
        AwayQuotes { entries: Vec::new(), best_ranks: Sides([NO_QUOTE; 2]), updates: 0 }
    }
}

impl AwayQuotes {
    #[inline]
    pub(crate) fn best_price(&self, side: Side) -> Option<Price> {
        side.price_of(self.best_ranks[side])
    }

    /// The best quote on `side`. Of equal prices, it is the one that was quoted first.
    pub(crate) fn best(&self, side: Side) -> Option<(Venue, Lot)> {
        let entry = self.entries.iter().min_by_key(|entry| (entry.ranks[side], entry.sequence))?;
        Some((entry.venue, entry.lot(side)?))
    }

    /// The shares that are quoted on `side` at a better price than `price`.
    pub(crate) fn shares_better_than(&self, side: Side, price: Price) -> u64 {
        if self.best_ranks[side] >= side.rank(price) {
            return 0;
        }
        let better = self.entries.iter().filter(|entry| entry.ranks[side] < side.rank(price));
        better.fold(0, |sum, entry| sum.saturating_add(entry.shares[side]))
    }

    /// Replaces a market's quote, and says whether either best price moved.
    pub(crate) fn set(&mut self, venue: Venue, lots: Sides<Option<Lot>>) -> bool {
        let lots = Sides(lots.0.map(|lot| lot.filter(|lot| lot.qty > 0)));
        self.updates += 1;
        let entry = Entry {
            venue,
            ranks: Sides::from_fn(|side| lots[side].map_or(NO_QUOTE, |lot| side.rank(lot.price))),
            shares: Sides::from_fn(|side| lots[side].map_or(0, |lot| lot.qty)),
            sequence: self.updates,
        };
        let place = usize::from(venue.0);
        while self.entries.len() <= place {
            let venue = Venue(self.entries.len() as u8);
            self.entries.push(Entry {
                venue,
                ranks: Sides([NO_QUOTE; 2]),
                shares: Sides([0; 2]),
                sequence: 0,
            });
        }
        self.entries[place] = entry;
        self.find_best()
    }

    /// Takes routed shares off a market's quote.
    pub(crate) fn take(&mut self, venue: Venue, side: Side, qty: Qty) {
        if let Some(entry) = self.entries.get_mut(usize::from(venue.0)) {
            entry.shares[side] = entry.shares[side].saturating_sub(qty.into());
            if entry.shares[side] == 0 {
                entry.ranks[side] = NO_QUOTE;
                self.find_best();
            }
        }
    }

    fn find_best(&mut self) -> bool {
        let best = self.entries.iter().fold(Sides([NO_QUOTE; 2]), |best, entry| {
            Sides::from_fn(|side| best[side].min(entry.ranks[side]))
        });
        std::mem::replace(&mut self.best_ranks, best) != best
    }

    pub(super) fn load(stored: &Stored) -> AwayQuotes {
        let mut quotes = AwayQuotes::default();
        stored.away.iter().for_each(|quote| _ = quotes.set(quote.venue, quote.lots));
        quotes
    }

    pub(super) fn save(&self, stored: &mut Stored) {
        let mut entries = self.entries.clone();
        entries.retain(|entry| entry.ranks != Sides([NO_QUOTE; 2]));
        entries.sort_unstable_by_key(|entry| entry.sequence);
        let quote =
            |entry: &Entry| AwayQuote { venue: entry.venue, lots: Sides::from_fn(|side| entry.lot(side)) };
        stored.away = entries.iter().map(quote).collect();
    }
}
