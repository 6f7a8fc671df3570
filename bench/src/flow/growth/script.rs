//! A list of commands for one symbol, with short ways to write orders.

use buttonwood_core::{Action, CancelReason, Command, Listing, Order, OrderId, Price, Qty, Side, SymbolId};

pub(super) struct Script {
    pub(super) commands: Vec<Command>,
}

impl Script {
    /// Lists a symbol that last sold at $20. It closed at $25, so a sale near $20 starts the price test of 2015.
    pub(super) fn new() -> Script {
        let mut listing = Listing::new("XYZ".parse().expect("three letters"));
        listing.last_sale = Some(Price::cents(2_000));
        listing.previous_close = Some(Price::cents(2_500));
        let mut script = Script { commands: Vec::new() };
        script.push(Action::List(listing));
        script
    }

    pub(super) fn push(&mut self, action: Action) {
        self.commands.push(Command::new(SymbolId(0), action));
    }

    /// Enters a public limit order for a round lot.
    pub(super) fn lot(&mut self, side: Side, cents: u32) -> OrderId {
        self.order(side, cents, |_| ())
    }

    /// Enters a public limit order for a round lot, as `change` leaves it.
    pub(super) fn order(&mut self, side: Side, cents: u32, change: impl FnOnce(&mut Order)) -> OrderId {
        let id = OrderId(self.commands.len() as u64);
        let mut order = Order::limit(id, side, Qty(100), Price::cents(cents));
        change(&mut order);
        self.push(Action::Enter(order));
        id
    }

    /// Enters a round lot and cancels it, `times` over.
    pub(super) fn add_and_cancel(&mut self, times: u32, side: Side, cents: u32) {
        for _ in 0..times {
            let order = self.lot(side, cents);
            self.push(Action::Cancel { order, reason: CancelReason::User });
        }
    }

    /// Makes `count` trades, at $20.00 and $20.01 in turn, so that each changes the tick.
    pub(super) fn trade(&mut self, count: u32) {
        for number in 0..count {
            self.lot(Side::Buy, 2_000 + number % 2);
            self.lot(Side::Sell, 2_000 + number % 2);
        }
    }

    /// Enters a bid at $20.00 and an offer at $20.10.
    pub(super) fn quote(&mut self) {
        self.lot(Side::Buy, 2_000);
        self.lot(Side::Sell, 2_010);
    }
}
