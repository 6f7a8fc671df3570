//! The `journal` command.

mod print;

use std::io::{self, BufWriter, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use buttonwood_exchange::journal::{json_lines, open, verify};
use buttonwood_journal::Folder;

const EXAMPLES: &str = "\
Examples:
  buttonwood journal dump day1 | grep '\"trade\"'
  buttonwood journal dump day1 --csv > day1.csv
  buttonwood journal verify day1
  buttonwood journal salvage day1 day1-salvaged

None of these changes the journal; `dump` and `verify` also work while an exchange writes to it.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Print every record, as JSON lines or CSV
    #[command(after_help = "Example:\n  buttonwood journal dump day1 --csv")]
    Dump {
        /// The journal's folder
        dir: PathBuf,
        /// How to print it
        #[arg(long, value_enum, default_value = "json", group = "form")]
        format: DumpFormat,
        /// The same as `--format json`
        #[arg(long, group = "form")]
        json: bool,
        /// The same as `--format csv`
        #[arg(long, group = "form")]
        csv: bool,
    },
    /// Check every checksum, and replay every command to show that the outcome is the same
    #[command(
        after_help = "Example:\n  buttonwood journal verify day1\n\nExits 1 on damage or a different outcome."
    )]
    Verify {
        /// The journal's folder
        dir: PathBuf,
        /// Print the result as one JSON object
        #[arg(long)]
        json: bool,
    },
    /// Copy a damaged journal as far as it is whole, giving up all that follows the damage
    #[command(after_help = "Example:\n  buttonwood journal salvage day1 day1-salvaged")]
    Salvage {
        /// The journal's folder
        dir: PathBuf,
        /// A new or empty folder for the copy
        new_dir: PathBuf,
    },
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum DumpFormat {
    #[value(alias = "jsonl")]
    Json,
    Csv,
}

pub(crate) fn run(args: Args) -> Result<ExitCode> {
    let mut out = BufWriter::new(io::stdout().lock());
    let mut status = ExitCode::SUCCESS;
    match args.action {
        Action::Dump { dir, format, csv, .. } if csv || format == DumpFormat::Csv => {
            print::csv(&open(&dir)?, &mut out)?
        }
        Action::Dump { dir, .. } => json_lines(&open(&dir)?, &mut out)?,
        Action::Verify { dir, json } => {
            let result = verify(&open(&dir)?)?;
            print::verification(&result, json, &mut out)?;
            status = if result.ok { ExitCode::SUCCESS } else { ExitCode::FAILURE };
        }
        Action::Salvage { dir, new_dir } => {
            let end = buttonwood_journal::salvage(&open(&dir)?, &Folder::lock(&new_dir)?)?;
            writeln!(out, "copied the log up to {end}; whatever it held after that is not in the copy")?;
        }
    }
    out.flush()?;
    Ok(status)
}
