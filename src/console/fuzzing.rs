//! The entry point for `fuzz/`.

use std::time::Duration;

use buttonwood_gateway::ouch::{Stock, Token};

/// Reads each line as a command, and the whole as a page of metrics.
pub fn console(text: &str) {
    text.lines().for_each(|line| drop(super::command::parse(line, Stock::BLANK, Token::BLANK)));
    super::metrics::Figures::between("", text, Duration::from_secs(1));
}
