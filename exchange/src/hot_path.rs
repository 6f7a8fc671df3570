//! Once they are warm, the stages allocate nothing: over real sockets, with the journal and the feed on.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::net::SocketAddr;
use std::time::Duration;

use buttonwood_bench::latency::{Cores, FixProtocol, Generator, OuchProtocol, Pace, Protocol, SYMBOL};
use buttonwood_core::Time;
use buttonwood_journal::{Folder, Writer};

use super::config::{Addresses, Settings};
use super::day::{Clock, Day, WallClock};
use super::recovery;
use super::sockets::Sockets;
use super::stages::Stages;

thread_local!(static ALLOCATIONS: Cell<u64> = const { Cell::new(0) });

struct Counting;

#[allow(unsafe_code)]
// SAFETY: the system's allocator does all the work. The provided methods count too, since they call `alloc`.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.with(|count| count.update(|count| count + 1));
        // SAFETY: the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// These 60,000 requests fill the book and a FIX account's table of ClOrdIDs, which grows until it holds 50,000.
const WARMING: Pace = Pace { rate: 100_000, warm_up: Duration::ZERO, duration: Duration::from_millis(600) };
const COUNTED: Pace = Pace { duration: Duration::from_millis(60), ..WARMING };

struct Exchange {
    stages: Stages<Sockets, Writer<Folder>>,
    clock: Clock,
}

impl Exchange {
    /// Runs every stage on this thread while `client` runs on another, and counts their allocations.
    fn serve<T: Send>(&mut self, client: impl FnOnce() -> T + Send) -> (T, u64) {
        let mut stages = self.stages.each();
        std::thread::scope(|scope| {
            let client = scope.spawn(client);
            let before = ALLOCATIONS.get();
            while !client.is_finished() {
                let now = self.clock.now();
                stages.iter_mut().for_each(|(_, stage)| _ = stage.poll(now).unwrap());
                for (_, stage) in &mut stages {
                    stage.flush(now);
                    stage.flushed(now);
                }
                std::thread::yield_now();
            }
            let allocations = ALLOCATIONS.get() - before;
            (client.join().unwrap(), allocations)
        })
    }
}

fn allocations_once_warm(protocol: impl Protocol + Send, address_of: fn(&Addresses) -> SocketAddr) -> u64 {
    let folder = tempfile::tempdir().unwrap();
    let config = format!("symbols = [{SYMBOL:?}]\njournal.dir = {:?}", folder.path());
    let settings = Settings::from_toml(&config).unwrap();
    let (durable, journal) = recovery::open(&settings).unwrap();
    let (log, maintenance) = journal.unwrap();
    let (wall, mut addresses) = (WallClock::starting_at(None), Addresses::FREE);
    let day = Day::containing(wall.now(), &settings.time_zone).unwrap();
    let mut sockets = Sockets::new(&settings.io);
    let stages = Stages::assemble(&settings, &mut addresses, &mut sockets, day, durable, Some(log)).unwrap();
    let mut exchange = Exchange { stages, clock: Clock::new(day, wall, Time(0)).unwrap() };

    let cores = Cores { client: 0, server: 0 };
    let (mut client, cold) =
        exchange.serve(|| Generator::connect(address_of(&addresses), protocol, cores).unwrap());
    assert!(cold > 0, "the count must see a connection's buffers");
    exchange.serve(|| client.paced(WARMING).unwrap());
    let (_, allocations) = exchange.serve(|| client.paced(COUNTED).unwrap());

    let (durable, log) = exchange.stages.dismantle();
    maintenance.close(&settings, log.unwrap(), &durable).unwrap();
    allocations
}

#[test]
fn ouch_orders_allocate_nothing() {
    assert_eq!(allocations_once_warm(OuchProtocol::new("demo", "demo").unwrap(), |it| it.ouch), 0);
}

#[test]
fn fix_orders_allocate_nothing() {
    assert_eq!(allocations_once_warm(FixProtocol::new("demo", "demo"), |it| it.fix.unwrap()), 0);
}
