//! Price levels, indexed by tick.
//!
//! A ladder exists in pages of 32 ticks, and only where it has orders: any price works, and an idle
//! symbol takes no page. A page's bitmap gives the next price within it, a sorted directory gives the
//! next page, and a small table in front of the directory finds the pages in use without a search.

use std::hint::{cold_path, select_unpredictable};
use std::ops::{Index, IndexMut};

use super::arena::{Arena, Handle};
use super::{Floor, Queue, Slot};
use crate::api::price::Tick;
use crate::{Price, Side};

const PAGE_TICKS: u32 = 32;
const NEAR_PAGES: usize = 16;

/// The orders at one price.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub(crate) struct Level {
    /// The book's orders, by time.
    pub(crate) queue: Queue,
    /// The displayable shares of all participants.
    pub(crate) shown: u64,
    /// The wheel, where a broker or the specialist is present.
    pub(crate) floor: Handle<Floor>,
    pub(crate) price: Price,
    /// The order that set this price.
    pub(crate) setter: Slot,
    /// What is left of its priority: shares under Rule 72(c)(iii), else the floor's epoch when it was won.
    pub(crate) claim: u32,
}

impl Level {
    /// Whether the book is alone here, and any setter is first in time: the wheel is then a plain queue.
    #[inline]
    pub(crate) fn is_plain_queue(&self) -> bool {
        self.floor.is_nil() & (self.setter.is_nil() | (self.setter == self.queue.head))
    }
}

pub(crate) type LevelId = Handle<Level>;

#[derive(Clone, Copy)]
struct Page {
    number: u32,
    occupied: u32,
}

impl Default for Page {
    fn default() -> Page {
        Page { number: u32::MAX, occupied: 0 }
    }
}

/// The pages of all ladders.
pub(crate) struct Levels {
    pages: Arena<Page>,
    /// A page's levels, for every page that the arena has.
    levels: Vec<Level>,
    /// How many more pages new orders may take.
    room: isize,
}

impl Levels {
    pub(super) fn new(pages: usize, max_pages: usize) -> Levels {
        let levels = vec![Level::default(); (pages + 1) * PAGE_TICKS as usize];
        Levels { pages: Arena::new(pages as u32), levels, room: max_pages as isize }
    }

    /// Whether a new order may take a page. Orders that move may go beyond the limit.
    #[inline]
    pub(super) fn has_room(&self) -> bool {
        self.room > 0
    }

    #[inline]
    fn take_page(&mut self, number: u32) -> Handle<Page> {
        let page = self.pages.take_spare().unwrap_or_else(|| self.grow());
        self.pages[page] = Page { number, occupied: 0 };
        self.room -= 1;
        page
    }

    #[cold]
    fn grow(&mut self) -> Handle<Page> {
        self.pages.grow(usize::MAX);
        let levels = (self.pages.places() + 1) * PAGE_TICKS as usize;
        self.levels.reserve_exact(levels - self.levels.len());
        self.levels.resize(levels, Level::default());
        self.pages.take()
    }

    /// The best level among those of `page` that `bits` marks, with its key.
    #[inline]
    fn first(&self, page: Handle<Page>, bits: u32) -> (LevelId, u32) {
        let tick = bits.trailing_zeros();
        (Handle::new(page.number() * PAGE_TICKS + tick), self.pages[page].number * PAGE_TICKS + tick)
    }
}

impl Index<LevelId> for Levels {
    type Output = Level;

    #[inline]
    fn index(&self, level: LevelId) -> &Level {
        level.of(&self.levels)
    }
}

impl IndexMut<LevelId> for Levels {
    #[inline]
    fn index_mut(&mut self, level: LevelId) -> &mut Level {
        level.of_mut(&mut self.levels)
    }
}

/// One side's levels, in order. A level's key is its tick, inverted for bids, so that the best is least.
#[repr(C)]
pub(crate) struct Ladder {
    best: LevelId,
    best_key: u32,
    invert: u32,
    near: [Handle<Page>; NEAR_PAGES],
    /// Page numbers and pages, the best last.
    directory: Vec<(u32, Handle<Page>)>,
}

impl Ladder {
    /// A ladder that is ordered as `side`'s orders are.
    pub(crate) fn new(side: Side) -> Ladder {
        let (invert, near) = (side.rank(Price(0)), [Handle::NIL; NEAR_PAGES]);
        Ladder { best: LevelId::NIL, best_key: u32::MAX, invert, near, directory: Vec::with_capacity(8) }
    }

    #[inline]
    fn key(&self, tick: Tick) -> u32 {
        tick.index ^ self.invert
    }

    #[inline]
    pub(crate) fn best(&self) -> LevelId {
        self.best
    }

    /// Whether a level lies at `price`, which is valid, or better.
    #[inline]
    pub(crate) fn reaches(&self, price: impl Into<Tick>) -> bool {
        self.best_key <= self.key(price.into())
    }

    fn search(&self, number: u32) -> Result<usize, usize> {
        self.directory.binary_search_by(|(other, _)| number.cmp(other))
    }

