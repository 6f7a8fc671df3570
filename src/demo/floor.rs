//! The traders and the feed handler on one thread, with one order in flight at a time.

use std::collections::VecDeque;
use std::time::Duration;

use anyhow::{Result, ensure};
use buttonwood_bench::latency::{Clock, Latencies};
use buttonwood_gateway::Role;
use buttonwood_net::Sleeper;
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use super::SYMBOLS;
use super::tape::Tape;
use super::trader::{Belief, Trader};
use buttonwood_exchange::Ready;

/// The built-in accounts that trade.
const TRADERS: [(&str, Role); 4] =
    [("buyer", Role::Customer), ("seller", Role::Customer), ("broker", Role::Broker), ("dmm", Role::Dmm)];
/// How long the exchange may take over anything, on however loaded a host.
const PATIENCE_NS: u64 = 20_000_000_000;
/// With a core to spare, the thread spins this long before it sleeps.
const SPIN_NS: u64 = 300_000;
/// An answer that outlasts the spin counts as this many that do not.
const SLOW_ANSWER: u32 = 100;
const LONGEST_SLEEP_NS: u64 = 2_000_000;

pub(super) struct Floor {
    pub(super) traders: Vec<Trader>,
    pub(super) tape: Tape,
    pub(super) timings: Timings,
    clock: Clock,
    sleeper: Sleeper,
    has_spare_core: bool,
    /// Rises with slow answers and falls with quick ones. On a busy host, spinning only adds to the delay.
    crowding: u32,
    buffer: Vec<u8>,
}

impl Floor {
    /// Logs the traders in, but for the account `absent`, and joins the feed.
    pub(super) fn join(exchange: &Ready, absent: Option<&str>) -> Result<Self> {
        let mut sleeper = Sleeper::new()?;
        let mut traders = Vec::new();
        for (account, role) in TRADERS.into_iter().filter(|(account, _)| Some(*account) != absent) {
            let trader = Trader::connect(exchange.address("ouch")?, account, role)?;
            sleeper.watch(trader.socket())?;
            traders.push(trader);
        }
        let has_spare_core = std::thread::available_parallelism().is_ok_and(|cores| cores.get() > 1);
        let mut floor = Self {
            traders,
            tape: Tape::join(exchange, &mut sleeper)?,
            timings: Timings::default(),
            clock: Clock::start(),
            sleeper,
            has_spare_core,
            crowding: 0,
            buffer: vec![0; 1 << 16],
        };
        floor.expect("the logins", None, |floor| floor.traders.iter().all(Trader::is_logged_in))?;
        floor.expect("the feed", None, |floor| floor.tape.is_live(floor.clock.now_ns()))?;
        Ok(floor)
    }

    /// Sends at most `rate` messages a second, for as long as `goes_on` says so of the time spent.
    /// Gives that time.
    pub(super) fn trade(&mut self, rate: u32, goes_on: impl Fn(&Self, Duration) -> bool) -> Result<Duration> {
        let (mut random, mut beliefs) = (SmallRng::seed_from_u64(1792), SYMBOLS.map(Belief::new));
        let began_ns = self.clock.now_ns();
        let spent = |floor: &Self| Duration::from_nanos(floor.clock.now_ns() - began_ns);
        while goes_on(self, spent(self)) {
            let belief = &mut beliefs[random.random_range(0..SYMBOLS.len())];
            belief.wander(&mut random);
            let turn = random.random_range(0..self.traders.len());
            let is_order = self.traders[turn].decide(belief, &mut random);

            let sent_ns = self.clock.now_ns();
            self.timings.sent_ns = is_order.then_some(sent_ns);
            self.traders[turn].flush()?;
            self.expect("an acknowledgement", Some(turn), |floor| floor.timings.sent_ns.is_none())?;
            if is_order {
                self.crowding = match self.clock.now_ns() - sent_ns {
                    ..SPIN_NS => self.crowding.saturating_sub(1),
                    _ => (self.crowding + SLOW_ANSWER).min(4 * SLOW_ANSWER),
                };
            }
            self.wait(sent_ns + 1_000_000_000 / u64::from(rate), None, |_| false)?;
        }
        Ok(spent(self))
    }

    /// Waits for the last fills and market data, until the two agree or there is no hope that they will.
    pub(super) fn settle(&mut self) -> Result<()> {
        self.wait(self.clock.now_ns() + PATIENCE_NS, None, Self::feed_agrees).map(drop)
    }

