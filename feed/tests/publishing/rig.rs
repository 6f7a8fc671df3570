//! The exchange and its listeners.

use std::net::{Ipv4Addr, SocketAddrV4};

use buttonwood_core::{
    Action, Capacity, Command, Engine, Event, Listing, Order, OrderId, Phase, Price, Qty, Record, Rulebook,
    Side, SymbolId, Time,
};
use buttonwood_feed::{
    Alpha, Books, Channel, FeedEncoder, Publisher, PublisherConfig, Status, Stock, Subscriber, Subscription,
    Update,
};
use buttonwood_net::fake::Network;
use buttonwood_net::{Datagrams, Endpoint, SocketId, Tcp, Udp};

pub(crate) const MILLISECOND_NS: u64 = 1_000_000;
pub(crate) const SYMBOL: SymbolId = SymbolId(0);
pub(crate) const STOCK: Stock = Alpha(*b"S0      ");
pub(crate) const SESSION: [u8; 10] = *b"SESSION001";

pub(crate) fn group(number: u8) -> SocketAddrV4 {
    SocketAddrV4::new(Ipv4Addr::new(239, 192, 0, number), 31_000 + u16::from(number))
}

/// Two lines for each channel, on ports that a restart finds again.
pub(crate) fn config() -> PublisherConfig {
    let mut config = PublisherConfig::default();
    (config.feed, config.feed_b) = (group(1), Some(group(2)));
    (config.quotes, config.quotes_b) = (Some(group(3)), Some(group(4)));
    config.rerequest = Some(SocketAddrV4::new(Ipv4Addr::LOCALHOST, 31_005));
    config.glimpse = Some(SocketAddrV4::new(Ipv4Addr::LOCALHOST, 31_006));
    (config.history_messages, config.reserved_orders) = (4_096, 0);
    config
}

pub(crate) fn limit(id: u64, side: Side, shares: u32, cents: u32) -> Order {
    Order::limit(OrderId(id), side, Qty(shares), Price::cents(cents))
}

pub(crate) struct Exchange {
    pub(crate) network: Network,
    pub(crate) engine: Engine,
    pub(crate) publisher: Publisher<Udp, Tcp>,
    /// The network's clock. The engine has its own.
    pub(crate) now_ns: u64,
    pub(crate) time: Time,
}

impl Exchange {
    /// An exchange whose day has begun, with no symbols.
    pub(crate) fn new(rules: Rulebook, config: &PublisherConfig, seed: u64) -> Self {
        let network = Network::new(seed);
        let publisher = publish(&network, config, FeedEncoder::new(config, rules.round_lot()));
        let engine = Engine::new(rules, Capacity::default());
        let mut exchange = Self { network, engine, publisher, now_ns: 0, time: Time::hms(10, 0, 0) };
        exchange.new_day(SESSION);
        exchange
    }

    /// An exchange with one open symbol, last sold at $20.
    pub(crate) fn open(rulebook: &str, config: &PublisherConfig) -> Self {
        let mut exchange = Self::new(Rulebook::preset(rulebook).unwrap(), config, 0);
        let mut listing = Listing::new("S0".parse().unwrap());
        listing.last_sale = Some(Price::cents(2_000));
        exchange.act(Action::List(listing));
        exchange.apply(Command::TICK);
        exchange
    }

    pub(crate) fn new_day(&mut self, session: [u8; 10]) {
        self.apply(Command::new(
            SymbolId::ALL,
            Action::NewDay { phase: Phase::Open, midnight_unix_s: 0, session },
        ));
    }

    /// Gives the publisher one batch of records. Nothing is sent until the next [`tick`](Self::tick).
    pub(crate) fn apply(&mut self, command: Command) -> Vec<Event> {
        let mut events = Vec::new();
        self.engine.apply(self.time, &command, &mut events);
        self.publisher.handle_record(&Record::Command { time: self.time, command });
        events.iter().for_each(|event| self.publisher.handle_record(&Record::Event(*event)));
        self.publisher.handle_record(&Record::End);
        events
    }

    pub(crate) fn act(&mut self, action: Action) -> Vec<Event> {
        self.apply(Command::new(SYMBOL, action))
    }

    /// Rests `count` bids at many prices, with ids from `first`.
    pub(crate) fn add_bids(&mut self, first: u64, count: u64) {
        for id in first..first + count {
            self.act(Action::Enter(limit(id, Side::Buy, 100, 1_900 + (id % 50) as u32)));
        }
    }

    /// Lets a millisecond pass.
    pub(crate) fn tick(&mut self) {
        self.now_ns += MILLISECOND_NS;
        self.publisher.poll(self.now_ns);
    }

    /// Crashes the publisher, and starts another from its saved state.
    pub(crate) fn restart_publisher(self) -> Self {
        let (config, state) = (self.publisher.config().clone(), self.publisher.encoder().state());
        let mut encoder = FeedEncoder::new(&config, self.engine.rulebook().round_lot());
        encoder.restore(&state).unwrap();
        assert_eq!(encoder.state(), state);
        drop(self.publisher);
        Self { publisher: publish(&self.network, &config, encoder), ..self }
    }

