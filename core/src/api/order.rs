//! An order's terms.

use serde::{Deserialize, Serialize};

use crate::{BrokerId, OrderId, Owner, Price, Qty, Side};

/// Who stands behind an order when shares are allocated: Rule 72(c)(ii).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Participant {
    /// The public's orders, which together are one participant.
    #[default]
    Book,
    /// A floor broker.
    Broker(BrokerId),
    /// The specialist, from 2008 called the designated market maker.
    Dmm,
}

/// How long an order lives.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum TimeInForce {
    /// Until the close.
    #[default]
    Day,
    /// Until cancelled, across days.
    GoodTillCancelled,
    /// Immediate or cancel. It routes to better away quotes, and may wait for an opening.
    Ioc,
    /// Immediate or cancel under Regulation NMS. It never routes and never waits.
    NmsIoc,
    /// Fill or kill.
    Fok,
    /// For the next opening or reopening only.
    OnOpen,
    /// For the close only.
    OnClose,
    /// For the close only, last in line, and only against an imbalance.
    ClosingOffset,
}

impl TimeInForce {
    /// Whether what does not trade at once is cancelled.
    #[inline]
    pub(crate) fn is_immediate(self) -> bool {
        matches!(self, Self::Ioc | Self::NmsIoc | Self::Fok)
    }

    /// Whether what does not trade stays in the book.
    #[inline]
    pub(crate) fn is_lasting(self) -> bool {
        matches!(self, Self::Day | Self::GoodTillCancelled)
    }

    /// Whether the order is for an opening or the close alone.
    #[inline]
    pub(crate) fn is_for_auction(self) -> bool {
        matches!(self, Self::OnOpen | Self::OnClose | Self::ClosingOffset)
    }
}

/// What happens when an incoming order would trade with a resting order of the same [`Owner`].
/// The incoming order's choice decides.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum SelfTrade {
    /// They trade.
    #[default]
    Allow,
    /// What is left of the incoming order is cancelled.
    CancelIncoming,
    /// The resting order is cancelled.
    CancelResting,
    /// Both are cancelled.
    CancelBoth,
    /// Both lose the shares of the smaller.
    Decrement,
}

/// The kinds of percentage order: Rule 13. Each trade within the limit elects as many shares as it printed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Percentage {
    /// Elected shares are a limit order. With [`Flags::TICK`] this is the buy minus, sell plus kind.
    Straight,
    /// Elected shares are limited to the price of the sale that elected them.
    LastSale,
    /// As `LastSale`, and unfilled shares follow each later sale within the limit.
    Cumulative,
    /// Elected shares trade at once at the electing price, or revert to unelected.
    ImmediateOrCancel,
    /// As `ImmediateOrCancel`, and the order joins sweeps and the specialist's price improvement.
    CapDi,
}

bitflags::bitflags! {
    /// An order's yes-or-no instructions.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
    #[serde(transparent)]
    pub struct Flags: u32 {
        /// Designated for automatic execution.
        const NX = 1;
        /// An auction limit or auction market order: Rule 123F.
        const AUCTION = 1 << 1;
        /// All or none. It is never quoted.
        const ALL_OR_NONE = 1 << 2;
        /// An intermarket sweep order, which ignores away quotes.
        const ISO = 1 << 3;
        /// A commitment from another market: it takes displayed shares at the best price only.
        const COMMITMENT = 1 << 4;
        /// Cancelled, not traded, if it is marketable on arrival.
        const POST_ONLY = 1 << 5;
        /// Cancelled where it would have to be routed.
        const DO_NOT_SHIP = 1 << 6;
        /// A short sale.
        const SHORT = 1 << 7;
        /// A short sale that is exempt from price tests.
        const SHORT_EXEMPT = 1 << 8;
        /// Buy minus, or sell plus.
        const TICK = 1 << 9;
        /// Represented by voice: never quoted, and in manual trades only.
        const CROWD = 1 << 10;
        /// Broker interest kept from the specialist's view, and so from manual trades and the close.
        const EXCLUDED = 1 << 11;
        /// A member's own order under Section 11(a)(1)(G), which yields to the public.
        const G_ORDER = 1 << 12;
        /// Follows the national best price on its side, within its limit.
        const PEG = 1 << 13;
        /// Hidden, and trades at the national midpoint, within its limit.
        const MIDPOINT = 1 << 14;
        /// DMM interest added for the next manual trade. It yields to all, and is then cancelled.
        const VERBAL = 1 << 15;
        /// Specialist interest that is public away from the best price too.
        const PUBLISHED = 1 << 16;
        /// A crowd order whose customer denies the specialist parity: Rule 108(a).
        const NO_DEALER_PARITY = 1 << 17;
        /// A line of the DMM's capital commitment schedule: Rule 1000(d).
        const SCHEDULE = 1 << 18;
        /// A schedule line that may also fill an order in part.
        const PARTIAL = 1 << 19;
        /// A trailing stop. [`Order::stop`] is then a distance: a sell is elected that far under the highest sale
        /// since its entry, and a buy that far over the lowest. The last sale before its entry counts too.
        const TRAILING = 1 << 20;
    }
}

