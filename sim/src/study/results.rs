//! What a study found, as tables and as a page.

use buttonwood_analysis::Estimate;
use buttonwood_analysis::chart::{Axis, Page, Series};
use buttonwood_analysis::quality::{Comparison, StylisedFacts};
use buttonwood_analysis::table::{Cell, Table};

use super::question::Question;
use crate::simulation::Group;

/// The results of a [`Study`](super::Study).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Results {
    /// The market quality of the first exchange, for each rulebook and seed.
    pub comparison: Comparison,
    /// The totals of each kind of agent, by rulebook and then by seed.
    pub groups: Vec<Vec<Vec<Group>>>,
    /// The messages that all the runs delivered.
    pub messages: u64,
    pub(super) real: StylisedFacts,
    pub(super) question: Option<Question>,
}

impl Results {
    /// The tables of a [`Comparison`], with `agents` and `facts` before `notes`. A ready-made study starts with
    /// `findings`.
    pub fn tables(&self) -> Vec<Table> {
        let mut compared = self.comparison.tables();
        let notes = compared.pop();
        let own = [self.agents(), self.comparison.facts(&self.real)];
        self.findings().into_iter().chain(compared).chain(own).chain(notes).collect()
    }

    /// A self-contained page with the charts, the intervals and the tables.
    pub fn page(&self) -> Page {
        let mut page = Page::new(self.question.map_or("A market of agents", Question::title));
        if let (Some(question), Some(findings)) = (self.question, self.findings()) {
            page.data(&findings);
            for &(name, unit, figure) in question.headlines() {
                let variants = self.comparison.variants.iter();
                let series =
                    variants.map(|one| Series { name: one.name.clone(), values: vec![one.estimate(figure)] });
                page.bars(name, &[""], Axis::linear(unit), &series.collect::<Vec<_>>());
            }
            page.heading("How to read this");
        }
        self.comparison.draw(&mut page);
        for table in [self.agents(), self.comparison.facts(&self.real)] {
            page.heading(table.heading().title);
            page.data(&table);
        }
        page
    }

    fn findings(&self) -> Option<Table> {
        let question = self.question?;
        let columns =
            ["finding", "unit", "rulebook", "mean", "difference", "difference_low", "difference_high"];
        let mut table = Table::new("findings", question.title(), &columns);
        let baseline = self.comparison.variants.first()?;
        for &(name, unit, figure) in question.headlines() {
            for (index, variant) in self.comparison.variants.iter().enumerate() {
                let Estimate { mean, low, high } =
                    if index > 0 { variant.difference(baseline, figure) } else { f64::NAN.into() };
                let figures =
                    [variant.estimate(figure).mean, mean, low, high].map(|value| Cell::rounded(value, 3));
                table.push([name.into(), unit.into(), Cell::text(&variant.name)].into_iter().chain(figures));
            }
        }
        Some(table)
    }

    fn agents(&self) -> Table {
        let columns = [
            "rulebook",
            "agent",
            "count",
            "orders",
            "traded",
            "profit",
            "profit_low",
            "profit_high",
            "cents_per_share",
        ];
        let mut table = Table::new("agents", "Agents and their profits, in dollars", &columns);
        for (variant, runs) in self.comparison.variants.iter().zip(&self.groups) {
            for (index, first) in runs.first().into_iter().flatten().enumerate() {
                let estimate = |figure: fn(&Group) -> f64| {
                    Estimate::of(&runs.iter().map(|groups| figure(&groups[index])).collect::<Vec<_>>())
                };
                let traded = estimate(|group| group.traded as f64).mean;
                let profit = estimate(|group| group.profit);
                let mut row = vec![Cell::text(&variant.name), Cell::text(&first.name), first.agents.into()];
                let counts = [estimate(|group| group.orders as f64).mean, traded];
                row.extend(counts.map(|count| Cell::from(count.round() as u64)));
                row.extend([profit.mean, profit.low, profit.high].map(|value| Cell::rounded(value, 2)));
                row.push(Cell::rounded(100.0 * profit.mean / traded, 3));
                table.push(row);
            }
        }
        table
    }
}
