//! The admin operations on a cluster.

use std::sync::Arc;
use std::time::{Duration, Instant};

use hyper::StatusCode;
use serde_json::json;

use super::arguments::ApiError;
use super::request::{Answer, Call, Route, to_json};
use super::schema::{Field, Kind, Operation, Output, optional, required};
use crate::cluster::runtime::HostMember;

/// How long a request waits for the next leader.
const HANDOVER_LIMIT: Duration = Duration::from_secs(5);
const ROLE: Kind = Kind::Choice(&["leader", "follower", "candidate", "rejoining"]);

const PEER: &[Field] = &[
    required("node", Kind::Integer, "The peer's number"),
    optional("role", ROLE, "Its role, while it is connected"),
    optional("last_index", Kind::Integer, "The last entry of its log, while it is connected"),
];

pub(super) const ROUTES: &[Route] = &[
    Route {
        operation: Operation {
            verb: "cluster",
            request: "GET /cluster",
            summary: "Show the nodes of the cluster",
            parameters: &[],
            output: Output::Object(&[
                required("node", Kind::Integer, "This node's number"),
                required("role", ROLE, "Its role"),
                optional("leader", Kind::Integer, "The leader's number"),
                required("term", Kind::Integer, "Raft's term"),
                required("last_index", Kind::Integer, "The last entry of this node's log"),
                required("committed", Kind::Integer, "The last entry that a majority holds"),
                required("peers", Kind::Rows(PEER), "The other nodes"),
            ]),
        },
        handle: |call| to_json(member(call)?.status()),
    },
    Route {
        operation: Operation {
            verb: "handover",
            request: "POST /cluster/handover",
            summary: "Hand the leadership to another node",
            parameters: &[optional(
                "node",
                Kind::Integer,
                "That node. The default is the one with the most of the log",
            )],
            output: Output::Object(&[required("leader", Kind::Integer, "The node that leads now")]),
        },
        handle: handover,
    },
];

fn member(call: &Call) -> Result<Arc<HostMember>, ApiError> {
    call.shared
        .member()
        .ok_or_else(|| ApiError::new(StatusCode::CONFLICT, "this exchange is not in a cluster"))
}

fn handover(call: &Call) -> Answer {
    let member = member(call)?;
    let term = member.status().term;
    let successor = member.hand_over(call.arguments.optional("node")?);
    let successor = successor.map_err(|error| ApiError::new(StatusCode::CONFLICT, error))?;
    call.log("handover", &format!("hands the leadership to node {successor}"));
    let deadline = Instant::now() + HANDOVER_LIMIT;
    while Instant::now() < deadline {
        let status = member.status();
        if let Some(leader) = status.leader.filter(|_| status.term > term) {
            return Ok(json!({ "leader": leader }));
        }
        std::thread::sleep(Duration::from_millis(2));
    }
    Err(ApiError::new(StatusCode::CONFLICT, format!("node {successor} did not take over")))
}
