//! `bench diff`: compares two results, and fails if the second is clearly worse.

use std::fs::File;
use std::io::{BufReader, Read};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use buttonwood_analysis::table::Cell;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::host::Host;
use super::output::{print_json, print_notes, print_table};
use crate::statistics::Spread;

const EXAMPLES: &str = "\
Examples:
  buttonwood bench wire --json > before.json
  buttonwood bench wire --json > after.json
  buttonwood bench diff before.json after.json

A file may hold several runs of one benchmark, one after another. Their rounds are then pooled.

Exit status 1: a figure is clearly worse in the second file.";

/// With fewer samples than this on either side, chance alone often keeps two sets apart.
const MIN_SAMPLES: usize = 3;
/// From this many samples on, the best and the worst fifth of them do not count towards a figure's spread.
const SAMPLES_TO_TRIM: usize = 6;
const MAX_FILE_BYTES: u64 = 64 << 20;
/// The keys that say what was measured. Results that differ in one get a note.
const CONDITIONS: [&str; 8] =
    ["rate", "rulebook", "protocol", "io", "threads", "durability", "link", "orders"];

/// The flags of `bench diff`.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The earlier result, as a benchmark's --json printed it
    before: PathBuf,
    /// The later result
    after: PathBuf,
    /// The largest change of a figure that is never called clear
    #[arg(long, value_name = "PERCENT", default_value_t = 10, value_parser = clap::value_parser!(u32).range(0..=10_000))]
    tolerance: u32,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

/// How a figure's samples are judged.
#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// A typical time or size. Less is better.
    Typical,
    /// A high percentile. Less is better, and its samples are too erratic to trim.
    Tail,
    /// A rate. More is better.
    Rate,
}

struct Figure {
    name: String,
    kind: Kind,
    samples: Vec<f64>,
}

impl Figure {
    /// The range that the samples cover, less any outliers.
    fn range(&self) -> (f64, f64) {
        let mut samples = self.samples.clone();
        samples.sort_by(f64::total_cmp);
        let is_trimmed = self.kind != Kind::Tail && samples.len() >= SAMPLES_TO_TRIM;
        let outliers = if is_trimmed { samples.len() / 5 } else { 0 };
        (samples[outliers], samples[samples.len() - 1 - outliers])
    }
}

/// What one file holds.
#[derive(Default)]
struct Measurements {
    figures: Vec<Figure>,
    /// The first result in the file.
    first: Value,
}

impl Measurements {
    fn read(path: &Path) -> Result<Self> {
        let reader = BufReader::new(File::open(path)?.take(MAX_FILE_BYTES));
        let mut measurements = Self::default();
        for value in serde_json::Deserializer::from_reader(reader).into_iter() {
            match value.context("it is not the JSON of a benchmark")? {
                Value::Array(rows) => rows.into_iter().for_each(|row| measurements.add_result(row)),
                result => measurements.add_result(result),
            }
        }
        ensure!(!measurements.figures.is_empty(), "it holds no result of a benchmark");
        Ok(measurements)
    }

    fn add_result(&mut self, result: Value) {
        let or =
            |rounds: &Value, whole: &Value| if rounds.is_array() { rounds.clone() } else { whole.clone() };
        if let Some((workload, rulebook)) = result["workload"].as_str().zip(result["rulebook"].as_str()) {
            let samples = or(&result["round_ns_per_message"], &result["ns_per_message"]);
            self.add(format!("{workload} {rulebook} ns"), Kind::Typical, &samples);
        }
        if let Some(shape) = result["shape"].as_str() {
            self.add(format!("{shape} growth"), Kind::Typical, &result["round_growth"]);
        }
        for (name, figure) in result["figures"].as_object().into_iter().flatten() {
            self.add(
                format!("{name} p50 ns"),
                Kind::Typical,
                &or(&figure["round_p50_ns"], &figure["p50_ns"]),
            );
            self.add(format!("{name} p99 ns"), Kind::Tail, &or(&figure["round_p99_ns"], &figure["p99_ns"]));
        }
        for key in ["max_rate", "fix_max_rate"] {
            self.add(key.into(), Kind::Rate, &result[key]);
        }
        for key in ["max_bytes_per_order", "idle_symbols_bytes"] {
            self.add(key.into(), Kind::Typical, &result[key]);
        }
        if self.first.is_null() {
            self.first = result;
        }
    }

    /// Adds `samples`, which is a number, a list of numbers, or else nothing.
    fn add(&mut self, name: String, kind: Kind, samples: &Value) {
        let list = samples.as_array().map_or(std::slice::from_ref(samples), Vec::as_slice);
        let samples: Vec<_> = list.iter().filter_map(Value::as_f64).collect();
        match self.figures.iter_mut().find(|figure| figure.name == name) {
            Some(figure) => figure.samples.extend(samples),
            None if samples.is_empty() => {}
            None => self.figures.push(Figure { name, kind, samples }),
        }
    }

