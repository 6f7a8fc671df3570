//! The OUCH session of a replay, with the score of the reports that come back on it.

use std::net::ToSocketAddrs;
use std::time::{Duration, Instant};

use anyhow::{Context, anyhow, bail};
use buttonwood_core::{OrderId, Time};
use buttonwood_feed::recorded::Flow;
use buttonwood_gateway::ouch::{self, Client, Enter, Outbound};

use super::score::{Score, Tokens};

const ANSWER_TIMEOUT: Duration = Duration::from_secs(10);
/// The silence after which no more reports are expected.
pub(super) const QUIET: Duration = Duration::from_millis(200);
/// The longest sleep, so that reports are read and heartbeats sent.
const MAX_SLEEP: Duration = Duration::from_millis(10);

/// Drops the error's chain, in which a socket's broken pipe would pass for a closed standard output.
fn without_chain(error: ouch::ClientError) -> anyhow::Error {
    anyhow!("{error}")
}

pub(super) struct Link {
    pub(super) client: Client,
    pub(super) score: Score,
    pub(super) last_report: Instant,
}

impl Link {
    pub(super) fn connect(address: &str, account: &str) -> anyhow::Result<Self> {
        let (name, password) = account.split_once(':').context("--account takes NAME:PASSWORD")?;
        let address = address.to_socket_addrs()?.min_by_key(|address| address.is_ipv6());
        let client = Client::connect(address.context("the name has no address")?, name, password, 0)
            .map_err(without_chain)?;
        Ok(Self { client, score: Score::new(Tokens::from_now()), last_report: Instant::now() })
    }

    /// Gives the exchange's time of day, and the instant at which it was read. OUCH has no request for the
    /// time, so this sends an order with no symbol and reads the timestamp of its rejection.
    pub(super) fn read_clock(&mut self) -> anyhow::Result<(Time, Instant)> {
        let token = Tokens::from_now().of(OrderId::NONE);
        self.client.queue(Enter::limit(token, b'B', 100, ouch::Alpha::BLANK, 10_000));
        loop {
            match self.client.receive(ANSWER_TIMEOUT).map_err(without_chain)? {
                Some(Outbound::Rejected(report)) if report.token == token => {
                    return Ok((Time(report.timestamp), Instant::now()));
                }
                Some(_) => {}
                None => bail!("the exchange has not answered for {ANSWER_TIMEOUT:?}"),
            }
        }
    }

    /// Scores one report, and says whether one came within `timeout`.
    pub(super) fn receive(&mut self, flow: &mut Flow, timeout: Duration) -> anyhow::Result<bool> {
        let Some(report) = self.client.receive(timeout).map_err(without_chain)? else { return Ok(false) };
        self.score.handle_report(&report, flow);
        self.last_report = Instant::now();
        Ok(true)
    }

    /// Sends what is queued, and scores the reports that have come.
    fn poll(&mut self, flow: &mut Flow) -> anyhow::Result<()> {
        while self.receive(flow, Duration::ZERO)? {}
        Ok(())
    }

    /// Keeps the session going until `due`, or until `must_stop` says so.
    pub(super) fn wait_until(
        &mut self,
        flow: &mut Flow,
        due: Instant,
        must_stop: impl Fn() -> bool,
    ) -> anyhow::Result<()> {
        while Instant::now() < due && !must_stop() {
            self.poll(flow)?;
            std::thread::sleep(due.saturating_duration_since(Instant::now()).min(MAX_SLEEP));
        }
        Ok(())
    }

    /// Waits to learn what has become of every order sent.
    pub(super) fn settle(&mut self, flow: &mut Flow) -> anyhow::Result<()> {
        self.wait_for_answers(flow, 0)?;
        while self.score.awaits_replace() && self.receive(flow, QUIET)? {}
        self.score.last_replaced = None;
        self.poll(flow)
    }

    /// Waits until at most `allowed` orders are unanswered.
    pub(super) fn wait_for_answers(&mut self, flow: &mut Flow, allowed: usize) -> anyhow::Result<()> {
        self.poll(flow)?;
        while self.score.unanswered > allowed {
            if !self.receive(flow, ANSWER_TIMEOUT)? {
                bail!("{} orders have had no answer for {ANSWER_TIMEOUT:?}", self.score.unanswered);
            }
        }
        Ok(())
    }

    /// Logs out, and gives the score.
    pub(super) fn log_out(self) -> anyhow::Result<Score> {
        self.client.logout().map_err(without_chain)?;
        Ok(self.score)
    }
}
