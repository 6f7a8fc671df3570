//! A market for somebody else's program: it publishes ticks, and times the OUCH orders that answer them.
//!
//! Each tick offers at a price of its own, so an order's price says which tick it answers. Ticks keep to their
//! schedule whether or not they are answered.

use std::net::{Ipv4Addr, SocketAddr, SocketAddrV4, TcpListener, TcpStream, UdpSocket};
use std::time::Duration;

use buttonwood_feed::Alpha;
use buttonwood_feed::itch::{Directory, Message, SystemEvent, TradingAction};
use buttonwood_gateway::ouch::Stock;

use super::order_session::OrderSession;
use super::ticks::{Ticks, multicast_socket};
use crate::latency::clock::{Clock, Pace};
use crate::latency::cores::Cores;
use crate::latency::echo::prepare;
use crate::latency::error::{Error, ready};
use crate::latency::orders::{MID, SHARES, TICK};
use crate::latency::ouch::stock;
use crate::latency::stages::Trip;
use crate::latency::timestamps::{Stamp, Timestamps};

/// The offer rises a cent with each tick, and starts again after this many.
const PRICES: u64 = 1_000_000;
/// How long the program is given to get ready after its login.
const PAUSE_NS: u64 = 200_000_000;
/// How long the market waits for more orders after its last tick, or after the latest order.
const LAST_ORDERS_NS: u64 = 2_000_000_000;

/// Where the market publishes and listens.
#[derive(Clone, Debug)]
pub struct MarketAddresses {
    /// The multicast group or unicast address to which ticks go.
    pub feed: SocketAddrV4,
    /// The address of the interface by which multicast leaves.
    pub interface: Ipv4Addr,
    /// The time to live of multicast.
    pub ttl: u8,
    /// Where it takes one OUCH connection.
    pub ouch: SocketAddr,
}

/// A market that is waiting for a program to connect.
pub struct ExternalMarket {
    listener: TcpListener,
    feed: UdpSocket,
    destination: SocketAddrV4,
    stock: Stock,
}

impl ExternalMarket {
    /// Opens the sockets. Fails if an address cannot be used, or `symbol` is too long.
    pub fn open(addresses: &MarketAddresses, symbol: &str) -> Result<Self, Error> {
        let listener = TcpListener::bind(addresses.ouch)?;
        listener.set_nonblocking(true)?;
        let feed = multicast_socket(addresses.interface, addresses.ttl)?;
        Ok(Self { listener, feed, destination: addresses.feed, stock: stock(symbol)? })
    }

    /// The address of the order port.
    pub fn ouch_address(&self) -> Result<SocketAddr, Error> {
        Ok(self.listener.local_addr()?)
    }

    /// Waits up to `wait` for a connection, publishes ticks at `pace`, and passes each answered tick after the
    /// warm-up to `record`. Gives the number of orders that answered no open tick.
    ///
    /// Fails if nobody logs in, or if the program disconnects or sends something other than OUCH.
    pub fn run(
        self,
        wait: Duration,
        pace: Pace,
        cores: Cores,
        mut record: impl FnMut(&Trip),
    ) -> Result<u64, Error> {
        let clock = Clock::start();
        let recorded = pace.recorded();
        let mut open_ticks = OpenTicks::new(recorded.end);
        let mut session = OrderSession::new(self.accept(wait, clock)?, clock)?;
        cores.spin(clock, "a login", |_| {
            session.poll(|_, _, _| false)?;
            Ok(session.is_logged_in.then_some(()))
        })?;
        let mut ticks = Ticks::new(self.stock);
        ticks.build(&start_of_day(self.stock));
        self.feed.send_to(ticks.packet(), self.destination)?;
        let mut timestamps = Timestamps::on_send_and_receive(&self.feed, clock)?;

        let start_ns = clock.now_ns() + PAUSE_NS;
        let mut last_activity_ns = start_ns;
        let mut strays = 0;
        ticks.build_offer(OpenTicks::price(0));
        while open_ticks.sent < recorded.end
            || (open_ticks.answered < recorded.end && clock.now_ns() < last_activity_ns + LAST_ORDERS_NS)
        {
            let due_ns = start_ns + pace.due_ns(open_ticks.sent);
            let written_ns = clock.now_ns();
            let is_due = open_ticks.sent < recorded.end && due_ns <= written_ns;
            if is_due && ready(self.feed.send_to(ticks.packet(), self.destination))?.is_some() {
                open_ticks.add(due_ns, written_ns);
                ticks.build_offer(OpenTicks::price(open_ticks.sent));
                last_activity_ns = written_ns;
            }
            while let Some((number, stamp)) = timestamps.next_sent(&self.feed)? {
                open_ticks.stamp(number, stamp);
            }
            session.poll(|order, received, read_ns| {
                let tick =
                    (order.stock == self.stock && order.side == b'B').then(|| open_ticks.take(order.price));
                let Some(trip) = tick.flatten() else {
                    strays += 1;
                    return false;
                };
                if recorded.contains(&trip.number) {
                    record(&Trip { received, read_ns, ..trip });
                }
                last_activity_ns = read_ns;
                true
            })?;
            if !is_due {
                cores.relax();
            }
        }
        session.end();
        Ok(strays)
    }

