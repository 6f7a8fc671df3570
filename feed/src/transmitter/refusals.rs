//! Logs the clients that a server turns away, at a bounded rate.

use std::fmt::Display;

const INTERVAL_NS: u64 = 1_000_000_000;

pub(super) const OUTSIDE_NETWORKS: &str = "its address is not in publisher.networks";

/// Logs at most one refusal a second, and says how many it left out.
#[derive(Default)]
pub(super) struct RefusalLog {
    quiet_until_ns: u64,
    unlogged: u64,
}

impl RefusalLog {
    #[cold]
    pub(super) fn record(&mut self, now_ns: u64, what: &str, peer: impl Display, cause: &str) {
        if now_ns < self.quiet_until_ns {
            self.unlogged += 1;
            return;
        }
        self.quiet_until_ns = now_ns + INTERVAL_NS;
        match std::mem::take(&mut self.unlogged) {
            0 => tracing::warn!("refused {what} from {peer}: {cause}"),
            others => {
                tracing::warn!("refused {what} from {peer}: {cause} ({others} more since the last line)")
            }
        }
    }
}
