//! The order port of the market that times another program.

use std::io::Write;
use std::net::TcpStream;

use buttonwood_gateway::ouch::{Accepted, Enter, Executed, Inbound, Outbound, Rejected};
use buttonwood_net::soup::{self, Packet};

use super::ticks::SESSION;
use crate::latency::clock::Clock;
use crate::latency::error::{Error, ready};
use crate::latency::timestamps::{Stamp, Timestamps};

/// The most bytes of reports that the program may leave unread.
const MAX_UNSENT_BYTES: usize = 64 << 20;

/// The venue's half of an OUCH session. It accepts any login.
pub(super) struct OrderSession {
    stream: TcpStream,
    clock: Clock,
    timestamps: Timestamps,
    buffer: Box<[u8]>,
    reader: soup::Reader,
    unsent: Vec<u8>,
    last_sent_ns: u64,
    pub(super) is_logged_in: bool,
    orders: u64,
}

impl OrderSession {
    pub(super) fn new(stream: TcpStream, clock: Clock) -> Result<Self, Error> {
        Ok(Self {
            timestamps: Timestamps::on_receive(&stream, clock)?,
            stream,
            clock,
            buffer: vec![1; 16 << 10].into(),
            reader: soup::Reader::default(),
            unsent: Vec::new(),
            last_sent_ns: 0,
            is_logged_in: false,
            orders: 0,
        })
    }

    /// Reads once and answers. `judge` gets each order, its arrival and the time of the read, and says whether to
    /// fill it or to reject it.
    pub(super) fn poll(&mut self, mut judge: impl FnMut(&Enter, Stamp, u64) -> bool) -> Result<(), Error> {
        let not_ouch =
            |cause: String| Error::Unexpected(format!("the program does not speak OUCH 4.2: {cause}"));
        let left = || Error::Unexpected("the program left before the last tick".into());
        let read = ready(self.timestamps.read(&self.stream, &mut self.buffer))?;
        let now_ns = self.clock.now_ns();
        if let Some((len, received)) = read {
            if len == 0 {
                return Err(left());
            }
            self.reader.push(&self.buffer[..len]);
            while let Some(packet) = self.reader.next_packet().map_err(|error| not_ouch(error.to_string()))? {
                match packet {
                    Packet::Login(_) => {
                        Packet::Accepted { session: &SESSION, sequence: 1 }.write(&mut self.unsent);
                        self.is_logged_in = true;
                    }
                    Packet::Unsequenced(bytes) => {
                        let request = Inbound::parse(bytes).map_err(|error| not_ouch(error.to_string()))?;
                        if let Inbound::Enter(order) = request {
                            self.answer(&order, judge(&order, received, now_ns));
                        }
                    }
                    Packet::Logout => return Err(left()),
                    _ => {}
                }
            }
        }
        if self.is_logged_in && self.unsent.is_empty() && now_ns - self.last_sent_ns >= soup::HEARTBEAT_NS {
            Packet::ServerHeartbeat.write(&mut self.unsent);
        }
        if !self.unsent.is_empty() {
            let len = ready(self.stream.write(&self.unsent))?;
            self.unsent.drain(..len.unwrap_or(0));
            self.last_sent_ns = now_ns;
        }
        if self.unsent.len() > MAX_UNSENT_BYTES {
            return Err(Error::Unexpected("the program does not read its reports".into()));
        }
        Ok(())
    }

    fn answer(&mut self, order: &Enter, is_filled: bool) {
        let Enter {
            token,
            side,
            shares,
            stock,
            price,
            tif,
            firm,
            display,
            capacity,
            iso,
            min_qty,
            cross,
            ..
        } = *order;
        let timestamp = self.clock.now_ns();
        let mut report = |report: Outbound| soup::frame(b'S', &mut self.unsent, |out| report.write(out));
        if !is_filled {
            // 'X' is OUCH's code for an invalid price.
            return report(Rejected { timestamp, token, reason: b'X' }.into());
        }
        self.orders += 1;
        let accepted = Accepted {
            timestamp,
            token,
            side,
            shares,
            stock,
            price,
            tif,
            firm,
            display,
            order_ref: self.orders,
            capacity,
            iso,
            min_qty,
            cross,
            state: b'L',
            bbo_weight: b' ',
        };
        report(accepted.into());
        report(
            Executed { timestamp, token, shares, price, liquidity: b'R', match_number: self.orders }.into(),
        );
    }

    /// Says that the session is over. The results stand even if the program has gone.
    pub(super) fn end(mut self) {
        Packet::EndOfSession.write(&mut self.unsent);
        let _ = self.stream.write(&self.unsent);
    }
}
