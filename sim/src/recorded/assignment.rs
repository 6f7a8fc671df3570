//! Participants for recorded flow, which names none.

use buttonwood_core::{BrokerId, Flags, Order, Owner, Participant, TimeInForce};

use crate::error::{Error, require};
use crate::streams::split_mix;

/// The random rule that gives each recorded order a participant.
///
/// Only plain limit orders are drawn: day orders that are fully displayed and have no stop. The draw depends only
/// on the seed and the order's place in the file, so it is the same under every rulebook.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Assignment {
    /// How many floor brokers there are.
    pub brokers: u16,
    /// The percentage of the orders that goes to the brokers together.
    pub broker_percent: u8,
    /// The percentage that goes to the DMM.
    pub dmm_percent: u8,
}

impl Default for Assignment {
    /// 15% go to three brokers, and 10% to the DMM.
    fn default() -> Self {
        Self { brokers: 3, broker_percent: 15, dmm_percent: 10 }
    }
}

impl Assignment {
    /// Every order belongs to the public.
    pub const PUBLIC: Assignment = Assignment { brokers: 1, broker_percent: 0, dmm_percent: 0 };

    pub(crate) fn check(self) -> Result<(), Error> {
        require(self.brokers > 0, || "there must be at least one broker".into())?;
        let total = u16::from(self.broker_percent) + u16::from(self.dmm_percent);
        require(total <= 100, || "the brokers' and the DMM's percentages add up to more than 100".into())
    }

    /// The rule in words, with the `seeds` of its draws.
    pub(crate) fn describe(self, seeds: &str) -> String {
        let Self { brokers, broker_percent, dmm_percent } = self;
        let book_percent = 100 - broker_percent - dmm_percent;
        format!(
            "Recorded flow names no participants, so they are assigned at random with {seeds}, alike under every \
             rulebook. Of the plain limit orders, {book_percent}% go to the book, {broker_percent}% to floor brokers \
             ({brokers} of them) and {dmm_percent}% to the DMM."
        )
    }

    /// Assigns the order of the file's message number `message`.
    #[inline]
    pub(super) fn assign(self, seed: u64, message: u64, order: &mut Order) {
        let is_plain = order.limit.is_some()
            && order.time_in_force == TimeInForce::Day
            && order.display.is_none()
            && order.stop.is_none();
        order.participant = Participant::Book;
        if is_plain && self.dmm_percent + self.broker_percent > 0 {
            let draw = split_mix(split_mix(seed, 0), message);
            let percent = (draw % 100) as u8;
            if percent < self.dmm_percent {
                order.participant = Participant::Dmm;
            } else if percent < self.dmm_percent + self.broker_percent {
                order.participant =
                    Participant::Broker(BrokerId((draw / 100 % u64::from(self.brokers)) as u16));
            }
        }
        // Nothing in a file says that two orders had one sender. The upper half of the accounts is the traders'.
        order.owner = Owner(order.id.0 as u32 & (u32::MAX >> 1));
        // The flow comes from a market in which every order could execute automatically.
        if order.participant == Participant::Book && order.stop.is_none() {
            order.flags |= Flags::NX;
        }
    }
}
