//! An OUCH session for scripts: it sends one request at a time, and waits for every report that the request causes.

use std::net::SocketAddr;
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context, Result, ensure};
use buttonwood_gateway::ouch::{self, Client, Inbound, Outbound, Token, TradeNow};

use super::blotter::Blotter;

/// How long the exchange may take over an answer.
const ANSWER_LIMIT: Duration = Duration::from_secs(15);
const POLL: Duration = Duration::from_millis(50);

/// Makes tokens that count up from the clock, so that those of an earlier run are never used again.
pub(crate) struct Tokens(u64);

impl Tokens {
    pub(crate) fn from_clock() -> Self {
        Self(SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_micros() as u64)
    }

    pub(crate) fn next(&mut self) -> Token {
        self.0 += 1;
        Token::new(format!("C{:013X}", self.0 % (1 << 52))).unwrap_or_default()
    }
}

/// A report, with the blotter's sentence about it if it has one.
pub(crate) type Received = (Outbound, Option<String>);

pub(crate) struct Trader {
    client: Client,
    pub(crate) blotter: Blotter,
    /// The reports that the caller has yet to take.
    pub(crate) received: Vec<Received>,
}

impl Trader {
    /// Logs in. The blotter starts empty, and knows only the orders that are entered from now on.
    pub(crate) fn log_in(address: SocketAddr, name: &str, password: &str) -> Result<Self> {
        Self::connect(address, name, password, 0)
    }

    /// Logs in, and reads the day's earlier reports into the blotter.
    pub(crate) fn log_in_with_history(address: SocketAddr, name: &str, password: &str) -> Result<Self> {
        // Only a login for new reports tells how many old ones there are.
        let end = Self::log_in(address, name, password)?.client.next_sequence();
        let mut trader = Self::connect(address, name, password, 1)?;
        while trader.client.next_sequence() < end {
            trader.wait_until(|_, report| report.is_some())?;
            trader.received.clear();
        }
        Ok(trader)
    }

    fn connect(address: SocketAddr, name: &str, password: &str, sequence: u64) -> Result<Self> {
        let client = Client::connect(address, name, password, sequence)
            .with_context(|| format!("cannot log in to {address} as {name}"))?;
        Ok(Self { client, blotter: Blotter::default(), received: Vec::new() })
    }

    /// Sends `request`, and returns once its answer and the reports that follow from it are in `received`.
    pub(crate) fn request(&mut self, request: Inbound) -> Result<()> {
        self.client.send(request)?;
        let replaced = match request {
            Inbound::Replace(ouch::Replace { old_token, .. })
            | Inbound::ReplaceOrder(ouch::ReplaceOrder { old_token, .. }) => Some(old_token),
            _ => None,
        };
        if let Some(token) = request.new_token() {
            // A replace gets no answer if its order is done by the time it arrives.
            let is_moot = |blotter: &Blotter| replaced.is_some_and(|old| blotter.by_token(old).is_none());
            self.wait_until(|blotter, report| {
                report.and_then(answered_token) == Some(token) || is_moot(blotter)
            })?;
        }
        self.catch_up()
    }

    /// Waits for every report that the exchange has made so far about this session's open orders.
    ///
    /// OUCH has no ping. Trade Now does nothing, and is answered in its turn if the order that it names is open. If
    /// that order is done, the report which says so is on its way, and another order is tried.
    pub(crate) fn catch_up(&mut self) -> Result<()> {
        while let Some(token) = self.blotter.orders.values().next().map(|order| order.token) {
            self.client.send(TradeNow { token })?;
            self.wait_until(|blotter, report| {
                matches!(report, Some(Outbound::TradeNowAccepted(echo)) if echo.token == token)
                    || blotter.by_token(token).is_none()
            })?;
            if self.blotter.by_token(token).is_some() {
                break;
            }
        }
        self.poll()
    }

    /// Takes the reports that have arrived, and sends a heartbeat if one is due.
    pub(crate) fn poll(&mut self) -> Result<()> {
        while self.receive(Duration::ZERO)?.is_some() {}
        Ok(())
    }

    fn wait_until(&mut self, is_over: impl Fn(&Blotter, Option<&Outbound>) -> bool) -> Result<()> {
        let deadline = Instant::now() + ANSWER_LIMIT;
        loop {
            let report = self.receive(POLL)?;
            if is_over(&self.blotter, report.as_ref()) {
                return Ok(());
            }
            ensure!(Instant::now() < deadline, "the exchange has not answered for {ANSWER_LIMIT:?}");
        }
    }

    fn receive(&mut self, timeout: Duration) -> Result<Option<Outbound>> {
        let report = self.client.receive(timeout)?;
        if let Some(report) = report {
            self.received.push((report, self.blotter.handle_report(&report).map(|(_, text)| text)));
        }
        Ok(report)
    }
}

/// The token of the request that `report` answers.
fn answered_token(report: &Outbound) -> Option<Token> {
    match *report {
        Outbound::Accepted(ouch::Accepted { token, .. })
        | Outbound::Replaced(ouch::Replaced { token, .. })
        | Outbound::Rejected(ouch::Rejected { token, .. })
        | Outbound::Refused(ouch::Refused { token, .. })
        | Outbound::Done(ouch::Done { token, .. })
        | Outbound::TrialResult(ouch::TrialResult { token, .. }) => Some(token),
        _ => None,
    }
}

/// The token and the reason, if `report` refuses a request.
pub(crate) fn refusal(report: &Outbound) -> Option<(Token, String)> {
    match report {
        Outbound::Refused(refused) => {
            Some((refused.token, String::from_utf8_lossy(refused.text.trimmed()).into_owned()))
        }
        Outbound::Rejected(rejected) => {
            Some((rejected.token, format!("rejected with OUCH's code {}", rejected.reason.escape_ascii())))
        }
        _ => None,
    }
}
