//! Trades and prints.

use super::{Due, Incoming, Market};
use crate::store::{Slot, Store, Watch};
use crate::{Basis, EventKind, OrderId, Participant, Party, Price, PrintKind, Qty, Side, Trade};

/// Which of an order's shares.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Tier {
    Shown,
    /// Displayed shares that joined the order after its time.
    Late,
    Hidden,
    /// The odd lot of a part-of-round-lot order.
    Odd,
    /// A percentage order's shares that are not on the book. Those that a trade has elected can be claimed.
    Unelected,
}

impl Tier {
    #[inline]
    pub(super) fn shares(self, store: &Store, slot: Slot) -> Qty {
        let ticket = store.ticket(slot);
        match self {
            Tier::Shown => store.nodes[slot].shown - ticket.late,
            Tier::Late => ticket.late,
            Tier::Hidden => ticket.hidden,
            Tier::Odd => ticket.odd,
            Tier::Unelected => ticket.elected,
        }
    }
}

/// Shares that an order in the store is to trade.
#[derive(Clone, Copy)]
pub(super) struct Fill {
    pub(super) slot: Slot,
    pub(super) tier: Tier,
    pub(super) qty: Qty,
    /// How many of them it takes by priority.
    pub(super) priority: Qty,
    pub(super) basis: Basis,
}

/// All of a trade but its parties.
#[derive(Clone, Copy)]
pub(super) struct Sale {
    pub(super) maker_side: Side,
    pub(super) qty: Qty,
    pub(super) price: Price,
    pub(super) priority: Qty,
    pub(super) kind: PrintKind,
}

impl Market<'_> {
    #[inline(always)]
    pub(super) fn trade(&mut self, incoming: &mut Incoming, fill: Fill, price: Price) {
        let Fill { qty, priority, .. } = fill;
        // Rule 123A.30: shares that percentage orders trade elect no more of them.
        if incoming.terms.percentage.is_none() && self.store.ticket(fill.slot).terms.percentage.is_none() {
            self.work.electing += u64::from(qty);
        }
        let maker = self.take(fill);
        (incoming.left, incoming.last_price) = (incoming.left - qty, Some(price));
        if incoming.terms.participant == Participant::Dmm {
            self.book.status.add_to_position(incoming.side(), qty.0);
        }
        let taker = Party {
            order: incoming.terms.id,
            open: self.open(incoming),
            shown: false,
            basis: Basis::Incoming,
        };
        self.report(
            maker,
            taker,
            Sale { maker_side: incoming.contra(), qty, price, priority, kind: incoming.print_kind() },
        );
    }

    #[inline(always)]
    pub(super) fn report(&mut self, maker: Party, taker: Party, sale: Sale) {
        let (Sale { maker_side, qty, price, priority, kind }, match_id) = (sale, self.work.take_match_id());
        self.work.unprinted += u64::from(qty);
        self.emit(EventKind::Trade(Trade { match_id, maker, taker, maker_side, qty, price, priority, kind }));
    }

    /// Takes traded shares off an order, which may be the end of it.
    #[inline(always)]
    pub(super) fn take(&mut self, fill: Fill) -> Party {
        let (slot, node) = (fill.slot, self.store.nodes[fill.slot]);
        let basis = if fill.priority == fill.qty { Basis::Priority } else { fill.basis };
        if !node.is_plain() {
            return self.reborrow().take_from_ticket(Fill { basis, ..fill });
        }
        let open = node.shown - fill.qty;
        if open.is_zero() {
            self.store.unlink(&mut self.book.ladders[node.side], slot, Participant::Book);
            self.store.forget(slot);
        } else {
            self.store.set_shown(slot, open);
            self.use_claim(slot, fill.qty);
        }
        Party { order: node.id, open, shown: true, basis }
    }

    fn take_from_ticket(&mut self, fill: Fill) -> Party {
        let (Fill { slot, tier, qty, basis, .. }, node) = (fill, self.store.nodes[fill.slot]);
        let ticket = self.store.ticket_mut(slot);
        match tier {
            Tier::Shown => {}
            Tier::Late => ticket.late -= qty,
            Tier::Odd if !ticket.odd.is_zero() => ticket.odd -= qty,
            Tier::Hidden | Tier::Odd => ticket.hidden -= qty,
            Tier::Unelected => {
                ticket.unelected -= qty;
                ticket.elected -= qty.min(ticket.elected);
            }
        }
        let is_displayed = matches!(tier, Tier::Shown | Tier::Late);
        let (shown, has_reserve) = (is_displayed && ticket.public, !ticket.hidden.is_zero());
        if ticket.terms.participant == Participant::Dmm {
            self.book.status.add_to_position(node.side, qty.0);
        }
        if is_displayed {
            self.store.set_shown(slot, node.shown - qty);
            self.use_claim(slot, qty);
            if has_reserve {
                self.work.refills.push(node.id);
            }
        }
        let open = self.store.open(slot);
        self.tidy(slot);
        Party { order: node.id, open, shown, basis }
    }

    /// The specialist or DMM as a party that has no order.
    pub(super) fn dealer(&mut self, side: Side, qty: Qty) -> Party {
        self.book.status.add_to_position(side, qty.0);
        Party { order: OrderId::DEALER, open: Qty::ZERO, shown: false, basis: Basis::Dealer }
    }

    /// Prints the trades since the last print, if there are any, as a sale.
    #[inline(always)]
    pub(super) fn print(&mut self, price: Price, kind: PrintKind) {
        if self.work.unprinted > 0 {
            self.print_apart(price, kind);
        }
    }

    #[inline(never)]
    fn print_apart(&mut self, price: Price, kind: PrintKind) {
        self.print_sale(price, kind);
    }

    #[inline(always)]
    pub(super) fn print_sale(&mut self, price: Price, kind: PrintKind) {
        let (qty, electing) =
            (std::mem::take(&mut self.work.unprinted), std::mem::take(&mut self.work.electing));
        self.emit(EventKind::Print { qty, price, kind });
        self.book.status.record_sale(price);
        self.work.due |= Due::REPRICE | Due::REVIEW;
        let has_stops = self.book.stops.0.iter().any(|stops| !stops.best().is_nil());
        if has_stops | !self.book.watching.is_empty() | !self.work.is_simple {
            return self.reborrow().follow_sale(price, kind, electing);
        }
        self.test_for_short_sales(price);
    }

    #[inline(never)]
    fn follow_sale(&mut self, price: Price, kind: PrintKind, electing: u64) {
        self.elect_stops(price);
        self.test_for_short_sales(price);
        if self.book.watching.contains(Watch::PERCENTAGE) {
            self.elect_percentage_orders(price, electing);
        }
        if !self.work.is_simple {
            self.follow_sale_with_lrps(price);
            self.follow_sale_with_bands(price, kind);
            self.trade_odd_lots_at_sale(price);
        }
    }
}
