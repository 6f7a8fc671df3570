//! Three real processes as one market. `BUTTONWOOD_KILLS=200` gives the long form of the failover test.

use std::fs;
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::path::PathBuf;
use std::thread;
use std::time::{Duration, Instant};

use buttonwood_gateway::fix::{Initiator, Version};
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};
use tempfile::TempDir;

use super::trader::{Trader, check_histories, verify};
use crate::common::{Client, Exchange, Order, Stopped, buttonwood, wait_for};

const CONFIG: &str = "
symbols = 'AAA,BBB'
time_zone = 'UTC'
start_at = '2026-01-05T10:00'
ouch = '127.0.0.1:0'
journal = { snapshot_bytes = 262144 }
core = { shards = 2, reserved_orders = 1000 }
gateway = { reserved_orders = 1000 }
publisher = { reserved_orders = 1000, history_messages = 16384 }
threads = { count = 1, idle = 'sleep', pin = false }
";

/// The folders and the processes of three nodes. A node's place here is one less than its number.
struct Cluster {
    folder: TempDir,
    addresses: String,
    nodes: [Option<Exchange>; 3],
}

impl Cluster {
    /// Creates the configuration, and starts no node. A loaded test host needs a longer `election_ms` than the default.
    fn new(election_ms: u32) -> Self {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("single.toml"), CONFIG).unwrap();
        fs::write(folder.path().join("node.toml"), format!("{CONFIG}cluster.election_ms = {election_ms}"))
            .unwrap();
        fs::write(folder.path().join("key"), "a key that the three nodes share\n").unwrap();
        let listeners = [(); 3].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
        let addresses = listeners.map(|listener| listener.local_addr().unwrap().to_string()).join(",");
        Self { folder, addresses, nodes: [None, None, None] }
    }

    fn journal(&self, place: usize) -> PathBuf {
        self.folder.path().join(format!("node{}", place + 1))
    }

    fn serve(&self, place: usize, flags: &str) -> Result<Exchange, Stopped> {
        let mut command = buttonwood();
        command.current_dir(self.folder.path()).arg("serve").args(flags.split_whitespace());
        Exchange::spawn(command.arg("--journal").arg(self.journal(place)))
    }

    fn start_with(&mut self, place: usize, flags: &str) {
        let flags = format!("--config node.toml --cluster {} --node {} {flags}", self.addresses, place + 1);
        self.nodes[place] = Some(self.serve(place, &flags).unwrap());
    }

    fn start(&mut self, place: usize) {
        self.start_with(place, "--cluster-key key");
    }

    fn start_all(&mut self) {
        (0..3).for_each(|place| self.start(place));
        self.await_voters();
    }

    fn node(&self, place: usize) -> &Exchange {
        self.nodes[place].as_ref().unwrap()
    }

    fn take(&mut self, place: usize) -> Exchange {
        self.nodes[place].take().unwrap()
    }

    fn leader(&self) -> usize {
        let leads = |node: &Option<Exchange>| node.as_ref().is_some_and(|node| node.get("/leader").0 == 200);
        wait_for("a leader", || self.nodes.iter().position(leads))
    }

    /// Waits until every node that runs votes and knows the leader.
    fn await_voters(&self) {
        for node in self.nodes.iter().flatten() {
            wait_for("a voting node", || {
                let status: serde_json::Value = node.get("/cluster").1.parse().unwrap();
                (status["role"] != "rejoining" && status["leader"].is_u64() && status["committed"] != 0)
                    .then_some(())
            });
        }
    }

    /// Logs in at whichever node accepts it, as a client with a list of addresses does.
    fn resume(&self, trader: &mut Trader) -> Client {
        wait_for("a login", || {
            self.nodes.iter().flatten().find_map(|node| trader.resume(node.address("ouch")))
        })
    }

    fn login(&self, account: &str) -> Client {
        self.node(self.leader()).login(account)
    }
}

