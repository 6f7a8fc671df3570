//! Sorts the datagrams of a capture into streams of market data.

use std::collections::VecDeque;

use super::item::{Item, ItemQueue};
use super::stream::{Arrival, Stream, StreamCounters};
use crate::channel::Channel;
use crate::mold::Packet;
use crate::text::{Error, Place, Source};
use crate::warnings::counted;
use crate::{capture, itch, quotes};

const MAX_STREAMS: usize = 64;
/// How many packets are kept while it is not yet known what their sessions carry.
const MAX_UNIDENTIFIED: usize = 256;

/// The market data in a pcap or pcapng file.
pub(super) struct Captured {
    name: String,
    reader: capture::Reader<Source>,
    streams: Vec<Stream>,
    unidentified: VecDeque<(Arrival, Vec<u8>)>,
    queue: ItemQueue,
    counters: StreamCounters,
    not_mold: u64,
    other_protocol: u64,
    has_ended: bool,
    /// A fault in the file. It is reported after the messages that came before it.
    failure: Option<Error>,
}

/// Gives the channel that a packet shows its session to carry. Other protocols use MoldUDP64 too, with the
/// same letters for their types, so every message of a known type must have its exact length.
fn channel_of(packet: &Packet<'_>) -> Option<Channel> {
    let channel = packet.messages().find_map(Channel::of_message)?;
    let length = if channel == Channel::Itch { itch::length } else { quotes::length };
    let fits = |message: &[u8]| {
        message.first().and_then(|kind| length(*kind)).is_none_or(|len| len == message.len())
    };
    packet.messages().all(fits).then_some(channel)
}

impl Captured {
    pub(super) fn new(source: Source) -> Result<Self, Error> {
        let name = source.name().to_owned();
        let reader = capture::Reader::new(source).map_err(|error| Error::new(&name, Place::File, error))?;
        Ok(Self {
            name,
            reader,
            streams: Vec::new(),
            unidentified: VecDeque::new(),
            queue: ItemQueue::default(),
            counters: StreamCounters::default(),
            not_mold: 0,
            other_protocol: 0,
            has_ended: false,
            failure: None,
        })
    }

    pub(super) fn next_item(&mut self) -> Result<Option<Item<'_>>, Error> {
        while self.queue.is_empty() && !self.has_ended {
            match self.read_datagram() {
                Ok(true) => {}
                Ok(false) => self.finish(None),
                Err(cause) => self.finish(Some(cause)),
            }
        }
        match self.queue.pop() {
            Some(item) => Ok(Some(item)),
            None => self.failure.take().map_or(Ok(None), Err),
        }
    }

    pub(super) fn error(&self, cause: &str) -> Error {
        Error::new(&self.name, Place::Packet(self.queue.packet_number), cause)
    }

    pub(super) fn warnings(&self) -> Vec<String> {
        let mut counters = self.counters;
        self.streams.iter().for_each(|stream| stream.add_handler_counts(&mut counters));
        let mut warnings: Vec<_> = counted([
            ("messages missing from the capture on every line", counters.missing_messages),
            (
                "packets dropped for repeating a sequence number, as a second line does",
                counters.duplicate_packets,
            ),
            ("packets dropped because they came too late to be put in order", counters.late_packets),
            ("packets with sequence number 0, taken in the order of the file", counters.unnumbered_packets),
            (
                "packets that used a sequence number again for new messages, which were kept",
                counters.reused_numbers,
            ),
            ("empty messages passed over", counters.empty_messages),
            ("MoldUDP64 packets of another protocol passed over", self.other_protocol),
            ("datagrams passed over because they are not whole MoldUDP64 packets", self.not_mold),
        ])
        .collect();
        warnings.extend(self.reader.warnings());
        warnings
    }

    /// Takes in the next datagram, and says whether there was one.
    fn read_datagram(&mut self) -> Result<bool, String> {
        let Some(datagram) = self.reader.next_datagram().map_err(|error| error.to_string())? else {
            return Ok(false);
        };
        let capture::Datagram { time_ns, destination, .. } = datagram;
        let datagram = self.reader.payload();
        let arrival = Arrival { time_ns, packet_number: self.reader.packet_number(), destination };
        let Ok(packet) = Packet::decode(datagram) else {
            self.not_mold += 1;
            return Ok(true);
        };
        let session = packet.session();
        let channel = channel_of(&packet);
        // Blanking can give both channels one session name, so a packet's own channel counts too.
        let is_its_stream = |stream: &Stream| {
            stream.session() == session && channel.is_none_or(|channel| channel == stream.channel())
        };
        let index = match (self.streams.iter().position(is_its_stream), channel) {
            (Some(index), _) => index,
            (None, Some(_)) if self.streams.len() == MAX_STREAMS => {
                return Err(format!("the capture has more than the limit of {MAX_STREAMS} sessions"));
            }
            (None, Some(channel)) => {
                let mut stream = Stream::new(self.streams.len(), session, channel, arrival);
                let is_its_packet = |(_, datagram): &(_, Vec<u8>)| datagram.starts_with(&session.0);
                for (arrival, datagram) in self.unidentified.iter().filter(|earlier| is_its_packet(earlier)) {
                    self.other_protocol -= u64::from(datagram.len() > crate::mold::HEADER_LEN);
                    stream.handle_packet(*arrival, datagram, &mut self.queue, &mut self.counters);
                }
                self.unidentified.retain(|earlier| !is_its_packet(earlier));
                self.streams.push(stream);
                self.streams.len() - 1
            }
            (None, None) => {
                self.other_protocol += u64::from(packet.count() > 0);
                if self.unidentified.len() == MAX_UNIDENTIFIED {
                    self.unidentified.pop_front();
                }
                self.unidentified.push_back((arrival, datagram.to_vec()));
                return Ok(true);
            }
        };
        self.streams[index].handle_packet(arrival, datagram, &mut self.queue, &mut self.counters);
        self.streams.iter_mut().for_each(|stream| stream.tick(time_ns, &mut self.queue, &mut self.counters));
        Ok(true)
    }

    fn finish(&mut self, mut cause: Option<String>) {
        self.has_ended = true;
        self.streams.iter_mut().for_each(|stream| stream.finish(&mut self.queue, &mut self.counters));
        if cause.is_none() && self.streams.is_empty() {
            let mut reasons = vec!["the capture holds no ITCH 5.0 in MoldUDP64 packets".to_owned()];
            reasons.extend(self.warnings());
            cause = Some(reasons.join("; "));
        }
        self.failure = cause.map(|cause| Error::new(&self.name, Place::File, cause));
    }
}
