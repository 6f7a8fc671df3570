//! The queue of jobs between controllers and the gateway's thread, and the gateway's end of it.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::SyncSender;
use std::sync::{Arc, Mutex, PoisonError, Weak};

use crate::dispatch::{BatchId, NotSent};
use crate::error::ConfigError;
use crate::refusal::Refusal;
use crate::state::GatewayState;

/// The most jobs that may wait, and the most changes that may be under way.
const MAX_JOBS: usize = 256;

/// Why a [`Controller`](super::Controller) could not do what was asked.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ControlError {
    /// The gateway did not answer in time, as while it starts or stops. A change may still have been made.
    #[error("the gateway did not answer; it may be starting, stopping or overloaded")]
    Unavailable,
    /// The name or password is wrong, or the account is not an operator.
    #[error("the name or password is wrong, or the account is not an operator")]
    Denied,
    /// There is no such account, symbol, order, trade, route or connection.
    #[error("{0}")]
    NotFound(String),
    /// The exchange's rules or its present state do not allow it.
    #[error("{0}")]
    Refused(String),
    /// The request could never succeed.
    #[error("{0}")]
    Invalid(String),
}

impl From<ConfigError> for ControlError {
    fn from(error: ConfigError) -> Self {
        Self::Invalid(error.0)
    }
}

/// Why an attempt at a change sent nothing.
pub(super) enum Unfinished {
    /// It must be attempted again in a later pass.
    Wait,
    Failed(ControlError),
}

impl From<ControlError> for Unfinished {
    fn from(error: ControlError) -> Self {
        Self::Failed(error)
    }
}

impl From<NotSent> for Unfinished {
    fn from(cause: NotSent) -> Self {
        use Refusal::{UnknownAccount, UnknownOrder, UnknownRoute, UnknownSymbol, UnknownTrade};
        match cause {
            NotSent::Wait => Self::Wait,
            NotSent::Refused(
                refusal @ (UnknownAccount | UnknownOrder | UnknownRoute | UnknownSymbol | UnknownTrade),
            ) => ControlError::NotFound(refusal.as_str().into()).into(),
            NotSent::Refused(refusal) => ControlError::Refused(refusal.as_str().into()).into(),
        }
    }
}

pub(super) type Attempt = Box<dyn FnMut(&mut GatewayState) -> Result<(), Unfinished> + Send + Sync>;

pub(super) struct Change {
    pub(super) attempt: Attempt,
    pub(super) reply: SyncSender<Result<(), ControlError>>,
    /// It is dead once the caller has given up. The change is then not attempted again.
    pub(super) caller: Weak<()>,
    /// The last batch of an attempt that succeeded.
    pub(super) batch: Option<BatchId>,
}

pub(super) enum Job {
    /// Does a bounded amount of work, and journals nothing.
    Query(Box<dyn FnOnce(&mut GatewayState) + Send>, Weak<()>),
    Change(Change),
}

#[derive(Default)]
pub(crate) struct Queue {
    /// Lets the gateway see that there is nothing to do without taking the lock.
    has_jobs: AtomicBool,
    jobs: Mutex<VecDeque<Job>>,
}

impl Queue {
    pub(super) fn push(&self, job: Job) -> Result<(), ControlError> {
        let mut jobs = self.jobs.lock().unwrap_or_else(PoisonError::into_inner);
        jobs.retain(|(Job::Query(_, caller) | Job::Change(Change { caller, .. }))| caller.strong_count() > 0);
        if jobs.len() == MAX_JOBS {
            return Err(ControlError::Unavailable);
        }
        jobs.push_back(job);
        self.has_jobs.store(true, Ordering::Release);
        Ok(())
    }

    /// Takes the next job. It never waits for the lock.
    fn pop(&self) -> Option<Job> {
        let mut jobs = self.jobs.try_lock().ok()?;
        self.has_jobs.store(jobs.len() > 1, Ordering::Release);
        jobs.pop_front()
    }
}

/// Runs the controllers' jobs on the gateway's thread.
#[derive(Default)]
pub(crate) struct Runner {
    pub(crate) queue: Arc<Queue>,
    changes: Vec<Change>,
}

impl Runner {
    /// Starts at most one job, advances the changes under way, and returns how much work it did.
    #[inline]
    pub(crate) fn poll(&mut self, state: &mut GatewayState, is_stopping: bool) -> usize {
        let has_jobs = self.queue.has_jobs.load(Ordering::Acquire) && self.changes.len() < MAX_JOBS;
        if has_jobs || !self.changes.is_empty() { self.run(state, has_jobs, is_stopping) } else { 0 }
    }

    #[cold]
    fn run(&mut self, state: &mut GatewayState, has_jobs: bool, is_stopping: bool) -> usize {
        match has_jobs.then(|| self.queue.pop()).flatten() {
            Some(Job::Query(query, _)) => query(state),
            Some(Job::Change(change)) => self.changes.push(change),
            None => {}
        }
        self.changes.retain_mut(|change| {
            let outcome = change.advance(state, is_stopping);
            // The caller may have gone, and then nobody needs the answer.
            outcome.map(|outcome| change.reply.try_send(outcome)).is_none()
        });
        usize::from(has_jobs)
    }
}

impl Change {
    /// Returns the outcome, once there is one.
    fn advance(&mut self, state: &mut GatewayState, is_stopping: bool) -> Option<Result<(), ControlError>> {
        if self.batch.is_none() {
            if is_stopping || self.caller.strong_count() == 0 {
                return Some(Err(ControlError::Unavailable));
            }
            match (self.attempt)(state) {
                Ok(()) => self.batch = Some(state.dispatcher.latest()),
                Err(Unfinished::Wait) => return None,
                Err(Unfinished::Failed(error)) => return Some(Err(error)),
            }
        }
        let batch = self.batch.filter(|batch| state.dispatcher.has_returned(*batch))?;
        Some(match state.admin_rejects.iter().position(|(rejected, _)| *rejected == batch) {
            Some(position) => {
                Err(ControlError::Refused(state.admin_rejects.remove(position).1.as_str().into()))
            }
            None => Ok(()),
        })
    }
}

// A change that panics is dropped with its gateway, so nobody sees it half done.
impl std::panic::UnwindSafe for Change {}
impl std::panic::RefUnwindSafe for Change {}