    /// Both lines of `channel`, with every means of repair.
    pub(crate) fn subscription(&self, channel: Channel) -> Subscription {
        let config = self.publisher.config();
        let (a, b) = if channel == Channel::Itch {
            (Some(config.feed), config.feed_b)
        } else {
            (config.quotes, config.quotes_b)
        };
        let mut subscription = Subscription::new(a.unwrap());
        (subscription.feed_b, subscription.channel) = (b, channel);
        (subscription.rerequest, subscription.glimpse) = (config.rerequest, config.glimpse.map(Into::into));
        subscription
    }

    pub(crate) fn sockets(&self) -> (Udp, Tcp) {
        (self.network.datagrams(Default::default()), self.network.streams(Default::default()))
    }

    pub(crate) fn listen(&self, subscription: &Subscription) -> Listener {
        let (datagrams, streams) = self.sockets();
        let subscriber = Subscriber::new(subscription, datagrams, streams).unwrap();
        Listener { subscriber, channel: subscription.channel, books: Books::new(), received: Vec::new() }
    }

    /// A listener to `channel` that is up to date, and has forgotten how it got there.
    pub(crate) fn join(&mut self, channel: Channel) -> Listener {
        let mut listener = self.listen(&self.subscription(channel));
        self.settle(&mut listener);
        listener.received.clear();
        listener
    }

    /// Runs until `listener` has every message.
    pub(crate) fn settle(&mut self, listener: &mut Listener) {
        for _ in 0..10_000 {
            self.tick();
            listener.poll(self.now_ns);
            let next = self.publisher.encoder().next_sequence(listener.channel);
            let is_live = matches!(listener.subscriber.status(self.now_ns), Status::Live | Status::Ended);
            if is_live && listener.subscriber.handler().next_sequence() == next {
                return;
            }
        }
        let (status, failure) =
            (listener.subscriber.status(self.now_ns), listener.subscriber.snapshot_failure());
        panic!("the listener is still {status}: {failure:?}, {:?}", listener.subscriber.handler());
    }

    /// Panics unless `books` shows what the engine displays.
    #[track_caller]
    pub(crate) fn assert_shows(&self, books: &Books, context: &str) {
        assert_eq!(books.mismatches(), 0, "{context}");
        for symbol in (0..2).map(SymbolId).filter(|symbol| self.engine.phase(*symbol).is_some()) {
            let book = books.get(Alpha::new(&format!("S{symbol}")).unwrap()).expect(context);
            let sides: [Vec<_>; 2] = [book.bids().collect(), book.asks().collect()];
            for (side, levels) in Side::BOTH.into_iter().zip(sides) {
                let rebuilt: Vec<_> = levels.iter().map(|level| (level.price.0, level.shares)).collect();
                let displayed: Vec<_> =
                    self.engine.depth(symbol, side).map(|lot| (lot.price.0, lot.qty)).collect();
                assert_eq!(rebuilt, displayed, "{context}: {side} side of S{symbol}");
            }
        }
    }

    /// A bare socket on `address`.
    pub(crate) fn tap(&self, address: SocketAddrV4) -> Tap {
        let mut net = self.sockets().0;
        let (socket, _) = net.bind(Endpoint::new(address)).unwrap();
        Tap { net, socket }
    }
}

fn publish(network: &Network, config: &PublisherConfig, encoder: FeedEncoder) -> Publisher<Udp, Tcp> {
    Publisher::new(
        config,
        encoder,
        network.datagrams(Default::default()),
        network.streams(Default::default()),
    )
    .unwrap()
}

pub(crate) struct Listener {
    pub(crate) subscriber: Subscriber<Udp, Tcp>,
    channel: Channel,
    pub(crate) books: Books,
    /// The messages since the last reset.
    pub(crate) received: Vec<Vec<u8>>,
}

impl Listener {
    pub(crate) fn poll(&mut self, now_ns: u64) {
        self.subscriber.poll(now_ns, &mut |update| {
            match update {
                Update::Message { bytes, .. } => self.received.push(bytes.to_vec()),
                _ => self.received.clear(),
            }
            if self.channel == Channel::Itch {
                self.books.handle_update(update);
            }
        });
    }
}

pub(crate) struct Tap {
    net: Udp,
    socket: SocketId,
}

impl Tap {
    pub(crate) fn send(&mut self, to: SocketAddrV4, payload: &[u8]) {
        self.net.send(self.socket, to, payload).unwrap();
        self.net.flush();
    }

    /// The datagrams that have come since the last call.
    pub(crate) fn take(&mut self) -> Vec<Vec<u8>> {
        let (mut datagrams, mut buffer) = (Vec::new(), [0; 2_048]);
        while self.net.poll() > 0 {
            while let Some(received) = self.net.receive(&mut buffer) {
                datagrams.push(buffer[..received.len].to_vec());
            }
        }
        datagrams
    }
}
