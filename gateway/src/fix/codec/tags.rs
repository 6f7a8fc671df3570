//! Sets of tags.

use crate::fix::tag::Tag;

/// Every tag of FIX 4.4 is below this.
pub(super) const STANDARD_TAGS: usize = 1024;
const WORDS: usize = STANDARD_TAGS / 64;

/// A set of standard tags.
#[derive(Clone, Copy)]
pub(crate) struct Tags([u64; WORDS]);

impl Tags {
    pub(crate) const ALL: Tags = Tags([u64::MAX; WORDS]);

    pub(crate) const fn of(tags: &[Tag]) -> Tags {
        Tags([0; WORDS]).and(tags)
    }

    pub(crate) const fn and(mut self, tags: &[Tag]) -> Tags {
        let mut at = 0;
        while at < tags.len() {
            self.insert(tags[at]);
            at += 1;
        }
        self
    }

    #[inline]
    pub(super) const fn insert(&mut self, tag: Tag) {
        self.0[tag as usize / 64] |= 1 << (tag % 64);
    }

    #[inline]
    pub(crate) fn contains(&self, tag: Tag) -> bool {
        self.0.get(tag as usize / 64).is_some_and(|word| word >> (tag % 64) & 1 == 1)
    }

    #[inline]
    pub(super) fn intersects(&self, other: &Tags) -> bool {
        self.0.iter().zip(&other.0).fold(0, |common, (own, other)| common | own & other) != 0
    }
}