#[test]
fn no_failover_loses_an_acknowledged_order_or_repeats_a_fill() {
    let kills = std::env::var("BUTTONWOOD_KILLS").ok().map(|kills| kills.parse().expect("a number of kills"));
    let mut cluster = Cluster::new(if kills.is_some() { 200 } else { 500 });
    cluster.start_all();
    let mut random = SmallRng::seed_from_u64(1);
    let mut traders = ["buyer", "seller", "broker"].map(|account| Trader::new(account, &mut random));
    let mut outages = [Vec::new(), Vec::new()];
    for round in 0..kills.unwrap_or(6) {
        let clients = traders.each_mut().map(|trader| cluster.resume(trader));
        let leader = cluster.leader();
        let victim = cluster.take(leader);
        let mut failed_at = Instant::now();
        thread::scope(|scope| {
            for (trader, client) in traders.iter_mut().zip(clients) {
                scope.spawn(|| trader.trade_until_cut_off(client));
            }
            thread::sleep(Duration::from_micros(random.random_range(0..100_000)));
            failed_at = Instant::now();
            match round % 6 {
                2 => {
                    // The old leader wakes with orders in hand and believes that it still leads.
                    victim.freeze();
                    cluster.leader();
                    victim.signal("CONT");
                    cluster.nodes[leader] = Some(victim);
                }
                4 => assert!(victim.stop().status.success()),
                _ => assert_eq!(victim.kill().status.code(), None, "the leader ended by itself"),
            }
        });
        let mut client = cluster.resume(&mut traders[0]);
        traders[0].await_acknowledgement(&mut client);
        if round % 6 != 2 {
            outages[usize::from(round % 6 == 4)].push(failed_at.elapsed());
        }
        if round % 6 == 3 {
            fs::remove_dir_all(cluster.journal(leader)).unwrap();
        }
        if cluster.nodes[leader].is_none() {
            cluster.start(leader);
        }
        cluster.await_voters();
    }
    for (cause, mut times) in ["SIGKILL", "SIGTERM"].into_iter().zip(outages) {
        times.sort();
        let at = |percent: usize| times.get(times.len() * percent / 100);
        println!(
            "{cause} to the next acknowledgement, {} times: p50 {:?}, p99 {:?}",
            times.len(),
            at(50),
            at(99)
        );
    }

    let trades = check_histories(&mut traders, cluster.node(cluster.leader()).address("ouch"));
    let committed = cluster.node(cluster.leader()).metric("buttonwood_cluster_committed_index");
    for node in cluster.nodes.iter().flatten() {
        node.await_metric("buttonwood_cluster_committed_index", committed);
        assert_eq!(node.metric("buttonwood_cluster_divergences_total"), 0.0);
    }
    for place in 0..3 {
        assert!(cluster.take(place).stop().status.success());
        let result = verify(&cluster.journal(place));
        assert!(result["first_segment"] != 1 || result["trades"] == trades, "{result}");
    }
}

#[test]
fn a_follower_refuses_logins_and_a_leader_alone_acknowledges_nothing() {
    let mut cluster = Cluster::new(1000);
    cluster.start_all();
    let leader = cluster.leader();
    let follower = cluster.node((leader + 1) % 3);
    assert_eq!((follower.get("/leader").0, follower.get("/health").0), (503, 200));
    let refusal = Client::try_login(follower.address("ouch"), "buyer", "buyer", 1).err().unwrap();
    assert_eq!(refusal.to_string(), "login refused: JS");
    let mut initiator = Initiator::new(Version::Fix42, "buyer");
    for expected in ["35=5\x01", ""] {
        let mut stream = TcpStream::connect(follower.address("fix")).unwrap();
        stream.write_all(initiator.logon(0, "buyer", false)).unwrap();
        let mut answer = String::new();
        stream.read_to_string(&mut answer).unwrap();
        assert_eq!(
            Initiator::read(answer.as_bytes(), |message| assert_eq!(message.kind(), b"5")),
            answer.len()
        );
        assert!(answer.contains(expected) && answer.is_empty() == expected.is_empty(), "{answer}");
    }

    let mut client = cluster.login("buyer");
    client.place(&Order::buy("seen", 100, "AAA", 20_0000));
    (1..3).for_each(|step| drop(cluster.take((leader + step) % 3).kill()));
    client.enter(&Order::buy("unseen", 100, "AAA", 20_0000));
    assert_eq!(client.receive(), None);
    assert_eq!(cluster.node(leader).get("/leader").0, 503);
}

