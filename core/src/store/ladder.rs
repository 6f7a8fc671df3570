//! Price levels, indexed by tick.
//!
//! A ladder exists in pages of 32 ticks, and only where it has orders: any price works, and an idle
//! symbol takes no page. A page's bitmap gives the next price within it, a sorted directory gives the
//! next page, and a small table in front of the directory finds the pages in use without a search.

use std::collections::VecDeque;
use std::hint::{cold_path, select_unpredictable};
use std::ops::{Index, IndexMut, RangeInclusive};

use super::arena::{Arena, Handle};
use super::records::{Level, LevelId, LevelTotals};
use crate::api::price::Tick;
use crate::{Price, Side};

const PAGE_TICKS: u32 = 32;
const NEAR_PAGES: usize = 16;
/// How far the list of changed pages may outgrow the ladder before it is given up.
const MAX_STALE_CHANGES: usize = 64;

/// Thirty-two neighbouring ticks of one ladder.
#[derive(Clone, Copy)]
struct Page {
    number: u32,
    /// Whether the page is in its ladder's list of those that have gained orders.
    is_changed: bool,
    /// The low half has a bit for each level that has orders. The high half has one for each level that may show
    /// enough to be quoted: a new order sets it, and a search that finds too little there clears it.
    bits: u64,
}

impl Page {
    #[inline(always)]
    fn occupied(&self) -> u32 {
        self.bits as u32
    }

    #[inline]
    fn maybe_quotable(&self) -> u32 {
        self.occupied() & (self.bits >> PAGE_TICKS) as u32
    }
}

impl Default for Page {
    fn default() -> Page {
        Page { number: u32::MAX, is_changed: false, bits: 0 }
    }
}

/// The pages of all ladders.
pub(crate) struct Levels {
    pages: Arena<Page>,
    /// A page's levels, for every page that the arena has.
    levels: Vec<Level>,
    /// The totals of the same levels. The table stays empty until an order has hidden shares or pegs.
    totals: Vec<LevelTotals>,
    /// How many more pages new orders may take.
    room: isize,
}

impl Levels {
    pub(super) fn new(pages: usize, max_pages: usize) -> Levels {
        let levels = vec![Level::default(); (pages + 1) * PAGE_TICKS as usize];
        Levels { pages: Arena::new(pages as u32), levels, totals: Vec::new(), room: max_pages as isize }
    }

    /// Whether a new order may take a page. Orders that move may go beyond the limit.
    #[inline]
    pub(super) fn has_room(&self) -> bool {
        self.room > 0
    }

