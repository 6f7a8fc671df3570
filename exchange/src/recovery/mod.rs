//! Connects an exchange to its journal: the restart, the background threads and the clean stop.

pub(crate) mod maintenance;
pub(crate) mod origin;
pub(crate) mod rebuild;
pub(crate) mod restart;
#[cfg(test)]
mod samples;
#[cfg(test)]
pub(crate) mod simulator;
pub(crate) mod snapshots;
#[cfg(test)]
mod tests;

pub(crate) use restart::open;
