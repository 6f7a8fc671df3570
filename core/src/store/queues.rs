//! Links orders into the queues of a price level, and keeps the level's wheel of participants.

use std::hint::{cold_path, select_unpredictable};

use super::ladder::Ladder;
use super::orders::Store;
use super::owners::{Group, Groups};
use super::records::{LevelId, Node, Queue, Seat, Slot, seat_number};
use super::ticket::Place;
use crate::{Flags, Participant};

/// Finds a participant's seat. It looks at every seat, because a search that stopped at the right one would end
/// with a mispredicted branch.
#[inline]
fn place_of(seats: &[Seat], who: Participant) -> Option<usize> {
    let number = seat_number(who);
    let mut found = usize::MAX;
    for (place, seat) in seats.iter().enumerate() {
        found = select_unpredictable(seat.number == number, place, found);
    }
    (found < seats.len()).then_some(found)
}

/// Goes through one participant's orders at a price by time. The order that it last gave may be removed meanwhile.
pub(crate) struct Cursor {
    next_displayed: Slot,
    next_hidden: Slot,
    last_hidden: Slot,
}

impl Cursor {
    #[inline]
    pub(crate) fn next(&mut self, store: &Store) -> Option<Slot> {
        let displayed = self.next_displayed;
        let hidden = self.next_hidden;
        if hidden.is_nil()
            || (!displayed.is_nil() && store.ticket(displayed).stamp < store.ticket(hidden).stamp)
        {
            self.next_displayed = store.nodes[displayed.non_nil()?].next;
            return Some(displayed);
        }
        self.next_hidden = if hidden == self.last_hidden { Slot::NIL } else { store.nodes[hidden].next };
        Some(hidden)
    }
}

impl Store {
    /// Puts a plain order last in the book's queue at `level`.
    #[inline(always)]
    pub(crate) fn link_plain(&mut self, level: LevelId, slot: Slot) {
        let node = &mut self.nodes[slot];
        let at = &mut self.levels[level];
        at.shown += u64::from(node.shown);
        node.level = level;
        let is_crowded = !at.floor.is_nil();
        at.queue.push(&mut self.nodes, slot);
        if is_crowded {
            cold_path();
            self.take_seat(level, Participant::Book);
        }
    }

    /// Puts an order that has a ticket last among `who`'s orders at `level`.
    pub(crate) fn link(&mut self, level: LevelId, slot: Slot, who: Participant) {
        self.nodes[slot].level = level;
        self.ticket_mut(slot).links.seat = who;
        self.count_in_level(slot, 1);
        let has_wheel = who != Participant::Book || !self.levels[level].floor.is_nil();
        let place = if has_wheel { self.take_seat(level, who) } else { 0 };
        let (mut queue, mut last_hidden) = self.queue_of_seat(level, place);
        if self.ticket(slot).is_hidden_order() {
            queue.insert_after(&mut self.nodes, std::mem::replace(&mut last_hidden, slot), slot);
        } else {
            queue.push(&mut self.nodes, slot);
        }
        self.set_queue_of_seat(level, place, queue, last_hidden);
    }

    /// Takes a plain order that is not in the index of owners out of its level, and any priority with it. If the
    /// level may have been the best, the caller must [find the best](Ladder::find_best) next.
    #[inline(always)]
    pub(crate) fn unlink_plain(&mut self, ladder: &mut Ladder, slot: Slot) {
        let Node { level: id, shown, .. } = self.nodes[slot];
        let level = &mut self.levels[id];
        level.shown -= u64::from(shown);
        level.setter = select_unpredictable(level.setter == slot, Slot::NIL, level.setter);
        level.queue.remove(&mut self.nodes, slot);
        let is_empty = level.queue.head.is_nil();
        if level.floor.is_nil() {
            ladder.vacate(&mut self.levels, id, is_empty);
        } else if is_empty {
            cold_path();
            self.leave_seat(id, Participant::Book);
        }
    }

    /// Takes any order out of its level, and any priority with it.
    pub(crate) fn unlink(&mut self, ladder: &mut Ladder, slot: Slot) {
        self.unindex(slot);
        let level = self.nodes[slot].level;
        let who = self.ticket(slot).links.seat;
        let place = place_of(self.seats(level), who).unwrap_or(0);
        let (mut queue, mut last_hidden) = self.queue_of_seat(level, place);
        if last_hidden == slot {
            last_hidden = self.nodes[slot].previous;
        }
        queue.remove(&mut self.nodes, slot);
        self.set_queue_of_seat(level, place, queue, last_hidden);
        self.count_in_level(slot, -1);
        self.nodes[slot].level = LevelId::NIL;
        if self.levels[level].setter == slot {
            self.levels[level].setter = Slot::NIL;
        }
        if queue.head.is_nil() {
            self.leave_seat(level, who);
            let at = &self.levels[level];
            let is_empty = at.queue.head.is_nil() && at.floor.is_nil();
            ladder.vacate(&mut self.levels, level, is_empty);
            ladder.find_best(&self.levels);
        }
    }

