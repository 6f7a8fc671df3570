//! The rings between stages.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use buttonwood_core::Record;

/// Returns a ring of `capacity` items. A lap of `filler` touches every page, so that none faults in later.
pub(super) fn ring<T: Copy>(capacity: usize, filler: T) -> (Sender<T>, Receiver<T>) {
    let (mut sender, mut receiver) = unfilled_ring(capacity);
    while sender.producer.push(filler).is_ok() {}
    while receiver.pop().is_some() {}
    (sender, receiver)
}

/// Returns a ring of `capacity` items, for rings that are too small to need touching.
pub(super) fn unfilled_ring<T>(capacity: usize) -> (Sender<T>, Receiver<T>) {
    let (producer, consumer) = rtrb::RingBuffer::new(capacity);
    let closed = Arc::new(AtomicBool::new(false));
    (Sender { producer, closed: closed.clone() }, Receiver { consumer, closed })
}

/// An empty vector whose room for `capacity` items is already in memory.
pub(super) fn resident<T: Copy>(capacity: usize, filler: T) -> Vec<T> {
    let mut items = std::hint::black_box(vec![filler; capacity]);
    items.clear();
    items
}

/// The writing end. Each call publishes its items with one store.
pub(super) struct Sender<T = Record> {
    producer: rtrb::Producer<T>,
    closed: Arc<AtomicBool>,
}

impl<T> Sender<T> {
    #[inline]
    pub(super) fn has_room(&self, items: usize) -> bool {
        // The cached figure spares a look at the reader's cache line.
        self.producer.cached_slots() >= items || self.producer.slots() >= items
    }

    /// Sends as many of `items` as fit, and says how many.
    #[inline]
    pub(super) fn send(&mut self, items: &[T]) -> usize
    where
        T: Copy,
    {
        if items.is_empty() { 0 } else { self.producer.push_partial_slice(items).0.len() }
    }

    /// Sends all of `items`. The caller must have checked that there is room.
    pub(super) fn send_all(&mut self, items: impl ExactSizeIterator<Item = T>) {
        self.producer.write_chunk_uninit(items.len()).expect("the ring has room").fill_from_iter(items);
    }

    /// Sends one item. The caller must have checked that there is room.
    #[inline]
    pub(super) fn push(&mut self, item: T) {
        assert!(self.producer.push(item).is_ok(), "the ring is full");
    }

    /// Promises that nothing more will be sent.
    pub(super) fn close(&self) {
        self.closed.store(true, Ordering::Release);
    }

    pub(super) fn is_closed(&self) -> bool {
        self.closed.load(Ordering::Relaxed)
    }
}

/// The reading end.
pub(super) struct Receiver<T = Record> {
    consumer: rtrb::Consumer<T>,
    closed: Arc<AtomicBool>,
}

impl<T> Receiver<T> {
    /// Takes the next item.
    #[inline]
    pub(super) fn pop(&mut self) -> Option<T> {
        self.consumer.pop().ok()
    }

    /// Passes the waiting items to `take` until it returns false. That item stays. Returns the number taken.
    #[inline]
    pub(super) fn take_while(&mut self, mut take: impl FnMut(&T) -> bool) -> usize {
        let waiting = self.consumer.slots();
        if waiting == 0 {
            return 0;
        }
        let Ok(chunk) = self.consumer.read_chunk(waiting) else { return 0 };
        let (first, second) = chunk.as_slices();
        let taken = first.iter().chain(second).take_while(|item| take(item)).count();
        chunk.commit(taken);
        taken
    }

    /// Gives `take` at most `limit` waiting items, and says how many.
    #[inline]
    pub(super) fn take_up_to(&mut self, limit: usize, mut take: impl FnMut(&T)) -> usize {
        let mut allowed = 0..limit;
        self.take_while(|item| allowed.next().map(|_| take(item)).is_some())
    }

    /// Takes the next item if it is `wanted`.
    #[inline]
    pub(super) fn take_if(&mut self, wanted: T) -> bool
    where
        T: PartialEq,
    {
        self.consumer.peek() == Ok(&wanted) && self.consumer.pop().is_ok()
    }

    /// Whether the sender has closed the ring and all that it sent has been taken.
    pub(super) fn is_finished(&self) -> bool {
        self.closed.load(Ordering::Acquire) && self.consumer.is_empty()
    }
}
