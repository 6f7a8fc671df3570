//! The wheel at a price where a broker or the specialist has an order.

use std::hint::select_unpredictable;

use super::{LevelId, Queue, Slot, Store};
use crate::Participant;

/// A participant's place on a wheel, with its orders. The book's orders stay in the level's own queue.
#[derive(Clone, Copy)]
pub(crate) struct Seat {
    pub(crate) who: Participant,
    /// `who`, as a number that compares with no branch.
    key: u32,
    pub(crate) queue: Queue,
}

impl Seat {
    #[inline]
    fn new(who: Participant) -> Seat {
        let key = match who {
            Participant::Book => 0,
            Participant::Broker(broker) => 2 + u32::from(broker.0),
            Participant::Dmm => 1,
        };
        Seat { who, key, queue: Queue::default() }
    }
}

/// Looks at every seat, since a search that stopped at the right one would end with an unforeseen branch.
#[inline]
fn place_of(seats: &[Seat], who: Participant) -> Option<usize> {
    let (key, mut found) = (Seat::new(who).key, usize::MAX);
    for (place, seat) in seats.iter().enumerate() {
        found = select_unpredictable(seat.key == key, place, found);
    }
    (found < seats.len()).then_some(found)
}

/// The participants at a price, in wheel order from whoever is next.
pub(crate) struct Floor {
    pub(crate) seats: Vec<Seat>,
}

impl Default for Floor {
    fn default() -> Floor {
        Floor { seats: Vec::with_capacity(16) }
    }
}

impl Store {
    /// Rule 72(c)(viii)(A): a participant who joins a price goes last on its wheel.
    pub(super) fn seat(&mut self, level: LevelId, slot: Slot, who: Participant) {
        let level = &mut self.levels[level];
        if level.floor.is_nil() {
            level.floor = self.floors.take();
            if !level.queue.head.is_nil() {
                self.floors[level.floor].seats.push(Seat::new(Participant::Book));
            }
        }
        let seats = &mut self.floors[level.floor].seats;
        let place = place_of(seats, who).unwrap_or_else(|| {
            seats.push(Seat::new(who));
            seats.len() - 1
        });
        let queue = select_unpredictable(who == Participant::Book, &mut level.queue, &mut seats[place].queue);
        queue.push(&mut self.nodes, slot);
    }

    pub(super) fn unseat(&mut self, level: LevelId, slot: Slot, who: Participant) {
        let level = &mut self.levels[level];
        let seats = &mut self.floors[level.floor].seats;
        let Some(place) = place_of(seats, who) else { return };
        let queue = select_unpredictable(who == Participant::Book, &mut level.queue, &mut seats[place].queue);
        queue.remove(&mut self.nodes, slot);
        if queue.head.is_nil() {
            seats.remove(place);
            if seats.iter().all(|seat| seat.who == Participant::Book) {
                seats.clear();
                self.floors.release(std::mem::take(&mut level.floor));
            }
        }
    }

    /// The seats of a level's wheel; none where only the book is there.
    #[inline]
    pub(crate) fn seats(&self, level: LevelId) -> &[Seat] {
        &self.floors[self.levels[level].floor].seats
    }

    /// The first order of the seat at `place` on a level's wheel. With no wheel, it is the book's.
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

    /// Puts `count` of a level's seats in the order of `wheel`, which may name others too. The rest keep their order
    /// round the wheel.
    pub(crate) fn order_seats(
        &mut self,
        level: LevelId,
        wheel: impl Iterator<Item = Participant>,
        count: usize,
    ) {
        let (seats, mut done) = (&mut self.floors[self.levels[level].floor].seats, 0);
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

    /// The orders of a level's brokers and specialist.
    #[inline]
    pub(crate) fn floor_orders(&self, level: LevelId) -> impl Iterator<Item = Slot> + '_ {
        self.seats(level).iter().flat_map(|seat| seat.queue.iter(&self.nodes))
    }

    /// The orders of one broker, or the specialist, at a level.
    #[inline]
    pub(crate) fn orders_of(&self, level: LevelId, who: Participant) -> impl Iterator<Item = Slot> + '_ {
        self.seats(level)
            .iter()
            .find(|seat| seat.who == who)
            .map(|seat| seat.queue)
            .unwrap_or_default()
            .iter(&self.nodes)
    }
}
