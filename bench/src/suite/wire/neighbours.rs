//! What other clients' heavy or careless traffic does to the latency of a client in another symbol.

use std::io::{ErrorKind, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::{Duration, Instant};

use anyhow::Result;
use indicatif::HumanCount;

use super::local::{Bench, LONGEST_FLOOD};
use crate::latency::{Error, Generator, Latencies, OrderFlow, OuchProtocol, Pace, Protocol};
use crate::suite::figure::{Figure, Layout, Section};
use crate::suite::results::Results;
use crate::suite::testbed::{ACCOUNTS, LIMITED_ACCOUNT, OTHER_SYMBOL};

/// The measured client's messages a second. Between them, its thread acts as the neighbours.
const RATE: u32 = 2000;

/// Filling the book for a mass cancel takes long, so that figure has at most this many rounds.
const MASS_CANCEL_ROUNDS: u32 = 3;
/// The longest that a mass cancel may take.
const LONGEST_MASS_CANCEL: Duration = Duration::from_secs(120);
/// How long the exchange is left to finish its work on the new book, before the mass cancel is timed.
const TIME_TO_SETTLE: Duration = Duration::from_millis(200);

const TRICKLERS: usize = 500;
/// The time between two bytes, of all tricklers together.
const TRICKLE_INTERVAL: Duration = Duration::from_micros(200);
/// The start of a SoupBinTCP packet that is longer than a trickler gets in a run.
const LONG_PACKET: &[u8] = b"\x10\0+";
/// The answers to this many requests are more than the kernel's buffers hold.
const UNREAD_REQUESTS: u64 = 100_000;
/// How long the exchange gets to work through those requests. Until then they are a flood, and no stall.
const TIME_TO_STALL: Duration = Duration::from_millis(400);

pub(super) fn measure(bench: &Bench<'_>, results: &mut Results) -> Result<()> {
    let rounds = bench.flags.rounds;
    let pace = bench.flags.pace(RATE);
    // The exchange would disconnect a neighbour that flooded it for much longer.
    let pace = Pace { duration: pace.duration.min(LONGEST_FLOOD), ..pace };
    let mut figures =
        ["alone", "beside-flood", "beside-limited-flood", "beside-stalled", "beside-mass-cancel"]
            .map(Figure::named);
    let [alone, flood, limited_flood, stalled, mass_cancel] = &mut figures;
    let mut flood_answers = 0;
    let mut slowest_mass_cancel = Duration::ZERO;
    for round in 0..rounds {
        alone.add(&bench.over_ouch(&bench.exchange()?, |mut client| client.paced(pace))?);
        let (latencies, answers) = beside_a_flood(bench, pace, ACCOUNTS[1])?;
        flood.add(&latencies);
        flood_answers += answers;
        limited_flood.add(&beside_a_flood(bench, pace, LIMITED_ACCOUNT)?.0);
        stalled.add(&beside_stalled_clients(bench, pace)?);
        if round < MASS_CANCEL_ROUNDS {
            let (latencies, duration) = beside_a_mass_cancel(bench, pace)?;
            mass_cancel.add(&latencies);
            slowest_mass_cancel = slowest_mass_cancel.max(duration);
        }
    }

    let flood_rate = (flood_answers as f64 / ((pace.warm_up + pace.duration) * rounds).as_secs_f64()) as u64;
    results.set("flood_rate", flood_rate);
    results.set("flood_p50_ratio", flood.ratio(alone, 50.0));
    results.set("flood_max_ns", flood.ns(100.0));
    results.set("mass_cancel_orders", bench.args.mass_cancel);
    results.set("mass_cancel_duration_ns", slowest_mass_cancel.as_nanos() as u64);
    results.set("mass_cancel_max_ns", mass_cancel.ns(100.0));
    results.notes.push(format!("Beside a client, a flood had {} messages a second.", HumanCount(flood_rate)));
    results.notes.push(format!(
        "A mass cancel of {} orders took up to {:.0} ms, and meanwhile an order in another symbol took up to {:.2} ms.",
        HumanCount(bench.args.mass_cancel),
        slowest_mass_cancel.as_secs_f64() * 1e3,
        mass_cancel.ns(100.0) as f64 / 1e6,
    ));
    let title =
        format!("Beside heavy clients in another symbol, at {} messages a second", HumanCount(RATE.into()));
    results.sections.push(Section { title, figures: figures.into(), layout: Layout::Comparison });
    Ok(())
}

/// One round, and how many of the flood's requests were answered in it.
fn beside_a_flood(bench: &Bench<'_>, pace: Pace, (name, password): (&str, &str)) -> Result<(Latencies, u64)> {
    let exchange = bench.exchange()?;
    let address = exchange.ready.address("ouch")?;
    bench.over_ouch(&exchange, |mut client| {
        let protocol = OuchProtocol::with_flow(name, password, OrderFlow::trading(OTHER_SYMBOL))?;
        let mut flooder = Generator::connect(address, protocol, bench.testbed.cores)?;
        Ok((client.paced_beside(pace, || flooder.flood())?, flooder.answered()))
    })
}

/// The client's latency from a mass cancel's request until its last report, and how long that took.
fn beside_a_mass_cancel(bench: &Bench<'_>, pace: Pace) -> Result<(Latencies, Duration)> {
    let exchange = bench.exchange()?;
    let address = exchange.ready.address("ouch")?;
    let cores = bench.testbed.cores;
    let orders = bench.args.mass_cancel;
    let mut neighbour = cores.run(|| {
        let (name, password) = ACCOUNTS[1];
        let protocol = OuchProtocol::with_flow(name, password, OrderFlow::resting(OTHER_SYMBOL))?;
        let mut neighbour = Generator::connect(address, protocol, cores)?;
        neighbour.send_all(orders).map(|()| neighbour)
    })?;
    std::thread::sleep(TIME_TO_SETTLE);
    bench.over_ouch(&exchange, |mut client| {
        client.paced(Pace { warm_up: Duration::ZERO, duration: pace.warm_up, ..pace })?;
        neighbour.queue(OuchProtocol::write_mass_cancel);
        neighbour.poll()?;
        let began = Instant::now();
        let mut duration = Duration::ZERO;
        let pace = Pace { warm_up: Duration::ZERO, duration: LONGEST_MASS_CANCEL, ..pace };
        let latencies = client.paced_while(pace, || {
            neighbour.poll()?;
            duration = began.elapsed();
            Ok(neighbour.answered() < 2 * orders)
        })?;
        if neighbour.answered() < 2 * orders {
            return Err(Error::Unexpected("the mass cancel did not finish".into()));
        }
        Ok((latencies, duration))
    })
}

fn beside_stalled_clients(bench: &Bench<'_>, pace: Pace) -> Result<Latencies> {
    let exchange = bench.exchange()?;
    let address = exchange.ready.address("ouch")?;
    bench.over_ouch(&exchange, |mut client| {
        let _unread = send_and_read_nothing(address)?;
        let mut tricklers = Tricklers::connect(address)?;
        std::thread::sleep(TIME_TO_STALL);
        client.paced_beside(pace, || tricklers.trickle())
    })
}

fn send_and_read_nothing(address: SocketAddr) -> Result<TcpStream, Error> {
    let (name, password) = ACCOUNTS[1];
    let mut protocol = OuchProtocol::with_flow(name, password, OrderFlow::trading(OTHER_SYMBOL))?;
    let mut bytes = Vec::new();
    protocol.log_in(&mut bytes);
    for number in 0..UNREAD_REQUESTS {
        protocol.write(number, &mut bytes);
    }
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
