//! Checks logins, and gives each session at most one connection.

use std::net::SocketAddr;
use std::sync::mpsc::{self, SyncSender};
use std::sync::{Arc, OnceLock};

use buttonwood_net::ConnectionId;

use crate::accounts::{AccountId, Accounts, PerAccount, Protocol, SessionId};
use crate::config::{Password, Role};
use crate::dispatch::{BatchId, Dispatcher};
use crate::throttle::LoginThrottle;

/// The most passwords that may wait to be checked against a hash.
const MAX_QUEUED_HASHES: usize = 16;
/// How often a connection looks whether its password has been checked.
const HASH_POLL_NS: u64 = 2_000_000;

/// The outcome of a login.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum LoginResult {
    /// The outcome is not ready. The session asks again when its message is next offered.
    Wait,
    /// The login is refused. The cause is for the log, and must not be sent to the client.
    Denied(&'static str),
    Granted(AccountId),
}

/// What a client gave in order to log in.
#[derive(Clone, Copy)]
pub(crate) struct Login<'a> {
    /// The account that it named, if that exists.
    pub(crate) account: Option<AccountId>,
    pub(crate) password: Option<&'a [u8]>,
}

/// A login whose check has begun.
#[derive(Debug)]
struct Attempt {
    is_right: Arc<OnceLock<bool>>,
    /// A refusal is not sent before this time.
    refuse_at_ns: u64,
}

/// What both the connection loop and a session know of a connection.
#[derive(Debug)]
pub(crate) struct Peer {
    pub(crate) connection: ConnectionId,
    pub(crate) address: SocketAddr,
    pub(crate) protocol: Protocol,
    /// The account that its login named, whether or not the login succeeded.
    pub(crate) named: Option<AccountId>,
    /// Its session, once it has logged in.
    pub(crate) session: Option<SessionId>,
    /// Its input is not offered again before this time.
    pub(crate) asleep_until_ns: u64,
    pub(crate) received_ns: u64,
    pub(crate) sent_ns: u64,
    attempt: Option<Attempt>,
}

impl Peer {
    pub(crate) fn new(
        connection: ConnectionId,
        address: SocketAddr,
        protocol: Protocol,
        clock_ns: u64,
    ) -> Self {
        Self {
            connection,
            address,
            protocol,
            named: None,
            session: None,
            asleep_until_ns: 0,
            received_ns: clock_ns,
            sent_ns: clock_ns,
            attempt: None,
        }
    }
}

#[derive(Clone, Copy, Default)]
struct SessionSlot {
    holder: Option<(ConnectionId, SocketAddr)>,
    /// The latest batch at the time when the previous connection ended.
    left_at: BatchId,
}

struct HashCheck {
    hash: Password,
    given: Vec<u8>,
    ignore_case: bool,
    is_right: Arc<OnceLock<bool>>,
}

pub(crate) struct Authenticator {
    throttle: LoginThrottle,
    slots: PerAccount<[SessionSlot; 2]>,
    /// The queue of the thread that checks hashes. The first login to an account with a hash starts it.
    hash_checks: Option<SyncSender<HashCheck>>,
    /// A connection that a newer login has displaced, which the connection loop must close.
    pub(crate) displaced: Option<ConnectionId>,
}

impl Authenticator {
    pub(crate) fn new(accounts: &Accounts) -> Self {
        Self {
            throttle: LoginThrottle::default(),
            slots: accounts.table(),
            hash_checks: None,
            displaced: None,
        }
    }

    pub(crate) fn grow(&mut self, added: usize) {
        self.slots.grow(added);
    }