#[test]
fn an_operator_sees_the_nodes_and_hands_the_leadership_over() {
    let mut cluster = Cluster::new(1000);
    (0..3).for_each(|place| cluster.start_with(place, "--cluster-key key --admin 0"));
    cluster.await_voters();
    let admin = |place: usize, verb: &str| {
        let to = cluster.node(place).address("admin");
        let words = format!("admin --to {to} --account admin:admin --json {verb}");
        let output = buttonwood().args(words.split(' ')).output().unwrap();
        String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
    };
    let leader = cluster.leader();
    let next = (leader + 1) % 3;
    cluster.login("buyer").place(&Order::buy("bid", 100, "AAA", 20_0000));
    assert!(admin(next, "cluster").contains(&format!("not the leader; node {} is", leader + 1)));
    wait_for("two followers", || (admin(leader, "cluster").matches("follower").count() == 2).then_some(()));
    let answer: serde_json::Value = admin(leader, &format!("handover --node {}", next + 1)).parse().unwrap();
    assert_eq!((&answer["leader"], cluster.leader()), (&(next + 1).into(), next));
    let mut seller = cluster.login("seller");
    seller.place(&Order::sell("hit", 100, "AAA", 20_0000));
    assert_eq!(seller.expect('E').shares(), 100);
}

#[test]
fn a_wiped_node_does_not_vote_for_one_that_lacks_an_acknowledged_order() {
    let mut cluster = Cluster::new(400);
    cluster.start_all();
    let behind = (cluster.leader() + 1) % 3;
    cluster.take(behind).kill();
    cluster.login("buyer").place(&Order::buy("bid", 100, "AAA", 20_0000));
    let leader = cluster.leader();
    let wiped = 3 - leader - behind;
    [leader, wiped].into_iter().for_each(|place| drop(cluster.take(place).kill()));
    fs::remove_dir_all(cluster.journal(wiped)).unwrap();
    [behind, wiped].into_iter().for_each(|place| cluster.start(place));
    wait_for("the reason", || cluster.node(wiped).log().contains("does not vote yet").then_some(()));
    assert_eq!([behind, wiped].map(|place| cluster.node(place).get("/leader").0), [503; 2]);

    cluster.start(leader);
    cluster.await_voters();
    cluster.take(leader).kill();
    let mut seller = cluster.login("seller");
    seller.place(&Order::sell("hit", 100, "AAA", 20_0000));
    assert_eq!(seller.expect('E').shares(), 100);
}

#[test]
fn a_single_hosts_journal_seeds_a_cluster_and_a_member_does_not_start_alone() {
    let mut cluster = Cluster::new(500);
    let single = cluster.serve(1, "--config single.toml").unwrap();
    single.login("buyer").place(&Order::buy("bid", 100, "AAA", 20_0000));
    single.kill();
    [1, 0, 2].into_iter().for_each(|place| cluster.start(place));
    cluster.await_voters();
    cluster.take(1).kill();
    let mut seller = cluster.login("seller");
    seller.place(&Order::sell("hit", 100, "AAA", 20_0000));
    assert_eq!(seller.expect('E').shares(), 100);
    let refusal = cluster.serve(1, "--config single.toml").err().unwrap();
    assert!(refusal.log.contains("belongs to a node of a cluster"), "{}", refusal.log);
}

#[test]
fn nodes_that_differ_refuse_each_other_and_say_why() {
    let mut cluster = Cluster::new(500);
    fs::write(cluster.folder.path().join("other"), "a key that no other node has").unwrap();
    cluster.start(0);
    cluster.start_with(1, "--cluster-key key --rulebook price-time");
    cluster.start_with(2, "--cluster-key other");
    let reasons =
        ["its rulebook is price-time, and this node's is parity-2015", "does not hold the same cluster key"];
    for (place, reason) in
        [(0, reasons[0]), (0, reasons[1]), (1, "its rulebook is parity-2015"), (2, reasons[1])]
    {
        wait_for(reason, || cluster.node(place).log().contains(reason).then_some(()));
    }
    let two_nodes =
        cluster.serve(0, "--cluster 127.0.0.1:1,127.0.0.1:2 --node 1 --cluster-key key").err().unwrap();
    assert!(two_nodes.log.contains("3 or 5 nodes, not 2"), "{}", two_nodes.log);
}

#[test]
fn the_demo_kills_the_leader_and_loses_nothing() {
    let output = buttonwood()
        .args(["demo", "--cluster", "--seconds", "1", "--rate", "1000", "--json"])
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let summary: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    assert!(summary["nothing_lost"] == true && summary["new_leader"] != summary["killed_node"], "{summary}");
    assert!(summary["orders_after"].as_u64() > Some(0), "{summary}");
}
