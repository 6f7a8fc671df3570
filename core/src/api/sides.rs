//! One value for each side of the market.

use std::ops::{Index, IndexMut};

use serde::{Deserialize, Serialize};

use crate::Side;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Sides<T>(pub(crate) [T; 2]);

impl<T> Sides<T> {
    #[inline(always)]
    pub(crate) fn from_fn(mut value: impl FnMut(Side) -> T) -> Sides<T> {
        Sides([value(Side::Buy), value(Side::Sell)])
    }
}

impl<T> Index<Side> for Sides<T> {
    type Output = T;

    #[inline]
    fn index(&self, side: Side) -> &T {
        &self.0[side as usize]
    }
}

impl<T> IndexMut<Side> for Sides<T> {
    #[inline]
    fn index_mut(&mut self, side: Side) -> &mut T {
        &mut self.0[side as usize]
    }
}
