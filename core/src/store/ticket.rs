//! The fields that few orders need, kept apart from the 32-byte node.

use serde::{Deserialize, Serialize};

use crate::{AlgorithmReason, CancelReason, Order, OrderId, Price, Qty, Side, Time};

/// Where an order is, and so what it waits for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Place {
    /// On the ladder.
    Resting,
    /// On the ladder at an LRP, short of its limit, until the market resumes.
    AtLrp,
    /// On the ladder as an auction order, until it is released.
    Auction,
    /// On the ladder, unseen, as an elected stop for the length of one sweep.
    Joining,
    /// In the file of stops, by stop price.
    Stop,
    /// In the file of odd lots, by limit.
    OddLot,
    /// Marketable, but not now or not automatically.
    Waiting,
    /// For the next opening.
    Opening,
    /// For the close.
    Closing,
    /// For a manual trade.
    Crowd,
    AllOrNone,
    Midpoint,
    Schedule,
    /// For the order that it reacts to.
    Reaction,
    /// For the delay on the specialist's algorithm to pass.
    Delayed,
    /// For its turn, as a stop that has been elected.
    Elected,
    /// For a price to peg to.
    Asleep,
    /// For a place, which a state that followed a log could not tell.
    Unfiled,
    /// Nothing of it can trade here: it is routed or unelected.
    #[default]
    Idle,
}

impl Place {
    #[inline]
    pub(crate) fn is_on_ladder(self) -> bool {
        matches!(self, Place::Resting | Place::AtLrp | Place::Auction | Place::Joining)
    }

    /// Whether any manual trade or auction may take its shares.
    pub(crate) fn joins_batches(self) -> bool {
        self.is_on_ladder()
            || matches!(self, Place::OddLot | Place::Waiting | Place::Opening | Place::Crowd | Place::Elected)
    }
}

bitflags::bitflags! {
    /// Why an order must be looked at again when the market changes.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub(crate) struct Watch: u16 {
        /// Its price follows a peg, a tick test or a band.
        const FLOATING = 1;
        const AT_LRP = 1 << 1;
        const AUCTION = 1 << 2;
        const WAITING_BUY = 1 << 3;
        const WAITING_SELL = 1 << 12;
        const CROWD = 1 << 4;
        const ALL_OR_NONE = 1 << 5;
        const MIDPOINT = 1 << 6;
        const SCHEDULE = 1 << 7;
        const REACTION = 1 << 8;
        const DELAYED = 1 << 9;
        const DISCRETION = 1 << 10;
        const PERCENTAGE = 1 << 11;

        const WAITING = Self::WAITING_BUY.bits() | Self::WAITING_SELL.bits();
        /// What may trade with an order that is not marketable.
        const INSIDE = Self::MIDPOINT.bits() | Self::SCHEDULE.bits() | Self::DISCRETION.bits();
        /// What may trade beside reserve.
        const UNSEEN = Self::INSIDE.bits() | Self::PERCENTAGE.bits();
        /// Orders that are marketable, or may be, but do not show their limit.
        const HELD_BACK = Self::AT_LRP.bits() | Self::WAITING.bits();
        /// Those, and the crowd.
        const AT_HAND = Self::HELD_BACK.bits() | Self::CROWD.bits();
    }
}

impl Watch {
    pub(crate) fn waiting(side: Side) -> Watch {
        if side == Side::Buy { Watch::WAITING_BUY } else { Watch::WAITING_SELL }
    }
}

/// An order's terms, and those of its shares that are not displayed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Ticket {
    /// The terms. Their quantity is that at entry.
    pub(crate) terms: Order,
    pub(crate) place: Place,
    /// Shares that can trade here but are not displayed: the reserve, or all of an order off the ladder.
    pub(crate) hidden: Qty,
    /// The odd lot of a part-of-round-lot order, which follows the round lots.
    pub(crate) odd: Qty,
    pub(crate) routed: Qty,
    /// A percentage order's shares that are not on the book.
    pub(crate) unelected: Qty,
    /// How many of those the trades of this command have elected.
    pub(crate) elected: Qty,
    /// The price of the sale that elected them.
    pub(crate) election: Option<Price>,
    /// Displayed shares that joined the order later, and stand behind the others at its price.
    pub(crate) late: Qty,
    /// Whether the public sees its displayed shares.
    pub(crate) public: bool,
    /// Its place in the order of arrival.
    pub(crate) stamp: u64,
    /// When an auction order is released, or a delayed message goes on.
    pub(crate) due: Time,
    /// Why its routed shares are to be cancelled when they return.
    pub(crate) cancelling: Option<CancelReason>,
    /// A reaction's reason code, and the order that it names.
    pub(crate) reaction: Option<(AlgorithmReason, OrderId)>,
    #[serde(skip)]
    pub(crate) watch: Watch,
}

impl Ticket {
    /// The ticket of an order with none of its shares in it yet.
    #[inline]
    pub(crate) fn new(terms: Order) -> Ticket {
        Ticket {
            terms,
            place: Place::Idle,
            hidden: Qty::ZERO,
            odd: Qty::ZERO,
            routed: Qty::ZERO,
            unelected: Qty::ZERO,
            elected: Qty::ZERO,
            election: None,
            late: Qty::ZERO,
            public: false,
            stamp: 0,
            due: Time(0),
            cancelling: None,
            reaction: None,
            watch: Watch::empty(),
        }
    }

    /// Takes up to `qty` off the shares that are not displayed, then off the late ones, and says how many must come
    /// off the display.
    pub(crate) fn cut(&mut self, mut qty: Qty) -> Qty {
        for shares in [&mut self.unelected, &mut self.odd, &mut self.hidden] {
            let cut = qty.min(*shares);
            (*shares, qty) = (*shares - cut, qty - cut);
        }
        self.elected = self.elected.min(self.unelected);
        self.late -= self.late.min(qty);
        qty
    }

    /// All of its open shares but the displayed ones.
    #[inline]
    pub(crate) fn undisplayed(&self) -> Qty {
        self.hidden + self.odd + self.routed + self.unelected
    }
}

impl Default for Ticket {
    fn default() -> Ticket {
        Ticket::new(Order::market(OrderId::NONE, Side::Buy, Qty::ZERO))
    }
}
