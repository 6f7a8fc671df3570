//! A node with its connections, shared by the threads that drive it.
//!
//! Normally a stage polls the member, so that an order passes no extra thread on its way to the followers. A
//! background thread polls it whenever no stage does, so that a rebuild or a long auction causes no election.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::Sender;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, RwLock, RwLockReadGuard};

use anyhow::{Result, anyhow};
use buttonwood_cluster::{Credentials, Node, NodeId, Status};
use buttonwood_journal::{Disk, Keeper};
use buttonwood_net::Streams;

use super::peers::Peers;
pub(crate) use super::peers::stream_options;
use crate::config::{Cluster, Settings};
use crate::journal::setup::setup_of;
use crate::metrics::catalog::{self, Metric};
use crate::recovery::restart::{check_fits, last_setup};
use crate::recovery::snapshots::SnapshotSource;

/// The stages end with this error when the node's role has changed. It is no fault.
#[derive(Debug)]
pub(crate) struct RoleChanged;

impl std::fmt::Display for RoleChanged {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("the node's role in the cluster has changed")
    }
}

impl std::error::Error for RoleChanged {}

/// Returns nanoseconds from any fixed moment.
pub(crate) type MonotonicClock = Box<dyn Fn() -> u64 + Send + Sync>;

/// A node and its connections.
pub(crate) struct Member<D: Disk, S> {
    pub(crate) disk: D,
    state: Mutex<State<D, S>>,
    clock: MonotonicClock,
    files_lock: Arc<RwLock<()>>,
    /// When a stage last polled.
    stage_polled_ns: AtomicU64,
    /// The term in which this node's stages take orders, or 0.
    pub(crate) serving_term: AtomicU64,
    /// How many times this node's engine has given another outcome than the leader's.
    pub(crate) divergences: AtomicU64,
}

pub(crate) struct State<D: Disk, S> {
    pub(crate) node: Node<D>,
    pub(crate) peers: Peers<S>,
    wants_segment: bool,
    /// Takes the keeper of each writer that the node opens.
    keepers: Sender<Keeper<D>>,
    /// Why the node cannot continue.
    fault: Option<String>,
}

impl<D: Disk, S: Streams> Member<D, S> {
    /// Opens the node's journal and starts to listen for its peers. The caller runs each keeper that `keepers` gets.
    pub(crate) fn open(
        settings: &Settings,
        cluster: &Cluster,
        config: buttonwood_cluster::Config,
        disk: D,
        streams: S,
        clock: MonotonicClock,
        keepers: Sender<Keeper<D>>,
    ) -> Result<Self> {
        let credentials =
            Credentials::new(config.node, config.size, &cluster.key.0, shared_settings(settings)?);
        let peers = Peers::open(streams, &cluster.nodes, config.node, credentials)?;
        let node = Node::open(disk.clone(), config)?;
        // Before the node votes or follows, its configuration must fit what it holds.
        let (logged, _) = last_setup(&disk, node.committed_segment())?;
        check_fits(settings, &disk, logged.as_ref())?;
        Ok(Self {
            disk,
            clock,
            files_lock: node.files_lock(),
            state: Mutex::new(State { node, peers, wants_segment: false, keepers, fault: None }),
            stage_polled_ns: AtomicU64::new(0),
            serving_term: AtomicU64::new(0),
            divergences: AtomicU64::new(0),
        })
    }

    pub(crate) fn lock(&self) -> MutexGuard<'_, State<D, S>> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Polls on behalf of a stage. Returns how much work that was, and the member still locked.
    #[inline]
    pub(crate) fn poll(&self) -> Result<(usize, MutexGuard<'_, State<D, S>>)> {
        let mut state = self.lock();
        let now_ns = (self.clock)();
        self.stage_polled_ns.store(now_ns, Ordering::Relaxed);
        Ok((state.poll(now_ns)?, state))
    }

    /// Polls if no stage has done so for `idle_ns`, and returns whether it did. A failure is kept for the stages.
    pub(crate) fn poll_if_idle(&self, idle_ns: u64) -> bool {
        let is_idle = (self.clock)() >= self.stage_polled_ns.load(Ordering::Relaxed) + idle_ns;
        if is_idle {
            let mut state = self.lock();
            let _ = state.poll((self.clock)());
        }
        is_idle
    }

