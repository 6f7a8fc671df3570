//! Reads a recorded feed, from a capture of MoldUDP64 packets or from a BinaryFILE.
//!
//! A [`FeedFile`] gives each message once and in order, whatever lines the capture holds, and counts all
//! that it passes over. Printing a file, playing it and replaying its orders all go through this reader.
//!
//! ```
//! use buttonwood_feed::feed_file::FeedFile;
//! use buttonwood_feed::itch::{Delete, Message};
//! use buttonwood_feed::text::Source;
//! use buttonwood_feed::{Update, binary_file};
//!
//! let message = Message::new(1, 0, Delete { order_ref: 7 }).to_bytes();
//! let mut bytes = Vec::new();
//! binary_file::write(&mut bytes, &message)?;
//!
//! let mut file = FeedFile::new(Source::new("day.itch", std::io::Cursor::new(bytes))?)?;
//! let item = file.next_item()?.expect("the file has one message");
//! assert_eq!(item.update, Update::Message { sequence: 1, bytes: &message });
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod captured;
mod framed;
mod item;
mod reader;
mod stream;

pub use item::Item;
pub use reader::FeedFile;
