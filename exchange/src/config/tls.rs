//! The `[tls]` table: the certificate and key of each service that uses TLS.

use std::path::PathBuf;

use buttonwood_net::{TlsFiles, TlsServer};
use serde::Deserialize;

use super::source::KeyError;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Tls {
    pub(super) ouch: Option<TlsFiles>,
    pub(super) fix: Option<TlsFiles>,
    pub(super) admin: Option<TlsFiles>,
}

impl Tls {
    pub(super) fn paths_mut(&mut self) -> impl Iterator<Item = &mut PathBuf> {
        let services = [&mut self.ouch, &mut self.fix, &mut self.admin].into_iter().flatten();
        services.flat_map(|files| {
            [&mut files.certificate, &mut files.key].into_iter().chain(&mut files.client_ca)
        })
    }
}

/// Reads the files of the table `[tls.SERVICE]`, if there is one.
pub(super) fn load(service: &str, files: Option<&TlsFiles>) -> Result<Option<TlsServer>, KeyError> {
    files.map(TlsFiles::load).transpose().map_err(|error| KeyError::at(format!("tls.{service}"), error))
}
