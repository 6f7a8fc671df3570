//! Weekends, holidays and early closes, and a journal that is ahead of the clock.

use std::path::Path;

use crate::common::{Client, Exchange, Order, buttonwood, wait_for};

const CALENDAR: &str = "time_zone = 'UTC'
[schedule]
preopen = '00:00'
open = '00:00'
close = '16:00'
[schedule.calendar]
holidays = [2026-11-26]
early_closes = [{ date = 2026-11-27, close = '13:00' }]";

fn start_at(time: &str, journal: &Path) -> Exchange {
    let flags = ["--start-at", time, "--journal", journal.to_str().unwrap(), "--log-format", "json"];
    Exchange::with_config(CALENDAR, &flags)
}

fn takes_orders(exchange: &Exchange, token: usize) -> bool {
    let mut client =
        wait_for("a login", || Client::try_login(exchange.address("ouch"), "demo", "demo", 0).ok());
    client.enter(&Order::buy(token, 100, "XYZ", 20_0000));
    let mut reports = std::iter::from_fn(|| client.receive());
    reports.find(|report| matches!(report.kind(), 'A' | 'J')).unwrap().kind() == 'A'
}

fn assert_verifies(journal: &Path) {
    let output = buttonwood().args(["journal", "verify"]).arg(journal).output().unwrap();
    assert!(output.status.success(), "{output:?}");
}

#[test]
fn each_date_has_its_own_hours_and_the_journal_replays_them() {
    let journal = tempfile::tempdir().unwrap();
    let week = [
        ("2026-11-25T14:00", true),
        ("2026-11-26T11:00", false),
        ("2026-11-27T12:00", true),
        ("2026-11-27T13:01", false),
        ("2026-11-28T11:00", false),
        ("2026-11-30T14:00", true),
    ];
    for (token, (time, is_open)) in week.into_iter().enumerate() {
        let exchange = start_at(time, journal.path());
        assert_eq!(takes_orders(&exchange, token), is_open, "{time}");
        if token % 2 == 0 {
            exchange.kill()
        } else {
            exchange.stop()
        };
    }
    assert_verifies(journal.path());
}

#[test]
fn a_running_exchange_opens_again_after_the_weekend() {
    let journal = tempfile::tempdir().unwrap();
    let exchange = start_at("2026-11-29T23:59:59", journal.path());
    wait_for("Monday", || exchange.log().contains("session 261130").then_some(()));
    assert!(takes_orders(&exchange, 1));
    exchange.kill();
    assert_verifies(journal.path());
}

#[test]
fn a_journal_that_is_ahead_of_the_clock_is_logged() {
    let journal = tempfile::tempdir().unwrap();
    start_at("2026-11-25T14:00", journal.path()).stop();
    let log = start_at("2026-11-24T10:00", journal.path()).stop().log;
    let lines: Vec<serde_json::Value> = log.lines().map(|line| line.parse().expect("JSON")).collect();
    let is_warning = |line: &serde_json::Value| {
        let message = line["message"].as_str().unwrap();
        line["level"] == "WARN"
            && message.contains("reached 2026-11-25T14:00")
            && message.contains("--start-at")
    };
    assert!(lines.iter().any(is_warning), "{log}");
}
