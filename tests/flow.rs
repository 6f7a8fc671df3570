//! `buttonwood replay` and `buttonwood bench core`, as their users meet them.

mod common;

use std::io::Write;
use std::process::Output;
use std::time::{Duration, Instant};

use common::{Exchange, buttonwood};
use serde_json::{Value, json};
use tempfile::NamedTempFile;

/// The first execution is of the second order in line, which price-time does not reproduce.
const LOBSTER: &str = "\
36000.0,1,1,100,200000,1
36000.1,1,2,100,200000,1
36000.2,4,2,100,200000,1
36000.3,3,1,100,200000,1
36000.4,1,3,300,200500,-1
36000.5,2,3,100,200500,-1
36000.6,4,3,200,200500,-1
36000.7,3,99,100,190000,1
36000.8,5,0,10,200200,1
";

/// Two books, an id used again once its order has traded, and a reduce that comes too late.
const ORDERS: &str = "\
symbol,action,id,side,shares,price
IBM,add,a,buy,300,20.00
GE,add,b,sell,100,19.00
IBM,add,c,sell,100,20.00
IBM,replace,a,,400,20.01
IBM,add,c,sell,500,market
IBM,reduce,a,,100,
";

fn run(command: &[&str], text: &str, flags: &[&str]) -> Output {
    let mut file = NamedTempFile::new().unwrap();
    file.write_all(text.as_bytes()).unwrap();
    buttonwood().args(command).arg(file.path()).args(flags).output().unwrap()
}

fn stderr(output: &Output) -> &str {
    str::from_utf8(&output.stderr).unwrap()
}

#[track_caller]
fn parsed(output: &Output) -> Value {
    assert!(output.status.success(), "{}", stderr(output));
    serde_json::from_slice(&output.stdout).unwrap()
}

#[track_caller]
fn replay(text: &str, flags: &[&str]) -> Value {
    let mut figures = parsed(&run(&["replay", "--json"], text, flags));
    assert!(figures.as_object_mut().unwrap().remove("messages_per_second").is_some());
    figures
}

fn exchange(symbols: &str) -> (Exchange, String) {
    let exchange = Exchange::start(&["--rulebook", "price-time", "--symbols", symbols]);
    let address = exchange.address("ouch").to_string();
    (exchange, address)
}

#[test]
fn a_replay_scores_recorded_executions() {
    let expected = json!({"messages": 9, "unknown": 1, "executions": 2, "reproduced": 1,
        "symbols": 1, "trades": 2, "volume": 300, "rejected": 0});
    assert_eq!(replay(LOBSTER, &[]), expected);
}

#[test]
fn a_slow_market_is_reported() {
    let high_priced = "side,shares,price\nbuy,200,500\nsell,200,500\nbuy,200,500\n";
    let warns =
        |rulebook| stderr(&run(&["replay"], high_priced, &["--rulebook", rulebook])).contains("was off");
    assert_eq!((warns("price-time"), warns("hybrid-2004")), (false, true));
}

#[test]
fn an_order_file_is_matched_symbol_by_symbol() {
    let expected = json!({"messages": 6, "unknown": 1, "executions": 0, "reproduced": 0,
        "symbols": 2, "trades": 2, "volume": 500, "rejected": 0});
    assert_eq!(replay(ORDERS, &[]), expected);
    assert_eq!(run(&["replay"], ORDERS, &["--list-symbols"]).stdout, b"IBM,GE\n");
}

#[test]
fn rejected_orders_are_counted_and_explained() {
    let output = run(&["replay", "--json"], "side,shares,price\nbuy,100,20.005\n", &[]);
    assert_eq!(parsed(&output)["rejected"], 1);
    assert!(stderr(&output).contains("orders rejected: 1; the first because"), "{}", stderr(&output));
}

#[test]
fn a_bad_file_gives_an_error_and_no_figures() {
    let output = run(&["replay"], &LOBSTER.replace("200500", "20.05"), &[]);
    assert_eq!((output.status.code(), output.stdout.len()), (Some(2), 0));
    assert!(stderr(&output).contains("line 5: the price cell is \"20.05\""), "{}", stderr(&output));
}

