//! Backtests on files that are small enough to work out by hand.

use std::time::Duration;

use buttonwood_analysis::table::{Format, Table};
use buttonwood_core::*;
use buttonwood_feed::text::Source;
use buttonwood_sim::agents::{Dmm, MarketMaker};
use buttonwood_sim::backtest::{Backtest, Options};
use buttonwood_sim::trading::{Fees, ReportKind, Request};
use buttonwood_sim::{Displaced, Recording};

const BID: Price = Price::cents(2000);

/// Two bids of 500 and an offer. At 10 s the first bid trades, and at 20 s the second is cancelled.
const QUEUE: &str = "\
34200,1,1,500,200000,1
34200,1,2,500,200000,1
34200,1,3,500,200400,-1
34210,4,1,500,200000,1
34220,3,2,500,200000,1
34230,1,4,100,190000,1
";

fn start(file: &str, rulebook: &str, change: impl FnOnce(&mut Options)) -> Backtest {
    let mut options = Options::new(rulebook).unwrap();
    change(&mut options);
    let source = Source::new("messages.csv", std::io::Cursor::new(file.to_owned())).unwrap();
    Backtest::new(source, options).unwrap()
}

fn elapse(test: &mut Backtest, millis: u64) -> bool {
    test.elapse(Duration::from_millis(millis)).unwrap()
}

fn kinds(test: &Backtest) -> Vec<ReportKind> {
    test.reports().iter().map(|report| report.kind.clone()).collect()
}

#[test]
fn a_customer_queues_and_a_broker_or_the_dmm_takes_a_turn_on_the_wheel() {
    let broker = Participant::Broker(BrokerId(0));
    for (rulebook, role, turns, filled) in [
        ("price-time", broker, Some(0), 0),
        ("parity-2015", Participant::Book, None, 0),
        // The setter takes a lot by priority, and the wheel deals the other 400.
        ("parity-2015", broker, Some(1), 200),
        ("parity-2015", Participant::Dmm, Some(1), 200),
    ] {
        let mut test = start(QUEUE, rulebook, |options| options.role = role);
        elapse(&mut test, 1_000);
        let order = test.trader_mut().buy(Qty(1_000), BID);
        assert_eq!(test.queue_ahead(order), None);
        elapse(&mut test, 1_000);
        assert_eq!(
            (test.queue_ahead(order), test.turns_ahead(order)),
            (Some(1_000), turns),
            "{rulebook} {role:?}"
        );
        elapse(&mut test, 10_000);
        assert_eq!(
            (test.trader().position(), test.queue_ahead(order)),
            (filled, Some(500)),
            "{rulebook} {role:?}"
        );
        elapse(&mut test, 10_000);
        assert_eq!(test.queue_ahead(order), Some(0));
    }
}

#[test]
fn a_displaced_order_stays_only_if_asked() {
    let mut test = start(QUEUE, "price-time", |options| options.displaced = Displaced::Keep);
    elapse(&mut test, 1_000);
    test.trader_mut().buy(Qty(500), Price::cents(2001));
    elapse(&mut test, 25_000);
    assert_eq!((test.trader().position(), test.trader().market().best(Side::Buy)), (500, Some(BID)));
}

#[test]
fn the_strategy_sees_nothing_before_its_data_latency_has_passed() {
    let mut test = start(QUEUE, "price-time", |options| options.data_latency = "50ms".parse().unwrap());
    let seen = |test: &Backtest| {
        (test.trader().market().volume, test.depth(0, Side::Buy).map(|lot| lot.qty).sum::<u64>())
    };
    elapse(&mut test, 49);
    assert_eq!(seen(&test), (0, 0));
    elapse(&mut test, 10_000);
    assert_eq!(seen(&test), (0, 1_000));
    elapse(&mut test, 1);
    assert_eq!(seen(&test), (500, 500));
}

#[test]
fn a_cancel_that_is_too_late_is_a_report_and_the_fill_stands() {
    for (latency, position) in [("99ms", 0), ("101ms", 100)] {
        let mut test = start(QUEUE, "price-time", |options| options.order_latency = latency.parse().unwrap());
        let order = test.trader_mut().buy(Qty(100), Price::cents(2001));
        elapse(&mut test, 9_900);
        test.trader_mut().cancel(order);
        elapse(&mut test, 1_000);
        assert_eq!(test.trader().position(), position);
        assert_eq!(kinds(&test).contains(&ReportKind::Refused(RejectReason::UnknownOrder)), position > 0);
        assert!(test.trader().orders().is_empty());
    }
}

#[test]
fn waiting_stops_the_clock_when_the_report_arrives() {
    let mut test = start(QUEUE, "price-time", |options| {
        options.order_latency = "3ms".parse().unwrap();
        options.data_latency = "4ms".parse().unwrap();
    });
    test.trader_mut().buy(Qty(100), Price::cents(2001));
    for expected in ["09:30:00.007", "09:30:10.004"] {
        assert!(test.wait(Duration::from_secs(60)).unwrap());
        assert_eq!((test.trader().time(), test.reports().len()), (expected.parse().unwrap(), 1));
    }
}

