//! SoupBinTCP 3.00: the framing, and the client's half of a session.
//!
//! Nothing here touches a socket or a clock. Order entry and the market data snapshot both ride on it.

use std::fmt;

/// Each side sends a heartbeat after this long without sending anything.
pub const HEARTBEAT_NS: u64 = 1_000_000_000;
/// The usual silence after which a link counts as dead.
pub const SILENCE_NS: u64 = 15_000_000_000;
/// The bytes before a packet's payload: its length and its type.
pub const HEADER_LEN: usize = 3;
/// The longest payload that the length field can describe.
pub const MAX_PAYLOAD_LEN: usize = u16::MAX as usize - 1;
/// The longest user name.
pub const USER_LEN: usize = 6;
/// The longest password.
pub const PASSWORD_LEN: usize = 10;
/// The longest session name.
pub const SESSION_LEN: usize = 10;
/// The code of a login refused for its user name or password.
pub const NOT_AUTHORIZED: u8 = b'A';
/// The code of a login refused because its session is not available.
pub const SESSION_UNAVAILABLE: u8 = b'S';

const SEQUENCE_LEN: usize = 20;
const LOGIN_LEN: usize = USER_LEN + PASSWORD_LEN + SESSION_LEN + SEQUENCE_LEN;
/// Version 4.10 appends a heartbeat timeout to the login.
const LOGIN_410_LEN: usize = LOGIN_LEN + 5;

/// Why a stream or a session cannot go on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// The packet's length is zero, or wrong for its type.
    Length,
    /// The packet's type is not one of the protocol's.
    UnknownType(u8),
    /// A sequence number is not a decimal number.
    Sequence,
    /// The named login field is longer than the protocol allows.
    TooLong(&'static str, usize),
    /// The peer sent a packet that is not legal from it at this point.
    Unexpected(u8),
    /// The server refused the login with this code.
    Rejected(u8),
    /// The server has been silent for [`SILENCE_NS`].
    Silent,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Length => f.write_str("a SoupBinTCP packet has the wrong length for its type"),
            Self::UnknownType(kind) => write!(f, "unknown SoupBinTCP packet type '{}'", kind.escape_ascii()),
            Self::Sequence => f.write_str("a SoupBinTCP sequence number is not a number"),
            Self::TooLong(field, limit) => write!(f, "a SoupBinTCP {field} has at most {limit} characters"),
            Self::Unexpected(kind) => write!(f, "unexpected SoupBinTCP packet '{}'", kind.escape_ascii()),
            Self::Rejected(NOT_AUTHORIZED) => f.write_str("login rejected: wrong account or password"),
            Self::Rejected(SESSION_UNAVAILABLE) => {
                f.write_str("login rejected: the session is not available")
            }
            Self::Rejected(code) => write!(f, "login rejected with code '{}'", code.escape_ascii()),
            Self::Silent => f.write_str("the server has sent nothing for 15 seconds"),
        }
    }
}

impl std::error::Error for Error {}

/// A login request. Its text fields are without their padding.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Login<'a> {
    /// The user name.
    pub user: &'a [u8],
    /// The password.
    pub password: &'a [u8],
    /// The session to join; empty for the current one.
    pub session: &'a [u8],
    /// The first message wanted; 0 joins at the live end.
    pub sequence: u64,
}

impl fmt::Debug for Login<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Login")
            .field("user", &String::from_utf8_lossy(self.user))
            .field("session", &String::from_utf8_lossy(self.session))
            .field("sequence", &self.sequence)
            .finish_non_exhaustive()
    }
}

