//! Recorded flow in any encoding: LOBSTER, order CSV and ITCH files, replayed through an engine.
#![no_main]

use std::io::Cursor;

use buttonwood_core::{Capacity, Engine, Rulebook};
use buttonwood_feed::recorded::{Driver, Flow};
use buttonwood_feed::text::{Error, Source};

fn replay(input: &[u8]) -> Result<(), Error> {
    let mut driver = Driver::new(Flow::new(Source::new("input", Cursor::new(input.to_vec()))?, None)?);
    let mut engine = Engine::new(Rulebook::preset("price-time").unwrap(), Capacity::default());
    while let Some((time, command)) = driver.next_command(&engine)? {
        let mut events = Vec::new();
        engine.apply(time, &command, &mut events);
        driver.observe(&events);
    }
    Ok(())
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| drop(replay(input)));
