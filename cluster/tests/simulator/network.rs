//! Connections that lose, delay, repeat and reorder messages, and that can be blocked in one direction.

use std::collections::BTreeSet;

use buttonwood_cluster::NodeId;
use rand::Rng;
use rand::rngs::SmallRng;

struct Packet {
    due_ns: u64,
    from: NodeId,
    to: NodeId,
    bytes: Vec<u8>,
}

#[derive(Default)]
pub(crate) struct Network {
    packets: Vec<Packet>,
    /// The pairs that are connected, with the lower number first.
    connected: BTreeSet<(NodeId, NodeId)>,
    /// The directions in which nothing arrives.
    pub(crate) blocked: BTreeSet<(NodeId, NodeId)>,
    /// The chance that a message is lost, and equally that it is repeated or late.
    pub(crate) fault_chance: f64,
}

impl Network {
    pub(crate) fn send(
        &mut self,
        random: &mut SmallRng,
        now_ns: u64,
        from: NodeId,
        to: NodeId,
        bytes: Vec<u8>,
    ) {
        if !self.is_connected(from, to)
            || self.blocked.contains(&(from, to))
            || random.random_bool(self.fault_chance)
        {
            return;
        }
        let copies = if random.random_bool(self.fault_chance) { 2 } else { 1 };
        for bytes in std::iter::repeat_n(bytes, copies) {
            let delay_ns =
                if random.random_bool(self.fault_chance) { random.random_range(0..300_000_000) } else { 0 };
            self.packets.push(Packet { due_ns: now_ns + delay_ns, from, to, bytes });
        }
    }

    /// Takes the messages that have reached `node`, each with its sender.
    pub(crate) fn receive(&mut self, now_ns: u64, node: NodeId) -> Vec<(NodeId, Vec<u8>)> {
        let has_arrived = |packet: &mut Packet| packet.to == node && packet.due_ns <= now_ns;
        self.packets.extract_if(.., has_arrived).map(|packet| (packet.from, packet.bytes)).collect()
    }

    pub(crate) fn is_connected(&self, a: NodeId, b: NodeId) -> bool {
        self.connected.contains(&(a.min(b), a.max(b)))
    }

    /// Connects two nodes if both directions are open, and returns whether it did.
    pub(crate) fn connect(&mut self, a: NodeId, b: NodeId) -> bool {
        let is_open = !self.blocked.contains(&(a, b)) && !self.blocked.contains(&(b, a));
        if is_open {
            // What a dead process had sent may arrive up to this moment, and no later.
            self.packets.retain(|packet| ![(a, b), (b, a)].contains(&(packet.from, packet.to)));
            self.connected.insert((a.min(b), a.max(b)));
        }
        is_open
    }

    pub(crate) fn disconnect(&mut self, a: NodeId, b: NodeId) {
        self.connected.remove(&(a.min(b), a.max(b)));
    }

    /// Drops what was on its way to a process that has died.
    pub(crate) fn drop_packets_to(&mut self, node: NodeId) {
        self.packets.retain(|packet| packet.to != node);
    }
}
