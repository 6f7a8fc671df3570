//! All of one symbol's rules together.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::account_interval::AccountInterval;
use super::away::AwayQuotes;
use super::bands::Bands;
use super::dealer::Dealer;
use super::imbalance::Imbalances;
use super::lrp::Lrps;
use super::momentum::Momentum;
use super::quotation::Quotation;
use super::session::Session;
use super::short_sales::ShortSaleTest;
use super::stored::Stored;
use super::tape::Tape;
use super::timer::Timer;
use super::trailing::TrailingMarks;
use crate::api::sides::Sides;
use crate::{Listing, Participant, Price};

/// All that is known of a symbol apart from its orders.
#[derive(Clone, Debug, Default)]
#[repr(C)]
pub(crate) struct Status {
    pub(crate) quotation: Quotation,
    pub(crate) tape: Tape,
    pub(crate) session: Session,
    pub(crate) away: AwayQuotes,
    pub(crate) dealer: Dealer,
    pub(crate) short_sales: ShortSaleTest,
    pub(crate) lrps: Lrps,
    pub(crate) momentum: Momentum,
    pub(crate) bands: Bands,
    pub(crate) imbalances: Imbalances,
    pub(crate) account_interval: AccountInterval,
    pub(crate) trailing: TrailingMarks,
    /// When marketable odd lots that have seen no sale trade at the quote.
    pub(crate) odd_lot_timer: Timer,
    /// When the automatic specialist acts.
    pub(crate) specialist_timer: Timer,
    /// The wheel for prices at which no order rests, such as the midpoint.
    pub(crate) inside_wheel: Sides<Vec<Participant>>,
    /// The midpoint at which midpoint orders on both sides were last brought together.
    pub(crate) midpoint: Option<Price>,
    /// Whether this state followed a log, and has not been settled since.
    pub(crate) has_unfiled_orders: bool,
    /// The last stamp that an order was given.
    stamp: u64,
}

impl Status {
    /// The state of a symbol that has just been listed.
    pub(crate) fn listed(listing: &Listing) -> Status {
        Status {
            tape: Tape::listed(listing),
            session: Session::listed(listing),
            dealer: Dealer::with_position(listing.position),
            ..Status::default()
        }
    }

    /// Forgets the day, but for what the next one starts from.
    pub(crate) fn begin_day(&mut self) {
        *self = Status {
            quotation: self.quotation.clone(),
            tape: self.tape.next_day(),
            session: self.session.next_day(),
            dealer: self.dealer,
            short_sales: self.short_sales.next_day(self.session.is_trading_day()),
            trailing: std::mem::take(&mut self.trailing),
            has_unfiled_orders: self.has_unfiled_orders,
            stamp: self.stamp,
            ..Status::default()
        };
    }

    /// The next place in the order of arrival.
    #[inline]
    pub(crate) fn take_stamp(&mut self) -> u64 {
        self.stamp += 1;
        self.stamp
    }

    pub(crate) fn last_stamp(&self) -> u64 {
        self.stamp
    }

    /// Names the first value that no engine could have stored.
    pub(crate) fn check(&self) -> Result<(), &'static str> {
        self.save().check()
    }

    fn load(stored: Stored) -> Status {
        Status {
            quotation: Quotation::load(&stored),
            tape: Tape::load(&stored),
            session: Session::load(&stored),
            away: AwayQuotes::load(&stored),
            dealer: Dealer::with_position(stored.position),
            short_sales: ShortSaleTest::load(&stored),
            lrps: Lrps::load(&stored),
            momentum: Momentum::load(&stored),
            bands: Bands::load(&stored),
            imbalances: Imbalances::load(&stored),
            account_interval: AccountInterval::load(&stored),
            trailing: TrailingMarks::load(&stored),
            odd_lot_timer: Timer::at(stored.odd_lots_due),
            specialist_timer: Timer::at(stored.specialist_due),
            inside_wheel: stored.inside_wheel,
            midpoint: stored.midpoint,
            has_unfiled_orders: stored.has_unfiled_orders,
            stamp: stored.stamp,
        }
    }

    fn save(&self) -> Stored {
        let mut stored = Stored {
            position: self.dealer.position(),
            odd_lots_due: self.odd_lot_timer.due(),
            specialist_due: self.specialist_timer.due(),
            inside_wheel: self.inside_wheel.clone(),
            midpoint: self.midpoint,
            has_unfiled_orders: self.has_unfiled_orders,
            stamp: self.stamp,
            ..Stored::default()
        };
        self.quotation.save(&mut stored);
        self.tape.save(&mut stored);
        self.session.save(&mut stored);
        self.away.save(&mut stored);
        self.short_sales.save(&mut stored);
        self.lrps.save(&mut stored);
        self.momentum.save(&mut stored);
        self.bands.save(&mut stored);
        self.imbalances.save(&mut stored);
        self.account_interval.save(&mut stored);
        self.trailing.save(&mut stored);
        stored
    }
}

/// Two states are equal where they would be stored alike.
impl PartialEq for Status {
    fn eq(&self, other: &Status) -> bool {
        self.save() == other.save()
    }
}

impl Eq for Status {}

impl Serialize for Status {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.save().serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Status {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Status, D::Error> {
        Stored::deserialize(deserializer).map(Status::load)
    }
}
