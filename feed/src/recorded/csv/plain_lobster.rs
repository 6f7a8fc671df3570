//! The fast path for rows that are exactly as LOBSTER writes them.
//!
//! It reads the bytes in place, eight digits at a time. It gives up on any row that is not plain and valid,
//! and the general reader then takes that row, so this file has no errors of its own.

use buttonwood_core::{Price, Qty, Side, Time};

use super::times::{MAX_SECONDS, SECOND_NS};
use crate::recorded::message::{Kind, Message};

/// Enough bytes for the longest row that is read here, and for reading past its last field.
const WINDOW: usize = 128;
const POWERS_OF_TEN: [u64; 10] =
    [1, 10, 100, 1_000, 10_000, 100_000, 1_000_000, 10_000_000, 100_000_000, 1_000_000_000];

struct Cursor<'a> {
    bytes: &'a [u8; WINDOW],
    at: usize,
}

impl Cursor<'_> {
    /// Consumes up to eight digits, and gives their value and their count.
    #[inline(always)]
    fn eight_digits(&mut self) -> Option<(u64, usize)> {
        const ONES: u64 = u64::MAX / 0xFF;
        let word = u64::from_le_bytes(*self.bytes.get(self.at..)?.first_chunk()?) ^ (ONES * 0x30);
        // Each digit is now a byte from 0 to 9. Adding 0x76 sets the top bit of any larger byte.
        let len = ((word.wrapping_add(ONES * 0x76) | word) & (ONES * 0x80)).trailing_zeros() as usize / 8;
        self.at += len;
        // The shift drops what follows the digits. Neighbours then merge into pairs, fours and one number.
        let digits = word.unbounded_shl(64 - 8 * len as u32);
        let pairs = (digits.wrapping_mul(10 << 8 | 1) >> 8) & 0x00FF_00FF_00FF_00FF;
        let fours = (pairs.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_FFFF_0000_FFFF;
        Some((fours.wrapping_mul(10_000 << 32 | 1) >> 32, len))
    }

    /// Consumes 1 to 16 digits, and gives their value and their count.
    #[inline(always)]
    fn digits(&mut self) -> Option<(u64, usize)> {
        let (high, high_len) = self.eight_digits()?;
        if high_len < 8 {
            return (high_len > 0).then_some((high, high_len));
        }
        let (low, low_len) = self.eight_digits()?;
        Some((high * POWERS_OF_TEN[low_len] + low, high_len + low_len))
    }

    /// Consumes `byte` if it comes next, and says whether it did.
    #[inline(always)]
    fn skip(&mut self, byte: u8) -> bool {
        let is_next = self.bytes.get(self.at) == Some(&byte);
        self.at += usize::from(is_next);
        is_next
    }

    #[inline(always)]
    fn expect(&mut self, byte: u8) -> Option<()> {
        (self.bytes.get(self.at) == Some(&byte)).then(|| self.at += 1)
    }

    #[inline(always)]
    fn field(&mut self) -> Option<u64> {
        let (value, _) = self.digits()?;
        self.expect(b',').map(|()| value)
    }
}

/// Reads the row at the start of `bytes`, if its time is not before `earliest`. Gives it with its length.
#[inline(always)]
pub(super) fn parse(bytes: &[u8], earliest: Time) -> Option<(Message, usize)> {
    let mut row = Cursor { bytes: bytes.first_chunk()?, at: 0 };
    let (seconds, _) = row.digits().filter(|(seconds, _)| *seconds < MAX_SECONDS)?;
    row.expect(b'.')?;
    let (fraction, decimals) = row.digits()?;
    let time = Time(seconds * SECOND_NS + fraction * POWERS_OF_TEN[9_usize.checked_sub(decimals)?]);
    row.expect(b',')?;
    let &[event, b','] = row.bytes.get(row.at..)?.first_chunk()? else { return None };
    row.at += 2;
    let key = row.field()?.into();
    let qty = Qty(row.field()?.try_into().ok()?);
    let price = Price(row.field()?.try_into().ok()?);
    let side = if row.skip(b'-') { Side::Sell } else { Side::Buy };
    row.expect(b'1')?;
    row.skip(b'\r');
    row.expect(b'\n')?;
    let kind = match event {
        b'1' => Kind::Add { key, ticker: None, side, qty, price },
        b'2' => Kind::Reduce { key, by: qty },
        b'3' => Kind::Delete { key },
        b'4' => Kind::Execute { key, qty, in_auction: false },
        b'5' => Kind::HiddenExecution { ticker: None, qty, price, side: Some(side) },
        _ => return None,
    };
    (time >= earliest).then_some((Message { time, kind }, row.at))
}
