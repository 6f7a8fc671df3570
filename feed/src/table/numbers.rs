//! Reads whole numbers and prices as spreadsheets and scripts write them.

use std::borrow::Cow;
use std::cell::Cell;

use buttonwood_core::Price;

use crate::warnings::counted;

const UNITS_PER_DOLLAR: f64 = 10_000.0;
const THOUSANDS_MARKS: [char; 7] = [',', '.', ' ', '\u{a0}', '\u{202f}', '_', '\''];

/// Writes out a number that has an exponent, such as NumPy's `5.853300e+06` or R's `2e+05`. Any other text
/// comes back unchanged.
pub(crate) fn without_exponent(text: &str) -> Cow<'_, str> {
    expand_exponent(text).map_or(text.into(), |(plain, _)| plain.into())
}

/// Also says whether digits may have been lost. R and Python write a lower-case `e` and keep every digit
/// that matters. A spreadsheet writes a capital, and rounds to fit its column, as in `1.61E+07`.
fn expand_exponent(text: &str) -> Option<(String, bool)> {
    let (mantissa, exponent) = text.split_at(text.bytes().position(|byte| matches!(byte, b'e' | b'E'))?);
    let power: i8 = exponent[1..].parse().ok()?;
    let (sign, mantissa) = mantissa.split_at(usize::from(mantissa.starts_with('-')));
    let (whole, fraction) = mantissa.split_once(['.', ',']).unwrap_or((mantissa, ""));
    if whole.is_empty() || !whole.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let shift = power.max(0) as usize;
    let is_rounded = fraction.len() < shift && exponent.starts_with('E');
    let leading_zeros = "0".repeat(power.min(0).unsigned_abs().into());
    let digits = format!("{leading_zeros}{whole}{fraction:0<shift$}");
    let (whole, fraction) = digits.split_at(whole.len() + shift);
    let plain = format!("{sign}{whole}.{}", fraction.trim_end_matches('0'));
    Some((plain.trim_end_matches('.').to_owned(), is_rounded))
}

/// Joins digits that one mark splits into groups of three, as in `1,500,000`.
fn without_thousands(text: &str) -> Option<String> {
    let mark = text.chars().find(|c| !c.is_ascii_digit()).filter(|mark| THOUSANDS_MARKS.contains(mark))?;
    let (first, rest) = text.split_once(mark)?;
    let is_group = |group: &str| group.len() == 3 && group.bytes().all(|byte| byte.is_ascii_digit());
    let is_grouped =
        (1..=3).contains(&first.len()) && !first.starts_with('0') && rest.split(mark).all(is_group);
    is_grouped.then(|| text.replace(mark, ""))
}

/// Reads digits with up to four decimals after a point, which is how nearly every price is written.
#[inline]
fn plain_dollars(text: &[u8]) -> Option<(Price, bool)> {
    let point = text.iter().position(|byte| *byte == b'.');
    let decimals = point.map_or(0, |point| text.len() - point - 1);
    if !(1..=11).contains(&text.len()) || decimals > 4 || !text[0].is_ascii_digit() {
        return None;
    }
    let mut units = 0_u64;
    for (_, byte) in text.iter().enumerate().filter(|(at, _)| Some(*at) != point) {
        units = units * 10 + u64::from(byte.is_ascii_digit().then(|| byte - b'0')?);
    }
    let units = units * [10_000, 1_000, 100, 10, 1][decimals];
    Some((Price(units.try_into().ok()?), point.is_some()))
}

/// Reads the numbers of one file, and counts the values that needed a guess.
#[derive(Debug, Default)]
pub(crate) struct Numbers {
    /// Whether the file's delimiter suggests that a comma in a number may be a decimal mark.
    may_have_decimal_commas: bool,
    /// The decimal mark of the file's prices, once one has shown it.
    decimal_mark: Cell<Option<char>>,
    float_noise: Cell<u64>,
    rounded_exponents: Cell<u64>,
}

impl Numbers {
    pub(crate) fn new(may_have_decimal_commas: bool) -> Self {
        Self { may_have_decimal_commas, ..Self::default() }
    }

    /// Reads a whole number, such as `100`, `+1`, `712000.00`, `2e+05` or `1,500,000`.
    #[inline]
    pub(crate) fn whole(&self, text: &str) -> Option<u64> {
        text.parse().ok().or_else(|| self.irregular_whole(&self.expand(text)))
    }

    /// Reads a whole number that names something, so that no digit of it may have been rounded away.
    pub(crate) fn exact_whole(&self, text: &str) -> Option<u64> {
        text.parse().ok().or_else(|| match expand_exponent(text) {
            Some((_, true)) => None,
            Some((plain, false)) => plain.parse().ok(),
            None => self.irregular_whole(text),
        })
    }