    fn figure(&self, name: &str) -> Option<&Figure> {
        self.figures.iter().find(|figure| figure.name == name)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
enum Verdict {
    Worse,
    Better,
    WithinNoise,
    TooFewRounds,
}

#[derive(Serialize)]
struct Change {
    figure: String,
    before: Spread,
    after: Spread,
    change_percent: f64,
    verdict: Verdict,
}

impl Change {
    /// A change is clear where the two ranges do not overlap, and the medians differ by more than the tolerance.
    fn between(old: &Figure, new: &Figure, tolerance_percent: f64) -> Change {
        let before = Spread::of(old.samples.iter().copied());
        let after = Spread::of(new.samples.iter().copied());
        let change_percent = (1e3 * (after.median / before.median - 1.0)).round() / 10.0;
        let has_risen = new.range().0 > old.range().1 && change_percent > tolerance_percent;
        let has_fallen = new.range().1 < old.range().0 && change_percent < -tolerance_percent;
        let verdict = if old.samples.len().min(new.samples.len()) < MIN_SAMPLES {
            Verdict::TooFewRounds
        } else if !has_risen && !has_fallen {
            Verdict::WithinNoise
        } else if has_risen == (old.kind == Kind::Rate) {
            Verdict::Better
        } else {
            Verdict::Worse
        };
        Change { figure: old.name.clone(), before, after, change_percent, verdict }
    }

    fn cells(&self) -> Vec<Cell> {
        let places = usize::from(self.before.median < 1_000.0);
        let mut cells = vec![Cell::text(&self.figure)];
        for Spread { median, min, max } in [self.before, self.after] {
            cells.push(Cell::rounded(median, places));
            cells.push(Cell::text(format!("{min:.places$} to {max:.places$}")));
        }
        cells.push(Cell::rounded(self.change_percent, 1));
        cells.push(Cell::text(match self.verdict {
            Verdict::Worse => "CLEARLY WORSE",
            Verdict::Better => "clearly better",
            Verdict::WithinNoise => "within the noise",
            Verdict::TooFewRounds => "too few rounds",
        }));
        cells
    }
}

/// Compares the two files and prints the changes. Fails if a file cannot be read, or no figure can be judged.
pub fn run(args: &Args) -> Result<ExitCode> {
    let read =
        |path: &Path| Measurements::read(path).with_context(|| format!("cannot read {}", path.display()));
    let before = read(&args.before)?;
    let after = read(&args.after)?;
    let compare = |old: &Figure| Some(Change::between(old, after.figure(&old.name)?, args.tolerance.into()));
    let changes: Vec<_> = before.figures.iter().filter_map(compare).collect();
    ensure!(!changes.is_empty(), "the two results have no figure in common");

    let notes = notes(&before, &after);
    if args.json {
        print_json(&json!({ "changes": changes, "notes": notes }))?;
    } else {
        let columns = ["figure", "before", "range", "after", "range", "change %", "verdict"];
        print_table(
            "The median of the rounds, and their range",
            &columns,
            changes.iter().map(Change::cells),
        )?;
        print_notes(notes)?;
    }
    ensure!(
        changes.iter().any(|change| change.verdict != Verdict::TooFewRounds),
        "no figure has {MIN_SAMPLES} rounds in both results: raise --rounds, or put several runs in each file"
    );
    let is_worse = changes.iter().any(|change| change.verdict == Verdict::Worse);
    Ok(if is_worse { ExitCode::FAILURE } else { ExitCode::SUCCESS })
}

/// Where each result comes from, and what makes the two unlike.
fn notes(before: &Measurements, after: &Measurements) -> Vec<String> {
    let mut notes = Vec::new();
    for (name, own, other) in [("Before", before, after), ("After", after, before)] {
        if let Ok(host) = Host::deserialize(&own.first) {
            notes.push(format!("{name}: {host}."));
        }
        let unmatched = own.figures.iter().filter(|figure| other.figure(&figure.name).is_none());
        notes.extend(unmatched.map(|figure| format!("{name} alone has {}.", figure.name)));
    }
    for key in ["cpu", "cores", "kernel"].into_iter().chain(CONDITIONS) {
        if let Some((old, new)) = before.first.get(key).zip(after.first.get(key))
            && old != new
        {
            notes.push(format!("The results differ in {key}: {old} and {new}."));
        }
    }
    notes
}

#[cfg(test)]
mod tests {
    use super::*;

    fn verdict(kind: Kind, old: &[f64], new: &[f64]) -> Verdict {
        let figure = |samples: &[f64]| Figure { name: String::new(), kind, samples: samples.to_vec() };
        Change::between(&figure(old), &figure(new), 10.0).verdict
    }

    #[test]
    fn a_change_is_clear_only_beyond_both_the_spread_and_the_tolerance() {
        let old = [100.0, 101.0, 102.0];
        assert_eq!(verdict(Kind::Typical, &old, &[120.0, 121.0, 125.0]), Verdict::Worse);
        assert_eq!(verdict(Kind::Typical, &old, &[80.0, 81.0, 85.0]), Verdict::Better);
        assert_eq!(verdict(Kind::Rate, &old, &[80.0, 81.0, 85.0]), Verdict::Worse);
        assert_eq!(verdict(Kind::Typical, &old, &[105.0, 106.0, 107.0]), Verdict::WithinNoise);
        assert_eq!(verdict(Kind::Typical, &old, &[101.0, 150.0, 160.0]), Verdict::WithinNoise);
        assert_eq!(verdict(Kind::Typical, &old, &[500.0, 500.0]), Verdict::TooFewRounds);
    }

    #[test]
    fn one_noisy_round_in_six_does_not_hide_a_rise_of_the_median() {
        let old = [100.0, 101.0, 102.0, 103.0, 104.0, 900.0];
        let new = [200.0, 201.0, 202.0, 203.0, 204.0, 205.0];
        assert_eq!(verdict(Kind::Typical, &old, &new), Verdict::Worse);
        assert_eq!(verdict(Kind::Tail, &old, &new), Verdict::WithinNoise);
    }
}
