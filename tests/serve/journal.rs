//! `serve --journal`, and the commands that read what it wrote.

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;

use buttonwood_gateway::ouch::{EnterOrder, Inbound, Stock, Terms, Token};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::common::{Client, Exchange, Order, Stopped, buttonwood};

const CONFIG: &str = "
symbols = 'XYZ'
time_zone = 'UTC'
ouch = '127.0.0.1:0'
journal.dir = 'journal'
account = [
    { name = 'fund', password = 'fund', firm = 'FUND' },
    { name = 'maker', password = 'maker', liquidity_provider = true },
    { name = 'dmm', password = 'dmm', role = 'dmm' },
    { name = 'quiet', password = 'a-long-secret' },
]";
const MONDAY: &str = "2026-01-05T10:00";
const FIRST: &str = "00000001.log";

/// A configuration with a journal beside it.
struct Site(TempDir);

impl Site {
    /// After a session in which 100 of a bid for 300 traded, and which a kill ended.
    fn killed() -> Self {
        let site = Self(tempfile::tempdir().unwrap());
        let exchange = site.start(MONDAY, &[]).unwrap();
        exchange.login("maker").place(&Order::buy("bid", 300, "XYZ", 20_0000));
        let mut fund = exchange.login("fund");
        fund.place(&Order::sell("=hit", 100, "XYZ", 20_0000));
        fund.expect('E');
        fund.enter(&Order::sell("typo", 100, "XZY", 20_0000));
        fund.expect('J');
        exchange.kill();
        site
    }

    fn start(&self, at: &str, flags: &[&str]) -> Result<Exchange, Stopped> {
        self.start_with("", at, flags)
    }

    fn start_with(&self, toml: &str, at: &str, flags: &[&str]) -> Result<Exchange, Stopped> {
        let config = self.0.path().join("exchange.toml");
        fs::write(&config, format!("start_at = '{at}'\n{toml}{CONFIG}")).unwrap();
        Exchange::spawn(buttonwood().arg("serve").arg("--config").arg(config).args(flags))
    }

    fn file(&self, name: &str) -> PathBuf {
        self.0.path().join("journal").join(name)
    }

    fn files(&self) -> BTreeMap<PathBuf, Vec<u8>> {
        let paths = fs::read_dir(self.file("")).unwrap().map(|entry| entry.unwrap().path());
        paths.map(|path| (path.clone(), fs::read(path).unwrap())).collect()
    }

    /// Changes the first segment, given with the length that is in use.
    fn edit(&self, change: impl FnOnce(&mut Vec<u8>, usize)) {
        let mut bytes = fs::read(self.file(FIRST)).unwrap();
        let used = bytes.iter().rposition(|byte| *byte != 0).unwrap() + 1;
        change(&mut bytes, used);
        fs::write(self.file(FIRST), bytes).unwrap();
    }

