//! The production stages on a fake clock, network and disk, with every fault drawn from one seed.
//!
//! `BUTTONWOOD_SEEDS=N` runs seed N alone, and `BUTTONWOOD_SEEDS=FROM..TO` runs a range.

pub(crate) mod checker;
mod fix;
pub(crate) mod flow;
mod ouch;
pub(crate) mod seeds;
pub(crate) mod trader;
pub(crate) mod world;
