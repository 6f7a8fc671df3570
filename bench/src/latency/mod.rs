//! Latency over real sockets.
//!
//! Load follows a fixed schedule, and every time runs from when the message was *due*. So a stall counts against
//! all the messages that it held up, not just one.

mod clock;
mod connection;
mod cores;
mod echo;
mod error;
mod fix;
mod histogram;
mod load;
mod orders;
mod ouch;
mod protocol;
mod stages;
pub mod tick;
mod timestamps;

pub use clock::{Clock, Pace};
pub use cores::Cores;
pub use echo::{EchoProtocol, with_echo};
pub use error::Error;
pub use fix::{FixProtocol, FixSession};
pub use histogram::{Latencies, write_log};
pub use load::Generator;
pub use orders::{OrderFlow, SYMBOL, action};
pub use ouch::OuchProtocol;
pub use protocol::{Answer, Protocol};
pub use stages::{STAGES, Trip, TripTimes};
pub use timestamps::Stamp;