/// One packet, from either side.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Packet<'a> {
    /// `L`
    Login(Login<'a>),
    /// `U`: an application message from the client.
    Unsequenced(&'a [u8]),
    /// `R`
    ClientHeartbeat,
    /// `O`
    Logout,
    /// `A`
    Accepted {
        /// The session joined, without its padding.
        session: &'a [u8],
        /// The number of the next sequenced packet.
        sequence: u64,
    },
    /// `J`, with its code.
    Rejected(u8),
    /// `S`: an application message from the server.
    Sequenced(&'a [u8]),
    /// `H`
    ServerHeartbeat,
    /// `Z`
    EndOfSession,
    /// `+`: text for people.
    Debug(&'a [u8]),
}

impl<'a> Packet<'a> {
    /// Reads the packet at the front of `bytes` and says how long it is, or `None` if it is not all there.
    #[inline]
    pub fn parse(bytes: &'a [u8]) -> Result<Option<(Self, usize)>, Error> {
        let (len, kind) = match *bytes {
            [0, 0, ..] => return Err(Error::Length),
            [high, low, kind, ..] => (usize::from(u16::from_be_bytes([high, low])) + 2, kind),
            _ => return Ok(None),
        };
        // Checked on the header alone, so that another protocol's bytes fail at once.
        match (kind, len - HEADER_LEN) {
            (b'U' | b'S' | b'+', _) | (b'R' | b'O' | b'H' | b'Z', 0) | (b'J', 1) => {}
            (b'L', LOGIN_LEN | LOGIN_410_LEN) => {}
            (b'A', payload_len) if payload_len == SESSION_LEN + SEQUENCE_LEN => {}
            (b'R' | b'O' | b'H' | b'Z' | b'J' | b'L' | b'A', _) => return Err(Error::Length),
            _ => return Err(Error::UnknownType(kind)),
        }
        let Some(payload) = bytes.get(HEADER_LEN..len) else { return Ok(None) };
        let packet = match kind {
            b'U' => Self::Unsequenced(payload),
            b'S' => Self::Sequenced(payload),
            b'R' => Self::ClientHeartbeat,
            b'H' => Self::ServerHeartbeat,
            b'O' => Self::Logout,
            b'Z' => Self::EndOfSession,
            b'J' => Self::Rejected(payload[0]),
            b'L' => Self::Login(Login {
                user: payload[..6].trim_ascii(),
                password: payload[6..16].trim_ascii(),
                session: payload[16..26].trim_ascii(),
                sequence: number(&payload[26..LOGIN_LEN])?,
            }),
            b'A' => Self::Accepted {
                session: payload[..SESSION_LEN].trim_ascii(),
                sequence: number(&payload[SESSION_LEN..])?,
            },
            _ => Self::Debug(payload),
        };
        Ok(Some((packet, len)))
    }

    /// The packet's type letter.
    pub fn kind(&self) -> u8 {
        match self {
            Self::Login(_) => b'L',
            Self::Unsequenced(_) => b'U',
            Self::ClientHeartbeat => b'R',
            Self::Logout => b'O',
            Self::Accepted { .. } => b'A',
            Self::Rejected(_) => b'J',
            Self::Sequenced(_) => b'S',
            Self::ServerHeartbeat => b'H',
            Self::EndOfSession => b'Z',
            Self::Debug(_) => b'+',
        }
    }

    /// Appends the packet to `out`. Text fields are cut to their widths.
    #[inline]
    pub fn write(&self, out: &mut Vec<u8>) {
        frame(self.kind(), out, |out| match *self {
            Self::Unsequenced(bytes) | Self::Sequenced(bytes) | Self::Debug(bytes) => {
                out.extend_from_slice(bytes);
            }
            Self::Login(login) => {
                pad_after(login.user, USER_LEN, out);
                pad_after(login.password, PASSWORD_LEN, out);
                pad_before(login.session, SESSION_LEN, out);
                write_number(login.sequence, out);
            }
            Self::Accepted { session, sequence } => {
                pad_before(session, SESSION_LEN, out);
                write_number(sequence, out);
            }
            Self::Rejected(code) => out.push(code),
            Self::ClientHeartbeat | Self::Logout | Self::ServerHeartbeat | Self::EndOfSession => {}
        });
    }
}

/// Appends a packet of type `kind` whose payload `write` appends in place.
///
/// # Panics
/// If the payload is longer than [`MAX_PAYLOAD_LEN`].
#[inline]
pub fn frame(kind: u8, out: &mut Vec<u8>, write: impl FnOnce(&mut Vec<u8>)) {
    let start = out.len();
    out.extend_from_slice(&[0, 0, kind]);
    write(out);
    let len = u16::try_from(out.len() - start - 2).expect("a payload fits the length field");
    out[start..start + 2].copy_from_slice(&len.to_be_bytes());
}

/// A blank field is 0, and a number too large for 64 bits is simply beyond the end of any session.
fn number(field: &[u8]) -> Result<u64, Error> {
    field.trim_ascii().iter().try_fold(0u64, |sum, byte| match byte {
        b'0'..=b'9' => Ok(sum.saturating_mul(10).saturating_add(u64::from(byte - b'0'))),
        _ => Err(Error::Sequence),
    })
}

fn write_number(number: u64, out: &mut Vec<u8>) {
    use std::io::Write;
    write!(out, "{number:>SEQUENCE_LEN$}").expect("writing to a vector cannot fail");
}

fn pad_after(text: &[u8], width: usize, out: &mut Vec<u8>) {
    out.extend(text.iter().copied().chain(std::iter::repeat(b' ')).take(width));
}

fn pad_before(text: &[u8], width: usize, out: &mut Vec<u8>) {
    out.resize(out.len() + width.saturating_sub(text.len()), b' ');
    out.extend(text.iter().take(width));
}

/// Joins the pieces of a TCP stream into packets.
#[derive(Debug, Default)]
pub struct Reader {
    bytes: Vec<u8>,
    read: usize,
}

impl Reader {
    /// Adds bytes from the stream. The reader holds them until they are read.
    pub fn push(&mut self, bytes: &[u8]) {
        self.bytes.drain(..self.read);
        self.read = 0;
        self.bytes.extend_from_slice(bytes);
    }

    /// The next whole packet, if there is one.
    #[inline]
    pub fn next_packet(&mut self) -> Result<Option<Packet<'_>>, Error> {
        Ok(Packet::parse(&self.bytes[self.read..])?.map(|(packet, len)| {
            self.read += len;
            packet
        }))
    }

    /// How many bytes are held and not yet read.
    pub fn pending(&self) -> usize {
        self.bytes.len() - self.read
    }
}

/// The client's half of a session. It outlives connections: see [`Client::reconnect`].
pub struct Client {
    user: Vec<u8>,
    password: Vec<u8>,
    session: Vec<u8>,
    next_sequence: u64,
    logged_in: bool,
    ended: bool,
    reader: Reader,
    outgoing: Vec<u8>,
    /// When something was last sent and heard; `None` if that was since the last tick.
    sent_ns: Option<u64>,
    heard_ns: Option<u64>,
}

impl Client {
    /// A client with its login request waiting in [`Client::outgoing`].
    pub fn new(login: Login<'_>) -> Result<Self, Error> {
        for (name, field, limit) in [
            ("user name", login.user, USER_LEN),
            ("password", login.password, PASSWORD_LEN),
            ("session", login.session, SESSION_LEN),
        ] {
            if field.len() > limit {
                return Err(Error::TooLong(name, limit));
            }
        }
        let mut client = Self {
            user: login.user.to_vec(),
            password: login.password.to_vec(),
            session: login.session.to_vec(),
            next_sequence: login.sequence,
            logged_in: false,
            ended: false,
            reader: Reader::default(),
            outgoing: Vec::new(),
            sent_ns: None,
            heard_ns: None,
        };
        client.reconnect();
        Ok(client)
    }

    /// Starts over for a new connection: drops what was unsent or unread, and asks for the first message
    /// that [`Client::next_message`] has not yet given.
    pub fn reconnect(&mut self) {
        self.reader = Reader::default();
        self.outgoing.clear();
        (self.logged_in, self.ended, self.sent_ns, self.heard_ns) = (false, false, None, None);
        let Self { user, password, session, .. } = self;
        Packet::Login(Login { user, password, session, sequence: self.next_sequence })
            .write(&mut self.outgoing);
    }

    /// Takes bytes from the server.
    pub fn receive(&mut self, bytes: &[u8]) {
        self.heard_ns = None;
        self.reader.push(bytes);
    }

    /// Reads as far as the answer to the login, and says whether it has been accepted.
    #[inline]
    pub fn poll_login(&mut self) -> Result<bool, Error> {
        while !self.logged_in {
            match self.reader.next_packet()? {
                None => break,
                Some(Packet::Accepted { session, sequence }) => {
                    session.clone_into(&mut self.session);
                    (self.next_sequence, self.logged_in) = (sequence, true);
                }
                Some(Packet::ServerHeartbeat | Packet::Debug(_)) => {}
                Some(Packet::Rejected(code)) => return Err(Error::Rejected(code)),
                Some(other) => return Err(Error::Unexpected(other.kind())),
            }
        }
        Ok(self.logged_in)
    }

    /// The next sequenced message among the bytes received, after acting on the session's own packets.
    #[inline]
    pub fn next_message(&mut self) -> Result<Option<&[u8]>, Error> {
        if !self.poll_login()? {
            return Ok(None);
        }
        loop {
            let len = match self.reader.next_packet()? {
                None => return Ok(None),
                Some(Packet::Sequenced(message)) => message.len(),
                Some(Packet::EndOfSession) => {
                    self.ended = true;
                    continue;
                }
                Some(Packet::ServerHeartbeat | Packet::Debug(_) | Packet::Unsequenced(_)) => continue,
                Some(other) => return Err(Error::Unexpected(other.kind())),
            };
            self.next_sequence = self.next_sequence.saturating_add(1);
            return Ok(Some(&self.reader.bytes[self.reader.read - len..self.reader.read]));
        }
    }

    /// Queues an application message, which `write` appends in place.
    #[inline]
    pub fn send(&mut self, write: impl FnOnce(&mut Vec<u8>)) {
        frame(b'U', &mut self.outgoing, write);
    }

    /// Queues a logout request.
    pub fn logout(&mut self) {
        Packet::Logout.write(&mut self.outgoing);
    }

    /// Queues a heartbeat when one is due, and fails when the server has been silent too long.
    pub fn tick(&mut self, now_ns: u64) -> Result<(), Error> {
        let quiet_ns = now_ns.saturating_sub(*self.sent_ns.get_or_insert(now_ns));
        if self.logged_in && self.outgoing.is_empty() && quiet_ns >= HEARTBEAT_NS {
            Packet::ClientHeartbeat.write(&mut self.outgoing);
        }
        if now_ns.saturating_sub(*self.heard_ns.get_or_insert(now_ns)) >= SILENCE_NS {
            return Err(Error::Silent);
        }
        Ok(())
    }

    /// The bytes waiting to be sent.
    pub fn outgoing(&self) -> &[u8] {
        &self.outgoing
    }

    /// Notes that the first `len` bytes of [`Client::outgoing`] were sent.
    pub fn sent(&mut self, len: usize) {
        if len > 0 {
            self.outgoing.drain(..len);
            self.sent_ns = None;
        }
    }

    /// Whether the server has accepted this connection's login.
    pub fn is_logged_in(&self) -> bool {
        self.logged_in
    }

    /// Whether the server has ended the session.
    pub fn is_ended(&self) -> bool {
        self.ended
    }

    /// The session's name; until the login is accepted, the one asked for.
    pub fn session(&self) -> &[u8] {
        &self.session
    }

    /// The number of the next sequenced message.
    pub fn next_sequence(&self) -> u64 {
        self.next_sequence
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LOGIN: Login<'_> = Login { user: b"alice", password: b"secret", session: b"", sequence: 1 };

    fn bytes(packets: &[Packet<'_>]) -> Vec<u8> {
        let mut out = Vec::new();
        packets.iter().for_each(|packet| packet.write(&mut out));
        out
    }

    #[test]
    fn a_login_has_the_published_layout_and_reads_with_either_padding() {
        assert_eq!(bytes(&[Packet::Login(LOGIN)]), b"\0\x2fLalice secret                                 1");
        let version_410 = b"\0\x34L alice    secret          1                   15000";
        assert_eq!(Packet::parse(version_410), Ok(Some((Packet::Login(LOGIN), 54))));
    }

    #[test]
    fn another_protocol_fails_on_its_first_three_bytes() {
        assert_eq!(Packet::parse(b"GET"), Err(Error::UnknownType(b'T')));
        assert_eq!(Packet::parse(b"\0\x02R"), Err(Error::Length));
        assert_eq!(Packet::parse(b"\0\0"), Err(Error::Length));
    }

    #[test]
    fn a_client_fed_a_byte_at_a_time_resumes_where_it_stopped() {
        let accepted = Packet::Accepted { session: b"DAY", sequence: 7 };
        let stream = bytes(&[accepted, Packet::Sequenced(b"a"), Packet::Debug(b"x"), Packet::Sequenced(b"")]);
        let mut client = Client::new(LOGIN).unwrap();
        let mut seen = Vec::new();
        for byte in stream {
            client.receive(&[byte]);
            seen.extend(client.next_message().unwrap().map(<[u8]>::to_vec));
        }
        assert_eq!(seen, [b"a".to_vec(), Vec::new()]);
        client.reconnect();
        assert_eq!(
            client.outgoing(),
            bytes(&[Packet::Login(Login { session: b"DAY", sequence: 9, ..LOGIN })])
        );
    }

    #[test]
    fn a_client_sends_heartbeats_and_notices_silence() {
        let mut client = Client::new(LOGIN).unwrap();
        client.sent(client.outgoing().len());
        client.receive(&bytes(&[Packet::Accepted { session: b"DAY", sequence: 1 }]));
        assert_eq!(client.next_message(), Ok(None));
        client.tick(0).unwrap();
        assert!(client.outgoing().is_empty());
        client.tick(HEARTBEAT_NS).unwrap();
        assert_eq!(client.outgoing(), b"\0\x01R");
        assert_eq!(client.tick(SILENCE_NS), Err(Error::Silent));
    }
}
