use std::collections::HashSet;
use std::io::Cursor;

use buttonwood_core::{EventKind, LimitKind, Price, Qty, RejectReason, Rulebook, SymbolId};
use buttonwood_feed::text::Source;

use super::*;

/// Version 1 of the file, as `docs/guides/benchmarks.md` shows it.
const SAMPLE: &str = "\
buttonwood-workload,1
sample,1,2,1,6,2
A,36000000000000,0,1,0,B,300,200000,0
A,36000000001000,0,2,0,B,200,200000,7
R,36000000002000,0,1,100,B,200,0,0
I,36000000003000,0,3,0,S,300,199900,0
T,1,3,200,200000
T,2,3,100,200000
U,36000000004000,0,4,2,B,100,199800,7
C,36000000005000,0,4,0,B,0,0,7
";

/// Version 2, in which a buy order is routed to a better offer and then trades with a reserve order.
const SAMPLE_2: &str = "\
buttonwood-workload,2
rules,parity-2015,computed_bands=on
sample,1,2,1,4,1
V,36000000000000,0,1,100,S,500,200500,7
Q,36000000001000,0,200,200400,B,300,200000,3
I,36000000002000,0,2,0,B,300,200500,0
T,1,2,100,200500
F,36000000003000,0,2,0,B,200,200400,3
";

fn read(bytes: impl Into<Vec<u8>>) -> Result<Workload, String> {
    Source::new("f", Cursor::new(bytes.into())).and_then(Workload::read).map_err(|error| error.to_string())
}

fn written(workload: &Workload) -> String {
    let mut bytes = Vec::new();
    workload.write(&mut bytes).unwrap();
    String::from_utf8(bytes).unwrap()
}

fn price_time() -> Rulebook {
    Rulebook::preset("price-time").unwrap()
}

fn percent(workload: &Workload, kind: Kind) -> usize {
    let timed = workload.timed();
    (100 * timed.iter().filter(|message| message.kind == kind).count() + timed.len() / 2) / timed.len()
}

#[test]
fn the_sample_file_is_read_run_and_written() {
    let workload = read(SAMPLE).unwrap();
    let check = check(&workload, &price_time());
    assert_eq!((check.first_wrong_trade, check.trades, check.rejected), (None, 2, 0));
    assert_eq!(check.latency_ns.len(), 5);
    assert_eq!(written(&workload), SAMPLE);
}

#[test]
fn a_file_saved_by_other_programs_reads_the_same() {
    let windows = format!("\u{FEFF}{}\r\n", SAMPLE.replace('\n', "\r\n"));
    let utf16: Vec<_> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(read(windows), read(SAMPLE));
    assert_eq!(read(utf16), read(SAMPLE));
}

#[test]
fn a_wrong_missing_or_extra_trade_is_found() {
    let changes: [fn(&mut Vec<Fill>); 3] =
        [|fills| fills[1].qty = Qty(99), |fills| fills.truncate(1), |fills| fills.push(fills[1])];
    for change in changes {
        let mut workload = read(SAMPLE).unwrap();
        change(&mut workload.fills);
        assert_eq!(check(&workload, &price_time()).first_wrong_trade, Some(3));
    }
}

#[test]
fn faults_name_the_line_and_the_cause() {
    for (text, start) in [
        (SAMPLE.replace("workload,1", "workload,3"), "f: line 1: only versions 1 and 2"),
        (SAMPLE.replace("workload,1", "workload,2"), "f: line 2: expected the word \"rules\""),
        (SAMPLE.replace("R,", "P,"), "f: line 5: \"P\" is not a kind of message in version 1"),
        (SAMPLE_2.replace("bands=on", "bands"), "f: line 2: expected a setting as NAME=VALUE"),
        (SAMPLE_2.replace("computed_", "no_"), "f: line 2: "),
        (SAMPLE[..SAMPLE.find("U,").unwrap()].into(), "f: line 8: the file ends after 4 messages"),
        (SAMPLE.replace("R,", "X,"), "f: line 5: \"X\" is not a kind of message"),
        (SAMPLE.replace("3000,0,", "3000,1,"), "f: line 6: symbol 1 is beyond"),
        (SAMPLE.replace("3000,0,", "0000,0,"), "f: line 6: the time goes back"),
        (SAMPLE.replace(",1,6,2", ",6,6,2"), "f: there are no messages to time"),
        ("side,shares,price\nbuy,100,market\n".into(), "f: a workload holds only plain limit and IOC orders"),
    ] {
        let error = read(text).unwrap_err();
        assert!(error.starts_with(start), "{error}");
    }
}

