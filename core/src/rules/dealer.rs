//! The position of the specialist or DMM: Rules 104(g) and 108.

use crate::{Bust, Qty, Side};

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Dealer {
    /// The position is negative when short.
    position: i64,
}

impl Dealer {
    pub(super) fn with_position(position: i64) -> Dealer {
        Dealer { position }
    }

    pub(crate) fn position(self) -> i64 {
        self.position
    }

    /// Whether the dealer is long, for a buy, or short, for a sell.
    #[inline]
    pub(crate) fn holds(self, side: Side) -> bool {
        if side == Side::Buy { self.position > 0 } else { self.position < 0 }
    }

    #[inline]
    pub(crate) fn record_trade(&mut self, side: Side, qty: Qty) {
        let change = if side == Side::Buy { i64::from(qty.0) } else { -i64::from(qty.0) };
        self.position = self.position.saturating_add(change);
    }

    /// Puts the position back after a trade is broken.
    pub(crate) fn record_bust(&mut self, bust: &Bust) {
        if let Some(side) = bust.dealer {
            self.record_trade(side.opposite(), bust.qty);
        }
    }
}
