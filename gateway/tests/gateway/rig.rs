//! An exchange and its clients, all driven by the test.

use std::net::SocketAddr;
use std::time::Duration;

use buttonwood_core::{Action, Capacity, Command, Engine, Listing, Phase, Record, Rulebook, SymbolId, Time};
use buttonwood_gateway::ouch::{Inbound, Outbound};
use buttonwood_gateway::{Account, Config, DurableState, Gateway, Protocol, Role, Sink};
use buttonwood_net::fake::Network;
use buttonwood_net::soup::{Login, Packet, Reader};
use buttonwood_net::{ConnectionId, Event, StreamOptions, Streams, Tcp};

use crate::words::brief;

pub(crate) const PASSWORD: &str = "secret";

/// The customers `alice` and `bob`, and the operator `ops`, with small tables.
pub(crate) fn config() -> Config {
    let account = |name| Account::new(name, PASSWORD);
    let mut config =
        Config::new(vec![account("alice"), account("bob"), account("ops").with_role(Role::Operator)]);
    let options = &mut config.options;
    (options.reserved_orders, options.bustable_trades, options.replay_memory_mib) = (1000, 100, 1);
    config
}

/// One shard, and a log that releases batches when the test lets it.
pub(crate) struct Core {
    engine: Engine,
    pub(crate) now: Time,
    pub(crate) log: Vec<Record>,
}

impl Core {
    pub(crate) fn apply(&mut self, command: Command) {
        self.push(None, &[Record::Command { time: self.now, command }, Record::End]);
    }
}

impl Sink for Core {
    fn push(&mut self, _: Option<SymbolId>, batch: &[Record]) -> bool {
        // The rig's own allocations are not the gateway's.
        crate::allocation::uncounted(|| {
            for record in batch {
                let Record::Command { command, .. } = *record else {
                    self.log.push(*record);
                    continue;
                };
                let mut events = Vec::new();
                self.engine.apply(self.now, &command, &mut events);
                self.log.push(Record::Command { time: self.now, command });
                self.log.extend(events.into_iter().map(Record::Event));
            }
        });
        true
    }
}

/// One client's connection.
#[derive(Clone, Copy)]
pub(crate) struct Peer(usize);

struct Line {
    connection: ConnectionId,
    unsent: Vec<u8>,
    reader: Reader,
    is_reading: bool,
    is_closed: bool,
    /// What has come and not been asked after: each report or packet in brief, with the report itself.
    received: Vec<(String, Option<Outbound>)>,
}

pub(crate) struct Rig {
    pub(crate) config: Config,
    pub(crate) network: Network,
    pub(crate) address: SocketAddr,
    pub(crate) core: Core,
    gateway: Option<Gateway<Tcp>>,
    /// How much of the log the gateway has followed.
    followed: usize,
    /// While set, batches reach the log and do not come back.
    pub(crate) is_holding: bool,
    clients: Tcp,
    lines: Vec<Line>,
}

impl Rig {
    pub(crate) fn new() -> Self {
        Self::with(|_| {})
    }

    /// A price-time exchange whose configuration `change` has altered.
    pub(crate) fn with(change: impl FnOnce(&mut Config)) -> Self {
        let mut config = config();
        change(&mut config);
        Self::on(&Network::new(1), 9000, "price-time", config)
    }

    pub(crate) fn on(network: &Network, port: u16, rulebook: &str, config: Config) -> Self {
        let mut capacity = Capacity::default();
        capacity.max_orders = 5000;
        let engine = Engine::new(Rulebook::preset(rulebook).unwrap(), capacity);
        let mut rig = Self {
            config,
            network: network.clone(),
            address: ([127, 0, 0, 1], port).into(),
            core: Core { engine, now: Time::hms(10, 0, 0), log: Vec::new() },
            gateway: None,
            followed: 0,
            is_holding: false,
            clients: network.streams(StreamOptions::default()),
            lines: Vec::new(),
        };
        rig.new_day(*b"DAY1      ");
        for (ticker, id) in ["XYZ", "ABC"].into_iter().zip(0..) {
            rig.core.apply(Command::new(SymbolId(id), Action::List(Listing::new(ticker.parse().unwrap()))));
        }
        rig.restart();
        rig
    }

    pub(crate) fn new_day(&mut self, session: [u8; 10]) {
        let day = Action::NewDay { phase: Phase::Open, midnight_unix_s: 1_700_006_400, session };
        self.core.apply(Command::new(SymbolId::ALL, day));
    }

    pub(crate) fn gateway(&mut self) -> &mut Gateway<Tcp> {
        self.gateway.as_mut().expect("the exchange is up")
    }

    pub(crate) fn crash(&mut self) {
        self.gateway = None;
    }

    /// Crashes, and recovers from the whole log.
    pub(crate) fn restart(&mut self) {
        self.recover(DurableState::new(&self.config).unwrap(), 0);
    }

    /// Crashes, and recovers from a durable that has followed this many records.
    pub(crate) fn recover(&mut self, mut durable: DurableState, followed: usize) {
        self.crash();
        self.core.log[followed..].iter().for_each(|record| durable.handle_record(record));
        let mut gateway =
            Gateway::new(&self.config, durable, self.network.streams(self.config.stream_options()));
        gateway.listen(Protocol::Ouch, self.address).unwrap();
        (self.gateway, self.followed, self.is_holding) = (Some(gateway), self.core.log.len(), false);
        self.settle();
    }

