//! Holds orders back while their symbol is halted, or until the time from which a flow is wanted.
//!
//! A recorded book may cross during a halt without trading. An exchange that is open would trade such
//! orders, so it gets only those that are still live when trading resumes.

use std::collections::BTreeMap;

use buttonwood_core::{Order, OrderId, Qty, SymbolId};

use super::step::Request;

#[derive(Default)]
pub(super) struct HeldOrders(BTreeMap<(SymbolId, OrderId), Order>);

impl HeldOrders {
    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    /// Takes a request for a symbol whose orders are being held, and gives what the exchange must still
    /// be asked. `maker_open` is what an execution leaves of its resting order.
    pub(super) fn absorb(&mut self, symbol: SymbolId, request: Request, maker_open: Qty) -> Option<Request> {
        match request {
            Request::List(_) => Some(request),
            Request::Enter(order) => {
                self.0.insert((symbol, order.id), order);
                None
            }
            Request::Cancel(order) => self.0.remove(&(symbol, order)).is_none().then_some(request),
            Request::Replace { order, with, .. } => {
                self.0.insert((symbol, with.id), with);
                self.absorb(symbol, Request::Cancel(order), maker_open)
            }
            Request::Execute { taker, maker } => self.absorb(
                symbol,
                Request::Reduce { order: maker, by: taker.qty, open: maker_open },
                maker_open,
            ),
            Request::Reduce { order, open: Qty::ZERO, .. } => {
                self.absorb(symbol, Request::Cancel(order), maker_open)
            }
            Request::Reduce { order, open, .. } => match self.0.get_mut(&(symbol, order)) {
                Some(held) => {
                    held.qty = open;
                    None
                }
                None => Some(request),
            },
        }
    }

    /// Removes a symbol's orders, and gives them in the order in which they arrived.
    pub(super) fn release(&mut self, symbol: SymbolId) -> impl Iterator<Item = Order> {
        self.0
            .extract_if((symbol, OrderId(0))..=(symbol, OrderId(u64::MAX)), |_, _| true)
            .map(|(_, order)| order)
    }
}
