//! A real exchange under load, killed again and again. `BUTTONWOOD_KILLS=200` gives the long form.

use std::collections::{BTreeMap, HashSet};
use std::io::Write;
use std::net::SocketAddr;
use std::process::Stdio;
use std::thread;
use std::time::Duration;

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::common::{Client, Exchange, Order, Report, buttonwood, wait_for};

const CONFIG: &str = "
symbols = 'AAA,BBB'
time_zone = 'UTC'
start_at = '2026-01-05T10:00'
ouch = '127.0.0.1:0'
journal = { dir = 'journal', snapshot_bytes = 262144 }
core = { shards = 2, reserved_orders = 1000 }
gateway = { reserved_orders = 1000, replay_memory_mib = 1 }
publisher = { reserved_orders = 1000, history_messages = 16384 }
threads = { idle = 'sleep', pin = false }
";
/// How many orders each trader keeps on their way.
const WINDOW: usize = 32;

/// A client that outlives the exchange's processes.
struct Trader {
    account: &'static str,
    random: SmallRng,
    last_token: u64,
    unanswered: BTreeMap<String, Order>,
    reports: Vec<Report>,
}

impl Trader {
    fn new(account: &'static str, random: &mut SmallRng) -> Self {
        let (random, unanswered) = (SmallRng::from_rng(random), BTreeMap::new());
        Self { account, random, last_token: 0, unanswered, reports: Vec::new() }
    }

    /// Logs in where it left off, and sends again what has had no answer.
    fn resume(&mut self, address: SocketAddr) -> Client {
        let next = self.reports.len() as u64 + 1;
        let client = Client::try_login(address, self.account, self.account, next).unwrap();
        assert_eq!(client.sequence, next, "the exchange has lost reports that {} had", self.account);
        self.unanswered.values().for_each(|order| send(&client, order));
        client
    }

    fn trade_until_cut_off(&mut self, mut client: Client) {
        loop {
            while self.unanswered.len() < WINDOW {
                let order = self.next_order();
                send(&client, &order);
                self.unanswered.insert(order.token.clone(), order);
            }
            let Some(report) = client.receive() else { return };
            self.hear(report);
        }
    }

    fn next_order(&mut self) -> Order {
        self.last_token += 1;
        let (shares, price) =
            (100 * self.random.random_range(1..6), 20_0000 + 100 * self.random.random_range(0..4));
        let symbol = if self.random.random() { "AAA" } else { "BBB" };
        let side = if self.random.random() { Order::buy } else { Order::sell };
        side(self.last_token, shares, symbol, price)
    }

    fn hear(&mut self, report: Report) {
        assert_ne!(report.kind(), 'J', "{report:?}");
        if report.kind() == 'A' {
            assert!(self.unanswered.remove(report.token()).is_some(), "accepted twice: {report:?}");
        }
        self.reports.push(report);
    }

    /// Waits for the answer to all that it has sent, and with it for every report before.
    fn catch_up(&mut self, client: &mut Client) {
        self.last_token += 1;
        let marker = Order::buy(self.last_token, 100, "AAA", 1_0000);
        client.enter(&marker);
        self.unanswered.insert(marker.token.clone(), marker);
        while !self.unanswered.is_empty() {
            self.hear(client.receive().unwrap());
        }
    }

    /// The shares that its reports leave open, by token.
    fn open(&self) -> BTreeMap<String, u32> {
        let mut open = BTreeMap::<String, u32>::new();
        for report in self.reports.iter().filter(|report| report.kind() != 'S') {
            let left = open.entry(report.token().into()).or_insert(report.shares());
            if report.kind() != 'A' {
                *left = left.checked_sub(report.shares()).expect("no more shares go than were open");
            }
        }
        open.retain(|_, shares| *shares > 0);
        open
    }

    /// Every order that the reports leave open must be in the book with just those shares.
    fn cancel_all(&mut self, client: &mut Client) {
        for (token, shares) in self.open() {
            client.cancel(&token, 0);
            let cancelled = client.expect('C');
            assert_eq!((cancelled.token(), cancelled.shares()), (&*token, shares));
            self.hear(cancelled);
        }
    }
}

/// A failed write shows as the end of the stream.
fn send(client: &Client, order: &Order) {
    let _ = client.stream().write_all(&Client::framed(&order.encode()));
}

#[test]
fn no_kill_loses_an_acknowledged_order_or_repeats_a_fill() {
    let kills =
        std::env::var("BUTTONWOOD_KILLS").map_or(8, |kills| kills.parse().expect("a number of kills"));
    let folder = tempfile::tempdir().unwrap();
    let config = folder.path().join("exchange.toml");
    std::fs::write(&config, CONFIG).unwrap();
    let serve = |threads: &str, durability: &str| {
        let mut command = buttonwood();
        command.arg("serve").arg("--config").arg(&config).args([
            "--threads",
            threads,
            "--durability",
            durability,
        ]);
        command
    };
    let mut random = SmallRng::seed_from_u64(1);
    let mut traders = ["buyer", "seller", "broker"].map(|account| Trader::new(account, &mut random));
    for kill in 0..kills {
        let mut command = serve(["1", "2", "5"][kill % 3], if kill % 4 == 3 { "power" } else { "process" });
        if kill % 4 == 1 {
            let mut recovering = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
            thread::sleep(Duration::from_micros(random.random_range(0..100_000)));
            recovering.kill().and_then(|()| recovering.wait()).unwrap();
        }
        let exchange = Exchange::spawn(&mut command).unwrap();
        thread::scope(|scope| {
            for trader in &mut traders {
                let client = trader.resume(exchange.address("ouch"));
                scope.spawn(|| trader.trade_until_cut_off(client));
            }
            thread::sleep(Duration::from_micros(random.random_range(0..80_000)));
            assert_eq!(exchange.kill().status.code(), None, "the exchange ended by itself");
        });
    }

    let exchange = Exchange::spawn(&mut serve("1", "process")).unwrap();
    let mut clients = traders.each_mut().map(|trader| trader.resume(exchange.address("ouch")));
    for step in [Trader::catch_up, Trader::catch_up, Trader::cancel_all] {
        traders.iter_mut().zip(&mut clients).for_each(|(trader, client)| step(trader, client));
    }
    drop(clients);
    let mut sides = BTreeMap::<u64, Vec<(u32, u32)>>::new();
    for Trader { account, reports, .. } in &traders {
        let mut again =
            wait_for("a login", || Client::try_login(exchange.address("ouch"), account, account, 1).ok());
        let mut seen = HashSet::new();
        for report in reports {
            assert_eq!(again.receive().as_ref(), Some(report), "a report was rewritten");
            if report.kind() == 'E' {
                assert!(
                    seen.insert((report.token(), report.match_number())),
                    "a fill came twice: {report:?}"
                );
                sides.entry(report.match_number()).or_default().push((report.shares(), report.price()));
            }
        }
    }
    assert!(
        !sides.is_empty() && sides.values().all(|sides| matches!(sides[..], [one, other] if one == other))
    );
    assert!(exchange.stop().status.success());

    let verdict = buttonwood()
        .args(["journal", "verify", "--json"])
        .arg(folder.path().join("journal"))
        .output()
        .unwrap();
    let verdict: serde_json::Value = serde_json::from_slice(&verdict.stdout).unwrap();
    assert_eq!((&verdict["ok"], &verdict["trades"]), (&true.into(), &sides.len().into()), "{verdict}");
    let orders: u64 = traders.iter().map(|trader| trader.last_token).sum();
    println!("{kills} kills, {orders} orders, {} trades", sides.len());
}
