//! The load generator: one busy-polled connection, which is the same for every server.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::Duration;

use super::{Answer, Clock, Cores, Error, Latencies, PATIENCE_NS, Pace, Protocol, echo, ready};

/// The most unanswered requests. One that this holds back is still timed from when it was due.
const WINDOW: u64 = 4096;

/// The most requests in one write, so that answers are read, and timed, between writes.
const BURST: u64 = 256;

/// Flat out, the generator sleeps this long on a full window. The server has far more work than that in hand,
/// and on a small host its helper threads need the core.
const REST: Duration = Duration::from_micros(200);

/// The time that is allowed for one chore.
const CHORE_NS: u64 = 200_000;

const BUFFER_BYTES: usize = 64 << 10;

/// Sends a [`Protocol`]'s requests on a schedule, and times the answers.
pub struct Generator<P> {
    protocol: P,
    stream: TcpStream,
    cores: Cores,
    clock: Clock,
    /// The next request, encoded before it is due so that the client's own work is not timed.
    staged: Vec<u8>,
    unsent: Vec<u8>,
    input: Box<[u8]>,
    input_len: usize,
    issued: u64,
    answered: u64,
    heard_ns: u64,
}

impl<P: Protocol> Generator<P> {
    /// Connects and logs in.
    pub fn connect(address: SocketAddr, protocol: P, cores: Cores) -> Result<Self, Error> {
        let mut this = Self {
            protocol,
            stream: echo::prepare(TcpStream::connect(address)?)?,
            cores,
            clock: Clock::start(),
            staged: Vec::new(),
            unsent: Vec::with_capacity(BUFFER_BYTES),
            input: vec![1; BUFFER_BYTES].into(),
            input_len: 0,
            issued: 0,
            answered: 0,
            heard_ns: 0,
        };
        this.protocol.log_in(&mut this.unsent);
        cores.spin(this.clock, "the answer to a login", |_| {
            this.issue(0)?;
            this.collect(|_, _| ())?;
            Ok(this.protocol.is_logged_in().then_some(()))
        })?;
        this.protocol.write(0, &mut this.staged);
        Ok(this)
    }

    /// Sends at a steady pace, and gives each new order's time from its scheduled send to its answer.
    pub fn paced(&mut self, pace: Pace) -> Result<Latencies, Error> {
        self.paced_beside(pace, || Ok(()))
    }

    /// Like [`paced`](Self::paced), and calls `chore` again and again while no request is out or nearly due.
    pub fn paced_beside(
        &mut self,
        pace: Pace,
        mut chore: impl FnMut() -> Result<(), Error>,
    ) -> Result<Latencies, Error> {
        let (mut latencies, recorded, first) = (Latencies::default(), pace.recorded(), self.issued);
        let start_ns = self.clock.now_ns();
        while self.answered - first < recorded.end {
            if self.answered == self.issued {
                let due_ns = start_ns + pace.due_ns(self.issued - first);
                while self.clock.now_ns() + CHORE_NS < due_ns {
                    chore()?;
                    self.cores.relax();
                }
                self.cores.wait_until(self.clock, due_ns);
                self.heard_ns = self.clock.now_ns();
            }
            let (elapsed_ns, next) = (self.clock.now_ns() - start_ns, self.issued - first);
            let due = (next..recorded.end.min(next + BURST))
                .take_while(|&number| pace.due_ns(number) <= elapsed_ns);
            self.issue(due.count() as u64)?;
            self.collect(|number, at_ns| {
                if recorded.contains(&(number - first)) {
                    latencies.record(at_ns - start_ns - pace.due_ns(number - first));
                }
            })?;
        }
        Ok(latencies)
    }

    /// Sends as fast as the answers allow for `duration`, and gives the requests answered each second.
    pub fn flat_out(&mut self, duration: Duration) -> Result<f64, Error> {
        let (first, start_ns) = (self.issued, self.clock.now_ns());
        self.heard_ns = start_ns;
        loop {
            let sending = self.issued == first || self.clock.now_ns() - start_ns < duration.as_nanos() as u64;
            if !sending && self.answered == self.issued {
                return Ok((self.answered - first) as f64 * 1e9 / (self.heard_ns - start_ns) as f64);
            }
            self.issue(if sending { BURST } else { 0 })?;
            let answered = self.answered;
            self.collect(|_, _| ())?;
            if self.issued - answered == WINDOW && self.answered == answered {
                std::thread::sleep(REST);
            }
        }
    }

