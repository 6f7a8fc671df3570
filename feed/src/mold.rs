//! MoldUDP64, which carries numbered messages in UDP datagrams.

use crate::field::{Alpha, Field};

/// The length of a packet's header, and of a whole request.
pub const HEADER_LEN: usize = 20;

/// The count that marks the end of a session.
pub const END_OF_SESSION: u16 = 0xFFFF;

/// The name of one day's stream.
pub type Session = Alpha<10>;

/// Why a datagram is not a MoldUDP64 packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum PacketError {
    /// The datagram is shorter than a header.
    #[error("{0} bytes are too few for a MoldUDP64 header")]
    NoHeader(usize),
    /// The blocks end before or after the datagram does.
    #[error("the packet's length does not fit the {0} messages that it announces")]
    WrongLength(u16),
    /// The sequence numbers would pass the highest one.
    #[error("the packet's sequence number is out of range")]
    SequenceOverflow,
}

/// A packet's header. Alone, it is a heartbeat, an end of session or a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    /// The stream's name.
    pub session: Session,
    /// The number of the first message, or of the next one where there are none.
    pub sequence: u64,
    /// How many messages follow, or are wanted.
    pub count: u16,
}

impl Header {
    /// Reads the header at the start of `bytes`. It fails if there are fewer than 20.
    #[inline]
    pub fn decode(bytes: &[u8]) -> Result<Self, PacketError> {
        let bytes = bytes.get(..HEADER_LEN).ok_or(PacketError::NoHeader(bytes.len()))?;
        Ok(Self {
            session: Field::read(bytes),
            sequence: Field::read(&bytes[10..]),
            count: Field::read(&bytes[18..]),
        })
    }

    /// The header's bytes.
    #[inline]
    pub fn encode(&self) -> [u8; HEADER_LEN] {
        let mut bytes = [0; HEADER_LEN];
        self.session.write(&mut bytes);
        self.sequence.write(&mut bytes[10..]);
        self.count.write(&mut bytes[18..]);
        bytes
    }
}

/// A downstream packet whose blocks are known to be whole.
#[derive(Clone, Copy, Debug)]
pub struct Packet<'a> {
    header: Header,
    blocks: &'a [u8],
}

impl<'a> Packet<'a> {
    /// Reads a datagram. It fails unless the blocks fill the datagram exactly, so a damaged packet gives no messages.
    #[inline]
    pub fn decode(datagram: &'a [u8]) -> Result<Self, PacketError> {
        let header = Header::decode(datagram)?;
        let packet = Self { header, blocks: &datagram[HEADER_LEN..] };
        let mut blocks = packet.messages();
        if blocks.by_ref().count() != usize::from(packet.count()) || !blocks.rest.is_empty() {
            return Err(PacketError::WrongLength(packet.count()));
        }
        header.sequence.checked_add(packet.count().into()).ok_or(PacketError::SequenceOverflow)?;
        Ok(packet)
    }

    /// The stream's name.
    pub fn session(&self) -> Session {
        self.header.session
    }

    /// The number of the first message, or of the next one where there are none.
    pub fn sequence(&self) -> u64 {
        self.header.sequence
    }

    /// The number of the first message after this packet.
    pub fn next_sequence(&self) -> u64 {
        self.header.sequence + u64::from(self.count())
    }

    /// How many messages it holds.
    pub fn count(&self) -> u16 {
        if self.ends_session() { 0 } else { self.header.count }
    }

    /// Whether it says that no more messages will follow.
    pub fn ends_session(&self) -> bool {
        self.header.count == END_OF_SESSION
    }

    /// Its messages, in order.
    pub fn messages(&self) -> Blocks<'a> {
        Blocks::new(self.blocks)
    }
}

/// The messages in a run of length-prefixed blocks.
#[derive(Clone, Debug)]
pub struct Blocks<'a> {
    rest: &'a [u8],
}

impl<'a> Blocks<'a> {
    pub(crate) fn new(blocks: &'a [u8]) -> Self {
        Self { rest: blocks }
    }
}

impl<'a> Iterator for Blocks<'a> {
    type Item = &'a [u8];

    #[inline]
    fn next(&mut self) -> Option<&'a [u8]> {
        let (size, rest) = self.rest.split_first_chunk()?;
        let (message, rest) = rest.split_at_checked(u16::from_be_bytes(*size).into())?;
        self.rest = rest;
        Some(message)
    }
}

