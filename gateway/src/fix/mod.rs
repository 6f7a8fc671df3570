//! FIX 4.2 and 4.4: order entry and drop copy.

mod codec;
mod initiator;
pub mod tag;

pub use codec::{MAX_MESSAGE_BYTES, Message, Version, Writer};
pub use initiator::Initiator;

/// The exchange's name in every session: the TargetCompID (56) of a client's messages.
pub const EXCHANGE_COMP_ID: &str = "BUTTONWOOD";
