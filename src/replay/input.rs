//! The file to replay, and the part of it that is wanted.

use std::path::PathBuf;

use buttonwood_core::{Ticker, Time};
use buttonwood_feed::recorded::Flow;
use buttonwood_feed::symbols;
use buttonwood_feed::text::{Error, Source};

#[derive(clap::Args)]
#[group(skip)]
pub(super) struct Args {
    /// LOBSTER messages, ITCH 5.0 (BinaryFILE or pcap), Databento MBO (DBN or CSV) or an order CSV, plain or
    /// in gzip or zstd; - is standard input
    pub(super) file: PathBuf,
    /// The symbol of a file that names none [default: from a LOBSTER file's name, or STOCK]
    #[arg(long, value_name = "TICKER", value_parser = symbols::ticker)]
    symbol: Option<Ticker>,
    /// Replay only these symbols
    #[arg(long, value_name = "A,B", value_delimiter = ',', value_parser = symbols::ticker)]
    symbols: Vec<Ticker>,
    /// Start at this recorded time, by entering the book as it stood then
    #[arg(long, value_name = "HH:MM:SS")]
    pub(super) from: Option<Time>,
}

impl Args {
    pub(super) fn open(&self) -> Result<Flow, Error> {
        self.read(Source::open(&self.file)?)
    }

    /// Reads the wanted part of `source`, which holds the file.
    pub(super) fn read(&self, source: Source) -> Result<Flow, Error> {
        let mut flow = Flow::new(source, self.symbol)?;
        if !self.symbols.is_empty() {
            flow.select(&self.symbols);
        }
        if let Some(time) = self.from {
            flow.start_at(time);
        }
        Ok(flow)
    }
}
