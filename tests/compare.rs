//! `buttonwood compare`, on files small enough to work out by hand.

use std::io::Write;
use std::process::{Command, Output, Stdio};

use serde_json::{Value, json};

const PARITY: &str = "\
symbol XYZ
sell offer 1000@20.07
buy first 1000@20.05
buy broker 1000@20.05 by=broker:A
buy dealer 1000@20.05 by=dmm
wait 10s
sell seller 800@20.05
";

/// A bid and an offer, an execution that takes the offer after 2 s, and then two higher offers.
const LOBSTER: &str = "\
34200.0,1,1,300,200000,1
34200.0,1,2,100,200400,-1
34200.0,1,3,100,201000,-1
34202.0,4,2,100,200400,-1
34208.0,1,4,100,200600,-1
34210.0,3,1,300,200000,1
";

fn run(flags: &[&str], input: &[u8]) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_buttonwood"));
    command.arg("compare").args(flags).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    // A run that refuses its flags reads nothing.
    let _ = child.stdin.take().unwrap().write_all(input);
    child.wait_with_output().unwrap()
}

fn printed(flags: &str, input: impl AsRef<[u8]>) -> String {
    let output = run(&flags.split(' ').collect::<Vec<_>>(), input.as_ref());
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

fn compare(flags: &str, input: impl AsRef<[u8]>) -> Value {
    serde_json::from_str(&printed(&format!("- --json {flags}"), input)).unwrap()
}

fn column(result: &Value, table: &str, name: &str) -> Value {
    result[table].as_array().unwrap().iter().map(|row| row[name].clone()).collect()
}

fn many_bids() -> String {
    (1..=4000).map(|id| format!("34200.0,1,{id},100,200000,1\n")).collect()
}

#[test]
fn parity_moves_shares_from_the_book_to_the_floor() {
    let result = compare("--rulebooks price-time,parity-2015", PARITY);
    let of = |name| column(&result, "participants", name);
    assert_eq!(of("participant"), json!(["book", "broker", "dmm", "book", "broker", "dmm"]));
    // The setter takes 200, and the wheel deals 200 to each. The book has the seller's 800 too.
    assert_eq!(of("traded"), json!([1600, 0, 0, 1200, 200, 200]));
    assert_eq!(of("fill_rate_pct"), json!([57.14, 0.0, 0.0, 42.86, 20.0, 20.0]));
    assert_eq!(of("volume_pct"), json!([100.0, 0.0, 0.0, 75.0, 12.5, 12.5]));
    assert_eq!(of("provided_pct"), json!([100.0, 0.0, 0.0, 50.0, 25.0, 25.0]));
    assert_eq!(of("mean_fill_s"), json!([5.0, null, null, 3.333, 10.0, 10.0]));
    assert_eq!(of("median_fill_s"), json!([0.0, null, null, 0.0, 10.0, 10.0]));
    assert_eq!(column(&result, "parity", "lost"), json!([0, 0, 0, 400, 0, 0]));
    assert_eq!(column(&result, "parity", "gained"), json!([0, 0, 0, 0, 200, 200]));
}

#[test]
fn spreads_and_impact_of_recorded_flow() {
    let flags = "--rulebooks price-time --broker-percent 0 --dmm-percent 0 --min-sample 1";
    let result = compare(flags, LOBSTER);
    // 4 cents for 2 s, 10 for 6 s and 6 for 2 s. The buyer paid 2 over a midpoint that then rose by 3.
    let spreads = &result["spreads"][0];
    assert_eq!(
        ["quoted_cents", "effective_cents", "impact_cents"].map(|name| &spreads[name]),
        [8.0, 4.0, 3.0]
    );
    assert_eq!(spreads["effective_bps"], 19.98);
    assert_eq!(compare(&format!("{flags} --horizon 7s"), LOBSTER)["spreads"][0]["impact_cents"], 1.0);
    assert_eq!(column(&result, "participants", "participant"), json!(["book", "taker"]));
    assert_eq!(column(&result, "participants", "fill_rate_pct"), json!([16.67, 100.0]));
    assert_eq!(column(&result, "participants", "median_fill_s"), json!([2.0, null]));
    assert_eq!(result["market"][0]["as_recorded_pct"], 100.0);
}

#[test]
fn a_figure_that_rests_on_one_trade_is_blank() {
    let result = compare("--rulebooks price-time", LOBSTER);
    let spreads = &result["spreads"][0];
    assert_eq!([&spreads["effective_cents"], &spreads["impact_cents"]], [&Value::Null; 2]);
    assert_eq!((&spreads["measured_shares"], &spreads["quoted_cents"]), (&json!(100), &json!(8.0)));
    assert_eq!(result["participants"][0]["fill_rate_pct"], Value::Null);
}

#[test]
fn every_rulebook_has_one_definition_of_the_spread() {
    let scenario = "symbol XYZ\nbuy b 100@20.00\nsell s 100@20.10\nbuy odd 10@20.05\nwait 1s\n";
    let spreads = |flags| column(&compare(flags, scenario), "spreads", "quoted_cents");
    assert_eq!(spreads("--rulebooks price-time,parity-2015,hybrid-2006"), json!([10.0, 10.0, 10.0]));
    assert_eq!(spreads("--rulebooks price-time,parity-2015 --quote-size 1"), json!([5.0, 5.0]));
}

#[test]
fn an_order_that_filled_only_in_the_file_is_cancelled_unless_it_is_kept() {
    // The 2001 pilot turns away a taker of 2,000 shares. The offer behind is 10 cents from the bid.
    let file = "34200,1,1,300,200000,1\n34200,1,2,2000,200200,-1\n34200,1,3,300,201000,-1\n\
                34200,4,2,2000,200200,-1\n34205,5,0,500,200500,1\n34210,3,1,300,200000,1\n";
    let flags = "--rulebooks price-time,direct-plus-2001 --broker-percent 0 --dmm-percent 0";
    let result = compare(flags, file);
    assert_eq!(column(&result, "spreads", "quoted_cents"), json!([10.0, 10.0]));
    assert_eq!(column(&result, "market", "displaced"), json!([0, 1]));
    assert!(result["notes"].to_string().contains("hidden orders, for 500 shares or 20% of its volume"));
    let kept = compare(&format!("{flags} --displaced keep"), file);
    assert_eq!(column(&kept, "spreads", "quoted_cents"), json!([10.0, 2.0]));
}

#[test]
fn seeds_give_paired_differences_that_tell_a_rule_from_noise() {
    let executions: String = (1..=100).map(|id| format!("{},4,{id},100,200000,1\n", 34_200 + id)).collect();
    let file = (1..=400).map(|id| format!("34200,1,{id},100,200000,1\n")).collect::<String>() + &executions;
    let flags = "--rulebooks price-time,price-time:round_lot=50,parity-2015 --seeds 8 --min-sample 1";
    let result = compare(flags, &file);
    let rows = result["differences"].as_array().unwrap().iter();
    let brokers: Vec<_> =
        rows.filter(|row| row["figure"] == "fill_rate_pct" && row["participant"] == "broker").collect();
    assert!(
        brokers[0]["low"].as_f64() < Some(25.0) && brokers[0]["high"].as_f64() > Some(25.0),
        "{}",
        brokers[0]
    );
    assert_eq!((&brokers[1]["difference_high"], &brokers[1]["significant"]), (&json!(0.0), &json!(false)));
    assert!(
        brokers[2]["difference_low"].as_f64() > Some(30.0) && brokers[2]["significant"] == true,
        "{}",
        brokers[2]
    );
    assert_eq!(
        compare(&format!("{flags} --threads 1"), &file),
        compare(&format!("{flags} --threads 7"), &file)
    );
}

#[test]
fn time_spent_slow_is_measured_with_its_cause() {
    let scenario = "symbol XYZ\nbuy b 1000@20.30\nsell s 1000@20.36\nwait 30s\n\
                    non-firm on\nwait 10s\nnon-firm off\nhalt\nwait 1m\n";
    let market = &compare("--rulebooks hybrid-2006", scenario)["market"][0];
    assert_eq!([&market["slow_s"], &market["slow_pct"]], [10.0, 25.0]);
    assert_eq!(market["slow_cause"], "non-firm");
}

#[test]
fn the_automatic_specialist_trades_at_its_own_time() {
    let orders =
        "time,side,shares,price\n10:00:00,buy,5000,20.00\n10:00:01,sell,5000,20.00\n10:01:00,buy,100,19.00\n";
    let result = compare(
        "--rulebooks price-time,direct-plus-2001 --broker-percent 0 --dmm-percent 0 --min-sample 1",
        orders,
    );
    assert_eq!(column(&result, "market", "volume"), json!([5000, 5000]));
    assert_eq!(column(&result, "market", "automatic_pct"), json!([100.0, 0.0]));
    assert_eq!(column(&result, "participants", "mean_fill_s"), json!([0.5, 5.5]));
}

#[test]
fn the_draw_follows_the_stated_rule_and_the_seed() {
    let orders = |flags| {
        let result = compare(&format!("--rulebooks price-time,parity-2015 {flags}"), many_bids());
        serde_json::from_value::<[u32; 6]>(column(&result, "participants", "orders")).unwrap()
    };
    let drawn = orders("--seed 1");
    assert_eq!(drawn[..3], drawn[3..]);
    assert!(drawn.iter().zip([3000, 600, 400]).all(|(got, share)| got.abs_diff(share) < 80), "{drawn:?}");
    assert_eq!(orders("--seed 1"), drawn);
    assert_ne!(orders("--seed 2"), drawn);
}

#[test]
fn every_format_says_how_recorded_flow_was_treated() {
    let folder = tempfile::tempdir().unwrap();
    let (file, page) = (folder.path().join("<b>.csv"), folder.path().join("page.html"));
    std::fs::write(&file, LOBSTER).unwrap();
    let common = format!("{} --seed 77 --html {} --format", file.display(), page.display());
    let [table, csv, json] = ["table", "csv", "json"].map(|form| printed(&format!("{common} {form}"), ""));
    let html = std::fs::read_to_string(page).unwrap();
    for text in [&table, &csv, &json, &html] {
        assert!(
            text.contains("seed 77") && text.contains("do not react") && text.contains("hybrid-2005"),
            "{text}"
        );
    }
    assert_eq!(html.matches("<svg").count(), 8);
    assert!(
        html.contains("&#60;b&#62;.csv")
            && !["<b>", "<script", "http", "NaN"].iter().any(|bad| html.contains(bad))
    );
}

#[test]
fn settings_apply_from_the_scenario_then_the_flag_then_the_name() {
    let scenario = format!("rulebook parity-2015 priority_percent=100\n{PARITY}");
    let broker = |flags: &str| compare(flags, &scenario)["participants"][1]["traded"].clone();
    assert_eq!(broker("--rulebooks parity-2015"), 0);
    assert_eq!(broker("--rulebooks parity-2015 --set priority_percent=15"), 200);
    let own =
        "--rulebooks Parity-2015:collar_percent=9,4,2:closing_time=15:30:priority_percent=55,price-time";
    assert_eq!(broker(&format!("{own} --set priority_percent=15")), 100);
}

#[test]
fn a_scenario_is_known_by_its_content_however_it_was_saved() {
    let saved = format!("\u{feff}# side, shares, price\n\n{PARITY}").replace('\n', "\r\n");
    let utf16: Vec<u8> = saved.encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(compare("--horizon 1s", utf16), compare("--horizon 1s", PARITY));
    let tabs =
        compare("--rulebooks price-time", "symbol\tside\tshares\tprice\nA\tbuy\t100\t9\nA\tsell\t100\t9\n");
    assert_eq!(tabs["market"][0]["volume"], 100);
}

#[test]
fn mistakes_are_named_and_print_no_figures() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let path = file.path().to_str().unwrap();
    for (flags, input, cause) in [
        (&["-", "--rulebooks", "nyse"][..], PARITY, "'nyse' is not a rulebook: one of price-time"),
        (&["-", "--rulebooks", "price-time,PRICE-TIME"], PARITY, "names price-time twice"),
        (&["-", "--rulebooks", "price-time:wheel=on"], PARITY, "'wheel' is not a rulebook parameter"),
        (&["-", "--set", "parity"], PARITY, "'parity' is not NAME=VALUE"),
        (&["-", "--dmm-percent", "90"], LOBSTER, "add up to more than 100"),
        (&["-"], "symbol XYZ\nbuy a lots@20\n", "standard input: line 2"),
        (&["-"], &format!("{LOBSTER}34211.0,1,9\n"), "standard input: line 7"),
        (&["no-such-file"], "", "no-such-file: No such file"),
        (&[path, "--html", path], "", "would overwrite the input"),
    ] {
        let output = run(flags, input.as_bytes());
        let error = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.code() == Some(2) && error.contains(cause) && output.stdout.is_empty(),
            "{error}"
        );
    }
}

