//! How a measurement fails.

use std::io;

use buttonwood_gateway::ouch::ClientError;

/// How long the other side may be silent before a run fails.
pub(super) const PATIENCE_NS: u64 = 10_000_000_000;

/// Why a run has no result.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A socket failed.
    #[error("a socket failed: {0}")]
    Io(io::Error),
    /// An OUCH session failed.
    #[error(transparent)]
    Ouch(#[from] ClientError),
    /// The venue closed the connection.
    #[error("the venue closed the connection")]
    Closed,
    /// The venue rejected an order, for this reason.
    #[error("the venue rejected an order: {0}")]
    Rejected(String),
    /// The other side did not do what the run depends on.
    #[error("{0}")]
    Unexpected(String),
    /// The other side fell silent.
    #[error("nothing came for {seconds} s while waiting for {0}", seconds = PATIENCE_NS / 1_000_000_000)]
    Silence(&'static str),
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        Self::Io(error)
    }
}

/// Gives a non-blocking call's value, or `None` where the call would have blocked.
#[inline]
pub(super) fn ready<T>(result: io::Result<T>) -> Result<Option<T>, Error> {
    match result {
        Ok(value) => Ok(Some(value)),
        Err(error) if matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::Interrupted) => {
            Ok(None)
        }
        Err(error) => Err(error.into()),
    }
}
