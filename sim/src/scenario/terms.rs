//! The options of an order.

use buttonwood_core::{
    Flags, Order, Owner, Participant, Percentage, Price, Qty, SelfTrade, Side, TimeInForce, excerpt,
};

use super::names::Names;
use super::words::{self, Fault, Words};

/// One option.
#[derive(Clone, Copy)]
pub(super) enum Term {
    Flag(Flags),
    /// `plus` or `minus`, with the side that may say it.
    Tick(Side),
    Life(TimeInForce),
    Percentage(Percentage),
    By(Participant),
    Account(Owner),
    Display(Qty),
    Stop(Price),
    /// The distance of a trailing stop.
    Trail(Price),
    Discretion(Price),
    Minimum(Qty),
    SelfTrade(SelfTrade),
}

const KEYWORDS: &[(&str, Term)] = &[
    ("day", Term::Life(TimeInForce::Day)),
    ("gtc", Term::Life(TimeInForce::GoodTillCancelled)),
    ("ioc", Term::Life(TimeInForce::Ioc)),
    ("nms-ioc", Term::Life(TimeInForce::NmsIoc)),
    ("fok", Term::Life(TimeInForce::Fok)),
    ("on-open", Term::Life(TimeInForce::OnOpen)),
    ("on-close", Term::Life(TimeInForce::OnClose)),
    ("closing-offset", Term::Life(TimeInForce::ClosingOffset)),
    ("plus", Term::Tick(Side::Sell)),
    ("minus", Term::Tick(Side::Buy)),
    ("cap-di", Term::Percentage(Percentage::CapDi)),
    ("nx", Term::Flag(Flags::NX)),
    ("auction", Term::Flag(Flags::AUCTION)),
    ("aon", Term::Flag(Flags::ALL_OR_NONE)),
    ("iso", Term::Flag(Flags::ISO)),
    ("its", Term::Flag(Flags::COMMITMENT)),
    ("post-only", Term::Flag(Flags::POST_ONLY)),
    ("do-not-ship", Term::Flag(Flags::DO_NOT_SHIP)),
    ("exempt", Term::Flag(Flags::SHORT_EXEMPT)),
    ("crowd", Term::Flag(Flags::CROWD)),
    ("excluded", Term::Flag(Flags::EXCLUDED)),
    ("g-order", Term::Flag(Flags::G_ORDER)),
    ("peg", Term::Flag(Flags::PEG)),
    ("midpoint", Term::Flag(Flags::MIDPOINT)),
    ("verbal", Term::Flag(Flags::VERBAL)),
    ("published", Term::Flag(Flags::PUBLISHED)),
    ("no-dealer-parity", Term::Flag(Flags::NO_DEALER_PARITY)),
];

type ReadSetting = fn(&str, &mut Names) -> Result<Term, Fault>;

const SETTINGS: &[(&str, ReadSetting)] = &[
    ("by", |value, names| participant(value, names).map(Term::By)),
    ("account", |value, names| names.add_account(value).map(Term::Account)),
    ("display", |value, _| words::qty(value).map(Term::Display)),
    ("stop", |value, _| words::price(value).map(Term::Stop)),
    ("trail", |value, _| words::price(value).map(Term::Trail)),
    ("discretion", |value, _| words::price(value).map(Term::Discretion)),
    ("min", |value, _| words::qty(value).map(Term::Minimum)),
    ("percent", |value, _| words::choose(value, PERCENTAGES).map(Term::Percentage)),
    ("self-trade", |value, _| words::choose(value, SELF_TRADES).map(Term::SelfTrade)),
];

const PERCENTAGES: &[(&str, Percentage)] = &[
    ("straight", Percentage::Straight),
    ("last-sale", Percentage::LastSale),
    ("cumulative", Percentage::Cumulative),
    ("ioc", Percentage::ImmediateOrCancel),
];

