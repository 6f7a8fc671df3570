//! `buttonwood simulate`.

use std::process::{Command, Output};

use serde_json::Value;

fn run(flags: &str) -> Output {
    Command::new(env!("CARGO_BIN_EXE_buttonwood")).arg("simulate").args(flags.split(' ')).output().unwrap()
}

fn printed(flags: &str) -> String {
    let output = run(flags);
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    assert!(String::from_utf8_lossy(&output.stderr).contains("messages in"));
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn a_seed_gives_the_same_bytes_on_any_number_of_threads() {
    let flags =
        "--json --duration 20s --rulebooks hybrid-2006,parity-2015 --seeds 3 --symbols 2 --away price-time";
    let one = printed(&format!("{flags} --threads 1"));
    assert_eq!(printed(&format!("{flags} --threads 5")), one);
    let other: Value = serde_json::from_str(&printed(&format!("{flags} --seed 9"))).unwrap();
    assert_ne!(other["market"], serde_json::from_str::<Value>(&one).unwrap()["market"]);
}

#[test]
fn a_study_gives_its_findings_with_intervals_and_a_page() {
    let folder = tempfile::tempdir().unwrap();
    let page = folder.path().join("page.html");
    let flags = format!("--study hybrid --duration 2m --seeds 6 --json --html {}", page.display());
    let result: Value = serde_json::from_str(&printed(&flags)).unwrap();
    let speed = &result["findings"][1];
    assert_eq!(
        [&speed["finding"], &speed["rulebook"]],
        ["Time to execute a marketable order", "hybrid-2006"]
    );
    assert!(speed["difference_high"].as_f64().unwrap() < 0.0, "{speed}");
    let html = std::fs::read_to_string(page).unwrap();
    assert!(html.contains("Hendershott") && html.contains("<path") && !html.contains("NaN"));
}

#[test]
fn the_facts_that_the_market_misses_are_named() {
    let result: Value =
        serde_json::from_str(&printed("--json --duration 1m --with institutions=0,value=0,noise=1000"))
            .unwrap();
    let fact =
        |name: &str| result["facts"].as_array().unwrap().iter().find(|row| row["fact"] == name).unwrap();
    assert_eq!(fact("sign_autocorrelation")["matches"], false);
    assert_eq!(fact("kurtosis_60s")["simulated"], Value::Null);
    assert!(result["notes"].to_string().contains("sign_autocorrelation"));
}

#[test]
fn mistakes_are_named_and_print_no_figures() {
    for (flags, cause) in [
        ("--rulebook nyse", "'nyse' is not a rulebook"),
        ("--away nyse", "'nyse' is not a rulebook"),
        ("--duration 7h", "at most a trading day"),
        ("--duration 0", "more than no time"),
        ("--market moon", "'moon' is not a market"),
        ("--with whales=3", "one of noise, value"),
        ("--with noise=-1", "a whole number from 0"),
        ("--with volatility=nan", "from 0 to 100 percent"),
        ("--with price=0.001", "whole cents"),
        ("--symbols 1000 --with noise=100000", "at most 1000000 agents"),
        ("--beside no-such-file", "no-such-file: No such file"),
    ] {
        let output = run(flags);
        let error = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.code() == Some(2) && error.contains(cause) && output.stdout.is_empty(),
            "{error}"
        );
    }
}