/// Fills packets, one after another, in a buffer that it reuses.
#[derive(Clone, Debug)]
pub struct PacketBuilder {
    header: Header,
    bytes: Vec<u8>,
    max_len: usize,
}

impl PacketBuilder {
    /// Creates an empty packet that starts at `sequence` and may grow to `max_len` bytes, header included.
    pub fn new(session: Session, sequence: u64, max_len: u16) -> Self {
        let mut bytes = Vec::with_capacity(max_len.into());
        bytes.resize(HEADER_LEN, 0);
        Self { header: Header { session, sequence, count: 0 }, bytes, max_len: max_len.into() }
    }

    /// Adds a message, and gives `true`. If the message does not fit, it changes nothing and gives `false`.
    #[must_use]
    #[inline]
    pub fn push(&mut self, message: &[u8]) -> bool {
        let fits = self.bytes.len() + 2 + message.len() <= self.max_len;
        if fits {
            self.bytes.extend_from_slice(&(message.len() as u16).to_be_bytes());
            self.bytes.extend_from_slice(message);
            self.header.count += 1;
        }
        fits
    }

    /// Whether the packet holds no message. An empty packet is a heartbeat.
    pub fn is_empty(&self) -> bool {
        self.header.count == 0
    }

    /// Gives the bytes of the packet so far.
    #[inline]
    pub fn bytes(&mut self) -> &[u8] {
        self.bytes[..HEADER_LEN].copy_from_slice(&self.header.encode());
        &self.bytes
    }

    /// How many more bytes of blocks fit.
    #[inline]
    pub(crate) fn room(&self) -> usize {
        self.max_len.saturating_sub(self.bytes.len())
    }

    /// Adds `count` whole blocks, whose bytes are `pieces` joined together.
    #[inline]
    pub(crate) fn push_blocks(&mut self, pieces: [&[u8]; 2], count: u16) {
        assert!(pieces[0].len() + pieces[1].len() <= self.room(), "the blocks must fit");
        self.bytes.extend_from_slice(pieces[0]);
        if !pieces[1].is_empty() {
            self.bytes.extend_from_slice(pieces[1]);
        }
        self.header.count += count;
    }

    /// Empties the packet, to start at `sequence` of `session`.
    #[inline]
    pub(crate) fn restart(&mut self, session: Session, sequence: u64) {
        self.header = Header { session, sequence, count: 0 };
        self.bytes.truncate(HEADER_LEN);
    }

    /// Begins the packet that follows this one, and gives its sequence number.
    #[inline]
    pub fn advance(&mut self) -> u64 {
        self.header.sequence += u64::from(std::mem::take(&mut self.header.count));
        self.bytes.truncate(HEADER_LEN);
        self.header.sequence
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SESSION: Session = Alpha(*b"SESSION001");

    #[test]
    fn a_built_packet_has_the_specified_bytes_and_respects_its_size() {
        let mut builder = PacketBuilder::new(SESSION, 5, 27);
        assert!(builder.push(b"abc") && builder.push(b""));
        assert!(!builder.push(b""));
        assert_eq!(builder.bytes(), b"SESSION001\0\0\0\0\0\0\0\x05\0\x02\0\x03abc\0\0");
        let packet = Packet::decode(builder.bytes()).unwrap();
        assert_eq!(packet.messages().collect::<Vec<_>>(), [&b"abc"[..], b""]);
        assert_eq!(builder.advance(), 7);
    }

    #[test]
    fn a_cut_or_padded_packet_is_refused_whole() {
        let mut builder = PacketBuilder::new(SESSION, 1, 100);
        assert!(builder.push(b"abc") && builder.push(b"de"));
        let whole = builder.bytes().to_vec();
        assert!((0..whole.len()).all(|len| Packet::decode(&whole[..len]).is_err()));
        assert_eq!(Packet::decode(&[&whole[..], b"x"].concat()).unwrap_err(), PacketError::WrongLength(2));
    }

    #[test]
    fn an_end_of_session_holds_no_messages() {
        let bytes = Header { session: SESSION, sequence: 9, count: END_OF_SESSION }.encode();
        let packet = Packet::decode(&bytes).unwrap();
        assert!(packet.ends_session());
        assert_eq!(packet.next_sequence(), 9);
    }
}