    #[inline]
    fn take_page(&mut self, number: u32) -> Handle<Page> {
        let page = self.pages.take_spare().unwrap_or_else(|| self.grow());
        self.pages[page] = Page { number, ..Page::default() };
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

    #[inline]
    pub(crate) fn totals(&self, level: LevelId) -> LevelTotals {
        self.totals.get(level.number() as usize).copied().unwrap_or_default()
    }

    #[inline]
    pub(super) fn totals_mut(&mut self, level: LevelId) -> &mut LevelTotals {
        if self.totals.len() < self.levels.len() {
            self.totals.resize(self.levels.len(), LevelTotals::default());
        }
        &mut self.totals[level.number() as usize]
    }

    /// Whether a level shows something, and has at least `least` shares with its reserve.
    #[inline]
    fn is_quotable(&self, level: LevelId, least: u64) -> bool {
        let shown = self[level].shown;
        shown >= least || (shown > 0 && shown + self.totals(level).hidden >= least)
    }

    /// The best quotable level among those of `page` that `among` marks. It notes the others that it passes.
    fn first_quotable(&mut self, page: Handle<Page>, among: u32, least: u64) -> Option<LevelId> {
        let mut candidates = self.pages[page].maybe_quotable() & among;
        while candidates != 0 {
            let (level, key) = self.first(page, candidates);
            if self.is_quotable(level, least) {
                return Some(level);
            }
            self.pages[page].bits &= !(1 << (PAGE_TICKS + key % PAGE_TICKS));
            candidates &= candidates - 1;
        }
        None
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
    directory: VecDeque<(u32, Handle<Page>)>,
    /// Runs of page numbers in which nothing can be quoted, in order. A search for the quote jumps over them. None
    /// of their pages is in `near`, so an order that joins one is noticed.
    unquotable: Vec<RangeInclusive<u32>>,
    /// The numbers of the pages that have gained orders since [`take_changed`](Self::take_changed).
    changed: Vec<u32>,
    /// Whether that list is being kept. If not, every page counts as changed.
    lists_changes: bool,
}

impl Ladder {
    /// A ladder that is ordered as `side`'s orders are.
    pub(crate) fn new(side: Side) -> Ladder {
        Ladder {
            best: LevelId::NIL,
            best_key: u32::MAX,
            invert: side.rank(Price(0)),
            near: [Handle::NIL; NEAR_PAGES],
            directory: VecDeque::with_capacity(4),
            unquotable: Vec::new(),
            changed: Vec::new(),
            lists_changes: false,
        }
    }

    #[inline]
    fn key(&self, tick: Tick) -> u32 {
        tick.index ^ self.invert
    }

    #[inline]
    pub(crate) fn best(&self) -> LevelId {
        self.best
    }

    #[inline]
    pub(crate) fn best_price(&self, levels: &Levels) -> Option<Price> {
        self.best.non_nil().map(|level| levels[level].price)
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
        let occupied = levels.pages[page].occupied() >> (key % PAGE_TICKS) & 1 == 1 && price.is_valid();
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
        levels.pages[page].bits |= (1 << PAGE_TICKS | 1) << (key % PAGE_TICKS);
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
        let page = self.directory[found].1;
        self.near[number as usize % NEAR_PAGES] = page;
        if !self.unquotable.is_empty() {
            self.split_unquotable(number);
        }
        if self.lists_changes && !std::mem::replace(&mut levels.pages[page].is_changed, true) {
            self.changed.push(number);
            self.lists_changes = self.changed.len() < 2 * self.directory.len() + MAX_STALE_CHANGES;
        }
        page
    }

    /// Takes a page's number out of the run that holds it, if one does.
    fn split_unquotable(&mut self, number: u32) {
        let place = self.unquotable.partition_point(|run| *run.end() < number);
        let Some(run) = self.unquotable.get(place).filter(|run| run.contains(&number)).cloned() else {
            return;
        };
        let before = (*run.start() < number).then(|| *run.start()..=number - 1);
        let after = (number < *run.end()).then(|| number + 1..=*run.end());
        self.unquotable.remove(place);
        after.into_iter().chain(before).for_each(|part| self.unquotable.insert(place, part));
    }

    /// Notes that nothing can be quoted in these pages.
    fn add_unquotable(&mut self, levels: &Levels, run: RangeInclusive<u32>) {
        for page in self.near.iter_mut().filter(|page| run.contains(&levels.pages[**page].number)) {
            *page = Handle::NIL;
        }
        if self.unquotable.len() > self.directory.len() {
            // Most runs are of pages that have gone.
            self.unquotable.clear();
        }
        let first = self.unquotable.partition_point(|other| other.end() < run.start());
        let end = self.unquotable.partition_point(|other| other.start() <= run.end());
        self.unquotable.drain(first..end);
        self.unquotable.insert(first, run);
    }

    /// The levels of one page that has gained orders since it was last given out here. Ask until there is none.
    pub(super) fn take_changed(
        &mut self,
        levels: &mut Levels,
    ) -> Option<impl Iterator<Item = LevelId> + use<>> {
        if !std::mem::replace(&mut self.lists_changes, true) {
            self.changed.clear();
            self.changed.reserve(2 * self.directory.capacity() + MAX_STALE_CHANGES);
            self.changed.extend(self.directory.iter().map(|(number, _)| *number));
        }
        let Some(number) = self.changed.pop() else {
            self.near = [Handle::NIL; NEAR_PAGES];
            return None;
        };
        let page = self.search(number).map_or(Handle::NIL, |found| self.directory[found].1);
        levels.pages[page].is_changed = false;
        let occupied = levels.pages[page].occupied();
        let ticks = (0..PAGE_TICKS).filter(move |tick| occupied >> tick & 1 == 1);
        Some(ticks.map(move |tick| Handle::new(page.number() * PAGE_TICKS + tick)))
    }

    /// Takes `level` off the ladder if an order has left it empty. Where it may have been the best, the
    /// caller must [find the best](Self::find_best) next.
    #[inline(always)]
    pub(super) fn vacate(&mut self, levels: &mut Levels, level: LevelId, is_empty: bool) {
        let page = Handle::new(level.number() / PAGE_TICKS);
        levels.pages[page].bits &= !(u64::from(is_empty) << (level.number() % PAGE_TICKS));
        if levels.pages[page].occupied() == 0 {
            cold_path();
            self.drop_page(levels, page);
        }
    }

    #[inline(always)]
    pub(crate) fn find_best(&mut self, levels: &Levels) {
        if !self.best.is_nil() {
            let page = Handle::new(self.best.number() / PAGE_TICKS);
            (self.best, self.best_key) = levels.first(page, levels.pages[page].occupied());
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
        (self.best, self.best_key) = match self.directory.back() {
            Some(&(_, best)) => levels.first(best, levels.pages[best].occupied()),
            None => (LevelId::NIL, u32::MAX),
        };
    }

    /// The next worse level after `level`.
    #[inline]
    pub(crate) fn next(&self, levels: &Levels, level: LevelId) -> LevelId {
        let page = Handle::new(level.number() / PAGE_TICKS);
        let number = levels.pages[page].number;
        let worse = levels.pages[page].occupied() & (u32::MAX - 1) << (level.number() % PAGE_TICKS);
        if worse != 0 {
            return levels.first(page, worse).0;
        }
        let place = self.search(number).ok().and_then(|found| found.checked_sub(1));
        place.map_or(LevelId::NIL, |place| {
            let page = self.directory[place].1;
            levels.first(page, levels.pages[page].occupied()).0
        })
    }

    /// The best level that shows something, and has at least `least` shares with its reserve. It is nil where there
    /// is none. A level is passed over once, and not again until an order [joins](Self::occupy) it.
    #[inline(always)]
    pub(crate) fn best_quotable(&mut self, levels: &mut Levels, least: u64) -> LevelId {
        if levels[self.best].shown >= least {
            self.best
        } else {
            self.quotable_from(levels, self.best, least)
        }
    }

    /// The same, among `level` and the worse ones.
    #[inline(never)]
    pub(crate) fn quotable_from(&mut self, levels: &mut Levels, level: LevelId, least: u64) -> LevelId {
        if level.is_nil() {
            return level;
        }
        let page = Handle::new(level.number() / PAGE_TICKS);
        if let Some(found) = levels.first_quotable(page, u32::MAX << (level.number() % PAGE_TICKS), least) {
            return found;
        }
        let start = levels.pages[page].number + 1;
        let mut end = start;
        let mut has_passed_a_page = false;
        let found = loop {
            // The directory has the best page last, so the first page from `end` on comes before where `end` would.
            let place = self.search(end).map_or_else(|place| place.checked_sub(1), Some);
            let Some((number, page)) = place.map(|place| self.directory[place]) else { break LevelId::NIL };
            let run = self.unquotable.get(self.unquotable.partition_point(|run| *run.end() < number));
            if let Some(run) = run.filter(|run| run.contains(&number)) {
                end = run.end() + 1;
            } else if let Some(found) = levels.first_quotable(page, u32::MAX, least) {
                break found;
            } else {
                end = number + 1;
            }
            has_passed_a_page = true;
        };
        if has_passed_a_page {
            self.add_unquotable(levels, start..=end - 1);
        }
        found
    }

    /// The levels, best first.
    #[inline]
    pub(crate) fn iter<'a>(&'a self, levels: &'a Levels) -> impl Iterator<Item = LevelId> + 'a {
        std::iter::successors(self.best.non_nil(), |level| self.next(levels, *level).non_nil())
    }
}
