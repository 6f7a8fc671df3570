//! The seam between the connection loop and a protocol.
//!
//! The loop owns sockets, fairness, rates, time limits and the one-connection-a-session rule. A protocol
//! reads one message at a time, asks the [`Intake`], and sends what the [`Ledger`] has stored for it.

use buttonwood_core::Time;

use super::door::{Door, Visitor};
use crate::desk::{AccountId, Protocol};
use crate::intake::Intake;
use crate::ledger::Ledger;

/// A connection's send queue.
pub(crate) trait Wire {
    /// How many bytes [`Wire::send`] would take now.
    fn room(&self) -> usize;
    /// Queues all of `bytes` or none, and says which.
    fn send(&mut self, bytes: &[u8]) -> bool;
}

/// What came of the message at the front of the input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Step {
    /// It is not all there yet.
    Incomplete,
    /// This many bytes were a request.
    Request(usize),
    /// This many bytes were a heartbeat, or otherwise without business. Too many of those cut a client off.
    Idle(usize),
    /// Offer the same bytes again later.
    Wait,
    /// Read no more. The connection closes once all batches so far have come back and `fill` has caught up.
    Close(Hangup),
}

/// Why a connection ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Hangup {
    /// By agreement.
    Logout,
    /// For a fault of the client's, in words for the log.
    Fault(&'static str),
}

/// The answer to a name and password.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Login {
    /// Return [`Step::Wait`], and ask again when the message is offered again.
    Wait,
    Denied,
    /// They are right. If the session takes the login, it calls [`Context::sit`].
    Granted(AccountId),
}

/// What a session may use during one call.
pub(crate) struct Context<'a> {
    /// The exchange's time of day.
    pub(crate) now: Time,
    /// A clock for intervals, which never goes back.
    pub(crate) clock_ns: u64,
    /// For reading only, which for the replay store takes `&mut`.
    pub(crate) ledger: &'a mut Ledger,
    pub(crate) intake: &'a mut Intake,
    pub(crate) wire: &'a mut dyn Wire,
    pub(super) door: &'a mut Door,
    pub(super) visitor: &'a mut Visitor,
}

impl Context<'_> {
    /// Checks a name and password in constant time, slowly after failures.
    pub(crate) fn login(&mut self, name: &[u8], password: &[u8], protocol: Protocol) -> Login {
        self.door.knock(self.visitor, &self.ledger.desk.accounts, name, password, protocol, self.clock_ns)
    }

    /// Makes this the account's connection in its protocol, so that `fill` is called whenever its stream
    /// grows. While it says `false`, an earlier connection is being closed or its batches are still out:
    /// return [`Step::Wait`].
    pub(crate) fn sit(&mut self, account: AccountId, protocol: Protocol) -> bool {
        let is_seated = self.door.sit(self.visitor, account, protocol, self.intake);
        if is_seated {
            self.ledger.store.prepare(account.stream(protocol));
        }
        is_seated
    }

    /// How long it is since a whole message came. Time for which the gateway was not reading does not count.
    pub(crate) fn silent_ns(&self) -> u64 {
        self.clock_ns - self.visitor.heard_ns
    }

    /// How long it is since anything was sent.
    pub(crate) fn quiet_ns(&self) -> u64 {
        self.clock_ns - self.visitor.sent_ns
    }
}

/// One connection's protocol. `Shared` is what its sessions hold in common that a crash may lose.
pub(crate) trait Session {
    type Shared;

    /// Acts on the message at the front of `bytes`. It is not called while the intake is full.
    fn step(&mut self, shared: &mut Self::Shared, cx: &mut Context<'_>, bytes: &[u8]) -> Step;

    /// Sends what is stored for the client, as far as there is room, and says whether more is waiting.
    /// It is called after each run of steps too. An error resets the connection.
    fn fill(&mut self, shared: &mut Self::Shared, cx: &mut Context<'_>) -> Result<bool, Hangup>;

    /// Keeps heartbeats and time limits, ten times a second. An error is like [`Step::Close`].
    fn tick(&mut self, shared: &mut Self::Shared, cx: &mut Context<'_>) -> Result<(), Hangup>;

    /// The exchange is stopping, and what follows is as after [`Step::Close`]. With `is_final`, the day's
    /// session will not be there to rejoin.
    fn stop(&mut self, shared: &mut Self::Shared, cx: &mut Context<'_>, is_final: bool);

    /// The last call, however the connection ended.
    fn closed(&mut self, _shared: &mut Self::Shared, _cx: &mut Context<'_>) {}
}
