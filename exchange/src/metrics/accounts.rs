//! The metrics by account, and rejects by reason. Only the gateway knows them, so each scrape asks it.

use std::fmt::{self, Write};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use buttonwood_gateway::control::{AccountCounters, AccountInfo, Controller, RejectCount};

use super::page::heading;

/// A scrape waits this long for the gateway, and then goes without these series.
const ANSWER_LIMIT: Duration = Duration::from_millis(500);
/// The least time between two queries, so that scraping in a loop cannot keep the gateway busy.
const QUERY_INTERVAL: Duration = Duration::from_millis(20);

/// How many scrapes may wait for the gateway.
const MAX_WAITING: usize = 16;

type Series = (&'static str, &'static str, fn(&AccountInfo) -> u64);

const BY_ACCOUNT: [Series; 10] = [
    ("account_logins_total", "Logins accepted.", |account| account.counters.logins),
    ("account_failed_logins_total", "Logins refused.", |account| account.counters.failed_logins),
    ("account_requests_total", "Orders, cancels and other requests read.", |account| {
        account.counters.requests
    }),
    ("account_orders_total", "Orders accepted.", |account| account.counters.orders),
    ("account_rejects_total", "Requests rejected.", |account| account.counters.rejects),
    ("account_fills_total", "Fills.", |account| account.counters.fills),
    ("account_filled_shares_total", "Shares filled.", |account| account.counters.filled_shares),
    ("account_open_orders", "Open orders.", |account| account.open_orders.into()),
    ("account_open_notional_dollars", "What the open orders are worth.", |account| account.open_notional),
    ("account_blocked", "1 while the kill switch blocks the account.", |account| account.blocked.into()),
];

/// Asks the gateway on a thread of its own, so that a stuck gateway does not hold up the rest of the page.
pub(crate) struct AccountMetrics {
    scrapes: mpsc::SyncSender<mpsc::SyncSender<Arc<str>>>,
}

impl AccountMetrics {
    /// Starts the thread, which ends when this value is dropped.
    pub(crate) fn start(gateway: Controller) -> std::io::Result<Self> {
        let (scrapes, waiting) = mpsc::sync_channel::<mpsc::SyncSender<Arc<str>>>(MAX_WAITING);
        std::thread::Builder::new().name("metrics".into()).spawn(move || {
            while let Ok(first) = waiting.recv() {
                let replies: Vec<_> =
                    std::iter::once(first).chain(waiting.try_iter().take(MAX_WAITING)).collect();
                let mut text = String::new();
                if let (Ok(accounts), Ok(rejects)) = (gateway.accounts(), gateway.rejects()) {
                    write(&mut text, accounts, &rejects).expect("a string takes any text");
                }
                let text: Arc<str> = text.into();
                replies.into_iter().for_each(|reply| _ = reply.try_send(text.clone()));
                std::thread::sleep(QUERY_INTERVAL);
            }
        })?;
        Ok(Self { scrapes })
    }

    /// The series in Prometheus's text format, or nothing if the gateway does not answer in time.
    pub(super) fn text(&self) -> Arc<str> {
        let (reply, answer) = mpsc::sync_channel(1);
        self.scrapes
            .try_send(reply)
            .ok()
            .and_then(|()| answer.recv_timeout(ANSWER_LIMIT).ok())
            .unwrap_or_default()
    }
}

fn write(out: &mut String, mut accounts: Vec<AccountInfo>, rejects: &[RejectCount]) -> fmt::Result {
    accounts.retain(|account| {
        account.counters != AccountCounters::default() || account.open_orders > 0 || account.blocked
    });
    for (name, help, value) in BY_ACCOUNT {
        heading(out, name, if name.ends_with("_total") { "counter" } else { "gauge" }, help)?;
        for account in &accounts {
            writeln!(out, "buttonwood_{name}{{account=\"{}\"}} {}", escape(&account.name), value(account))?;
        }
    }
    heading(out, "rejects_total", "counter", "Requests rejected.")?;
    rejects.iter().try_for_each(|reject| {
        writeln!(out, "buttonwood_rejects_total{{reason=\"{}\"}} {}", escape(&reject.reason), reject.count)
    })
}

/// Escapes a label's value.
fn escape(text: &str) -> String {
    text.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n")
}
