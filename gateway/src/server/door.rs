//! Logins: the delay after failures, and the rule that a session has one connection.

use std::hash::BuildHasher;
use std::net::IpAddr;

use buttonwood_net::ConnectionId;
use foldhash::quality::FixedState;

use super::seam::Login;
use crate::desk::{AccountId, Accounts, Protocol};
use crate::intake::{Intake, Ticket};

const FIRST_DELAY_NS: u64 = 250_000_000;
const MAX_DELAY_NS: u64 = 1_000_000_000;
const FORGET_NS: u64 = 60_000_000_000;
/// Addresses that share a record share only a delay, so the table can be small and fixed.
const RECORDS: usize = 8192;

/// What the loop and a session both need to know of a connection.
#[derive(Clone, Copy, Debug)]
pub(super) struct Visitor {
    pub(super) connection: ConnectionId,
    pub(super) address: IpAddr,
    /// A login's outcome, which is not told before `asleep_until_ns`.
    verdict: Option<Option<AccountId>>,
    pub(super) asleep_until_ns: u64,
    pub(super) seat: Option<(AccountId, Protocol)>,
    pub(super) heard_ns: u64,
    pub(super) sent_ns: u64,
}

impl Visitor {
    pub(super) fn new(connection: ConnectionId, address: IpAddr, clock_ns: u64) -> Self {
        let (heard_ns, sent_ns) = (clock_ns, clock_ns);
        Self { connection, address, verdict: None, asleep_until_ns: 0, seat: None, heard_ns, sent_ns }
    }
}

#[derive(Clone, Copy, Default)]
struct Failures {
    delay_ns: u64,
    latest_ns: u64,
}

#[derive(Clone, Copy, Default)]
struct Seat {
    holder: Option<ConnectionId>,
    /// The latest batch when the last holder left.
    left_at: Ticket,
}

pub(super) struct Door {
    failures: Vec<Failures>,
    seats: Vec<Seat>,
    /// A connection that a newer login has displaced, for the loop to close.
    pub(super) displaced: Option<ConnectionId>,
    pub(super) logins: u64,
    pub(super) failed_logins: u64,
}

impl Door {
    pub(super) fn new(accounts: usize) -> Self {
        Self {
            failures: vec![Failures::default(); RECORDS],
            seats: vec![Seat::default(); accounts * Protocol::ALL.len()],
            displaced: None,
            logins: 0,
            failed_logins: 0,
        }
    }

    /// Failures count by address and name together, and only ever delay: nobody can lock an account out.
    /// A right password waits as long as a wrong one would, so a guesser gains nothing by hanging up early.
    pub(super) fn knock(
        &mut self,
        visitor: &mut Visitor,
        accounts: &Accounts,
        name: &[u8],
        password: &[u8],
        protocol: Protocol,
        clock_ns: u64,
    ) -> Login {
        let verdict = *visitor.verdict.get_or_insert_with(|| {
            let verdict = accounts.authenticate(name, password, protocol);
            let named = accounts.find(name);
            let failures = &mut self.failures
                [FixedState::default().hash_one((visitor.address, named)) as usize % RECORDS];
            let earned_ns = if clock_ns - failures.latest_ns < FORGET_NS { failures.delay_ns } else { 0 };
            let delay_ns = if verdict.is_some() { earned_ns } else { earned_ns.max(FIRST_DELAY_NS) };
            visitor.asleep_until_ns = clock_ns + delay_ns;
            *failures = Failures::default();
            if verdict.is_none() {
                *failures = Failures { delay_ns: (2 * delay_ns).min(MAX_DELAY_NS), latest_ns: clock_ns };
                self.failed_logins += 1;
            }
            verdict
        });
        match verdict {
            _ if clock_ns < visitor.asleep_until_ns => Login::Wait,
            Some(account) => Login::Granted(account),
            None => Login::Denied,
        }
    }

    /// The newer connection wins, since the older is most often a dead one that has not yet timed out.
    pub(super) fn sit(
        &mut self,
        visitor: &mut Visitor,
        account: AccountId,
        protocol: Protocol,
        intake: &Intake,
    ) -> bool {
        let seat = &mut self.seats[account.stream(protocol)];
        match seat.holder {
            Some(holder) if holder == visitor.connection => return true,
            Some(holder) => self.displaced = Some(holder),
            None if intake.has_returned(seat.left_at) => {
                (seat.holder, visitor.seat) = (Some(visitor.connection), Some((account, protocol)));
                self.logins += 1;
            }
            None => {}
        }
        visitor.seat.is_some()
    }

    pub(super) fn leave(&mut self, account: AccountId, protocol: Protocol, intake: &Intake) {
        self.seats[account.stream(protocol)] = Seat { holder: None, left_at: intake.latest() };
    }

    #[inline]
    pub(super) fn holder(&self, stream: usize) -> Option<ConnectionId> {
        self.seats[stream].holder
    }
}
