//! FIX clients in every role, against a gateway and an engine; and the client's own reader.
//!
//! The input's first byte picks the rulebook. Then each line is an account's digit and a message, with `|` for
//! the separator, whose framing and missing header fields are filled in. After `!`, a line goes as it is.
#![no_main]

use std::time::Duration;

use buttonwood_fuzz::{ACCOUNTS, Exchange, START};
use buttonwood_gateway::Protocol;
use buttonwood_gateway::fix::Initiator;

fn framed(account: usize, number: u32, fields: &[u8]) -> Vec<u8> {
    let kind_len = fields.iter().position(|byte| *byte == 1).unwrap_or(fields.len());
    let mut body = fields[..kind_len].to_vec();
    let number = number.to_string();
    for (tag, value) in [(49, ACCOUNTS[account].0), (56, "BUTTONWOOD"), (34, &number), (52, START)] {
        let name = format!("\x01{tag}=");
        if !fields.windows(4).any(|window| window == name.as_bytes()) {
            body.extend(name.bytes().chain(value.bytes()));
        }
    }
    body.extend(fields[kind_len..].iter().chain(&[1]));
    let mut message = format!("8=FIX.4.{}\x019={}\x01", 2 + 2 * (account % 2), body.len()).into_bytes();
    message.extend(body);
    let checksum = message.iter().fold(0u8, |sum, byte| sum.wrapping_add(*byte));
    message.extend(format!("10={checksum:03}\x01").bytes());
    message
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((rulebook, input)) = input.split_first() else { return };
    let input: Vec<u8> = input.iter().map(|byte| if *byte == b'|' { 1 } else { *byte }).collect();
    Initiator::read(&input, |message| assert!(message.fields().count() > 0));
    let mut exchange = Exchange::new(Protocol::Fix, *rulebook);
    let mut numbers = [0; ACCOUNTS.len()];
    for line in input.split(|byte| *byte == b'\n') {
        let Some((who, line)) = line.split_first() else {
            exchange.run(Duration::from_secs(2));
            continue;
        };
        let account = usize::from(who.wrapping_sub(b'0')) % ACCOUNTS.len();
        if let [b'!', bytes @ ..] = line {
            exchange.send(account, bytes);
        } else {
            numbers[account] += 1;
            exchange.send(account, &framed(account, numbers[account], line));
        }
    }
    exchange.finish();
});
