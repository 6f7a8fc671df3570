//! The workload file, in versions 1 and 2. `docs/guides/benchmarks.md` defines it.

use std::io::{self, Write};
use std::path::Path;
use std::str::FromStr;

use buttonwood_core::{Price, Qty, Side, SymbolId, Time, excerpt};
use buttonwood_feed::text::{Error, Lines, Place, Source};

use super::message::{Kind, Message};
use super::recorded;
use super::workload::{Fill, MAX_MESSAGES, Rules, Workload};

const MAGIC: &str = "buttonwood-workload";
/// Each kind's letter, in the order of [`Kind`].
const KINDS: [(&str, Kind); 13] = [
    ("A", Kind::Add),
    ("I", Kind::Ioc),
    ("C", Kind::Cancel),
    ("R", Kind::Reduce),
    ("U", Kind::Replace),
    ("V", Kind::Reserve),
    ("P", Kind::Peg),
    ("M", Kind::Midpoint),
    ("S", Kind::Stop),
    ("L", Kind::Schedule),
    ("Q", Kind::AwayQuote),
    ("F", Kind::RouteAnswer),
    ("B", Kind::Bands),
];

impl Workload {
    /// Reads a workload file, or any recorded flow that `buttonwood replay` reads.
    pub fn open(path: impl AsRef<Path>) -> Result<Workload, Error> {
        Workload::read(Source::open(path)?)
    }

    pub(super) fn read(source: Source) -> Result<Workload, Error> {
        let name = source.name().to_owned();
        // Skipping other bytes finds the first word in UTF-16 too, and after a byte order mark.
        let letters = source.head().iter().filter(|byte| byte.is_ascii_graphic());
        let workload = if letters.take(MAGIC.len()).eq(MAGIC.as_bytes()) {
            read_lines(Lines::new(source)?)
        } else {
            recorded::read(source)
        }?;
        if workload.timed().is_empty() {
            return Err(Error::new(&name, Place::File, "there are no messages to time"));
        }
        Ok(workload)
    }

    /// Writes the workload file. A plain workload is written in version 1, which other engines' drivers read.
    pub fn write(&self, out: &mut impl Write) -> io::Result<()> {
        let Workload { name, rules, symbols, peak_orders, untimed, messages, fills } = self;
        if self.is_plain() {
            writeln!(out, "{MAGIC},1")?;
        } else {
            let settings = rules.settings.iter().map(|(parameter, value)| format!(",{parameter}={value}"));
            writeln!(out, "{MAGIC},2\nrules,{}{}", rules.preset, settings.collect::<String>())?;
        }
        writeln!(out, "{name},{symbols},{peak_orders},{untimed},{},{}", messages.len(), fills.len())?;
        let mut fills = fills.iter().peekable();
        for (index, message) in messages.iter().enumerate() {
            let Message { time, kind, symbol, id, other, side, qty, price, participant } = *message;
            let kind = KINDS[kind as usize].0;
            let side = if side == Side::Buy { 'B' } else { 'S' };
            writeln!(out, "{kind},{},{symbol},{id},{other},{side},{qty},{},{participant}", time.0, price.0)?;
            while let Some(Fill { maker, taker, qty, price, .. }) =
                fills.next_if(|fill| fill.message == index)
            {
                writeln!(out, "T,{maker},{taker},{qty},{}", price.0)?;
            }
        }
        out.flush()
    }
}

fn read_lines(mut lines: Lines) -> Result<Workload, Error> {
    let mut parser = Parser::default();
    while let Some(line) = lines.next_line()? {
        let fields: Vec<_> = line.text.split(',').map(str::trim).collect();
        parser.take(&fields).map_err(|cause| lines.error(cause))?;
    }
    let Parser { workload, counts, .. } = parser;
    let found = (workload.messages.len(), workload.fills.len());
    if counts != Some(found) || workload.untimed > found.0 {
        let cause = format!(
            "the file ends after {} messages and {} trades, not as its header says",
            found.0, found.1
        );
        return Err(lines.error(cause));
    }
    Ok(workload)
}

