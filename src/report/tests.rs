//! Each figure of the report, from a scenario small enough to work out by hand.

use buttonwood_sim::scenario::Script;
use clap::Parser;
use serde_json::Value;

use super::{Args, Source, write};

#[derive(Parser)]
struct Line {
    #[command(flatten)]
    args: Args,
}

/// The report on `scenario`, in which `;` ends a line too.
fn report(scenario: &str, flags: &str) -> anyhow::Result<String> {
    let args = Line::try_parse_from(["report", "-"].into_iter().chain(flags.split_whitespace()))?.args;
    let source = Source::of_script(Script::parse("test", &scenario.replace(';', "\n"))?, args.slp.clone())?;
    let mut out = Vec::new();
    write(&args, &source, &mut out)?;
    Ok(String::from_utf8(out)?)
}

/// Some columns of one table, with a space between cells. `flags` start with the table's name.
fn rows(scenario: &str, flags: &str, columns: &str) -> Vec<String> {
    let csv = report(scenario, &format!("--csv --only {flags}")).unwrap();
    let cell = |cell: &String| if cell.is_empty() { "-".to_owned() } else { cell.clone() };
    let pick = |row: std::collections::HashMap<String, String>| {
        columns.split(' ').map(|column| cell(&row[column])).collect::<Vec<_>>().join(" ")
    };
    csv::Reader::from_reader(csv.as_bytes()).deserialize().map(|row| pick(row.unwrap())).collect()
}

const PERCENTS: &str = "open_seconds bid_percent offer_percent inside_percent duty_percent met";

#[test]
fn time_at_the_inside_is_the_average_of_both_sides() {
    let day = "buy d 100@20.00 by=dmm; sell e 100@20.10 by=dmm; sell x 100@20.09
               wait 15s; buy b 100@20.01; wait 85s";
    assert_eq!(
        rows(&format!("symbol XYZ adv=999999; {day}"), "inside", PERCENTS),
        ["100.000 15.00 0.00 7.50 10 no"]
    );
    assert_eq!(
        rows(&format!("symbol XYZ adv=1000000; {day}"), "inside", PERCENTS),
        ["100.000 15.00 0.00 7.50 5 yes"]
    );
}

#[test]
fn the_duty_is_met_at_exactly_its_figure() {
    let met = |seconds| {
        rows(
            &format!("symbol XYZ; buy d 100@20 by=dmm; wait {seconds}s; cancel d; at 10:16:40"),
            "inside",
            "met",
        )
    };
    assert_eq!([met(199), met(200)], [["no"], ["yes"]]);
}

#[test]
fn the_inside_is_national() {
    let day = "symbol XYZ; buy d 100@20.00 by=dmm; away A 100@20.00 -; wait 10s; away A 100@20.01 -; wait 60s
               sell s 100@20.01; wait 30s";
    assert_eq!(rows(day, "inside", "bid_percent"), ["40.00"]);
}

#[test]
fn hidden_interest_and_odd_lots_are_not_at_the_inside() {
    let day = "symbol XYZ; buy b 100@20.00; sell s 100@20.10; ccs c buy 500@20.00; sell e 50@20.10 by=dmm; wait 100s";
    assert_eq!(rows(day, "inside", "bid_percent offer_percent"), ["0.00 0.00"]);
}

#[test]
fn a_halt_is_no_part_of_the_day() {
    let day = "symbol XYZ last=20; buy d 100@20 by=dmm; wait 10s; halt; wait 500s; open; cancel d; wait 30s
               close; wait 500s";
    assert_eq!(rows(day, "inside", "open_seconds bid_percent"), ["40.000 25.00"]);
}

#[test]
fn a_provider_is_measured_in_its_symbols_and_credited_with_what_it_provided() {
    let day = "symbol ABC; buy a 100@10 account=acme; symbol XYZ; buy p 300@20 account=acme; wait 10s
               sell s 300@20; sell t 100@20.05; buy q 100@20.05 account=acme; wait 90s";
    let columns = "symbol role account inside_percent duty_percent met shares_provided";
    assert_eq!(rows(day, "inside --slp acme=XYZ", columns), ["XYZ slp acme 5.00 5 yes 300"]);
    assert_eq!(rows(day, "inside --slp acme", "symbol inside_percent"), ["ABC 50.00", "XYZ 5.00"]);
}

