//! Rate limits: on an account's messages, and on attempts to log in.

use std::hash::BuildHasher;
use std::net::IpAddr;

use foldhash::quality::RandomState;

use crate::accounts::AccountId;

pub(crate) const SECOND_NS: u64 = 1_000_000_000;

pub(crate) fn nanoseconds(milliseconds: u32) -> u64 {
    u64::from(milliseconds) * 1_000_000
}

/// Limits an account's message rate. A second's worth of messages may come at once.
#[derive(Clone, Copy, Default)]
pub(crate) struct Throttle {
    /// The time that one message costs, or zero for no limit.
    interval_ns: u64,
    /// The time at which the whole allowance will be available again.
    refilled_at_ns: u64,
}

impl Throttle {
    pub(crate) fn set_rate(&mut self, messages_per_second: Option<u32>) {
        self.interval_ns = messages_per_second.map_or(0, |rate| SECOND_NS / u64::from(rate.max(1)));
    }

    pub(crate) fn has_limit(&self) -> bool {
        self.interval_ns > 0
    }

    /// Returns the earliest time for the next message.
    #[inline]
    pub(crate) fn next_ns(&self) -> u64 {
        (self.refilled_at_ns + self.interval_ns).saturating_sub(SECOND_NS)
    }

    #[inline]
    pub(crate) fn charge(&mut self, clock_ns: u64) {
        self.refilled_at_ns = self.refilled_at_ns.max(clock_ns) + self.interval_ns;
    }
}

const FIRST_DELAY_NS: u64 = SECOND_NS / 4;
const MAX_DELAY_NS: u64 = SECOND_NS;
/// Failures are forgotten after this long without an attempt.
const FORGET_NS: u64 = 60 * SECOND_NS;
/// Keys that collide share only a delay, so the table can have a fixed size.
const RECORDS: usize = 8192;

/// The recent failures of one name from one address.
#[derive(Clone, Copy, Default)]
pub(crate) struct Failures {
    delay_ns: u64,
    /// No attempt is checked before this time, on any connection.
    pub(crate) next_attempt_ns: u64,
}

impl Failures {
    /// Counts an attempt as failed, before its outcome is known. Call [`Failures::clear`] if it succeeds.
    pub(crate) fn begin_attempt(&mut self, clock_ns: u64) {
        let previous_ns = if clock_ns < self.next_attempt_ns + FORGET_NS { self.delay_ns } else { 0 };
        self.delay_ns = (2 * previous_ns).clamp(FIRST_DELAY_NS, MAX_DELAY_NS);
        self.next_attempt_ns = clock_ns + self.delay_ns;
    }

    pub(crate) fn clear(&mut self) {
        *self = Self::default();
    }
}

/// Slows down the guessing of passwords. Failures count by address and account together, so a guesser cannot
/// delay a client at another address.
pub(crate) struct LoginThrottle {
    records: Vec<Failures>,
    hasher: RandomState,
}

impl Default for LoginThrottle {
    fn default() -> Self {
        Self { records: vec![Failures::default(); RECORDS], hasher: RandomState::default() }
    }
}

impl LoginThrottle {
    /// Returns the record for an address and an account. All unknown names share the account `None`.
    pub(crate) fn failures(&mut self, address: IpAddr, account: Option<AccountId>) -> &mut Failures {
        // Adding the number keeps the accounts of one address from colliding with each other.
        let offset = account.map_or(0, |account| usize::from(account.0) + 1);
        &mut self.records[(self.hasher.hash_one(address) as usize).wrapping_add(offset) % RECORDS]
    }
}
