//! A trading program built from the project's libraries: `net`, the feed handler, its books, and OUCH.

use std::net::{SocketAddr, SocketAddrV4};

use buttonwood_feed::mold::Packet;
use buttonwood_feed::{Book, Books, Handler, Recovery};
use buttonwood_gateway::ouch::{Alpha, Enter, Session, Stock, TIF_IOC, Token};
use buttonwood_net::{
    ConnectionId, DatagramOptions, Datagrams, Endpoint, Event, Io, StreamOptions, Streams, Tcp, Udp,
};

use super::setup::Setting;
use crate::latency::clock::Clock;
use crate::latency::cores::Cores;
use crate::latency::error::Error;
use crate::latency::orders::MID;

/// [`SYMBOL`](crate::latency::SYMBOL) as OUCH writes it.
pub(super) const STOCK: Stock = Alpha(*b"XYZ     ");

/// When a tick passed each point of the trader.
#[derive(Clone, Copy)]
pub(super) struct Stamps {
    pub(super) received: u64,
    pub(super) handled: u64,
    pub(super) decided: u64,
}

impl Stamps {
    pub(super) const UNSET: Self = Self { received: u64::MAX, handled: u64::MAX, decided: u64::MAX };
}

/// An immediate-or-cancel order to buy.
pub(super) fn lift(number: u64, shares: u32, price: u32) -> Enter {
    Enter { tif: TIF_IOC, ..Enter::limit(Token::from_number(number), b'B', shares, STOCK, price) }
}

/// The strategy: take the best offer if it is at fair value or below.
fn decide(book: &Book, number: u64) -> Option<Enter> {
    let offer = book.asks().next().filter(|offer| offer.price.0 <= MID)?;
    Some(lift(number, offer.shares.try_into().ok()?, offer.price.0))
}

pub(super) struct Account {
    pub(super) session: Session,
    connection: ConnectionId,
}

pub(super) struct Trader {
    /// The group and port in use.
    pub(super) feed: SocketAddrV4,
    pub(super) cores: Cores,
    pub(super) clock: Clock,
    udp: Udp,
    tcp: Tcp,
    handler: Handler,
    books: Books,
    buffer: Box<[u8]>,
    orders: u64,
}

impl Trader {
    pub(super) fn new(io: &Io, feed: SocketAddrV4, setting: Setting, clock: Clock) -> Result<Self, Error> {
        let options = DatagramOptions::default();
        let mut udp = Udp::open(io, options)?;
        Ok(Self {
            feed: udp.bind(Endpoint::new(feed).via(setting.link.receiver, 0))?.1,
            cores: setting.cores,
            clock,
            udp,
            tcp: Tcp::open(io, StreamOptions { max_connections: 2, ..StreamOptions::default() })?,
            handler: Handler::new(Recovery::default()),
            books: Books::new(),
            buffer: vec![1; options.max_payload_bytes].into(),
            orders: 0,
        })
    }

    pub(super) fn log_in(
        &mut self,
        address: SocketAddr,
        name: &str,
        password: &str,
    ) -> Result<Account, Error> {
        let mut account =
            Account { session: Session::new(name, password, 0)?, connection: self.tcp.connect(address)? };
        self.send(&mut account)?;
        self.cores.spin(self.clock, "the answer to a login", |_| {
            self.receive(&mut account)?;
            while account.session.next_report()?.is_some() {}
            Ok(account.session.is_logged_in().then_some(()))
        })?;
        Ok(account)
    }

    /// Sends what the account's session has queued.
    #[inline]
    pub(super) fn send(&mut self, account: &mut Account) -> Result<(), Error> {
        let bytes = account.session.outgoing();
        let queued = self.tcp.send(account.connection, bytes);
        queued.map_err(|error| Error::Unexpected(format!("an order could not be sent: {error}")))?;
        self.tcp.flush();
        account.session.sent(bytes.len());
        Ok(())
    }

    /// Gives the account's session what has arrived for it.
    #[inline]
    pub(super) fn receive(&mut self, account: &mut Account) -> Result<(), Error> {
        self.tcp.poll();
        self.tcp.receive(account.connection, |_, bytes| {
            account.session.receive(bytes);
            bytes.len()
        });
        while let Some(event) = self.tcp.next_event() {
            if let Event::Closed { .. } = event {
                return Err(Error::Unexpected("the exchange closed the connection".into()));
            }
        }
        Ok(())
    }

    /// Follows the feed until it has nothing more, or the strategy has sent an order for `account`.
    #[inline]
    pub(super) fn react(&mut self, account: &mut Account) -> Result<Option<Stamps>, Error> {
        self.udp.poll();
        while let Some(datagram) = self.udp.receive(&mut self.buffer) {
            let received = self.clock.now_ns();
            let packet = &self.buffer[..datagram.len];
            let mut changed = None;
            if self.handler.session().is_none()
                && let Ok(first) = Packet::decode(packet)
            {
                // The book is empty until the run begins, so nothing before the first packet is missed.
                self.handler.handle_snapshot(received, [], first.sequence(), &mut |_| ());
            }
            let followed = self.handler.handle_packet(received, packet, &mut |update| {
                changed = self.books.handle_update(update).map(Book::stock).or(changed);
            });
            followed.map_err(|error| Error::Unexpected(format!("a tick is damaged: {error}")))?;
            let handled = self.clock.now_ns();
            if let Some(order) = changed.and_then(|stock| decide(self.books.get(stock)?, self.orders)) {
                let decided = self.clock.now_ns();
                account.session.send(order);
                self.send(account)?;
                self.orders += 1;
                return Ok(Some(Stamps { received, handled, decided }));
            }
        }
        if self.tcp.queued(account.connection) > 0 {
            // With SQPOLL a send completes later, and the next waits until a poll has seen that.
            self.tcp.poll();
        }
        Ok(None)
    }
}
