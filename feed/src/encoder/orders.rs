//! Describes orders and trades in ITCH's terms.

use std::collections::hash_map::Entry;

use buttonwood_core::{OrderId, Party, Price, Qty, Side, SymbolId, Trade};

use super::displayed::{DisplayedOrder, DisplayedOrders};
use super::output::Output;
use super::symbol::{Symbol, cross_code};
use crate::field::{Price4, Stock};
use crate::itch::{self, Cancel, Delete, Executed, ExecutedAtPrice, Replace};

/// The fields of [`EventKind::Shown`](buttonwood_core::EventKind::Shown).
pub(super) struct Shown {
    pub(super) order: OrderId,
    pub(super) side: Side,
    pub(super) qty: Qty,
    pub(super) price: Price,
    pub(super) new_time: bool,
}

/// Deletes what is displayed of `order`, if anything is.
#[inline]
fn delete(output: &mut Output, order: &DisplayedOrder) {
    if order.shares > 0 {
        output.push_itch(order.symbol, Delete { order_ref: order.order_ref });
    }
}

/// Displays `new`, in the place of `old` if that is still displayed.
#[inline(always)]
fn display(output: &mut Output, stock: Stock, old: Option<DisplayedOrder>, new: &DisplayedOrder) {
    match old.filter(|old| old.shares > 0) {
        Some(old) => {
            let replace = Replace {
                old_ref: old.order_ref,
                new_ref: new.order_ref,
                shares: new.shares,
                price: new.price,
            };
            output.push_itch(new.symbol, replace);
        }
        None => output.push_itch(new.symbol, new.add_message(stock)),
    }
}

pub(super) struct OrderEncoder {
    pub(super) displayed: DisplayedOrders,
    /// The id of a replacing order, and the order that it has just replaced. If the new order is displayed
    /// next, one `U` message says both.
    pub(super) pending_replace: Option<(OrderId, DisplayedOrder)>,
}

impl OrderEncoder {
    pub(super) fn new(reserved_orders: usize) -> Self {
        Self { displayed: DisplayedOrders::new(reserved_orders), pending_replace: None }
    }

    #[inline]
    pub(super) fn handle_shown(&mut self, output: &mut Output, symbol: SymbolId, stock: Stock, shown: Shown) {
        let shares = shown.qty.0;
        let price = Price4(shown.price.0);
        let replaced = self.pending_replace.take_if(|(successor, _)| *successor == shown.order && shares > 0);
        let replaced = replaced.map(|(_, old)| old);
        self.finish_replace(output);
        let mut new = DisplayedOrder {
            since: output.itch.next(),
            order_ref: shown.order.0,
            price,
            shares,
            symbol,
            is_bid: shown.side == Side::Buy,
            mark: self.displayed.mark(),
        };
        let old = match self.displayed.entry(shown.order) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(_) if shares == 0 => return,
            Entry::Vacant(entry) => {
                // The algorithm's own ids would tell everyone which orders are the specialist's.
                if shown.order >= OrderId::FIRST_ALGORITHMIC {
                    new.order_ref = output.fresh_number();
                }
                display(output, stock, replaced, &new);
                entry.insert(new);
                return;
            }
        };
        if shares == 0 {
            delete(output, old);
            old.shares = 0;
        } else if shown.new_time || price != old.price || shares > old.shares {
            // ITCH cannot make an order larger, so growth is a replace too, even where the order keeps its time.
            new.order_ref = output.fresh_number();
            display(output, stock, replaced.or(Some(*old)), &new);
            *old = new;
        } else if shares < old.shares {
            output.push_itch(symbol, Cancel { order_ref: old.order_ref, shares: old.shares - shares });
            old.shares = shares;
        }
    }

    /// Forgets an order that has no open shares left.
    #[inline]
    pub(super) fn handle_finished(&mut self, output: &mut Output, order: OrderId) {
        if let Some(displayed) = self.displayed.remove(order) {
            delete(output, &displayed);
        }
    }

    #[inline]
    pub(super) fn handle_replaced(&mut self, order: OrderId, successor: OrderId, kept_time: bool) {
        let Some(displayed) = self.displayed.remove(order) else { return };
        if kept_time {
            return self.displayed.insert(successor, displayed);
        }
        if successor == order {
            self.displayed.insert(order, DisplayedOrder { shares: 0, ..displayed });
        }
        self.pending_replace = Some((successor, displayed));
    }

    /// Deletes a replaced order whose successor was not displayed at once.
    #[inline(always)]
    pub(super) fn finish_replace(&mut self, output: &mut Output) {
        if let Some((_, old)) = &self.pending_replace {
            delete(output, old);
            self.pending_replace = None;
        }
    }

    /// Publishes a trade. Exactly one message counts each share: an execution, a hidden trade or a cross.
    #[inline]
    pub(super) fn handle_trade(
        &mut self,
        output: &mut Output,
        id: SymbolId,
        symbol: &mut Symbol,
        trade: &Trade,
    ) {
        let is_in_cross = cross_code(trade.kind).is_some();
        let first_message = output.itch.next();
        let mut uncounted = if is_in_cross { 0 } else { trade.qty.0 };
        let maker_is_removed = trade.maker.shown && self.execute(output, &trade.maker, trade, &mut uncounted);
        let taker_is_removed = trade.taker.shown && self.execute(output, &trade.taker, trade, &mut uncounted);
        let match_number = trade.match_id.0;
        if uncounted > 0 {
            let price = Price4(trade.price.0);
            let stock = symbol.stock;
            output.push_itch(
                id,
                itch::Trade { order_ref: 0, side: b'B', shares: uncounted, stock, price, match_number },
            );
        } else if is_in_cross && output.itch.next() == first_message {
            symbol.crosses.add_undisplayed_trade(match_number);
        }
        for (party, is_removed) in [(&trade.maker, maker_is_removed), (&trade.taker, taker_is_removed)] {
            if party.open.is_zero() && !is_removed {
                self.handle_finished(output, party.order);
            }
        }
    }

    /// Takes a trade's shares from a displayed order, and from `uncounted` if the message counts them as
    /// volume. Says whether that removed the order from the table.
    #[inline]
    fn execute(&mut self, output: &mut Output, party: &Party, trade: &Trade, uncounted: &mut u32) -> bool {
        let Entry::Occupied(mut entry) = self.displayed.entry(party.order) else { return false };
        let order = entry.get_mut();
        let shares = trade.qty.0.min(order.shares);
        if shares == 0 {
            return false;
        }
        let order_ref = order.order_ref;
        let price = Price4(trade.price.0);
        let match_number = trade.match_id.0;
        let is_printable = shares <= *uncounted;
        order.shares -= shares;
        if is_printable {
            *uncounted -= shares;
        }
        if is_printable && price == order.price {
            output.push_itch(order.symbol, Executed { order_ref, shares, match_number });
        } else {
            let printable = if is_printable { b'Y' } else { b'N' };
            output.push_itch(
                order.symbol,
                ExecutedAtPrice { order_ref, shares, match_number, printable, price },
            );
        }
        let is_finished = order.shares == 0 && party.open.is_zero();
        if is_finished {
            entry.remove();
        }
        is_finished
    }
}
