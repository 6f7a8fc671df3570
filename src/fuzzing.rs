//! The binary's parsers, for the targets in `fuzz/`. In any other build this library is empty.
#![cfg(fuzzing)]
#![allow(dead_code, unused_imports)]

mod bench;
mod compare;
mod console;
mod demo;
mod feed;
mod journal;
mod replay;
mod report;
mod scenario;
mod serve;
mod terminal;

pub use console::fuzzing::console;
pub use serve::fuzzing::{config, symbols};

/// Reads a scenario and plays it.
pub fn scenario(text: &str) {
    if let Ok(script) = scenario::Script::parse("input", text) {
        script.play(script.rulebook().clone(), |_| {});
    }
}
