//! `buttonwood demo`.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use rustix::process::{Pid, Signal};
use serde_json::Value;

use crate::common::buttonwood;

#[test]
fn it_trades_under_every_rulebook_and_the_feed_agrees_with_the_traders() {
    for rulebook in buttonwood_core::Rulebook::PRESETS {
        let output = buttonwood()
            .args(["demo", "--json", "--seconds", "0.2", "--rulebook", rulebook])
            .output()
            .unwrap();
        assert!(output.status.success(), "{rulebook}: {output:?}");
        let summary: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
        let bought =
            summary["traders"].as_array().unwrap().iter().map(|trader| trader["bought"].as_u64().unwrap());
        assert_eq!(summary["shares"], bought.sum::<u64>(), "{summary}");
        assert!(summary["shares"].as_u64() > Some(0) && summary["rejected"] == 0, "{summary}");
        assert_eq!(summary["order_to_ack"]["count"], summary["orders"], "{summary}");
    }
}

#[test]
fn it_needs_no_checkout_no_environment_and_no_folder_to_write_in() {
    let mut command = buttonwood();
    command.args(["demo", "--seconds", "0.2"]).current_dir("/").env_clear().env("TMPDIR", "/no/such/folder");
    let output = command.output().unwrap();
    let text = String::from_utf8_lossy(&output.stdout);
    assert!(output.status.success() && text.contains("Volume: ") && text.contains("Latency"), "{output:?}");
}

#[test]
fn it_trades_on_another_exchange_with_or_without_its_feed() {
    let mut serve = buttonwood();
    serve.args(["serve", "--ouch", "0", "--symbols", "ABC", "--parent", &std::process::id().to_string()]);
    let mut exchange = serve.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let mut line = String::new();
    BufReader::new(exchange.stdout.take().unwrap()).read_line(&mut line).unwrap();
    let ready: Value = serde_json::from_str(&line).unwrap();
    let demo = |flags: &[&str]| {
        let mut command = buttonwood();
        command
            .args(["demo", "--json", "--seconds", "1", "--to", ready["ouch"].as_str().unwrap()])
            .args(flags);
        let output = command.output().unwrap();
        (output.status.code(), serde_json::from_slice::<Value>(&output.stdout).unwrap_or_default())
    };
    let blind = demo(&["--account", "demo:demo", "--symbols", "abc=31.50"]);
    let sighted = demo(&["--ready", &line]);
    let unlisted = demo(&["--symbols", "NONE"]);
    let refused = demo(&["--account", "demo:wrong"]);
    exchange.kill().unwrap();
    exchange.wait().unwrap();

    for (status, summary) in [&blind, &sighted] {
        assert!(
            *status == Some(0) && summary["orders"].as_u64() > Some(0) && summary["rejected"] == 0,
            "{summary}"
        );
    }
    assert_eq!(sighted.1["symbols"][0]["symbol"], "ABC");
    assert_eq!([unlisted.0, refused.0], [Some(1), Some(2)]);
}

#[test]
fn it_runs_until_it_is_stopped_and_then_gives_its_summary() {
    let mut demo = buttonwood().args(["demo", "--forever"]).stdout(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(demo.stdout.take().unwrap()).lines().map(Result::unwrap);
    assert!(lines.any(|line| line.contains("until you press Ctrl-C")));
    rustix::process::kill_process(Pid::from_child(&demo), Signal::TERM).unwrap();
    assert!(lines.filter(|line| line.starts_with("Volume: ")).count() == 1 && demo.wait().unwrap().success());
}