#[test]
fn each_day_has_its_own_row() {
    let days = "symbol XYZ; buy d 100@20 by=dmm; wait 10s; new-day phase=open at=10:00:00; wait 20s";
    assert_eq!(rows(days, "inside", "day open_seconds bid_percent"), ["1 10.000 100.00", "2 20.000 0.00"]);
    assert_eq!(rows(days, "inside --day 2", "open_seconds"), ["20.000"]);
}

#[test]
fn the_designated_percentage_follows_tier_price_and_time() {
    for (start, symbol, best, allowed, beyond, expected) in [
        ("09:45:00", "last=100", "100", "92.00", "91.99", "8.01 8.0"),
        ("09:44:59", "last=100", "100", "80.00", "79.99", "20.01 20.0"),
        ("15:35:00", "last=100", "100", "80.00", "79.99", "20.01 20.0"),
        ("12:00:00", "last=100 close=100 tier=2", "100", "72.00", "71.99", "28.01 28.0"),
        ("12:00:00", "last=0.50 close=0.50 tier=2", "0.50", "0.35", "0.3499", "30.02 30.0"),
    ] {
        let day = format!(
            "at {start}; symbol XYZ {symbol}; buy b 100@{best}; buy far 100@{beyond} by=dmm
             buy near 100@{allowed} by=dmm; buy depth 100@{beyond} by=dmm"
        );
        let found = rows(&day, "quotes", "finding order away_percent allowed_percent breach");
        let entries: Vec<_> =
            found.iter().filter_map(|row| row.strip_prefix("designated-percentage ")).collect();
        assert_eq!(
            entries,
            [format!("far {expected} yes"), format!("depth {expected} no")],
            "{start} {symbol}"
        );
    }
}

const QUOTED: &str = "symbol XYZ last=100; buy b 100@100; sell e 100@108 by=dmm; buy d 100@92 by=dmm";
const LAPSE: &str = "time side finding price reference allowed_percent seconds";

#[test]
fn a_resting_quote_may_drift_as_far_as_the_defined_limit() {
    let day = format!(
        "{QUOTED}; buy c 100@101.65; wait 10s; buy f 100@101.66; wait 7s; replace d 100@95; wait 10s"
    );
    assert_eq!(rows(&day, "quotes", LAPSE), ["10:00:10 buy defined-limit 92.00 101.66 9.5 7.000"]);
}

#[test]
fn the_limit_narrows_by_the_clock_alone() {
    let day = "at 09:40:00; symbol XYZ last=100; buy b 100@100; sell e 100@110 by=dmm; buy d 100@85 by=dmm
               at 15:40:00";
    assert_eq!(rows(day, "quotes", LAPSE), ["09:45:00 buy defined-limit 85.00 100.00 9.5 21000.000"]);
}

#[test]
fn a_quote_that_goes_must_be_renewed() {
    let day = format!("{QUOTED}; wait 5s; cancel d; wait 3s; buy g 100@99 by=dmm; wait 5s");
    assert_eq!(rows(&day, "quotes", LAPSE), ["10:00:05 buy no-quote - 100.00 8.0 3.000"]);
    let day = format!("{QUOTED}; buy g 100@99 by=dmm; buy c 100@101; wait 5s; cancel g; wait 4s");
    assert_eq!(rows(&day, "quotes", LAPSE), ["10:00:05 buy not-renewed 92.00 101.00 8.0 4.000"]);
}

#[test]
fn pricing_obligations_wait_for_the_first_trade_and_again_after_a_halt() {
    let day = "symbol XYZ close=100; buy b 500@100; sell e 100@101 by=dmm; buy d 100@50 by=dmm; wait 10s
               sell s 100@100; wait 2s; halt; wait 10s; open; wait 10s; sell t 100@100; wait 3s";
    assert_eq!(
        rows(day, "quotes", "time finding seconds"),
        ["10:00:10 defined-limit 2.000", "10:00:32 defined-limit 3.000"]
    );
}