    /// Whether the feed has printed just the shares that the traders were told they bought, and sold.
    pub(super) fn feed_agrees(&self) -> bool {
        let (bought, sold) = (self.traders.iter().map(|trader| trader.tally))
            .fold((0, 0), |(bought, sold), tally| (bought + tally.bought, sold + tally.sold));
        bought == sold && bought == self.tape.shares() && self.tape.books.misfits() == 0
    }

    fn expect(&mut self, what: &str, only: Option<usize>, is_met: impl Fn(&Self) -> bool) -> Result<()> {
        let came = self.wait(self.clock.now_ns() + PATIENCE_NS, only, is_met)?;
        ensure!(came, "gave up waiting for {what} after {} s", PATIENCE_NS / 1_000_000_000);
        Ok(())
    }

    /// Serves the sockets until `is_met` or `until_ns`, and says whether it was the first. While it spins it
    /// reads `only` one trader's, so that the others' reads do not count as that one's latency.
    fn wait(&mut self, until_ns: u64, only: Option<usize>, is_met: impl Fn(&Self) -> bool) -> Result<bool> {
        let spins = self.has_spare_core && self.crowding < 2 * SLOW_ANSWER;
        let spin_until_ns = self.clock.now_ns() + if spins { SPIN_NS } else { 0 };
        let mut only = only;
        while !is_met(self) {
            let was_busy = self.poll(only)?;
            let now_ns = self.clock.now_ns();
            if now_ns >= until_ns {
                return Ok(is_met(self));
            }
            if !was_busy && now_ns >= spin_until_ns && only.take().is_none() && !is_met(self) {
                self.sleeper.wait(Duration::from_nanos((until_ns - now_ns).min(LONGEST_SLEEP_NS)));
            }
        }
        Ok(true)
    }

    fn poll(&mut self, only: Option<usize>) -> Result<bool> {
        let Self { traders, tape, timings, clock, buffer, .. } = self;
        let now_ns = clock.now_ns();
        let mut was_busy = only.is_none() && tape.poll(now_ns, |stamp| timings.heard(stamp, clock.now_ns()));
        for (_, trader) in
            traders.iter_mut().enumerate().filter(|(turn, _)| only.is_none_or(|only| only == *turn))
        {
            was_busy |= trader.poll(now_ns, buffer, |stamp| timings.answered(stamp, clock.now_ns()))?;
        }
        Ok(was_busy)
    }
}

/// Times from the sending of an order. Its answer and its market data bear the same exchange timestamp.
#[derive(Default)]
pub(super) struct Timings {
    pub(super) to_ack: Latencies,
    pub(super) to_feed: Latencies,
    /// When the order in flight left.
    sent_ns: Option<u64>,
    /// The timestamps of answers and of feed messages that have not met, each with a time on our clock.
    answers: VecDeque<(u64, u64)>,
    messages: VecDeque<(u64, u64)>,
}

impl Timings {
    fn answered(&mut self, stamp: u64, now_ns: u64) {
        if let Some(sent_ns) = self.sent_ns.take() {
            self.to_ack.record(now_ns - sent_ns);
            self.answers.push_back((stamp, sent_ns));
            self.pair();
        }
    }

    fn heard(&mut self, stamp: u64, now_ns: u64) {
        self.messages.push_back((stamp, now_ns));
        self.pair();
    }

    fn pair(&mut self) {
        while let (Some(&(answer, sent_ns)), Some(&(message, heard_ns))) =
            (self.answers.front(), self.messages.front())
        {
            if answer == message {
                self.to_feed.record(heard_ns.saturating_sub(sent_ns));
            }
            if answer <= message {
                self.answers.pop_front()
            } else {
                self.messages.pop_front()
            };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_order_is_timed_to_its_first_feed_message_whichever_socket_is_read_first() {
        let mut timings = Timings { sent_ns: Some(100), ..Timings::default() };
        timings.heard(1, 110);
        timings.heard(1, 111);
        timings.answered(1, 120);
        for (stamp, sent_ns) in [(2, 200), (3, 300)] {
            timings.sent_ns = Some(sent_ns);
            timings.answered(stamp, sent_ns + 20);
        }
        timings.heard(3, 330);
        let to_feed = &timings.to_feed;
        assert_eq!((to_feed.count(), to_feed.percentile_ns(50.0), to_feed.percentile_ns(100.0)), (2, 10, 30));
        assert_eq!((timings.to_ack.count(), timings.to_ack.percentile_ns(100.0)), (3, 20));
    }
}
