//! The benchmarks measure somebody else's venue or trading program, and compare their results.

use std::io::{BufRead, BufReader};
use std::net::UdpSocket;
use std::process::{Command, Output, Stdio};

use serde_json::{Value, json};

use crate::common::{Client, Exchange, Order, PATIENCE, buttonwood};

const VENUE: &str = r#"
symbols = ["IBM"]
account = [{ name = "fund", password = "secret", limits = { max_shares = 500 } }]
"#;

/// `bench wire --to` at 1,000 messages a second, at the address that the ready line calls `port`.
fn wire_to(venue: &Exchange, port: &str, flags: &[&str]) -> Command {
    let mut command = buttonwood();
    command.args([
        "bench",
        "wire",
        "--json",
        "--rate",
        "1000",
        "--account",
        "fund:secret",
        "--symbol",
        "IBM",
    ]);
    command.arg("--to").arg(venue.address(port).to_string()).args(flags);
    command.stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

fn results(output: &Output) -> Value {
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

#[test]
fn a_venue_is_measured_again_and_again_over_each_protocol() {
    let venue = Exchange::with_config(VENUE, &[]);
    for (port, protocol) in
        [("ouch", "ouch"), ("ouch", "ouch"), ("fix", "fix"), ("fix", "fix44"), ("fix", "fix50sp2")]
    {
        let results =
            results(&wire_to(&venue, port, &["--seconds", "0.2", "--protocol", protocol]).output().unwrap());
        assert_eq!((&results["count"], &results["uncancelled"]), (&json!(100), &json!(0)), "{results}");
        assert_eq!(results["timestamps"], "software");
        assert_eq!(results["p99_ns"].as_u64().unwrap(), results["figures"][port]["p99_ns"]);
        assert_eq!(results["figures"][port]["round_p50_ns"].as_array().unwrap().len(), 6);
    }
}

#[test]
fn a_venue_s_stall_counts_against_every_order_that_fell_due_in_it() {
    let venue = Exchange::with_config(VENUE, &[]);
    let bench = wire_to(&venue, "ouch", &["--seconds", "2"]).spawn().unwrap();
    // The warm-up is 200 messages.
    venue.await_metric("buttonwood_commands_total", 220.0);
    venue.freeze();
    std::thread::sleep(std::time::Duration::from_millis(500));
    venue.signal("CONT");
    let results = results(&bench.wait_with_output().unwrap());
    assert_eq!(results["count"], 1_000);
    // A quarter of the orders fell due in the stall, and a tenth of all waited over 300 ms.
    assert!(results["p90_ns"].as_u64().unwrap() > 250_000_000, "{results}");
}

#[test]
fn a_refusal_by_the_venue_fails_the_run_with_its_reason() {
    let venue = Exchange::with_config(VENUE, &[]);
    for (port, cause) in [("ouch", "rejected an order: OUCH reason 'm'"), ("fix", "rejected an order: ")] {
        let output = wire_to(&venue, port, &["--shares", "600", "--protocol", port]).output().unwrap();
        let error = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(2) && error.contains(cause), "{error}");
    }
}

#[test]
fn another_program_s_orders_are_matched_to_their_ticks() {
    let feed = UdpSocket::bind("127.0.0.1:0").unwrap();
    feed.set_read_timeout(Some(PATIENCE)).unwrap();
    let mut command = buttonwood();
    command.args(["bench", "tick", "--external", "--json", "--rate", "500", "--seconds", "0.2"]);
    command.args(["--ouch", "127.0.0.1:0", "--feed", &feed.local_addr().unwrap().to_string()]);
    let mut bench = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let ready = BufReader::new(bench.stderr.as_mut().unwrap()).lines().next().unwrap().unwrap();
    let ready: Value = serde_json::from_str(&ready).unwrap();
    let mut program = Client::login(ready["ouch"].as_str().unwrap().parse().unwrap(), "any", "any");

    let mut packet = [0; 1_500];
    feed.recv(&mut packet).unwrap();
    for tick in 0..110 {
        // A tick ends with its offer's price. Tick 50 is answered at a price that was never offered.
        let len = feed.recv(&mut packet).unwrap();
        let price = u32::from_be_bytes(packet[len - 4..len].try_into().unwrap());
        assert_eq!(price, 1_000_000 + 100 * tick);
        let price = if tick == 50 { 100 } else { price };
        program.enter(&Order::buy(tick, 100, "XYZ", price).ioc());
    }
    let results = results(&bench.wait_with_output().unwrap());
    let counts = ["ticks", "count", "missed", "stray_orders"].map(|key| results[key].as_u64().unwrap());
    assert_eq!(counts, [100, 99, 1, 1]);
    assert!(results["figures"]["external.remote"]["count"].as_u64().unwrap() > 0, "{results}");
}

#[test]
fn diff_fails_on_a_clear_rise_and_where_it_cannot_judge() {
    let folder = tempfile::tempdir().unwrap();
    let file = |name: &str, text: String| {
        let path = folder.path().join(name);
        std::fs::write(&path, text).unwrap();
        path
    };
    let run = |rounds: &[u64]| json!({ "figures": { "ouch": { "round_p50_ns": rounds } } }).to_string();
    let before = file("before", run(&[100, 104, 108]));
    for (after, status, words) in [
        (run(&[101, 103, 130]), 0, "within the noise"),
        (run(&[150, 160, 170]), 1, "CLEARLY WORSE"),
        (run(&[150]) + &run(&[160, 170]), 1, "CLEARLY WORSE"),
        (run(&[50, 60, 70]), 0, "clearly better"),
        (run(&[150]), 2, "no figure has 3 rounds"),
        (run(&[150]).replace("ouch", "fix"), 2, "no figure in common"),
        ("figure  p50".into(), 2, "not the JSON of a benchmark"),
    ] {
        let output =
            buttonwood().args(["bench", "diff"]).arg(&before).arg(file("after", after)).output().unwrap();
        let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert!(output.status.code() == Some(status) && text.contains(words), "{text}");
    }
}
