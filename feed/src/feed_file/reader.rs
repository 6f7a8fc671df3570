//! Tells the two kinds of recorded feed apart.

use super::captured::Captured;
use super::framed::Framed;
use super::item::Item;
use crate::text::{Error, Place, Source};
use crate::{binary_file, capture};

enum Format {
    Capture(Box<Captured>),
    BinaryFile(Box<Framed>),
}

/// A recorded feed: a pcap or pcapng capture of MoldUDP64 packets, or a BinaryFILE.
///
/// In a capture, each session is a stream of its own. Its packets are put in order and its gaps are filled
/// from any other line. A gap waits for 5 seconds of capture time, or 64 MiB of later packets.
pub struct FeedFile(Format);

impl FeedFile {
    /// Whether a file that begins with `head` is a recorded feed.
    pub fn recognises(head: &[u8]) -> bool {
        capture::is_capture(head) || binary_file::is_binary_file(head)
    }

    /// Detects the format of `source`. It fails if the file is empty or of another kind.
    pub fn new(source: Source) -> Result<Self, Error> {
        let cause = match source.head() {
            head if capture::is_capture(head) => {
                return Ok(Self(Format::Capture(Box::new(Captured::new(source)?))));
            }
            head if binary_file::is_binary_file(head) => {
                return Ok(Self(Format::BinaryFile(Box::new(Framed::new(source)))));
            }
            [] => "the file is empty",
            _ => {
                "this is not pcap, pcapng or ITCH in BinaryFILE framing; `replay` reads order flow in other formats"
            }
        };
        Err(Error::new(source.name(), Place::File, cause))
    }

    /// Whether the file is a capture, and not a BinaryFILE.
    pub fn is_capture(&self) -> bool {
        matches!(self.0, Format::Capture(_))
    }

    /// Gives the next item, or `None` at the end of the file. Messages are never empty, but may be of a
    /// type that this release does not know.
    ///
    /// It fails if the file is damaged or truncated, or turns out to hold no market data at all. The items
    /// from before the fault come first.
    #[inline]
    pub fn next_item(&mut self) -> Result<Option<Item<'_>>, Error> {
        match &mut self.0 {
            Format::Capture(file) => file.next_item(),
            Format::BinaryFile(file) => file.next_item(),
        }
    }

    /// Lets `parse` read the next ITCH message of a BinaryFILE straight from the buffer. If it gives `None`, or
    /// the message is not at hand, the message is left for [`next_item`](Self::next_item).
    #[inline(always)]
    pub(crate) fn parse_buffered<T>(&mut self, parse: impl FnOnce(&[u8]) -> Option<T>) -> Option<T> {
        match &mut self.0 {
            Format::Capture(_) => None,
            Format::BinaryFile(file) => file.parse_buffered(parse),
        }
    }

    /// Describes a fault in the item last read.
    pub fn error(&self, cause: &str) -> Error {
        match &self.0 {
            Format::Capture(file) => file.error(cause),
            Format::BinaryFile(file) => file.error(cause),
        }
    }

    /// Says what has been dropped or guessed so far, with one counted sentence for each reason.
    pub fn warnings(&self) -> Vec<String> {
        match &self.0 {
            Format::Capture(file) => file.warnings(),
            Format::BinaryFile(file) => file.warnings(),
        }
    }
}
