//! Scenario scripts, which are also played.
#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| buttonwood_fuzzing::scenario(text));
