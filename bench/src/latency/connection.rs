//! The load generator's busy-polled connection. It sends numbered requests and pairs them with their answers.

use std::collections::VecDeque;
use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::Duration;

use super::clock::Clock;
use super::echo::prepare;
use super::error::{Error, PATIENCE_NS, ready};
use super::protocol::{Answer, Protocol};
use super::stages::Trip;
use super::timestamps::{Stamp, Timestamps};

/// The most requests that may follow the oldest unacknowledged order.
const WINDOW: u64 = 4096;

const BUFFER_BYTES: usize = 64 << 10;

/// An order that has not been acknowledged.
struct PendingOrder {
    trip: Trip,
    /// The offset in the stream of the order's last byte, as the kernel numbers its timestamps.
    last_byte: u32,
}

pub(super) struct Connection<P> {
    pub(super) protocol: P,
    pub(super) clock: Clock,
    stream: TcpStream,
    timestamps: Option<Timestamps>,
    /// The next request, if it has been encoded before it is due. That keeps the client's own work out of the
    /// times. A session's replies are added behind it, since they take the later sequence numbers.
    staged: Vec<u8>,
    staged_answer: Option<Answer>,
    pub(super) unsent: Vec<u8>,
    /// The bytes written since timestamps were turned on, modulo 2³².
    written: u32,
    input: Box<[u8]>,
    input_len: usize,
    /// The oldest first.
    pending: VecDeque<PendingOrder>,
    /// When the last answer came, or the present wait for one began.
    heard_ns: u64,
    pub(super) requests_sent: u64,
    pub(super) cancels_sent: u64,
    pub(super) orders_acknowledged: u64,
    pub(super) cancels_confirmed: u64,
}

impl<P: Protocol> Connection<P> {
    /// Connects, and queues the login.
    pub(super) fn open(address: SocketAddr, mut protocol: P) -> Result<Self, Error> {
        let stream = prepare(TcpStream::connect_timeout(&address, Duration::from_nanos(PATIENCE_NS))?)?;
        let mut unsent = Vec::with_capacity(BUFFER_BYTES);
        protocol.log_in(&mut unsent);
        Ok(Self {
            protocol,
            clock: Clock::start(),
            stream,
            timestamps: None,
            staged: Vec::new(),
            staged_answer: None,
            unsent,
            written: 0,
            // Ones, unlike zeros, touch every page now.
            input: vec![1; BUFFER_BYTES].into(),
            input_len: 0,
            pending: VecDeque::with_capacity(WINDOW as usize),
            heard_ns: 0,
            requests_sent: 0,
            cancels_sent: 0,
            orders_acknowledged: 0,
            cancels_confirmed: 0,
        })
    }

    /// Turns on the kernel's timestamps. Call it while all that was sent has been answered.
    pub(super) fn enable_timestamps(&mut self) -> Result<(), Error> {
        self.timestamps = Some(Timestamps::on_send_and_receive(&self.stream, self.clock)?);
        self.written = 0;
        Ok(())
    }

    /// Whether every order has been acknowledged, and nothing waits to be written.
    pub(super) fn is_idle(&self) -> bool {
        self.pending.is_empty() && self.unsent.is_empty()
    }

    /// Starts the wait for an answer anew.
    pub(super) fn restart_patience(&mut self) {
        self.heard_ns = self.clock.now_ns();
    }

    /// How many more requests the window allows.
    pub(super) fn room(&self) -> u64 {
        WINDOW - self.pending.front().map_or(0, |oldest| self.requests_sent - oldest.trip.number)
    }

    /// Encodes the next request, unless that is done already, and gives the answer that it should get.
    #[inline]
    pub(super) fn stage(&mut self) -> Answer {
        *self.staged_answer.get_or_insert_with(|| self.protocol.write(self.requests_sent, &mut self.staged))
    }

