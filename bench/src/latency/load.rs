//! The load generator, which is the same for every server.

use std::net::SocketAddr;
use std::time::Duration;

use super::clock::Pace;
use super::connection::Connection;
use super::cores::Cores;
use super::error::Error;
use super::histogram::Latencies;
use super::protocol::{Answer, Protocol};
use super::stages::Trip;

/// The most requests in one write, so that answers are read, and timed, between writes.
const BURST: u64 = 256;

/// At full speed, the generator sleeps this long on a full window. The server has far more work than that in
/// hand, and on a small host its helper threads need the core.
const REST: Duration = Duration::from_micros(200);

/// The time that is allowed for one call of a background task.
const TASK_NS: u64 = 200_000;

/// How long the end of a session waits for the last cancels to be confirmed, and then for the venue to close.
const CLOSING_NS: u64 = 1_000_000_000;

/// Sends a [`Protocol`]'s requests on a schedule, and times the answers.
///
/// Every method fails if the venue rejects an order, ends the session or answers nothing for ten seconds.
pub struct Generator<P> {
    connection: Connection<P>,
    cores: Cores,
}

impl<P: Protocol> Generator<P> {
    /// Connects and logs in.
    pub fn connect(address: SocketAddr, protocol: P, cores: Cores) -> Result<Self, Error> {
        let mut connection = Connection::open(address, protocol)?;
        cores.spin(connection.clock, "the answer to a login", |now_ns| {
            connection.send(0, now_ns)?;
            connection.receive(|_| ())?;
            Ok(connection.protocol.is_logged_in().then_some(()))
        })?;
        connection.stage();
        Ok(Self { connection, cores })
    }

    /// Has the kernel stamp every later [`Trip`]. Fails where the kernel does not support that.
    pub fn enable_timestamps(&mut self) -> Result<(), Error> {
        self.connection.enable_timestamps()
    }

    /// Sends at a steady pace, and gives each new order's time from when it was due to its answer.
    pub fn paced(&mut self, pace: Pace) -> Result<Latencies, Error> {
        self.paced_beside(pace, || Ok(()))
    }

    /// Like [`paced`](Self::paced), and calls `task` again and again while no order is out or nearly due.
    pub fn paced_beside(
        &mut self,
        pace: Pace,
        mut task: impl FnMut() -> Result<(), Error>,
    ) -> Result<Latencies, Error> {
        self.paced_while(pace, || task().map(|()| true))
    }

    /// Like [`paced_beside`](Self::paced_beside), and ends early once `task` gives false.
    pub fn paced_while(
        &mut self,
        pace: Pace,
        task: impl FnMut() -> Result<bool, Error>,
    ) -> Result<Latencies, Error> {
        let mut latencies = Latencies::default();
        self.run(pace, task, |trip| latencies.record(trip.whole_ns()))?;
        self.await_answers()?;
        Ok(latencies)
    }

    /// Sends at a steady pace, and passes the trip of each new order after the warm-up to `record`.
    pub fn paced_trips(&mut self, pace: Pace, record: impl FnMut(&Trip)) -> Result<(), Error> {
        self.run(pace, || Ok(true), record)
    }

    fn run(
        &mut self,
        pace: Pace,
        mut task: impl FnMut() -> Result<bool, Error>,
        mut record: impl FnMut(&Trip),
    ) -> Result<(), Error> {
        let clock = self.connection.clock;
        let recorded = pace.recorded();
        let first = self.connection.requests_sent;
        let start_ns = clock.now_ns();
        loop {
            let next = self.connection.requests_sent - first;
            if self.connection.is_idle() {
                if next == recorded.end {
                    return Ok(());
                }
                let due_ns = start_ns + pace.due_ns(next);
                // A cancel's confirmation is read here, so that it does not wait in front of a timed answer.
                while self.unconfirmed_cancels() > 0 && clock.now_ns() < due_ns {
                    self.receive(|_| ())?;
                }
                while clock.now_ns() + TASK_NS < due_ns {
                    if !task()? {
                        return Ok(());
                    }
                    self.cores.relax();
                }
                self.cores.wait_until(clock, due_ns);
            }
            let now_ns = clock.now_ns();
            let burst = next..recorded.end.min(next + BURST);
            let due = burst.take_while(|&number| start_ns + pace.due_ns(number) <= now_ns);
            self.send(due.count() as u64, now_ns)?;
            self.receive(|trip| {
                // An order that an earlier call left unanswered is not part of this run.
                if let Some(number) = trip.number.checked_sub(first).filter(|it| recorded.contains(it)) {
                    record(&Trip { number, due_ns: start_ns + pace.due_ns(number), ..trip });
                }
            })?;
        }
    }

