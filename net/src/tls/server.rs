//! The types that describe a TLS listener. They exist with or without the cargo feature `tls`.

use std::path::PathBuf;
use std::sync::Arc;
use std::{fmt, io};

use serde::Deserialize;

/// The PEM files of a TLS listener, as a table of a configuration file names them.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct TlsFiles {
    /// The server's certificate, followed by any intermediate certificates.
    pub certificate: PathBuf,
    /// The server's private key.
    pub key: PathBuf,
    /// If this is set, every client must present a certificate that one of these authorities has signed.
    #[serde(default)]
    pub client_ca: Option<PathBuf>,
}

impl TlsFiles {
    /// Names a certificate and its key, and asks for no client certificates.
    pub fn new(certificate: impl Into<PathBuf>, key: impl Into<PathBuf>) -> Self {
        Self { certificate: certificate.into(), key: key.into(), client_ca: None }
    }
}

/// A loaded certificate and key, for [`Streams::listen_tls`](crate::Streams::listen_tls).
#[derive(Clone)]
pub struct TlsServer {
    pub(super) accept: Arc<dyn Fn() -> Box<dyn Cipher> + Send + Sync>,
    #[cfg(feature = "tls")]
    pub(super) config: Arc<rustls::ServerConfig>,
}

impl TlsServer {
    pub(crate) fn accept(&self) -> Box<dyn Cipher> {
        (self.accept)()
    }
}

impl fmt::Debug for TlsServer {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("TlsServer")
    }
}

/// The server's end of one TLS connection, without a socket.
pub(crate) trait Cipher: Send {
    /// Consumes all of `ciphertext`, appends what it holds to `plaintext`, and returns whether the peer has closed.
    fn decrypt(&mut self, ciphertext: &[u8], plaintext: &mut Vec<u8>) -> io::Result<bool>;
    fn encrypt(&mut self, plaintext: &[u8]);
    /// Offers the waiting ciphertext to `write`, which returns how much of it was taken.
    fn write_output(&mut self, write: &mut dyn FnMut(&[u8]) -> usize);
    fn has_output(&self) -> bool;
    fn is_handshaking(&self) -> bool;
    /// Queues the alert that ends the connection.
    fn close(&mut self);
}

// A server's settings do not change once they are loaded, so a panic cannot leave them inconsistent.
impl std::panic::UnwindSafe for TlsServer {}
impl std::panic::RefUnwindSafe for TlsServer {}
