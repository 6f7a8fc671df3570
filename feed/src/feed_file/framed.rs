//! Numbers the messages of a BinaryFILE, and finds where its sessions begin.

use super::item::Item;
use crate::channel::Channel;
use crate::handler::Update;
use crate::layout::{DecodeError, HEADER_LEN};
use crate::text::{Error, Place, Source};
use crate::warnings::counted;
use crate::{binary_file, itch};

/// The market data in a BinaryFILE.
pub(super) struct Framed {
    name: String,
    reader: binary_file::Reader,
    sequence: u64,
    /// The channel of the last message that had an exact length for its type.
    channel: Option<Channel>,
    /// Whether the reader's frame has yet to be given out, because a reset went first.
    has_frame: bool,
    empty_frames: u64,
}

impl Framed {
    pub(super) fn new(source: Source) -> Self {
        let name = source.name().to_owned();
        Self {
            name,
            reader: binary_file::Reader::new(source),
            sequence: 0,
            channel: None,
            has_frame: false,
            empty_frames: 0,
        }
    }

    #[inline]
    pub(super) fn next_item(&mut self) -> Result<Option<Item<'_>>, Error> {
        let mut empty_frames = 0;
        while !std::mem::take(&mut self.has_frame) {
            if !self.reader.advance()? {
                return self.check_end(empty_frames).map(|()| None);
            }
            self.has_frame = !self.reader.frame().is_empty();
            empty_frames += u64::from(!self.has_frame);
        }
        let bytes = self.reader.frame();
        match Channel::of_message(bytes) {
            None => self.check_irregular(bytes)?,
            channel => self.channel = channel,
        }
        let channel = self.channel.unwrap_or_default();
        // An empty frame ends a session only where another one follows, and ITCH begins one with event `O`.
        let is_new_session = empty_frames > 0
            && self.sequence > 0
            && (channel == Channel::Quotes || matches!(bytes, [b'S', .., b'O']));
        let update = if is_new_session {
            self.sequence = 0;
            self.has_frame = true;
            Update::Reset
        } else {
            self.empty_frames += empty_frames;
            self.sequence += 1;
            Update::Message { sequence: self.sequence, bytes }
        };
        Ok(Some(Item { stream: 0, session: None, channel, captured_ns: None, update }))
    }

    #[inline(always)]
    pub(super) fn parse_buffered<T>(&mut self, parse: impl FnOnce(&[u8]) -> Option<T>) -> Option<T> {
        if self.has_frame || self.channel != Some(Channel::Itch) {
            return None;
        }
        let message = self.reader.buffered_message()?;
        let value = parse(message)?;
        self.reader.consume(binary_file::PREFIX_LEN, message.len());
        self.sequence += 1;
        Some(value)
    }

    pub(super) fn error(&self, cause: &str) -> Error {
        self.reader.error(cause)
    }

    pub(super) fn warnings(&self) -> Vec<String> {
        counted([
            (
                "messages with a zero or missing length, which was taken from their type",
                self.reader.inferred_lengths(),
            ),
            ("empty messages passed over", self.empty_frames),
        ])
        .collect()
    }

    /// Accepts a later type, or a known type with fields appended. It refuses what earlier versions of ITCH hold.
    #[cold]
    fn check_irregular(&self, bytes: &[u8]) -> Result<(), Error> {
        match itch::Message::decode(bytes) {
            Ok(_) => Ok(()),
            Err(DecodeError::UnknownType(_)) if self.channel.is_some() || bytes.len() >= HEADER_LEN => Ok(()),
            Err(error) => Err(self.error(&format!("{error}; only ITCH 5.0 is read"))),
        }
    }

    #[cold]
    fn check_end(&mut self, empty_frames: u64) -> Result<(), Error> {
        // One empty frame is the usual end of a file.
        self.empty_frames += empty_frames.saturating_sub(1);
        match self.channel {
            Some(_) => Ok(()),
            None => Err(Error::new(&self.name, Place::File, "the file holds no ITCH 5.0 messages")),
        }
    }
}
