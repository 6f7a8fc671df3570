//! Why a node cannot start or continue.

use std::path::PathBuf;

/// Why a node cannot start or continue. After an error the node must be dropped.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The journal cannot be read or written.
    #[error(transparent)]
    Journal(#[from] buttonwood_journal::Error),
    /// The settings are not valid, or they do not fit the journal's folder.
    #[error("{0}")]
    Config(String),
    /// One of the node's own small files cannot be read or written.
    #[error("cannot use {}: {cause}", path.display())]
    File {
        /// The file.
        path: PathBuf,
        /// What is wrong.
        cause: std::io::Error,
    },
}
