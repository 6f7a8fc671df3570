//! The session layer: logon, sequence numbers, gaps, resends, heartbeats and logout.
//!
//! It has no socket and no clock. The receiving half, [`Session`], tells its [`Application`] what to journal.
//! The sending half, [`Sender`], sends what comes back from the journal. Times are nanoseconds since 1970.

mod gap;
mod logon;
mod receiver;
mod reject;
mod sender;

pub(super) use logon::{Logon, refuse_logon};
pub(super) use receiver::{Application, Busy, Session};
pub(super) use sender::{SendInstructions, Sender};
