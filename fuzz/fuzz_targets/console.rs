//! The console's commands, and the metrics page as it reads it.
#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| buttonwood_fuzzing::console(text));
