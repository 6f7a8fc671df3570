//! The tokens that each account has used today.
//!
//! Clients mostly count, so tokens that differ only in their ending share one entry and a bit each: a hundred
//! to the entry for a decimal counter. Random tokens take an entry apiece, up to the account's limit.

use foldhash::{HashMap, HashMapExt};
use serde::{Deserialize, Serialize};

use super::Token;

/// Entries that there is room for at the start: ten million counted tokens.
const FIRST_ENTRIES: usize = 100_000;

/// An account, and a token with its ending masked.
type Stem = (u16, [u8; 14]);

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct UsedTokensState(Vec<(Stem, [u64; 2])>);

pub(crate) struct UsedTokens {
    endings: HashMap<Stem, [u64; 2]>,
    entries: Vec<u32>,
}

impl UsedTokens {
    pub(crate) fn new(accounts: usize) -> Self {
        Self { endings: HashMap::with_capacity(FIRST_ENTRIES), entries: vec![0; accounts] }
    }

    #[inline]
    pub(crate) fn contains(&self, account: u16, token: Token) -> bool {
        let Some((stem, ending)) = split(token) else { return false };
        self.endings.get(&(account, stem)).is_some_and(|bits| bits[ending / 64] >> (ending % 64) & 1 == 1)
    }

    /// A token that is not [`valid`](is_valid) is not remembered.
    #[inline]
    pub(crate) fn insert(&mut self, account: u16, token: Token) {
        let Some((stem, ending)) = split(token) else { return };
        let bits = self.endings.entry((account, stem)).or_insert_with(|| {
            self.entries[usize::from(account)] += 1;
            [0; 2]
        });
        bits[ending / 64] |= 1 << (ending % 64);
    }

    /// How many entries the account's tokens take.
    pub(crate) fn entries(&self, account: u16) -> u32 {
        self.entries[usize::from(account)]
    }

    pub(crate) fn clear(&mut self) {
        self.endings.clear();
        self.entries.fill(0);
    }

    pub(crate) fn state(&self) -> UsedTokensState {
        let mut entries: Vec<_> = self.endings.iter().map(|(stem, bits)| (*stem, *bits)).collect();
        entries.sort_unstable();
        UsedTokensState(entries)
    }

    pub(crate) fn restore(&mut self, state: UsedTokensState) {
        self.clear();
        state.0.iter().for_each(|((account, _), _)| self.entries[usize::from(*account)] += 1);
        self.endings.extend(state.0);
    }
}

/// The specification asks for letters, digits and spaces. Clients use other printable characters too.
#[inline]
pub(crate) fn is_valid(token: Token) -> bool {
    token.0.iter().fold(true, |valid, byte| valid & (b' '..=b'~').contains(byte))
}

/// The token with its ending masked by bytes that no valid token has, and the ending as a number under 128.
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
        let mut used = UsedTokens::new(2);
        for number in 0..alphabet.len().pow(4) {
            let token = Token::new([1, 7, 49, 343].map(|place| alphabet[number / place % 7])).unwrap();
            assert!(!used.contains(0, token), "{token:?}");
            used.insert(0, token);
            assert!(used.contains(0, token) && !used.contains(1, token), "{token:?}");
        }
    }

    #[test]
    fn counted_tokens_take_an_entry_for_each_hundred() {
        let mut used = UsedTokens::new(1);
        (0..5000).for_each(|number| used.insert(0, Token::from_number(number)));
        assert_eq!(used.entries(0), 50);
    }
}
