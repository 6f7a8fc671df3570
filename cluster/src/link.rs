//! One connection between two nodes, as a state machine over bytes.
//!
//! Every frame is its length (4 bytes), its CRC-32C (4) and its content. The node with the higher number dials.
//!
//! 1. Each side sends a greeting with its number and a random challenge.
//! 2. The dialer sends an HMAC-SHA256 of both greetings. The other side checks it, and only then sends its own.
//! 3. Each side sends the settings that the nodes must share, and compares the other's.
//!
//! Messages follow. They are neither encrypted nor signed.

use std::collections::BTreeMap;
use std::sync::Arc;

use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;

use crate::config::NodeId;

/// A greeting begins with this. The last byte is the version of the protocol.
const MAGIC: [u8; 8] = *b"BTNWDCL\x01";
const FRAME_HEADER_BYTES: usize = 8;
/// The longest frame from a peer that has not yet proved that it holds the key.
const MAX_HANDSHAKE_BYTES: usize = 64;
/// The longest frame of all. A snapshot travels as one.
const MAX_MESSAGE_BYTES: usize = 2 << 30;
/// A buffer gives back its memory beyond this size whenever it is empty.
const KEPT_BUFFER_BYTES: usize = 1 << 20;

/// What a node shows to its peers.
#[derive(Clone)]
pub struct Credentials(Arc<Secrets>);

struct Secrets {
    node: NodeId,
    size: u64,
    key: Vec<u8>,
    settings: BTreeMap<String, String>,
}

impl Credentials {
    /// Returns the credentials of node number `node` of `size`. A peer is refused unless it has the same `key`, the
    /// same `size` and the same `settings`, which are names with their values.
    pub fn new(node: NodeId, size: u64, key: &[u8], mut settings: BTreeMap<String, String>) -> Self {
        settings.insert("number of nodes".into(), size.to_string());
        Self(Arc::new(Secrets { node, size, key: key.into(), settings }))
    }
}

/// Why a connection must be closed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum LinkError {
    /// The bytes are not this protocol, or not this version of it.
    #[error("it does not speak this release's cluster protocol")]
    Protocol,
    /// A frame's checksum is wrong.
    #[error("a message was damaged on its way")]
    Checksum,
    /// The peer has a number that cannot be at the other end of this connection.
    #[error("it says that it is node {0}: check --node, and the order of the addresses")]
    WrongNode(NodeId),
    /// The peer does not hold the key.
    #[error("it does not hold the same cluster key")]
    WrongKey,
    /// The peer is configured differently.
    #[error("its {name} is {theirs}, and this node's is {ours}")]
    Differs {
        /// The setting.
        name: String,
        /// The peer's value.
        theirs: String,
        /// This node's value.
        ours: String,
    },
}

/// What has arrived on a connection.
#[derive(Debug, PartialEq, Eq)]
pub enum LinkEvent<'a> {
    /// The handshake with this node is complete.
    Established(NodeId),
    /// A message from this node, for [`Node::handle_message`](crate::Node::handle_message).
    Message(NodeId, &'a [u8]),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Awaiting {
    Greeting,
    Proof,
    Settings,
    Messages,
}

/// One end of a connection between two nodes.
pub struct Link {
    credentials: Credentials,
    is_dialer: bool,
    /// It is 0 until the greeting of a peer that has dialed arrives.
    peer: NodeId,
    awaiting: Awaiting,
    /// The dialer's greeting and then the other side's, as far as they are known.
    greetings: [Vec<u8>; 2],
    input: Buffer,
    output: Buffer,
}

impl Link {
    /// Starts the handshake on a connection that this node has made to the node `dialed`, or with `None` on one that
    /// it has accepted. `challenge` must be unpredictable.
    pub fn new(credentials: &Credentials, dialed: Option<NodeId>, challenge: [u8; 32]) -> Self {
        let greeting = [&MAGIC[..], &[credentials.0.node as u8], &challenge].concat();
        let mut link = Self {
            credentials: credentials.clone(),
            is_dialer: dialed.is_some(),
            peer: dialed.unwrap_or(0),
            awaiting: Awaiting::Greeting,
            greetings: Default::default(),
            input: Buffer::default(),
            output: Buffer::default(),
        };
        link.send(&greeting);
        link.greetings[usize::from(!link.is_dialer)] = greeting;
        link
    }

    /// Takes bytes that have arrived. Call [`poll_event`](Self::poll_event) until it returns `None`.
    pub fn handle_input(&mut self, bytes: &[u8]) {
        self.input.push(bytes);
    }

