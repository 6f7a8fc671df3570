//! ITCH 5.0, from a BinaryFILE or a capture.

use std::collections::VecDeque;
use std::net::SocketAddrV4;

use buttonwood_core::{Order, OrderId, Price, Qty, Side, Ticker, Time};

use super::message::{Format, Key, Kind, Message, Reader};
use crate::itch::{self, Add, AddAttributed, Body, Cancel, Delete, Executed, ExecutedAtPrice, Replace};
use crate::text::{Error, Place, Source};
use crate::{binary_file, capture, mold};

fn decode(bytes: &[u8]) -> Result<Message, String> {
    let itch::Message { locate, timestamp, body, .. } =
        itch::Message::decode(bytes).map_err(|error| format!("{error}; only ITCH 5.0 is read"))?;
    let key = |reference| Key { locate, reference };
    let kind = match body {
        Body::Add(Add { order_ref, side, shares, stock, price })
        | Body::AddAttributed(AddAttributed { order_ref, side, shares, stock, price, .. }) => {
            let side = match side {
                b'B' => Side::Buy,
                b'S' => Side::Sell,
                other => return Err(format!("the side is '{}', not B or S", other.escape_ascii())),
            };
            let ticker = Ticker::from_padded(stock.0)
                .ok_or_else(|| format!("'{}' is not a ticker", stock.0.escape_ascii()))?;
            let order = Order::limit(OrderId::NONE, side, Qty(shares), Price(price.0));
            Kind::Add { key: Some(key(order_ref)), ticker: Some(ticker), order }
        }
        Body::Executed(Executed { order_ref, shares, .. })
        | Body::ExecutedAtPrice(ExecutedAtPrice { order_ref, shares, .. }) => {
            Kind::Execute { key: key(order_ref), qty: Qty(shares) }
        }
        Body::Cancel(Cancel { order_ref, shares }) => Kind::Reduce { key: key(order_ref), by: Qty(shares) },
        Body::Delete(Delete { order_ref }) => Kind::Delete { key: key(order_ref) },
        Body::Replace(Replace { old_ref, new_ref, shares, price }) => Kind::Replace {
            key: key(old_ref),
            new_key: key(new_ref),
            side: None,
            qty: Some(Qty(shares)),
            price: Some(Price(price.0)),
        },
        _ => Kind::Other,
    };
    Ok(Message { time: Time(timestamp), kind })
}

impl Reader for binary_file::Reader {
    fn format(&self) -> Format {
        Format::Itch
    }

    fn next_message(&mut self) -> Result<Option<Message>, Error> {
        let decoded = match self.next_frame()? {
            // One empty frame ends a session, and another session may follow it.
            Some([]) => self.next_frame()?.map(decode),
            frame => frame.map(decode),
        };
        decoded.transpose().map_err(|cause| self.error(&cause))
    }

    fn error(&self, cause: &str) -> Error {
        self.error(cause)
    }
}

/// The first stream of ITCH in a capture, without its repeats.
pub(super) struct Capture {
    name: String,
    reader: capture::Reader<Source>,
    stream: Option<Stream>,
    pending: VecDeque<Message>,
    missing: u64,
    foreign: u64,
}

struct Stream {
    destination: SocketAddrV4,
    session: mold::Session,
    next_sequence: u64,
}

impl Capture {
    pub(super) fn new(source: Source) -> Result<Self, Error> {
        let name = source.name().to_owned();
        let reader = capture::Reader::new(source).map_err(|error| Error::new(&name, Place::File, error))?;
        Ok(Self { name, reader, stream: None, pending: VecDeque::new(), missing: 0, foreign: 0 })
    }

    /// Takes in the next datagram, and says whether there was one.
    fn read_datagram(&mut self) -> Result<bool, Error> {
        let fail = |cause: &dyn std::fmt::Display| Error::new(&self.name, Place::File, cause);
        let Some(datagram) = self.reader.next_datagram().map_err(|error| fail(&error))? else {
            return match self.stream {
                Some(_) => Ok(false),
                None => Err(fail(&"the capture holds no ITCH 5.0 in MoldUDP64 packets")),
            };
        };
        let (destination, packet) = (datagram.destination, mold::Packet::decode(datagram.payload));
        if self.stream.is_none() {
            self.stream = packet.as_ref().ok().filter(|packet| carries_itch(packet)).map(|packet| Stream {
                destination,
                session: packet.session(),
                next_sequence: packet.sequence(),
            });
        }
        let Some(stream) = self.stream.as_mut().filter(|stream| stream.destination == destination) else {
            self.foreign += 1;
            return Ok(true);
        };
        let outcome = packet.map_err(|error| error.to_string()).and_then(|packet| {
            if packet.session() != stream.session {
                return Err(format!("session {} follows session {}", packet.session(), stream.session));
            }
            self.missing =
                self.missing.saturating_add(packet.sequence().saturating_sub(stream.next_sequence));
            let repeats = stream.next_sequence.saturating_sub(packet.sequence());
            stream.next_sequence = stream.next_sequence.max(packet.next_sequence());
            let mut fresh = packet.messages().skip(repeats.try_into().unwrap_or(usize::MAX));
            fresh.try_for_each(|bytes| decode(bytes).map(|message| self.pending.push_back(message)))
        });
        outcome.map(|()| true).map_err(|cause| self.error(&cause))
    }
}

fn carries_itch(packet: &mold::Packet<'_>) -> bool {
    let is_itch = |bytes: &[u8]| bytes.first().and_then(|kind| itch::length(*kind)) == Some(bytes.len());
    packet.messages().next().is_some() && packet.messages().all(is_itch)
}

impl Reader for Capture {
    fn format(&self) -> Format {
        Format::Capture
    }

    fn next_message(&mut self) -> Result<Option<Message>, Error> {
        while self.pending.is_empty() && self.read_datagram()? {}
        Ok(self.pending.pop_front())
    }

    fn error(&self, cause: &str) -> Error {
        Error::new(&self.name, Place::Packet(self.reader.packet_number()), cause)
    }

    fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        if self.missing > 0 {
            warnings.push(format!("messages missing from the capture, or out of order: {}", self.missing));
        }
        if let Some(Stream { destination, .. }) = self.stream.as_ref().filter(|_| self.foreign > 0) {
            warnings.push(format!("datagrams outside the ITCH stream to {destination}: {}", self.foreign));
        }
        warnings
    }
}
