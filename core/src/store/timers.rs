//! Which symbol's timer is due first: a tournament tree over the symbols.

use crate::{SymbolId, Time};

pub(crate) struct Timers {
    /// Entry 1 is the earliest of all; entry `n` is the earlier of `2n` and `2n + 1`; the second half
    /// holds the symbols.
    tree: Vec<Time>,
    /// Entry 1 again, where every command finds it without following a pointer.
    earliest: Time,
}

impl Timers {
    pub(crate) fn new() -> Timers {
        Timers { tree: vec![Time::NEVER; 2], earliest: Time::NEVER }
    }

    #[inline]
    pub(crate) fn earliest(&self) -> Time {
        self.earliest
    }

    /// The symbol of the earliest timer; of several, the lowest.
    pub(crate) fn earliest_symbol(&self) -> SymbolId {
        let mut entry = 1;
        while entry < self.leaves() {
            entry = 2 * entry + usize::from(self.tree[2 * entry] != self.tree[entry]);
        }
        SymbolId((entry - self.leaves()) as u16)
    }

    fn leaves(&self) -> usize {
        self.tree.len() / 2
    }

    pub(crate) fn make_room(&mut self, symbol: SymbolId) {
        let leaves = (usize::from(symbol.0) + 1).next_power_of_two();
        if leaves > self.leaves() {
            let old = std::mem::replace(&mut self.tree, vec![Time::NEVER; 2 * leaves]);
            for (symbol, due) in (0..=u16::MAX).zip(&old[old.len() / 2..]) {
                self.set(SymbolId(symbol), *due);
            }
        }
    }

    pub(crate) fn set(&mut self, symbol: SymbolId, mut due: Time) {
        let mut entry = self.leaves() + usize::from(symbol.0);
        while entry > 0 && self.tree[entry] != due {
            self.tree[entry] = due;
            due = due.min(self.tree[entry ^ 1]);
            entry /= 2;
        }
        self.earliest = self.tree[1];
    }
}