#[derive(Default)]
struct Parser {
    workload: Workload,
    version: Option<u8>,
    has_rules: bool,
    /// The messages and trades that the header promises.
    counts: Option<(usize, usize)>,
}

impl Parser {
    fn take(&mut self, fields: &[&str]) -> Result<(), String> {
        let workload = &mut self.workload;
        match *fields {
            [""] => {}
            [MAGIC, version @ ("1" | "2")] if self.version.is_none() => self.version = Some(number(version)?),
            _ if self.version.is_none() => return Err(format!("only versions 1 and 2 of {MAGIC} are read")),
            _ if self.version == Some(2) && !self.has_rules => {
                workload.rules = rules(fields)?;
                self.has_rules = true;
            }
            [name, symbols, peak_orders, untimed, messages, trades] if self.counts.is_none() => {
                workload.name = name.to_owned();
                workload.symbols = number(symbols)?;
                workload.peak_orders = number(peak_orders)?;
                workload.untimed = number(untimed)?;
                self.counts = Some((number(messages)?, number(trades)?));
            }
            _ if self.counts.is_none() => return Err("expected a header of six fields".into()),
            _ if workload.messages.len().max(workload.fills.len())
                > workload.untimed.min(MAX_MESSAGES) + MAX_MESSAGES =>
            {
                return Err(format!("a workload holds at most {MAX_MESSAGES} timed messages"));
            }
            ["T", maker, taker, qty, price] => workload.fills.push(Fill {
                message: workload.messages.len().checked_sub(1).ok_or("a trade comes before any message")?,
                maker: number(maker)?,
                taker: number(taker)?,
                qty: Qty(number(qty)?),
                price: Price(number(price)?),
            }),
            _ => {
                let message = message(fields)?;
                if self.version == Some(1) && !message.kind.is_plain() {
                    return Err(format!("{:?} is not a kind of message in version 1", fields[0]));
                }
                if message.symbol.0 >= workload.symbols {
                    return Err(format!("symbol {} is beyond those that the header counts", message.symbol));
                }
                if workload.messages.last().is_some_and(|last| last.time > message.time) {
                    return Err("the time goes back".into());
                }
                workload.messages.push(message);
            }
        }
        Ok(())
    }
}

fn rules(fields: &[&str]) -> Result<Rules, String> {
    let ["rules", preset, ref settings @ ..] = *fields else {
        return Err("expected the word \"rules\" and a rulebook".into());
    };
    let mut rules = Rules { preset: preset.to_owned(), settings: Vec::new() };
    for setting in settings {
        let (parameter, value) = setting.split_once('=').ok_or("expected a setting as NAME=VALUE")?;
        rules.settings.push((parameter.to_owned(), value.to_owned()));
    }
    rules.rulebook().map_err(|error| error.to_string())?;
    Ok(rules)
}

fn message(fields: &[&str]) -> Result<Message, String> {
    let [kind, time, symbol, id, other, side, qty, price, participant] = *fields else {
        return Err("expected a message of nine fields, or a trade of five".into());
    };
    let known = KINDS.iter().find(|(letter, _)| *letter == kind);
    Ok(Message {
        time: Time(number(time)?),
        kind: known.ok_or_else(|| format!("\"{}\" is not a kind of message", excerpt(kind)))?.1,
        symbol: SymbolId(number(symbol)?),
        id: number(id)?,
        other: number(other)?,
        side: match side {
            "B" => Side::Buy,
            "S" => Side::Sell,
            _ => return Err(format!("\"{}\" is not a side, B or S", excerpt(side))),
        },
        qty: Qty(number(qty)?),
        price: Price(number(price)?),
        participant: number(participant)?,
    })
}

fn number<T: FromStr>(text: &str) -> Result<T, String> {
    text.parse().map_err(|_| format!("\"{}\" is not a whole number in its field's range", excerpt(text)))
}
