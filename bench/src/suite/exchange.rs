//! The exchange under test, in a temporary folder.

use std::sync::{Mutex, MutexGuard, PoisonError};

use anyhow::{Context, Result};
use buttonwood_exchange::{Child, Ready, StageId};
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::iterator::Signals;
use tempfile::TempDir;

/// The exchanges and their folders. They are kept here so that a signal can drop them: a journal may be gigabytes.
struct Running {
    exchanges: Vec<(Child, TempDir)>,
    handles_signals: bool,
}

fn running() -> MutexGuard<'static, Running> {
    static RUNNING: Mutex<Running> = Mutex::new(Running { exchanges: Vec::new(), handles_signals: false });
    RUNNING.lock().unwrap_or_else(PoisonError::into_inner)
}

/// SIGHUP is left alone, since a handler for it would undo `nohup`.
fn clean_up_on_a_signal() -> std::io::Result<()> {
    let mut signals = Signals::new([SIGINT, SIGTERM])?;
    let listen = move || {
        for signal in signals.forever() {
            // The lock is held to the end, so that no other exchange starts.
            let mut running = running();
            running.exchanges.clear();
            let _ = signal_hook::low_level::emulate_default_handler(signal);
        }
    };
    std::thread::Builder::new().name("signals".into()).spawn(listen).map(drop)
}

/// A running exchange, which stops and leaves nothing behind when it is dropped or the run is interrupted.
pub(super) struct Exchange {
    id: u32,
    pub(super) ready: Ready,
}

impl Drop for Exchange {
    fn drop(&mut self) {
        running().exchanges.retain(|(child, _)| child.id() != self.id);
    }
}

impl Exchange {
    /// Starts `buttonwood serve` with `config` as its file, and OUCH on a free port.
    pub(super) fn start(config: &str) -> Result<Self> {
        let mut running = running();
        if !std::mem::replace(&mut running.handles_signals, true) {
            clean_up_on_a_signal().context("cannot listen for signals")?;
        }
        let folder = tempfile::Builder::new().prefix("buttonwood-bench-").tempdir();
        let folder = folder.context("cannot make a temporary folder")?;
        let path = folder.path().join("exchange.toml");
        std::fs::write(&path, config).with_context(|| format!("cannot write {}", path.display()))?;
        let child = Child::spawn(&["--ouch".as_ref(), "0".as_ref(), "--config".as_ref(), path.as_os_str()])?;
        let exchange = Self { id: child.id(), ready: child.ready().clone() };
        running.exchanges.push((child, folder));
        Ok(exchange)
    }

    /// The page faults that the stages' threads have taken so far, if the kernel says.
    pub(super) fn page_faults(&self) -> Option<u64> {
        let threads = std::fs::read_dir(format!("/proc/{}/task", self.id)).ok()?;
        let lines =
            threads.filter_map(|thread| std::fs::read_to_string(thread.ok()?.path().join("stat")).ok());
        lines.filter_map(|line| faults_of_a_stage(&line)).reduce(|all, one| all + one)
    }
}

/// Minor and major faults, which proc_pid_stat(5) numbers 10 and 12, of a thread that is named for a stage.
fn faults_of_a_stage(line: &str) -> Option<u64> {
    let (name, rest) = line.split_once('(')?.1.rsplit_once(") ")?;
    StageId::try_from(name.to_owned()).ok()?;
    rest.split(' ').skip(7).step_by(2).take(2).map(|count| count.parse::<u64>().ok()).sum()
}

#[cfg(test)]
mod tests {
    use super::faults_of_a_stage;

    #[test]
    fn only_the_faults_of_stages_count() {
        assert_eq!(faults_of_a_stage("12 (core-0) R 1 12 12 0 -1 4194368 700 9 5 9 31 4"), Some(705));
        assert_eq!(faults_of_a_stage("13 (segments) S 1 12 12 0 -1 4194368 700 9 5 9 31 4"), None);
    }
}
