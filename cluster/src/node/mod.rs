//! One member of a cluster. It drives the `raft` crate.

mod input;
mod output;
mod state;

pub use output::Transport;
pub use state::Node;
