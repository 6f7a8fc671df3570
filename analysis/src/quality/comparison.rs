//! The runs of several rulebooks side by side, as tables.

use super::columns::{Column, FACTS, MARKET, PARITY, PARTICIPANTS, SPREADS};
use super::facts::StylisedFacts;
use super::figures::{Kind, Participation, Quality};
use crate::stats::Estimate;
use crate::table::{Cell, ColumnType, Table};

/// The runs of one rulebook, with one run for each seed.
#[derive(Clone, Debug, PartialEq)]
pub struct Variant {
    /// The rulebook's name, with any settings of its own.
    pub name: String,
    /// The figures of each run.
    pub runs: Vec<Quality>,
}

impl Variant {
    /// The mean of a figure over the runs, with its 95% interval.
    pub fn estimate(&self, figure: impl Fn(&Quality) -> f64) -> Estimate {
        Estimate::of(&self.values(figure))
    }

    /// The mean of a figure less the same figure of `baseline`, paired by seed, with its 95% interval.
    pub fn difference(&self, baseline: &Variant, figure: impl Fn(&Quality) -> f64) -> Estimate {
        Estimate::of_difference(&self.values(&figure), &baseline.values(&figure))
    }

    /// The names of the stylised facts in which the mean of the runs is not near that of a `real` market.
    pub fn missed_facts(&self, real: &StylisedFacts) -> Vec<&'static str> {
        let missed = FACTS.iter().filter(|(column, tolerance)| {
            let mean = self.estimate(|run| (column.value)(&run.facts)).mean;
            tolerance.admits(mean, (column.value)(real)) == Some(false)
        });
        missed.map(|(column, _)| column.name).collect()
    }

    fn values(&self, figure: impl Fn(&Quality) -> f64) -> Vec<f64> {
        self.runs.iter().map(figure).collect()
    }

    fn mean<T>(&self, column: &Column<T>, part: impl Fn(&Quality) -> &T) -> Cell {
        let mean = self.estimate(|run| (column.value)(part(run))).mean;
        match column.places {
            0 if mean.is_finite() => Cell::Integer(mean.round() as i128),
            places => Cell::rounded(mean, places),
        }
    }
}

/// The runs of several rulebooks with the same seeds. The first rulebook is the baseline of every difference.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Comparison {
    /// The rulebooks.
    pub variants: Vec<Variant>,
    /// What a reader must know before trusting the figures.
    pub notes: Vec<String>,
}

impl Comparison {
    /// A comparison of `variants`, which must all have the same seeds in the same order.
    pub fn new(variants: Vec<Variant>, notes: Vec<String>) -> Self {
        Self { variants, notes }
    }

    /// The tables `participants`, `spreads`, `market` and `parity`, whose figures are means over the seeds.
    /// With more than one seed `differences` follows. The last table is `notes`.
    pub fn tables(&self) -> Vec<Table> {
        let mut tables = vec![self.participants(), self.spreads(), self.market(), self.parity()];
        tables.extend(self.differences());
        let mut notes = Table::new("notes", "How to read this", &["note"]);
        self.notes.iter().for_each(|note| notes.push([Cell::text(note)]));
        tables.push(notes);
        tables
    }

    /// The table `facts`: each rulebook's stylised facts beside those of a `real` market.
    pub fn facts(&self, real: &StylisedFacts) -> Table {
        use ColumnType::{Flag, Float, Text};
        let columns = [
            ("rulebook", Text),
            ("fact", Text),
            ("simulated", Float),
            ("low", Float),
            ("high", Float),
            ("real", Float),
            ("matches", Flag),
            ("test", Text),
        ];
        let mut table = Table::typed("facts", "Stylised facts", &columns);
        for variant in &self.variants {
            for (column, tolerance) in FACTS {
                let Estimate { mean, low, high } = variant.estimate(|run| (column.value)(&run.facts));
                let real = (column.value)(real);
                let matches = tolerance.admits(mean, real);
                let mut row = vec![Cell::text(&variant.name), column.name.into()];
                row.extend([mean, low, high, real].map(|value| Cell::rounded(value, column.places)));
                row.extend([matches.into(), tolerance.describe().into()]);
                table.push(row);
            }
        }
        table
    }

    /// The kinds of participant that appear in any run.
    pub(super) fn kinds(&self) -> Vec<Kind> {
        let appears = |kind: &Kind| {
            let mut runs = self.variants.iter().flat_map(|variant| &variant.runs);
            runs.any(|run| run.participant(*kind).orders + run.participant(*kind).traded > 0)
        };
        Kind::ALL.into_iter().filter(appears).collect()
    }

    pub(super) fn participants(&self) -> Table {
        self.by_kind("participants", "Participants", PARTICIPANTS, &self.kinds())
    }

