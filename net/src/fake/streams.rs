//! TCP in memory.

use std::collections::{BTreeMap, VecDeque};
use std::io::{self, ErrorKind};
use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use rand::Rng;

use super::{Dice, Network, World, overlap};
use crate::Sleeper;
use crate::streams::driver::Driver;
use crate::streams::table::Table;

/// What one direction holds between its ends, as the kernel's buffers do.
const PIPE_BYTES: usize = 64 << 10;
const MAX_STALL_POLLS: u32 = 32;

#[derive(Default)]
struct Pipe {
    bytes: VecDeque<u8>,
    finished: bool,
    /// The reading end has gone.
    abandoned: bool,
}

#[derive(Default)]
struct Wire {
    /// What the connecting end writes, and what the accepting end writes.
    pipes: [Pipe; 2],
    error: Option<ErrorKind>,
}

#[derive(Default)]
pub(super) struct Wires {
    /// Each listener's unaccepted wires, with their peers.
    backlogs: BTreeMap<SocketAddr, VecDeque<(u64, SocketAddr)>>,
    wires: BTreeMap<u64, Wire>,
    made: u64,
}

impl Wires {
    fn leave(&mut self, wire: u64, side: usize, reset: bool) {
        let Some(Wire { pipes, error }) = self.wires.get_mut(&wire) else { return };
        pipes[side].finished = true;
        pipes[1 - side].abandoned = true;
        if reset {
            error.get_or_insert(ErrorKind::ConnectionReset);
        }
        if pipes[side].abandoned {
            self.wires.remove(&wire);
        }
    }
}

/// One end of a wire.
struct End {
    wire: u64,
    side: usize,
    stalled_polls: u32,
}

impl End {
    fn write(&self, wire: &mut Wire, dice: &mut Dice, table: &mut Table, slot: usize) -> usize {
        let (pipe, mut moved) = (&mut wire.pipes[self.side], 0);
        while table.slots[slot].wants_write() && wire.error.is_none() && self.stalled_polls == 0 {
            if pipe.abandoned {
                wire.error = Some(ErrorKind::BrokenPipe);
                break;
            }
            let bytes = table.slots[slot].output.front();
            let count = portion(dice, bytes.len().min(PIPE_BYTES - pipe.bytes.len()));
            let short = count < bytes.len();
            pipe.bytes.extend(&bytes[..count]);
            table.sent(slot, count);
            moved += count;
            if short {
                break;
            }
        }
        moved
    }

    fn read(&mut self, wire: &mut Wire, dice: &mut Dice, table: &mut Table, slot: usize) -> usize {
        let pipe = &mut wire.pipes[1 - self.side];
        if pipe.bytes.is_empty() {
            let over = pipe.finished || wire.error.is_some();
            if over && table.slots[slot].is_receiving()
                || wire.error.is_some() && table.slots[slot].wants_write()
            {
                table.ended(slot, wire.error);
            }
            return 0;
        }
        if !table.slots[slot].wants_read() {
            return 0;
        }
        if dice.befalls(dice.faults.reset) {
            wire.pipes.iter_mut().for_each(|pipe| pipe.bytes.clear());
            wire.error = Some(ErrorKind::ConnectionReset);
        } else if dice.befalls(dice.faults.stall) {
            self.stalled_polls = dice.rng.random_range(1..=MAX_STALL_POLLS);
        } else {
            let bytes = pipe.bytes.make_contiguous();
            let count = table.deliver(slot, &bytes[..portion(dice, bytes.len())]);
            pipe.bytes.drain(..count);
        }
        1
    }
}

/// How many of `len` bytes move at once.
fn portion(dice: &mut Dice, len: usize) -> usize {
    if len > 1 && dice.befalls(dice.faults.split) { dice.rng.random_range(1..len) } else { len }
}

pub(super) struct Host {
    network: Network,
    listeners: Vec<SocketAddr>,
    ends: BTreeMap<usize, End>,
    polls: u64,
}

