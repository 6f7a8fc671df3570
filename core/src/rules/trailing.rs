//! The prices that trailing stops trail.
//!
//! A sell stop trails the highest sale since its entry, and a buy stop the lowest. That price is its *mark*. An
//! earlier stop has seen every sale that a later one has, so stops with the same mark are neighbours in time, and a
//! sale moves whole runs of them at once.

use super::stored::Stored;
use crate::api::sides::Sides;
use crate::{Price, Side};

#[derive(Clone, Debug, Default)]
pub(crate) struct TrailingMarks {
    /// For each run of stops, the stamp of its first and their mark, earliest first.
    runs: Sides<Vec<(u64, Price)>>,
}

impl TrailingMarks {
    /// Takes in a new stop. With no sale yet, the first one will be its mark.
    pub(crate) fn add(&mut self, side: Side, stamp: u64, last_sale: Option<Price>) {
        let mark = last_sale.unwrap_or(side.no_limit());
        if self.runs[side].last().is_none_or(|(_, latest)| *latest != mark) {
            self.runs[side].push((stamp, mark));
        }
    }

    /// Forgets the marks of a side that has no stops left.
    pub(crate) fn clear(&mut self, side: Side) {
        self.runs[side].clear();
    }

    pub(crate) fn record_sale(&mut self, price: Price) {
        for side in Side::BOTH {
            let runs = &mut self.runs[side];
            let passed = std::iter::from_fn(|| runs.pop_if(|(_, mark)| side.accepts(*mark, price)));
            if let Some((first, _)) = passed.last() {
                runs.push((first, price));
            }
        }
    }

    /// The mark of the stop with this stamp.
    pub(crate) fn mark(&self, side: Side, stamp: u64) -> Price {
        let runs = &self.runs[side];
        let run = runs.partition_point(|(first, _)| *first <= stamp).saturating_sub(1);
        runs.get(run).map_or(side.no_limit(), |(_, mark)| *mark)
    }

    pub(super) fn load(stored: &Stored) -> TrailingMarks {
        TrailingMarks { runs: stored.trailing_marks.clone() }
    }

    pub(super) fn save(&self, stored: &mut Stored) {
        stored.trailing_marks = self.runs.clone();
    }
}
