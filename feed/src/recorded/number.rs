//! Numbers and times as spreadsheets and scripts write them.

use std::borrow::Cow;

use buttonwood_core::{Price, Time};

const SECOND_NS: u64 = 1_000_000_000;
const HALF_DAY_NS: u64 = 43_200 * SECOND_NS;
pub(super) const DAY_NS: u64 = 2 * HALF_DAY_NS;
/// Two days, which is far below any Unix time.
const MAX_SECONDS: u64 = 2 * 86_400;

fn digits(text: &str) -> Option<u64> {
    text.parse().ok().filter(|_| !text.starts_with('+'))
}

/// `text` without its exponent, as in NumPy's `5.853300e+06`. One that stands for digits not given stays,
/// to be refused: a spreadsheet's `1.61E+07` has lost them.
pub(super) fn without_exponent(text: &str) -> Cow<'_, str> {
    let expanded = || {
        let (mantissa, exponent) = text.split_at(text.bytes().position(|byte| matches!(byte, b'e' | b'E'))?);
        let exponent: i8 = exponent[1..].parse().ok()?;
        let (sign, mantissa) = mantissa.split_at(usize::from(mantissa.starts_with('-')));
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        let zeros = "0".repeat(exponent.min(0).unsigned_abs().into());
        let all = format!("{zeros}{whole}{fraction}");
        let (whole, fraction) = all.split_at_checked(whole.len() + exponent.max(0) as usize)?;
        let plain = format!("{sign}{whole}.{}", fraction.trim_end_matches('0'));
        Some(plain.trim_end_matches('.').to_owned())
    };
    expanded().map_or(text.into(), Cow::Owned)
}

/// A whole number, which a spreadsheet may have written as `+1` or `100.0`.
pub(super) fn integer(text: &str) -> Option<u64> {
    text.parse().ok().or_else(|| {
        let text = without_exponent(text);
        let (whole, zeros) = text.split_once(['.', ',']).unwrap_or((&text, ""));
        // Three zeros may be a thousand.
        (zeros.len() != 3 && zeros.bytes().all(|byte| byte == b'0')).then(|| whole.parse().ok())?
    })
}

/// Dollars with at most four decimals, apart from the noise of a float, as in `20.049999999999997`.
pub(super) fn dollars(text: &str) -> Option<Price> {
    text.parse().ok().or_else(|| {
        let (kept, noise) = text.split_at_checked(text.find('.')? + 5)?;
        let carry = ["00000", "99999"].iter().position(|run| noise.starts_with(run))?;
        let units = kept.parse::<Price>().ok()?.0.checked_add(carry as u32)?;
        noise.bytes().all(|byte| byte.is_ascii_digit()).then_some(Price(units))
    })
}

/// Seconds after midnight, or `HH:MM:SS` on a clock of 24 or 12 hours.
pub(super) fn time_of_day(text: &str) -> Option<Time> {
    let (clock, half) = text.split_at_checked(text.len().saturating_sub(2))?;
    let Some(half) = ["am", "pm"].iter().position(|name| name.eq_ignore_ascii_case(half)) else {
        return from_midnight(text);
    };
    let Time(ns) = from_midnight(clock.trim_end()).filter(|_| clock.contains(':'))?;
    (ns < Time::hms(13, 0, 0).0).then_some(Time(ns % HALF_DAY_NS + half as u64 * HALF_DAY_NS))
}

/// Digits below a nanosecond, which floats leave, are dropped.
fn from_midnight(text: &str) -> Option<Time> {
    let (whole, fraction) = text.split_once(['.', ',']).unwrap_or((text, "0"));
    let (kept, dropped) = fraction.split_at_checked(fraction.len().min(9))?;
    let nanoseconds = digits(kept)? * 10u64.pow(9 - kept.len() as u32);
    let whole = match digits(whole) {
        Some(seconds) => (seconds < MAX_SECONDS).then(|| Time(seconds * SECOND_NS))?,
        // `30:00.5` is minutes and seconds, all that a spreadsheet left of the time.
        None if whole != text && whole.matches(':').count() < 2 => return None,
        None => whole.parse().ok()?,
    };
    dropped.bytes().all(|byte| byte.is_ascii_digit()).then_some(Time(whole.0 + nanoseconds))
}

/// Nanoseconds since 1970, from a Unix time of 2001 to 2096. Its length tells whether it counts seconds,
/// milliseconds, microseconds or nanoseconds.
pub(super) fn unix_ns(text: &str) -> Option<u64> {
    let (whole, fraction) = text.split_once(['.', ',']).unwrap_or((text, ""));
    let is_unix = matches!(whole.len(), 10 | 13 | 16 | 19)
        && whole.starts_with(['1', '2', '3'])
        && fraction.bytes().all(|byte| byte.is_ascii_digit());
    is_unix.then(|| digits(format!("{whole}{fraction:0<9}").get(..19)?))?
}

/// Splits `2012-06-21T09:30:00-04:00` into its date and its time as written.
pub(super) fn split_date(text: &str) -> (&str, &str) {
    match text.find(':').and_then(|colon| text[..colon].rfind(['T', 't', ' '])) {
        Some(at) => {
            (text[..at].trim_end(), text[at + 1..].split(['Z', 'z', '+', '-']).next().unwrap_or("").trim())
        }
        None => ("", text),
    }
}
