//! The console's commands, and the metrics page as it reads it.
#![no_main]
#![allow(dead_code)]

// The console belongs to the command and to no library, so its parsers are compiled here.
#[path = "../../src/console/command.rs"]
mod command;
#[path = "../../src/console/metrics.rs"]
mod metrics;
#[path = "../../src/ouch/mod.rs"]
mod ouch;

use buttonwood_gateway::ouch::{Stock, Token};

libfuzzer_sys::fuzz_target!(|text: &str| {
    text.lines().for_each(|line| drop(command::parse(line, Stock::BLANK, Token::BLANK, &Default::default())));
    metrics::Figures::between("", text, std::time::Duration::from_secs(1));
});
