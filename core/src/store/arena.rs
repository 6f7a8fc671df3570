//! A pool of values that link to each other by 32-bit handles.

use std::hint::cold_path;
use std::marker::PhantomData;
use std::ops::{Index, IndexMut};

/// A place in an [`Arena`].
pub(crate) struct Handle<T>(u32, PhantomData<T>);

impl<T> Handle<T> {
    /// No value. It names a dummy, so that linking code may write to it and need not branch.
    pub(crate) const NIL: Self = Self::new(0);

    /// A handle of a 32-byte value counts in units of eight bytes, which the processor can scale as part of an
    /// address. That leaves it 30 bits.
    const STEP: u32 = if size_of::<T>() == 32 { 4 } else { 1 };

    #[inline]
    pub(super) const fn new(number: u32) -> Self {
        Handle(number * Self::STEP, PhantomData)
    }

    #[inline]
    pub(super) fn number(self) -> u32 {
        self.0 / Self::STEP
    }

    #[inline(always)]
    fn offset(self) -> usize {
        self.0 as usize * (size_of::<T>() / Self::STEP as usize)
    }

    #[inline]
    pub(crate) fn is_nil(self) -> bool {
        self.0 == 0
    }

    #[inline]
    pub(crate) fn non_nil(self) -> Option<Self> {
        (!self.is_nil()).then_some(self)
    }
}

/// Bounds checks here would be a sixth of a message's instructions. Debug builds, and so all tests, keep them.
#[allow(unsafe_code)]
impl<T> Handle<T> {
    #[inline(always)]
    pub(super) fn of(self, values: &[T]) -> &T {
        debug_assert!((self.number() as usize) < values.len());
        // SAFETY: only the store makes handles, each for a value that exists. It has one table of each type, which
        // never shrinks. No handle leaves its engine, and none is stored in a snapshot.
        unsafe { &*values.as_ptr().byte_add(self.offset()) }
    }

    #[inline(always)]
    pub(super) fn of_mut(self, values: &mut [T]) -> &mut T {
        debug_assert!((self.number() as usize) < values.len());
        // SAFETY: as in `of`.
        unsafe { &mut *values.as_mut_ptr().byte_add(self.offset()) }
    }
}

impl<T> Clone for Handle<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Handle<T> {}

impl<T> PartialEq for Handle<T> {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<T> Eq for Handle<T> {}

impl<T> std::hash::Hash for Handle<T> {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.0.hash(state);
    }
}

impl<T> Default for Handle<T> {
    fn default() -> Self {
        Self::NIL
    }
}

/// Values that are never taken away, so that a handle, once given out, stays in range.
pub(crate) struct Arena<T> {
    values: Vec<T>,
    /// A stack, so that the next value to be used is the one most likely to be in cache.
    free: Vec<Handle<T>>,
}

impl<T: Default> Arena<T> {
    /// An arena with `reserved` values already in memory.
    pub(super) fn new(reserved: u32) -> Self {
        let mut arena = Arena { values: Vec::from([T::default()]), free: Vec::new() };
        arena.grow_by(reserved as usize);
        arena
    }

    /// A free value, as its last user left it.
    #[inline]
    pub(super) fn take(&mut self) -> Handle<T> {
        loop {
            match self.take_spare() {
                Some(handle) => return handle,
                None => self.grow(usize::MAX),
            }
        }
    }

    /// The same, if the arena need not grow for it.
    #[inline]
    pub(super) fn take_spare(&mut self) -> Option<Handle<T>> {
        self.free.pop()
    }

    #[inline]
    pub(super) fn has_spare(&self) -> bool {
        !self.free.is_empty()
    }

    /// Grows by a quarter, but not beyond `most` places unless it has them already.
    #[cold]
    pub(super) fn grow(&mut self, most: usize) {
        self.grow_by((self.places() / 4).max(16).min(most.saturating_sub(self.places())).max(1));
    }

    fn grow_by(&mut self, more: usize) {
        let start = self.values.len();
        self.values.reserve_exact(more);
        self.values.resize_with(start + more, T::default);
        self.free.reserve_exact(self.values.len() - self.free.len());
        self.free.extend((start as u32..(start + more) as u32).rev().map(Handle::new));
    }

    #[inline]
    pub(super) fn release(&mut self, handle: Handle<T>) {
        if self.free.len() == self.free.capacity() {
            cold_path();
        }
        self.free.push(handle);
    }

    /// How many values it can hold without growing.
    #[inline]
    pub(super) fn places(&self) -> usize {
        self.values.len() - 1
    }

    /// How many values are in use.
    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.places() - self.free.len()
    }
}

impl<T> Index<Handle<T>> for Arena<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, handle: Handle<T>) -> &T {
        handle.of(&self.values)
    }
}

impl<T> IndexMut<Handle<T>> for Arena<T> {
    #[inline]
    fn index_mut(&mut self, handle: Handle<T>) -> &mut T {
        handle.of_mut(&mut self.values)
    }
}

/// Asks the processor to bring the start of `value` into its cache. It does nothing off x86-64.
#[inline(always)]
#[allow(unsafe_code, unused_variables)]
pub(crate) fn prefetch<T>(value: &T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has the instruction, and it reads and writes nothing.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(std::ptr::from_ref(value).cast());
    }
}
