//! `bench tick --external`: tick to order in somebody else's program.

use std::io::Write;
use std::net::{Ipv4Addr, SocketAddr, SocketAddrV4};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use indicatif::HumanCount;
use serde_json::json;

use crate::latency::SYMBOL;
use crate::latency::tick::{ExternalMarket, MarketAddresses};
use crate::suite::flags::{Flags, field_text, seconds};
use crate::suite::results::Results;
use crate::suite::rounds::Rounds;

/// The flags that describe the market for another program.
#[derive(clap::Args)]
#[command(next_help_heading = "Another program")]
#[group(id = "program")]
pub(super) struct Args {
    /// Publish ticks and time the orders that another program sends in answer
    #[arg(long, conflicts_with_all = ["rulebook", "settings"])]
    pub(super) external: bool,
    /// Where to publish the ticks: a multicast group, or the program's own address
    #[arg(long, value_name = "ADDR", default_value = "239.192.0.9:31101", requires = "external")]
    feed: SocketAddrV4,
    /// Where to take the program's OUCH connection; port 0 picks a free one
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:31100", requires = "external")]
    ouch: SocketAddr,
    /// The address of the interface that sends the multicast
    #[arg(long, value_name = "IP", default_value = "127.0.0.1", requires = "external")]
    interface: Ipv4Addr,
    /// The multicast's time to live; 0 keeps it on this host
    #[arg(long, value_name = "N", default_value_t = 0, requires = "external")]
    ttl: u8,
    /// The symbol of the ticks
    #[arg(long, default_value = SYMBOL, requires = "external", value_parser = field_text)]
    symbol: String,
    /// How many seconds to wait for the program to connect
    #[arg(long, value_name = "S", default_value = "60", requires = "external", value_parser = seconds)]
    wait: Duration,
}

impl Args {
    /// Waits for the program, measures it, and adds the figures to `results`.
    pub(super) fn measure(&self, flags: &Flags, results: &mut Results) -> Result<()> {
        ensure!(self.feed.port() != 0, "--feed needs a port other than 0");
        let addresses =
            MarketAddresses { feed: self.feed, interface: self.interface, ttl: self.ttl, ouch: self.ouch };
        let market = ExternalMarket::open(&addresses, &self.symbol)
            .with_context(|| format!("cannot listen on {} and publish by {}", self.ouch, self.interface))?;
        let pace = flags.unbroken_pace();
        let mut rounds = Rounds::new(pace.recorded(), flags.rounds);
        // Standard output is kept for the results.
        let ready = json!({ "ouch": market.ouch_address()?, "feed": self.feed, "symbol": self.symbol });
        writeln!(std::io::stderr(), "{ready}")?;
        let strays =
            flags.run_alone(|cores| Ok(market.run(self.wait, pace, cores, |trip| rounds.record(trip))?))?;

        let figures = rounds.figures("external");
        let ticks = pace.recorded().end - pace.recorded().start;
        let missed = ticks - figures.whole.count();
        ensure!(
            missed < ticks,
            "the program answered no tick, and sent {strays} other orders. It must listen on {}, and answer \
             each offer with an order to buy {} at the offer's price",
            self.feed,
            self.symbol
        );
        results.notes.extend(figures.lateness_note());
        results.set_percentiles(&figures.whole);
        results.set("rate", flags.rate);
        results.set("ticks", ticks);
        results.set("missed", missed);
        results.set("stray_orders", strays);
        results.set("timestamps", figures.timestamps());
        if missed + strays > 0 {
            results.notes.push(format!(
                "{missed} of {ticks} ticks got no order, and {strays} orders answered no open tick. \
                 The figures leave them out."
            ));
        }
        let title = format!("Tick to order, at {} ticks a second", HumanCount(flags.rate.into()));
        results.sections.push(figures.into_section(title));
        Ok(())
    }
}