    /// Adds an order's shares to its level's totals, or takes them off where `sign` is -1.
    #[inline]
    fn count_in_level(&mut self, slot: Slot, sign: i64) {
        let Node { level, shown, .. } = self.nodes[slot];
        let ticket = self.ticket(slot);
        let shown = sign * i64::from(shown.0);
        let hidden = sign * i64::from(ticket.hidden.0);
        let is_pegged = ticket.terms.is(Flags::PEG);
        self.levels[level].shown = self.levels[level].shown.wrapping_add_signed(shown);
        if hidden != 0 || is_pegged {
            let totals = self.levels.totals_mut(level);
            totals.hidden = totals.hidden.wrapping_add_signed(hidden);
            if is_pegged {
                totals.pegged_shown = totals.pegged_shown.wrapping_add_signed(shown);
                totals.pegged_hidden = totals.pegged_hidden.wrapping_add_signed(hidden);
            }
        }
    }

    /// Puts an order last in a queue that belongs to no level.
    pub(crate) fn link_aside(&mut self, queue: &mut Queue, slot: Slot) {
        queue.push(&mut self.nodes, slot);
    }

    pub(crate) fn unlink_aside(&mut self, queue: &mut Queue, slot: Slot) {
        self.unindex(slot);
        queue.remove(&mut self.nodes, slot);
    }

    /// Finds a participant's place on a level's wheel. Rule 72(c)(viii)(A): one that joins the price goes last.
    fn take_seat(&mut self, level: LevelId, who: Participant) -> usize {
        let level = &mut self.levels[level];
        if level.floor.is_nil() {
            level.floor = self.floors.take();
            if !level.queue.head.is_nil() {
                self.floors[level.floor].seats.push(Seat::new(Participant::Book));
            }
        }
        let seats = &mut self.floors[level.floor].seats;
        place_of(seats, who).unwrap_or_else(|| {
            seats.push(Seat::new(who));
            seats.len() - 1
        })
    }

    /// Takes a participant that has no orders left off a level's wheel. The book alone needs no wheel.
    fn leave_seat(&mut self, level: LevelId, who: Participant) {
        let level = &mut self.levels[level];
        let seats = &mut self.floors[level.floor].seats;
        let Some(place) = place_of(seats, who) else { return };
        seats.remove(place);
        if seats.iter().all(|seat| seat.who == Participant::Book) {
            seats.clear();
            self.floors.release(std::mem::take(&mut level.floor));
        }
    }

    /// The seats of a level's wheel. There are none where only the book is there.
    #[inline]
    pub(crate) fn seats(&self, level: LevelId) -> &[Seat] {
        &self.floors[self.levels[level].floor].seats
    }

    /// The queue of the seat at `place` on a level's wheel, and its last hidden order. With no wheel it is the book's.
    #[inline]
    fn queue_of_seat(&self, level: LevelId, place: usize) -> (Queue, Slot) {
        match self.seats(level).get(place) {
            Some(seat) if seat.who != Participant::Book => (seat.queue, seat.last_hidden),
            _ => (self.levels[level].queue, self.levels.totals(level).last_hidden),
        }
    }

    #[inline]
    fn set_queue_of_seat(&mut self, level: LevelId, place: usize, queue: Queue, last_hidden: Slot) {
        match self.floors[self.levels[level].floor].seats.get_mut(place) {
            Some(seat) if seat.who != Participant::Book => {
                seat.queue = queue;
                seat.last_hidden = last_hidden;
            }
            _ => {
                self.levels[level].queue = queue;
                if self.levels.totals(level).last_hidden != last_hidden {
                    self.levels.totals_mut(level).last_hidden = last_hidden;
                }
            }
        }
    }

    /// Starts at the first order of the seat at `place`. It passes over hidden orders unless they are asked for.
    #[inline]
    pub(crate) fn cursor(&self, level: LevelId, place: usize, with_hidden: bool) -> Cursor {
        let (queue, last_hidden) = self.queue_of_seat(level, place);
        if last_hidden.is_nil() {
            return Cursor { next_displayed: queue.head, next_hidden: Slot::NIL, last_hidden };
        }
        let next_hidden = if with_hidden { queue.head } else { Slot::NIL };
        Cursor { next_displayed: self.nodes[last_hidden].next, next_hidden, last_hidden }
    }

    /// The head of the queue of the seat at `place`. With no wheel it is the book's.
    #[inline]
    pub(crate) fn first_of_seat(&self, level: LevelId, place: usize) -> Slot {
        let own = self.seats(level).get(place).map_or(Slot::NIL, |seat| seat.queue.head);
        select_unpredictable(own.is_nil(), self.levels[level].queue.head, own)
    }

    /// Sends whoever is next on a level's wheel to the back.
    #[inline]
    pub(crate) fn turn_wheel(&mut self, level: LevelId) {
        let seats = &mut self.floors[self.levels[level].floor].seats;
        if let Some(&first) = seats.first() {
            seats.remove(0);
            seats.push(first);
        }
    }

