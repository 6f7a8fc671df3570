//! Latency distributions, and the tables and charts that show them.

use buttonwood_analysis::chart::{Axis, Page, Series};
use buttonwood_analysis::table::Cell;
use serde_json::{Value, json};

use crate::latency::Latencies;

/// Each percentile's key in JSON, its heading and its value.
pub(super) const PERCENTILES: [(&str, &str, f64); 5] = [
    ("p50_ns", "p50 µs", 50.0),
    ("p90_ns", "p90 µs", 90.0),
    ("p99_ns", "p99 µs", 99.0),
    ("p999_ns", "p99.9 µs", 99.9),
    ("max_ns", "max µs", 100.0),
];

const LATENCY_AXIS: Axis<'static> = Axis { title: "latency", log: true, label: duration };

/// One distribution, gathered over several rounds.
#[derive(Default)]
pub(super) struct Figure {
    /// The name is unique in its results, and can be part of a file's name.
    pub(super) name: String,
    pub(super) latencies: Latencies,
    round_medians_ns: Vec<u64>,
    round_p99s_ns: Vec<u64>,
}

impl Figure {
    pub(super) fn named(name: impl Into<String>) -> Self {
        Self { name: name.into(), ..Self::default() }
    }

    /// Adds a round, unless it is empty.
    pub(super) fn add(&mut self, round: &Latencies) {
        if round.count() == 0 {
            return;
        }
        self.latencies.merge(round);
        self.round_medians_ns.push(round.percentile_ns(50.0));
        self.round_p99s_ns.push(round.percentile_ns(99.0));
    }

    pub(super) fn count(&self) -> u64 {
        self.latencies.count()
    }

    pub(super) fn ns(&self, percent: f64) -> u64 {
        self.latencies.percentile_ns(percent)
    }

    /// How many times as long as `other` this takes, to three decimal places.
    pub(super) fn ratio(&self, other: &Self, percent: f64) -> f64 {
        (self.ns(percent) as f64 / other.ns(percent) as f64 * 1000.0).round() / 1000.0
    }

    pub(super) fn json(&self) -> Value {
        let mut object = json!({ "count": self.count() });
        object["round_p50_ns"] = self.round_medians_ns.clone().into();
        object["round_p99_ns"] = self.round_p99s_ns.clone().into();
        for (key, _, percent) in PERCENTILES {
            object[key] = self.ns(percent).into();
        }
        object
    }
}

/// Figures that belong in one table.
pub(super) struct Section {
    pub(super) title: String,
    pub(super) figures: Vec<Figure>,
    pub(super) layout: Layout,
}

/// How the figures of a section relate to each other.
pub(super) enum Layout {
    /// The first figure is the baseline, to which the others are compared.
    Comparison,
    /// Parts of a whole.
    Parts,
    /// The series, such as `ouch`, and the offered rate of each figure.
    Load(Vec<(&'static str, u32)>),
}

impl Section {
    pub(super) fn columns(&self) -> Vec<&'static str> {
        let ratios = matches!(self.layout, Layout::Comparison).then_some(["p50 ratio", "p99 ratio"]);
        let percentiles = PERCENTILES.map(|(_, heading, _)| heading);
        ["figure", "count"].into_iter().chain(percentiles).chain(ratios.into_iter().flatten()).collect()
    }

    pub(super) fn rows(&self) -> impl Iterator<Item = Vec<Cell>> + '_ {
        self.figures.iter().map(|figure| {
            let mut row = vec![Cell::text(&figure.name), figure.latencies.count().into()];
            row.extend(PERCENTILES.map(|(.., percent)| Cell::rounded(figure.ns(percent) as f64 / 1000.0, 2)));
            if let Layout::Comparison = self.layout {
                row.extend(
                    [50.0, 99.0].map(|percent| Cell::rounded(figure.ratio(&self.figures[0], percent), 2)),
                );
            }
            row
        })
    }

    pub(super) fn draw(&self, page: &mut Page) {
        page.heading(&self.title);
        let header = self.columns().into_iter().map(String::from).collect();
        let rows = self.rows().map(|row| row.iter().map(Cell::to_string).collect());
        page.table(&std::iter::once(header).chain(rows).collect::<Vec<_>>());
        if let Layout::Load(points) = &self.layout {
            let x = Axis { title: "offered messages a second", log: true, label: count };
            return page.lines("Latency against offered load", x, LATENCY_AXIS, &self.load_curves(points));
        }
        let curve = |figure: &Figure| Series {
            name: figure.name.clone(),
            values: figure
                .latencies
                .curve()
                .map(|(fraction, ns)| (1.0 / (1.0 - fraction), ns as f64))
                .collect(),
        };
        let x = Axis { title: "percentile", log: true, label: percentile };
        page.lines(
            "Latency by percentile",
            x,
            LATENCY_AXIS,
            &self.figures.iter().map(curve).collect::<Vec<_>>(),
        );
    }

    fn load_curves(&self, points: &[(&str, u32)]) -> Vec<Series<(f64, f64)>> {
        let mut curves: Vec<Series<_>> = Vec::new();
        for (&(series, rate), figure) in points.iter().zip(&self.figures) {
            for percent in [50.0, 99.0] {
                let name = format!("{series} p{percent}");
                let point = (rate.into(), figure.ns(percent) as f64);
                match curves.iter_mut().find(|curve| curve.name == name) {
                    Some(curve) => curve.values.push(point),
                    None => curves.push(Series { name, values: vec![point] }),
                }
            }
        }
        curves
    }
}

fn duration(ns: f64) -> String {
    let units = [(1e9, "s"), (1e6, "ms"), (1e3, "µs")];
    let (size, unit) = units.into_iter().find(|&(size, _)| ns >= size).unwrap_or((1.0, "ns"));
    format!("{} {unit}", ns / size)
}

fn count(value: f64) -> String {
    indicatif::HumanCount(value as u64).to_string()
}

/// The percentile that one in `rarity` exceeds.
fn percentile(rarity: f64) -> String {
    format!("{:.*}%", (rarity.log10().round() as usize).saturating_sub(2), 100.0 - 100.0 / rarity)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn axes_are_labelled_in_round_terms() {
        assert_eq!([1.0, 10.0, 100.0, 1e3, 1e5].map(percentile), ["0%", "90%", "99%", "99.9%", "99.999%"]);
        assert_eq!([100.0, 1e3, 1e7, 1e9].map(duration), ["100 ns", "1 µs", "10 ms", "1 s"]);
    }

    #[test]
    fn a_figure_pools_its_rounds_and_keeps_their_medians() {
        let [mut floor, mut figure] = ["floor", "figure"].map(Figure::named);
        for ns in [300, 900, 600] {
            let mut round = Latencies::default();
            round.record(ns);
            figure.add(&round);
            if ns == 300 {
                floor.add(&round);
            }
        }
        assert_eq!(figure.json()["round_p50_ns"], json!([300, 900, 600]));
        assert_eq!(
            (figure.ns(50.0), figure.ratio(&floor, 50.0), figure.ratio(&floor, 99.0)),
            (600, 2.0, 3.0)
        );
    }
}
