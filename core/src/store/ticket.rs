//! The fields that few orders need, kept apart from the 32-byte node.

use serde::{Deserialize, Serialize};

use super::tree::Tree;
use crate::{AlgorithmReason, CancelReason, Order, OrderId, Participant, Price, Qty, Side, Time};

/// Where an order is, and so what it waits for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Place {
    /// It is on the ladder.
    Resting,
    /// It is on the ladder at an LRP, short of its limit, until the market resumes.
    AtLrp,
    /// It is on the ladder as an auction order, until it is released.
    Auction,
    /// It is an elected stop that stands on the ladder, unseen, for the length of one sweep.
    Joining,
    /// It is in the file of stops, by stop price.
    Stop,
    /// It is in the file of odd lots, by limit.
    OddLot,
    /// It is marketable, but may not execute now or may not execute automatically.
    Waiting,
    /// It waits for the next opening.
    Opening,
    /// It waits for the close.
    Closing,
    /// It is represented by voice, and waits for a manual trade.
    Crowd,
    /// It waits until all of it can trade.
    AllOrNone,
    /// It waits at the national midpoint.
    Midpoint,
    /// It is a line of the capital commitment schedule.
    Schedule,
    /// It waits for the order that it reacts to.
    Reaction,
    /// It waits for the delay on the specialist's algorithm to pass.
    Delayed,
    /// It is a stop that has been elected, and waits for its turn.
    Elected,
    /// It waits for a price to peg to.
    Asleep,
    /// It comes from a state that followed a log, and the log did not tell its place.
    Unfiled,
    /// None of it can trade here, because it is routed or unelected.
    #[default]
    Idle,
    /// It is a trailing stop that has not been elected.
    Trailing,
    /// It is no order, but holds a place in a queue for shares that joined an order late.
    LatePart,
}

impl Place {
    #[inline]
    pub(crate) fn is_on_ladder(self) -> bool {
        matches!(self, Place::Resting | Place::AtLrp | Place::Auction | Place::Joining)
    }

    /// Whether any manual trade, opening or close may take the order's shares.
    pub(crate) fn joins_auctions(self) -> bool {
        self.is_on_ladder()
            || matches!(self, Place::OddLot | Place::Waiting | Place::Opening | Place::Crowd | Place::Elected)
    }
}

/// How an order is linked into its book. None of this is stored, since linking a restored order sets it again.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Links {
    /// The participant whose queue it is in.
    pub(super) seat: Participant,
    /// The places in its queue that its late shares hold.
    pub(super) late_parts: Tree,
    /// One bit for each wait list that it is in.
    pub(crate) lists: u16,
    /// Its group within the wait list of its place.
    pub(crate) group: u32,
}

impl Eq for Links {}

impl std::fmt::Debug for Links {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("..")
    }
}

/// An order's terms, and those of its shares that are not displayed. Snapshots store it by field name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Ticket {
    /// The terms. Their quantity is that at entry.
    pub(crate) terms: Order,
    pub(crate) place: Place,
    /// Shares that can trade here but are not displayed: the reserve, or all of an order that is off the ladder.
    /// Levels keep a total of these, so only the store changes them.
    pub(super) hidden: Qty,
    /// The odd lot of a part-of-round-lot order, which trades after the round lots.
    pub(crate) odd: Qty,
    /// Shares that are at other markets.
    pub(crate) routed: Qty,
    /// A percentage order's shares that are not on the book.
    pub(crate) unelected: Qty,
    /// How many of those the trades of this command have elected.
    pub(crate) elected: Qty,
    /// The price of the sale that elected them. For a stop, it is the price that the specialist guarantees.
    pub(crate) election: Option<Price>,
    /// Displayed shares that joined the order after its own time.
    pub(super) late: Qty,
    /// Whether the public sees its displayed shares.
    pub(crate) public: bool,
    /// Its place in the order of arrival, or zero for an order that was plain when it came to rest.
    pub(crate) stamp: u64,
    /// When an auction order is released, or a delayed message goes on.
    pub(crate) due: Time,
    /// Why it is to be cancelled: routed shares when they return, or a message of the algorithm when its turn ends.
    pub(crate) cancelling: Option<CancelReason>,
    /// A reaction's reason code, and the order that it names.
    pub(crate) reaction: Option<(AlgorithmReason, OrderId)>,
    /// Whether it was a stop order before a trade elected it.
    pub(crate) was_stop: bool,
    /// Whether it is the specialist's, and made a new best price when it came to rest.
    pub(crate) bettered_market: bool,
    /// Whether it is the DMM's, and was added during the present slow quote.
    pub(crate) added_while_slow: bool,
    #[serde(skip)]
    pub(crate) links: Links,
}

impl Ticket {
    /// The ticket of an order that has `hidden` shares and no place yet.
    #[inline]
    pub(crate) fn new(terms: Order, hidden: Qty) -> Ticket {
        Ticket {
            terms,
            place: Place::Idle,
            hidden,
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
            was_stop: false,
            bettered_market: false,
            added_while_slow: false,
            links: Links::default(),
        }
    }

    #[inline]
    pub(crate) fn hidden(&self) -> Qty {
        self.hidden
    }

    #[inline]
    pub(crate) fn late(&self) -> Qty {
        self.late
    }

    /// Whether the order is on the ladder, and never shows any of its shares.
    #[inline]
    pub(crate) fn is_hidden_order(&self) -> bool {
        self.terms.display == Some(Qty::ZERO)
            && matches!(self.place, Place::Resting | Place::AtLrp | Place::Auction)
    }

    /// All of its open shares but the displayed ones.
    #[inline]
    pub(crate) fn undisplayed(&self) -> Qty {
        self.hidden + self.odd + self.routed + self.unelected
    }
}

impl Default for Ticket {
    fn default() -> Ticket {
        Ticket::new(Order::market(OrderId::NONE, Side::Buy, Qty::ZERO), Qty::ZERO)
    }
}
