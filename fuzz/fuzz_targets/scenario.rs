//! Scenario scripts, which are also played.
#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Ok(script) = buttonwood_sim::scenario::Script::parse("input", text) {
        script.play(script.rulebook().clone(), |_| {});
    }
});
