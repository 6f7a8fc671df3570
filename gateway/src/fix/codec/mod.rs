//! The tag=value encoding: finding messages in a stream, reading their fields and writing them.

mod basics;
mod frame;
mod message;
mod tags;
#[cfg(test)]
mod tests;
mod value;
mod writer;

pub use basics::{MAX_MESSAGE_BYTES, Version};
pub(crate) use frame::{Frame, frame};
pub use message::Message;
pub(crate) use tags::Tags;
pub(crate) use value::{decimal, integer, timestamp};
pub use writer::Writer;
