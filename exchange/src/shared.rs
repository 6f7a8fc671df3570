//! What the supervisor shares with the HTTP servers and with the program that started the exchange.

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use crate::day::Clock;
use crate::metrics::registry::Registry;
use crate::ready::ReadyLine;

/// The state that lasts as long as the exchange.
#[derive(Default)]
pub(crate) struct Shared {
    pub(crate) stop_requested: AtomicBool,
    /// Set once the exchange first takes orders.
    pub(crate) ready: OnceLock<ReadyLine>,
    today: Mutex<Option<Arc<Today>>>,
}

/// The state of one trading day.
pub(crate) struct Today {
    pub(crate) clock: Clock,
    pub(crate) registry: Registry,
}

impl Shared {
    /// The trading day whose stages run, or ran last. There is none until the first has been assembled.
    pub(crate) fn today(&self) -> Option<Arc<Today>> {
        lock(&self.today).clone()
    }

    pub(crate) fn begin(&self, today: Arc<Today>) {
        *lock(&self.today) = Some(today);
    }
}

/// Locks a value that every change leaves whole, so that a panic elsewhere does not matter to it.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
