//! Runs one market maker in a recorded file under the 2015 rules, as a customer, a floor broker and the DMM.
//!
//!     cargo run --release -p buttonwood-sim --example backtest -- messages.csv

use std::error::Error;
use std::time::Instant;

use buttonwood_core::{BrokerId, Participant};
use buttonwood_sim::Recording;
use buttonwood_sim::agents::MarketMaker;
use buttonwood_sim::backtest::{Backtest, Options};
use buttonwood_sim::trading::Fees;

fn main() -> Result<(), Box<dyn Error>> {
    let path = std::env::args_os().nth(1).ok_or("give the path of a recorded file")?;
    let recording = Recording::load(path, &[])?;
    let roles = [
        ("customer", Participant::Book),
        ("broker", Participant::Broker(BrokerId(0))),
        ("dmm", Participant::Dmm),
    ];
    for (name, role) in roles {
        let mut options = Options::new("parity-2015")?;
        options.role = role;
        options.order_latency = "1ms".parse()?;
        options.data_latency = "500us..2ms".parse()?;
        options.fees = Fees { maker: -0.0020, taker: 0.0030 };
        let mut maker = MarketMaker::default();
        maker.margin_cents = 8.0;

        let start = Instant::now();
        let mut test = Backtest::of(&recording, options)?;
        test.run(&mut maker)?;
        let rate = recording.messages() as f64 / start.elapsed().as_secs_f64();

        let account = test.trader().market().account;
        println!(
            "{name:<8} {} fills, {} shares, position {}, profit ${:.2}; {rate:.0} messages a second",
            account.fills,
            account.bought + account.sold,
            account.position(),
            test.trader().profit(),
        );
    }
    Ok(())
}
