//! OUCH 4.2: its messages, and a client.
//!
//! Codes are kept as the bytes that they are on the wire, so that a bad one can be answered with its reject
//! code. `docs/reference/ouch.md` has the layouts and the rules.

mod client;
mod commands;
mod extended;
pub(crate) mod layout;
mod logged_request;
mod messages;
mod pending;
mod reports;
mod requests;
mod schedule;
mod session;
mod standard;
mod state;
pub(crate) mod terms;
mod tokens;

pub use client::{Client, ClientError, Session};
pub use extended::*;
pub use layout::{Alpha, DecodeError, Firm, Stock, Token};
pub(crate) use logged_request::LoggedRequest;
pub use messages::{Inbound, Outbound};
pub(crate) use pending::PendingTokens;
pub(crate) use session::ServerSession;
pub use standard::*;
pub(crate) use state::{OuchSnapshot, OuchState, token_of};
