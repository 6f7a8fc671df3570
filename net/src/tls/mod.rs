//! TLS for listeners. Loading a certificate needs the cargo feature `tls`.

#[cfg(feature = "tls")]
mod rustls;
mod server;

pub(crate) use server::Cipher;
pub use server::{TlsFiles, TlsServer};
