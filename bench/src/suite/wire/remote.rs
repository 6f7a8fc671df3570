//! `bench wire --to`: order to acknowledgement at any OUCH or FIX venue.

use std::net::{SocketAddr, ToSocketAddrs};

use anyhow::{Context, Result, ensure};
use buttonwood_core::Price;
use buttonwood_gateway::fix::{EXCHANGE_COMP_ID, Version};
use indicatif::HumanCount;

use super::metrics::StageTotals;
use crate::latency::{Cores, FixProtocol, FixSession, Generator, OrderFlow, OuchProtocol, Pace, Protocol};
use crate::suite::flags::{Flags, field_text};
use crate::suite::results::Results;
use crate::suite::rounds::Rounds;

/// The flags that describe a venue.
#[derive(clap::Args)]
#[command(next_help_heading = "Another venue")]
#[group(id = "venue")]
pub(super) struct Args {
    /// Measure the venue at this address, and start no exchange
    #[arg(long, value_name = "HOST:PORT", value_parser = address, requires_all = ["account", "symbol"])]
    #[arg(conflicts_with_all = ["only", "io", "threads", "durability", "mass_cancel", "rulebook", "settings"])]
    pub(super) to: Option<SocketAddr>,
    /// The login. Over FIX the name is the SenderCompID, and the password may be left out
    #[arg(long, value_name = "NAME:PASSWORD", requires = "to")]
    account: Option<String>,
    /// The symbol to send orders in
    #[arg(long, requires = "to", value_parser = field_text)]
    symbol: Option<String>,
    /// The protocol; fix is FIX 4.2
    #[arg(long, default_value = "ouch", requires = "to", ignore_case = true)]
    protocol: WireProtocol,
    /// The limit of the buy orders. Choose one that the venue accepts and that cannot trade
    #[arg(long, value_name = "DOLLARS", default_value = "1.00", requires = "to")]
    price: Price,
    /// The size of each order
    #[arg(long, value_name = "N", default_value_t = 100, requires = "to")]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=999_999))]
    shares: u32,
    /// The venue's CompID, for FIX
    #[arg(long, value_name = "ID", default_value = EXCHANGE_COMP_ID, requires = "to", value_parser = field_text)]
    target_comp_id: String,
    /// The metrics address of a Buttonwood venue, to add the time in each of its stages
    #[arg(long, value_name = "HOST:PORT", requires = "to", value_parser = address)]
    metrics: Option<SocketAddr>,
    /// Do not ask the kernel for timestamps, which cost about a microsecond for each order
    #[arg(long, requires = "to")]
    no_timestamps: bool,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum WireProtocol {
    Ouch,
    #[value(alias = "fix42")]
    Fix,
    Fix44,
    Fix50sp2,
}

fn address(text: &str) -> Result<SocketAddr, String> {
    let found: Vec<_> = text.to_socket_addrs().map_err(|error| error.to_string())?.collect();
    let preferred = found.iter().find(|address| address.is_ipv4()).or(found.first());
    preferred.copied().ok_or_else(|| "the host has no address".into())
}

impl Args {
    /// Measures the venue at `address`, and adds the figures to `results`.
    pub(super) fn measure(&self, address: SocketAddr, flags: &Flags, results: &mut Results) -> Result<()> {
        let account = self.account.as_deref().context("--to needs --account")?;
        let symbol = self.symbol.as_deref().context("--to needs --symbol")?;
        let (name, password) = account.split_once(':').unwrap_or((account, ""));
        // The error does not quote the text, since that may hold a password.
        ensure!(
            !name.is_empty() && !account.contains(char::is_control),
            "--account takes NAME:PASSWORD, with no control characters"
        );
        let flow = OrderFlow::passive(symbol, self.price.0, self.shares);
        let pace = flags.unbroken_pace();
        let mut rounds = Rounds::new(pace.recorded(), flags.rounds);
        let totals_before = self.metrics.map(StageTotals::fetch).transpose()?;

        let protocol = if self.protocol == WireProtocol::Ouch { "ouch" } else { "fix" };
        let outcome = flags.run_alone(|cores| {
            let version = match self.protocol {
                WireProtocol::Ouch => {
                    let ouch = OuchProtocol::with_flow(name, password, flow)?;
                    return self.drive(address, ouch, cores, pace, &mut rounds, &mut results.notes);
                }
                WireProtocol::Fix => Version::Fix42,
                WireProtocol::Fix44 => Version::Fix44,
                WireProtocol::Fix50sp2 => Version::Fix50Sp2,
            };
            let target = self.target_comp_id.clone();
            let fix = FixProtocol::with_flow(
                FixSession { version, target, ..FixSession::new(name, password) },
                flow,
            );
            self.drive(address, fix, cores, pace, &mut rounds, &mut results.notes)
        });
        let uncancelled = outcome.with_context(|| format!("the run against {address} failed"))?;

        if let Some((metrics, before)) = self.metrics.zip(totals_before) {
            let mut inside = StageTotals::default();
            inside.add_change(&before, &StageTotals::fetch(metrics)?);
            inside.report(results);
        }
        let figures = rounds.figures(protocol);
        results.notes.extend(figures.lateness_note());
        results.set_percentiles(&figures.whole);
        results.set("to", address.to_string());
        results.set("protocol", protocol);
        results.set("rate", flags.rate);
        results.set("timestamps", figures.timestamps());
        results.set("uncancelled", uncancelled);
        let rate = HumanCount(flags.rate.into());
        let title = format!("Order to acknowledgement at {address}, at {rate} messages a second");
        results.sections.push(figures.into_section(title));
        Ok(())
    }

    /// Runs one session, and gives the number of orders whose cancel was not confirmed.
    fn drive(
        &self,
        address: SocketAddr,
        protocol: impl Protocol,
        cores: Cores,
        pace: Pace,
        rounds: &mut Rounds,
        notes: &mut Vec<String>,
    ) -> Result<u64> {
        let mut client = Generator::connect(address, protocol, cores).context("cannot log in")?;
        if !self.no_timestamps
            && let Err(error) = client.enable_timestamps()
        {
            notes.push(format!("There are no stages, since the kernel gives no timestamps ({error})."));
        }
        let outcome = client.paced_trips(pace, |trip| rounds.record(trip));
        let uncancelled = client.close();
        if uncancelled > 0 {
            tracing::warn!(
                "the venue confirmed no cancel for {uncancelled} orders: they traded, or still rest"
            );
        }
        outcome?;
        Ok(uncancelled)
    }
}
