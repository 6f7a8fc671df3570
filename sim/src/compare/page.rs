//! A comparison as a page with charts.

use std::path::Path;

use super::figures::{Comparison, Fortune, MARKET, Outcome, PARTICIPANTS, SECOND_NS, SPREADS};
use super::meter::Kind;
use buttonwood_analysis::chart::{Axis, Page, Series};
use buttonwood_analysis::table::{Cell, Heading};

type Figure = fn(&Fortune) -> f64;

/// Each chart by kind of participant: its caption, its axis, whether it shows takers, and its figure.
/// Takers never wait or provide, and their fill rate would dwarf the others'.
const BY_KIND: [(&str, &str, bool, Figure); 4] = [
    ("Fill rate", "% of shares entered", false, |fortune| fortune.fill_rate_percent),
    ("Median time to fill", "seconds", false, |fortune| fortune.median_fill_s),
    ("Share of volume", "% of shares bought and sold", true, |fortune| fortune.volume_percent),
    ("Liquidity provided", "% of automatic volume", false, |fortune| fortune.provided_percent),
];

pub fn draw(file: &str, comparison: &Comparison) -> Page {
    // A page is for passing on, and the folders are the user's own business.
    let file = Path::new(file).file_name().unwrap_or_default().display();
    let mut page = Page::new("Rulebooks compared");
    page.paragraph(&format!("The same orders under each rulebook, from {file}."));
    comparison.notes.iter().for_each(|note| page.paragraph(note));
    let [participants, spreads, market] = comparison.rows();

    page.heading(PARTICIPANTS.title);
    draw_participants(&mut page, comparison);
    table(&mut page, PARTICIPANTS, participants);

    page.heading(SPREADS.title);
    let means = each(comparison, |outcome| outcome.totals.prices.means().map(|mean| mean.bps()).into());
    let groups = ["quoted spread", "effective spread", "price impact"];
    page.bars("What trading costs", &groups, axis("basis points of the midpoint"), &means);
    table(&mut page, SPREADS, spreads);

    page.heading(MARKET.title);
    let point = |&(time_ns, volume): &(u64, u64)| (time_ns as f64 / SECOND_NS, volume as f64);
    let curves = each(comparison, |outcome| outcome.totals.curve.iter().map(point).collect());
    if curves.iter().any(|curve| curve.values.len() > 1) {
        page.lines("Volume so far", axis("seconds from the start"), axis("shares"), &curves);
    }
    let slow = each(comparison, |outcome| vec![outcome.slow_percent()]);
    page.bars("Time spent slow", &[""], axis("% of the time open"), &slow);
    table(&mut page, MARKET, market);
    page
}

fn draw_participants(page: &mut Page, comparison: &Comparison) {
    for (caption, unit, has_takers, figure) in BY_KIND {
        let mut kinds = comparison.kinds();
        kinds.retain(|&kind| has_takers || kind != Kind::Taker);
        let names: Vec<_> = kinds.iter().map(|kind| kind.name()).collect();
        let series =
            each(comparison, |outcome| kinds.iter().map(|&kind| figure(&outcome.fortune(kind))).collect());
        page.bars(caption, &names, axis(unit), &series);
    }
}

/// A series for each rulebook.
fn each<T>(comparison: &Comparison, values: impl Fn(&Outcome) -> Vec<T>) -> Vec<Series<T>> {
    comparison
        .outcomes
        .iter()
        .map(|outcome| Series { name: outcome.name.clone(), values: values(outcome) })
        .collect()
}

fn axis(title: &str) -> Axis<'_> {
    Axis { title, log: false, label: |value| ((value * 1e6).round() / 1e6).to_string() }
}

fn table(page: &mut Page, heading: Heading, rows: Vec<Vec<Cell>>) {
    let header =
        heading.columns.iter().map(|column| column.replace("_pct", " %").replace('_', " ")).collect();
    let rows = rows.iter().map(|row| row.iter().map(Cell::to_string).collect());
    page.table(&[header].into_iter().chain(rows).collect::<Vec<_>>());
}
