//! The caller's end of the job queue, and the check of an operator's password.

use std::net::IpAddr;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, mpsc};
use std::time::{Duration, Instant};

use buttonwood_core::{SymbolId, Ticker};
use buttonwood_net::Waker;

use super::queue::{Change, ControlError, Job, Queue, Unfinished};
use crate::accounts::{AccountId, Protocol};
use crate::activity::{Subject, Topic};
use crate::config::Role;
use crate::dispatch::Requester;
use crate::state::GatewayState;
use crate::throttle::LoginThrottle;

const QUERY_TIMEOUT: Duration = Duration::from_secs(5);
/// A change may be a mass cancel of millions of orders.
const CHANGE_TIMEOUT: Duration = Duration::from_secs(60);

/// A handle by which other threads query and change a gateway. Clones share one queue.
///
/// It outlives a gateway, so an exchange attaches the same controller each day. Never call it on the gateway's
/// own thread. Every call can fail with [`ControlError::Unavailable`].
#[derive(Clone)]
pub struct Controller {
    pub(crate) queue: Arc<Queue>,
    waker: Arc<Mutex<Option<Waker>>>,
    logins: Arc<Mutex<LoginThrottle>>,
    created: Instant,
}

/// An operator whose password [`Controller::authenticate`] has checked.
#[derive(Clone, Copy, Debug)]
pub struct Operator {
    account: AccountId,
    peer: IpAddr,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Default for Controller {
    fn default() -> Self {
        Self::new()
    }
}

impl Controller {
    /// Returns a controller that is not yet attached to a gateway.
    pub fn new() -> Self {
        Self { queue: Arc::default(), waker: Arc::default(), logins: Arc::default(), created: Instant::now() }
    }

    /// Makes each call wake the gateway's thread, so that it need not wait for that thread's next pass.
    pub fn set_waker(&self, waker: Waker) {
        *lock(&self.waker) = Some(waker);
    }

    /// Checks the name and password of an operator who is connected from `peer`.
    ///
    /// A hash is checked on the calling thread. It fails with [`ControlError::Denied`] after a delay of up to
    /// a second, and the next attempt for that name from that address also waits for the delay to end.
    pub fn authenticate(&self, name: &str, password: &str, peer: IpAddr) -> Result<Operator, ControlError> {
        let name = name.to_owned();
        let found = self.query(move |state| {
            let accounts = &state.durable.manager.accounts;
            accounts.find(name.as_bytes()).map(|id| (id, accounts[id].role, accounts[id].password.clone()))
        })?;
        let named = found.as_ref().map(|found| found.0);
        let refuse_at = self.begin_attempt(peer, named)?;
        let cause = match found {
            None => "there is no such account",
            Some((_, _, right)) if !right.matches(password.as_bytes(), false) => "the password is wrong",
            Some((account, Role::Operator, _)) => {
                lock(&self.logins).failures(peer, named).clear();
                return Ok(Operator { account, peer });
            }
            Some(_) => "the account is not an operator",
        };
        self.query(move |state| {
            let activity = &mut state.dispatcher.activity;
            state.counters.failed_logins += 1;
            named.into_iter().for_each(|account| activity.counters[account].failed_logins += 1);
            let account = named.map(|account| state.durable.manager.accounts[account].name.as_str());
            let subject = Subject { account, protocol: Some(Protocol::Admin), peer: Some(peer) };
            activity.log(
                Topic::FailedLogins,
                "login_failed",
                subject,
                format_args!("refused a login: {cause}"),
            );
        })?;
        std::thread::sleep(refuse_at.saturating_duration_since(Instant::now()));
        Err(ControlError::Denied)
    }

    /// Waits until earlier attempts allow another, and returns the earliest time at which to refuse it.
    fn begin_attempt(&self, peer: IpAddr, account: Option<AccountId>) -> Result<Instant, ControlError> {
        let deadline = Instant::now() + QUERY_TIMEOUT;
        while Instant::now() < deadline {
            let clock_ns = self.created.elapsed().as_nanos() as u64;
            let mut logins = lock(&self.logins);
            let failures = logins.failures(peer, account);
            if clock_ns >= failures.next_attempt_ns {
                failures.begin_attempt(clock_ns);
                return Ok(self.created + Duration::from_nanos(failures.next_attempt_ns));
            }
            drop(logins);
            std::thread::sleep(Duration::from_millis(2));
        }
        Err(ControlError::Unavailable)
    }

    fn send(&self, job: Job) -> Result<(), ControlError> {
        self.queue.push(job)?;
        lock(&self.waker).iter().for_each(Waker::wake);
        Ok(())
    }

    /// Runs `query` on the gateway's thread, and returns its result.
    pub(super) fn query<T: Send + 'static>(
        &self,
        query: impl FnOnce(&mut GatewayState) -> T + Send + 'static,
    ) -> Result<T, ControlError> {
        let (reply, answer) = mpsc::sync_channel(1);
        let caller = Arc::new(());
        self.send(Job::Query(
            Box::new(move |state| _ = reply.try_send(query(state))),
            Arc::downgrade(&caller),
        ))?;
        answer.recv_timeout(QUERY_TIMEOUT).map_err(|_| ControlError::Unavailable)
    }

    /// Runs `attempt` on the gateway's thread until it no longer waits, and then waits for the journal.
    pub(super) fn change(
        &self,
        attempt: impl FnMut(&mut GatewayState) -> Result<(), Unfinished> + Send + Sync + 'static,
    ) -> Result<(), ControlError> {
        let (reply, answer) = mpsc::sync_channel(1);
        let caller = Arc::new(());
        self.send(Job::Change(Change {
            attempt: Box::new(attempt),
            reply,
            caller: Arc::downgrade(&caller),
            batch: None,
        }))?;
        answer.recv_timeout(CHANGE_TIMEOUT).map_err(|_| ControlError::Unavailable)?
    }

    /// Makes a change in the name of `operator`.
    pub(super) fn change_as(
        &self,
        operator: &Operator,
        mut attempt: impl FnMut(&mut GatewayState, Requester<'static>) -> Result<(), Unfinished>
        + Send
        + Sync
        + 'static,
    ) -> Result<(), ControlError> {
        let Operator { account, peer } = *operator;
        self.change(move |state| {
            if !state.durable.manager.accounts.contains(account) {
                return Err(ControlError::Denied.into());
            }
            state.dispatcher.activity.peers[account][Protocol::Admin as usize] = Some(peer);
            attempt(state, Requester { account, protocol: Protocol::Admin, payload: &[], notes: &[] })
        })
    }
}

pub(super) fn find_account(state: &GatewayState, name: &str) -> Result<AccountId, ControlError> {
    let found = state.durable.manager.accounts.find(name.as_bytes());
    found.ok_or_else(|| {
        ControlError::NotFound(format!("there is no account '{}'", buttonwood_core::excerpt(name)))
    })
}

/// Finds a symbol. `None` stands for all symbols.
pub(super) fn find_symbol(state: &GatewayState, ticker: Option<Ticker>) -> Result<SymbolId, ControlError> {
    let Some(ticker) = ticker else { return Ok(SymbolId::ALL) };
    let found = state.durable.manager.find_symbol(ticker.padded());
    found.map_err(|_| ControlError::NotFound(format!("the symbol {ticker} is not listed")))
}
