//! Loads certificates, and implements TLS with rustls.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;
use std::sync::Arc;

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::WebPkiClientVerifier;
use rustls::{RootCertStore, ServerConfig, ServerConnection};

use super::server::{Cipher, TlsFiles, TlsServer};

/// The largest PEM file that is read.
const MAX_FILE_BYTES: u64 = 4 << 20;

fn fault(path: &Path, cause: impl Display) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidInput, format!("{}: {cause}", path.display()))
}

fn read(path: &Path) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let read = File::open(path).and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes));
    match read.map_err(|error| fault(path, error))? as u64 {
        ..=MAX_FILE_BYTES => Ok(bytes.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(&bytes).to_vec()),
        _ => Err(fault(path, "the file is larger than 4 MiB")),
    }
}

fn certificates(path: &Path) -> io::Result<Vec<CertificateDer<'static>>> {
    match CertificateDer::pem_slice_iter(&read(path)?).collect::<Result<Vec<_>, _>>() {
        Ok(certificates) if !certificates.is_empty() => Ok(certificates),
        _ => Err(fault(path, "the file holds no certificate in PEM format, or a damaged one")),
    }
}

impl TlsFiles {
    /// Reads the files, for a server that speaks TLS 1.2 and 1.3.
    ///
    /// It fails, naming the file, if one cannot be read or if the key does not belong to the certificate.
    pub fn load(&self) -> io::Result<TlsServer> {
        // rustls deprecates this provider because it has no post-quantum key exchange. The manual states that limit.
        #[allow(deprecated)]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let builder = ServerConfig::builder_with_provider(provider.clone())
            .with_safe_default_protocol_versions()
            .map_err(io::Error::other)?;
        let builder = match &self.client_ca {
            None => builder.with_no_client_auth(),
            Some(path) => {
                let mut roots = RootCertStore::empty();
                for certificate in certificates(path)? {
                    roots.add(certificate).map_err(|error| fault(path, error))?;
                }
                let verifier = WebPkiClientVerifier::builder_with_provider(roots.into(), provider).build();
                builder.with_client_cert_verifier(verifier.map_err(|error| fault(path, error))?)
            }
        };
        let chain = certificates(&self.certificate)?;
        let key = PrivateKeyDer::from_pem_slice(&read(&self.key)?)
            .map_err(|_| fault(&self.key, "the file holds no unencrypted private key in PEM format"))?;
        let mismatch = |error| {
            fault(
                &self.key,
                format_args!("the key cannot be used with {}: {error}", self.certificate.display()),
            )
        };
        let config = Arc::new(builder.with_single_cert(chain, key).map_err(mismatch)?);
        ServerConnection::new(config.clone()).map_err(io::Error::other)?;
        let shared = config.clone();
        let accept = move || -> Box<dyn Cipher> {
            let mut connection =
                ServerConnection::new(shared.clone()).expect("this configuration has made a connection");
            // The connection's send queue is what limits its output.
            connection.set_buffer_limit(None);
            Box::new(connection)
        };
        Ok(TlsServer { accept: Arc::new(accept), config })
    }
}

impl TlsServer {
    /// Returns the configuration, for a server that does its own I/O.
    pub fn rustls(&self) -> Arc<ServerConfig> {
        self.config.clone()
    }
}

struct Writer<'a>(&'a mut dyn FnMut(&[u8]) -> usize);

impl Write for Writer<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        Ok(self.0(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Cipher for ServerConnection {
    fn decrypt(&mut self, mut ciphertext: &[u8], plaintext: &mut Vec<u8>) -> io::Result<bool> {
        while !ciphertext.is_empty() {
            let taken = self.read_tls(&mut ciphertext)?;
            let state = self.process_new_packets().map_err(io::Error::other)?;
            let start = plaintext.len();
            plaintext.resize(start + state.plaintext_bytes_to_read(), 0);
            self.reader().read_exact(&mut plaintext[start..])?;
            if state.peer_has_closed() || taken == 0 {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn encrypt(&mut self, plaintext: &[u8]) {
        // Without a buffer limit this takes everything, unless the connection has already failed.
        let _ = self.writer().write_all(plaintext);
    }

    fn write_output(&mut self, write: &mut dyn FnMut(&[u8]) -> usize) {
        while self.wants_write() && self.write_tls(&mut Writer(write)).is_ok_and(|len| len > 0) {}
    }

    fn has_output(&self) -> bool {
        self.wants_write()
    }

    fn is_handshaking(&self) -> bool {
        rustls::CommonState::is_handshaking(self)
    }

    fn close(&mut self) {
        self.send_close_notify();
    }
}
