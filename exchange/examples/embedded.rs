//! Starts an exchange in this process with a specialist of our own, trades on it and stops it:
//! `cargo run -p buttonwood-exchange --example embedded`.

use std::time::Duration;

use buttonwood_core::{Messages, Price, Qty, Side, Specialist, View};
use buttonwood_exchange::{Exchange, Settings};
use buttonwood_gateway::ouch::{Client, Enter, Outbound, Stock, Token};

/// Offers 500 shares a cent above the best bid whenever nobody else offers any.
struct Penny;

impl Specialist for Penny {
    fn quote(&mut self, view: &View, messages: &mut Messages) {
        if let (Some(bid), None) = (view.quote().bid, view.quote().offer) {
            messages.place(Side::Sell, Qty(500), Price(bid.price.0 + Price::cents(1).0), None);
        }
    }
}

fn main() -> anyhow::Result<()> {
    let settings = Settings::from_toml("symbols = ['IBM']")?;
    let exchange = Exchange::builder(settings).specialist("dmm", || Penny).start()?;
    let mut client = Client::connect(exchange.addresses().ouch, "buyer", "buyer", 0)?;
    let ibm = Stock::new("IBM").expect("a short ticker");
    client.send(Enter::limit(Token::from_number(1), b'B', 100, ibm, 20_0000))?;
    client.send(Enter::limit(Token::from_number(2), b'B', 300, ibm, 20_0500))?;
    while let Some(report) = client.receive(Duration::from_secs(10))? {
        if let Outbound::Executed(fill) = report {
            println!("bought {} at {} from the specialist", fill.shares, Price(fill.price));
            assert_eq!((fill.shares, fill.price), (300, 20_0100));
            return exchange.stop();
        }
    }
    anyhow::bail!("the specialist did not trade")
}

#[test]
fn the_example_runs() -> anyhow::Result<()> {
    main()
}