/// An order. Start from [`Order::limit`] or [`Order::market`], and set what differs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Order {
    /// Its number: neither [`OrderId::NONE`] nor [`OrderId::DEALER`].
    pub id: OrderId,
    /// Buy or sell. A short sale is a sell with [`Flags::SHORT`].
    pub side: Side,
    /// Its shares.
    pub qty: Qty,
    /// Its limit; none for a market order.
    pub limit: Option<Price>,
    /// Its account.
    pub owner: Owner,
    /// Who represents it.
    pub participant: Participant,
    /// How long it lives.
    pub time_in_force: TimeInForce,
    /// Its instructions.
    pub flags: Flags,
    /// The shares to show, with the rest in reserve. Zero hides the order; none shows it whole.
    pub display: Option<Qty>,
    /// The price of the trade that elects it, for a stop or stop limit order. With [`Flags::TRAILING`] it is a
    /// distance.
    pub stop: Option<Price>,
    /// A d-Quote's hidden range beyond its limit; zero for other orders.
    pub discretion: Price,
    /// The least that must trade on arrival for any of it to trade. Immediate orders only.
    pub min_qty: Qty,
    /// Its kind, for a percentage order.
    pub percentage: Option<Percentage>,
    /// What it does on meeting its owner's orders.
    pub self_trade: SelfTrade,
}

impl Order {
    /// A displayed day order of the public's, limited to `price`.
    #[inline]
    pub const fn limit(id: OrderId, side: Side, qty: Qty, price: Price) -> Order {
        Order { limit: Some(price), ..Order::market(id, side, qty) }
    }

    /// A market order of the public's.
    #[inline]
    pub const fn market(id: OrderId, side: Side, qty: Qty) -> Order {
        Order {
            id,
            side,
            qty,
            limit: None,
            owner: Owner(0),
            participant: Participant::Book,
            time_in_force: TimeInForce::Day,
            flags: Flags::empty(),
            display: None,
            stop: None,
            discretion: Price(0),
            min_qty: Qty::ZERO,
            percentage: None,
            self_trade: SelfTrade::Allow,
        }
    }

    /// Whether it carries any of `flags`.
    #[inline]
    pub(crate) fn is(&self, flags: Flags) -> bool {
        self.flags.intersects(flags)
    }

    /// Whether it is a limit or market order with no instruction but for any of `allowed`.
    #[inline(always)]
    pub(crate) fn is_simple(&self, allowed: Flags) -> bool {
        self.flags.difference(allowed).bits() | self.discretion.0 | self.min_qty.0 == 0
            && self.display.is_none() & self.stop.is_none()
            && self.percentage.is_none()
    }

    /// The most aggressive price that its limit allows.
    #[inline]
    pub(crate) fn reach(&self) -> Price {
        self.limit.unwrap_or(self.side.no_limit())
    }
}
