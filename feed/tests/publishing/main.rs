//! An engine, a publisher and subscribers, joined by a network in memory on a virtual clock.

// The core's own random flow, of which these tests use one mix.
#[allow(dead_code)]
#[path = "../../../core/tests/random/flow.rs"]
mod flow;
#[path = "../../../core/tests/random/orders.rs"]
mod orders;

mod away;
mod lines;
mod messages;
mod random;
mod rig;
mod servers;

/// A command and the time at which it arrives.
type Step = (buttonwood_core::Time, buttonwood_core::Command);