    /// One pass of the gateway alone.
    pub(crate) fn serve(&mut self) -> usize {
        let Some(gateway) = &mut self.gateway else { return 0 };
        let work = gateway.poll(self.core.now, &mut self.core);
        let released = if self.is_holding { &[][..] } else { &self.core.log[self.followed..] };
        released.iter().for_each(|record| gateway.handle_record(record));
        self.followed += released.len();
        work + released.len() + gateway.flush(self.core.now)
    }

    /// One pass of the clients alone.
    pub(crate) fn move_clients(&mut self) -> usize {
        let work = self.clients.poll();
        while let Some(event) = self.clients.next_event() {
            if let Event::Closed { connection, .. } = event {
                self.lines.iter_mut().for_each(|line| line.is_closed |= line.connection == connection);
            }
        }
        let work = work + self.lines.iter_mut().map(|line| line.exchange(&mut self.clients)).sum::<usize>();
        self.clients.flush();
        work
    }

    pub(crate) fn pass(&mut self) -> usize {
        self.move_clients() + self.serve()
    }

    /// Makes passes until nothing moves.
    pub(crate) fn settle(&mut self) {
        while self.pass() + self.pass() > 0 {}
    }

    /// Lets time go by, a tenth of a second at a time.
    pub(crate) fn wait_ms(&mut self, milliseconds: u64) {
        self.settle();
        for _ in 0..milliseconds / 100 {
            self.core.now = self.core.now + Duration::from_millis(100);
            self.settle();
        }
    }

    pub(crate) fn connect(&mut self) -> Peer {
        let (connection, reader) = (self.clients.connect(self.address).unwrap(), Reader::default());
        let (unsent, received) = Default::default();
        self.lines.push(Line { connection, unsent, reader, is_reading: true, is_closed: false, received });
        Peer(self.lines.len() - 1)
    }

    /// Connects and asks to log in.
    pub(crate) fn start_login(&mut self, user: &str, password: &str, session: &str, sequence: u64) -> Peer {
        let (peer, [user, password, session]) =
            (self.connect(), [user, password, session].map(str::as_bytes));
        self.send_packet(peer, Packet::Login(Login { user, password, session, sequence }));
        peer
    }

    /// Logs in at the live end.
    pub(crate) fn login(&mut self, user: &str) -> Peer {
        let peer = self.start_login(user, PASSWORD, "", 0);
        let received = self.received(peer);
        assert!(matches!(&received[..], [only] if only.starts_with("accepted")), "{received:?}");
        peer
    }

    pub(crate) fn send_bytes(&mut self, peer: Peer, bytes: &[u8]) {
        self.lines[peer.0].unsent.extend(bytes);
    }

    pub(crate) fn send_packet(&mut self, peer: Peer, packet: Packet<'_>) {
        packet.write(&mut self.lines[peer.0].unsent);
    }

    pub(crate) fn send(&mut self, peer: Peer, message: impl Into<Inbound>) {
        let mut bytes = Vec::new();
        message.into().write(&mut bytes);
        self.send_packet(peer, Packet::Unsequenced(&bytes));
    }

    pub(crate) fn stop_reading(&mut self, peer: Peer) {
        self.lines[peer.0].is_reading = false;
    }

    /// Drops the connection without a word.
    pub(crate) fn unplug(&mut self, peer: Peer) {
        self.clients.abort(self.lines[peer.0].connection);
        self.settle();
    }

    pub(crate) fn is_closed(&mut self, peer: Peer) -> bool {
        self.settle();
        self.lines[peer.0].is_closed
    }

    /// All that has come since the last look, in brief.
    pub(crate) fn received(&mut self, peer: Peer) -> Vec<String> {
        self.settle();
        self.lines[peer.0].received.drain(..).map(|(words, _)| words).collect()
    }

    /// The same, but only the reports, and whole.
    pub(crate) fn reports(&mut self, peer: Peer) -> Vec<Outbound> {
        self.settle();
        self.lines[peer.0].received.drain(..).filter_map(|(_, report)| report).collect()
    }

    /// Checks all that has come since the last look, heartbeats aside.
    #[track_caller]
    pub(crate) fn expect(&mut self, peer: Peer, expected: &[&str]) {
        let mut received = self.received(peer);
        received.retain(|words| words != "heartbeat");
        assert_eq!(received, expected);
    }

    /// Sends a message and checks what comes back.
    #[track_caller]
    pub(crate) fn ask(&mut self, peer: Peer, message: impl Into<Inbound>, expected: &[&str]) {
        self.send(peer, message);
        self.expect(peer, expected);
    }
}

impl Line {
    fn exchange(&mut self, net: &mut Tcp) -> usize {
        let len = self.unsent.len().min(net.room(self.connection));
        let is_sent = len > 0 && net.send(self.connection, &self.unsent[..len]).is_ok();
        let mut work = if is_sent { self.unsent.drain(..len).len() } else { 0 };
        if self.is_reading {
            net.receive(self.connection, |_, bytes| {
                self.reader.push(bytes);
                bytes.len()
            });
        }
        while let Some(packet) = self.reader.next_packet().unwrap() {
            self.received.push(describe(packet));
            work += 1;
        }
        work
    }
}

fn describe(packet: Packet<'_>) -> (String, Option<Outbound>) {
    let words = match packet {
        Packet::Sequenced(bytes) => {
            let report = Outbound::parse(bytes).unwrap();
            return (brief(&report), Some(report));
        }
        Packet::Accepted { session, sequence } => format!("accepted {} {sequence}", session.escape_ascii()),
        Packet::Rejected(code) => format!("rejected {}", char::from(code)),
        Packet::ServerHeartbeat => "heartbeat".into(),
        Packet::EndOfSession => "end".into(),
        other => panic!("a server may not send {other:?}"),
    };
    (words, None)
}
