//! The timed runs of our own trader, and of the bare relay that it is compared with.

use std::net::{SocketAddr, SocketAddrV4};
use std::sync::atomic::{AtomicBool, Ordering};

use buttonwood_gateway::ouch::{Enter, Outbound, Token};
use buttonwood_net::Io;

use super::market::{self, Market};
use super::setup::{GROUP, Setting};
use super::trader::{Account, STOCK, Stamps, Trader};
use crate::latency::clock::Clock;
use crate::latency::error::Error;
use crate::latency::histogram::Latencies;
use crate::latency::orders::{MID, SHARES};

/// The times of a path, and of the consecutive hops that make it up.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Path {
    /// From the first moment to the last.
    pub whole: Latencies,
    /// Each hop, by name.
    pub hops: Vec<(&'static str, Latencies)>,
}

impl Path {
    fn new(hops: &[&'static str]) -> Self {
        Self {
            whole: Latencies::default(),
            hops: hops.iter().map(|&name| (name, Latencies::default())).collect(),
        }
    }

    /// Takes the moments before, between and after the hops.
    fn record(&mut self, moments_ns: &[u64]) {
        self.whole.record(moments_ns[moments_ns.len() - 1] - moments_ns[0]);
        for ((_, hop), ends) in self.hops.iter_mut().zip(moments_ns.windows(2)) {
            hop.record(ends[1].saturating_sub(ends[0]));
        }
    }
}

/// Times a thread that polls a UDP socket and writes a ready-made order to TCP for each datagram.
pub fn bare_relay(setting: Setting) -> Result<Path, Error> {
    let clock = Clock::start();
    let feed = market::join(setting.link)?;
    let market = Market::open(setting, clock, feed.local_addr()?.port())?;
    let orders = market.address;
    let (ticks, ()) =
        setting.cores.run_both(|| market.run(), |done| market::relay(&feed, orders, setting.cores, done))?;
    let mut path = Path::new(&[]);
    ticks.iter().skip(setting.pace.recorded().start as usize).for_each(|moments| path.record(moments));
    Ok(path)
}

/// Times the handler, a strategy and an OUCH session on the back end `io`, up to the order's arrival.
pub fn tick_to_order(setting: Setting, io: &Io) -> Result<Path, Error> {
    let clock = Clock::start();
    let mut trader = Trader::new(io, SocketAddrV4::new(GROUP, 0), setting, clock)?;
    let market = Market::open(setting, clock, trader.feed.port())?;
    let orders = market.address;
    let recorded = setting.pace.recorded();
    let mut stamps = vec![Stamps::UNSET; recorded.end as usize];
    let trade = |done: &AtomicBool| {
        let mut account = trader.log_in(orders, "trader", "")?;
        let mut places = stamps.iter_mut();
        while !done.load(Ordering::Relaxed) {
            match trader.react(&mut account)? {
                Some(reaction) => places.next().into_iter().for_each(|place| *place = reaction),
                None => setting.cores.relax(),
            }
        }
        Ok(())
    };
    let (ticks, ()) = setting.cores.run_both(|| market.run(), trade)?;
    let mut path = Path::new(&["network-in", "handler", "strategy", "order-out"]);
    for (&[due, arrived], stamps) in ticks.iter().zip(&stamps).skip(recorded.start as usize) {
        path.record(&[due, stamps.received, stamps.handled, stamps.decided, arrived]);
    }
    Ok(path)
}

/// An exchange that lists [`SYMBOL`](crate::latency::SYMBOL), with an empty book.
#[derive(Clone, Copy, Debug)]
pub struct Venue<'a> {
    /// Where it takes OUCH orders.
    pub ouch: SocketAddr,
    /// Where it publishes ITCH.
    pub feed: SocketAddrV4,
    /// The names and passwords of a seller and a buyer.
    pub accounts: [(&'a str, &'a str); 2],
}

/// Times a seller's offer, the tick that `venue` makes of it, the buyer's reaction, and the execution.
pub fn whole_path(setting: Setting, io: &Io, venue: Venue<'_>) -> Result<Path, Error> {
    let Setting { cores, pace, .. } = setting;
    cores.run(|| {
        let clock = Clock::start();
        let recorded = pace.recorded();
        let mut trader = Trader::new(io, venue.feed, setting, clock)?;
        let [seller, buyer] =
            venue.accounts.map(|(name, password)| trader.log_in(venue.ouch, name, password));
        let mut seller = seller?;
        let mut buyer = buyer?;
        let mut path = Path::new(&["offer-to-tick", "handler", "strategy", "order-to-execution"]);
        let start_ns = clock.now_ns();
        for number in 0..recorded.end {
            let due_ns = start_ns + pace.due_ns(number);
            seller.session.send(Enter::limit(Token::from_number(number), b'S', SHARES, STOCK, MID));
            // The last trade's ticks are cleared away while there is time.
            while clock.now_ns() < due_ns && trader.react(&mut buyer)?.is_none() {
                cores.relax();
            }
            trader.send(&mut seller)?;
            let stamps = cores.spin(clock, "a tick", |_| trader.react(&mut buyer))?;
            let executed_ns = await_execution(&mut trader, &mut buyer)?;
            await_execution(&mut trader, &mut seller)?;
            if recorded.contains(&number) {
                path.record(&[due_ns, stamps.received, stamps.handled, stamps.decided, executed_ns]);
            }
        }
        Ok(path)
    })
}

/// The time at which `account` has read its next execution.
fn await_execution(trader: &mut Trader, account: &mut Account) -> Result<u64, Error> {
    let clock = trader.clock;
    trader.cores.spin(clock, "an execution", |_| {
        trader.receive(account)?;
        while let Some(report) = account.session.next_report()? {
            match report {
                Outbound::Executed(_) => return Ok(Some(clock.now_ns())),
                Outbound::Accepted(_) | Outbound::SystemEvent(_) => {}
                other => return Err(Error::Unexpected(format!("the exchange answered {other:?}"))),
            }
        }
        Ok(None)
    })
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use buttonwood_net::Backend;

    use super::*;
    use crate::latency::clock::Pace;
    use crate::latency::cores::Cores;
    use crate::latency::tick::setup::Link;

    #[test]
    fn every_recorded_tick_gets_an_order_and_a_time_for_each_hop() {
        let pace =
            Pace { rate: 1000, warm_up: Duration::from_millis(5), duration: Duration::from_millis(20) };
        let setting = Setting { cores: Cores { client: 0, server: 0 }, link: Link::LOOPBACK, pace };
        let relay = bare_relay(setting).unwrap().whole;
        assert!(relay.count() == 20 && relay.percentile_ns(0.0) > 0);
        for backend in [Backend::Uring, Backend::Epoll] {
            let Path { whole, hops } = tick_to_order(setting, &backend.into()).unwrap();
            assert_eq!((whole.count(), hops.len()), (20, 4));
            for (name, hop) in hops {
                assert!(hop.count() == 20 && hop.percentile_ns(50.0) < whole.percentile_ns(50.0), "{name}");
            }
        }
    }
}