#[test]
fn an_exchange_gives_the_same_score_run_after_run() {
    let (_exchange, address) = exchange("STOCK");
    let expected = replay(LOBSTER, &[]);
    assert_eq!(replay(LOBSTER, &["--to", &address]), expected);
    let start = Instant::now();
    assert_eq!(replay(LOBSTER, &["--to", &address, "--speed", "1"]), expected);
    assert!(start.elapsed() >= Duration::from_millis(600), "the recorded pace was not kept");
}

#[test]
fn an_exchange_matches_an_order_file_as_the_core_does() {
    let (_exchange, address) = exchange("IBM,GE");
    assert_eq!(replay(ORDERS, &["--to", &address]), replay(ORDERS, &[]));
}

#[test]
fn a_replay_can_start_late_pick_symbols_and_loop() {
    let (_exchange, address) = exchange("STOCK,GE");
    let late = replay(LOBSTER, &["--to", &address, "--from", "10:00:00.45", "--loop", "3"]);
    assert_eq!([&late["executions"], &late["reproduced"], &late["volume"]], [3, 3, 600]);
    let picked = replay(ORDERS, &["--to", &address, "--symbols", "ge"]);
    assert_eq!([&picked["symbols"], &picked["trades"], &picked["rejected"]], [1, 0, 0]);
}

#[test]
fn recorded_times_follow_the_exchanges_clock() {
    let exchange =
        Exchange::start(&["--rulebook", "price-time", "--symbols", "STOCK", "--start-at", "10:00:00"]);
    let mut listener = common::FeedListener::join(exchange.address("feed"));
    let file = "35000.0,1,1,100,200000,1\n35001.0,3,1,100,200000,1\n36004.0,1,2,200,200000,1\n";
    replay(file, &["--to", &exchange.address("ouch").to_string(), "--recorded-times"]);
    let add = listener.next_of('A');
    assert_eq!(add.number(20, 4), 200);
    assert!(add.number(5, 6) >= 36_004_000_000_000, "the order was sent before its time");
}

#[test]
fn an_exchange_s_refusals_are_explained() {
    let (_exchange, address) = exchange("IBM");
    let output = run(&["replay", "--json"], LOBSTER, &["--to", &address]);
    assert_eq!(parsed(&output)["rejected"], 5);
    assert!(stderr(&output).contains("does not list its symbol"), "{}", stderr(&output));
    let output = run(&["replay"], LOBSTER, &["--to", &address, "--account", "demo:wrong"]);
    assert_eq!(output.status.code(), Some(2));
    assert!(stderr(&output).contains("cannot log in"), "{}", stderr(&output));
}

#[test]
fn bench_core_times_each_rulebook_asked_for() {
    let flags = "bench core --workload walk --messages 2000 --rounds 1 --json";
    let rows = parsed(&buttonwood().args(flags.split(' ')).output().unwrap());
    for (index, rulebook) in ["price-time", "parity-2015"].into_iter().enumerate() {
        let row = &rows[index];
        assert_eq!((&row["workload"], &row["rulebook"]), (&json!("walk"), &json!(rulebook)));
        assert!(
            row["ns_per_message"].as_f64().unwrap() > 0.0 && row["trades"].as_u64().unwrap() > 0,
            "{row}"
        );
    }
}

#[test]
fn bench_core_fails_where_the_trades_are_not_the_file_s() {
    let command = ["bench", "core", "--file"];
    let workload = String::from_utf8(run(&command, LOBSTER, &["--write", "-"]).stdout).unwrap();
    assert!(run(&command, &workload, &["--rounds", "1"]).status.success());
    let output = run(&command, &workload.replace("T,1,", "T,2,"), &["--rounds", "1"]);
    assert_eq!(output.status.code(), Some(1));
    assert!(stderr(&output).contains("message 3 makes other trades"), "{}", stderr(&output));
}
