//! GLIMPSE snapshots, written a little at a time while the feed goes on.

use buttonwood_net::soup::Packet;

use super::{Ledger, MARKET, locate};
use crate::itch::{self, SystemEvent};
use crate::mold::Session;
use crate::{Channel, MAX_MESSAGE_LEN, glimpse, quotes};

/// How many orders one step writes.
const ORDERS_PER_STEP: usize = 256;
/// An add in its SoupBinTCP packet.
const BYTES_PER_ORDER: usize = 39;

/// All that a GLIMPSE server says on one connection, from the accepted login on.
pub(crate) struct Snapshot {
    pub(crate) channel: Channel,
    pub(crate) session: Session,
    pub(crate) bytes: Vec<u8>,
    next_sequence: u64,
    time_ns: u64,
}

impl Snapshot {
    fn write(&mut self, encode: impl FnOnce(&mut [u8; MAX_MESSAGE_LEN]) -> usize) {
        let mut message = [0; MAX_MESSAGE_LEN];
        let len = encode(&mut message);
        Packet::Sequenced(&message[..len]).write(&mut self.bytes);
    }

    fn write_itch(&mut self, locate: u16, body: impl Into<itch::Body>) {
        let message = itch::Message::new(locate, self.time_ns, body);
        self.write(|out| message.encode(out));
    }
}

impl Ledger {
    /// Begins a snapshot of this instant. Only one can be under way.
    pub(crate) fn begin_snapshot(&mut self, channel: Channel) -> Snapshot {
        // The table no longer has an order whose replace is half published.
        let half_replaced = self.replaced.map(|(_, old)| old).filter(|old| old.shares > 0);
        let (history, time_ns) = (self.history(channel), self.streams.time_ns);
        let session = history.session();
        let mut snapshot =
            Snapshot { channel, session, bytes: Vec::new(), next_sequence: history.next(), time_ns };
        let name = if channel == Channel::Quotes { glimpse::QUOTES_SESSION } else { session.trimmed() };
        Packet::Accepted { session: name, sequence: 1 }.write(&mut snapshot.bytes);
        if channel == Channel::Quotes {
            for (id, symbol) in self.listed() {
                for body in symbol.quotes_summary() {
                    snapshot.write(|out| quotes::Message::new(locate(id), time_ns, body).encode(out));
                }
            }
            return snapshot;
        }
        let so_far =
            b"OSQMEC".split_inclusive(|&event| event == self.system_event).next().unwrap_or_default();
        so_far.iter().for_each(|&event| snapshot.write_itch(locate(MARKET), SystemEvent { event }));
        for (id, symbol) in self.listed() {
            symbol.itch_summary(self.round_lot).for_each(|body| snapshot.write_itch(locate(id), body));
        }
        snapshot
            .bytes
            .reserve(self.showings.begin_copy(half_replaced) * BYTES_PER_ORDER + 2 * MAX_MESSAGE_LEN);
        snapshot
    }

    /// Does a bounded part of the work, and says whether the snapshot is now whole.
    pub(crate) fn advance_snapshot(&mut self, snapshot: &mut Snapshot) -> bool {
        if snapshot.channel == Channel::Itch {
            if self.showings.walk(ORDERS_PER_STEP) {
                return false;
            }
            let mut written = 0;
            while let Some(showing) = self.showings.pop_copy() {
                if let Some(symbol) = &self.symbols[usize::from(showing.symbol.0)] {
                    snapshot.write_itch(locate(showing.symbol), showing.add(symbol.stock));
                }
                written += 1;
                if written == ORDERS_PER_STEP {
                    return false;
                }
            }
        }
        Packet::Sequenced(&glimpse::end_of_snapshot(snapshot.next_sequence)).write(&mut snapshot.bytes);
        true
    }
}
