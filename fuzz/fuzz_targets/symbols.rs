//! Lists of symbols.
#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| buttonwood_exchange::fuzzing::symbols(text));
