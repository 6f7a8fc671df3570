//! Reading FIX's numbers and times.

use jiff::civil::DateTime;
use jiff::tz::Offset;
use rust_decimal::Decimal;

/// Digits only; leading zeros are allowed. Less than 2^63, so that callers can add to it.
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
    let (whole, fraction) = bytes.split_at_checked("YYYYMMDD-HH:MM:SS".len())?;
    if [whole[8], whole[11], whole[14]] != *b"-::" {
        return None;
    }
    let nanosecond = match fraction {
        [] => 0,
        [b'.', digits @ ..] if digits.len() <= 12 => {
            integer(digits)? * 10_u64.pow(12 - digits.len() as u32) / 1000
        }
        _ => return None,
    };
    let pair = |at: usize| integer(&whole[at..at + 2]).map(|value| value as i8);
    let second = pair(15).map(|second| if second == 60 { 59 } else { second })?;
    let year = integer(&whole[..4])? as i16;
    let civil =
        DateTime::new(year, pair(4)?, pair(6)?, pair(9)?, pair(12)?, second, nanosecond as i32).ok()?;
    let time = Offset::UTC.to_timestamp(civil).map_or(i128::MAX, |time| time.as_nanosecond());
    Some(time.clamp(i64::MIN.into(), i64::MAX.into()) as i64)
}
