//! `demo --cluster`: three nodes, two traders, and a leader that is killed while they trade.

use std::collections::{BTreeSet, HashSet};
use std::io::{self, Write};
use std::net::{SocketAddr, TcpListener};
use std::path::Path;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use buttonwood_exchange::Child;
use buttonwood_gateway::ouch::{Client, ClientError, Enter, Outbound, Stock, Token};
use serde::Serialize;

const SYMBOL: &str = "XYZ";
const PRICE: u32 = 20_0000;
/// Each trader keeps this many orders on their way.
const WINDOW: usize = 16;
/// How long the cluster may take over anything, on however loaded a host.
const PATIENCE: Duration = Duration::from_secs(20);

#[derive(Serialize)]
struct Summary {
    killed_node: usize,
    new_leader: usize,
    /// From the kill to the first acknowledgement by the next leader.
    failover_ms: f64,
    orders_before: u64,
    orders_after: u64,
    trades: usize,
    /// Whether every order was acknowledged once, and every trade was reported once to each side.
    nothing_lost: bool,
}

/// A client that trades on one side, always at the same price, and survives a failover.
struct Trader {
    client: Client,
    side: u8,
    /// The place of the node that it is connected to.
    node: usize,
    last_token: u64,
    unanswered: BTreeSet<u64>,
    acknowledged: u64,
    matches: HashSet<u64>,
    has_seen_repeat: bool,
}

impl Trader {
    fn connect(nodes: &[SocketAddr], account: &str, side: u8) -> Result<Self> {
        let (client, node) =
            Client::connect_any(nodes, account, account, 1, PATIENCE).context("no node became the leader")?;
        Ok(Self {
            client,
            side,
            node,
            last_token: 0,
            unanswered: BTreeSet::new(),
            acknowledged: 0,
            matches: HashSet::new(),
            has_seen_repeat: false,
        })
    }

    fn queue(&mut self, number: u64) {
        let stock = Stock::new(SYMBOL).expect("the ticker fits");
        self.client.queue(Enter::limit(Token::from_number(number), self.side, 100, stock, PRICE));
    }

    /// Sends orders up to the token `last`, and takes in the reports. After a failure it finds the leader again and
    /// resends what had no answer.
    fn poll(&mut self, nodes: &[SocketAddr], last: u64) -> Result<()> {
        while self.unanswered.len() < WINDOW && self.last_token < last {
            self.last_token += 1;
            self.unanswered.insert(self.last_token);
            self.queue(self.last_token);
        }
        match self.read_reports() {
            Err(ClientError::Closed | ClientError::Io(_)) => {
                self.node = self.client.reconnect_any(nodes, PATIENCE).context("no node took over")?;
                self.unanswered.clone().into_iter().for_each(|number| self.queue(number));
                Ok(())
            }
            outcome => Ok(outcome?),
        }
    }

    fn read_reports(&mut self) -> Result<(), ClientError> {
        let mut timeout = if self.unanswered.is_empty() { Duration::ZERO } else { Duration::from_millis(1) };
        while let Some(report) = self.client.receive(std::mem::take(&mut timeout))? {
            let is_new = match report {
                Outbound::Accepted(order) => {
                    self.acknowledged += 1;
                    order.token.number().is_some_and(|number| self.unanswered.remove(&number))
                }
                Outbound::Executed(fill) => self.matches.insert(fill.match_number),
                _ => true,
            };
            self.has_seen_repeat |= !is_new;
        }
        Ok(())
    }
}

/// Starts three nodes that keep their journals in `folder`.
fn start_nodes(folder: &Path, io: &str) -> Result<Vec<Option<Child>>> {
    let key = folder.join("key");
    std::fs::write(&key, folder.as_os_str().as_encoded_bytes())?;
    let listeners = (0..3).map(|_| TcpListener::bind("127.0.0.1:0")).collect::<io::Result<Vec<_>>>()?;
    let addresses = listeners.into_iter().map(|listener| Ok(listener.local_addr()?.to_string()));
    let cluster = addresses.collect::<io::Result<Vec<_>>>()?.join(",");
    let start = |node: u32| {
        let words = format!(
            "--ouch 0 --symbols {SYMBOL} --rulebook price-time --threads 1 --io {io} --cluster {cluster} --node {node}"
        );
        let mut flags: Vec<std::ffi::OsString> = words.split(' ').map(Into::into).collect();
        flags.extend([
            "--cluster-key".into(),
            key.clone().into(),
            "--journal".into(),
            folder.join(node.to_string()).into(),
        ]);
        Child::spawn(&flags).map(Some)
    };
    (1..=3).map(start).collect()
}

