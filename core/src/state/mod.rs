//! An engine as plain data, for snapshots.

mod follow;
mod restore;
mod saved;

pub use restore::RestoreError;
pub use saved::State;
