//! An exchange in a process of its own, for commands that need one to talk to.

use std::ffi::OsStr;
use std::io::{BufRead, BufReader};
use std::net::{SocketAddr, SocketAddrV4};
use std::process::{Command, Stdio};

use anyhow::{Context, bail, ensure};

/// A running `buttonwood serve`. It stops when it is dropped, and when this process ends in any way.
#[derive(Debug)]
#[doc(hidden)]
pub struct Child {
    process: std::process::Child,
    ready: Ready,
}

impl Child {
    /// Runs `serve` with `flags`, and waits until it is ready. Only its warnings and errors are shown.
    pub fn spawn(flags: &[impl AsRef<OsStr>]) -> anyhow::Result<Self> {
        let mut command = Command::new(std::env::current_exe().context("cannot find this program")?);
        command.arg("serve").args(flags).arg("--parent").arg(std::process::id().to_string());
        if std::env::var_os("BUTTONWOOD_LOG").is_none() {
            command.env("BUTTONWOOD_LOG", "warn");
        }
        let process = command.stdin(Stdio::null()).stdout(Stdio::piped()).spawn();
        let mut child =
            Self { process: process.context("cannot start the exchange")?, ready: Ready::default() };

        let mut line = String::new();
        if let Some(stdout) = child.process.stdout.take() {
            BufReader::new(stdout).read_line(&mut line).context("cannot read the exchange's ready line")?;
        }
        ensure!(!line.is_empty(), "the exchange ended before it was ready");
        child.ready.0 = serde_json::from_str(&line).context("the exchange's ready line is not JSON")?;
        Ok(child)
    }

    /// The process's id.
    pub fn id(&self) -> u32 {
        self.process.id()
    }

    pub fn ready(&self) -> &Ready {
        &self.ready
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        // Its state is thrown away, so a clean stop would only waste time on a snapshot.
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

/// What an exchange says once it is ready.
#[derive(Clone, Debug, Default)]
#[doc(hidden)]
pub struct Ready(serde_json::Value);

impl Ready {
    pub fn line(&self) -> &serde_json::Value {
        &self.0
    }

    /// The address that the ready line gives under `key`, such as `ouch`.
    pub fn address(&self, key: &str) -> anyhow::Result<SocketAddr> {
        let address = self.0[key].as_str().and_then(|address| address.parse().ok());
        address.with_context(|| format!("the exchange has no {key} address"))
    }

    /// Like [`address`](Self::address), for the feed's addresses, which are IPv4.
    pub fn address_v4(&self, key: &str) -> anyhow::Result<SocketAddrV4> {
        let SocketAddr::V4(address) = self.address(key)? else { bail!("the {key} address is not IPv4") };
        Ok(address)
    }
}