impl Host {
    pub(super) fn new(network: Network) -> Self {
        Self { network, listeners: Vec::new(), ends: BTreeMap::new(), polls: 0 }
    }
}

impl Driver for Host {
    fn listen(&mut self, address: SocketAddr) -> io::Result<SocketAddr> {
        let World { ports, tcp, .. } = &mut *self.network.world();
        let bound =
            ports.claim(address, |address| tcp.backlogs.keys().any(|&other| overlap(address, other)))?;
        tcp.backlogs.insert(bound, VecDeque::new());
        self.listeners.push(bound);
        Ok(bound)
    }

    fn connect(&mut self, slot: usize, address: SocketAddr) -> io::Result<()> {
        let World { ports, tcp, .. } = &mut *self.network.world();
        let mut wire = Wire::default();
        tcp.made += 1;
        match tcp.backlogs.iter_mut().find(|(listener, _)| overlap(**listener, address)) {
            Some((_, backlog)) => backlog.push_back((tcp.made, (Ipv4Addr::LOCALHOST, ports.next()).into())),
            None => (wire.error, wire.pipes[0].abandoned) = (Some(ErrorKind::ConnectionRefused), true),
        }
        tcp.wires.insert(tcp.made, wire);
        self.ends.insert(slot, End { wire: tcp.made, side: 0, stalled_polls: 0 });
        Ok(())
    }

    fn poll(&mut self, table: &mut Table) -> usize {
        let World { dice, tcp, .. } = &mut *self.network.world();
        self.polls += 1;
        for (listener, address) in self.listeners.iter().enumerate() {
            while let Some((wire, peer)) = tcp.backlogs.get_mut(address).and_then(VecDeque::pop_front) {
                match table.accepted(listener, peer) {
                    Some(slot) => drop(self.ends.insert(slot, End { wire, side: 1, stalled_polls: 0 })),
                    None => tcp.leave(wire, 1, false),
                }
            }
        }
        let mut work = 0;
        for (&slot, end) in &mut self.ends {
            let Some(wire) = tcp.wires.get_mut(&end.wire) else { continue };
            if table.slots[slot].is_connecting() {
                match wire.error {
                    Some(ErrorKind::ConnectionRefused) => table.ended(slot, wire.error),
                    _ => table.connected(slot),
                }
            }
            if end.stalled_polls > 0 {
                // A stall counts as work, so that a loop that runs until all is quiet outlasts it.
                end.stalled_polls -= 1;
                work += 1;
            } else {
                work += end.write(wire, dice, table, slot).min(1) + end.read(wire, dice, table, slot);
            }
        }
        work
    }

    fn update(&mut self, table: &mut Table, slot: usize) {
        let World { dice, tcp, .. } = &mut *self.network.world();
        if let Some(end) = self.ends.get(&slot)
            && let Some(wire) = tcp.wires.get_mut(&end.wire)
        {
            end.write(wire, dice, table, slot);
        }
    }

    fn finish(&mut self, slot: usize) {
        if let Some(end) = self.ends.get(&slot)
            && let Some(wire) = self.network.world().tcp.wires.get_mut(&end.wire)
        {
            wire.pipes[end.side].finished = true;
        }
    }

    fn release(&mut self, table: &mut Table, slot: usize, reset: bool) {
        if let Some(end) = self.ends.remove(&slot) {
            self.network.world().tcp.leave(end.wire, end.side, reset);
        }
        table.free(slot);
    }

    fn clock(&self) -> Duration {
        Duration::from_millis(self.polls)
    }

    fn wait(&mut self, _: Duration) {}

    fn watch(&self, _: &mut Sleeper) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        let tcp = &mut self.network.world().tcp;
        for address in &self.listeners {
            for (wire, _) in tcp.backlogs.remove(address).unwrap_or_default() {
                tcp.leave(wire, 1, true);
            }
        }
        for end in self.ends.values() {
            tcp.leave(end.wire, end.side, true);
        }
    }
}