    pub(super) fn parity(&self) -> Table {
        let title = "Shares lost and gained against time priority";
        self.by_kind("parity", title, PARITY, &self.resting_kinds())
    }

    /// The kinds whose resting orders traded, or could have.
    pub(super) fn resting_kinds(&self) -> Vec<Kind> {
        let rested = |run: &Quality| run.participant(Kind::Taker).due_by_time > 0;
        let takers_rest = self.variants.iter().flat_map(|variant| &variant.runs).any(rested);
        self.kinds().into_iter().filter(|kind| takers_rest || *kind != Kind::Taker).collect()
    }

    pub(super) fn spreads(&self) -> Table {
        let mut table = typed("spreads", "Spreads and price impact", &["rulebook"], SPREADS, &[]);
        for variant in &self.variants {
            let figures = SPREADS.iter().map(|column| variant.mean(column, |run| run));
            table.push([Cell::text(&variant.name)].into_iter().chain(figures));
        }
        table
    }

    pub(super) fn market(&self) -> Table {
        let mut table = typed("market", "Volume and time spent slow", &["rulebook"], MARKET, &["slow_cause"]);
        for variant in &self.variants {
            let slowest = variant.runs.iter().max_by(|one, other| one.slow_s.total_cmp(&other.slow_s));
            let mut row = vec![Cell::text(&variant.name)];
            row.extend(MARKET.iter().map(|column| variant.mean(column, |run| run)));
            row.push(slowest.and_then(|run| run.slow_cause).into());
            table.push(row);
        }
        table
    }

    fn by_kind(
        &self,
        name: &'static str,
        title: &'static str,
        columns: &[Column<Participation>],
        kinds: &[Kind],
    ) -> Table {
        let mut table = typed(name, title, &["rulebook", "participant"], columns, &[]);
        for variant in &self.variants {
            for &kind in kinds {
                let figures = columns.iter().map(|column| variant.mean(column, |run| run.participant(kind)));
                table.push([Cell::text(&variant.name), kind.name().into()].into_iter().chain(figures));
            }
        }
        table
    }

    /// Every mean and rate with its interval, and its paired difference from the first rulebook.
    pub(super) fn differences(&self) -> Option<Table> {
        use ColumnType::{Flag, Float, Text};
        let baseline = self.variants.first().filter(|first| first.runs.len() > 1)?;
        let columns = [
            ("figure", Text),
            ("participant", Text),
            ("rulebook", Text),
            ("mean", Float),
            ("low", Float),
            ("high", Float),
            ("baseline", Text),
            ("difference", Float),
            ("difference_low", Float),
            ("difference_high", Float),
            ("significant", Flag),
        ];
        let mut table =
            Table::typed("differences", "95% intervals, and differences paired by seed", &columns);
        let mut add = |name: &str, places, kind: Option<Kind>, figure: &dyn Fn(&Quality) -> f64| {
            let cells =
                |one: Estimate| [one.mean, one.low, one.high].map(|value| Cell::rounded(value, places));
            for (index, variant) in self.variants.iter().enumerate() {
                let own = variant.estimate(figure);
                let difference =
                    if index > 0 { variant.difference(baseline, figure) } else { f64::NAN.into() };
                let mut row = vec![name.into(), kind.map(Kind::name).into(), Cell::text(&variant.name)];
                row.extend(cells(own));
                row.push((index > 0).then_some(baseline.name.as_str()).into());
                row.extend(cells(difference));
                row.push(difference.excludes_zero().into());
                if own.mean.is_finite() {
                    table.push(row);
                }
            }
        };
        for column in PARTICIPANTS.iter().chain(PARITY).filter(|column| column.places > 0) {
            for kind in self.kinds() {
                add(column.name, column.places, Some(kind), &|run| (column.value)(run.participant(kind)));
            }
        }
        let is_wanted = |column: &&Column<Quality>| {
            column.places > 0 || ["volume", "depth_shares"].contains(&column.name)
        };
        for column in SPREADS.iter().chain(MARKET).filter(is_wanted) {
            add(column.name, column.places, None, &column.value);
        }
        Some(table)
    }
}

/// An empty table with text columns before and after its `figures`.
fn typed<T>(
    name: &'static str,
    title: &'static str,
    before: &[&'static str],
    figures: &[Column<T>],
    after: &[&'static str],
) -> Table {
    let text = |name: &&'static str| (*name, ColumnType::Text);
    let number = |column: &Column<T>| {
        (column.name, if column.places == 0 { ColumnType::Integer } else { ColumnType::Float })
    };
    let columns = before.iter().map(text).chain(figures.iter().map(number)).chain(after.iter().map(text));
    Table::typed(name, title, &columns.collect::<Vec<_>>())
}