    /// Sends as many requests as the window allows at once, and reads what has come, without waiting.
    pub fn flood(&mut self) -> Result<(), Error> {
        if self.issued == self.answered {
            self.heard_ns = self.clock.now_ns();
        }
        // Whole bursts only: a write for each few answers would measure the kernel's cost of small packets.
        self.issue(if self.issued - self.answered + BURST <= WINDOW { BURST } else { 0 })?;
        self.collect(|_, _| ())
    }

    /// How many requests have been answered.
    pub fn answered(&self) -> u64 {
        self.answered
    }

    /// Sends up to `count` more requests, and whatever the kernel could not take before.
    #[inline]
    fn issue(&mut self, count: u64) -> Result<(), Error> {
        let count = count.min(WINDOW - (self.issued - self.answered));
        if count > 0 {
            self.unsent.append(&mut self.staged);
            (1..count).for_each(|ahead| self.protocol.write(self.issued + ahead, &mut self.unsent));
            self.issued += count;
        }
        if !self.unsent.is_empty() {
            let len = ready(self.stream.write(&self.unsent))?;
            self.unsent.drain(..len.unwrap_or(0));
        }
        if count > 0 {
            self.protocol.write(self.issued, &mut self.staged);
        }
        Ok(())
    }

    /// Reads once, and gives `acknowledged` each new order's number and the time of the read.
    #[inline]
    fn collect(&mut self, mut acknowledged: impl FnMut(u64, u64)) -> Result<(), Error> {
        let read = ready(self.stream.read(&mut self.input[self.input_len..]))?;
        let now_ns = self.clock.now_ns();
        match read {
            None if now_ns - self.heard_ns > PATIENCE_NS => return Err(Error::Silence("an answer")),
            None => {
                self.cores.relax();
                return Ok(());
            }
            Some(0) => return Err(Error::Unexpected("the server closed the connection".into())),
            Some(len) => self.input_len += len,
        }
        let mut in_order = true;
        let used = self.protocol.read(&self.input[..self.input_len], |answer| {
            in_order &= self.answered < self.issued
                && [Answer::Order(self.answered), Answer::Cancel].contains(&answer);
            if in_order && answer != Answer::Cancel {
                acknowledged(self.answered, now_ns);
            }
            // Only an answer counts as hearing: a server that sends nothing but heartbeats is stuck.
            (self.answered, self.heard_ns) = (self.answered + 1, now_ns);
        })?;
        self.input.copy_within(used..self.input_len, 0);
        self.input_len -= used;
        if in_order { Ok(()) } else { Err(Error::Unexpected("an answer came out of order".into())) }
    }
}

#[cfg(test)]
mod tests {
    use std::net::TcpListener;

    use super::*;
    use crate::latency::{EchoProtocol, with_echo};

    const CORES: Cores = Cores { client: 0, server: 0 };
    const PACE: Pace = Pace { rate: 1000, warm_up: Duration::ZERO, duration: Duration::from_millis(100) };

    /// Runs `PACE` against a server that reads all 100 messages, and only then answers with `edit` of them.
    fn against_a_hoarder(edit: fn(&mut [u8])) -> Result<Latencies, Error> {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let mut generator = Generator::connect(listener.local_addr().unwrap(), EchoProtocol, CORES).unwrap();
        let (mut stream, _) = listener.accept().unwrap();
        std::thread::spawn(move || {
            let mut bytes = [0; 100 * 52];
            stream.read_exact(&mut bytes).unwrap();
            edit(&mut bytes);
            stream.write_all(&bytes).unwrap();
        });
        generator.paced(PACE)
    }

    #[test]
    fn a_stall_counts_against_every_message_that_it_held_up() {
        let latencies = against_a_hoarder(|_| ()).unwrap();
        assert_eq!(latencies.count(), 100);
        assert!(latencies.percentile_ns(50.0) >= 49_000_000 && latencies.percentile_ns(100.0) >= 99_000_000);
    }

    #[test]
    fn a_wrong_answer_fails_the_run() {
        let error = against_a_hoarder(|bytes| bytes.rotate_left(52)).unwrap_err();
        assert_eq!(error.to_string(), "an answer came out of order");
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
