//! An engine, a publisher and subscribers, joined by a network in memory on a virtual clock.

mod away;
mod lines;
mod messages;
mod random;
mod rig;
mod servers;

/// A command and the time at which it arrives.
type Step = (buttonwood_core::Time, buttonwood_core::Command);
