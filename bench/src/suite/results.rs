//! Latency results as text, JSON, an HTML page, and HdrHistogram's files.

use std::io::Write;
use std::path::Path;
use std::time::SystemTime;

use crate::latency::{Latencies, write_log};
use anyhow::{Context, Result};
use serde_json::{Map, Value, json};

use super::rig::Flags;
use buttonwood_analysis::chart::{Axis, Page, Series};
use buttonwood_analysis::printable;
use buttonwood_analysis::table::{Cell, Format, Heading, Tables};

/// Each percentile's key in JSON, its heading and its value.
const PERCENTILES: [(&str, &str, f64); 5] = [
    ("p50_ns", "p50 µs", 50.0),
    ("p90_ns", "p90 µs", 90.0),
    ("p99_ns", "p99 µs", 99.0),
    ("p999_ns", "p99.9 µs", 99.9),
    ("max_ns", "max µs", 100.0),
];

/// On an idle host no bare round trip has a p99 above this, or a p90 that is this many times its median.
const SLOWEST_FLOOR_NS: u64 = 500_000;
const WIDEST_FLOOR: u64 = 5;

const LATENCY_AXIS: Axis<'static> = Axis { title: "latency", log: true, label: duration };

/// One distribution, gathered over several rounds.
#[derive(Default)]
pub(super) struct Figure {
    /// Unique in its results, and fit for a file's name.
    pub(super) name: String,
    latencies: Latencies,
    round_medians_ns: Vec<u64>,
}

impl Figure {
    pub(super) fn named(name: impl Into<String>) -> Self {
        Self { name: name.into(), ..Self::default() }
    }

    pub(super) fn add(&mut self, round: &Latencies) {
        self.latencies.merge(round);
        self.round_medians_ns.push(round.percentile_ns(50.0));
    }

    pub(super) fn ns(&self, percent: f64) -> u64 {
        self.latencies.percentile_ns(percent)
    }

    /// How many times as long as `other` this takes, to three decimal places.
    pub(super) fn ratio(&self, other: &Self, percent: f64) -> f64 {
        (self.ns(percent) as f64 / other.ns(percent) as f64 * 1000.0).round() / 1000.0
    }

    fn json(&self) -> Value {
        let mut object = json!({ "count": self.latencies.count(), "round_p50_ns": self.round_medians_ns });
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
    pub(super) shape: Shape,
}

pub(super) enum Shape {
    /// The first figure is the floor, to which the others are compared.
    Comparison,
    /// Parts of a whole.
    Hops,
    /// The series, such as `ouch`, and the offered rate of each figure.
    Load(Vec<(&'static str, u32)>),
}

impl Section {
    fn columns(&self) -> Vec<&'static str> {
        let ratios = matches!(self.shape, Shape::Comparison).then_some(["p50 ratio", "p99 ratio"]);
        let percentiles = PERCENTILES.map(|(_, heading, _)| heading);
        ["figure", "count"].into_iter().chain(percentiles).chain(ratios.into_iter().flatten()).collect()
    }

    fn rows(&self) -> impl Iterator<Item = Vec<Cell>> + '_ {
        self.figures.iter().map(|figure| {
            let mut row = vec![Cell::text(&figure.name), figure.latencies.count().into()];
            row.extend(PERCENTILES.map(|(.., percent)| Cell::rounded(figure.ns(percent) as f64 / 1000.0, 2)));
            if let Shape::Comparison = self.shape {
                row.extend(
                    [50.0, 99.0].map(|percent| Cell::rounded(figure.ratio(&self.figures[0], percent), 2)),
                );
            }
            row
        })
    }

