//! What a thread does when a pass over its stages found no work.

use serde::Deserialize;

/// How a thread waits for work.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Idle {
    /// Never leave the core.
    Spin,
    /// Offer the core to other threads after every empty pass.
    Yield,
    /// Spin while orders keep coming, and block when they stop.
    #[default]
    Sleep,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Pause {
    Spin,
    Yield,
    Block,
}

/// A thread that may spin at all spins this long after any work, and yields this often while it spins.
const SHORT_SPIN_NS: u64 = 50_000;
/// An empty pass that takes longer than this lost the core to another thread.
const PREEMPTED_NS: u64 = 100_000;
/// A thread decides whether it shares its core after this much idle time.
const SAMPLE_NS: u64 = 50_000_000;
/// How long a thread that found its core shared goes without spinning.
const SHARED_NS: u64 = 500_000_000;

/// Chooses how a thread waits after an empty pass.
///
/// Under [`Idle::Sleep`] a thread spins for as long as its current busy period has lasted, up to a limit.
/// So steady flow never pays for a wake-up, while a lone heartbeat costs next to nothing. Spinning on a core
/// that another thread wants delays both, so a thread that loses a third of its idle time blocks instead.
#[derive(Debug)]
pub(super) struct Idler {
    idle: Idle,
    spin_limit_ns: u64,
    spell_began: u64,
    worked_at: u64,
    yielded_at: u64,
    /// When the previous pass ended, if it was empty and did not block.
    spun_at: Option<u64>,
    spun_ns: u64,
    lost_ns: u64,
    shared_until: u64,
}

impl Idler {
    pub(super) fn new(idle: Idle, spin_limit_ns: u64) -> Self {
        Self {
            idle,
            spin_limit_ns,
            spell_began: 0,
            worked_at: 0,
            yielded_at: 0,
            spun_at: None,
            spun_ns: 0,
            lost_ns: 0,
            shared_until: 0,
        }
    }

    pub(super) fn worked(&mut self, now: u64) {
        if now - self.worked_at > self.spin_limit_ns {
            self.spell_began = now;
        }
        self.worked_at = now;
        self.yielded_at = now;
        self.spun_at = None;
    }

    pub(super) fn pause(&mut self, now: u64) -> Pause {
        match self.idle {
            Idle::Spin => Pause::Spin,
            Idle::Yield => Pause::Yield,
            Idle::Sleep => self.spin_or_block(now),
        }
    }

    fn spin_or_block(&mut self, now: u64) -> Pause {
        if let Some(before) = self.spun_at.take() {
            self.account(now, now - before);
        }
        let allowance = (self.worked_at - self.spell_began + SHORT_SPIN_NS).min(self.spin_limit_ns);
        if now - self.worked_at >= allowance || now < self.shared_until {
            return Pause::Block;
        }
        self.spun_at = Some(now);
        if now - self.yielded_at < SHORT_SPIN_NS {
            return Pause::Spin;
        }
        self.yielded_at = now;
        Pause::Yield
    }

    fn account(&mut self, now: u64, pass_ns: u64) {
        self.spun_ns += pass_ns;
        if pass_ns > PREEMPTED_NS {
            self.lost_ns += pass_ns;
        }
        if self.spun_ns >= SAMPLE_NS {
            if self.lost_ns > self.spun_ns / 3 {
                self.shared_until = now + SHARED_NS;
            }
            (self.spun_ns, self.lost_ns) = (0, 0);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MS: u64 = 1_000_000;
    const START: u64 = 1000 * MS;

    /// Gives `idler` work every millisecond, with empty passes of `pass_ns`. Says how often it blocked.
    fn flow(idler: &mut Idler, from: u64, until: u64, pass_ns: u64) -> usize {
        let mut blocks = 0;
        for work in (from..until).step_by(MS as usize) {
            idler.worked(work);
            let mut passes = (work..work + MS).step_by(pass_ns as usize);
            blocks += usize::from(passes.any(|now| idler.pause(now) == Pause::Block));
        }
        blocks
    }

    #[test]
    fn a_lone_message_earns_only_a_short_spin() {
        let mut idler = Idler::new(Idle::Sleep, 20 * MS);
        idler.worked(START);
        assert_eq!(idler.pause(START + 1000), Pause::Spin);
        assert_eq!(idler.pause(START + SHORT_SPIN_NS), Pause::Block);
    }

    #[test]
    fn steady_flow_never_blocks_and_its_end_does() {
        let mut idler = Idler::new(Idle::Sleep, 20 * MS);
        assert_eq!(flow(&mut idler, START, START + 200 * MS, 1000), 1, "only after the first message");
        assert_eq!(idler.pause(START + 220 * MS), Pause::Block);
    }

    #[test]
    fn a_shared_core_is_given_up_and_tried_again() {
        let mut idler = Idler::new(Idle::Sleep, 20 * MS);
        flow(&mut idler, START, START + 100 * MS, 300_000);
        assert_eq!(flow(&mut idler, START + 100 * MS, START + 200 * MS, 1000), 100);
        flow(&mut idler, START + 200 * MS, START + 700 * MS, 1000);
        assert_eq!(flow(&mut idler, START + 700 * MS, START + 800 * MS, 1000), 0);
    }

    #[test]
    fn with_no_allowance_it_blocks_at_once() {
        let mut idler = Idler::new(Idle::Sleep, 0);
        assert_eq!(flow(&mut idler, START, START + 10 * MS, 1000), 10);
    }
}
