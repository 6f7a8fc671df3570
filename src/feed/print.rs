//! Prints messages and books as text or JSON lines.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, BufWriter, Write};
use std::net::SocketAddrV4;
use std::path::Path;
use std::process::ExitCode;

use anyhow::ensure;
use buttonwood_core::Ticker;
use buttonwood_exchange::Address;
use buttonwood_feed::mold::Session;
use buttonwood_feed::{Alpha, Book, Books, Channel, DecodeError, Level, Update, Value, itch, quotes};
use serde_json::json;

use super::outlet::{Outlet, Sink};
use super::{file, live};

pub(super) const EXAMPLES: &str = "\
Examples:
  buttonwood feed print 239.192.0.1:31001 --rerequest 31004 --count 100
  buttonwood feed print capture.pcapng --json
  buttonwood feed print day.itch.gz --book --symbols IBM";

#[derive(clap::Args)]
#[group(id = "print")]
pub(super) struct Args {
    /// A pcap, pcapng or BinaryFILE, which may be compressed, or - for standard input; or line A of a live feed
    #[arg(value_name = "FILE|GROUP:PORT")]
    source: Option<String>,
    /// One JSON object a line
    #[arg(long)]
    json: bool,
    /// Print the displayed books at the end, in place of the messages
    #[arg(long)]
    book: bool,
    /// Print only these symbols
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    symbols: Vec<Ticker>,
    #[command(flatten)]
    live: live::Args,
}

pub(super) fn run(mut args: Args) -> anyhow::Result<ExitCode> {
    let mut path = args.source.take();
    let whereabouts = &mut args.live.whereabouts;
    ensure!(path.is_none() || !whereabouts.are_given(), "give one source: a file, an address, or --ready");
    if let Some(line) = path.as_ref().and_then(|path| path.parse::<SocketAddrV4>().ok()) {
        let is_quotes = args.live.channel == Some(Channel::Quotes);
        *(if is_quotes { &mut whereabouts.quotes } else { &mut whereabouts.feed }) =
            Some(Address(Some(line)));
        path = None;
    }
    ensure!(!args.book || args.live.channel != Some(Channel::Quotes), "--book needs the itch channel");
    let out = BufWriter::new(io::stdout().lock());
    let mut printer = Printer { args: &args, out, books: BTreeMap::new(), locates: BTreeSet::new() };
    let status = match path {
        Some(path) => {
            let mut outlet = Outlet::new(&mut printer, args.live.count);
            file::read(Path::new(&path), args.live.channel, &mut outlet)?;
            ExitCode::SUCCESS
        }
        None => live::listen(&args.live, &args.live.whereabouts.resolve()?, &mut printer)?,
    };
    printer.write_books()?;
    Ok(status)
}

/// A message of either channel.
struct Decoded<'a> {
    channel: &'static str,
    name: &'static str,
    locate: u16,
    tracking: u16,
    timestamp: u64,
    fields: Vec<(&'static str, Value<'a>)>,
}

fn decode<T>(bytes: &[u8], take: impl FnOnce(Decoded<'_>) -> T) -> Result<T, DecodeError> {
    macro_rules! as_channel {
        ($module:ident) => {{
            let $module::Message { locate, tracking, timestamp, body } = $module::Message::decode(bytes)?;
            let (channel, name, fields) = (stringify!($module), body.name(), body.fields());
            Ok(take(Decoded { channel, name, locate, tracking, timestamp, fields }))
        }};
    }
    if Channel::of_message(bytes) == Some(Channel::Quotes) { as_channel!(quotes) } else { as_channel!(itch) }
}

struct Printer<'a, W> {
    args: &'a Args,
    out: W,
    /// Each stream's books, and whether it lacks messages.
    books: BTreeMap<Option<Session>, (Books, bool)>,
    /// The locates of the wanted symbols, since most messages about an order do not name its symbol.
    locates: BTreeSet<(Option<Session>, u16)>,
}

impl<W: Write> Sink for Printer<'_, W> {
    fn handle_update(&mut self, session: Option<Session>, update: Update<'_>) -> anyhow::Result<()> {
        match update {
            Update::Message { bytes, .. }
                if self.args.book && Channel::of_message(bytes) == Some(Channel::Quotes) => {}
            _ if self.args.book => {
                let (books, is_partial) = self.books.entry(session).or_default();
                books.handle_update(update);
                *is_partial =
                    update != Update::Reset && (*is_partial || matches!(update, Update::Lost { .. }));
            }
            Update::Message { sequence, bytes } => {
                match decode(bytes, |message| self.write_message(session, sequence, bytes[0], &message)) {
                    Ok(written) => written?,
                    Err(error) => self.write_unreadable(sequence, bytes, error)?,
                }
            }
            Update::Reset => self.locates.retain(|(other, _)| *other != session),
            _ => {}
        }
        Ok(())
    }

    fn flush(&mut self) -> anyhow::Result<()> {
        Ok(self.out.flush()?)
    }
}

