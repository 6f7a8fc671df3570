//! Sends a recorded feed as a live one, with re-requests and snapshots.

use std::collections::BTreeMap;
use std::io;

use buttonwood_net::{Datagrams, Sleeper, Streams};
use rustc_hash::FxHashMap;

use crate::channel::Channel;
use crate::config::PublisherConfig;
use crate::content::{Content, Snapshot};
use crate::field::{Alpha, Stock};
use crate::handler::{Handler, Recovery, Update};
use crate::history::History;
use crate::itch::{self, Body};
use crate::layout::HEADER_LEN;
use crate::mold::{Packet, Session};
use crate::transmitter::{PublisherCounters, Transmitter};

/// The most orders, and the most state messages, that a snapshot holds.
const MAX_ENTRIES: usize = 1 << 26;
/// The types whose latest message describes a symbol, in the order in which a snapshot gives them.
const ITCH_STATE_TYPES: &[u8] = b"RHYNh";
const QUOTES_STATE_TYPES: &[u8] = b"HQLT";

/// The state that a recording's messages have built up.
struct Recorded {
    channel: Channel,
    history: History,
    has_begun: bool,
    has_ended: bool,
    /// The latest message for each key: the rank of its type, its symbol, and its code where it has one.
    states: BTreeMap<(usize, Stock, u8), Vec<u8>>,
    /// For each displayed order, when it was added and the message that would add it as it is now.
    orders: FxHashMap<u64, (u64, itch::Message)>,
}

impl Recorded {
    fn restart(&mut self, session: Session, next_sequence: u64) {
        self.history.restart(session, next_sequence);
        self.has_begun = true;
        self.has_ended = false;
        self.states.clear();
        self.orders.clear();
    }

    /// Says whether the message was short enough to keep.
    fn push(&mut self, bytes: &[u8]) -> bool {
        if !self.history.push_bytes(bytes) {
            return false;
        }
        if let Some(key) = self.state_key(bytes).filter(|_| self.states.len() < MAX_ENTRIES) {
            self.states.insert(key, bytes.to_vec());
        } else if let (Channel::Itch, Ok(message)) = (self.channel, itch::Message::decode(bytes)) {
            self.apply(message);
        }
        true
    }

    fn state_key(&self, bytes: &[u8]) -> Option<(usize, Stock, u8)> {
        let kind = *bytes.first()?;
        let body = bytes.get(HEADER_LEN..)?;
        if (self.channel, kind) == (Channel::Itch, b'S') {
            // The start of messages comes before the directory, and the other system events after it.
            let rank = b"OSQMEC".iter().position(|event| Some(event) == body.first())?;
            return Some((if rank == 0 { 0 } else { usize::MAX }, Stock::BLANK, rank as u8));
        }
        let types = if self.channel == Channel::Itch { ITCH_STATE_TYPES } else { QUOTES_STATE_TYPES };
        let rank = 1 + types.iter().position(|state_type| *state_type == kind)?;
        let (stock, rest) = body.split_first_chunk()?;
        // A symbol has one message for each venue that halts it, and for each pair of limits.
        let code = if matches!(kind, b'h' | b'L') { *rest.first()? } else { 0 };
        Some((rank, Alpha(*stock), code))
    }

    fn apply(&mut self, mut message: itch::Message) {
        let order_ref = match message.body {
            Body::Add(itch::Add { order_ref, .. })
            | Body::AddAttributed(itch::AddAttributed { order_ref, .. }) => order_ref,
            Body::Replace(new) => {
                let Some((_, old)) = self.orders.remove(&new.old_ref) else { return };
                let itch::Replace { new_ref: order_ref, shares, price, .. } = new;
                message.body = match old.body {
                    Body::Add(add) => itch::Add { order_ref, shares, price, ..add }.into(),
                    Body::AddAttributed(add) => {
                        itch::AddAttributed { order_ref, shares, price, ..add }.into()
                    }
                    _ => unreachable!("only adds are kept"),
                };
                order_ref
            }
            Body::Executed(itch::Executed { order_ref, shares, .. })
            | Body::ExecutedAtPrice(itch::ExecutedAtPrice { order_ref, shares, .. })
            | Body::Cancel(itch::Cancel { order_ref, shares }) => return self.reduce(order_ref, shares),
            Body::Delete(itch::Delete { order_ref }) => return self.reduce(order_ref, u32::MAX),
            _ => return,
        };
        if self.orders.len() < MAX_ENTRIES {
            self.orders.insert(order_ref, (self.history.next(), message));
        }
    }

    fn reduce(&mut self, order_ref: u64, by: u32) {
        if let Some((_, message)) = self.orders.get_mut(&order_ref)
            && let Body::Add(itch::Add { shares, .. })
            | Body::AddAttributed(itch::AddAttributed { shares, .. }) = &mut message.body
        {
            *shares = shares.saturating_sub(by);
            if *shares == 0 {
                self.orders.remove(&order_ref);
            }
        }
    }
}

impl Content for Recorded {
    /// A playback has one stream, whichever channel it carries.
    fn history(&self, _: Channel) -> &History {
        &self.history
    }

    fn has_begun(&self) -> bool {
        self.has_begun
    }

    fn has_ended(&self) -> bool {
        self.has_ended
    }

