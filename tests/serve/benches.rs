//! `bench wire` and `bench tick` report whole figures, whatever the host makes of them.

use std::os::unix::process::ExitStatusExt;
use std::path::Path;

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;

use crate::common::{buttonwood, wait_for};

/// Runs a short bench with its temporary and its result files in `folder`.
fn bench(name: &str, flags: &[&str], folder: &Path) -> Value {
    let mut command = buttonwood();
    command.args(["bench", name, "--json", "--rate", "2000", "--seconds", "0.02", "--rounds", "2", "--out"]);
    let output = command.arg(folder).args(flags).env("TMPDIR", folder).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let results: Value = serde_json::from_slice(&output.stdout).unwrap();

    for key in ["host", "cpu", "kernel", "version", "date"] {
        assert!(results[key].as_str().is_some_and(|text| !text.is_empty()), "{key}");
    }
    let figures = results["figures"].as_object().unwrap();
    let page = std::fs::read_to_string(folder.join(format!("{name}.html"))).unwrap();
    let log = std::fs::read_to_string(folder.join(format!("{name}.hlog"))).unwrap();
    for (figure, values) in figures {
        let times = ["p50_ns", "p90_ns", "p99_ns", "max_ns"].map(|key| values[key].as_u64().unwrap());
        assert!(times[0] > 0 && times.is_sorted(), "{figure}: {values}");
        assert!(page.contains(&format!("<td>{figure}</td>")) && log.contains(&format!("Tag={figure},")));
        assert!(folder.join(format!("{name}-{figure}.hgrm")).is_file(), "{figure}");
    }
    assert_eq!(folder.read_dir().unwrap().count(), figures.len() + 2, "something was left behind");
    results
}

#[test]
fn wire_times_each_protocol_beside_the_echo() {
    let results = bench("wire", &["--mass-cancel", "3000"], tempfile::tempdir().unwrap().path());
    let keys = [("", "ouch"), ("echo_", "echo"), ("fix_", "fix"), ("no_journal_", "ouch-no-journal")];
    for (prefix, figure) in keys.into_iter().chain([("rtrb_", "rtrb"), ("ring_hop_", "ring-hop")]) {
        for key in ["p50_ns", "p99_ns"] {
            assert_eq!(results[format!("{prefix}{key}")].as_u64().unwrap(), results["figures"][figure][key]);
        }
    }
    for figure in ["echo", "alone", "beside-flood", "beside-limited-flood", "beside-stalled"] {
        assert_eq!(results["figures"][figure]["count"], 40, "{figure}");
    }
    assert_eq!(
        results["mass_cancel_max_ns"].as_u64().unwrap(),
        results["figures"]["beside-mass-cancel"]["max_ns"]
    );
    assert!(results["figures"]["stamped-ouch.remote"]["count"].as_u64().unwrap() > 0, "{results}");
    assert!(results["exchange_stage_mean_ns"]["order-to-ack"].as_u64().unwrap() > 0, "{results}");
    assert!(results["max_rate"].is_u64() && results["page_faults"].is_u64(), "{results}");
}

#[test]
fn tick_times_each_hop_beside_the_relay() {
    let results = bench("tick", &[], tempfile::tempdir().unwrap().path());
    let figures = &results["figures"];
    for figure in ["relay", "epoll", "epoll.network-in", "epoll.handler", "epoll.strategy", "epoll.order-out"]
    {
        assert_eq!(figures[figure]["count"], 40, "{figure}");
    }
    assert_eq!(figures["epoll-whole.order-to-execution"]["count"], 20);
    assert_eq!(results["p50_ns"].as_u64().unwrap(), figures[results["best"].as_str().unwrap()]["p50_ns"]);
}

#[test]
fn an_interrupted_run_leaves_nothing_behind() {
    let folder = tempfile::tempdir().unwrap();
    let mut command = buttonwood();
    command.args(["bench", "wire", "--only", "faults", "--rate", "100", "--seconds", "10", "--rounds", "1"]);
    let mut bench = command.env("TMPDIR", folder.path()).spawn().unwrap();
    let left = || folder.path().read_dir().unwrap().flatten();
    wait_for("a journal", || left().find(|entry| entry.path().join("journal").exists()));
    kill_process(Pid::from_child(&bench), Signal::TERM).unwrap();
    assert_eq!(bench.wait().unwrap().signal(), Some(Signal::TERM.as_raw()));
    assert_eq!(left().count(), 0);
}

#[test]
fn bad_flags_are_refused_by_name() {
    for (flags, cause) in [
        (["--cores", "99999"], "may not use core 99999"),
        (["--seconds", "NaN"], "from 0.01 to 600"),
        (["--out", "/dev/null/results"], "cannot make the folder /dev/null/results"),
        (["--to", "127.0.0.1:1"], "--account"),
        (["--symbol", "IBM"], "--to"),
        (["--io", "af-xdp"], "uring, epoll"),
    ] {
        let output = buttonwood().args(["bench", "wire"]).args(flags).output().unwrap();
        let error = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(2) && error.contains(cause), "{error}");
    }
}
