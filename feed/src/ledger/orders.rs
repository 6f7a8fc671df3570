//! Orders and trades in ITCH's terms.

use buttonwood_core::{OrderId, Party, Price, Qty, Side, SymbolId, Trade};

use super::showings::Showing;
use super::symbol::cross_code;
use super::{Ledger, Streams};
use crate::field::{Price4, Stock};
use crate::itch::{self, Add, Cancel, Delete, Executed, ExecutedAtPrice, Replace};

impl Showing {
    #[inline]
    pub(super) fn add(&self, stock: Stock) -> Add {
        let side = if self.is_bid { b'B' } else { b'S' };
        Add { order_ref: self.order_ref, side, shares: self.shares, stock, price: self.price }
    }
}

impl Streams {
    /// Deletes what is displayed of `showing`, if anything.
    #[inline]
    fn delete(&mut self, showing: &Showing) {
        if showing.shares > 0 {
            self.itch(showing.symbol, Delete { order_ref: showing.order_ref });
        }
    }

    /// Shows `new` in the place of `old`, which may be nothing.
    #[inline]
    fn show(&mut self, stock: Stock, old: Option<Showing>, new: &Showing) {
        match old.filter(|old| old.shares > 0) {
            Some(old) => self.itch(
                new.symbol,
                Replace {
                    old_ref: old.order_ref,
                    new_ref: new.order_ref,
                    shares: new.shares,
                    price: new.price,
                },
            ),
            None => self.itch(new.symbol, new.add(stock)),
        }
    }
}

/// The fields of [`EventKind::Shown`](buttonwood_core::EventKind::Shown).
pub(super) struct Shown {
    pub(super) order: OrderId,
    pub(super) side: Side,
    pub(super) qty: Qty,
    pub(super) price: Price,
    pub(super) new_time: bool,
}

impl Ledger {
    #[inline]
    pub(super) fn on_shown(&mut self, symbol: SymbolId, stock: Stock, shown: Shown) {
        let (shares, price) = (shown.qty.0, Price4(shown.price.0));
        let replaced = self.replaced.take_if(|(successor, _)| *successor == shown.order && shares > 0);
        self.settle_replace();
        let streams = &mut self.streams;
        let (since, is_bid) = (streams.itch.next(), shown.side == Side::Buy);
        let mut new = Showing { since, order_ref: shown.order.0, price, shares, symbol, is_bid, mark: false };
        match self.showings.get_mut(shown.order) {
            None if shares == 0 => {}
            None => {
                // The algorithm's own numbers would tell everyone which orders are the specialist's.
                if shown.order >= OrderId::FIRST_ALGORITHMIC {
                    new.order_ref = streams.fresh_number();
                }
                streams.show(stock, replaced.map(|(_, old)| old), &new);
                self.showings.insert(shown.order, new);
            }
            Some(old) if shares == 0 => {
                streams.delete(old);
                old.shares = 0;
            }
            Some(old) if !shown.new_time && price == old.price && shares <= old.shares => {
                if shares < old.shares {
                    streams.itch(symbol, Cancel { order_ref: old.order_ref, shares: old.shares - shares });
                    old.shares = shares;
                }
            }
            // ITCH cannot make an order larger, so growth is a replace too, whatever its time.
            Some(old) => {
                new = Showing { order_ref: streams.fresh_number(), mark: old.mark, ..new };
                streams.show(stock, Some(replaced.map_or(*old, |(_, old)| old)), &new);
                *old = new;
            }
        }
    }

    #[inline]
    pub(super) fn on_dead(&mut self, order: OrderId) {
        if let Some(showing) = self.showings.remove(order) {
            self.streams.delete(&showing);
        }
    }

    #[inline]
    pub(super) fn on_replaced(&mut self, order: OrderId, successor: OrderId, kept_time: bool) {
        let Some(showing) = self.showings.remove(order) else { return };
        if kept_time {
            self.showings.insert(successor, showing);
            return;
        }
        if successor == order {
            self.showings.insert(order, Showing { shares: 0, ..showing });
        }
        self.replaced = Some((successor, showing));
    }

    /// Deletes a replaced order whose successor did not show at once.
    #[inline]
    pub(super) fn settle_replace(&mut self) {
        if let Some((_, old)) = self.replaced.take() {
            self.streams.delete(&old);
        }
    }

    /// Exactly one message counts each share: an execution, a hidden trade, or later the cross.
    #[inline]
    pub(super) fn on_trade(&mut self, symbol: SymbolId, stock: Stock, trade: &Trade) {
        let mut uncounted = if cross_code(trade.kind).is_some() { 0 } else { trade.qty.0 };
        for party in [&trade.maker, &trade.taker] {
            if party.shown {
                uncounted -= self.execute(party, trade, uncounted);
            }
        }
        if uncounted > 0 {
            let (price, match_number) = (Price4(trade.price.0), trade.match_id.0);
            self.streams.itch(
                symbol,
                itch::Trade { order_ref: 0, side: b'B', shares: uncounted, stock, price, match_number },
            );
        }
        for party in [&trade.maker, &trade.taker] {
            if party.open.is_zero() {
                self.on_dead(party.order);
            }
        }
    }

    /// Takes a trade's shares from a displayed order, and gives how many of them the message counted.
    #[inline]
    fn execute(&mut self, party: &Party, trade: &Trade, uncounted: u32) -> u32 {
        let Some(showing) = self.showings.get_mut(party.order).filter(|showing| showing.shares > 0) else {
            return 0;
        };
        let (order_ref, shares) = (showing.order_ref, trade.qty.0.min(showing.shares));
        let (price, match_number) = (Price4(trade.price.0), trade.match_id.0);
        let counts = shares <= uncounted;
        showing.shares -= shares;
        if counts && price == showing.price {
            self.streams.itch(showing.symbol, Executed { order_ref, shares, match_number });
        } else {
            let printable = if counts { b'Y' } else { b'N' };
            self.streams
                .itch(showing.symbol, ExecutedAtPrice { order_ref, shares, match_number, printable, price });
        }
        if counts { shares } else { 0 }
    }
}
