//! The `[cluster]` table.

use std::fmt;
use std::io::Read;
use std::net::{SocketAddr, ToSocketAddrs};
use std::path::{Path, PathBuf};

use buttonwood_core::excerpt;
use serde::Deserialize;

use super::source::KeyError;

const MAX_KEY_BYTES: u64 = 4096;
/// A shorter key is accepted with a warning.
const ADVISED_KEY_BYTES: usize = 16;

/// The table as it is written.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct ClusterTable {
    pub(super) nodes: Vec<String>,
    pub(super) node: Option<u64>,
    pub(super) key_file: Option<PathBuf>,
    pub(super) election_ms: Option<u64>,
}

/// This node's place in its cluster.
#[derive(Clone, Debug)]
pub(crate) struct Cluster {
    /// Where each node listens for the others, in the order of their numbers.
    pub(crate) nodes: Vec<SocketAddr>,
    pub(crate) node: u64,
    pub(crate) key: ClusterKey,
    pub(crate) election_ms: u64,
}

/// The secret that the nodes share. It is never printed.
#[derive(Clone)]
pub(crate) struct ClusterKey(pub(crate) Vec<u8>);

impl fmt::Debug for ClusterKey {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("ClusterKey(..)")
    }
}

impl ClusterTable {
    /// Checks the table and reads the key. Returns `None` for a single host.
    pub(super) fn resolve(&self, has_journal: bool) -> Result<Option<Cluster>, KeyError> {
        let count = self.nodes.len();
        if count == 0 && self.node.is_none() && self.key_file.is_none() {
            return Ok(None);
        }
        if count != 3 && count != 5 {
            return Err(KeyError::at(
                "cluster.nodes",
                format!("--cluster needs the addresses of 3 or 5 nodes, not {count}"),
            ));
        }
        let nodes =
            self.nodes.iter().map(|text| resolve_address(text.trim())).collect::<Result<Vec<_>, _>>()?;
        if let Some(twice) =
            nodes.iter().enumerate().find_map(|(place, node)| nodes[..place].contains(node).then_some(node))
        {
            return Err(KeyError::at("cluster.nodes", format!("{twice} is the address of two nodes")));
        }
        let node = self.node.filter(|node| (1..=count as u64).contains(node));
        let node = node.ok_or_else(|| {
            KeyError::at(
                "cluster.node",
                format!("--node must be this node's place in the list, from 1 to {count}"),
            )
        })?;
        if !has_journal {
            return Err(KeyError::at("cluster", "a cluster needs a journal: add --journal DIR"));
        }
        let election_ms = self.election_ms.unwrap_or(200);
        if !(50..=60_000).contains(&election_ms) {
            return Err(KeyError::at(
                "cluster.election_ms",
                format!("{election_ms} is not from 50 to 60000"),
            ));
        }
        let key = self
            .key_file
            .as_deref()
            .ok_or_else(|| "a cluster needs a key: add --cluster-key FILE".to_owned());
        let key = key.and_then(read_key).map_err(|cause| KeyError::at("cluster.key_file", cause))?;
        Ok(Some(Cluster { nodes, node, key, election_ms }))
    }
}

/// A host name is looked up once, and IPv4 is preferred so that all nodes choose alike.
fn resolve_address(text: &str) -> Result<SocketAddr, KeyError> {
    let wrong = |cause: &dyn fmt::Display| {
        KeyError::at(
            "cluster.nodes",
            format!("'{}' is not a HOST:PORT to connect to: {cause}", excerpt(text)),
        )
    };
    let address = text.to_socket_addrs().map_err(|error| wrong(&error))?.min_by_key(SocketAddr::is_ipv6);
    address.filter(|address| address.port() != 0).ok_or_else(|| wrong(&"the other nodes must know its port"))
}

/// White space around the key is ignored, so that an editor's final newline does not matter.
fn read_key(path: &Path) -> Result<ClusterKey, String> {
    let mut bytes = Vec::new();
    let read =
        std::fs::File::open(path).and_then(|file| file.take(MAX_KEY_BYTES + 1).read_to_end(&mut bytes));
    read.map_err(|error| format!("cannot read {}: {error}", path.display()))?;
    let key = bytes.trim_ascii();
    if key.is_empty() || bytes.len() as u64 > MAX_KEY_BYTES {
        return Err(format!("{} must hold a key of 1 to {MAX_KEY_BYTES} bytes", path.display()));
    }
    if key.len() < ADVISED_KEY_BYTES {
        tracing::warn!("the cluster key has fewer than {ADVISED_KEY_BYTES} bytes, and could be guessed");
    }
    Ok(ClusterKey(key.into()))
}
