//! Routes shares to other markets as intermarket sweep IOC orders over OUCH, and turns their reports into commands.
//!
//! Shares return only when the other market says so, or when they have certainly never left. A route that
//! may have left is sent again under the same token, which the other market ignores if it has seen it.

mod away;
mod router;
mod routes;

pub(crate) use router::Router;
pub(crate) use routes::{Route, Routes};
