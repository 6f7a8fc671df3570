//! FIX 4.2, 4.4 and 5.0 SP2: order entry and drop copy. `docs/reference/fix.md` has the rules of engagement.
//!
//! The public part is a client's half of a session, [`Initiator`]. The exchange's half is part of the
//! [`Gateway`](crate::Gateway).
// Inbound, a message passes through connection, codec, session and requests, and ends as a journal record.
// Outbound, the journal drives state and reports, which fill the report store that the session's sender reads.

mod annotate;
mod blotter;
mod codec;
mod common;
mod connection;
mod drop_copy;
mod execution;
mod grammar;
mod initiator;
mod market_status;
mod message_log;
mod outbound;
mod pending;
mod record;
mod reports;
mod requests;
mod session;
mod state;
pub mod tag;
mod terms;

pub(crate) use annotate::{Summary, summarize};
pub use codec::{MAX_MESSAGE_BYTES, Message, Version, Writer};
pub use common::EXCHANGE_COMP_ID;
pub(crate) use connection::{Acceptor, Connection};
pub use initiator::Initiator;
pub(crate) use requests::skip_sequence;
pub(crate) use state::{FixSnapshot, FixState};
