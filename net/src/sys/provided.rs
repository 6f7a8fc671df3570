//! A ring of receive buffers from which the kernel picks.
#![allow(unsafe_code)]

use std::io;
use std::ptr::{self, NonNull};

use io_uring::IoUring;
use io_uring::types::BufRingEntry;
use rustix::mm::{MapFlags, ProtFlags, mmap_anonymous, munmap};

/// The id under which the buffers are registered. A ring has one group.
pub(crate) const GROUP: u16 = 0;

/// A buffer that the kernel filled and will not touch until it is given back.
#[derive(Debug)]
pub(crate) struct Filled {
    id: u16,
    len: usize,
}

/// One mapping: the ring of `count` entries, then `count` buffers of `size` bytes.
pub(crate) struct Provided {
    base: NonNull<u8>,
    count: u16,
    size: usize,
    tail: u16,
    taken: u16,
}

// SAFETY: the mapping belongs to this value alone, and nothing in it is tied to a thread.
unsafe impl Send for Provided {}

impl Provided {
    /// Maps `count` buffers, a power of two.
    pub(super) fn new(count: u16, size: usize) -> io::Result<Self> {
        let size = size.next_multiple_of(64);
        let (protection, flags) =
            (ProtFlags::READ | ProtFlags::WRITE, MapFlags::PRIVATE | MapFlags::POPULATE);
        // SAFETY: a new anonymous mapping overlaps nothing.
        let base = unsafe { mmap_anonymous(ptr::null_mut(), Self::span(count, size), protection, flags)? };
        let base = NonNull::new(base.cast()).ok_or(io::ErrorKind::OutOfMemory)?;
        let mut provided = Self { base, count, size, tail: 0, taken: count };
        for id in 0..count {
            provided.give_back(Filled { id, len: 0 });
        }
        Ok(provided)
    }

    /// Offers the buffers that are not taken to `ring`.
    ///
    /// # Safety
    /// No other ring may use them from now on, and this one not after they are dropped.
    pub(super) unsafe fn register(&mut self, ring: &IoUring) -> io::Result<()> {
        // A new ring reads from entry 0, so the free entries move there.
        let free = self.count - self.taken;
        let first = self.tail.wrapping_sub(free);
        let ids: Vec<_> = (0..free).map(|offset| self.entry(first.wrapping_add(offset)).bid()).collect();
        (self.tail, self.taken) = (0, self.count);
        // SAFETY: this is the start of the ring, which is empty at this tail.
        unsafe { BufRingEntry::publish_tail(self.base.as_ptr().cast(), 0) };
        ids.into_iter().for_each(|id| self.give_back(Filled { id, len: 0 }));
        // SAFETY: the mapping starts on a page with `count` entries, and by the contract outlives its use.
        unsafe {
            ring.submitter().register_buf_ring_with_flags(self.base.as_ptr() as u64, self.count, GROUP, 0)
        }
    }

    fn entry(&mut self, position: u16) -> &mut BufRingEntry {
        // SAFETY: the index is within the ring. The kernel writes no entry, and reads none at or past the tail.
        unsafe {
            &mut *self.base.as_ptr().cast::<BufRingEntry>().add(usize::from(position & (self.count - 1)))
        }
    }

    fn span(count: u16, size: usize) -> usize {
        usize::from(count) * (size_of::<BufRingEntry>() + size)
    }

    fn buffer(&self, id: u16) -> *mut u8 {
        let offset = usize::from(self.count) * size_of::<BufRingEntry>() + usize::from(id) * self.size;
        self.base.as_ptr().wrapping_add(offset)
    }

    /// Takes the buffer that a completion named.
    pub(super) fn take(&mut self, id: u16, len: usize) -> Filled {
        assert!(id < self.count && len <= self.size, "the kernel named a buffer that it was not given");
        self.taken += 1;
        Filled { id, len }
    }

    pub(crate) fn bytes(&self, filled: &Filled) -> &[u8] {
        // SAFETY: `take` checked the bounds, and the kernel is done with a buffer for as long as its
        // `Filled` exists. Giving it back needs `&mut self`, which ends this borrow.
        unsafe { std::slice::from_raw_parts(self.buffer(filled.id), filled.len) }
    }

    pub(crate) fn give_back(&mut self, filled: Filled) {
        let (address, size) = (self.buffer(filled.id), self.size);
        let entry = self.entry(self.tail);
        entry.set_addr(address as u64);
        entry.set_len(size as u32);
        entry.set_bid(filled.id);
        self.tail = self.tail.wrapping_add(1);
        self.taken -= 1;
        // SAFETY: this is the start of the ring, and the new entry is complete.
        unsafe { BufRingEntry::publish_tail(self.base.as_ptr().cast(), self.tail) };
    }

    /// Whether at least half of the buffers are with the kernel.
    pub(crate) fn is_plentiful(&self) -> bool {
        self.taken <= self.count / 2
    }
}

impl Drop for Provided {
    fn drop(&mut self) {
        // SAFETY: this is the mapping that `new` made, and by the contract of `register` the kernel has let go.
        let _ = unsafe { munmap(self.base.as_ptr().cast(), Self::span(self.count, self.size)) };
    }
}
