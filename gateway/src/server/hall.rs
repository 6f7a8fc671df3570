//! What all connections share, and what is done to one of them in its turn.

use buttonwood_core::{CancelReason, Time};
use buttonwood_net::Streams;

use super::Counters;
use super::door::Door;
use super::link::{Link, NetWire, SECOND_NS, Throttle, nanoseconds};
use super::protocols::{AnySession, Shared};
use super::seam::{Context, Hangup, Session, Step};
use crate::intake::Intake;
use crate::ledger::Ledger;

/// The most lines that connections may put in the log in one second.
const LOG_LINES_PER_SECOND: u32 = 20;

pub(super) struct Hall {
    pub(super) ledger: Ledger,
    pub(super) intake: Intake,
    pub(super) door: Door,
    pub(super) shared: Shared,
    pub(super) counters: Counters,
    pub(super) now: Time,
    pub(super) clock_ns: u64,
    throttles: Vec<Throttle>,
    /// The second that is being logged, and its lines so far.
    logged: (u64, u32),
}

/// Why a turn at reading ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum TurnEnd {
    /// No whole message is left.
    Drained,
    /// There is more, for a later turn.
    More,
    /// There is more, but not before this time.
    Sleep(u64),
    Close(Hangup),
}

impl Hall {
    pub(super) fn new(ledger: Ledger) -> Self {
        let accounts = &ledger.desk.accounts;
        Self {
            intake: Intake::new(&ledger.desk),
            door: Door::new(accounts.len()),
            shared: Shared::new(&ledger),
            counters: Counters::default(),
            now: ledger.desk.time(),
            clock_ns: 0,
            throttles: accounts
                .iter()
                .map(|(_, account)| Throttle::new(account.limits.messages_per_second))
                .collect(),
            logged: (0, 0),
            ledger,
        }
    }

    /// Lends the link's session all that it may use.
    #[inline]
    pub(super) fn call<N: Streams, T>(
        &mut self,
        net: &mut N,
        link: &mut Link,
        call: impl FnOnce(&mut AnySession, &mut Shared, &mut Context<'_>) -> T,
    ) -> T {
        let mut wire = NetWire { net, connection: link.visitor.connection, sent: 0 };
        let mut cx = Context {
            now: self.now,
            clock_ns: self.clock_ns,
            ledger: &mut self.ledger,
            intake: &mut self.intake,
            wire: &mut wire,
            door: &mut self.door,
            visitor: &mut link.visitor,
        };
        let outcome = call(&mut link.session, &mut self.shared, &mut cx);
        if wire.sent > 0 {
            link.output.sent += wire.sent;
            link.visitor.sent_ns = self.clock_ns;
        }
        outcome
    }

    /// Acts on whole messages at the front of `input`, which moves past them, while `quota` lasts.
    #[inline]
    pub(super) fn read<N: Streams>(
        &mut self,
        net: &mut N,
        link: &mut Link,
        input: &mut &[u8],
        quota: &mut usize,
    ) -> TurnEnd {
        while !input.is_empty() {
            if *quota == 0 || self.intake.is_full() {
                return TurnEnd::More;
            }
            let account = link.visitor.seat.map(|(account, _)| account.index());
            let allowed_ns = account.map_or(0, |account| self.throttles[account].next_ns());
            if allowed_ns > self.clock_ns {
                if link.is_flood(&self.ledger.options, self.clock_ns, allowed_ns) {
                    return TurnEnd::Close(Hangup::Fault("it stayed above its account's message rate"));
                }
                return TurnEnd::Sleep(allowed_ns);
            }
            let len = match self.call(net, link, |session, shared, cx| session.step(shared, cx, input)) {
                Step::Request(len) => {
                    self.counters.requests += 1;
                    account.into_iter().for_each(|account| self.throttles[account].charge(self.clock_ns));
                    len
                }
                Step::Idle(_) if link.is_idle_flood(&self.ledger.options, self.clock_ns) => {
                    return TurnEnd::Close(Hangup::Fault(
                        "it floods the exchange with messages without business",
                    ));
                }
                Step::Idle(len) => len,
                Step::Incomplete => break,
                Step::Wait if link.visitor.asleep_until_ns > self.clock_ns => {
                    return TurnEnd::Sleep(link.visitor.asleep_until_ns);
                }
                Step::Wait => return TurnEnd::More,
                Step::Close(hangup) => return TurnEnd::Close(hangup),
            };
            (*input, *quota) = (&input[len..], *quota - 1);
            (link.visitor.heard_ns, link.partial_since_ns) = (self.clock_ns, None);
        }

        if !input.is_empty() {
            link.partial_since_ns.get_or_insert(self.clock_ns);
        }
        TurnEnd::Drained
    }

    /// Notes whether a link's turn has left it behind the others, and says whether that has gone on for too
    /// long. An account with a rate of its own is judged by that alone.
    #[inline]
    pub(super) fn is_crowding(&self, link: &mut Link, is_behind: bool) -> bool {
        let since_ns = &mut link.appetite.behind_since_ns;
        *since_ns = is_behind.then(|| since_ns.unwrap_or(self.clock_ns));
        since_ns.is_some_and(|since_ns| {
            self.clock_ns - since_ns >= nanoseconds(self.ledger.options.flood_timeout_ms)
                && !link.visitor.seat.is_some_and(|(account, _)| self.throttles[account.index()].has_limit())
        })
    }

    /// Stops reading from a link, and cancels its account's orders if that is asked for.
    pub(super) fn hang_up(&mut self, link: &mut Link, hangup: Hangup) {
        if link.closing.is_some() {
            return;
        }
        if let Hangup::Fault(cause) = hangup {
            self.counters.cut_off += 1;
            self.log(link, cause);
        }
        if let Some((account, _)) = link.visitor.seat
            && self.ledger.desk.accounts[account].cancel_on_disconnect
        {
            self.intake.cancel_all(&self.ledger.desk, account, CancelReason::Disconnected);
        }
        link.closing = Some((self.intake.latest(), self.clock_ns));
    }

    fn log(&mut self, link: &Link, cause: &str) {
        let second = self.clock_ns / SECOND_NS;
        self.logged = (second, if self.logged.0 == second { self.logged.1.saturating_add(1) } else { 1 });
        if self.logged.1 <= LOG_LINES_PER_SECOND {
            // Only a configured name is logged: what a stranger sends as one may be a password.
            let account =
                link.visitor.seat.map(|(account, _)| self.ledger.desk.accounts[account].name.as_str());
            tracing::info!(peer = %link.visitor.address, account, "closing a connection: {cause}");
        }
    }
}
