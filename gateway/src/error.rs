//! The error for a configuration that cannot be used.

/// Describes what is wrong with a configuration, or why it does not fit a saved state.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct ConfigError(pub(crate) String);
