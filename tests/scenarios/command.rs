//! `buttonwood run` as a user or a script meets it.

use serde_json::{Value, json};

use crate::run;

const SETTER: &str = "\
rulebook parity-2015
symbol XYZ
buy s 1000@20.05
buy e 5000@20.05 by=broker:A display=100
sell m 500@market
expect fills s=400@20.05 e=100@20.05
";

fn text(bytes: &[u8]) -> &str {
    std::str::from_utf8(bytes).unwrap()
}

fn json_lines(scenario: &str) -> Vec<Value> {
    let output = run(&["--json", "-"], scenario);
    assert!(output.status.success(), "{}", text(&output.stderr));
    text(&output.stdout).lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// Whether one of `lines` has all of the fields of `wanted`.
fn has(lines: &[Value], wanted: Value) -> bool {
    lines
        .iter()
        .any(|line| wanted.as_object().unwrap().iter().all(|(key, value)| line.get(key) == Some(value)))
}

#[test]
fn the_trace_says_why_each_fill_went_where_it_did() {
    let output = run(&["-"], format!("{SETTER}sell n 1000@market\n"));
    let trace = text(&output.stdout);
    for reason in ["100 by priority", "e buys 100@20.05 against m, on parity", "from reserve", "1 of 1 exp"] {
        assert!(trace.contains(reason), "no '{reason}' in\n{trace}");
    }
}

#[test]
fn json_lines_have_the_documented_fields() {
    let lines =
        json_lines(&format!("{SETTER}cancel s\ncancel s\naway B - 100@20.10\nbuy r 100@20.10\nshow\n"));
    for wanted in [
        json!({"line": 5, "event": "fill", "order": "e", "side": "buy", "qty": 100, "price": "20.05"}),
        json!({"line": 5, "event": "fill", "order": "m", "side": "sell", "qty": 100, "contra": "e"}),
        json!({"line": 5, "event": "print", "qty": 500, "price": "20.05", "time": "10:00:00", "symbol": "XYZ"}),
        json!({"line": 6, "event": "expect", "ok": true}),
        json!({"line": 7, "event": "cancelled", "order": "s", "qty": 600}),
        json!({"line": 8, "event": "rejected", "order": "s", "reason": "no such order is live"}),
        json!({"line": 10, "event": "routed", "order": "r", "venue": "B", "qty": 100, "price": "20.10"}),
        json!({"line": 11, "event": "state", "bid": {"qty": 100, "price": "20.05"}, "offer": null,
               "offers": [], "auto_buy": true, "auto_sell": true, "lrp": null, "momentum": null}),
    ] {
        assert!(has(&lines, wanted.clone()), "no {wanted} in {lines:#?}");
    }
}

#[test]
fn a_timer_carries_its_own_time_and_the_line_of_the_wait() {
    let scenario =
        "rulebook hybrid-2004\nsymbol X\nbuy b 100@20\nsell o 100@20.10\nbuy m 100@market\nwait 1m\n";
    assert!(has(&json_lines(scenario), json!({"line": 6, "event": "print", "time": "10:00:15"})));
}

#[test]
fn every_kind_of_expectation_can_fail() {
    let wrong = [
        "fills s=400@20.05",
        "fills none",
        "prints 100@20.05 400@20.05",
        "routed B=100@20.05",
        "cancelled m=1",
        "rejected m",
        "elected m=1",
        "trial buy=0 sell=0",
        "imbalance paired=0",
        "seen-bids book=600@20.05",
        "seen-offers book=600@20.05",
        "position 0",
        "quote - -",
        "bids none",
        "offers 700@20.05",
        "auto off",
        "lrp 1 2",
        "momentum 1 2",
        "bands 1 2",
        "phase halted",
        "live s=1000",
    ];
    let lines: String = wrong.iter().map(|line| format!("expect {line}\n")).collect();
    for arguments in [&["-"][..], &["--json", "-"]] {
        let output = run(arguments, format!("{SETTER}{lines}"));
        assert_eq!(output.status.code(), Some(1));
        let errors = text(&output.stderr);
        assert_eq!(errors.lines().count(), wrong.len(), "{errors}");
        assert!(errors.contains("line 7: expected fills s=400@20.05, got fills e=100@20.05 s=400@20.05"));
    }
}

#[test]
fn a_bad_line_is_named_before_anything_runs() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("bad.scenario");
    for (line, cause) in [
        ("purchase a 100@20.00", "'purchase' is not a command"),
        ("buy a", "the line lacks a lot"),
        ("buy a 100", "'100' is not a lot"),
        ("buy a 1,000@20.00", "'1,000' is not a quantity"),
        ("buy a 100@20,05", "'20,05' is not a price"),
        ("buy a 100@20.00 quickly", "'quickly' is not an order option"),
        ("buy a 100@20.00 ioc fok", "cannot be both 'ioc' and 'fok'"),
        ("buy a 100@20.00 plus", "a buy is minus"),
        ("buy a 100@20.00 by=broker:", "broker:NAME"),
        ("buy (dmm) 100@20.00", "reserved"),
        ("cancel a b", "'b' is one word too many"),
        ("at 09:00:00", "the clock is at 10:00:00"),
        ("wait 5", "'5' is not a time span"),
        ("wait 99h", "past midnight"),
        ("rulebook price-time", "once, before its first symbol"),
        ("symbol XYZ last=20.00", "already defined"),
        ("symbol ABC last=20.005", "on a tick"),
        ("symbol TOOLONGTICKER", "1 to 8"),
        ("manual 20.00", "such as @20.05"),
        ("cross x 100@20.00", "by=broker:NAME"),
        ("expect fills", "write none"),
        ("expect quote 100@20.00", "two lots"),
        ("expect profit 1", "'profit' is not one of"),
    ] {
        std::fs::write(&path, format!("{SETTER}{line}\n")).unwrap();
        let output = run(&[path.to_str().unwrap()], "");
        let error = text(&output.stderr);
        assert_eq!((output.status.code(), text(&output.stdout)), (Some(2), ""), "{line}");
        assert!(error.contains("bad.scenario: line 7: ") && error.contains(cause), "{line}: {error}");
    }
}

