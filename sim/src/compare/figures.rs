//! From the totals of each run to the figures that are shown.

use std::io::Write;

use anyhow::Result;

use super::meter::{Kind, Totals};
use super::options::Options;
use buttonwood_analysis::table::{Cell, Format, Heading, Tables};

pub(super) const SECOND_NS: f64 = 1e9;

pub(super) const PARTICIPANTS: Heading = Heading {
    name: "participants",
    title: "Participants",
    columns: &[
        "rulebook",
        "participant",
        "orders",
        "shares",
        "traded",
        "fill_rate_pct",
        "median_fill_s",
        "mean_fill_s",
        "volume_pct",
        "provided_pct",
    ],
};
pub(super) const SPREADS: Heading = Heading {
    name: "spreads",
    title: "Spreads and price impact",
    columns: &[
        "rulebook",
        "quoted_cents",
        "effective_cents",
        "impact_cents",
        "quoted_bps",
        "effective_bps",
        "impact_bps",
    ],
};
pub(super) const MARKET: Heading = Heading {
    name: "market",
    title: "Volume and time spent slow",
    columns: &[
        "rulebook",
        "trades",
        "volume",
        "automatic_pct",
        "as_recorded_pct",
        "rejected",
        "slow_s",
        "slow_pct",
        "slow_cause",
    ],
};
const NOTES: Heading = Heading { name: "notes", title: "How to read this", columns: &["note"] };

/// One rulebook's run.
pub(super) struct Outcome {
    pub(super) name: String,
    pub(super) totals: Totals,
    /// The fraction of recorded executions that happened as recorded.
    pub(super) as_recorded: f64,
}

/// One kind of participant's figures. Here and elsewhere, one that has no basis is NaN.
pub(super) struct Fortune {
    pub(super) fill_rate_percent: f64,
    pub(super) median_fill_s: f64,
    pub(super) mean_fill_s: f64,
    pub(super) volume_percent: f64,
    pub(super) provided_percent: f64,
}

fn percent(part: u64, whole: u64) -> f64 {
    100.0 * part as f64 / whole as f64
}

impl Outcome {
    pub(super) fn fortune(&self, kind: Kind) -> Fortune {
        let (totals, share) = (&self.totals, &self.totals.shares[kind as usize]);
        let median_ns = share.waits_ns.median_equivalent(share.waits_ns.value_at_quantile(0.5));
        Fortune {
            fill_rate_percent: percent(share.filled, share.entered),
            median_fill_s: if share.filled == 0 { f64::NAN } else { median_ns as f64 / SECOND_NS },
            mean_fill_s: share.waited_ns as f64 / share.filled as f64 / SECOND_NS,
            volume_percent: percent(share.traded, 2 * totals.volume),
            provided_percent: percent(share.provided, totals.automatic_volume),
        }
    }

    fn slow_ns(&self) -> f64 {
        self.totals.prices.slow_ns.values().sum::<u128>() as f64
    }

    pub(super) fn slow_percent(&self) -> f64 {
        100.0 * self.slow_ns() / self.totals.prices.open_ns as f64
    }

    fn participant_row(&self, kind: Kind) -> Vec<Cell> {
        let (share, fortune) = (&self.totals.shares[kind as usize], self.fortune(kind));
        vec![
            Cell::text(&self.name),
            kind.name().into(),
            share.orders.into(),
            share.entered.into(),
            share.traded.into(),
            Cell::rounded(fortune.fill_rate_percent, 2),
            Cell::rounded(fortune.median_fill_s, 3),
            Cell::rounded(fortune.mean_fill_s, 3),
            Cell::rounded(fortune.volume_percent, 2),
            Cell::rounded(fortune.provided_percent, 2),
        ]
    }

    fn spreads_row(&self) -> Vec<Cell> {
        let means = self.totals.prices.means();
        let figures = means.map(|mean| mean.cents()).into_iter().chain(means.map(|mean| mean.bps()));
        [Cell::text(&self.name)].into_iter().chain(figures.map(|figure| Cell::rounded(figure, 2))).collect()
    }

    fn market_row(&self) -> Vec<Cell> {
        let totals = &self.totals;
        let cause =
            totals.prices.slow_ns.iter().max_by_key(|(_, span_ns)| **span_ns).map(|(cause, _)| *cause);
        vec![
            Cell::text(&self.name),
            totals.trades.into(),
            totals.volume.into(),
            Cell::rounded(percent(totals.automatic_volume, totals.volume), 2),
            Cell::rounded(100.0 * self.as_recorded, 2),
            totals.rejected.into(),
            Cell::rounded(self.slow_ns() / SECOND_NS, 3),
            Cell::rounded(self.slow_percent(), 2),
            cause.into(),
        ]
    }
}

pub struct Comparison {
    /// What a reader must know before trusting the figures.
    pub(super) notes: Vec<String>,
    pub(super) outcomes: Vec<Outcome>,
}

impl Comparison {
    pub(super) fn new(mut notes: Vec<String>, outcomes: Vec<Outcome>, options: &Options) -> Comparison {
        if let settings @ [_, ..] = options.lineup.common_settings() {
            notes.push(format!("Set in every rulebook: {}.", settings.join(", ")));
        }
        notes.push(format!(
            "Price impact is the move of the midpoint in the {:?} after a trade.",
            options.horizon
        ));
        Comparison { notes, outcomes }
    }

    /// The kinds of participant that appear under any rulebook.
    pub(super) fn kinds(&self) -> Vec<Kind> {
        let appears = |kind: &Kind| {
            let mut shares = self.outcomes.iter().map(|outcome| &outcome.totals.shares[*kind as usize]);
            shares.any(|share| share.orders + share.traded > 0)
        };
        Kind::ALL.into_iter().filter(appears).collect()
    }

    /// The rows of [`PARTICIPANTS`], [`SPREADS`] and [`MARKET`].
    pub(super) fn rows(&self) -> [Vec<Vec<Cell>>; 3] {
        let (kinds, outcomes) = (self.kinds(), || self.outcomes.iter());
        [
            outcomes().flat_map(|outcome| kinds.iter().map(|&kind| outcome.participant_row(kind))).collect(),
            outcomes().map(Outcome::spreads_row).collect(),
            outcomes().map(Outcome::market_row).collect(),
        ]
    }

    pub fn write(&self, format: Format, out: impl Write) -> Result<()> {
        let mut tables = Tables::new(format, &[PARTICIPANTS, SPREADS, MARKET, NOTES], out)?;
        for rows in self.rows() {
            rows.into_iter().try_for_each(|row| tables.row(row))?;
            tables.end_table()?;
        }
        self.notes.iter().try_for_each(|note| tables.row([Cell::text(note)]))?;
        Ok(tables.finish()?)
    }
}
