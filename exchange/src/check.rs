//! Finds what would keep an exchange from starting, without starting it.

use std::net::{SocketAddr, UdpSocket};

use anyhow::{Context, Result, ensure};
use rustix::fs::{Access, access};

use crate::config::Settings;
use crate::recovery;

impl Settings {
    /// Checks these settings against this host and against the journal, as a start would. It changes nothing and
    /// takes no lock or port, so it works while an exchange runs with them.
    ///
    /// # Errors
    /// An address is not this host's, the journal's folder cannot be written, or the journal is damaged or does not
    /// fit the settings.
    pub fn check(&self) -> Result<()> {
        let listeners = self.addresses.iter().flat_map(|addresses| addresses.listeners());
        let interfaces =
            [self.publisher.interface].map(|ip| ("publisher.interface", SocketAddr::from((ip, 0))));
        for (key, address) in listeners.chain(interfaces) {
            UdpSocket::bind((address.ip(), 0))
                .with_context(|| format!("{key}: cannot use {} on this host", address.ip()))?;
        }
        if let Some(dir) = self.journal_dir() {
            let absolute = std::path::absolute(dir)?;
            let existing =
                absolute.ancestors().find(|path| path.exists()).context("the root folder is missing")?;
            ensure!(
                existing.is_dir(),
                "the journal cannot be in {}: {} is not a folder",
                dir.display(),
                existing.display()
            );
            access(existing, Access::WRITE_OK)
                .with_context(|| format!("the journal cannot be written in {}", existing.display()))?;
        }
        recovery::restart::check(self)
    }
}