    /// Sends as fast as the answers allow for `duration`, and gives the requests answered each second.
    pub fn flat_out(&mut self, duration: Duration) -> Result<f64, Error> {
        let clock = self.connection.clock;
        let answered_before = self.answered();
        let start_ns = clock.now_ns();
        loop {
            self.send_burst(BURST)?;
            if clock.now_ns() - start_ns >= duration.as_nanos() as u64 {
                break;
            }
        }
        self.await_answers()?;
        Ok((self.answered() - answered_before) as f64 * 1e9 / (clock.now_ns() - start_ns) as f64)
    }

    /// Sends `count` requests as fast as the answers allow, and waits for all the answers.
    pub fn send_all(&mut self, count: u64) -> Result<(), Error> {
        let end = self.connection.requests_sent + count;
        while self.connection.requests_sent < end {
            self.send_burst(BURST.min(end - self.connection.requests_sent))?;
        }
        self.await_answers()
    }

    fn send_burst(&mut self, count: u64) -> Result<(), Error> {
        self.send(count, self.connection.clock.now_ns())?;
        if !self.connection.receive(|_| ())? && self.connection.room() == 0 {
            std::thread::sleep(REST);
        }
        Ok(())
    }

    /// Waits until every order is acknowledged and every cancel is confirmed.
    pub fn await_answers(&mut self) -> Result<(), Error> {
        let connection = &mut self.connection;
        self.cores.spin(connection.clock, "the last answers", |now_ns| {
            connection.send(0, now_ns)?;
            connection.receive(|_| ())?;
            Ok((connection.is_idle() && connection.cancels_confirmed >= connection.cancels_sent)
                .then_some(()))
        })
    }

    /// Sends a burst if the window has room for it, and reads what has come, without waiting.
    pub fn flood(&mut self) -> Result<(), Error> {
        // A write for every few answers would measure the kernel's cost for small packets.
        let count = if self.connection.room() >= BURST { BURST } else { 0 };
        self.send(count, self.connection.clock.now_ns())?;
        self.receive(|_| ())
    }

    /// Queues whatever `write` appends, outside the numbered requests. [`poll`](Self::poll) sends it.
    pub fn queue(&mut self, write: impl FnOnce(&mut P, &mut Vec<u8>)) {
        self.connection.restart_patience();
        write(&mut self.connection.protocol, &mut self.connection.unsent);
    }

    /// Sends what is queued and reads what has come, without waiting.
    pub fn poll(&mut self) -> Result<(), Error> {
        self.send(0, self.connection.clock.now_ns())?;
        self.receive(|_| ())
    }

    /// How many orders have been acknowledged, and cancels confirmed.
    pub fn answered(&self) -> u64 {
        self.connection.orders_acknowledged + self.connection.cancels_confirmed
    }

    fn unconfirmed_cancels(&self) -> u64 {
        self.connection.cancels_sent.saturating_sub(self.connection.cancels_confirmed)
    }

