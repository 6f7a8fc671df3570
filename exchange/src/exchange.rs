//! The handle with which a program starts and stops an exchange.

use std::sync::atomic::Ordering;
use std::sync::{Arc, mpsc};
use std::thread::{self, JoinHandle};

use anyhow::{Context, Result, anyhow, bail};
use buttonwood_core::Specialist;

use crate::config::{Addresses, Settings};
use crate::ready::ReadyLine;
use crate::shared::Shared;
use crate::specialist::{self, SpecialistFactory};
use crate::supervisor::{self, Link};

/// Prepares an [`Exchange`] with more than a configuration file can say.
#[derive(Debug)]
#[must_use]
pub struct Builder {
    settings: Settings,
    specialist_account: Option<String>,
    owns_process: bool,
}

impl Builder {
    /// Runs an algorithm of your own as the specialist, trading for `account`, which must have the role `dmm`.
    ///
    /// The exchange calls `make` once for each shard at the start of each trading day. The algorithm runs on the
    /// shard's thread, so orders wait while it thinks. Its messages are journaled, and a replay does not need it.
    pub fn specialist<S: Specialist + Send + 'static>(
        mut self,
        account: &str,
        make: impl Fn() -> S + Send + Sync + 'static,
    ) -> Self {
        self.specialist_account = Some(account.to_owned());
        self.settings.algorithm = SpecialistFactory::new(make);
        self
    }

    /// Says that the process exists only to run this exchange, as `buttonwood serve` does.
    ///
    /// The exchange then moves all other threads off its cores, raises the limit on open files, applies
    /// `threads.lock_memory` and `threads.huge_pages`, and aborts the process on a panic. If the settings name no
    /// address, it prefers [`Addresses::USUAL`] to free ports.
    pub fn dedicated_process(mut self) -> Self {
        self.owns_process = true;
        self
    }

    /// Recovers from the journal if there is one, opens the sockets, and returns once the exchange takes orders.
    ///
    /// # Errors
    /// The specialist's account is not a DMM, an address cannot be bound, or the journal is locked, is damaged or
    /// does not fit the settings.
    pub fn start(mut self) -> Result<Exchange> {
        if let Some(account) = &self.specialist_account {
            self.settings.specialist = Some(specialist::owner(&self.settings.gateway, account)?);
        }
        let shared = Arc::<Shared>::default();
        let (started, wait_for_start) = mpsc::channel();
        let link = Link { owns_process: self.owns_process, shared: shared.clone(), started };
        let supervisor = thread::Builder::new()
            .name("supervisor".into())
            .stack_size(SUPERVISOR_STACK_BYTES)
            .spawn(move || supervisor::run(&self.settings, link))
            .context("cannot start a thread")?;
        let Ok(ready) = wait_for_start.recv() else {
            join(supervisor)?;
            bail!("the exchange stopped before it was ready");
        };
        Ok(Exchange { ready, shared, supervisor: Some(supervisor) })
    }
}

/// The stages are built on the supervisor's stack, and they are large in a debug build.
const SUPERVISOR_STACK_BYTES: usize = 8 << 20;

/// A running exchange, on threads of its own. Dropping it stops it, as [`stop`](Self::stop) does.
pub struct Exchange {
    ready: ReadyLine,
    shared: Arc<Shared>,
    /// `None` once the thread has been joined.
    supervisor: Option<JoinHandle<Result<()>>>,
}

impl Exchange {
    /// Prepares an exchange. If `settings` name no address, it listens on free ports of 127.0.0.1.
    pub fn builder(settings: Settings) -> Builder {
        Builder { settings, specialist_account: None, owns_process: false }
    }

    /// The addresses in use, with the ports that the kernel chose.
    pub fn addresses(&self) -> Addresses {
        self.ready.addresses
    }

    /// The line of JSON that `buttonwood serve` prints. The other commands find an exchange by it.
    pub fn ready_line(&self) -> String {
        self.ready.to_string()
    }

    /// Takes the accounts of `settings`, which were read again after an edit: new accounts, passwords and limits.
    /// Every other setting stays as it was at the start.
    ///
    /// # Errors
    /// An account was removed, renamed or moved, or was changed in a way that needs a restart. Nothing has changed then.
    pub fn reload(&self, settings: &Settings) -> Result<()> {
        Ok(self.shared.controller.reload(&settings.gateway)?)
    }

    /// Whether the exchange still runs. It ends by itself only on a failure, which [`stop`](Self::stop) returns.
    pub fn is_running(&self) -> bool {
        self.supervisor.as_ref().is_some_and(|thread| !thread.is_finished())
    }

    /// Stops taking orders, sends clients their last reports, closes the journal with a snapshot, and returns.
    ///
    /// # Errors
    /// The exchange had already failed, or the journal could not be closed.
    pub fn stop(mut self) -> Result<()> {
        self.stop_and_join()
    }

    fn stop_and_join(&mut self) -> Result<()> {
        self.shared.stop_requested.store(true, Ordering::Relaxed);
        self.supervisor.take().map_or(Ok(()), join)
    }
}

impl std::fmt::Debug for Exchange {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.debug_struct("Exchange").field("addresses", &self.addresses()).finish_non_exhaustive()
    }
}

impl Drop for Exchange {
    fn drop(&mut self) {
        if let Err(error) = self.stop_and_join() {
            tracing::error!("the exchange failed: {error:#}");
        }
    }
}

fn join(supervisor: JoinHandle<Result<()>>) -> Result<()> {
    supervisor.join().map_err(|_| anyhow!("the exchange panicked"))?
}
