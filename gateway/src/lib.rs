//! Order entry over SoupBinTCP, OUCH and FIX.
//!
//! A [`Gateway`] reads requests, checks them against their account's role and limits, and pushes them to the
//! core as batches. It sends a report only when the batch comes back from the log, so all that must survive a
//! crash, the [`Ledger`], follows from the log alone.
//!
//! | Module | Job |
//! |---|---|
//! | `server` | connections, logins, fairness and time limits, for every protocol |
//! | `intake` | roles, risk limits and what is in flight |
//! | `desk` | accounts, open orders and recent trades, as the log has them |
//! | `replay` | each session's reports, by sequence number |
//! | `routing` | orders to other markets |
//! | [`ouch`], [`fix`] | the protocols, and a client for each |

mod config;
mod counted;
mod desk;
pub mod fix;
mod intake;
mod ledger;
pub mod ouch;
mod replay;
mod routing;
mod server;
mod warm;

pub use config::{Account, Config, ConfigError, Limits, Options, Password, Role, Route};
pub use desk::{Annotation, Protocol};
pub use intake::Sink;
pub use ledger::{Ledger, LedgerState};
pub use server::{Counters, Gateway};
