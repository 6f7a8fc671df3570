//! `buttonwood surveil`, on each kind of input.

use std::io::Write;
use std::process::{Command, Stdio};

use serde_json::{Value, json};

/// Runs the command, and gives its exit status, standard output and standard error.
fn surveil(flags: &[&str], input: &str) -> (i32, String, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_buttonwood"));
    command.arg("surveil").args(flags).current_dir(env!("CARGO_MANIFEST_DIR"));
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
    let output = child.wait_with_output().unwrap();
    let [out, error] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    (output.status.code().unwrap(), out, error)
}

fn clean_report(flags: &[&str], input: &str) -> Value {
    let (status, out, error) = surveil(&[flags, &["--json"]].concat(), input);
    assert_eq!(status, 0, "{out}{error}");
    let report: Value = serde_json::from_str(&out).unwrap();
    assert_eq!(report["checked"][0]["findings"], 0);
    report
}

#[test]
fn a_scenario_is_clean_and_its_exemption_cites_a_rule() {
    let scenario = "symbol XYZ\nsell o 100@20.02\naway B - 100@20.01\nbuy x 100@20.02 iso\n";
    let report = clean_report(&["-"], scenario);
    assert_eq!(
        report["checked"],
        json!([{"commands": 4, "trades": 1, "prints": 1, "quotes": 3, "findings": 0}])
    );
    assert_eq!(report["exemptions"][0]["rule"], "13, 1000(a)(ii)");
}

#[test]
fn recorded_flow_is_checked() {
    let lobster = "34200.0,1,1,300,200000,1\n34201.0,4,1,100,200000,1\n";
    let report = clean_report(&["-", "--rulebook", "parity-2015", "--set", "computed_bands=on"], lobster);
    assert_eq!(report["checked"][0]["trades"], 1);
}

#[test]
fn a_journal_of_the_first_release_is_checked() {
    let report = clean_report(&["tests/journals/1/exchange"], "");
    assert!(report["checked"][0]["trades"].as_u64() > Some(0));
}

#[test]
fn flags_that_do_not_fit_the_input_are_refused() {
    for (flags, cause) in [
        (&["tests/journals/1/exchange", "--rulebook", "price-time"][..], "a journal names its own rulebook"),
        (&["examples/sweep.scenario", "--set", "sweep"], "expected NAME=VALUE"),
        (&["examples/sweep.scenario", "--seed", "3"], "cannot be used with"),
        (&["--random", "2", "--seed", "18446744073709551615"], "the largest seed"),
        (&["no-such-file"], "no-such-file"),
    ] {
        let (status, _, error) = surveil(flags, "");
        assert!(status == 2 && error.contains(cause), "{flags:?}: {error}");
    }
}
