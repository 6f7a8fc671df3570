//! A client that keeps trading while exchanges die, and the check of all that it was told.

use std::collections::{BTreeMap, HashSet};
use std::io::Write;
use std::net::SocketAddr;
use std::path::Path;

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::common::{Client, Order, Report, buttonwood, wait_for};

/// How many orders each trader keeps on their way.
const WINDOW: usize = 32;

/// A client that outlives the exchange's processes.
pub(super) struct Trader {
    account: &'static str,
    random: SmallRng,
    last_token: u64,
    unanswered: BTreeMap<String, Order>,
    reports: Vec<Report>,
}

impl Trader {
    pub(super) fn new(account: &'static str, random: &mut SmallRng) -> Self {
        let random = SmallRng::from_rng(random);
        Self { account, random, last_token: 0, unanswered: BTreeMap::new(), reports: Vec::new() }
    }

    /// Logs in where it left off, and sends again what has had no answer.
    pub(super) fn resume(&mut self, address: SocketAddr) -> Option<Client> {
        let next = self.reports.len() as u64 + 1;
        let client = Client::try_login(address, self.account, self.account, next).ok()?;
        assert_eq!(client.sequence, next, "the exchange has lost reports that {} had", self.account);
        self.unanswered.values().for_each(|order| send(&client, order));
        Some(client)
    }

    pub(super) fn trade_until_cut_off(&mut self, mut client: Client) {
        loop {
            while self.unanswered.len() < WINDOW {
                let order = self.next_order();
                send(&client, &order);
                self.unanswered.insert(order.token.clone(), order);
            }
            let Some(report) = client.receive() else { return };
            self.handle_report(report);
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

    fn handle_report(&mut self, report: Report) {
        assert_ne!(report.kind(), 'J', "{report:?}");
        if report.kind() == 'A' {
            assert!(self.unanswered.remove(report.token()).is_some(), "accepted twice: {report:?}");
        }
        self.reports.push(report);
    }

    /// Waits for the answer to all that it has sent, and with it for every report before.
    pub(super) fn catch_up(&mut self, client: &mut Client) {
        self.last_token += 1;
        let marker = Order::buy(self.last_token, 100, "AAA", 1_0000);
        client.enter(&marker);
        self.unanswered.insert(marker.token.clone(), marker);
        while !self.unanswered.is_empty() {
            self.handle_report(client.receive().unwrap());
        }
    }

    /// Enters an order, and waits until it is acknowledged or the connection ends.
    pub(super) fn await_acknowledgement(&mut self, client: &mut Client) {
        let order = self.next_order();
        send(client, &order);
        let token = order.token.clone();
        self.unanswered.insert(token.clone(), order);
        while self.unanswered.contains_key(&token)
            && let Some(report) = client.receive()
        {
            self.handle_report(report);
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
            self.handle_report(cancelled);
        }
    }
}

/// A failed write shows as the end of the stream.
fn send(client: &Client, order: &Order) {
    let _ = client.stream().write_all(&Client::framed(&order.encode()));
}

/// Checks the traders' histories against the exchange at `address`, and returns the number of trades.
///
/// Every order that they were told is open must be in the book, every report must come again unchanged, and every
/// trade must have been reported once to each side.
pub(super) fn check_histories(traders: &mut [Trader; 3], address: SocketAddr) -> usize {
    let mut clients = traders.each_mut().map(|trader| wait_for("a login", || trader.resume(address)));
    for step in [Trader::catch_up, Trader::catch_up, Trader::cancel_all] {
        traders.iter_mut().zip(&mut clients).for_each(|(trader, client)| step(trader, client));
    }
    drop(clients);
    let mut sides = BTreeMap::<u64, Vec<(u32, u32)>>::new();
    for Trader { account, reports, .. } in traders.iter() {
        let mut again = wait_for("a login", || Client::try_login(address, account, account, 1).ok());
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
    let orders: u64 = traders.iter().map(|trader| trader.last_token).sum();
    println!("{orders} orders, {} trades", sides.len());
    sides.len()
}

/// Runs `journal verify`, which must find no fault, and returns its result.
pub(super) fn verify(journal: &Path) -> serde_json::Value {
    let output = buttonwood().args(["journal", "verify", "--json"]).arg(journal).output().unwrap();
    let result: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(result["ok"], true, "{result}");
    result
}
