//! The settings of a comparison.

use buttonwood_analysis::quality::MeterOptions;

use crate::recorded::{Assignment, Displaced};
use crate::rulebooks::Rulebooks;
use crate::runs::Seeds;

/// A figure from a sample of fewer orders or fills than this is left blank, unless the user says otherwise.
pub(crate) const DEFAULT_MIN_SAMPLE: u64 = 30;

/// The settings of a comparison. By default it runs the six presets with one seed.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// The rulebooks.
    pub rulebooks: Rulebooks,
    /// The definitions of the best prices and of price impact.
    pub meter: MeterOptions,
    /// A mean or a rate that rests on fewer orders or fills than this is left blank. The default is 30 for
    /// recorded flow, and 1 for a scenario, which is a worked example and not a sample.
    pub min_sample: Option<u64>,
    /// The seeds of the assignment. A scenario has nothing random, and is run once.
    pub seeds: Seeds,
    /// The rule that gives recorded orders their participants.
    pub assignment: Assignment,
    /// What becomes of a recorded order that filled in the file but not under the rulebook.
    pub displaced: Displaced,
}

/// The notes that say how the figures of any comparison are defined.
pub(crate) fn definitions(meter: &MeterOptions, min_sample: u64, seeds: u32) -> Vec<String> {
    let mut notes = vec![format!(
        "Under every rulebook, the best bid and offer are the best prices that display at least {} shares. Price \
         impact is the move of their midpoint in the {:?} after a trade.",
        meter.quote_size, meter.horizon
    )];
    if min_sample > 1 {
        notes.push(format!(
            "A mean or a rate that rests on fewer than {min_sample} orders or fills is left blank."
        ));
    }
    if seeds > 1 {
        notes.push(format!(
            "Each figure is the mean of {seeds} runs, and is blank if any run left it blank. Intervals are 95% by \
             Student's t, with no correction for the number of figures."
        ));
    }
    notes
}