    /// Returns the next event. After an error, send what is in [`output`](Self::output) and close the connection.
    pub fn poll_event(&mut self) -> Result<Option<LinkEvent<'_>>, LinkError> {
        while let Some(length) = self.whole_frame()? {
            if self.awaiting == Awaiting::Messages {
                return Ok(Some(LinkEvent::Message(
                    self.peer,
                    &self.input.take(length)[FRAME_HEADER_BYTES..],
                )));
            }
            let frame = self.input.take(length)[FRAME_HEADER_BYTES..].to_vec();
            self.handle_handshake(frame)?;
            if self.awaiting == Awaiting::Messages {
                return Ok(Some(LinkEvent::Established(self.peer)));
            }
        }
        Ok(None)
    }

    /// Returns the length of the next frame, with its header, if all of it has arrived.
    fn whole_frame(&self) -> Result<Option<usize>, LinkError> {
        let Some((&[a, b, c, d, ref checksum @ ..], rest)) =
            self.input.waiting().split_first_chunk::<FRAME_HEADER_BYTES>()
        else {
            return Ok(None);
        };
        let length = u32::from_le_bytes([a, b, c, d]) as usize;
        let is_trusted = matches!(self.awaiting, Awaiting::Settings | Awaiting::Messages);
        if length > if is_trusted { MAX_MESSAGE_BYTES } else { MAX_HANDSHAKE_BYTES } {
            return Err(LinkError::Protocol);
        }
        match rest.get(..length) {
            Some(content) if crc32c::crc32c(content).to_le_bytes() != *checksum => Err(LinkError::Checksum),
            content => Ok(content.map(|_| FRAME_HEADER_BYTES + length)),
        }
    }

    fn handle_handshake(&mut self, frame: Vec<u8>) -> Result<(), LinkError> {
        let secrets = self.credentials.0.clone();
        match self.awaiting {
            Awaiting::Greeting => {
                let peer = NodeId::from(
                    *frame.strip_prefix(&MAGIC).and_then(<[u8]>::first).ok_or(LinkError::Protocol)?,
                );
                let fits = if self.is_dialer {
                    peer == self.peer
                } else {
                    secrets.node < peer && peer <= secrets.size
                };
                if !fits {
                    return Err(LinkError::WrongNode(peer));
                }
                self.peer = peer;
                self.greetings[usize::from(self.is_dialer)] = frame;
                if self.is_dialer {
                    self.send(&self.proof(true).finalize().into_bytes());
                }
                self.awaiting = Awaiting::Proof;
            }
            Awaiting::Proof => {
                if self.proof(!self.is_dialer).verify_slice(&frame).is_err() {
                    // An empty proof tells a dialer why it is refused, and nothing about the key.
                    self.send(&[]);
                    return Err(LinkError::WrongKey);
                }
                if !self.is_dialer {
                    self.send(&self.proof(false).finalize().into_bytes());
                }
                self.send(&postcard::to_stdvec(&secrets.settings).expect("strings can be encoded"));
                self.awaiting = Awaiting::Settings;
            }
            Awaiting::Settings | Awaiting::Messages => {
                compare(&secrets.settings, &postcard::from_bytes(&frame).map_err(|_| LinkError::Protocol)?)?;
                self.awaiting = Awaiting::Messages;
            }
        }
        Ok(())
    }

    fn proof(&self, of_dialer: bool) -> Hmac<Sha256> {
        let mac =
            Hmac::<Sha256>::new_from_slice(&self.credentials.0.key).expect("HMAC takes a key of any length");
        mac.chain_update([u8::from(of_dialer)])
            .chain_update(&self.greetings[0])
            .chain_update(&self.greetings[1])
    }

    /// Queues a message. One that is longer than 2 GiB is logged and dropped.
    pub fn send(&mut self, message: &[u8]) {
        if message.len() > MAX_MESSAGE_BYTES {
            return tracing::error!(
                "a message of {} bytes is too long to send to node {}",
                message.len(),
                self.peer
            );
        }
        self.output.push(&(message.len() as u32).to_le_bytes());
        self.output.push(&crc32c::crc32c(message).to_le_bytes());
        self.output.push(message);
    }

    /// Returns the bytes that wait to be sent.
    pub fn output(&self) -> &[u8] {
        self.output.waiting()
    }

    /// Drops the first `length` bytes of [`output`](Self::output), which have been sent.
    pub fn consume_output(&mut self, length: usize) {
        self.output.take(length);
    }
}

