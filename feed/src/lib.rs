//! Market data: ITCH 5.0 over MoldUDP64, and readers for recorded flow.

mod field;
pub mod itch;
mod layout;
pub mod mold;
pub mod recorded;
pub mod text;

pub use field::{Alpha, Price4, Price8, Stock, Value};
pub use layout::DecodeError;

/// Room for the longest message of either channel.
pub const MAX_MESSAGE_LEN: usize = 62;
