//! Tells the stages' threads to stop.

use std::sync::atomic::{AtomicBool, AtomicU8, Ordering};

use buttonwood_net::Waker;
use crossbeam_utils::CachePadded;

use crate::stage::StopMode;

/// How the supervisor stops the threads.
#[derive(Debug)]
pub(crate) struct StopSignal {
    order: CachePadded<AtomicU8>,
    failed: AtomicBool,
    wakers: Vec<Waker>,
}

impl StopSignal {
    const RUN: u8 = u8::MAX;

    pub(super) fn new(wakers: Vec<Waker>) -> Self {
        Self { order: AtomicU8::new(Self::RUN).into(), failed: false.into(), wakers }
    }

    /// Asks every stage to finish its work and end.
    pub(crate) fn stop(&self, stop_mode: StopMode) {
        self.order.store(stop_mode as u8, Ordering::Release);
        self.wakers.iter().for_each(Waker::wake);
    }

    /// Ends every thread at once, with nothing more sent.
    pub(crate) fn fail(&self) {
        self.failed.store(true, Ordering::Release);
        self.stop(StopMode::Pause);
    }

    pub(crate) fn has_failed(&self) -> bool {
        self.failed.load(Ordering::Acquire)
    }

    #[inline]
    pub(super) fn stop_mode(&self) -> Option<StopMode> {
        let order = self.order.load(Ordering::Acquire);
        [StopMode::Pause, StopMode::Session, StopMode::Midnight]
            .into_iter()
            .find(|stop_mode| *stop_mode as u8 == order)
    }
}