    fn accept(&self, wait: Duration, clock: Clock) -> Result<TcpStream, Error> {
        while clock.now_ns() < wait.as_nanos() as u64 {
            if let Some((stream, _)) = ready(self.listener.accept())? {
                return prepare(stream);
            }
            std::thread::sleep(Duration::from_millis(5));
        }
        Err(Error::Unexpected(format!("no program connected within {} s", wait.as_secs_f64())))
    }
}

/// The messages that a feed handler expects before the first order.
fn start_of_day(stock: Stock) -> [Message; 5] {
    let stock = Alpha(stock.0);
    let event = |event| Message::new(0, 0, SystemEvent { event });
    let directory = Directory {
        stock,
        market: b'N',
        financial: b' ',
        round_lot: SHARES,
        lots_only: b'N',
        class: b'C',
        subtype: Alpha(*b"Z "),
        authenticity: b'T',
        threshold: b' ',
        ipo: b' ',
        luld_tier: b'1',
        etp: b'N',
        leverage: 0,
        inverse: b'N',
    };
    let trading = TradingAction { stock, state: b'T', reserved: b' ', reason: Alpha(*b"    ") };
    [event(b'O'), Message::new(1, 0, directory), Message::new(1, 0, trading), event(b'S'), event(b'Q')]
}

/// The ticks that have been sent and not yet answered, by price.
struct OpenTicks {
    by_price: Vec<Option<Trip>>,
    sent: u64,
    answered: u64,
}

impl OpenTicks {
    fn new(ticks: u64) -> Self {
        Self { by_price: vec![None; ticks.min(PRICES) as usize], sent: 0, answered: 0 }
    }

    fn price(number: u64) -> u32 {
        MID + TICK * (number % PRICES) as u32
    }

    fn add(&mut self, due_ns: u64, written_ns: u64) {
        let trip = Trip { number: self.sent, due_ns, written_ns, ..Trip::default() };
        self.by_price[(self.sent % PRICES) as usize] = Some(trip);
        self.sent += 1;
    }

    /// Takes the kernel's timestamp of a tick, whose number the kernel has cut to 32 bits.
    fn stamp(&mut self, number: u32, stamp: Stamp) {
        let age = u64::from((self.sent as u32).wrapping_sub(number));
        let place = self.sent.checked_sub(age).map(|number| (number % PRICES) as usize);
        if let Some(Some(trip)) = place.and_then(|place| self.by_price.get_mut(place)) {
            trip.sent.fill_from(stamp);
        }
    }

    fn take(&mut self, price: u32) -> Option<Trip> {
        let above = price.checked_sub(MID).filter(|above| above % TICK == 0)?;
        let trip = self.by_price.get_mut((above / TICK) as usize)?.take()?;
        self.answered += 1;
        Some(trip)
    }
}
