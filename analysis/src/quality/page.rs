//! A comparison as charts and tables on a page.

use super::comparison::{Comparison, Variant};
use super::figures::{Kind, Participation, Quality};
use crate::chart::{Axis, Page, Series};
use crate::table::Table;

impl Comparison {
    /// Adds the notes, the charts and the tables to `page`. With several seeds, each bar has its 95% interval.
    pub fn draw(&self, page: &mut Page) {
        self.notes.iter().for_each(|note| page.paragraph(note));
        // Takers provide nothing, and their fill rate would dwarf the others'.
        let mut resting = self.kinds();
        resting.retain(|kind| *kind != Kind::Taker);

        section(page, &self.participants(), |page| {
            self.by_kind_chart(page, "Fill rate", "% of shares entered", &resting, |own| {
                own.fill_rate_percent
            });
            self.by_kind_chart(page, "Median time to fill", "seconds", &resting, |own| own.median_fill_s);
            let unit = "% of shares bought and sold";
            self.by_kind_chart(page, "Share of volume", unit, &self.kinds(), |own| own.volume_percent);
            let unit = "% of automatic volume";
            self.by_kind_chart(page, "Liquidity provided", unit, &resting, |own| own.provided_percent);
        });
        section(page, &self.parity(), |page| {
            let net = |own: &Participation| own.gained as f64 - own.lost as f64;
            self.by_kind_chart(page, "Net gain against time priority", "shares", &self.resting_kinds(), net);
        });
        section(page, &self.spreads(), |page| {
            let figures: [(&str, Figure); 3] = [
                ("quoted spread", |run| run.quoted.bps),
                ("effective spread", |run| run.effective.bps),
                ("price impact", |run| run.impact.bps),
            ];
            self.chart(page, "What trading costs", "basis points of the midpoint", &figures);
            if self.variants.iter().any(|variant| variant.estimate(|run| run.execution_s).mean > 0.0) {
                self.chart(
                    page,
                    "Time to execute a marketable order",
                    "seconds",
                    &[("", |run| run.execution_s)],
                );
            }
        });
        section(page, &self.market(), |page| {
            let first_run = |variant: &Variant| variant.runs.first().map(|run| run.volume_curve.clone());
            let curves = self.series(|variant| first_run(variant).unwrap_or_default());
            if curves.iter().any(|curve| curve.values.len() > 1) {
                let x = Axis::linear("seconds from the start");
                page.lines("Volume so far, with the first seed", x, Axis::linear("shares"), &curves);
            }
            self.chart(page, "Time spent slow", "% of the time open", &[("", |run| run.slow_percent)]);
        });
        if let Some(differences) = self.differences() {
            section(page, &differences, |_| {});
        }
    }

    fn chart(&self, page: &mut Page, caption: &str, unit: &str, figures: &[(&str, Figure)]) {
        let names: Vec<_> = figures.iter().map(|(name, _)| *name).collect();
        let series =
            self.series(|variant| figures.iter().map(|(_, figure)| variant.estimate(figure)).collect());
        page.bars(caption, &names, Axis::linear(unit), &series);
    }

    fn by_kind_chart(
        &self,
        page: &mut Page,
        caption: &str,
        unit: &str,
        kinds: &[Kind],
        figure: fn(&Participation) -> f64,
    ) {
        let names: Vec<_> = kinds.iter().map(|kind| kind.name()).collect();
        let estimate = |variant: &Variant, kind| variant.estimate(|run| figure(run.participant(kind)));
        let series = self.series(|variant| kinds.iter().map(|&kind| estimate(variant, kind)).collect());
        page.bars(caption, &names, Axis::linear(unit), &series);
    }

    /// One series for each rulebook.
    fn series<T>(&self, values: impl Fn(&Variant) -> Vec<T>) -> Vec<Series<T>> {
        let series = |variant: &Variant| Series { name: variant.name.clone(), values: values(variant) };
        self.variants.iter().map(series).collect()
    }
}

type Figure = fn(&Quality) -> f64;

fn section(page: &mut Page, table: &Table, charts: impl FnOnce(&mut Page)) {
    page.heading(table.heading().title);
    charts(page);
    page.data(table);
}
