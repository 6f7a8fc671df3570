//! Recorded feeds: captures of MoldUDP64, and BinaryFILE.

use std::path::Path;

use anyhow::{Context, bail, ensure};
use buttonwood_feed::mold::{Packet, Session};
use buttonwood_feed::text::Source;
use buttonwood_feed::{Channel, DecodeError, Handler, Recovery, Update, binary_file, capture, itch};

use super::{Outlet, channel_of};

/// How many sessions one capture may hold.
const MAX_SESSIONS: usize = 64;

/// A recording, told by its first bytes.
pub(super) enum Recording {
    Packets(Box<Packets>),
    Messages(Messages),
}

impl Recording {
    pub(super) fn open(path: &Path) -> anyhow::Result<Self> {
        let source = Source::open(path)?;
        let name = source.name().to_owned();
        if capture::is_capture(source.head()) {
            let reader = capture::Reader::new(source).context(name.clone())?;
            Ok(Self::Packets(Box::new(Packets { name, reader, taken: 0, others: 0 })))
        } else if binary_file::is_binary_file(source.head()) {
            Ok(Self::Messages(Messages(binary_file::Reader::new(source))))
        } else if source.head().is_empty() {
            bail!("{name} is empty")
        } else {
            bail!(
                "{name} is not pcap, pcapng or ITCH in BinaryFILE framing; `replay` reads order flow in CSV"
            )
        }
    }

    /// Hands on each message of `channel`, or of both, once and in order.
    pub(super) fn follow(self, channel: Option<Channel>, outlet: &mut Outlet<'_>) -> anyhow::Result<()> {
        let outcome = match self {
            Self::Packets(packets) => packets.arbitrate(channel, outlet),
            Self::Messages(messages) => messages.each(channel, |update| {
                outlet.take(None, update);
                Ok(!outlet.is_closed())
            }),
        };
        // What came before a fault is still worth having.
        outlet.flush().and(outcome)
    }
}

/// The MoldUDP64 packets of a capture.
pub(super) struct Packets {
    name: String,
    reader: capture::Reader<Source>,
    taken: u64,
    others: u64,
}

impl Packets {
    /// Gives `take` each packet of `channel`, or of both, with its time and bytes, until it says no more.
    pub(super) fn each(
        mut self,
        channel: Option<Channel>,
        mut take: impl FnMut(u64, Packet<'_>, &[u8]) -> anyhow::Result<bool>,
    ) -> anyhow::Result<()> {
        while let Some(datagram) = self.reader.next_datagram().with_context(|| self.name.clone())? {
            let packet = Packet::decode(datagram.payload).ok();
            let Some(packet) = packet.filter(|packet| packet.session().0.is_ascii()) else {
                self.others += 1;
                continue;
            };
            if channel.is_none_or(|channel| channel == channel_of_packet(&packet)) {
                self.taken += 1;
                if !take(datagram.time_ns, packet, datagram.payload)? {
                    return Ok(());
                }
            }
        }
        let of_channel = if channel.is_some() { " of that channel" } else { "" };
        ensure!(self.taken > 0, "{} holds no MoldUDP64 packets{of_channel}", self.name);
        if self.others > 0 {
            tracing::warn!("datagrams that are not MoldUDP64 data were passed over: {}", self.others);
        }
        Ok(())
    }

    /// Puts each session through a handler of its own, on the capture's clock.
    fn arbitrate(self, channel: Option<Channel>, outlet: &mut Outlet<'_>) -> anyhow::Result<()> {
        let mut handlers: Vec<(Session, Handler)> = Vec::new();
        let outcome = self.each(channel, |time_ns, packet, bytes| {
            if handlers.iter().all(|(session, _)| *session != packet.session()) {
                ensure!(handlers.len() < MAX_SESSIONS, "the capture has more than {MAX_SESSIONS} sessions");
                handlers.push((packet.session(), Handler::new(Recovery::default())));
            }
            for (session, handler) in &mut handlers {
                let mut sink = |update: Update<'_>| outlet.take(Some(*session), update);
                if *session == packet.session() {
                    handler.on_packet(time_ns, bytes, &mut sink)?;
                }
                handler.tick(time_ns, &mut sink);
            }
            Ok(!outlet.is_closed())
        });
        for (session, handler) in &mut handlers {
            handler.finish(&mut |update| outlet.take(Some(*session), update));
            if handler.counters().late > 0 {
                tracing::warn!("packets too far out of order to be put back: {}", handler.counters().late);
            }
        }
        outcome
    }
}

/// A packet without messages shows its channel only in its session's name.
fn channel_of_packet(packet: &Packet<'_>) -> Channel {
    let by_name =
        if packet.session().0[0].eq_ignore_ascii_case(&b'Q') { Channel::Quotes } else { Channel::Itch };
    packet.messages().next().map_or(by_name, channel_of)
}

/// The messages of a BinaryFILE.
pub(super) struct Messages(binary_file::Reader);

impl Messages {
    /// Gives `take` each message of `channel`, or of both, numbered from 1 in each session, until it says
    /// no more.
    pub(super) fn each(
        mut self,
        channel: Option<Channel>,
        mut take: impl FnMut(Update<'_>) -> anyhow::Result<bool>,
    ) -> anyhow::Result<()> {
        let (mut sequence, mut has_ended) = (0, false);
        while let Some(bytes) = self.0.next_frame()? {
            if bytes.is_empty() {
                has_ended = true;
                continue;
            }
            let found = channel_of(bytes);
            if let (Channel::Itch, Err(error @ DecodeError::Short { .. })) =
                (found, itch::Message::decode(bytes))
            {
                return Err(self.0.error(&format!("{error}; only ITCH 5.0 is read")).into());
            }
            if std::mem::take(&mut has_ended) {
                sequence = 0;
                take(Update::Reset)?;
            }
            sequence += 1;
            if channel.is_none_or(|channel| channel == found) && !take(Update::Message { sequence, bytes })? {
                break;
            }
        }
        Ok(())
    }
}
