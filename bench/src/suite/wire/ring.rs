//! The hop from the gateway to a core on another thread and back, beside a bare `rtrb` round trip.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use crate::latency::{Clock, Cores, Error, Latencies, SYMBOL, action};
use anyhow::Result;
use buttonwood_core::{Action, Capacity, Command, Engine, Listing, Note, Record, Rulebook, SymbolId, Time};

use crate::suite::figure::{Figure, Layout, Section};
use crate::suite::flags::Flags;
use crate::suite::results::Results;
use buttonwood_exchange::hop;

const NOON: Time = Time::hms(12, 0, 0);
const RING_RECORDS: usize = 2048;

/// About what the gateway notes beside an OUCH order.
const NOTE_BYTES: usize = 64;

pub(super) fn measure(flags: &Flags, cores: Cores, results: &mut Results) -> Result<()> {
    let mut figures = ["rtrb", "ring-hop", "matching"].map(Figure::named);
    let [baseline, hop, matching] = &mut figures;
    let duration = flags.pace(1).duration / 5;
    for _ in 0..flags.rounds {
        baseline.add(&bare(cores, duration)?);
        hop.add(&through_a_shard(cores, duration, engine(&flags.rulebook)?)?);
        matching.add(&engine_alone(cores, duration, engine(&flags.rulebook)?)?);
    }
    let ratio = hop.ns(50.0).saturating_sub(matching.ns(50.0)) as f64 / baseline.ns(50.0) as f64;
    for (prefix, figure) in [("rtrb_", &*baseline), ("ring_hop_", hop), ("matching_", matching)] {
        results.headline(prefix, figure);
    }
    results.set("ring_hop_p50_ratio", (ratio * 1000.0).round() / 1000.0);
    results.notes.push(format!("Less the matching, the ring hop takes {ratio:.2} times a bare round trip."));
    let title = "From the gateway to a core on another thread, and back".into();
    results.sections.push(Section { title, figures: figures.into(), layout: Layout::Comparison });
    Ok(())
}

fn engine(rulebook: &Rulebook) -> Result<Engine> {
    let mut engine = Engine::new(rulebook.clone(), Capacity::default());
    engine.apply(
        NOON,
        &Command::new(SymbolId(0), Action::List(Listing::new(SYMBOL.parse()?))),
        &mut Vec::new(),
    );
    Ok(engine)
}

/// Runs the wire benchmark's flow through `trip`, one command at a time, and times its new orders.
fn time_each(
    duration: Duration,
    mut trip: impl FnMut(Command) -> Result<(), Error>,
) -> Result<Latencies, Error> {
    let mut latencies = Latencies::default();
    let clock = Clock::start();
    let end_ns = duration.as_nanos() as u64;
    for number in 0.. {
        let command = Command::new(SymbolId(0), action(number));
        let began_ns = clock.now_ns();
        trip(command)?;
        let ended_ns = clock.now_ns();
        if matches!(command.action, Action::Enter(_)) && ended_ns > end_ns / 5 {
            latencies.record(ended_ns - began_ns);
            if ended_ns > end_ns {
                break;
            }
        }
    }
    Ok(latencies)
}

/// One record out, and the same record back.
fn bare(cores: Cores, duration: Duration) -> Result<Latencies, Error> {
    let (mut out, mut far_in) = rtrb::RingBuffer::new(RING_RECORDS);
    let (mut far_out, mut back) = rtrb::RingBuffer::new(RING_RECORDS);
    let full = |_| Error::Unexpected("an empty ring was full".into());
    let near = move || {
        time_each(duration, |command| {
            out.push(Record::Command { time: NOON, command }).map_err(full)?;
            while std::hint::black_box(back.pop()).is_err() {
                cores.relax();
            }
            Ok(())
        })
    };
    let far = move |done: &AtomicBool| {
        while !done.load(Ordering::Relaxed) {
            match far_in.pop() {
                Ok(record) => far_out.push(record).map_err(full)?,
                Err(_) => cores.relax(),
            }
        }
        Ok(())
    };
    cores.run_both(near, far).map(|(latencies, ())| latencies)
}

/// A batch like the gateway's out, and that batch with its events back.
fn through_a_shard(cores: Cores, duration: Duration, engine: Engine) -> Result<Latencies, Error> {
    let (mut near, mut far) = hop::pair(engine, RING_RECORDS, NOON);
    let note = Note::new(&[0; NOTE_BYTES]).map_or(Record::End, Record::Note);
    let near = move || {
        time_each(duration, |command| {
            if !near.push(&[note, Record::Command { time: NOON, command }, Record::End]) {
                return Err(Error::Unexpected("an empty ring was full".into()));
            }
            while !near.take_batch() {
                cores.relax();
            }
            Ok(())
        })
    };
    let far = move |done: &AtomicBool| {
        while !done.load(Ordering::Relaxed) {
            if far.poll(NOON) == 0 {
                cores.relax();
            }
        }
        Ok(())
    };
    cores.run_both(near, far).map(|(latencies, ())| latencies)
}

fn engine_alone(cores: Cores, duration: Duration, mut engine: Engine) -> Result<Latencies, Error> {
    let mut events = Vec::new();
    cores.run(|| {
        time_each(duration, |command| {
            events.clear();
            engine.apply(NOON, &command, &mut events);
            Ok(())
        })
    })
}
