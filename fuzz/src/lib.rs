//! An exchange in memory, for the targets that speak to a gateway.

use std::time::Duration;

use buttonwood_core::{Action, Capacity, Command, Engine, Listing, Phase, Record, Rulebook, SymbolId, Time};
use buttonwood_gateway::{Account, Config, Gateway, Ledger, Protocol, Role, Sink};
use buttonwood_net::fake::Network;
use buttonwood_net::{ConnectionId, StreamOptions, Streams, Tcp};

/// The accounts, each with its name as its password.
pub const ACCOUNTS: [(&str, Role); 5] = [
    ("fund", Role::Customer),
    ("broker", Role::Broker),
    ("dmm", Role::Dmm),
    ("ops", Role::Operator),
    ("copy", Role::DropCopy),
];
/// When the exchange starts, as FIX writes it.
pub const START: &str = "20240102-10:00:00";
const MIDNIGHT_UNIX_S: i64 = 1_704_153_600;

struct Shard {
    engine: Engine,
    now: Time,
    log: Vec<Record>,
}

impl Sink for Shard {
    fn push(&mut self, _: Option<SymbolId>, batch: &[Record]) -> bool {
        let mut events = Vec::new();
        for mut record in batch.iter().copied() {
            if let Record::Command { time, command } = &mut record {
                *time = self.now;
                self.engine.apply(self.now, command, &mut events);
            }
            self.log.extend([record].into_iter().chain(events.drain(..).map(Record::Event)));
        }
        true
    }
}

/// An exchange that lists XYZ, with a connection for each of [`ACCOUNTS`].
pub struct Exchange {
    config: Config,
    gateway: Gateway<Tcp>,
    shard: Shard,
    followed: usize,
    clients: Tcp,
    connections: Vec<ConnectionId>,
}

impl Exchange {
    /// `choice` picks the rulebook.
    pub fn new(protocol: Protocol, choice: u8) -> Self {
        let mut config =
            Config::new(ACCOUNTS.map(|(name, role)| Account::new(name, name).with_role(role)).into());
        config.accounts[4].copies = vec!["fund".into(), "dmm".into()];
        config.accounts[0].limits.max_open_notional = Some(1_000_000);
        let options = &mut config.options;
        (
            options.max_connections,
            options.reserved_orders,
            options.bustable_trades,
            options.replay_memory_mib,
        ) = (8, 16, 16, 1);

        let rules =
            Rulebook::preset(Rulebook::PRESETS[usize::from(choice) % Rulebook::PRESETS.len()]).unwrap();
        let mut shard = Shard {
            engine: Engine::new(rules, Capacity::default()),
            now: Time::hms(10, 0, 0),
            log: Vec::new(),
        };
        let mut listing = Listing::new("XYZ".parse().unwrap());
        listing.last_sale = "20".parse().ok();
        let day =
            Action::NewDay { phase: Phase::Open, midnight_unix_s: MIDNIGHT_UNIX_S, session: *b"FUZZ      " };
        for command in [Command::new(SymbolId::ALL, day), Command::new(SymbolId(0), Action::List(listing))] {
            shard.push(None, &[Record::Command { time: Time(0), command }, Record::End]);
        }

        let (network, followed) = (Network::new(0), shard.log.len());
        let mut gateway =
            Gateway::new(&config, recover(&config, &shard.log), network.streams(config.stream_options()));
        let address = gateway.listen(protocol, ([127, 0, 0, 1], 0).into()).unwrap();
        let mut clients = network.streams(StreamOptions { max_connections: 8, ..StreamOptions::default() });
        let connections = ACCOUNTS.iter().map(|_| clients.connect(address).unwrap()).collect();
        Self { config, gateway, shard, followed, clients, connections }
    }

    /// Queues bytes on an account's connection, unless it is full or closed.
    pub fn send(&mut self, account: usize, bytes: &[u8]) {
        let _ = self.clients.send(self.connections[account], bytes);
    }

    /// Moves the clock, and runs until all is quiet. Output is dropped.
    pub fn run(&mut self, span: Duration) {
        self.shard.now = self.shard.now + span;
        let mut quiet_passes = 0;
        while quiet_passes < 2 {
            let mut work = self.clients.poll() + std::iter::from_fn(|| self.clients.next_event()).count();
            self.connections
                .iter()
                .for_each(|connection| self.clients.receive(*connection, |_, bytes| bytes.len()));
            work += self.gateway.poll(self.shard.now, &mut self.shard);
            self.shard.log[self.followed..].iter().for_each(|record| self.gateway.follow(record));
            self.followed = self.shard.log.len();
            work += self.gateway.flush(self.shard.now);
            quiet_passes = if work == 0 { quiet_passes + 1 } else { 0 };
        }
    }

    /// Checks that a restart would find the gateway as it is.
    pub fn finish(mut self) {
        self.run(Duration::ZERO);
        assert_eq!(recover(&self.config, &self.shard.log).state(), self.gateway.ledger().state());
    }
}

fn recover(config: &Config, log: &[Record]) -> Ledger {
    let mut ledger = Ledger::new(config).unwrap();
    log.iter().for_each(|record| ledger.follow(record));
    ledger
}

/// Cuts input into pieces that each follow a byte with their length.
pub fn pieces(mut input: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let len = usize::from(*input.split_off_first()?);
        input.split_off(..len.min(input.len()))
    })
}
