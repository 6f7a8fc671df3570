//! Prices, times, tickers, accounts and rulebook parameters. What is read prints as what reads the same.
#![no_main]

use std::fmt::{Debug, Display};
use std::str::FromStr;

use buttonwood_core::{Price, Rulebook, Ticker, Time};
use buttonwood_gateway::{Account, Config};

fn reads_back<T: FromStr + Display + Debug + PartialEq>(text: &str) {
    if let Ok(value) = text.parse::<T>() {
        assert_eq!(value.to_string().parse().ok(), Some(value));
    }
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    reads_back::<Price>(text);
    reads_back::<Time>(text);
    reads_back::<Ticker>(text);
    let _ = text.parse::<Account>().and_then(|account| Config::new(vec![account]).check());
    let mut rules = Rulebook::default();
    for parameter in rules.parameters() {
        let _ = rules.set(parameter.name, text);
    }
    let mut copy = Rulebook::default();
    rules.parameters().iter().for_each(|parameter| copy.set(parameter.name, &parameter.value).unwrap());
    assert_eq!(copy, rules);
});