/// Fails on the first setting that differs.
fn compare(ours: &BTreeMap<String, String>, theirs: &BTreeMap<String, String>) -> Result<(), LinkError> {
    let Some(name) = ours.keys().chain(theirs.keys()).find(|name| ours.get(*name) != theirs.get(*name))
    else {
        return Ok(());
    };
    let value =
        |settings: &BTreeMap<String, String>| settings.get(name).map_or("not set".into(), String::clone);
    Err(LinkError::Differs { name: name.clone(), theirs: value(theirs), ours: value(ours) })
}

/// A queue of bytes.
#[derive(Default)]
struct Buffer {
    bytes: Vec<u8>,
    start: usize,
}

impl Buffer {
    fn waiting(&self) -> &[u8] {
        &self.bytes[self.start..]
    }

    fn take(&mut self, length: usize) -> &[u8] {
        self.start += length;
        &self.bytes[self.start - length..self.start]
    }

    fn push(&mut self, bytes: &[u8]) {
        if self.start > self.bytes.len() / 2 {
            self.bytes.drain(..self.start);
            self.start = 0;
            if self.bytes.is_empty() {
                self.bytes.shrink_to(KEPT_BUFFER_BYTES);
            }
        }
        self.bytes.extend_from_slice(bytes);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn credentials(node: NodeId, key: &str, rulebook: &str) -> Credentials {
        Credentials::new(node, 3, key.as_bytes(), [("rulebook".into(), rulebook.into())].into())
    }

    /// Moves the bytes between two links one at a time, and returns how the handshake ended at each.
    fn shake(links: &mut [Link; 2]) -> [Option<Result<NodeId, LinkError>>; 2] {
        let mut outcomes = [None, None];
        for (from, to) in [(0, 1), (1, 0)].repeat(4) {
            while let Some(&byte) = links[from].output().first() {
                links[from].consume_output(1);
                links[to].handle_input(&[byte]);
                match links[to].poll_event() {
                    _ if outcomes[to].is_some() => {}
                    Ok(Some(LinkEvent::Established(peer))) => outcomes[to] = Some(Ok(peer)),
                    Ok(_) => {}
                    Err(error) => outcomes[to] = Some(Err(error)),
                }
            }
        }
        outcomes
    }

    /// Returns a link from `dialer` to node 1, and node 1's end of it.
    fn pair(dialer: &Credentials) -> [Link; 2] {
        [Link::new(dialer, Some(1), [1; 32]), Link::new(&credentials(1, "key", "price-time"), None, [2; 32])]
    }

    #[test]
    fn messages_flow_after_the_handshake_and_damage_is_noticed() {
        let mut links = pair(&credentials(3, "key", "price-time"));
        assert_eq!(shake(&mut links), [Some(Ok(1)), Some(Ok(3))]);
        links[0].send(b"hello");
        let mut bytes = links[0].output().to_vec();
        links[1].handle_input(&bytes);
        assert_eq!(links[1].poll_event(), Ok(Some(LinkEvent::Message(3, b"hello"))));
        bytes[9] ^= 1;
        links[1].handle_input(&bytes);
        assert_eq!(links[1].poll_event(), Err(LinkError::Checksum));
    }

    #[test]
    fn both_ends_say_why_they_refuse_each_other() {
        let reasons =
            |dialer| shake(&mut pair(&dialer)).map(|outcome| outcome.unwrap().unwrap_err().to_string());
        assert_eq!(
            reasons(credentials(2, "other", "price-time")),
            ["it does not hold the same cluster key"; 2]
        );
        assert_eq!(
            reasons(credentials(2, "key", "parity-2015"))[1],
            "its rulebook is parity-2015, and this node's is price-time"
        );
        assert_eq!(
            shake(&mut pair(&credentials(1, "key", "price-time")))[1],
            Some(Err(LinkError::WrongNode(1)))
        );
    }

    #[test]
    fn a_proof_for_another_challenge_and_a_long_first_frame_are_refused() {
        let [mut dialer, first] = pair(&credentials(2, "key", "price-time"));
        dialer.handle_input(first.output());
        assert_eq!(dialer.poll_event(), Ok(None));
        let mut second = Link::new(&credentials(1, "key", "price-time"), None, [3; 32]);
        second.handle_input(dialer.output());
        assert_eq!(second.poll_event(), Err(LinkError::WrongKey));

        let [_, mut accepted] = pair(&credentials(2, "key", "price-time"));
        accepted.handle_input(b"GET / HTTP/1.1\r\n");
        assert_eq!(accepted.poll_event(), Err(LinkError::Protocol));
    }
}