impl<W: Write> Printer<'_, W> {
    fn wants_symbol(&self, stock: &[u8]) -> bool {
        let symbols = &self.args.symbols;
        symbols.is_empty()
            || symbols.iter().any(|ticker| Alpha(ticker.padded()).trimmed().eq_ignore_ascii_case(stock))
    }

    fn wants(&mut self, session: Option<Session>, message: &Decoded<'_>) -> bool {
        let key = (session, message.locate);
        match message.fields.iter().find(|(name, _)| *name == "stock") {
            _ if self.args.symbols.is_empty() => true,
            Some((_, Value::Text(stock))) if self.wants_symbol(stock) => {
                self.locates.insert(key);
                true
            }
            Some(_) => false,
            None => message.locate == 0 || self.locates.contains(&key),
        }
    }

    fn write_message(
        &mut self,
        session: Option<Session>,
        sequence: u64,
        kind: u8,
        message: &Decoded<'_>,
    ) -> io::Result<()> {
        if !self.wants(session, message) {
            return Ok(());
        }
        let Decoded { channel, name, locate, tracking, timestamp, fields } = message;
        let out = &mut self.out;
        let kind = char::from(kind);
        if !self.args.json {
            let seconds = timestamp / 1_000_000_000;
            let nanoseconds = timestamp % 1_000_000_000;
            write!(
                out,
                "{:02}:{:02}:{:02}.{nanoseconds:09}",
                seconds / 3600,
                seconds / 60 % 60,
                seconds % 60
            )?;
            write!(out, " {sequence:>9} {kind} {name:<15} locate={locate}")?;
            let mut filled = fields.iter().filter(|(_, value)| *value != Value::Text(b""));
            filled.try_for_each(|(name, value)| write!(out, " {name}={value}"))?;
            return writeln!(out);
        }
        write!(out, r#"{{"channel":"{channel}","#)?;
        if let Some(session) = session {
            write!(out, r#""session":{},"#, json!(session.to_string()))?;
        }
        write!(out, r#""sequence":{sequence},"type":"{kind}","name":"{name}","#)?;
        write!(out, r#""locate":{locate},"tracking":{tracking},"timestamp":{timestamp}"#)?;
        for (name, value) in fields {
            match value {
                Value::Number(number) => write!(out, r#","{name}":{number}"#)?,
                _ => write!(out, r#","{name}":{}"#, json!(value.to_string()))?,
            }
        }
        writeln!(out, "}}")
    }

    fn write_unreadable(&mut self, sequence: u64, bytes: &[u8], error: DecodeError) -> io::Result<()> {
        let hex: String = bytes.iter().map(|byte| format!("{byte:02x}")).collect();
        if self.args.json {
            writeln!(self.out, "{}", json!({"sequence": sequence, "error": error.to_string(), "hex": hex}))
        } else {
            writeln!(self.out, "{:18} {sequence:>9} ? {error}: {hex}", "")
        }
    }

    fn write_books(&mut self) -> io::Result<()> {
        for (books, is_partial) in std::mem::take(&mut self.books).into_values() {
            let mut wanted: Vec<_> =
                books.iter().filter(|book| self.wants_symbol(book.stock().trimmed())).collect();
            if books.mismatches() > 0 || is_partial && !wanted.is_empty() {
                tracing::warn!(
                    "the stream is not whole, so its books may be wrong: {} messages did not fit",
                    books.mismatches()
                );
            }
            wanted.sort_by_key(|book| book.stock());
            let write = if self.args.json { write_book_json } else { write_book_text };
            wanted.into_iter().try_for_each(|book| write(&mut self.out, book))?;
        }
        self.out.flush()
    }
}

fn write_book_json(out: &mut dyn Write, book: &Book) -> io::Result<()> {
    let level = |level: Level| json!({"price": level.price.to_string(), "shares": level.shares, "orders": level.orders});
    let bids: Vec<_> = book.bids().map(level).collect();
    let asks: Vec<_> = book.asks().map(level).collect();
    writeln!(
        out,
        r#"{{"stock":{},"bids":{},"asks":{}}}"#,
        json!(book.stock().to_string()),
        json!(bids),
        json!(asks)
    )
}

fn write_book_text(out: &mut dyn Write, book: &Book) -> io::Result<()> {
    writeln!(
        out,
        "{:<8}{:>8}{:>12}{:>12}  {:<12}{:>8}{:>8}",
        book.stock(),
        "orders",
        "shares",
        "bid",
        "offer",
        "shares",
        "orders"
    )?;
    let (mut bids, mut asks) = (book.bids(), book.asks());
    loop {
        let (bid, ask) = (bids.next(), asks.next());
        let left = bid.map(|bid| format!("{:>16}{:>12}{:>12}", bid.orders, bid.shares, bid.price));
        let right = ask.map(|ask| format!("  {:<12}{:>8}{:>8}", ask.price, ask.shares, ask.orders));
        if left.is_none() && right.is_none() {
            return writeln!(out);
        }
        writeln!(out, "{:40}{}", left.unwrap_or_default(), right.unwrap_or_default())?;
    }
}
