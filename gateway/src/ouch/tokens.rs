//! The tokens that each account has used today.
//!
//! Most clients count upwards, so tokens that differ only in their ending share one entry, with a bit for each.
//! A decimal counter puts a hundred tokens in an entry. Each random token takes an entry of its own.

use std::hash::BuildHasher;

use foldhash::HashMap;
use foldhash::fast::RandomState;
use serde::{Deserialize, Serialize};

use super::layout::Token;
use crate::accounts::{AccountId, PerAccount};
use crate::prefault;

/// The entries are spread over this many tables, so that none takes long to grow.
const TABLES: usize = 256;

/// An account, and a token with its ending masked.
type Stem = (u16, [u8; 14]);

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct UsedTokensState(Vec<(Stem, [u64; 2])>);

pub(crate) struct UsedTokens {
    tables: Vec<HashMap<Stem, [u64; 2]>>,
    spread: RandomState,
    pub(super) entries: PerAccount<u32>,
}

impl UsedTokens {
    /// Allocates memory now for `reserved` entries.
    pub(crate) fn new(accounts: usize, reserved: usize) -> Self {
        let table =
            |_| prefault::map(reserved / TABLES + 8, |number| ((0, Token::from_number(number).0), [0; 2]));
        Self {
            tables: (0..TABLES).map(table).collect(),
            spread: RandomState::default(),
            entries: PerAccount::new(accounts),
        }
    }

    #[inline]
    fn table(&self, stem: &Stem) -> usize {
        (self.spread.hash_one(stem) >> 32) as usize % TABLES
    }

    #[inline]
    pub(crate) fn contains(&self, account: u16, token: Token) -> bool {
        let Some((stem, ending)) = split(token) else { return false };
        let bits = self.tables[self.table(&(account, stem))].get(&(account, stem));
        bits.is_some_and(|bits| bits[ending / 64] >> (ending % 64) & 1 == 1)
    }

    /// A token that is not [`valid`](is_valid) is not remembered.
    #[inline]
    pub(crate) fn insert(&mut self, account: u16, token: Token) {
        if let Some((stem, ending)) = split(token) {
            self.bits((account, stem))[ending / 64] |= 1 << (ending % 64);
        }
    }

    #[inline]
    fn bits(&mut self, stem: Stem) -> &mut [u64; 2] {
        let table = self.table(&stem);
        self.tables[table].entry(stem).or_insert_with(|| {
            self.entries[AccountId(stem.0)] += 1;
            [0; 2]
        })
    }

    /// Returns how many entries the account's tokens take.
    pub(crate) fn entries(&self, account: u16) -> u32 {
        self.entries[AccountId(account)]
    }

    pub(crate) fn clear(&mut self) {
        self.tables.iter_mut().for_each(HashMap::clear);
        self.entries.iter_mut().for_each(|(_, entries)| *entries = 0);
    }

    pub(crate) fn state(&self) -> UsedTokensState {
        let mut entries: Vec<_> = self.tables.iter().flatten().map(|(stem, bits)| (*stem, *bits)).collect();
        entries.sort_unstable();
        UsedTokensState(entries)
    }

    pub(crate) fn restore(&mut self, state: UsedTokensState) {
        self.clear();
        state.0.into_iter().for_each(|(stem, bits)| *self.bits(stem) = bits);
    }
}

/// Hashes tokens so that those which differ only in their last two digits get neighbouring hashes, and so
/// share cache lines in an index. Where each run of neighbours starts is random.
#[derive(Default)]
pub(super) struct TokenHasher(RandomState);

impl TokenHasher {
    #[inline]
    pub(super) fn hash(&self, account: AccountId, token: Token) -> u32 {
        let mut bytes = [0; 16];
        bytes[..2].copy_from_slice(&account.0.to_be_bytes());
        bytes[2..].copy_from_slice(&token.0);
        let whole = u128::from_be_bytes(bytes);
        let padding_bits = ((whole ^ u128::from_be_bytes([b' '; 16])).trailing_zeros() & !7).min(96);
        let ending = (whole >> padding_bits) as u32;
        let run = self.0.hash_one(whole & !(0x0F0F << padding_bits)) as u32;
        run.wrapping_add((ending >> 8 & 0x0F) * 10 + (ending & 0x0F))
    }
}

/// The specification asks for letters, digits and spaces. Clients use other printable characters too.
#[inline]
pub(crate) fn is_valid(token: Token) -> bool {
    token.0.iter().fold(true, |valid, byte| valid & (b' '..=b'~').contains(byte))
}

/// Returns the token with its ending masked by bytes that no valid token has, and the ending as a number under 128.
#[inline]
fn split(token: Token) -> Option<([u8; 14], usize)> {
    let mut stem = token.0;
    let ending = match &mut stem[..token.trimmed().len().max(1)] {
        _ if !is_valid(token) => return None,
        [.., tens @ b'0'..=b'9', ones @ b'0'..=b'9'] => {
            (std::mem::take(tens) - b'0') * 10 + (std::mem::take(ones) - b'0')
        }
        [.., last] => std::mem::take(last),
        [] => return None,
    };
    Some((stem, usize::from(ending)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_two_tokens_share_a_bit() {
        let alphabet = *b" 019Aa~";
        let mut used = UsedTokens::new(2, 0);
        for number in 0..alphabet.len().pow(4) {
            let token = Token::new([1, 7, 49, 343].map(|place| alphabet[number / place % 7])).unwrap();
            assert!(!used.contains(0, token), "{token:?}");
            used.insert(0, token);
            assert!(used.contains(0, token) && !used.contains(1, token), "{token:?}");
        }
    }

    #[test]
    fn counted_tokens_take_an_entry_for_each_hundred() {
        let mut used = UsedTokens::new(1, 0);
        (0..5000).for_each(|number| used.insert(0, Token::from_number(number)));
        assert_eq!(used.entries(0), 50);
    }
}
