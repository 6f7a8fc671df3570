//! The flags that choose how tables are printed.

use buttonwood_analysis::table;

#[derive(Clone, Copy, Debug, Default, clap::ValueEnum)]
enum Format {
    /// Aligned text
    #[default]
    Table,
    /// One header row; with several tables, the first column names each row's table
    Csv,
    /// One object that holds a list of rows for each table
    Json,
}

/// The flags that choose a [`Format`].
#[derive(Clone, Copy, Debug, Default, clap::Args)]
#[group(multiple = false)]
pub(crate) struct FormatArgs {
    /// How to print
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    /// The same as `--format json`
    #[arg(long)]
    json: bool,
    /// The same as `--format csv`
    #[arg(long)]
    csv: bool,
}

impl FormatArgs {
    pub(crate) fn format(&self) -> table::Format {
        match self.format {
            _ if self.json => table::Format::Json,
            _ if self.csv => table::Format::Csv,
            Format::Table => table::Format::Table,
            Format::Csv => table::Format::Csv,
            Format::Json => table::Format::Json,
        }
    }
}