    /// Sends `count` more requests, or as many as the window allows, and any bytes that are still unsent.
    #[inline]
    pub(super) fn send(&mut self, count: u64, now_ns: u64) -> Result<(), Error> {
        if self.is_idle() {
            self.heard_ns = now_ns;
        }
        for _ in 0..count.min(self.room()) {
            let answer = self.stage();
            self.staged_answer = None;
            self.unsent.append(&mut self.staged);
            if let Answer::Order(number) = answer {
                let last_byte = self.written.wrapping_add(self.unsent.len() as u32 - 1);
                let trip = Trip { number, written_ns: now_ns, ..Trip::default() };
                self.pending.push_back(PendingOrder { trip, last_byte });
            } else {
                self.cancels_sent += 1;
            }
            self.requests_sent += 1;
        }
        if !self.unsent.is_empty() {
            let len = ready(self.stream.write(&self.unsent))?.unwrap_or(0);
            self.unsent.drain(..len);
            self.written = self.written.wrapping_add(len as u32);
            self.collect_send_stamps()?;
        }
        Ok(())
    }

    /// Gives each waiting timestamp to the orders whose bytes it covers.
    fn collect_send_stamps(&mut self) -> Result<(), Error> {
        let Some(timestamps) = &mut self.timestamps else { return Ok(()) };
        while let Some((last_byte, stamp)) = timestamps.next_sent(&self.stream)? {
            let covered =
                self.pending.partition_point(|order| last_byte.wrapping_sub(order.last_byte) as i32 >= 0);
            for order in self.pending.range_mut(..covered).rev() {
                if !order.trip.sent.fill_from(stamp) {
                    break;
                }
            }
        }
        Ok(())
    }

    /// Reads once, passes the trip of each acknowledged order to `acknowledged`, and says whether anything came.
    ///
    /// Fails if the venue closes the connection, rejects an order, or leaves one unanswered for too long.
    #[inline]
    pub(super) fn receive(&mut self, mut acknowledged: impl FnMut(Trip)) -> Result<bool, Error> {
        let buffer = &mut self.input[self.input_len..];
        let read = ready(match &mut self.timestamps {
            Some(timestamps) => timestamps.read(&self.stream, buffer),
            None => self.stream.read(buffer).map(|len| (len, Stamp::default())),
        })?;
        let read_ns = self.clock.now_ns();
        // Only an answer counts as hearing: a venue that sends nothing but heartbeats is stuck.
        if !self.is_idle() && read_ns - self.heard_ns > PATIENCE_NS {
            return Err(Error::Silence("an answer"));
        }
        let Some((len, received)) = read else { return Ok(false) };
        if len == 0 {
            return Err(Error::Closed);
        }
        self.input_len += len;
        self.collect_send_stamps()?;

        let mut has_stray_answer = false;
        let outcome = self.protocol.read(&self.input[..self.input_len], &mut self.staged, |answer| {
            self.heard_ns = read_ns;
            let (Answer::Order(number) | Answer::Fill(number)) = answer else {
                return self.cancels_confirmed += 1;
            };
            let place = match self.pending.front() {
                // Venues nearly always answer in order.
                Some(oldest) if oldest.trip.number == number => Some(0),
                _ => self.pending.binary_search_by_key(&number, |order| order.trip.number).ok(),
            };
            match place.and_then(|place| self.pending.remove(place)) {
                Some(order) => {
                    self.orders_acknowledged += 1;
                    acknowledged(Trip { received, read_ns, ..order.trip });
                }
                None => has_stray_answer |= answer == Answer::Order(number),
            }
        });
        // After an error the input is dropped, so that closing the session does not read it again.
        let used = *outcome.as_ref().unwrap_or(&self.input_len);
        self.input.copy_within(used..self.input_len, 0);
        self.input_len -= used;
        outcome?;
        if has_stray_answer {
            return Err(Error::Unexpected(
                "the venue acknowledged an order twice, or one that was not sent".into(),
            ));
        }
        Ok(true)
    }
}