    /// Puts the first `count` of a level's seats in the order of `wheel`, which may name absent participants too.
    /// The other seats keep their order round the wheel.
    pub(crate) fn order_seats(
        &mut self,
        level: LevelId,
        wheel: impl Iterator<Item = Participant>,
        count: usize,
    ) {
        let seats = &mut self.floors[self.levels[level].floor].seats;
        let mut done = 0;
        for who in wheel {
            if done == count {
                break;
            }
            if let Some(place) = seats[done..].iter().position(|seat| seat.who == who) {
                seats[done..].rotate_left(place);
                done += 1;
            }
        }
    }

    /// Puts a level's seats in the order of their earliest orders.
    pub(crate) fn order_seats_by_time(&mut self, level: LevelId) {
        let floor = self.levels[level].floor;
        let mut seats = std::mem::take(&mut self.floors[floor].seats);
        seats.sort_unstable_by_key(|seat| {
            let queue = if seat.who == Participant::Book { self.levels[level].queue } else { seat.queue };
            (queue.iter(&self.nodes).map(|slot| self.ticket(slot).stamp).min(), seat.number)
        });
        self.floors[floor].seats = seats;
    }

    /// All of a level's orders and late parts: the book's queue, then each seat's.
    #[inline]
    pub(crate) fn entries(&self, level: LevelId) -> impl Iterator<Item = Slot> + '_ {
        let seats = self.seats(level).iter().flat_map(|seat| seat.queue.iter(&self.nodes));
        self.levels[level].queue.iter(&self.nodes).chain(seats)
    }

    /// All of a level's orders: the book's queue, then each seat's.
    #[inline]
    pub(crate) fn orders(&self, level: LevelId) -> impl Iterator<Item = Slot> + '_ {
        self.entries(level).filter(|slot| self.is_order(*slot))
    }

    /// The orders of a level's brokers and specialist.
    #[inline]
    pub(crate) fn floor_orders(&self, level: LevelId) -> impl Iterator<Item = Slot> + '_ {
        let seats = self.seats(level).iter().flat_map(|seat| seat.queue.iter(&self.nodes));
        seats.filter(|slot| self.is_order(*slot))
    }

    /// The orders in one participant's queue at a level.
    #[inline]
    pub(crate) fn queue_of(&self, level: LevelId, who: Participant) -> impl Iterator<Item = Slot> + '_ {
        let queue = match who {
            Participant::Book => self.levels[level].queue,
            _ => self
                .seats(level)
                .iter()
                .find(|seat| seat.who == who)
                .map(|seat| seat.queue)
                .unwrap_or_default(),
        };
        queue.iter(&self.nodes).filter(|slot| self.is_order(*slot))
    }

    #[inline]
    fn is_order(&self, slot: Slot) -> bool {
        self.ticket(slot).place != Place::LatePart
    }

    /// Brings the index of owners up to date for one level.
    pub(crate) fn index_level(&mut self, level: LevelId) {
        for place in 0..self.seats(level).len().max(1) {
            let (queue, last_hidden) = self.queue_of_seat(level, place);
            self.index_run(Slot::NIL, last_hidden);
            self.index_run(last_hidden, queue.tail);
        }
    }

    /// Brings the index of owners up to date for a whole ladder.
    pub(crate) fn index_ladder(&mut self, ladder: &mut Ladder) {
        while let Some(levels) = ladder.take_changed(&mut self.levels) {
            levels.for_each(|level| self.index_level(level));
        }
    }

    /// Brings the index of owners up to date for a queue that belongs to no level.
    pub(crate) fn index_aside(&mut self, queue: Queue) {
        self.index_run(Slot::NIL, queue.tail);
    }

    /// Indexes the orders after `before`, up to `last`. New orders join at the end, so those that the index lacks
    /// are the last few.
    fn index_run(&mut self, before: Slot, last: Slot) {
        let mut first = Slot::NIL;
        let mut slot = last;
        while slot != before && !self.nodes[slot].is_indexed() {
            first = slot;
            slot = self.nodes[slot].previous;
        }
        while !first.is_nil() {
            self.nodes[first].set_indexed(true);
            self.owners.insert(first, self.groups_of(first));
            first = if first == last { Slot::NIL } else { self.nodes[first].next };
        }
    }

    #[inline]
    fn unindex(&mut self, slot: Slot) {
        if self.nodes[slot].is_indexed() {
            self.nodes[slot].set_indexed(false);
            self.owners.remove(slot, self.groups_of(slot));
        }
    }

    fn groups_of(&self, slot: Slot) -> Groups {
        let Node { symbol, level, .. } = self.nodes[slot];
        let ticket = self.ticket(slot);
        let owner = self.owner(slot);
        if ticket.place == Place::LatePart {
            return [None; 3];
        }
        let queue =
            Group::Queue { level, seat: ticket.links.seat, is_hidden: ticket.is_hidden_order(), owner };
        let broker = match ticket.terms.participant {
            Participant::Broker(broker) => Some(Group::Broker(symbol, broker)),
            _ => None,
        };
        [Some(Group::Account(symbol, owner)), self.place(slot).is_on_ladder().then_some(queue), broker]
    }

    /// The orders of a group, as of the last time that their levels were indexed.
    pub(crate) fn group(&self, group: Group) -> impl Iterator<Item = Slot> + '_ {
        self.owners.iter(group)
    }
}
