//! The words of a line, and the values that they spell.

use std::fmt::Display;
use std::str::{FromStr, SplitWhitespace};
use std::time::Duration;

use buttonwood_core::{Lot, Price, Qty, Side, excerpt};

use crate::span::parse_span;

/// Why a line cannot be read.
pub(super) type Fault = String;

pub(super) const SIDES: &[(&str, Side)] = &[("buy", Side::Buy), ("sell", Side::Sell)];
pub(super) const SWITCH: &[(&str, bool)] = &[("on", true), ("off", false)];

/// What is left of a line.
pub(super) struct Words<'a>(SplitWhitespace<'a>);

impl<'a> Iterator for Words<'a> {
    type Item = &'a str;

    fn next(&mut self) -> Option<&'a str> {
        self.0.next()
    }
}

impl<'a> Words<'a> {
    pub(super) fn of(text: &'a str) -> Self {
        Words(text.split_whitespace())
    }

    /// The next word, which the line must have.
    pub(super) fn need(&mut self, what: &str) -> Result<&'a str, Fault> {
        self.next().ok_or_else(|| format!("the line lacks {what}"))
    }

    /// Takes the next word if it is `keyword`.
    pub(super) fn accept(&mut self, keyword: &str) -> bool {
        let found = self.0.clone().next().is_some_and(|word| word.eq_ignore_ascii_case(keyword));
        if found {
            self.next();
        }
        found
    }

    pub(super) fn choose<T: Copy>(&mut self, choices: &[(&str, T)]) -> Result<T, Fault> {
        choose(self.need(&format!("one of {}", listed(choices)))?, choices)
    }

    pub(super) fn side(&mut self) -> Result<Side, Fault> {
        self.choose(SIDES)
    }

    pub(super) fn qty(&mut self) -> Result<Qty, Fault> {
        qty(self.need("a quantity")?)
    }

    /// `QTY@PRICE` or `QTY@market`.
    pub(super) fn order_lot(&mut self) -> Result<(Qty, Option<Price>), Fault> {
        let (shares, limit) = split_lot(self.need("a lot such as 100@20.05")?)?;
        let limit = if limit.eq_ignore_ascii_case("market") { None } else { Some(price(limit)?) };
        Ok((qty(shares)?, limit))
    }

    /// `QTY@PRICE`.
    pub(super) fn priced_lot(&mut self) -> Result<(Qty, Price), Fault> {
        let (qty, limit) = self.order_lot()?;
        Ok((qty, limit.ok_or("this lot needs a price, not 'market'")?))
    }

    /// `QTY@PRICE`, or `-`.
    pub(super) fn quoted_lot(&mut self) -> Result<Option<Lot>, Fault> {
        if self.accept("-") {
            return Ok(None);
        }
        self.priced_lot().map(|(qty, price)| Some(Lot { qty: qty.into(), price }))
    }

    /// `@PRICE`.
    pub(super) fn at_price(&mut self) -> Result<Price, Fault> {
        at_price(self.need("a price such as @20.05")?)
    }

    pub(super) fn end(mut self) -> Result<(), Fault> {
        self.next().map_or(Ok(()), |word| Err(format!("'{word}' is one word too many", word = excerpt(word))))
    }
}

/// The value of the keyword `word`, in any letter case.
pub(super) fn lookup<T: Copy>(word: &str, choices: &[(&str, T)]) -> Option<T> {
    choices.iter().find(|(keyword, _)| keyword.eq_ignore_ascii_case(word)).map(|(_, value)| *value)
}

pub(super) fn choose<T: Copy>(word: &str, choices: &[(&str, T)]) -> Result<T, Fault> {
    lookup(word, choices)
        .ok_or_else(|| format!("'{word}' is not one of {}", listed(choices), word = excerpt(word)))
}

pub(super) fn listed<T>(choices: &[(&str, T)]) -> String {
    choices.iter().map(|(keyword, _)| *keyword).collect::<Vec<_>>().join(", ")
}

/// `NAME=VALUE`.
pub(super) fn setting(word: &str) -> Result<(&str, &str), Fault> {
    let parts = word.split_once('=').filter(|(name, value)| !name.is_empty() && !value.is_empty());
    parts.ok_or_else(|| format!("'{word}' is not of the form name=value", word = excerpt(word)))
}

pub(super) fn split_lot(word: &str) -> Result<(&str, &str), Fault> {
    word.split_once('@')
        .ok_or_else(|| format!("'{word}' is not a lot such as 100@20.05", word = excerpt(word)))
}

/// A value whose own error says what is wrong.
pub(super) fn parsed<T: FromStr<Err: Display>>(word: &str) -> Result<T, Fault> {
    word.parse().map_err(|error: T::Err| error.to_string())
}

pub(super) fn number<T: FromStr>(word: &str) -> Result<T, Fault> {
    word.parse()
        .map_err(|_| format!("'{word}' is not a whole number, or is out of range", word = excerpt(word)))
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Any run of digits. One too large to hold becomes a size that every rulebook rejects.
pub(super) fn qty(word: &str) -> Result<Qty, Fault> {
    if !is_digits(word) {
        return Err(format!(
            "'{word}' is not a quantity: write digits only, such as 1500",
            word = excerpt(word)
        ));
    }
    Ok(Qty(word.parse().unwrap_or(u32::MAX)))
}

/// Any decimal. One too large or too fine to hold becomes a price that every rulebook rejects.
pub(super) fn price(word: &str) -> Result<Price, Fault> {
    if !is_digits(&word.replacen('.', "", 1)) {
        return Err(format!(
            "'{word}' is not a price: write digits and a point only, such as 20.05",
            word = excerpt(word)
        ));
    }
    Ok(word.parse().unwrap_or(Price(u32::MAX)))
}

/// A price that no order carries, so that no rejection could answer a bad one.
pub(super) fn valid_price(word: &str) -> Result<Price, Fault> {
    let price = Some(price(word)?).filter(|price| price.is_valid());
    price.ok_or_else(|| {
        format!(
            "'{word}' is not a price on a tick from {} to {}",
            Price::MIN,
            Price::MAX,
            word = excerpt(word)
        )
    })
}

pub(super) fn at_price(word: &str) -> Result<Price, Fault> {
    price(
        word.strip_prefix('@')
            .ok_or_else(|| format!("'{word}' is not a price such as @20.05", word = excerpt(word)))?,
    )
}

pub(super) fn span(word: &str) -> Result<Duration, Fault> {
    parse_span(word).map_err(|error| error.to_string())
}
