//! The stream that joins an exchange's stages.

use serde::de::{self, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::{Command, Event, Time};

/// One message of the stream that rings carry and the journal stores.
///
/// The stream is a series of batches: any notes, at most one command, its events, then `End`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Record {
    /// Bytes that the batch's sender wants back, in order, once they are logged.
    Note(Note),
    /// A command.
    Command {
        /// When the engine applied it. The shard sets this.
        time: Time,
        /// The command.
        command: Command,
    },
    /// What the command, or a timer before it, caused.
    Event(Event),
    /// The end of a batch.
    End,
}

/// A few bytes that only their sender understands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Note {
    len: u8,
    bytes: [u8; Note::CAPACITY],
}

impl Note {
    /// The most bytes in one note. Longer matter takes several.
    pub const CAPACITY: usize = 96;

    /// A note of `bytes`, if they fit.
    #[inline]
    pub fn new(bytes: &[u8]) -> Option<Note> {
        let mut note = Note { len: u8::try_from(bytes.len()).ok()?, bytes: [0; Note::CAPACITY] };
        note.bytes.get_mut(..bytes.len())?.copy_from_slice(bytes);
        Some(note)
    }

    /// Its bytes.
    #[inline]
    pub fn bytes(&self) -> &[u8] {
        &self.bytes[..usize::from(self.len)]
    }
}

impl Serialize for Note {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(self.bytes())
    }
}

impl<'de> Deserialize<'de> for Note {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_bytes(NoteVisitor)
    }
}

struct NoteVisitor;

impl<'de> Visitor<'de> for NoteVisitor {
    type Value = Note;

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "at most {} bytes", Note::CAPACITY)
    }

    fn visit_bytes<E: de::Error>(self, bytes: &[u8]) -> Result<Note, E> {
        Note::new(bytes).ok_or_else(|| E::invalid_length(bytes.len(), &self))
    }

    fn visit_seq<A: de::SeqAccess<'de>>(self, sequence: A) -> Result<Note, A::Error> {
        self.visit_bytes(&Vec::deserialize(de::value::SeqAccessDeserializer::new(sequence))?)
    }
}