    fn begin_snapshot(&mut self, channel: Channel) -> Snapshot {
        let mut snapshot = Snapshot::new(channel, &self.history, 0);
        if channel == self.channel {
            self.states.values().for_each(|message| snapshot.push(message));
            let mut orders: Vec<_> = self.orders.values().collect();
            orders.sort_unstable_by_key(|(since, _)| since);
            orders.into_iter().for_each(|(_, message)| snapshot.push(&message.to_bytes()));
        }
        snapshot
    }

    fn advance_snapshot(&mut self, _: &mut Snapshot) -> bool {
        true
    }
}

/// Sends one channel of a recording on the lines that a [`PublisherConfig`] gives for ITCH. It sends
/// heartbeats, and answers re-requests and snapshot requests, as a [`Publisher`](crate::Publisher) does.
///
/// Give it either messages or captured packets, each when it is due, and poll it in between.
pub struct Playback<D, S> {
    recorded: Recorded,
    transmitter: Transmitter<D, S>,
    /// Puts captured packets in order for the two servers.
    handler: Handler,
}

impl<D: Datagrams, S: Streams> Playback<D, S> {
    /// Opens the sockets. It fails if the configuration is invalid or an address cannot be used.
    pub fn new(config: &PublisherConfig, channel: Channel, datagrams: D, streams: S) -> io::Result<Self> {
        let recorded = Recorded {
            channel,
            history: History::new(config.history_capacity()),
            has_begun: false,
            has_ended: false,
            states: BTreeMap::new(),
            orders: FxHashMap::default(),
        };
        let config = PublisherConfig { quotes: None, quotes_b: None, ..config.clone() };
        let transmitter = Transmitter::new(&config, &recorded, datagrams, streams)?;
        Ok(Self { recorded, transmitter, handler: Handler::new(Recovery::default()) })
    }

    /// Begins a session with an empty book. Its messages are numbered from 1.
    pub fn begin_session(&mut self, session: Session) {
        self.recorded.restart(session, 1);
    }

    /// Numbers a message of the current session, which the next [`poll`](Self::poll) sends.
    ///
    /// It gives `false`, and sends nothing, if the message is longer than [`MAX_MESSAGE_LEN`](crate::MAX_MESSAGE_LEN).
    #[must_use]
    pub fn push_message(&mut self, message: &[u8]) -> bool {
        self.recorded.push(message)
    }

    /// Sends a captured MoldUDP64 packet exactly as it is, and keeps its messages for the two servers.
    ///
    /// It gives `false` if the send queue has no room for the packet now.
    #[must_use]
    pub fn send_packet(&mut self, now_ns: u64, datagram: &[u8]) -> bool {
        if !self.transmitter.send_packet(now_ns, datagram) {
            return false;
        }
        let Ok(packet) = Packet::decode(datagram) else { return true };
        let is_another_session = self.handler.session() != Some(packet.session());
        if self.handler.session().is_none()
            || is_another_session && packet.sequence() == 1 && packet.count() > 0
        {
            self.handler = Handler::new(Recovery { stale_ns: u64::MAX, ..Recovery::default() });
            self.handler.skip_to(packet.sequence());
            self.recorded.restart(packet.session(), packet.sequence());
        }
        self.with_handler(|handler, mut sink| {
            handler.handle_packet(now_ns, datagram, &mut sink).expect("the packet is well formed");
            handler.tick(now_ns, &mut sink);
        });
        true
    }

    /// Sends what waits, serves requests, and says how much it did. Call it at least every 100 ms.
    pub fn poll(&mut self, now_ns: u64) -> usize {
        self.transmitter.poll(now_ns, &mut self.recorded)
    }

    /// Whether every message so far has been sent.
    pub fn is_drained(&self) -> bool {
        self.transmitter.is_drained(&self.recorded)
    }

    /// Sends the end of the session. Later polls repeat it, and still serve requests.
    pub fn end_session(&mut self, now_ns: u64) {
        if self.handler.session().is_some() {
            self.with_handler(|handler, mut sink| handler.finish(&mut sink));
        }
        self.recorded.has_ended = true;
        self.transmitter.end_session(now_ns, &mut self.recorded);
    }

    /// Sets the text that the snapshot server gives to [`discover`](crate::discover).
    pub fn set_discovery_answer(&mut self, answer: &str) {
        self.transmitter.set_discovery_answer(answer);
    }

    /// The configuration, with the ports in use in the place of port 0.
    pub fn config(&self) -> &PublisherConfig {
        &self.transmitter.config
    }

    /// What the playback has done so far.
    pub fn counters(&self) -> PublisherCounters {
        self.transmitter.counters
    }

    /// Makes `sleeper` wake when a request arrives.
    pub fn watch(&self, sleeper: &mut Sleeper) -> io::Result<()> {
        self.transmitter.watch(sleeper)
    }

    /// Runs `act` with a sink that keeps the handler's messages, which have been sent already.
    fn with_handler(&mut self, act: impl FnOnce(&mut Handler, &mut dyn FnMut(Update<'_>))) {
        let recorded = &mut self.recorded;
        act(&mut self.handler, &mut |update| {
            let next_sequence = match update {
                Update::Message { bytes, .. } if recorded.push(bytes) => return,
                Update::Message { sequence, .. } => sequence + 1,
                Update::Lost { sequence, count } => sequence + count,
                Update::Reset => 1,
            };
            // The history holds only an unbroken run of messages.
            recorded.history.restart(recorded.history.session(), next_sequence);
        });
        self.transmitter.skip_to_end(&self.recorded);
    }
}