#[test]
fn a_replacement_is_drawn_alike_whether_or_not_the_old_order_filled() {
    // ITCH in BinaryFILE framing: each bid is met by an offer, and is then replaced.
    let mut file = Vec::new();
    for id in (1..600_u64).step_by(3) {
        let lot = |price: u32| (100_u32.to_be_bytes(), price.to_be_bytes());
        let add = |id: u64, side: &[u8], (shares, price): ([u8; 4], [u8; 4])| {
            [&id.to_be_bytes()[..], side, &shares, b"XYZ     ", &price].concat()
        };
        let (shares, price) = lot(190_000);
        let replace = [&id.to_be_bytes()[..], &(id + 2).to_be_bytes(), &shares, &price].concat();
        for (kind, body) in
            [(b'A', add(id, b"B", lot(200_000))), (b'A', add(id + 1, b"S", lot(200_000))), (b'U', replace)]
        {
            let header = [0, 11 + body.len() as u8, kind, 0, 1, 0, 0, 0x20, 0, 0, 0, 0, 0];
            file.extend(header.into_iter().chain(body));
        }
    }
    let result = compare("--rulebooks price-time,direct-plus-2001", file);
    assert_ne!(result["market"][0]["volume"], result["market"][1]["volume"]);
    let orders: [u32; 6] = serde_json::from_value(column(&result, "participants", "orders")).unwrap();
    assert_eq!((&orders[..3], orders[..3].iter().sum::<u32>()), (&orders[3..], 600));
}
