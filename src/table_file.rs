//! A table that is written to a file, in the format that the file's name asks for.

use std::fs::File;
use std::io::{self, BufWriter};
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use anyhow::{Context, Result, bail};
use buttonwood_analysis::table::{Cell, Format, Heading, ParquetWriter, Table, Tables};

/// Fails if `output`, which `flag` names, is the same file as `input` under any name.
pub(crate) fn check_distinct(flag: &str, output: &Path, input: &Path) -> Result<()> {
    let identity = |path: &Path| std::fs::metadata(path).ok().map(|file| (file.dev(), file.ino()));
    if identity(output).is_some_and(|own| Some(own) == identity(input)) {
        bail!("{flag} {} would overwrite the input", output.display());
    }
    Ok(())
}

/// Writes the rows of `table` to `path`, and then any that `more` gives, without holding those in memory.
/// The file is Parquet, JSON or CSV by its extension.
pub(crate) fn write<T>(
    path: &Path,
    table: &Table,
    more: impl FnOnce(&mut dyn FnMut(Vec<Cell>) -> Result<()>) -> Result<T>,
) -> Result<T> {
    let format = match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
        Some("parquet" | "pq") => None,
        Some("csv") => Some(Format::Csv),
        Some("json") => Some(Format::Json),
        _ => bail!("{} must end in .parquet, .csv or .json, which sets its format", path.display()),
    };
    let failed = || format!("cannot write {}", path.display());
    let headings = [table.heading()];
    let mut sink = Sink::create(path, format, &headings, table).with_context(failed)?;
    let mut add = |row| sink.row(row).with_context(failed);
    let result = table.rows().iter().cloned().try_for_each(&mut add).and_then(|()| more(&mut add));
    // The rows before an error are kept, in a file that can be read.
    let finished = sink.finish().with_context(failed);
    result.and_then(|value| finished.map(|()| value))
}

enum Sink<'a> {
    Text(Tables<'a, BufWriter<File>>),
    Parquet(Box<ParquetWriter<BufWriter<File>>>),
}

impl<'a> Sink<'a> {
    fn create(
        path: &Path,
        format: Option<Format>,
        headings: &'a [Heading<'a>],
        table: &Table,
    ) -> io::Result<Self> {
        let out = BufWriter::new(File::create(path)?);
        let columns = headings[0].columns.iter().copied().zip(table.column_types());
        Ok(match format {
            Some(format) => Sink::Text(Tables::new(format, headings, out)?),
            None => Sink::Parquet(Box::new(ParquetWriter::new(out, columns)?)),
        })
    }

    fn row(&mut self, cells: Vec<Cell>) -> io::Result<()> {
        match self {
            Sink::Text(tables) => tables.row(cells),
            Sink::Parquet(writer) => writer.row(cells),
        }
    }

    fn finish(self) -> io::Result<()> {
        match self {
            Sink::Text(tables) => tables.finish(),
            Sink::Parquet(writer) => writer.finish(),
        }
    }
}