    /// Gives the metrics that a node has in either role.
    pub(crate) fn report(&self, report: &mut dyn FnMut(&'static Metric, u64)) {
        let status = self.status();
        report(&catalog::CLUSTER_LEADER, self.is_serving().into());
        report(&catalog::CLUSTER_VOTING, (status.role != buttonwood_cluster::Role::Rejoining).into());
        report(&catalog::CLUSTER_TERM, status.term);
        report(&catalog::CLUSTER_COMMITTED, status.committed);
        report(
            &catalog::CLUSTER_PEERS,
            status.peers.iter().filter(|peer| peer.role.is_some()).count() as u64,
        );
        report(&catalog::CLUSTER_DIVERGENCES, self.divergences.load(Ordering::Relaxed));
    }

    /// Returns whether this node leads and takes orders.
    pub(crate) fn is_serving(&self) -> bool {
        self.lock().node.leading_term() == Some(self.serving_term.load(Ordering::Relaxed))
    }

    pub(crate) fn status(&self) -> Status {
        self.lock().node.status()
    }

    /// Starts to hand the leadership to node `to`, or to the best follower, and returns that node.
    pub(crate) fn hand_over(&self, to: Option<NodeId>) -> Result<NodeId> {
        let mut state = self.lock();
        let successor = state.node.hand_over(to).map_err(|reason| anyhow!(reason))?;
        tracing::info!("handing the leadership to node {successor}");
        state.poll((self.clock)())?;
        Ok(successor)
    }

    /// Records a clean stop. After a failure it returns that failure.
    pub(crate) fn close(self) -> Result<()> {
        let state = self.state.into_inner().unwrap_or_else(PoisonError::into_inner);
        state.fault.map_or(Ok(()), |fault| Err(anyhow!(fault)))?;
        Ok(state.node.close()?)
    }
}

impl<D: Disk, S: Streams> State<D, S> {
    fn poll(&mut self, now_ns: u64) -> Result<usize> {
        if let Some(fault) = &self.fault {
            return Err(anyhow!("{fault}"));
        }
        self.poll_node(now_ns).inspect_err(|error| self.fault = Some(format!("{error:#}")))
    }

    fn poll_node(&mut self, now_ns: u64) -> Result<usize> {
        let received = self.peers.poll(now_ns, &mut self.node)?;
        if std::mem::take(&mut self.wants_segment) {
            self.node.start_segment()?;
        }
        let had_work = self.node.poll(now_ns, &mut self.peers)?;
        if let Some(keeper) = self.node.take_keeper() {
            // Without its keeper, a writer allocates its own segments.
            let _ = self.keepers.send(keeper);
        }
        Ok(received + usize::from(had_work || self.peers.has_backlog()))
    }
}

impl<D: Disk + Sync, S: Streams + Send> SnapshotSource for Member<D, S> {
    fn snapshot_segment(&self) -> Option<u32> {
        let state = self.lock();
        state.node.health().filter(|health| !health.is_full()).map(|_| state.node.committed_segment())
    }

    fn request_segment(&self) {
        self.lock().wants_segment = true;
    }

    fn pin(&self) -> Option<RwLockReadGuard<'_, ()>> {
        Some(self.files_lock.read().unwrap_or_else(PoisonError::into_inner))
    }
}

/// Returns the settings that all nodes must share, by the names under which a difference is reported.
fn shared_settings(settings: &Settings) -> Result<BTreeMap<String, String>> {
    let setup = setup_of(settings)?;
    let mut shared = BTreeMap::new();
    // A rulebook's own defaults are left out, so that nodes of two releases can meet during an upgrade.
    shared.insert("rulebook".into(), setup.rulebook);
    shared.extend(setup.overrides.into_iter().map(|(name, value)| (format!("rulebook's `{name}`"), value)));
    shared.insert("`shards`".into(), setup.shards.to_string());
    shared.insert("`max_orders`".into(), setup.max_orders.to_string());
    shared.insert("`bustable_trades`".into(), setup.bustable_trades.to_string());
    shared.insert("list of away markets".into(), format!("{:?}", setup.venues));
    shared.extend(setup.symbols.iter().map(|ticker| (format!("symbol {ticker}"), "listed".into())));
    for (number, account) in (1..).zip(&setup.accounts) {
        shared.insert(format!("account number {number}"), format!("{} ({:?})", account.name, account.role));
        let serde_json::Value::Object(fields) = serde_json::to_value(account)? else { continue };
        let defaults = serde_json::to_value(crate::journal::setup::Account::default())?;
        let changed = fields.iter().filter(|(name, value)| defaults[name.as_str()] != **value);
        shared.extend(
            changed.map(|(name, value)| (format!("account number {number}'s `{name}`"), value.to_string())),
        );
    }
    Ok(shared)
}
