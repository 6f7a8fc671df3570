//! The console with its commands from a pipe.

use std::io::Write;
use std::process::Stdio;

use crate::common::{Exchange, buttonwood};

/// The exit status, and what was printed on both streams.
fn console(exchange: &Exchange, commands: &str) -> (i32, String) {
    let mut command = buttonwood();
    command.args(["console", "--ouch", &exchange.address("ouch").to_string()]);
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(commands.replace("; ", "\r\n").as_bytes()).unwrap();
    let output = child.wait_with_output().unwrap();
    (output.status.code().unwrap(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
}

#[test]
fn a_script_trades_and_a_later_one_replaces_its_order() {
    let exchange = Exchange::start(&[]);
    let first =
        "# a bid; login buyer:buyer; symbol xyz; buy 500@20.00 gtc; login seller:seller; sell 100@market";
    let printed = "#1 buy 500@20.00 XYZ accepted\n#1 sell 100@market XYZ accepted\n#1 sell XYZ filled 100@20.00 in trade 1\n";
    assert_eq!(console(&exchange, first), (0, printed.into()));

    let second = "login buyer:buyer; replace 1 300@20.02; replace 1 2000@20.01 display=200; wait 10ms; reduce 1 50; cancel 1";
    let printed = "#1 buy 300@20.02 XYZ replaced\n#1 buy 2000@20.01 XYZ replaced\n\
                   #1 buy XYZ cancelled 1950; 50 open\n#1 buy XYZ cancelled 50\n";
    assert_eq!(console(&exchange, second), (0, printed.into()));
}

#[test]
fn a_refusal_fails_the_script_and_a_wrong_line_stops_it() {
    let exchange = Exchange::start(&[]);
    let (status, printed) = console(&exchange, "login demo:demo; halt all; symbol XYZ; buy 100@20");
    assert!(status == 1 && printed.starts_with("halt all: ") && printed.ends_with("accepted\n"), "{printed}");
    for (commands, cause) in [
        ("login admin:admin; halt", "line 2: choose a symbol"),
        ("symbol XYZ; buy 100@20", "line 2: log in first"),
        ("login demo:wrong", "line 1: cannot log in"),
        ("login seller:seller; cancel 7", "line 2: no order #7"),
    ] {
        let (status, printed) = console(&exchange, commands);
        assert!(status == 2 && printed.contains(cause), "{printed}");
    }
}
