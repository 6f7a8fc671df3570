//! The vocabulary that goes in and out of the engine.
//!
//! Journals store these types through serde, by position: add variants and flags at the end only.

pub(crate) mod capacity;
pub(crate) mod command;
pub(crate) mod compact;
pub(crate) mod event;
pub(crate) mod excerpt;
pub(crate) mod ids;
pub(crate) mod order;
pub(crate) mod price;
pub(crate) mod reason;
pub(crate) mod record;
pub(crate) mod sides;
pub(crate) mod time;
