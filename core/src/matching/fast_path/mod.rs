//! The way for most messages: the public's displayed limit orders, their cancels and their new prices, inside the
//! [window](crate::gate::Window). It gives the same events as the general path, and a test holds it to that.

mod orders;
#[cfg(test)]
mod tests;
mod trades;

pub(crate) use orders::{FastPath, Left};
pub(crate) use trades::{enter, follow_arrival, follow_withdrawal};