    fn draw(&self, page: &mut Page) {
        page.heading(&self.title);
        let header = self.columns().into_iter().map(String::from).collect();
        let rows = self.rows().map(|row| row.iter().map(Cell::to_string).collect());
        page.table(&std::iter::once(header).chain(rows).collect::<Vec<_>>());
        if let Shape::Load(points) = &self.shape {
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
                let (name, point) =
                    (format!("{series} p{percent}"), (rate.into(), figure.ns(percent) as f64));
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

/// All that one run of a benchmark found.
pub(super) struct Results {
    /// The benchmark's name, which begins the names of its files.
    name: &'static str,
    began: SystemTime,
    /// The top-level keys in JSON.
    summary: Map<String, Value>,
    pub(super) sections: Vec<Section>,
    /// Sentences for a reader.
    pub(super) notes: Vec<String>,
}

impl Results {
    pub(super) fn begin(name: &'static str) -> Self {
        Self { name, began: SystemTime::now(), summary: Map::new(), sections: Vec::new(), notes: Vec::new() }
    }

    pub(super) fn set(&mut self, key: &str, value: impl Into<Value>) {
        self.summary.insert(key.into(), value.into());
    }

    /// Sets `PREFIXp50_ns` and `PREFIXp99_ns`.
    pub(super) fn headline(&mut self, prefix: &str, figure: &Figure) {
        self.set(&format!("{prefix}p50_ns"), figure.ns(50.0));
        self.set(&format!("{prefix}p99_ns"), figure.ns(99.0));
    }

    /// Warns if even `floor`, which does no work, was often held up.
    pub(super) fn check_floor(&mut self, floor: &Figure) {
        if floor.ns(99.0) > SLOWEST_FLOOR_NS || floor.ns(90.0) > WIDEST_FLOOR * floor.ns(50.0) {
            let name = &floor.name;
            self.notes.push(format!(
                "Even the {name} stalled, so this host is too busy for these figures to mean much."
            ));
        }
    }

    fn figures(&self) -> impl Iterator<Item = &Figure> {
        self.sections.iter().flat_map(|section| &section.figures)
    }

    /// Writes the files that `flags` ask for, and prints the results.
    pub(super) fn deliver(&self, flags: &Flags) -> Result<()> {
        if let Some(folder) = &flags.out {
            self.write_files(folder)?;
        }
        let mut out = std::io::stdout().lock();
        if flags.json {
            let mut object = self.summary.clone();
            object.insert("figures".into(), self.figures().map(|it| (it.name.clone(), it.json())).collect());
            object.insert("notes".into(), self.notes.clone().into());
            return Ok(writeln!(out, "{}", Value::Object(object))?);
        }
        self.write_tables(&mut out)?;
        Ok(writeln!(
            out,
            "\n{}",
            self.notes.iter().map(|note| printable(note)).collect::<Vec<_>>().join("\n")
        )?)
    }

    fn write_tables(&self, out: &mut impl Write) -> Result<()> {
        let columns: Vec<_> = self.sections.iter().map(Section::columns).collect();
        let headings = self.sections.iter().zip(&columns);
        let headings: Vec<_> =
            headings.map(|(it, columns)| Heading { name: "", title: &it.title, columns }).collect();
        let mut tables = Tables::new(Format::Table, &headings, out)?;
        for section in &self.sections {
            section.rows().try_for_each(|row| tables.row(row))?;
            tables.end_table()?;
        }
        Ok(tables.finish()?)
    }

    fn write_files(&self, folder: &Path) -> Result<()> {
        let write = |suffix: &str, bytes: &[u8]| {
            let path = folder.join(format!("{}{suffix}", self.name));
            std::fs::write(&path, bytes).with_context(|| format!("cannot write {}", path.display()))
        };
        let mut page = Page::new(&format!("buttonwood bench {}", self.name));
        self.notes.iter().for_each(|note| page.paragraph(note));
        self.sections.iter().for_each(|section| section.draw(&mut page));
        write(".html", page.to_string().as_bytes())?;

        let mut bytes = Vec::new();
        write_log(&mut bytes, self.began, self.figures().map(|figure| (&*figure.name, &figure.latencies)))?;
        write(".hlog", &bytes)?;
        self.figures().try_for_each(|figure| {
            bytes.clear();
            figure.latencies.write_percentiles(&mut bytes)?;
            write(&format!("-{}.hgrm", figure.name), &bytes)
        })
    }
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
