//! Why a run could not start or go on.

use buttonwood_core::ParseError;
use buttonwood_feed::text;

/// Why a comparison, a backtest or a simulation failed. The message names the cause.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file could not be read, or holds something that is not valid.
    #[error(transparent)]
    Input(#[from] text::Error),
    /// A setting is not valid.
    #[error("{0}")]
    Setting(String),
    /// The run reached one of its stated limits.
    #[error("{0}")]
    Limit(String),
    /// The run was stopped through its [`Progress`](crate::Progress), or by an agent.
    #[error("the run was stopped")]
    Stopped,
}

impl From<ParseError> for Error {
    fn from(error: ParseError) -> Self {
        Self::Setting(error.to_string())
    }
}

/// Fails with [`Error::Setting`] unless `is_valid`.
pub(crate) fn require(is_valid: bool, message: impl FnOnce() -> String) -> Result<(), Error> {
    if is_valid { Ok(()) } else { Err(Error::Setting(message())) }
}
