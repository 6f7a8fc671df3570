//! `run --to`: scenarios played on a running exchange.

use std::io::Write;

use crate::common::{Exchange, buttonwood};

/// Runs `scenario`, in which `; ` ends a line, and returns the exit status and both streams.
fn run(scenario: &str, flags: &[&str]) -> (i32, String) {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(scenario.replace("; ", "\n").as_bytes()).unwrap();
    let output = buttonwood().arg("run").arg(file.path()).args(flags).output().unwrap();
    (output.status.code().unwrap(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
}

#[test]
fn a_scenario_holds_on_a_running_exchange_as_it_does_on_a_virtual_clock() {
    let scenario = "symbol XYZ; buy s 1000@20.05; buy e 600@20.05 by=broker:A; buy d 600@20.05 by=dmm account=x
        expect bids 2200@20.05; sell m 500@market; expect fills s=300@20.05 e=100@20.05 d=100@20.05
        expect prints 500@20.05; replace s 400@20.05; expect live s=400; replace e 300@20.06
        expect quote 300@20.06 -; reduce e 100; expect cancelled e=200; cancel m; expect rejected m
        cancel-all account=x; expect cancelled d=500; halt; expect phase halted; halt; expect rejected (halt)
        sell n 100@20.06; expect fills none; open; expect fills e=100@20.06 n=100@20.06; bust 1; expect rejected none";
    let exchange = Exchange::start(&[]);
    for flags in [&[][..], &["--ready", &exchange.ready.to_string()]] {
        let (status, printed) = run(scenario, flags);
        assert!(status == 0 && printed.contains("13 of 13 expectations met"), "{printed}");
    }
}

#[test]
fn what_fails_or_cannot_be_checked_is_said() {
    let exchange = Exchange::start(&["--account", "fund:secret"]);
    let flags = ["--to", &exchange.address("ouch").to_string(), "--account", "fund:secret"];
    for (scenario, cause) in [
        ("symbol GE; buy a 100@20; halt", "line 3: operator needs a login"),
        ("symbol GE; buy a 100@20; algorithm on", "line 3: no client can do this"),
        ("symbol GE; buy a 100@20; at 15:00:00", "line 3: a running exchange cannot be waited for"),
    ] {
        let (status, printed) = run(scenario, &flags);
        assert!(status == 2 && printed.contains(cause), "{printed}");
    }
    // None of those has left its bid behind.
    let (status, printed) = run("symbol GE; sell b 100@20; expect live b=0; expect offers 100@20", &flags);
    assert!(status == 1 && printed.contains("line 3: expected live b=0, got live b=100"), "{printed}");
    assert!(printed.contains("line 4: not checked, since it needs the feed"), "{printed}");
}
