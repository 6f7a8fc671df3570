//! A floor broker.

use std::time::Duration;

use buttonwood_core::{Order, OrderId, Price, Qty};

use super::institution::ParentOrder;
use super::pricing::{passive, price_at, touch_cents, wake_at_random};
use crate::trading::{Agent, Trader};

/// Works one customer's order after another by joining the best price, where parity gives it a turn of its own.
///
/// It keeps the rest of the order in reserve where the rulebook allows, and otherwise shows a piece at a time.
/// Where there are d-Quotes it adds discretion. Add it to a simulation in a broker's role.
#[derive(Clone, Debug, PartialEq)]
pub struct FloorBroker {
    /// The median size of its customers' orders.
    pub parent_size: Qty,
    /// The shares that it shows, unless the rulebook asks for more.
    pub display: Qty,
    /// The discretion of its d-Quotes. Zero means that it uses none.
    pub discretion: Price,
    /// The mean time between its looks at the market.
    pub interval: Duration,
    /// The mean pause between customers' orders.
    pub pause: Duration,
    parent: Option<ParentOrder>,
}

impl Default for FloorBroker {
    fn default() -> Self {
        Self {
            parent_size: Qty(5_000),
            display: Qty(1_000),
            discretion: Price::cents(1),
            interval: Duration::from_secs(3),
            pause: Duration::from_secs(120),
            parent: None,
        }
    }
}

impl Agent for FloorBroker {
    fn wake(&mut self, trader: &mut Trader) {
        wake_at_random(trader, self.interval);
        let Some(parent) = self.parent.filter(|parent| !parent.remaining(trader).is_zero()) else {
            trader.cancel_if(|_| true);
            self.parent = Some(ParentOrder::draw(trader, self.parent_size, self.pause));
            return;
        };
        let side = parent.side;
        let Some(touch) = touch_cents(trader, side).filter(|_| trader.time() >= parent.start) else { return };
        let price = passive(trader, side, price_at(side, touch));
        trader.cancel_if(|order| order.terms.limit.is_some_and(|own| side.betters(price, own)));
        if trader.orders().iter().any(|order| !order.is_cancelling) {
            return;
        }
        let features = trader.market().features;
        let mut order = Order::limit(OrderId::NONE, side, parent.remaining(trader), price);
        match features.broker_display.map(|least| least.max(self.display)) {
            Some(display) => order.display = Some(display).filter(|display| *display < order.qty),
            None => order.qty = order.qty.min(self.display),
        }
        if features.pegging {
            order.discretion = self.discretion;
        }
        trader.submit(0, order);
    }
}
