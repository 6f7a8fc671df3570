//! Writes GLIMPSE snapshots a little at a time, while the feed goes on.

use buttonwood_core::SymbolId;

use super::output::{MARKET, locate};
use super::records::{END_OF_MESSAGES, FeedEncoder, SYSTEM_EVENTS};
use crate::channel::Channel;
use crate::content::{Content, Snapshot};
use crate::history::History;
use crate::itch::{self, SystemEvent};
use crate::layout::MAX_MESSAGE_LEN;
use crate::quotes;

const ORDERS_PER_STEP: usize = 256;
/// The length of an add message in its SoupBinTCP packet.
const BYTES_PER_ORDER: usize = 39;

fn push_itch(snapshot: &mut Snapshot, symbol: SymbolId, body: impl Into<itch::Body>) {
    let mut message = [0; MAX_MESSAGE_LEN];
    let len = itch::Message::new(locate(symbol), snapshot.time_ns, body).encode(&mut message);
    snapshot.push(&message[..len]);
}

impl Content for FeedEncoder {
    #[inline]
    fn history(&self, channel: Channel) -> &History {
        self.channel_history(channel)
    }

    fn has_begun(&self) -> bool {
        self.system_event != 0
    }

    fn has_ended(&self) -> bool {
        self.system_event == END_OF_MESSAGES
    }

    fn begin_snapshot(&mut self, channel: Channel) -> Snapshot {
        let mut snapshot = Snapshot::new(channel, self.history(channel), self.output.time_ns);
        if channel == Channel::Quotes {
            for (id, symbol) in self.listed() {
                for body in symbol.quotes_summary() {
                    snapshot.push(&quotes::Message::new(locate(id), snapshot.time_ns, body).to_bytes());
                }
            }
            return snapshot;
        }
        let last_event = SYSTEM_EVENTS.iter().position(|event| *event == self.system_event).unwrap_or(0);
        push_itch(&mut snapshot, MARKET, SystemEvent { event: SYSTEM_EVENTS[0] });
        for (id, symbol) in self.listed() {
            symbol.itch_summary(self.round_lot).for_each(|body| push_itch(&mut snapshot, id, body));
        }
        for &event in &SYSTEM_EVENTS[1..=last_event] {
            push_itch(&mut snapshot, MARKET, SystemEvent { event });
        }
        // An order whose replace is half published has left the table, but not the feed.
        let half_replaced = self.orders.pending_replace.map(|(_, old)| old).filter(|old| old.shares > 0);
        let orders = self.orders.displayed.begin_copy(half_replaced);
        snapshot.bytes.reserve(orders * BYTES_PER_ORDER + 2 * MAX_MESSAGE_LEN);
        snapshot
    }

    fn advance_snapshot(&mut self, snapshot: &mut Snapshot) -> bool {
        if snapshot.channel != Channel::Itch {
            return true;
        }
        if self.orders.displayed.advance_copy(ORDERS_PER_STEP) {
            return false;
        }
        for _ in 0..ORDERS_PER_STEP {
            let Some(order) = self.orders.displayed.pop_copy() else { return true };
            if let Some(symbol) = &self.symbols[usize::from(order.symbol.0)] {
                push_itch(snapshot, order.symbol, order.add_message(symbol.stock));
            }
        }
        false
    }
}