    /// Ends a session whose orders are each followed by their cancel, and logs out.
    ///
    /// Gives the number of acknowledged orders whose cancel was not confirmed. It may be called after an error,
    /// and ignores any more of them.
    pub fn close(mut self) -> u64 {
        let connection = &mut self.connection;
        let clock = connection.clock;
        // The staged request has a FIX sequence number already, so it must go out before the logout.
        let last_requests = if connection.stage() == Answer::Cancel { 1 } else { 2 };
        let end = connection.requests_sent + last_requests;
        let live = |it: &Connection<P>| it.orders_acknowledged.saturating_sub(it.cancels_confirmed);
        let mut is_open = true;
        let deadline_ns = clock.now_ns() + CLOSING_NS;
        while is_open && clock.now_ns() < deadline_ns {
            is_open = connection.send(end - connection.requests_sent, clock.now_ns()).is_ok()
                && !matches!(connection.receive(|_| ()), Err(Error::Closed | Error::Io(_)));
            if connection.requests_sent == end && connection.is_idle() && live(connection) == 0 {
                break;
            }
            self.cores.relax();
        }
        connection.protocol.log_out(&mut connection.unsent);
        let deadline_ns = clock.now_ns() + CLOSING_NS;
        while is_open && clock.now_ns() < deadline_ns {
            is_open = connection.send(0, clock.now_ns()).is_ok() && connection.receive(|_| ()).is_ok();
            self.cores.relax();
        }
        live(connection)
    }

    #[inline]
    fn send(&mut self, count: u64, now_ns: u64) -> Result<(), Error> {
        self.connection.send(count, now_ns)?;
        self.connection.stage();
        Ok(())
    }

    #[inline]
    fn receive(&mut self, acknowledged: impl FnMut(Trip)) -> Result<(), Error> {
        if !self.connection.receive(acknowledged)? {
            self.cores.relax();
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::io::{Read, Write};
    use std::net::TcpListener;

    use super::*;
    use crate::latency::echo::{EchoProtocol, with_echo};
    use crate::latency::stages::TripTimes;

    const CORES: Cores = Cores { client: 0, server: 0 };
    const PACE: Pace = Pace { rate: 1000, warm_up: Duration::ZERO, duration: Duration::from_millis(100) };

    /// Runs `PACE` against a server that reads all 100 messages, and only then answers with `edit` of them.
    fn against_a_stalled_server(edit: fn(&mut [u8])) -> Result<TripTimes, Error> {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let mut generator = Generator::connect(listener.local_addr().unwrap(), EchoProtocol, CORES).unwrap();
        generator.enable_timestamps().unwrap();
        let (mut stream, _) = listener.accept().unwrap();
        std::thread::spawn(move || {
            let mut bytes = [0; 100 * 52];
            stream.read_exact(&mut bytes).unwrap();
            edit(&mut bytes);
            stream.write_all(&bytes).unwrap();
        });
        let mut times = TripTimes::default();
        generator.paced_trips(PACE, |trip| times.record(trip))?;
        Ok(times)
    }

    #[test]
    fn a_stall_counts_against_every_message_that_it_held_up() {
        let TripTimes { whole, stages: [_, _, remote, _, nic] } = against_a_stalled_server(|_| ()).unwrap();
        assert_eq!((whole.count(), remote.count(), nic.count()), (100, 100, 0));
        assert!(whole.percentile_ns(50.0) >= 49_000_000 && whole.percentile_ns(100.0) >= 99_000_000);
    }

    #[test]
    fn answers_may_come_in_any_order_but_only_once() {
        assert_eq!(against_a_stalled_server(|bytes| bytes.rotate_left(52)).unwrap().whole.count(), 100);
        let error = against_a_stalled_server(|bytes| bytes.copy_within(..52, 52)).unwrap_err();
        assert!(error.to_string().contains("acknowledged an order twice"), "{error}");
    }

    #[test]
    fn warm_up_is_left_out_and_runs_can_follow_each_other() {
        let (rate, latencies) = with_echo(CORES, |address| {
            let mut generator = Generator::connect(address, EchoProtocol, CORES)?;
            let rate = generator.flat_out(Duration::from_millis(5))?;
            Ok((rate, generator.paced(Pace { warm_up: Duration::from_millis(20), ..PACE })?))
        })
        .unwrap();
        assert!(rate.is_normal());
        assert_eq!(latencies.count(), 100);
    }
}
