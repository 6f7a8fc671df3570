//! A pool of values that link to each other by 32-bit handles.

use std::marker::PhantomData;
use std::ops::{Index, IndexMut};

/// A place in an [`Arena`].
pub(crate) struct Handle<T>(pub(super) u32, PhantomData<T>);

impl<T> Handle<T> {
    /// No value. It names a dummy, so that linking code may write to it and need not branch.
    pub(crate) const NIL: Self = Self::new(0);

    #[inline]
    pub(super) const fn new(number: u32) -> Self {
        Handle(number, PhantomData)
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

impl<T> Default for Handle<T> {
    fn default() -> Self {
        Self::NIL
    }
}

pub(crate) struct Arena<T> {
    values: Vec<T>,
    /// A stack, so that the next value to be used is the one most likely to be in cache.
    free: Vec<u32>,
}

impl<T: Default> Arena<T> {
    /// An arena with `reserved` values already in memory.
    pub(super) fn new(reserved: u32) -> Self {
        let mut arena = Arena { values: Vec::from([T::default()]), free: Vec::new() };
        arena.grow(reserved);
        arena
    }

    /// A free value, as its last user left it.
    #[inline]
    pub(super) fn take(&mut self) -> Handle<T> {
        loop {
            match self.free.pop() {
                Some(number) => return Handle::new(number),
                None => self.grow((self.values.len() as u32 / 4).max(16)),
            }
        }
    }

    #[cold]
    fn grow(&mut self, more: u32) {
        let start = self.values.len() as u32;
        self.values.reserve_exact(more as usize);
        self.values.resize_with((start + more) as usize, T::default);
        self.free.reserve_exact(self.values.len() - self.free.len());
        self.free.extend((start..start + more).rev());
    }

    #[inline]
    pub(super) fn release(&mut self, handle: Handle<T>) {
        self.free.push(handle.0);
    }

    /// How many values are in use.
    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.values.len() - self.free.len() - 1
    }
}

impl<T> Index<Handle<T>> for Arena<T> {
    type Output = T;

    #[inline]
    fn index(&self, handle: Handle<T>) -> &T {
        &self.values[handle.0 as usize]
    }
}

impl<T> IndexMut<Handle<T>> for Arena<T> {
    #[inline]
    fn index_mut(&mut self, handle: Handle<T>) -> &mut T {
        &mut self.values[handle.0 as usize]
    }
}
