//! Parses `expect` lines into a canonical text, which is later compared with the same text for what happened.

use std::collections::BTreeMap;
use std::fmt;

use buttonwood_core::{Lot, Price, Side};

use super::words::{self, Fault, Words};

#[derive(Clone, Copy)]
pub(super) enum Subject {
    Fills,
    Prints,
    Routed,
    Cancelled,
    Rejected,
    Elected,
    Trial,
    Imbalance,
    Seen(Side),
    Position,
    Quote,
    Depth(Side),
    Auto,
    Lrp,
    Momentum,
    Bands,
    Phase,
    Live,
}

/// How the words after the subject are written.
#[derive(Clone, Copy)]
enum Form {
    /// `NAME=LOT ...`, summed by name and price.
    NamedLots,
    /// `NAME=QTY ...`, summed by name.
    NamedSizes,
    Lots,
    Names,
    /// Two lots, each of which may be `-`.
    Quote,
    Range,
    Number,
    OneOf(&'static [&'static str]),
}

const SUBJECTS: &[(&str, (Subject, Form))] = &[
    ("fills", (Subject::Fills, Form::NamedLots)),
    ("prints", (Subject::Prints, Form::Lots)),
    ("routed", (Subject::Routed, Form::NamedLots)),
    ("cancelled", (Subject::Cancelled, Form::NamedSizes)),
    ("rejected", (Subject::Rejected, Form::Names)),
    ("elected", (Subject::Elected, Form::NamedSizes)),
    ("trial", (Subject::Trial, Form::NamedSizes)),
    ("imbalance", (Subject::Imbalance, Form::NamedSizes)),
    ("seen-bids", (Subject::Seen(Side::Buy), Form::NamedLots)),
    ("seen-offers", (Subject::Seen(Side::Sell), Form::NamedLots)),
    ("position", (Subject::Position, Form::Number)),
    ("quote", (Subject::Quote, Form::Quote)),
    ("bids", (Subject::Depth(Side::Buy), Form::Lots)),
    ("offers", (Subject::Depth(Side::Sell), Form::Lots)),
    ("auto", (Subject::Auto, Form::OneOf(&["on", "off", "buy", "sell"]))),
    ("lrp", (Subject::Lrp, Form::Range)),
    ("momentum", (Subject::Momentum, Form::Range)),
    ("bands", (Subject::Bands, Form::Range)),
    ("phase", (Subject::Phase, Form::OneOf(&["closed", "preopen", "open", "halted", "paused"]))),
    ("live", (Subject::Live, Form::NamedSizes)),
];

pub(super) struct Expectation {
    name: String,
    pub(super) subject: Subject,
    pub(super) wanted: Vec<String>,
}

impl fmt::Display for Expectation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.phrase(&self.wanted))
    }
}

impl Expectation {
    pub(super) fn read(words: &mut Words) -> Result<Expectation, Fault> {
        let name = words.need("what to expect, such as fills or quote")?;
        let (subject, form) = words::choose(name, SUBJECTS)?;
        let values: Vec<_> = words.collect();
        let wanted = form.read(&values)?;
        Ok(Expectation { name: name.to_ascii_lowercase(), subject, wanted })
    }

    pub(super) fn phrase(&self, values: &[String]) -> String {
        format!("{} {}", self.name, if values.is_empty() { "none".into() } else { values.join(" ") })
    }
}

impl Form {
    fn read(self, values: &[&str]) -> Result<Vec<String>, Fault> {
        match (self, values) {
            (Form::Quote, [bid, offer]) => [bid, offer].into_iter().map(|word| read_quoted(word)).collect(),
            (Form::Quote, _) => Err("a quote is two lots, such as 500@20.05 -".into()),
            (Form::OneOf(choices), [word]) if choices.contains(&word.to_ascii_lowercase().as_str()) => {
                Ok(vec![word.to_ascii_lowercase()])
            }
            (Form::OneOf(choices), _) => Err(format!("this expectation takes one of {}", choices.join(", "))),
            (Form::Number, [word]) => Ok(vec![words::number::<i64>(word)?.to_string()]),
            (Form::Number, _) => Err("this expectation takes one number".into()),
            (_, []) => Err("the line lacks what it expects: for nothing, write none".into()),
            (_, [word]) if word.eq_ignore_ascii_case("none") => Ok(Vec::new()),
            (Form::Range, [low, high]) => Ok(ends(Some([words::parsed(low)?, words::parsed(high)?]))),
            (Form::Range, _) => Err("a range is two prices, such as 19.95 20.15, or none".into()),
            (Form::Lots, _) => {
                values.iter().map(|word| read_lot(word).map(|(n, at)| format!("{n}{at}"))).collect()
            }
            (Form::Names, _) => Ok(values.iter().map(|word| word.to_string()).collect()),
            (Form::NamedLots, _) => read_sums(values, read_lot),
            (Form::NamedSizes, _) => read_sums(values, |word| Ok((words::number(word)?, String::new()))),
        }
    }
}

fn read_sums(values: &[&str], read: fn(&str) -> Result<(u64, String), Fault>) -> Result<Vec<String>, Fault> {
    let mut sums = Sums::default();
    for value in values {
        let (name, amount) = words::setting(value)?;
        let (qty, suffix) = read(amount)?;
        sums.add(name, qty, suffix);
    }
    Ok(sums.values().collect())
}

/// A lot's shares, and the rest of its canonical text.
fn read_lot(word: &str) -> Result<(u64, String), Fault> {
    let (qty, price) = words::split_lot(word)?;
    let price = if price.eq_ignore_ascii_case("market") { None } else { Some(words::parsed(price)?) };
    Ok((words::number(qty)?, at(price)))
}

fn read_quoted(word: &str) -> Result<String, Fault> {
    if word == "-" { Ok(word.into()) } else { read_lot(word).map(|(qty, at)| format!("{qty}{at}")) }
}

/// Shares by name and by what follows them.
#[derive(Default)]
pub(super) struct Sums(BTreeMap<(String, String), u128>);

impl Sums {
    pub(super) fn add(&mut self, name: &str, qty: u64, suffix: String) {
        *self.0.entry((name.into(), suffix)).or_default() += u128::from(qty);
    }

    pub(super) fn values(self) -> impl Iterator<Item = String> {
        self.0.into_iter().map(|((name, suffix), qty)| format!("{name}={qty}{suffix}"))
    }
}

pub(super) fn at(price: Option<Price>) -> String {
    price.map_or("@market".into(), |price| format!("@{price}"))
}

pub(super) fn quoted(lot: Option<Lot>) -> String {
    lot.map_or("-".into(), |lot| format!("{}@{}", lot.qty, lot.price))
}

pub(super) fn automatic(buy: bool, sell: bool) -> &'static str {
    match (buy, sell) {
        (true, true) => "on",
        (false, false) => "off",
        (true, false) => "buy",
        (false, true) => "sell",
    }
}

pub(super) fn ends(range: Option<[Price; 2]>) -> Vec<String> {
    range.iter().flatten().map(Price::to_string).collect()
}