    /// Checks a login.
    ///
    /// After a failure, the next attempt for that account from that address is not even checked until the
    /// delay has passed. A guesser therefore gains nothing from more connections or from hanging up early.
    pub(crate) fn authenticate(
        &mut self,
        peer: &mut Peer,
        accounts: &Accounts,
        login: Login<'_>,
        clock_ns: u64,
    ) -> LoginResult {
        let settings = login.account.map(|account| &accounts[account]);
        let address = peer.address.ip();
        peer.named = login.account;
        if let Some((account, settings)) = login.account.zip(settings)
            && peer.protocol == Protocol::Fix
            && settings.fix.no_password_from.iter().any(|range| range.contains(address))
        {
            return LoginResult::Granted(account);
        }
        let Some(password) = login.password else {
            return LoginResult::Denied(if settings.is_some() {
                "the Logon has no password, and its address may not log on without one"
            } else {
                "there is no such account"
            });
        };
        if peer.attempt.is_none() {
            let next_attempt_ns = self.throttle.failures(address, login.account).next_attempt_ns;
            if clock_ns < next_attempt_ns {
                peer.asleep_until_ns = next_attempt_ns;
                return LoginResult::Wait;
            }
            let right = settings.map(|settings| settings.password.clone()).unwrap_or_default();
            if let Some(is_right) = self.check(right, password, peer.protocol) {
                let failures = self.throttle.failures(address, login.account);
                failures.begin_attempt(clock_ns);
                peer.attempt = Some(Attempt { is_right, refuse_at_ns: failures.next_attempt_ns });
            }
        }
        let outcome =
            peer.attempt.as_ref().and_then(|attempt| Some((*attempt.is_right.get()?, attempt.refuse_at_ns)));
        let Some((is_right, refuse_at_ns)) = outcome else {
            peer.asleep_until_ns = clock_ns + HASH_POLL_NS;
            return LoginResult::Wait;
        };
        let cause = match login.account.zip(settings) {
            None => "there is no such account",

            Some(_) if !is_right => "the password is wrong",
            Some((_, settings)) if settings.role == Role::DropCopy && peer.protocol != Protocol::Fix => {
                "a drop copy can log in over FIX only"
            }
            Some((account, _)) => {
                self.throttle.failures(address, login.account).clear();
                return LoginResult::Granted(account);
            }
        };
        peer.asleep_until_ns = refuse_at_ns;
        if clock_ns < refuse_at_ns { LoginResult::Wait } else { LoginResult::Denied(cause) }
    }

    /// Starts to compare two passwords. It returns `None` if too many hashes are waiting already.
    fn check(&mut self, right: Password, given: &[u8], protocol: Protocol) -> Option<Arc<OnceLock<bool>>> {
        let ignore_case = protocol == Protocol::Ouch;
        if !right.is_hashed() {
            return Some(Arc::new(right.matches(given, ignore_case).into()));
        }
        if self.hash_checks.is_none() {
            self.hash_checks = start_hash_thread();
        }
        let is_right = Arc::new(OnceLock::new());
        let check = HashCheck { hash: right, given: given.to_vec(), ignore_case, is_right: is_right.clone() };
        self.hash_checks.as_ref()?.try_send(check).ok().map(|()| is_right)
    }

    /// Makes `peer` the connection of `session`, and returns whether that has happened yet.
    ///
    /// A newer connection displaces an older one, which is most often dead and has not yet timed out.
    pub(crate) fn attach(&mut self, peer: &mut Peer, session: SessionId, dispatcher: &Dispatcher) -> bool {
        let slot = &mut self.slots[session];
        match slot.holder {
            Some((holder, _)) if holder == peer.connection => {}
            Some((holder, _)) => self.displaced = Some(holder),
            None if dispatcher.has_returned(slot.left_at) => {
                slot.holder = Some((peer.connection, peer.address));
                peer.session = Some(session);
            }
            None => {}
        }
        peer.session.is_some()
    }

    pub(crate) fn detach(&mut self, session: SessionId, dispatcher: &Dispatcher) {
        self.slots[session] = SessionSlot { holder: None, left_at: dispatcher.latest() };
    }

    /// Returns the session's connection and its address, if it has one.
    #[inline]
    pub(crate) fn holder(&self, session: SessionId) -> Option<(ConnectionId, SocketAddr)> {
        self.slots[session].holder
    }
}

/// Starts a thread that checks hashes until the returned queue is dropped.
fn start_hash_thread() -> Option<SyncSender<HashCheck>> {
    let (sender, checks) = mpsc::sync_channel::<HashCheck>(MAX_QUEUED_HASHES);
    let run = move || {
        // A new thread inherits the gateway's core. It must neither stay there nor compete with a stage.
        let mut all_cores = rustix::thread::CpuSet::new();
        (0..rustix::thread::CpuSet::MAX_CPU).for_each(|core| all_cores.set(core));
        let _ = rustix::thread::sched_setaffinity(None, &all_cores);
        let _ = rustix::process::nice(10);
        for check in checks {
            let _ = check.is_right.set(check.hash.matches(&check.given, check.ignore_case));
        }
    };
    let started = std::thread::Builder::new().name("passwords".into()).spawn(run);
    started
        .inspect_err(|error| tracing::error!("cannot start the thread that checks passwords: {error}"))
        .ok()?;
    Some(sender)
}