#[test]
fn fees_rebates_and_profit_add_up() {
    let mut test = start(QUEUE, "price-time", |options| options.fees = Fees { maker: -0.002, taker: 0.003 });
    test.trader_mut().buy(Qty(300), Price::cents(2001));
    elapse(&mut test, 11_000);
    test.trader_mut().sell(Qty(100), BID);
    elapse(&mut test, 1_000);
    // It bought 300 at 20.01 and sold 100 at 20.00. The rest is worth the midpoint of 20.02.
    assert!((test.trader().profit() - (-1.0 + 2.0 + 0.6 - 0.3)).abs() < 1e-9, "{}", test.trader().profit());
    let mut csv = Vec::new();
    Table::write_all(&[test.fills()], Format::Csv, &mut csv).unwrap();
    let expected = "time,symbol,order,side,qty,price,liquidity,basis,fee\n\
                    09:30:10,STOCK,1,buy,300,20.01,added,time,-0.600000\n\
                    09:30:11,STOCK,2,sell,100,20.00,removed,incoming,0.300000\n";
    assert_eq!(String::from_utf8(csv).unwrap(), expected);
}

#[test]
fn a_replace_keeps_its_place_only_if_it_shrinks() {
    let file = "34200,1,1,500,200000,1\n34202,1,2,300,200000,1\n34260,3,1,500,200000,1\n";
    let mut test = start(file, "price-time", |_| {});
    let order = test.trader_mut().buy(Qty(400), BID);
    elapse(&mut test, 3_000);
    for (qty, ahead) in [(200, 500), (600, 800)] {
        test.trader_mut().replace(order, Qty(qty), BID);
        elapse(&mut test, 1);
        assert_eq!((test.queue_ahead(order), test.trader().orders()[0].open), (Some(ahead), Qty(qty)));
    }
}

#[test]
fn only_the_dmm_gets_the_view_and_bad_orders_are_reports() {
    let mut test = start(QUEUE, "hybrid-2005", |_| {});
    test.trader_mut().send(0, Request::View(5));
    test.trader_mut().buy(Qty(0), BID);
    test.trader_mut().submit(9, Order::market(OrderId::NONE, Side::Buy, Qty(100)));
    elapse(&mut test, 1);
    let expected = [
        ReportKind::Refused(RejectReason::WrongParticipant),
        ReportKind::Rejected(RejectReason::BadQuantity),
        ReportKind::Rejected(RejectReason::UnknownSymbol),
    ];
    assert_eq!((kinds(&test), test.trader().orders().len()), (expected.into(), 0));

    let mut test = start(QUEUE, "hybrid-2005", |options| options.role = Participant::Dmm);
    test.trader_mut().send(0, Request::View(5));
    elapse(&mut test, 1);
    assert!(matches!(&kinds(&test)[..], [ReportKind::View(levels)] if levels[0].book == 1_000));
}

/// A quote that is hit on alternate sides once a second.
fn busy_file() -> String {
    let mut file = String::new();
    for id in 1..200 {
        let (price, side) = if id % 2 == 0 { (200_000, 1) } else { (200_600, -1) };
        file += &format!("{}.0,1,{id},300,{price},{side}\n", 34_200 + id);
        if id > 2 {
            file += &format!("{}.5,4,{},300,{price},{side}\n", 34_200 + id, id - 2);
        }
    }
    file
}

#[test]
fn a_loaded_file_gives_what_the_stream_gives_and_agents_run_in_both() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, busy_file()).unwrap();
    let recording = Recording::load(&file, &[]).unwrap();
    let mut options = Options::new("parity-2015").unwrap();
    options.order_latency = "lognormal:1ms:0.5".parse().unwrap();
    options.data_latency = "1ms..5ms".parse().unwrap();
    let [streamed, loaded] =
        [Backtest::open(&file, options.clone()), Backtest::of(&recording, options)].map(|test| {
            let mut test = test.unwrap();
            test.run(&mut MarketMaker::default()).unwrap();
            test.fills()
        });
    assert!(streamed.rows().len() > 50);
    assert_eq!(streamed, loaded);

    let mut test = start(&busy_file(), "hybrid-2006", |options| options.role = Participant::Dmm);
    test.run(&mut Dmm::default()).unwrap();
    assert!(test.trader().market().account.fills > 50);
}

#[test]
fn symbols_are_chosen_and_a_missing_one_is_an_error() {
    let file = "time,symbol,side,shares,price\n10:00:00,A,buy,100,9\n10:00:01,B,buy,100,20\n10:00:09,B,sell,100,19\n";
    let mut test = start(file, "price-time", |options| options.symbols = vec!["B".parse().unwrap()]);
    test.trader_mut().buy(Qty(100), Price::cents(2001));
    while elapse(&mut test, 1_000) {}
    assert_eq!((test.trader().markets().len(), test.trader().position()), (1, 100));

    let mut test = start(file, "price-time", |options| {
        options.symbols = ["B", "C"].map(|name| name.parse().unwrap()).into()
    });
    assert_eq!(test.elapse(Duration::from_secs(60)).unwrap_err().to_string(), "the file has no order in C");
}
