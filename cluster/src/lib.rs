//! Replicates the exchange's journal with Raft.
//!
//! A [`Node`] is one member of a cluster of three or five. The journal is its Raft log, and the consensus itself is
//! the `raft` crate's. A node has no socket, clock or thread: the caller passes in messages and the time, and gives
//! it a [`Transport`] to send with. A [`Link`] turns a byte stream into such messages, once the peer has proved that
//! it holds the cluster's key.
//!
//! ```
//! use buttonwood_cluster::{Config, Node};
//! use buttonwood_journal::{Payload, fake::FakeDisk};
//!
//! let open = |id| Node::open(FakeDisk::new(id), Config::new(id, 3));
//! let mut nodes = [open(1)?, open(2)?, open(3)?];
//! let mut proposed = None;
//! for now_ns in (0..100).map(|step| step * 10_000_000) {
//!     for from in 0..3 {
//!         if proposed.is_none() {
//!             // Only the leader accepts a proposal.
//!             proposed = nodes[from].propose(Payload::Setup(b"hello"));
//!         }
//!         // A vector is a transport that collects each message with the number of its addressee.
//!         let mut sent = Vec::new();
//!         nodes[from].poll(now_ns, &mut sent)?;
//!         for (to, message) in sent {
//!             nodes[to as usize - 1].handle_message(from as u64 + 1, &message)?;
//!         }
//!     }
//! }
//! for node in &mut nodes {
//!     assert_eq!(node.committed_entry(proposed.unwrap())?, Some(Payload::Setup(b"hello")));
//! }
//! # Ok::<(), buttonwood_cluster::Error>(())
//! ```

mod config;
mod error;
mod files;
mod layout;
mod link;
mod node;
mod open;
mod rejoin;
mod status;
mod store;
mod wire;

pub use config::{Config, NodeId};
pub use error::Error;
pub use link::{Credentials, Link, LinkError, LinkEvent};
pub use node::{Node, Transport};
pub use open::{MEMBER_FILE, is_member, seed};
pub use status::{PeerStatus, Role, Status};
