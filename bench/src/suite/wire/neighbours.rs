//! What ill-behaved clients do to a well-behaved one's latency.

use std::io::{ErrorKind, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::{Duration, Instant};

use crate::latency::{Error, Generator, Latencies, OuchProtocol, Pace, Protocol};
use anyhow::Result;
use indicatif::HumanCount;

use super::{Bench, LONGEST_FLOOD, ouch};
use crate::suite::results::{Figure, Results, Section, Shape};
use crate::suite::rig::{ACCOUNTS, LIMITED_ACCOUNT};

/// The well-behaved client's messages a second. Its thread plays the neighbours in between.
const RATE: u32 = 2000;

const TRICKLERS: usize = 500;
/// The time between two bytes, of all tricklers together.
const TRICKLE_INTERVAL: Duration = Duration::from_micros(200);
/// The start of a SoupBinTCP packet that is longer than a trickler gets in a run.
const LONG_PACKET: &[u8] = b"\x10\0+";
/// Their answers are more than the kernel's buffers hold.
const UNREAD_REQUESTS: u64 = 100_000;
/// Until the exchange has worked through them, they are a flood, which has a figure of its own.
const TIME_TO_STALL: Duration = Duration::from_millis(400);

#[derive(Clone, Copy, PartialEq)]
enum Neighbour {
    Nobody,
    Flood,
    LimitedFlood,
    Stalled,
}

const NEIGHBOURS: [(Neighbour, &str); 4] = [
    (Neighbour::Nobody, "alone"),
    (Neighbour::Flood, "beside-flood"),
    (Neighbour::LimitedFlood, "beside-limited-flood"),
    (Neighbour::Stalled, "beside-stalled"),
];

impl Bench<'_> {
    pub(super) fn neighbours(&self, results: &mut Results) -> Result<()> {
        let flags = &self.args.flags;
        let pace = flags.pace(RATE);
        // The exchange would cut off a neighbour that kept it up for much longer.
        let pace = Pace { duration: pace.duration.min(LONGEST_FLOOD), ..pace };
        let mut figures = NEIGHBOURS.map(|(_, name)| Figure::named(name));
        let mut flooded = 0;
        for _ in 0..flags.rounds {
            for ((neighbour, _), figure) in NEIGHBOURS.into_iter().zip(&mut figures) {
                let (latencies, answered) = self.beside(neighbour, pace)?;
                figure.add(&latencies);
                flooded += if neighbour == Neighbour::Flood { answered } else { 0 };
            }
        }
        let flood_rate =
            (flooded as f64 / ((pace.warm_up + pace.duration) * flags.rounds).as_secs_f64()) as u64;
        results.set("flood_rate", flood_rate);
        results.set("flood_p50_ratio", figures[1].ratio(&figures[0], 50.0));
        results
            .notes
            .push(format!("Beside a client, a flood had {} messages a second.", HumanCount(flood_rate)));
        let title = format!("Beside ill-behaved clients, at {} messages a second", HumanCount(RATE.into()));
        results.sections.push(Section { title, figures: figures.into(), shape: Shape::Comparison });
        Ok(())
    }

    /// One round, and how many of a flood's requests were answered in it.
    fn beside(&self, neighbour: Neighbour, pace: Pace) -> Result<(Latencies, u64)> {
        let exchange = self.exchange(true)?;
        let (address, cores) = (exchange.ready.address("ouch")?, self.rig.cores);
        self.drive(&exchange, ("ouch", ouch()?), |mut client| match neighbour {
            Neighbour::Nobody => Ok((client.paced(pace)?, 0)),
            Neighbour::Flood | Neighbour::LimitedFlood => {
                let (name, password) =
                    if neighbour == Neighbour::Flood { ACCOUNTS[1] } else { LIMITED_ACCOUNT };
                let mut flooder = Generator::connect(address, OuchProtocol::new(name, password)?, cores)?;
                Ok((client.paced_beside(pace, || flooder.flood())?, flooder.answered()))
            }
            Neighbour::Stalled => {
                let (_deaf, mut tricklers) = (send_and_read_nothing(address)?, Tricklers::connect(address)?);
                std::thread::sleep(TIME_TO_STALL);
                Ok((client.paced_beside(pace, || tricklers.trickle())?, 0))
            }
        })
    }
}

fn send_and_read_nothing(address: SocketAddr) -> Result<TcpStream, Error> {
    let (mut protocol, mut bytes) = (OuchProtocol::new(ACCOUNTS[1].0, ACCOUNTS[1].1)?, Vec::new());
    protocol.log_in(&mut bytes);
    (0..UNREAD_REQUESTS).for_each(|number| protocol.write(number, &mut bytes));
    let mut stream = TcpStream::connect(address)?;
    stream.set_write_timeout(Some(LONGEST_FLOOD))?;
    match stream.write_all(&bytes) {
        Err(error) if error.kind() != ErrorKind::WouldBlock => Err(error.into()),
        _ => Ok(stream),
    }
}

/// Connections that each send a packet a byte at a time.
struct Tricklers {
    streams: Vec<TcpStream>,
    began: Instant,
    sent: u32,
}

impl Tricklers {
    fn connect(address: SocketAddr) -> Result<Self, Error> {
        let connect = |_| {
            let mut stream = TcpStream::connect(address)?;
            stream.set_nodelay(true)?;
            stream.write_all(LONG_PACKET).map(|()| stream)
        };
        Ok(Self {
            streams: (0..TRICKLERS).map(connect).collect::<Result<_, _>>()?,
            began: Instant::now(),
            sent: 0,
        })
    }

    fn trickle(&mut self) -> Result<(), Error> {
        if self.began.elapsed() >= TRICKLE_INTERVAL * self.sent {
            self.streams[self.sent as usize % TRICKLERS].write_all(b".")?;
            self.sent += 1;
        }
        Ok(())
    }
}
