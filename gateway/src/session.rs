//! The interface between the connection loop and a protocol.
//!
//! The loop owns sockets, fairness, rates and time limits. A protocol reads one message at a time, passes its
//! request to the [`Dispatcher`], and sends the reports that the [`DurableState`] has stored for it.

use buttonwood_core::Time;

use crate::accounts::AccountId;
use crate::authenticator::{Authenticator, Login, LoginResult, Peer};
use crate::dispatch::Dispatcher;
use crate::durable::DurableState;
use crate::report_store::NotKept;

/// A connection's send queue.
pub(crate) trait SendQueue {
    /// Returns how many bytes [`SendQueue::send`] would take now.
    fn room(&self) -> usize;
    /// Queues all of `bytes` or none, and returns whether it did.
    fn send(&mut self, bytes: &[u8]) -> bool;
}

/// What a session did with the message at the front of its input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ReadOutcome {
    /// The message has not arrived whole.
    Incomplete,
    /// It consumed a request of this many bytes.
    Request(usize),
    /// It consumed a heartbeat or another session-level message of this many bytes.
    Idle(usize),
    /// It cannot act yet, and must be offered the same bytes again.
    Wait,
    /// It will read no more. The connection closes once the reports for its earlier requests have been sent.
    Close(CloseReason),
}

/// Why a connection ends, in words for the log.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CloseReason {
    /// The client did nothing wrong.
    Normal(&'static str),
    /// The client broke the protocol or a limit.
    Fault(&'static str),
    /// Its login was refused.
    LoginFailed(&'static str),
}

impl From<NotKept> for CloseReason {
    fn from(cause: NotKept) -> Self {
        match cause {
            NotKept::Overwritten => Self::Fault("it fell behind the oldest report that is kept"),
            NotKept::Damaged => Self::Normal("the exchange's reports file is damaged; a restart rebuilds it"),
        }
    }
}

/// What a session may use during one call.
pub(crate) struct Context<'a> {
    /// The exchange's time of day.
    pub(crate) now: Time,
    /// A clock for intervals, which never goes back.
    pub(crate) clock_ns: u64,
    /// A session only reads this, but reading the report store needs `&mut`.
    pub(crate) durable: &'a mut DurableState,
    pub(crate) dispatcher: &'a mut Dispatcher,
    pub(crate) output: &'a mut dyn SendQueue,
    pub(crate) authenticator: &'a mut Authenticator,
    pub(crate) peer: &'a mut Peer,
}

impl Context<'_> {
    /// Checks a login. If it is granted and the session accepts it, the session calls [`Context::attach`].
    pub(crate) fn authenticate(&mut self, login: Login<'_>) -> LoginResult {
        self.authenticator.authenticate(self.peer, &self.durable.manager.accounts, login, self.clock_ns)
    }

    /// Makes this the account's connection, so that `poll_output` is called whenever it has new reports.
    ///
    /// It returns `false` while an earlier connection is closing or its requests are in flight. The session
    /// must then return [`ReadOutcome::Wait`].
    pub(crate) fn attach(&mut self, account: AccountId) -> bool {
        let session = account.session(self.peer.protocol);
        let is_attached = self.authenticator.attach(self.peer, session, self.dispatcher);
        if is_attached {
            self.durable.store.prepare(session);
            self.dispatcher.handle_login(session, self.peer.address.ip());
        }
        is_attached
    }

    /// Returns the time since a whole message arrived. Time in which the gateway was not reading is left out.
    pub(crate) fn since_received_ns(&self) -> u64 {
        self.clock_ns - self.peer.received_ns
    }

    /// Returns the time since anything was sent.
    pub(crate) fn since_sent_ns(&self) -> u64 {
        self.clock_ns - self.peer.sent_ns
    }
}

/// The protocol of one connection.
pub(crate) trait Session {
    /// The state that all connections of the protocol share, and that a crash may lose.
    type Shared;

    /// Acts on the message at the front of `bytes`. It is not called while the dispatcher is full.
    fn handle_input(&mut self, shared: &mut Self::Shared, cx: &mut Context<'_>, bytes: &[u8]) -> ReadOutcome;

    /// Sends stored reports while there is room, and returns whether more are waiting. An error resets the
    /// connection.
    fn poll_output(&mut self, shared: &mut Self::Shared, cx: &mut Context<'_>) -> Result<bool, CloseReason>;

    /// Sends heartbeats and checks time limits, ten times a second. An error acts as [`ReadOutcome::Close`].
    fn handle_tick(&mut self, shared: &mut Self::Shared, cx: &mut Context<'_>) -> Result<(), CloseReason>;

    /// Tells the session that the exchange is stopping. With `is_final`, the day's session ends for good.
    fn handle_shutdown(&mut self, shared: &mut Self::Shared, cx: &mut Context<'_>, is_final: bool);
}