    /// The exit status of a command that is run beside the journal, and all that it prints.
    fn run(&self, command: &str) -> (i32, String) {
        let output = buttonwood().args(command.split(' ')).current_dir(self.0.path()).output().unwrap();
        (output.status.code().unwrap(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
    }

    #[track_caller]
    fn refuses(&self, flags: &[&str], cause: &str) {
        let before = self.files();
        let Err(stopped) = self.start(MONDAY, flags) else { panic!("it started") };
        assert!(stopped.status.code() == Some(2) && stopped.log.contains(cause), "{stopped:?}");
        assert!(self.files() == before, "the journal was changed");
    }
}

/// Sells 500 at once, and gives the shares that found a bid.
fn hit(exchange: &Exchange, token: &str) -> u32 {
    let mut dmm = Client::try_login(exchange.address("ouch"), "dmm", "dmm", 0).unwrap();
    dmm.place(&Order::sell(token, 500, "XYZ", 20_0000).ioc());
    dmm.expect('E').shares()
}

#[test]
fn a_restart_keeps_the_session_its_tokens_and_the_book() {
    let site = Site::killed();
    assert!(site.start(MONDAY, &[]).unwrap().stop().status.success());
    let exchange = site.start(MONDAY, &["--threads", "3"]).unwrap();
    let mut maker = exchange.login("maker");
    assert_eq!((maker.expect('A').token(), maker.expect('E').shares()), ("bid", 100));
    maker.enter(&Order::buy("bid", 100, "XYZ", 20_0000));
    maker.place(&Order::buy("other", 100, "XYZ", 19_0000));
    assert_eq!(hit(&exchange, "all"), 200);
    assert_eq!(maker.expect('E').token(), "bid");
}

#[test]
fn a_new_day_keeps_good_till_cancelled_orders_and_the_closing_price() {
    let site = Site::killed();
    let exchange = site.start(MONDAY, &[]).unwrap();
    let (mut message, terms) = (Vec::new(), Terms { duration: b'G', ..Terms::limit(b'B', 400, 20_0000) });
    Inbound::from(EnterOrder::new(Token::new("good").unwrap(), Stock::new("XYZ").unwrap(), terms))
        .write(&mut message);
    let mut maker = Client::try_login(exchange.address("ouch"), "maker", "maker", 0).unwrap();
    maker.send(&message);
    maker.expect('A');
    exchange.kill();

    let exchange = site.start("2026-01-06T10:00", &[]).unwrap();
    let mut fund = exchange.login("fund");
    assert!(fund.session.starts_with("260106") && fund.sequence == 1, "{}", fund.session);
    assert_eq!(hit(&exchange, "all"), 400);
    // A fall of 10% from Monday's last sale trips the short sale test.
    fund.place(&Order::buy("=hit", 100, "XYZ", 18_0000));
    fund.place(&Order::sell("low", 100, "XYZ", 18_0000));
    assert!(site.run("journal dump journal").1.contains(r#""type":"short_sale_test","data":true"#));
    let (_, days) = site.run("report journal --only inside --csv");
    assert!(days.contains("2026-01-05,XYZ,slp,maker") && days.contains("2026-01-06,XYZ,slp,maker"), "{days}");
}

#[test]
fn a_torn_tail_is_cut_and_reported() {
    let site = Site::killed();
    site.edit(|bytes, used| bytes[used + 4..][..9].copy_from_slice(b"half done"));
    let (status, verdict) = site.run("journal verify journal");
    assert!(status == 0 && verdict.contains("a torn tail of 13 bytes"), "{verdict}");
    let exchange = site.start(MONDAY, &[]).unwrap();
    assert_eq!(hit(&exchange, "all"), 200);
    assert!(exchange.stop().log.contains("cut a torn tail of 13 bytes"));
}

#[test]
fn a_live_segment_that_has_lost_its_end_never_passes_as_sound() {
    const MISSING: &str = "acknowledged orders are missing";
    let cut = Site::killed();
    cut.edit(|bytes, used| bytes.truncate(used - 100));
    cut.refuses(&[], MISSING);
    let zeroed = Site::killed();
    zeroed.edit(|bytes, used| bytes[used - 100..].fill(0));
    for site in [&cut, &zeroed] {
        let (status, output) = site.run("journal verify journal");
        assert!(status == 1 && output.contains(MISSING), "{output}");
    }
    assert!(zeroed.start(MONDAY, &[]).unwrap().stop().log.contains(MISSING));
}

#[test]
fn a_snapshot_from_a_copy_that_was_run_differently_is_refused() {
    const SNAPSHOT: &str = "00000002.snapshot";
    let original = Site::killed();
    let copy = Site(tempfile::tempdir().unwrap());
    fs::create_dir(copy.file("")).unwrap();
    fs::copy(original.file(FIRST), copy.file(FIRST)).unwrap();
    for (site, shares) in [(&original, 100), (&copy, 200)] {
        let exchange = site.start(MONDAY, &[]).unwrap();
        exchange.login("dmm").place(&Order::buy("more", shares, "XYZ", 19_0000));
        exchange.stop();
    }
    fs::copy(copy.file(SNAPSHOT), original.file(SNAPSHOT)).unwrap();
    original.refuses(&[], "00000002.snapshot was not made from the log beside it");
    assert_eq!(original.run("journal verify journal").0, 1);
}

#[test]
fn a_damaged_file_of_reports_is_rebuilt_from_the_log() {
    const ORDERS: u64 = 20_000;
    let site = Site(tempfile::tempdir().unwrap());
    let start = || site.start_with("gateway.replay_memory_mib = 1", MONDAY, &[]).unwrap();
    let exchange = start();
    let mut fund = exchange.login("fund");
    for first in (0..ORDERS).step_by(500) {
        (first..first + 500).for_each(|token| fund.enter(&Order::buy(token, 100, "XYZ", 20_0000)));
        (0..500).for_each(|_| drop(fund.expect('A')));
    }
    drop(fund);
    exchange.stop();
    let mut reports = fs::read(site.file("reports")).unwrap();
    reports[1000] ^= 1;
    fs::write(site.file("reports"), reports).unwrap();

    let exchange = start();
    let mut fund = Client::try_login(exchange.address("ouch"), "fund", "fund", 1).unwrap();
    (0..ORDERS).for_each(|token| assert_eq!(fund.expect('A').token(), token.to_string()));
    assert!(exchange.log().contains("has been rebuilt from the log"), "{}", exchange.log());
}

#[test]
fn damage_is_refused_by_name_and_what_precedes_it_can_be_salvaged() {
    for stops_cleanly in [false, true] {
        let site = Site::killed();
        if stops_cleanly {
            site.start(MONDAY, &[]).unwrap().stop();
        }
        site.edit(|bytes, _| {
            let token = bytes.windows(4).position(|bytes| bytes == b"=hit").unwrap();
            bytes[token] ^= 1;
        });
        site.refuses(&[], "00000001.log is corrupt at byte");
        assert_eq!([site.run("journal verify journal").0, site.run("report journal").0], [1, 2]);
        assert_eq!(site.run("journal salvage journal copy").0, 0);
        let copy = site.0.path().join("copy");
        assert_eq!(hit(&site.start(MONDAY, &["--journal", copy.to_str().unwrap()]).unwrap(), "all"), 300);
    }
}

#[test]
fn a_folder_in_use_and_a_configuration_that_does_not_fit_are_refused() {
    let site = Site::killed();
    site.refuses(&["--rulebook", "price-time"], "its rulebook is parity-2015, not price-time");
    site.refuses(&["--symbols", "ABC"], "it has the symbol XYZ, which the configuration lacks");
    site.refuses(&["--shards", "2"], "its `shards` is 1, not 2");
    let running = site.start(MONDAY, &["--symbols", "ABC,XYZ"]).unwrap();
    // Its own writes would count against the one that is refused.
    running.freeze();
    site.refuses(&[], "is in use by another process");
}

#[test]
fn the_dump_has_requests_and_outcomes_and_the_journal_no_password() {
    let site = Site::killed();
    let lines: Vec<Value> =
        site.run("journal dump journal").1.lines().map(|line| line.parse().unwrap()).collect();
    let trade = lines.iter().find(|line| line["type"] == "trade").unwrap();
    assert_eq!(
        [&trade["symbol"], &trade["data"]["qty"], &trade["data"]["price"]],
        [&json!("XYZ"), &json!(100), &json!("20.00")]
    );
    let request = lines.iter().find(|line| line["batch"] == trade["batch"]).unwrap();
    assert_eq!([&request["data"]["account"], &request["data"]["name"]], ["fund", "=hit"]);

    let (_, csv) = site.run("journal dump journal --csv");
    assert_eq!(csv::Reader::from_reader(csv.as_bytes()).records().map(Result::unwrap).count(), lines.len());
    assert!(csv.contains(",event,XYZ,trade,,,100,20.00,"), "{csv}");
    assert!(site.files().values().all(|bytes| !bytes.windows(11).any(|bytes| bytes == b"long-secret")));
    assert!(matches!(site.run("journal dump ."), (2, error) if error.contains("holds no journal")));
}

#[test]
fn a_report_reads_a_recorded_day() {
    let report: Value = Site::killed().run("report journal --json").1.parse().unwrap();
    let rows = |table: &str, columns: &[&str]| -> Value {
        let pick = |row: &Value| columns.iter().map(|column| row[column].clone()).collect::<Value>();
        report[table].as_array().unwrap().iter().map(pick).collect()
    };
    let inside = json!([["2026-01-05", "dmm", "dmm", 0], ["2026-01-05", "slp", "maker", 100]]);
    assert_eq!(rows("inside", &["day", "role", "account", "shares_provided"]), inside);
    let trail = json!([
        ["received", "bid", "XYZ", "maker", "MAKE", "agency", null],
        ["received", "=hit", "XYZ", "fund", "FUND", "agency", null],
        ["executed", "bid", "XYZ", "maker", "MAKE", "agency", null],
        ["executed", "=hit", "XYZ", "fund", "FUND", "agency", null],
        ["refused", "typo", "XZY", "fund", null, null, "the symbol is not listed"],
    ]);
    assert_eq!(rows("orders", &["event", "order", "symbol", "account", "firm", "capacity", "reason"]), trail);
}