#[test]
fn transactions_are_classed_by_position_and_by_who_crossed() {
    let day = "symbol XYZ last=20.00 position=-100; buy d 300@20.00 by=dmm; sell s 300@20.00
               sell o 500@20.00; buy t 200@20.00 by=dmm; buy b 100@19.99; sell u 100@19.99 by=dmm; bust 1";
    let expected = [
        "d buy 100 0 neutral -",
        "d buy 200 200 non-conditional -",
        "t buy 200 400 conditional -",
        "u sell 100 300 neutral -",
        "- buy 300 0 busted -",
    ];
    assert_eq!(rows(day, "trades", "order side qty position class reentry"), expected);
}

/// The DMM buys `qty` from an offer of `offered` that is above the last sale and the last offer.
fn reaching(qty: u32, offered: u32, price: &str, then: &str, flags: &str) -> String {
    let day = format!(
        "symbol XYZ last=10; sell old 100@10.01; cancel old; sell o {offered}@{price}; buy d {qty}@{price} by=dmm
         cancel o; {then}"
    );
    rows(&day, &format!("trades {flags}"), "class reentry ppp reentered_qty outcome").swap_remove(0)
}

#[test]
fn a_reentry_must_come_in_size_at_or_before_the_participation_point() {
    let pass = "sell p 100@10.16; buy q 100@10.16";
    let outcome = |then: &str, flags| reaching(500, 500, "10.05", &format!("{then}; {pass}"), flags);
    assert_eq!(outcome("sell r 500@10.15 by=dmm; cancel r", ""), "conditional by-ppp 10.15 500 made");
    assert_eq!(outcome("sell r 500@10.17 by=dmm", ""), "conditional by-ppp 10.15 0 missed");
    assert_eq!(outcome("sell r 300@10.15 by=dmm; cancel r", ""), "conditional by-ppp 10.15 300 missed");
    assert_eq!(
        outcome("sell r 300@10.15 by=dmm; cancel r", "--reentry-percent 60"),
        "conditional by-ppp 10.15 300 made"
    );
    assert_eq!(outcome("wait 600s", "--ppp 0.11"), "conditional by-ppp 10.16 0 pending");
}

#[test]
fn a_large_purchase_of_most_of_the_offer_needs_immediate_reentry() {
    let kind = |qty, offered, price| reaching(qty, offered, price, "wait 6s", "");
    assert_eq!(kind(10_000, 19_900, "10.05"), "conditional immediate 10.15 0 missed");
    assert_eq!(kind(10_000, 20_000, "10.05"), "conditional by-ppp 10.15 0 pending");
    assert_eq!(kind(9_900, 9_900, "10.05"), "conditional by-ppp 10.15 0 pending");
    assert_eq!(kind(8_000, 8_000, "25.00"), "conditional immediate 25.10 0 missed");
    let after =
        |wait| reaching(10_000, 10_000, "10.05", &format!("wait {wait}s; sell r 10000@10.10 by=dmm"), "");
    assert_eq!(after(5), "conditional immediate 10.15 10000 made");
    assert_eq!(after(6), "conditional immediate 10.15 0 missed");
}

#[test]
fn a_sweep_is_one_transaction_and_a_sale_mirrors_a_purchase() {
    let day = "symbol XYZ last=10; buy old 100@9.99; cancel old; buy a 6000@9.95; buy b 6000@9.94
               sell d 12000@9.94 by=dmm; wait 1s; buy r 12000@9.84 by=dmm";
    let columns = "side qty price position class reentry ppp outcome";
    assert_eq!(rows(day, "trades", columns), ["sell 12000 9.94 -12000 conditional immediate 9.84 made"]);
}

