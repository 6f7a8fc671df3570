//! Every counter and gauge, without the prefix `buttonwood_`. Dashboards depend on these names.

/// A value that a stage reports. One whose name ends in `_total` only rises. For one whose name ends in
/// `_seconds`, the stage reports nanoseconds.
#[derive(Debug)]
pub(crate) struct Metric {
    pub(super) name: &'static str,
    pub(super) help: &'static str,
}

macro_rules! metrics {
    ($($constant:ident = $name:literal, $help:literal;)*) => {
        $(pub(crate) const $constant: Metric = Metric { name: $name, help: $help };)*
    };
}

metrics! {
    CONNECTIONS = "connections", "Open OUCH and FIX connections.";
    LOGINS = "logins_total", "Logins accepted.";
    FAILED_LOGINS = "failed_logins_total", "Logins with a wrong name or password.";
    REQUESTS = "requests_total", "Orders, cancels and other requests read.";
    CUT_OFF = "cut_off_total", "Connections closed for a fault or for breaking a limit.";
    OPEN_ROUTES = "open_routes", "Routed orders that wait for another market's answer.";
    OLDEST_REQUEST = "oldest_request_seconds", "How long the oldest unanswered request has waited.";
    COMMANDS = "commands_total", "Commands that the core has applied.";
    TRADES = "trades_total", "Trades.";
    TRADED_SHARES = "traded_shares_total", "Shares traded.";
    LIVE_ORDERS = "live_orders", "Orders in the books.";
    RECORDS = "records_total", "Records that the journal stage has released.";
    JOURNAL_FULL = "journal_full", "1 while new orders are rejected for want of room on the journal's disk.";
    CLUSTER_LEADER = "cluster_leader", "1 while this node leads its cluster and takes orders.";
    CLUSTER_VOTING = "cluster_voting", "1 while this node may vote, 0 while it catches up after a loss.";
    CLUSTER_TERM = "cluster_term", "Raft's term, which rises with each election.";
    CLUSTER_COMMITTED = "cluster_committed_index", "The last entry that this node knows to be committed.";
    CLUSTER_PEERS = "cluster_peers", "Other nodes that are connected.";
    CLUSTER_DIVERGENCES = "cluster_divergences_total", "Times that this node's engine disagreed with the leader's.";
    FEED_MESSAGES = "feed_messages_total", "Messages published, on both channels.";
    FEED_PACKETS = "feed_packets_total", "Packets sent, on all lines.";
    REREQUESTS = "rerequests_total", "Re-requests answered.";
    REREQUESTS_REFUSED = "rerequests_refused_total", "Re-requests dropped.";
    SNAPSHOTS = "feed_snapshots_total", "GLIMPSE snapshots delivered.";
    AWAY_LIVE = "away_live", "1 while an away market's quotes are protected, 0 while they are dropped.";
    AWAY_MESSAGES = "away_messages_total", "Messages from an away market's feed.";
    AWAY_GAPS = "away_gaps_total", "Gaps seen in an away market's feed.";
}