#[test]
fn a_bad_start_is_named() {
    for (line, cause) in [
        ("buy a 100@20.00", "needs a symbol"),
        ("rulebook nasdaq", "one of price-time"),
        ("rulebook price-time wheel=on", "'wheel' is not a rulebook parameter"),
    ] {
        let output = run(&["-"], line);
        assert_eq!(output.status.code(), Some(2));
        assert!(text(&output.stderr).contains(cause), "{}", text(&output.stderr));
    }
}

#[test]
fn files_read_as_people_save_them() {
    let plain = run(&["--json", "-"], SETTER).stdout;
    let utf16 = [0xfeff].into_iter().chain(SETTER.encode_utf16()).flat_map(u16::to_le_bytes).collect();
    let shouted = ["rulebook", "parity", "symbol", "buy", "sell", "market", "by=broker", "expect fills"]
        .iter()
        .fold(SETTER.to_owned(), |text, word| text.replace(word, &word.to_uppercase()));
    for saved in [
        format!("\u{feff}{}", SETTER.replace('\n', "\r\n")).into_bytes(),
        SETTER.replace(' ', " \t\u{a0}").replace('\n', " # why\r").into_bytes(),
        SETTER.trim_end().replace("20.05", "020.0500").into_bytes(),
        shouted.into_bytes(),
        utf16,
    ] {
        assert_eq!(text(&run(&["--json", "-"], &saved).stdout), text(&plain));
    }
}

#[test]
fn an_id_cannot_drive_the_terminal() {
    let output = run(&["-"], "symbol XYZ\ncancel \x1b[2J\nexpect rejected none\n");
    assert_eq!(output.status.code(), Some(1));
    assert!(!output.stdout.contains(&0x1b) && !output.stderr.contains(&0x1b));
}

#[test]
fn the_default_algorithm_acts_only_when_asked() {
    let market = "symbol XYZ last=20.05\nbuy b 500@20.00\nsell o 500@20.10\nsell x 100@market nx\n";
    let quoted = json!({"event": "accepted", "order": "(algorithm)"});
    assert!(has(&json_lines(&format!("rulebook hybrid-2005\nalgorithm on\n{market}")), quoted.clone()));
    assert!(!has(&json_lines(&format!("rulebook hybrid-2005\n{market}")), quoted));
}

#[test]
fn the_trace_says_what_became_of_an_order_that_did_not_simply_rest() {
    let market = "rulebook hybrid-2005\nsymbol XYZ last=20.05\nbuy b 500@20.00\nsell o 500@20.10\n";
    for (lines, row) in [
        ("buy a 300@market", "a has 300@market to buy, and shows 300@20.01"),
        ("buy a 3000@20.00 by=broker:A display=1000", "a has 3000@20.00 to buy, and shows 1000@20.00"),
        ("buy a 300@19.99 by=broker:A", "a has 300@19.99 to buy, and shows nothing"),
        ("buy a 300@market stop=20.10", "waits for a trade that elects it"),
        ("buy a 40@20.10", "waits for the next sale"),
        ("non-firm on\nbuy a 300@20.10", "waits for the specialist"),
        ("away B - 100@20.05\nbuy a 300@20.05", "100 of them routed, and shows 200@20.05"),
        ("sell a 200@20.00\norders", "b has 300@20.00 to buy, and shows 300@20.00"),
        ("algorithm on\nbuy a 100@20.01", "(algorithm) would buy 500@20.02 (establish)"),
    ] {
        let output = run(&["-"], format!("{market}{lines}\n"));
        assert!(text(&output.stdout).contains(row), "no '{row}' in\n{}", text(&output.stdout));
    }
    assert!(!text(&run(&["-"], market).stdout).contains("live"));
}

#[test]
fn a_file_with_no_command_is_pointed_out() {
    assert!(text(&run(&["-"], "# nothing\n").stderr).contains("there is no command in it"));
}

#[test]
fn an_error_does_not_echo_a_huge_word() {
    for line in [
        "HUGE",
        "symbol HUGE",
        "symbol ABC HUGE",
        "symbol ABC HUGE=1",
        "wait HUGE",
        "buy a HUGE",
        "buy a HUGE@1",
        "buy a 100@HUGE",
        "buy a 100@20 HUGE",
        "buy a 100@20 by=HUGE",
        "show HUGE",
        "expect HUGE",
        "expect fills HUGE=100@20",
    ] {
        let output = run(&["-"], format!("symbol XYZ\n{}\n", line.replace("HUGE", &"x".repeat(100_000))));
        let error = text(&output.stderr);
        assert!(error.contains("line 2") && error.len() < 1_000, "{line}: {} bytes", error.len());
    }
}