#[test]
fn recorded_flow_becomes_a_workload() {
    let workload = read("1.5,1,71,300,200000,1\n2,2,71,100,200000,1\n3,4,71,200,200000,1\n").unwrap();
    let expected = "buttonwood-workload,1\nf,1,1,0,3,1\nA,1500000000,0,1,0,B,300,200000,0\n\
                    R,2000000000,0,1,100,B,200,0,0\nI,3000000000,0,2,0,S,200,200000,0\nT,1,2,200,200000\n";
    assert_eq!(written(&workload), expected);
}

#[test]
fn walk_has_its_stated_mix_and_is_seeded() {
    let walk = Shape::Walk.generate(30_000);
    let mix = [Kind::Add, Kind::Cancel, Kind::Replace, Kind::Ioc].map(|kind| percent(&walk, kind));
    assert!(matches!(mix, [44..=46, 42..=44, 7, 5]), "{mix:?}");
    assert!((9_900..10_200).contains(&walk.peak_orders), "{}", walk.peak_orders);
    let book = &walk.messages[..walk.untimed];
    let offsets = book.iter().map(|add| add.price.0.abs_diff(Price::cents(10_000).0) as usize / 100);
    assert_eq!(offsets.sum::<usize>() / book.len(), 25);
    assert_eq!(walk, Shape::Walk.generate(30_000));
}

#[test]
fn generated_messages_are_all_valid_and_trade() {
    for shape in [Shape::Churn, Shape::Crash, Shape::Floor, Shape::Wide] {
        let workload = read(written(&shape.generate(3_000))).unwrap();
        let check = check(&workload, &price_time());
        assert_eq!((check.first_wrong_trade, check.rejected), (None, 0), "{shape:?}");
        assert!(check.trades > 10, "{shape:?}");
    }
}

#[test]
fn the_sample_of_version_2_is_read_run_and_written() {
    let workload = read(SAMPLE_2).unwrap();
    let check = check(&workload, &workload.rules.rulebook().unwrap());
    assert_eq!((check.first_wrong_trade, check.trades, check.rejected), (None, 1, 0));
    assert_eq!(written(&workload), SAMPLE_2);
}

#[test]
fn nms_uses_every_mechanism_and_stays_automatic() {
    let nms = read(written(&Shape::Nms.generate(40_000))).unwrap();
    let rules = nms.rules.rulebook().unwrap();
    let check = check(&nms, &rules);
    assert_eq!((check.first_wrong_trade, check.rejected, check.slow_quotes), (None, 0, 0));
    assert_eq!(percent(&nms, Kind::AwayQuote), 20);

    let mut engine = nms.engine(&rules);
    let mut events = Vec::new();
    for message in &nms.messages {
        engine.apply(message.time, &message.command(), &mut events);
    }
    assert!(engine.limits(SymbolId(0), LimitKind::Bands).is_some());
    assert!(events.iter().any(|event| matches!(event.kind, EventKind::Elected { .. })));
    assert!(events.iter().any(|event| matches!(event.kind, EventKind::FilledAway { .. })));
    assert!(events.iter().any(|event| matches!(event.kind, EventKind::Returned { .. })));
    for kind in [Kind::Reserve, Kind::Peg, Kind::Midpoint, Kind::Stop, Kind::Schedule] {
        let orders = nms.messages.iter().filter(|message| message.kind == kind);
        let ids: HashSet<_> = orders.map(|message| message.id).collect();
        let has_traded = |fill: &Fill| ids.contains(&fill.maker) || ids.contains(&fill.taker);
        assert!(nms.fills.iter().any(has_traded), "no {kind:?} order traded");
    }
}

#[test]
fn idle_conditions_change_no_trade() {
    let parity = Rulebook::preset("parity-2015").unwrap();
    let walk = Shape::Walk.generate(10_000);
    let idle = walk.with_idle(Idle::ALL).unwrap();
    assert_eq!(idle.name, "walk+bands+away+midpoint+pegs");
    assert_eq!(idle.untimed, walk.untimed + 103);
    let calm = check(&walk, &parity);
    let busy = check(&idle, &parity);
    assert_eq!((busy.events, busy.trades, busy.refused_setup), (calm.events, calm.trades, None));

    let under_price_time = check(&idle, &price_time());
    assert_eq!(under_price_time.first_wrong_trade, None);
    assert_eq!(under_price_time.refused_setup, Some(RejectReason::NotInRulebook));
}
