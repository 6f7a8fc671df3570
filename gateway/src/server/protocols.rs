//! The protocols that plug into the connection loop.

use super::seam::{Context, Hangup, Session, Step};
use crate::desk::Protocol;
use crate::intake::Intake;
use crate::ledger::Ledger;
use crate::{fix, ouch};

/// What each protocol's sessions hold in common.
pub(super) struct Shared {
    ouch: ouch::Requests,
    pub(super) fix: fix::Acceptor,
}

impl Shared {
    pub(super) fn new(ledger: &Ledger) -> Self {
        Self { ouch: ouch::Requests::new(), fix: fix::Acceptor::new(ledger) }
    }

    /// Called as each of the gateway's batches comes back, once the ledger has followed it.
    #[inline]
    pub(super) fn batch_returned(&mut self, intake: &Intake) {
        self.ouch.batch_returned(intake);
    }
}

pub(super) enum AnySession {
    Ouch(ouch::ServerSession),
    Fix(fix::Connection),
}

impl AnySession {
    pub(super) fn new(protocol: Protocol) -> Self {
        match protocol {
            Protocol::Ouch => Self::Ouch(ouch::ServerSession::default()),
            Protocol::Fix => Self::Fix(fix::Connection::default()),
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
        step(bytes: &[u8]) -> Step;
        fill() -> Result<bool, Hangup>;
        tick() -> Result<(), Hangup>;
        stop(is_final: bool) -> ();
        closed() -> ();
    }
}
