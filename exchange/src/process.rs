//! Settings that affect the whole process, for an exchange that has the process to itself.

use anyhow::Context;

use crate::config::Settings;

/// Makes a panic abort the process, raises the limit on open files, and locks memory if `settings` ask for it.
pub(crate) fn prepare(settings: &Settings) -> anyhow::Result<()> {
    // A stage that panics may have left its state half changed, so no other may send another byte.
    let print = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        print(panic);
        std::process::abort();
    }));

    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    let files = getrlimit(Resource::Nofile);
    let raised = setrlimit(Resource::Nofile, Rlimit { current: files.maximum, ..files });
    let limit = if raised.is_ok() { files.maximum } else { files.current };
    if let Some(limit) = limit.filter(|&limit| limit < settings.gateway.options.max_connections.into()) {
        tracing::warn!("this process may open only {limit} files, which is fewer than max_connections");
    }
    if settings.threads.lock_memory {
        use rustix::mm::{MlockAllFlags, mlockall};
        mlockall(MlockAllFlags::CURRENT | MlockAllFlags::FUTURE)
            .context("cannot lock memory: see `ulimit -l`")?;
    }
    Ok(())
}
