//! One symbol's orders: the ladders that they rest on, and the lists in which they wait.

mod orders;
mod trader;
mod wait_lists;

pub(crate) use orders::{Book, INELIGIBLE};
pub(crate) use trader::{Trader, Traits};
pub(crate) use wait_lists::Wait;