#[test]
fn the_audit_trail_follows_an_order_from_receipt_to_its_end() {
    let day = "symbol XYZ last=20; buy b 500@20 by=broker:A account=fund display=200; wait 1s; replace b 400@20.01
               away Z 100@20.02 -; short s 300@20.01; back s Z 100; cancel b; cancel b; sell t 100@market stop=19 ioc";
    let expected = [
        "10:00:00 received b buy 500 - 500 - -",
        "10:00:01 modified b buy 400 - 400 - -",
        "10:00:01 received s short 300 - 300 - -",
        "10:00:01 executed b buy 200 20.01 200 - -",
        "10:00:01 executed s short 200 20.01 100 - -",
        "10:00:01 routed s short 100 20.02 100 Z -",
        "10:00:01 executed-away s short 100 20.02 0 Z -",
        "10:00:01 cancelled b buy 200 - 0 - the owner cancelled it",
        "10:00:01 cancel-rejected b - - - - - no such order is live",
    ];
    assert_eq!(rows(day, "orders", "time event order side qty price open venue reason")[..9], expected);
    let terms = rows(day, "orders", "account participant type limit stop time_in_force display held");
    assert_eq!(terms[0], "fund broker:A limit 20.00 - day 200 yes");
    assert_eq!(terms.last().unwrap(), "t book stop - 19.00 ioc - yes");
}

#[test]
fn a_busted_row_keeps_the_account_and_terms_of_an_order_that_has_filled() {
    let day = "symbol XYZ; buy b 500@20 account=fund; short s 300@20 account=hedge; bust 1";
    let found = rows(day, "orders", "event order account side qty open limit");
    assert_eq!(found[4..], ["busted b fund buy 300 200 20.00", "busted s hedge short 300 0 20.00"]);
}

#[test]
fn the_log_of_algorithmic_messages_has_each_with_its_code_and_its_fate() {
    let day = "rulebook hybrid-2005; symbol XYZ last=20; buy b 100@20; sell s 100@20.05
               message m layer buy 300@19.99; message m withdraw; react r fill 200; sell o 300@20";
    let expected = [
        "received m layer 300 19.99",
        "withdrawn m withdraw 300 19.99",
        "received r add-volume 200 -",
        "executed r add-volume 200 20.00",
    ];
    assert_eq!(rows(day, "algorithms", "event order code qty price"), expected);
    assert_eq!(rows(day, "algorithms", "names_order").last().unwrap(), "o");
    let schedule = "symbol XYZ last=20; buy b 100@20; ccs c buy 500@20; sell o 300@20";
    assert_eq!(
        rows(schedule, "algorithms", "event code qty"),
        ["received schedule 500", "executed schedule 200"]
    );
}

#[test]
fn every_format_has_every_table_and_keeps_text_as_text() {
    let day = "symbol XYZ; buy =cmd() 100@20 by=dmm; symbol ABC; buy a 100@10; wait 1s";
    let json: Value = serde_json::from_str(&report(day, "--json").unwrap()).unwrap();
    let sizes = ["inside", "quotes", "trades", "orders", "algorithms"]
        .map(|name| json[name].as_array().unwrap().len());
    assert_eq!(sizes, [1, 0, 0, 2, 0]);
    assert_eq!((&json["orders"][0]["order"], &json["inside"][0]["met"]), (&"=cmd()".into(), &true.into()));
    assert_eq!(rows(day, "orders --symbol xyz", "order"), ["'=cmd()"]);
    assert!(report(day, "").unwrap().starts_with("Time at the inside"));
}

#[test]
fn a_name_that_is_not_there_is_an_error_and_not_an_empty_report() {
    let fault = |flags| report("symbol XYZ; buy b 100@20 account=acme", flags).unwrap_err().to_string();
    assert_eq!(fault("--symbol IBM"), "no symbol IBM is listed there");
    assert_eq!(fault("--slp acme=XYZ,GE"), "no symbol GE is listed there");
    assert_eq!(fault("--day 2"), "there is no day \"2\": the days are 1");
    assert!(fault("--slp acne").contains("no order of the scenario has `account=acne`"));
}