    /// Reads a price in dollars. It fails with a description of what it expected.
    #[inline]
    pub(crate) fn dollars(&self, text: &str) -> Result<Price, &'static str> {
        match plain_dollars(text.as_bytes()) {
            Some((price, false)) => Ok(price),
            Some((price, true)) if self.decimal_mark.get() == Some('.') => Ok(price),
            _ => self.irregular_dollars(text),
        }
    }

    pub(crate) fn warnings(&self) -> impl Iterator<Item = String> {
        counted([
            (
                "numbers that had a float's noise in their last digits, and were rounded",
                self.float_noise.get(),
            ),
            (
                "numbers such as 1.61E+07, whose last digits a spreadsheet may have dropped",
                self.rounded_exponents.get(),
            ),
        ])
    }

    fn expand<'a>(&self, text: &'a str) -> Cow<'a, str> {
        let Some((plain, is_rounded)) = expand_exponent(text) else { return text.into() };
        self.rounded_exponents.update(|count| count + u64::from(is_rounded));
        plain.into()
    }

    fn irregular_whole(&self, text: &str) -> Option<u64> {
        if let Some(digits) = without_thousands(text) {
            // With only one group, as in `1.000`, the mark could be a decimal mark.
            let comma_is_decimal =
                self.decimal_mark.get().map_or(self.may_have_decimal_commas, |mark| mark == ',');
            let is_ambiguous =
                digits.len() <= 6 && (text.contains('.') || text.contains(',') && comma_is_decimal);
            return digits.parse().ok().filter(|_| !is_ambiguous);
        }
        let (whole, fraction) = text.rsplit_once(['.', ',']).unwrap_or((text, ""));
        let whole: u64 = without_thousands(whole).as_deref().unwrap_or(whole).parse().ok()?;
        if fraction.bytes().all(|byte| byte == b'0') {
            return Some(whole);
        }
        let carry = ["00000", "99999"].iter().position(|run| fraction.starts_with(run))?;
        self.float_noise.update(|count| count + 1);
        whole.checked_add(carry as u64).filter(|_| fraction.bytes().all(|byte| byte.is_ascii_digit()))
    }

    fn irregular_dollars(&self, text: &str) -> Result<Price, &'static str> {
        const EXPECTED: &str = "dollars with at most four decimals, such as 20.05";
        let text =
            text.trim_start_matches("US").trim_matches('$').trim_start_matches("USD").trim_end_matches("USD");
        let text = text.trim().trim_start_matches('+');
        let mark = text.chars().rfind(|c| matches!(c, '.' | ','));
        let text = self.expand(text);
        let (whole, fraction) = text.rsplit_once(['.', ',']).unwrap_or((&text, ""));
        match (self.decimal_mark.get(), mark) {
            (Some('.'), Some(',')) => return Err("dollars with '.' as the decimal mark"),
            (Some(','), Some('.')) => return Err("dollars with ',' as the decimal mark"),
            (None, Some(',')) if without_thousands(&text).is_some() => {
                return Err("a decimal point, since this comma may mark thousands");
            }
            (known, mark) => self.decimal_mark.set(known.or(mark)),
        }
        let whole = without_thousands(whole).unwrap_or_else(|| whole.to_owned());
        if text.is_empty() || !whole.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit()) {
            return Err(EXPECTED);
        }
        let fraction = fraction.trim_end_matches('0');
        let plain = format!("0{whole}.{fraction}0");
        if fraction.len() <= 4 {
            return plain.parse().map_err(|_| EXPECTED);
        }
        let price =
            plain.parse().ok().and_then(price_behind_float).filter(|_| fraction.len() > 5 || whole.len() > 2);
        self.float_noise.update(|count| count + 1);
        price.ok_or(EXPECTED)
    }
}

/// Gives the price, in cents if possible, that a 32-bit or 64-bit float would have turned into `dollars`.
fn price_behind_float(dollars: f64) -> Option<Price> {
    [100.0, UNITS_PER_DOLLAR].into_iter().find_map(|steps_per_dollar| {
        let price = (dollars * steps_per_dollar).round() / steps_per_dollar;
        let is_noise = price as f32 == dollars as f32 || (price - dollars).abs() < 1e-9;
        u32::try_from((price * UNITS_PER_DOLLAR).round() as u64).ok().filter(|_| is_noise).map(Price)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn whole_numbers_are_read_in_each_spelling() {
        for text in [
            "712000",
            "+712000",
            "712000.00",
            "712000.000",
            "7.12e+05",
            "7.12E+05",
            "712,000",
            "712 000",
            "711999.9999999999",
            "712,000.0",
        ] {
            assert_eq!(Numbers::new(false).whole(text), Some(712_000), "{text}");
        }
        for text in ["712.000", "712,000", "1.5", "-1", "", "1e", "7,12,000"] {
            assert_eq!(Numbers::new(true).whole(text), None, "{text}");
        }
        assert_eq!(Numbers::new(false).exact_whole("1e+05"), Some(100_000));
        assert_eq!(Numbers::new(false).exact_whole("1.61E+07"), None);
    }

    #[test]
    fn prices_are_read_in_each_spelling() {
        for text in [
            "1020.05",
            "$1,020.05",
            "1.020,05",
            "1020,05 $",
            "1020.050000000",
            "1020.0499877929688",
            "1020.0499999999999",
            "1.02005e3",
        ] {
            assert_eq!(Numbers::new(false).dollars(text), Ok(Price::cents(102_005)), "{text}");
        }
        for text in ["1,250", "20.00001", "20.123456", "-1", "", "$", "1.2.3", "999999"] {
            assert!(Numbers::new(false).dollars(text).is_err(), "{text}");
        }
    }
}
