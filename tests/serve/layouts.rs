//! However the stages are spread over threads, shards and back ends, the market is the same.

use std::collections::{BTreeMap, HashSet};
use std::fs;
use std::io::Write;

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::common::{Client, Exchange, FeedListener, Order, Report, wait_for};

const SYMBOLS: [&str; 4] = ["A", "B", "C", "D"];

/// Sends `orders` in one burst, then reads reports until `is_last`.
fn burst(client: &mut Client, orders: &[Order], mut is_last: impl FnMut(&Report) -> bool) -> Vec<Report> {
    let bytes: Vec<u8> = orders.iter().flat_map(|order| Client::framed(&order.encode())).collect();
    let mut stream = client.stream().try_clone().unwrap();
    let writer = std::thread::spawn(move || stream.write_all(&bytes).unwrap());
    let mut reports = Vec::new();
    while !reports.last().is_some_and(&mut is_last) {
        reports.push(client.receive().expect("a report"));
    }
    writer.join().unwrap();
    reports
}

/// Every report of a seeded flow, without its time or match number.
fn outcome(flags: &[&str]) -> Vec<(char, String, u32)> {
    let exchange = Exchange::start(&[&["--symbols", "A,B,C,D"], flags].concat());
    let mut random = SmallRng::seed_from_u64(7);
    let mut orders: Vec<_> = (0..600)
        .map(|token| {
            let side = if random.random() { Order::buy } else { Order::sell };
            let (shares, symbol) = (random.random_range(1..6) * 100, SYMBOLS[random.random_range(0..4)]);
            side(token, shares, symbol, 20_0000 + random.random_range(0..5) * 100)
        })
        .collect();
    orders.push(Order::buy("last", 100, "A", 19_0000));
    let reports = burst(&mut exchange.login("demo"), &orders, |report| {
        report.kind() == 'A' && report.token() == "last"
    });

    let fills: Vec<_> = reports.iter().filter(|report| report.kind() == 'E').collect();
    let matches: HashSet<_> = fills.iter().map(|fill| fill.match_number()).collect();
    assert!(fills.len() > 400 && fills.len() == 2 * matches.len(), "{flags:?}: shards share a match number");
    assert!(exchange.stop().status.success(), "{flags:?}");
    let reports = reports.iter().filter(|report| report.kind() != 'S');
    reports.map(|report| (report.kind(), report.token().to_owned(), report.shares())).collect()
}

#[test]
fn every_layout_gives_the_same_reports_in_the_same_order() {
    let folded = outcome(&["--threads", "1"]);
    for flags in [
        "--threads 1 --io epoll --shards 3",
        "--threads 2 --idle yield",
        "--threads 4 --io epoll",
        "--threads 7 --shards 4",
    ] {
        assert!(outcome(&flags.split(' ').collect::<Vec<_>>()) == folded, "{flags}");
    }
}

#[test]
fn full_rings_push_back_and_a_sweep_may_be_longer_than_a_ring() {
    const RESTING: u32 = 500;
    for threads in ["1", "5"] {
        let config = "rulebook = 'price-time'\nsymbols = 'A,B'\n[core]\nshards = 2\nring_records = 16";
        let exchange = Exchange::with_config(config, &["--threads", threads]);
        let mut feed = FeedListener::join(exchange.address("feed"));
        let mut orders: Vec<_> = (0..2 * RESTING)
            .map(|token| Order::sell(token, 100, SYMBOLS[token as usize % 2], 20_0000))
            .collect();
        orders.extend(["A", "B"].map(|symbol| Order::buy(symbol, 100 * RESTING, symbol, 20_0000)));

        let mut fills = 0;
        burst(&mut exchange.login("demo"), &orders, |report| {
            fills += u32::from(report.kind() == 'E');
            fills == 4 * RESTING
        });
        (0..2 * RESTING).for_each(|_| assert_eq!(feed.next_of('E').number(19, 4), 100));
    }
}

/// The cores that each thread may run on, by its name.
fn threads(exchange: &Exchange) -> BTreeMap<String, String> {
    let tasks = fs::read_dir(format!("/proc/{}/task", exchange.pid())).unwrap();
    let statuses = tasks.filter_map(|task| fs::read_to_string(task.ok()?.path().join("status")).ok());
    let field = |status: &str, name| {
        status.lines().find_map(|line| line.strip_prefix(name)).unwrap().trim().to_owned()
    };
    statuses.map(|status| (field(&status, "Name:"), field(&status, "Cpus_allowed_list:"))).collect()
}

#[test]
fn a_fully_split_exchange_names_a_thread_for_each_stage() {
    let exchange = Exchange::start(&["--threads", "64", "--shards", "2"]);
    assert_eq!(exchange.ready["threads"], 5);
    let threads = threads(&exchange);
    for name in ["gateway", "core-0", "core-1", "journal", "publisher"] {
        assert!(threads.contains_key(name), "no {name} in {threads:?}");
    }
}

#[test]
fn a_thread_has_the_core_that_it_is_given_to_itself() {
    let (cores, folder) = (core_affinity::get_core_ids().unwrap(), tempfile::tempdir().unwrap());
    let core = cores[0].id.to_string();
    let exchange = Exchange::start(&["--cores", &core, "--journal", folder.path().to_str().unwrap()]);
    let threads = threads(&exchange);
    assert_eq!(threads["gateway"], core);
    for other in ["buttonwood", "log", "segments", "snapshots"] {
        let lowest = threads[other].split([',', '-']).next().unwrap();
        assert_eq!(lowest, cores.get(1).unwrap_or(&cores[0]).id.to_string(), "{other}");
    }
}

#[test]
fn a_layout_may_group_the_stages_in_any_way() {
    let config = "[threads]\nlayout = [['publisher', 'gateway'], ['journal'], ['core-0']]";
    let exchange = Exchange::with_config(config, &[]);
    exchange.login("demo").place(&Order::buy(1, 100, "XYZ", 20_0000));
    let threads = threads(&exchange);
    assert!(threads.contains_key("journal") && !threads.contains_key("publisher"), "{threads:?}");
}

#[test]
fn an_idle_exchange_sleeps() {
    let exchange = Exchange::start(&["--threads", "1"]);
    exchange.login("demo").place(&Order::buy(1, 100, "XYZ", 20_0000));
    wait_for("the stages' thread to block", || {
        let mut tasks = fs::read_dir(format!("/proc/{}/task", exchange.pid())).unwrap().flatten();
        let stat = |task: fs::DirEntry| fs::read_to_string(task.path().join("stat")).unwrap_or_default();
        tasks.any(|task| stat(task).contains("(gateway) S")).then_some(())
    });
}
