//! Reading FIX's numbers and times.

use jiff::civil::Date;
use rust_decimal::Decimal;

const EPOCH: Date = Date::constant(1970, 1, 1);

/// Digits only; leading zeros are allowed. Less than 2^63, so that callers can add to it.
#[inline]
pub(crate) fn integer(bytes: &[u8]) -> Option<u64> {
    let value = bytes.iter().try_fold(0_i64, |value, &byte| {
        value.checked_mul(10)?.checked_add(byte.is_ascii_digit().then(|| byte - b'0')?.into())
    })?;
    (!bytes.is_empty()).then_some(value as u64)
}

/// Digits with an optional minus sign and point: FIX has no plus sign, exponent or separator.
pub(crate) fn decimal(bytes: &[u8]) -> Option<Decimal> {
    let unsigned = bytes.strip_prefix(b"-").unwrap_or(bytes);
    if !unsigned.iter().all(|byte| byte.is_ascii_digit() || *byte == b'.') {
        return None;
    }
    Decimal::from_str_exact(str::from_utf8(bytes).ok()?).ok()
}

/// `YYYYMMDD-HH:MM:SS` with up to twelve decimals, as nanoseconds since 1970, held within `i64`.
pub(crate) fn timestamp(bytes: &[u8]) -> Option<i64> {
    let (whole, fraction) = bytes.split_first_chunk::<17>()?;
    let is_formed =
        |(byte, form): (&u8, &u8)| if *form == b'0' { byte.is_ascii_digit() } else { byte == form };
    if !whole.iter().zip(b"00000000-00:00:00").all(is_formed) {
        return None;
    }
    let nanosecond = match fraction {
        [] => 0,
        [b'.', digits @ ..] if digits.len() <= 12 => {
            integer(digits)? * 10_u64.pow(12 - digits.len() as u32) / 1000
        }
        _ => return None,
    };
    let pair = |at: usize| ((whole[at] - b'0') * 10 + (whole[at + 1] - b'0')) as i8;
    let date = Date::new(i16::from(pair(0)) * 100 + i16::from(pair(2)), pair(4), pair(6)).ok()?;
    // The 60th second is a leap second.
    let [hour, minute, second @ ..=60] = [9, 12, 15].map(|at| i64::from(pair(at))) else { return None };
    let seconds = date.duration_since(EPOCH).as_secs() + (hour * 60 + minute) * 60 + second.min(59);
    (hour < 24 && minute < 60)
        .then(|| seconds.saturating_mul(1_000_000_000).saturating_add(nanosecond as i64))
}
