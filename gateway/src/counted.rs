//! A hash table for keys that mostly count upwards, as order numbers and tokens do.
//!
//! Its memory is taken at the start, so it is large and sparse, and an ordinary hash would make each use a
//! cache miss. Here the keys of one short run are neighbours. Where a run lies is still secret and random.

use std::collections::HashMap;
use std::hash::{BuildHasher, Hash, Hasher};

use buttonwood_core::OrderId;
use foldhash::fast::RandomState;

use crate::desk::AccountId;
use crate::ouch::Token;
use crate::warm;

pub(crate) trait Counted: Copy + Eq {
    /// The key's run, and its place in it. Some place in every sixteen should stay unused: in a longer
    /// stretch of full buckets, a removal leaves a mark that only rebuilding the table clears.
    fn split(self) -> (u128, u8);
}

impl Counted for OrderId {
    #[inline]
    fn split(self) -> (u128, u8) {
        let place = (self.0 % 128) as u8;
        ((self.0 / 128).into(), place + place / 2)
    }
}

impl Counted for (AccountId, Token) {
    /// The place is the low four bits of each of the last two characters: for digits, their values.
    #[inline]
    fn split(self) -> (u128, u8) {
        let mut bytes = [0; 16];
        bytes[..2].copy_from_slice(&self.0.0.to_be_bytes());
        bytes[2..].copy_from_slice(&self.1.0);
        let whole = u128::from_be_bytes(bytes);
        let padding_bits = ((whole ^ u128::from_be_bytes([b' '; 16])).trailing_zeros() & !7).min(96);
        let ending = (whole >> padding_bits) as u16;
        (whole & !(0x0F0F << padding_bits), (ending >> 4) as u8 & 0xF0 | ending as u8 & 0x0F)
    }
}

pub(crate) struct CountedMap<K, V>(HashMap<Key<K>, V, Runs>);

impl<K: Counted, V> CountedMap<K, V> {
    /// `sample` gives an entry for a number, with which to touch the table's memory.
    pub(crate) fn new(capacity: usize, sample: impl Fn(u64) -> (K, V)) -> Self {
        Self(warm::map(capacity, |number| {
            let (key_in_its_own_run, value) = sample(1000 * number);
            (Key(key_in_its_own_run), value)
        }))
    }

    #[inline]
    pub(crate) fn get(&self, key: K) -> Option<&V> {
        self.0.get(&Key(key))
    }

    #[inline]
    pub(crate) fn insert(&mut self, key: K, value: V) {
        self.0.insert(Key(key), value);
    }

    #[inline]
    pub(crate) fn remove(&mut self, key: K) {
        self.0.remove(&Key(key));
    }

    pub(crate) fn keys(&self) -> impl Iterator<Item = K> {
        self.0.keys().map(|key| key.0)
    }
}

#[derive(PartialEq, Eq)]
struct Key<K>(K);

impl<K: Counted> Hash for Key<K> {
    #[inline]
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        let (run, place) = self.0.split();
        hasher.write_u128(run);
        hasher.write_u8(place);
    }
}

#[derive(Default)]
struct Runs(RandomState);

impl BuildHasher for Runs {
    type Hasher = RunHasher;

    #[inline]
    fn build_hasher(&self) -> RunHasher {
        RunHasher { run: self.0.build_hasher(), place: 0 }
    }
}

struct RunHasher {
    run: <RandomState as BuildHasher>::Hasher,
    place: u64,
}

impl Hasher for RunHasher {
    fn write(&mut self, bytes: &[u8]) {
        self.run.write(bytes);
    }

    #[inline]
    fn write_u128(&mut self, run: u128) {
        self.run.write_u128(run);
    }

    #[inline]
    fn write_u8(&mut self, place: u8) {
        self.place = place.into();
    }

    /// The table takes its bucket from the low bits, and tells neighbours apart by the top seven.
    #[inline]
    fn finish(&self) -> u64 {
        self.run.finish().wrapping_add(self.place | self.place << 57)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counted_tokens_share_a_run_however_they_are_padded() {
        let split = |text: &str| (AccountId(3), Token::new(text).unwrap()).split();
        for stem in ["", "order-", "000000000001"] {
            let [first, last] = ["00", "99"].map(|end| split(&format!("{stem}{end}")));
            assert_eq!((first.0, first.1, last.1), (last.0, 0, 0x99));
        }
        assert_ne!(split("100").0, split("200").0);
        assert_ne!(split("").0, split("0").0);
    }
}
