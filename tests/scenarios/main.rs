//! Runs every scenario of the tests, the examples and the docs, and tests `run` as a user meets it.

mod command;
mod docs;
mod mirror;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

/// `buttonwood run` with `arguments`, and `input` on its standard input.
fn run(arguments: &[&str], input: impl AsRef<[u8]>) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_buttonwood"));
    command.arg("run").args(arguments).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    child.stdin.take().unwrap().write_all(input.as_ref()).unwrap();
    child.wait_with_output().unwrap()
}

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// The path from the root, and the text, of each file under `folder` with that extension.
fn files(folder: &str, extension: &str) -> Vec<(String, String)> {
    let (mut pending, mut found): (Vec<PathBuf>, _) = (vec![root().join(folder)], Vec::new());
    while let Some(path) = pending.pop() {
        if path.is_dir() {
            pending.extend(path.read_dir().unwrap().map(|entry| entry.unwrap().path()));
        } else if path.extension().is_some_and(|found| found == extension) {
            let name = path.strip_prefix(root()).unwrap().display().to_string();
            found.push((name, std::fs::read_to_string(path).unwrap()));
        }
    }
    found.sort();
    found
}

/// Fails with every unmet expectation of `scenarios`. One that expects nothing fails too.
fn assert_all_hold(scenarios: &[(String, String)]) {
    assert!(!scenarios.is_empty(), "no scenarios were found");
    let mut faults = Vec::new();
    for (name, text) in scenarios {
        let output = run(&["-"], text);
        if !output.status.success() {
            faults.push(format!("{name}\n{}", String::from_utf8_lossy(&output.stderr)));
        } else if !text.lines().any(|line| line.starts_with("expect ")) {
            faults.push(format!("{name} expects nothing\n"));
        }
    }
    assert!(
        faults.is_empty(),
        "{} of {} scenarios fail:\n{}",
        faults.len(),
        scenarios.len(),
        faults.concat()
    );
}

#[test]
fn every_scenario_holds() {
    assert_all_hold(&files("tests/scenarios", "scenario"));
}

#[test]
fn every_scenario_holds_on_the_other_side_of_the_market() {
    let mut scenarios = files("tests/scenarios", "scenario");
    scenarios.retain(|(_, text)| !text.contains("# one-sided:"));
    scenarios.iter_mut().for_each(|(_, text)| *text = mirror::reflect(text));
    assert_all_hold(&scenarios);
}

#[test]
fn every_example_holds() {
    assert_all_hold(&files("examples", "scenario"));
}
