//! `bench growth`: how the core's time grows with ten times the orders.

use std::process::ExitCode;

use anyhow::Result;
use buttonwood_analysis::table::Cell;
use clap::builder::PossibleValuesParser;

use super::host::Host;
use super::output::{print_json_rows, print_notes, print_table, warn_of_a_debug_build};
use crate::flow::growth::{BOOKS, FACTOR, Growth, TARGET};

const EXAMPLES: &str = "\
Examples:
  buttonwood bench growth                                  every shape, with 2,000 and 20,000 orders
  buttonwood bench growth --shape pegs --orders 50000

Exit status 1: the engine refused some of a shape's orders, so that its figure is too low.";

/// The flags of `bench growth`.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Shapes of book [default: all]
    #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
    #[arg(value_parser = PossibleValuesParser::new(BOOKS.iter().map(|shape| shape.name)))]
    shape: Vec<String>,
    /// Orders in the small book; the large one has ten times as many
    #[arg(long, value_name = "N", default_value_t = 2_000, value_parser = clap::value_parser!(u32).range(10..=100_000))]
    orders: u32,
    /// How often to time each shape; the median is reported
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = clap::value_parser!(u16).range(1..=1_000))]
    rounds: u16,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

/// Measures the shapes that `args` name, and prints the results.
pub fn run(args: &Args) -> Result<ExitCode> {
    warn_of_a_debug_build();
    let host = Host::now();
    let is_named = |name: &str| args.shape.is_empty() || args.shape.iter().any(|shape| shape == name);
    let shapes = BOOKS.iter().filter(|shape| is_named(shape.name));
    let rows: Vec<_> = shapes.map(|shape| shape.measure(args.orders, args.rounds.into())).collect();
    if args.json {
        print_json_rows(&rows, &host)?;
    } else {
        let title = format!("From {} orders to {}", args.orders, args.orders * FACTOR);
        let columns = ["shape", "rulebook", "small ns", "large ns", "growth", "least", "most", "on target"];
        print_table(&title, &columns, rows.iter().map(cells))?;
        print_notes([
            format!(
                "Times are for one command. Growth is of the whole time, and the target is at most {TARGET}."
            ),
            format!("{host}."),
        ])?;
    }
    let mut status = ExitCode::SUCCESS;
    for row in rows.iter().filter(|row| row.refused > 0) {
        tracing::error!("{}: the engine refused {} commands", row.shape, row.refused);
        status = ExitCode::FAILURE;
    }
    Ok(status)
}

fn cells(row: &Growth) -> Vec<Cell> {
    let figures = [
        row.small_ns_per_command,
        row.large_ns_per_command,
        row.growth.median,
        row.growth.min,
        row.growth.max,
    ];
    let mut cells = vec![row.shape.into(), row.rulebook.into()];
    cells.extend(figures.map(|figure| Cell::rounded(figure, 1)));
    cells.push((row.growth.median <= TARGET && row.refused == 0).into());
    cells
}