const SELF_TRADES: &[(&str, SelfTrade)] = &[
    ("allow", SelfTrade::Allow),
    ("cancel-incoming", SelfTrade::CancelIncoming),
    ("cancel-resting", SelfTrade::CancelResting),
    ("cancel-both", SelfTrade::CancelBoth),
    ("decrement", SelfTrade::Decrement),
];

const PARTICIPANTS: &[(&str, Participant)] =
    &[("book", Participant::Book), ("dmm", Participant::Dmm), ("specialist", Participant::Dmm)];

pub(super) fn participant(word: &str, names: &mut Names) -> Result<Participant, Fault> {
    match word.split_once(':') {
        Some((kind, name)) if kind.eq_ignore_ascii_case("broker") && !name.is_empty() => {
            names.add_broker(name).map(Participant::Broker)
        }
        _ => words::lookup(word, PARTICIPANTS).ok_or_else(|| {
            format!("'{word}' is not one of book, broker:NAME, dmm, specialist", word = excerpt(word))
        }),
    }
}

/// Gives `order` the options in `text`, such as `ioc display=100`. Accounts and brokers get their numbers from
/// `names`. An error says which word is wrong, and leaves the order as it was.
pub fn apply_options(order: &mut Order, text: &str, names: &mut Names) -> Result<(), String> {
    read(&mut Words::of(text), Some(order.side), names)?.into_iter().for_each(|term| term.apply(order));
    Ok(())
}

/// Reads the rest of a line as the options of an order, on `side` where that is known.
pub(super) fn read(words: &mut Words, side: Option<Side>, names: &mut Names) -> Result<Vec<Term>, Fault> {
    let mut terms: Vec<(&str, Term)> = Vec::new();
    for word in words {
        let term = read_one(word, names)?;
        if matches!((term, side), (Term::Tick(needed), Some(side)) if needed != side) {
            return Err(format!(
                "'{word}' does not fit this side: a buy is minus, and a sell is plus",
                word = excerpt(word)
            ));
        }
        if let Some((other, _)) = terms.iter().find(|(_, other)| term.excludes(other)) {
            return Err(format!(
                "an order cannot be both '{other}' and '{word}'",
                other = excerpt(other),
                word = excerpt(word)
            ));
        }
        terms.push((word, term));
    }
    Ok(terms.into_iter().map(|(_, term)| term).collect())
}

fn read_one(word: &str, names: &mut Names) -> Result<Term, Fault> {
    let unknown = || {
        let settings = words::listed(SETTINGS).replace(',', "=,");
        format!(
            "'{word}' is not an order option: one of {}, {settings}=",
            words::listed(KEYWORDS),
            word = excerpt(word)
        )
    };
    if !word.contains('=') {
        return words::lookup(word, KEYWORDS).ok_or_else(unknown);
    }
    let (name, value) = words::setting(word)?;
    words::lookup(name, SETTINGS).ok_or_else(unknown)?(value, names)
}

impl Term {
    fn excludes(&self, other: &Term) -> bool {
        match (self, other) {
            (Term::Flag(_), _) => false,
            (Term::Stop(_), Term::Trail(_)) | (Term::Trail(_), Term::Stop(_)) => true,
            _ => std::mem::discriminant(self) == std::mem::discriminant(other),
        }
    }

    pub(super) fn apply(self, order: &mut Order) {
        match self {
            Term::Flag(flag) => order.flags |= flag,
            Term::Tick(_) => order.flags |= Flags::TICK,
            Term::Life(life) => order.time_in_force = life,
            Term::Percentage(kind) => order.percentage = Some(kind),
            Term::By(participant) => order.participant = participant,
            Term::Account(owner) => order.owner = owner,
            Term::Display(qty) => order.display = Some(qty),
            Term::Stop(price) => order.stop = Some(price),
            Term::Trail(distance) => {
                order.stop = Some(distance);
                order.flags |= Flags::TRAILING;
            }
            Term::Discretion(range) => order.discretion = range,
            Term::Minimum(qty) => order.min_qty = qty,
            Term::SelfTrade(choice) => order.self_trade = choice,
        }
    }
}
