//! The protocols that plug into the connection loop.

use crate::accounts::Protocol;
use crate::dispatch::Dispatcher;
use crate::session::{CloseReason, Context, ReadOutcome, Session};
use crate::{fix, ouch};

/// What each protocol's sessions hold in common.
pub(super) struct Shared {
    ouch: ouch::PendingTokens,
    pub(super) fix: fix::Acceptor,
}

impl Shared {
    pub(super) fn new() -> Self {
        Self { ouch: ouch::PendingTokens::new(), fix: fix::Acceptor::new() }
    }

    /// Called as each of the gateway's batches comes back, once the durable state has seen it.
    #[inline]
    pub(super) fn handle_batch_returned(&mut self, dispatcher: &Dispatcher) {
        self.ouch.handle_batch_returned(dispatcher);
    }
}

pub(super) enum AnySession {
    Ouch(ouch::ServerSession),
    Fix(fix::Connection),
}

impl AnySession {
    pub(super) fn new(protocol: Protocol) -> Self {
        match protocol {
            Protocol::Fix => Self::Fix(fix::Connection::default()),
            _ => Self::Ouch(ouch::ServerSession::default()),
        }
    }
}

macro_rules! forward {
    ($($method:ident($($argument:ident: $kind:ty),*) -> $output:ty;)*) => {$(
        #[inline]
        fn $method(&mut self, shared: &mut Shared, cx: &mut Context<'_>, $($argument: $kind),*) -> $output {
            match self {
                Self::Ouch(session) => session.$method(&mut shared.ouch, cx, $($argument),*),
                Self::Fix(session) => session.$method(&mut shared.fix, cx, $($argument),*),
            }
        }
    )*};
}

impl Session for AnySession {
    type Shared = Shared;

    forward! {
        handle_input(bytes: &[u8]) -> ReadOutcome;
        poll_output() -> Result<bool, CloseReason>;
        handle_tick() -> Result<(), CloseReason>;
        handle_shutdown(is_final: bool) -> ();
    }
}