    /// The level at `price`, or the empty dummy.
    #[inline]
    pub(crate) fn find(&self, levels: &Levels, price: Price) -> LevelId {
        let key = self.key(price.into());
        let number = key / PAGE_TICKS;
        let mut page = self.near[number as usize % NEAR_PAGES];
        if levels.pages[page].number != number {
            page = self.search(number).map_or(Handle::NIL, |found| self.directory[found].1);
        }
        let occupied = levels.pages[page].occupied >> (key % PAGE_TICKS) & 1 == 1 && price.is_valid();
        if occupied { Handle::new(page.number() * PAGE_TICKS + key % PAGE_TICKS) } else { LevelId::NIL }
    }

    /// The level at `tick`, which the caller is about to put an order in.
    #[inline(always)]
    pub(crate) fn occupy(&mut self, levels: &mut Levels, tick: Tick) -> LevelId {
        let level = self.occupy_behind(levels, tick);
        self.promote(level, tick);
        level
    }

    /// The same, but it is left to the caller to [promote](Self::promote) a level that may be the best.
    #[inline(always)]
    pub(crate) fn occupy_behind(&mut self, levels: &mut Levels, tick: Tick) -> LevelId {
        let key = self.key(tick);
        let number = key / PAGE_TICKS;
        let mut page = self.near[number as usize % NEAR_PAGES];
        if levels.pages[page].number != number {
            cold_path();
            page = self.bring_near(levels, number);
        }
        levels.pages[page].occupied |= 1 << (key % PAGE_TICKS);
        let level = Handle::new(page.number() * PAGE_TICKS + key % PAGE_TICKS);
        levels[level].price = tick.price;
        level
    }

    /// Makes `level`, which is at `tick`, the best if none is better.
    #[inline(always)]
    pub(crate) fn promote(&mut self, level: LevelId, tick: Tick) {
        let key = self.key(tick);
        self.best = select_unpredictable(key < self.best_key, level, self.best);
        self.best_key = self.best_key.min(key);
    }

    #[inline(never)]
    fn bring_near(&mut self, levels: &mut Levels, number: u32) -> Handle<Page> {
        let found = self.search(number).unwrap_or_else(|place| {
            self.directory.insert(place, (number, levels.take_page(number)));
            place
        });
        self.near[number as usize % NEAR_PAGES] = self.directory[found].1;
        self.directory[found].1
    }

    /// Takes `level` off the ladder if an order has left it empty. Where it may have been the best, the
    /// caller must [find the best](Self::find_best) next.
    #[inline(always)]
    pub(super) fn vacate(&mut self, levels: &mut Levels, level: LevelId, is_empty: bool) {
        let page = Handle::new(level.number() / PAGE_TICKS);
        levels.pages[page].occupied &= !(u32::from(is_empty) << (level.number() % PAGE_TICKS));
        if levels.pages[page].occupied == 0 {
            cold_path();
            self.drop_page(levels, page);
        }
    }

    #[inline(always)]
    pub(crate) fn find_best(&mut self, levels: &Levels) {
        if !self.best.is_nil() {
            let page = Handle::new(self.best.number() / PAGE_TICKS);
            (self.best, self.best_key) = levels.first(page, levels.pages[page].occupied);
        }
    }

    #[inline(never)]
    fn drop_page(&mut self, levels: &mut Levels, page: Handle<Page>) {
        let number = levels.pages[page].number;
        if let Ok(found) = self.search(number) {
            self.directory.remove(found);
        }
        if self.near[number as usize % NEAR_PAGES] == page {
            self.near[number as usize % NEAR_PAGES] = Handle::NIL;
        }
        levels.pages.release(page);
        levels.room += 1;
        (self.best, self.best_key) = match self.directory.last() {
            Some(&(_, best)) => levels.first(best, levels.pages[best].occupied),
            None => (LevelId::NIL, u32::MAX),
        };
    }

    /// The next worse level after `level`.
    #[inline]
    pub(crate) fn next(&self, levels: &Levels, level: LevelId) -> LevelId {
        let page = Handle::new(level.number() / PAGE_TICKS);
        let Page { number, occupied } = levels.pages[page];
        let worse = occupied & (u32::MAX - 1) << (level.number() % PAGE_TICKS);
        if worse != 0 {
            return levels.first(page, worse).0;
        }
        let place = self.search(number).ok().and_then(|found| found.checked_sub(1));
        place.map_or(LevelId::NIL, |place| {
            let page = self.directory[place].1;
            levels.first(page, levels.pages[page].occupied).0
        })
    }

    /// The first level, from `level` on, that shows at least `least`.
    #[inline(never)]
    pub(crate) fn next_showing(&self, levels: &Levels, mut level: LevelId, least: u64) -> LevelId {
        while levels[level].shown < least && !level.is_nil() {
            level = self.next(levels, level);
        }
        level
    }

    /// The levels, best first.
    #[inline]
    pub(crate) fn iter<'a>(&'a self, levels: &'a Levels) -> impl Iterator<Item = LevelId> + 'a {
        std::iter::successors(self.best.non_nil(), |level| self.next(levels, *level).non_nil())
    }
}