pub(super) fn run(duration: Duration, rate: u32, io: &str, json: bool) -> Result<ExitCode> {
    let mut out: Box<dyn Write> = if json { Box::new(io::sink()) } else { Box::new(io::stdout()) };
    let folder = tempfile::Builder::new().rand_bytes(32).tempdir()?;
    let mut children = start_nodes(folder.path(), io)?;
    let nodes =
        children.iter().flatten().map(|child| child.ready().address("ouch")).collect::<Result<Vec<_>>>()?;
    let mut traders = [Trader::connect(&nodes, "buyer", b'B')?, Trader::connect(&nodes, "seller", b'S')?];
    writeln!(
        out,
        "Three nodes are up, and node {} leads. A buyer and a seller trade...",
        traders[0].node + 1
    )?;

    let acknowledged = |traders: &[Trader; 2]| traders.iter().map(|trader| trader.acknowledged).sum::<u64>();
    let began = Instant::now();
    let trade_until = |traders: &mut [Trader; 2], is_met: &dyn Fn(&[Trader; 2]) -> bool| {
        while !is_met(traders) {
            ensure!(began.elapsed() < duration + PATIENCE, "the cluster stopped answering");
            let last = (began.elapsed().as_secs_f64() * f64::from(rate) / 2.0) as u64 + 1;
            traders.iter_mut().try_for_each(|trader| trader.poll(&nodes, last))?;
        }
        Ok(())
    };
    trade_until(&mut traders, &|traders| began.elapsed() >= duration / 2 && acknowledged(traders) > 0)?;
    let orders_before = acknowledged(&traders);
    let killed = traders[0].node;
    let killed_at = Instant::now();
    children[killed] = None;
    writeln!(out, "Node {} is killed after {orders_before} orders, with more on their way.", killed + 1)?;

    trade_until(&mut traders, &|traders| traders[0].node != killed)?;
    let next_token = traders[0].last_token + 1;
    trade_until(&mut traders, &|traders| traders[0].acknowledged >= next_token)?;
    let failover_ms = killed_at.elapsed().as_secs_f64() * 1000.0;
    writeln!(
        out,
        "Node {} leads, and acknowledges a new order {failover_ms:.0} ms later.",
        traders[0].node + 1
    )?;
    trade_until(&mut traders, &|_| began.elapsed() >= duration)?;

    // Once both have sent equally many orders, every order must have traded.
    let last = traders[0].last_token.max(traders[1].last_token);
    let deadline = Instant::now() + PATIENCE;
    while Instant::now() < deadline && traders.iter().any(|trader| (trader.matches.len() as u64) < last) {
        traders.iter_mut().try_for_each(|trader| trader.poll(&nodes, last))?;
    }
    let is_whole = |trader: &Trader| {
        !trader.has_seen_repeat && trader.acknowledged == last && trader.matches.len() as u64 == last
    };
    let summary = Summary {
        killed_node: killed + 1,
        new_leader: traders[0].node + 1,
        failover_ms,
        orders_before,
        orders_after: acknowledged(&traders) - orders_before,
        trades: traders[0].matches.len(),
        nothing_lost: traders.iter().all(is_whole) && traders[0].matches == traders[1].matches,
    };
    let verdict = if summary.nothing_lost {
        "No order was lost, and no fill was repeated"
    } else {
        "ORDERS WERE LOST OR REPEATED"
    };
    writeln!(
        out,
        "{} more orders followed, and there were {} trades in all. {verdict}.",
        summary.orders_after, summary.trades
    )?;
    if json {
        writeln!(io::stdout(), "{}", serde_json::to_string(&summary)?)?;
    }
    Ok(if summary.nothing_lost { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
