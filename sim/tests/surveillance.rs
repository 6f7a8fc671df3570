//! Each check of surveillance can fail.
//!
//! The engine is made to break a rule in two ways: it runs under a laxer rulebook than it is held to, or its events
//! are changed on their way to surveillance. The same scenario is clean without that.

use std::collections::BTreeSet;
use std::path::Path;

use buttonwood_analysis::surveillance::{Check, Exemption, Surveillance, Timers};
use buttonwood_core::{Action, Command, Event, EventKind, Flags, OrderId, Participant, Price, Qty, Rulebook};
use buttonwood_sim::scenario::Script;

type Tamper = fn(&mut Command, &mut Vec<Event>);

enum Fault {
    /// The engine runs with these parameters, and is held to the scenario's own.
    Lax(&'static [(&'static str, &'static str)]),
    /// The commands and events are changed so.
    Tampered(Tamper),
}

use Fault::{Lax, Tampered};

const TWO_OFFERS: &str = "symbol X last=20.00\nsell a 100@20.01\nsell b 100@20.02\nbuy x 100@20.02";

/// The check, its rule, the scenario with `;` between its lines, and what goes wrong.
#[rustfmt::skip]
const CASES: &[(Check, &str, &str, Fault)] = &[
    (Check::Shares, "", TWO_OFFERS, Tampered(|_, events| events.retain(|event| !matches!(event.kind, EventKind::Print { .. })))),
    (Check::Shares, "", TWO_OFFERS, Tampered(|_, events| each_trade(events, |trade| trade.maker.open = Qty(1)))),
    (Check::Shares, "", TWO_OFFERS, Tampered(|_, events| each_trade(events, |trade| trade.maker.order = OrderId(9)))),
    (Check::Terms, "13", TWO_OFFERS, Tampered(|command, _| change_order(command, 3, |order| order.limit = Some(Price::cents(2_000))))),
    (Check::Terms, "13", "symbol X;sell a 100@20.01;buy x 300@20.01 ioc", Tampered(|command, _| change_order(command, 2, |order| order.min_qty = Qty(200)))),
    (Check::Terms, "13", "symbol X;sell a 300@20.01", Tampered(|command, _| change_order(command, 1, |order| order.display = Some(Qty(100))))),
    (Check::Terms, "72(c)(x)", "symbol X;buy b 100@20.00;sell a 100@20.04;buy x 100@20.04", Tampered(|command, _| change_order(command, 3, |order| order.flags |= Flags::MIDPOINT))),
    (Check::PassedOver, "1000(b)", TWO_OFFERS, Tampered(|_, events| move_trades(events, 2, Price::cents(2_002)))),
    (Check::PassedOver, "72(c)(x)", "symbol X;buy b 100@20.00;sell a 100@20.04;sell m 100@20.01 aon;buy x 100@20.04", Tampered(pretend_midpoint)),
    (Check::Queue, "72(c)(ii)", "rulebook price-time;symbol X;sell e 200@20.03;sell f 200@20.03 by=dmm;buy y 200@20.03", Lax(&[("parity", "on")])),
    (Check::Queue, "72(c)(i)", "rulebook price-time;symbol X;sell a 100@20.01;sell h 100@20.01 display=0;buy x 100@20.01", Tampered(|_, events| fill_hidden_first(events))),
    (Check::TradeThrough, "15A.50", "symbol X;sell a 100@20.02;away B - 100@20.01;buy x 100@20.02", Lax(&[("away", "ignore")])),
    (Check::Bands, "80C", "symbol X;bands 19.00 21.00;sell a 100@20.50;buy x 100@20.50", Tampered(narrow_bands)),
    (Check::Collar, "1000(c)", "symbol X;sell a 100@20.00;sell b 100@22.01;buy x 200@market", Lax(&[("collar_percent", "none")])),
    (Check::Lrp, "1000(a)(v)(A)", "rulebook hybrid-2005;symbol X;sell a 100@20.10;sell b 100@20.16;buy x 200@20.16", Lax(&[("sweep_lrp", "none")])),
    (Check::Lrp, "1000(a)(v)(B)", "rulebook hybrid-2005;symbol X last=20.00;sell a 100@20.26;buy x 100@20.26", Lax(&[("momentum", "none")])),
    (Check::Lrp, "60(e)(ii)", "rulebook hybrid-2005;symbol X;sell a 100@20.10;sell b 500@20.15;buy x 200@20.15;wait 2s;buy y 100@20.15", Lax(&[("lrp_pause", "1s")])),
    (Check::TickTest, "440B", "rulebook hybrid-2005;symbol X last=20.05;buy b 100@20.04;short s 100@20.04", Lax(&[("short_sales", "free")])),
    (Check::TickTest, "440B", "symbol X close=20.00;buy a 200@18.00;sell t 100@18.00;short s 100@18.00", Lax(&[("short_sales", "free")])),
    (Check::Availability, "1000(a)(vii)", "rulebook hybrid-2005;symbol X close=300.00;sell a 100@300.00;buy x 100@300.00", Lax(&[("high_price", "none")])),
    (Check::Availability, "1002", "rulebook hybrid-2004;symbol X;sell a 100@20.00;at 15:59:00;buy x 100@20.00", Lax(&[("manual_before_close", "none")])),
    (Check::Availability, "1000", "rulebook direct-plus-2001;symbol X;sell a 5000@20.00;buy x 1100@20.00 nx", Lax(&[("max_automatic_qty", "none")])),
    (Check::Availability, "1000(a)(ii)", "rulebook direct-plus-2001;symbol X last=20.00;sell a 500@20.06;buy x 100@20.06 nx", Lax(&[("max_from_last_sale", "none")])),
    (Check::Availability, "1000(a)(iv)", "rulebook direct-plus-2001;symbol X;sell a 100@20.00;buy x 100@20.00 nx", Lax(&[("token_quote", "none")])),
    (Check::Stops, "1004", "symbol X;buy s 100@market stop=20.02;sell a 100@20.01;buy x 100@20.01", Tampered(|command, _| change_order(command, 1, |order| order.stop = Some(Price::cents(2_001))))),
    (Check::Stops, "13", "symbol X;buy s 100@market stop=20.01;sell a 200@20.01;buy x 100@20.01", Tampered(|command, _| change_order(command, 1, |order| order.stop = Some(Price::cents(2_002))))),
    (Check::Yielding, "104.10", "rulebook hybrid-2005;symbol X;buy d 500@20.00 by=dmm;buy p 500@20.00;sell x 400@20.00", Lax(&[("dealer", "parity")])),
    (Check::Yielding, "108", "rulebook hybrid-2004;symbol X;buy e 100@20.00 by=broker:B;buy f 500@20.00 by=broker:A;buy d 500@20.00 by=dmm;sell x 500@20.00", Lax(&[("dealer", "yields-to-book")])),
    (Check::Dealer, "104(b)(ii)", "symbol X;sell own 100@20.00 by=dmm;buy d 100@20.00", Tampered(|command, _| change_order(command, 2, |order| order.participant = Participant::Dmm))),
    (Check::Dealer, "104(g)(i)(A)(III)", "symbol X last=20.00 position=100;sell a 100@20.01;at 15:50:00;buy d 100@20.01 by=dmm", Lax(&[("dmm_limits", "off")])),
    (Check::Quote, "72(a)(i)", "symbol X;buy b 50@20.00", Lax(&[("quote_round_lots", "off")])),
    (Check::Quote, "70.20(c)", "rulebook hybrid-2005;symbol X;buy p 100@20.01;buy e 100@20.00 by=broker:A", Lax(&[("private_floor", "off")])),
    (Check::Quote, "79A.15", "symbol X;buy b 100@20.00", Tampered(|_, events| events.retain(|event| !matches!(event.kind, EventKind::Shown { .. })))),
];

fn each_trade(events: &mut [Event], change: impl Fn(&mut buttonwood_core::Trade)) {
    for event in events {
        if let EventKind::Trade(trade) = &mut event.kind {
            change(trade);
        }
    }
}

/// Changes the terms that surveillance is told of, for the scenario's order of that number.
fn change_order(command: &mut Command, number: u64, change: impl Fn(&mut buttonwood_core::Order)) {
    if let Action::Enter(order) = &mut command.action
        && order.id == OrderId(number)
    {
        change(order);
    }
}

/// Gives the trades to another maker, at another price.
fn move_trades(events: &mut [Event], maker: u64, to: Price) {
    for event in events {
        match &mut event.kind {
            EventKind::Trade(trade) => {
                trade.maker.order = OrderId(maker);
                trade.price = to;
            }
            EventKind::Print { price, .. } => *price = to,
            _ => {}
        }
    }
}

fn fill_hidden_first(events: &mut [Event]) {
    each_trade(events, |trade| {
        trade.maker.order = OrderId(2);
        trade.maker.shown = false;
    });
}

/// Makes a midpoint order live that the engine refused, so that the engine passes it over.
fn pretend_midpoint(command: &mut Command, events: &mut Vec<Event>) {
    change_order(command, 3, |order| order.flags = Flags::MIDPOINT);
    for event in events {
        if let EventKind::Rejected { order, .. } = event.kind {
            event.kind = EventKind::Accepted { order, open: Qty(100) };
        }
    }
}

fn narrow_bands(_: &mut Command, events: &mut Vec<Event>) {
    for event in events {
        if let EventKind::Limits { range: Some(range), .. } = &mut event.kind {
            range.high = Price::cents(2_049);
        }
    }
}

/// What surveillance finds in a scenario whose engine runs under `rules`.
fn findings(script: &Script, rules: Rulebook, tamper: Tamper) -> BTreeSet<(Check, &'static str)> {
    let mut surveillance = Surveillance::new(script.rulebook(), Timers::OnTime);
    let mut found = BTreeSet::new();
    script.play(rules, |applied| {
        let mut command = *applied.command;
        let mut events = applied.events.to_vec();
        tamper(&mut command, &mut events);
        found.extend(
            surveillance.check(applied.time, &command, &events).iter().map(|one| (one.check, one.rule)),
        );
    });
    found
}

#[test]
fn each_fault_is_flagged_and_its_scenario_is_otherwise_clean() {
    for (check, rule, text, fault) in CASES {
        let script = Script::parse("case", &text.replace(';', "\n")).unwrap();
        let mut rules = script.rulebook().clone();
        assert_eq!(findings(&script, rules.clone(), |_, _| {}), BTreeSet::new(), "{text}");
        let found = match fault {
            Lax(overrides) => {
                overrides.iter().for_each(|(name, value)| rules.set(name, value).unwrap());
                findings(&script, rules, |_, _| {})
            }
            Tampered(tamper) => findings(&script, rules, *tamper),
        };
        assert!(found.contains(&(*check, *rule)), "{text}: {check} {rule} is not among {found:?}");
    }
}

#[test]
fn every_check_has_a_case() {
    let covered: BTreeSet<Check> = CASES.iter().map(|case| case.0).collect();
    assert_eq!(covered, Check::ALL.iter().copied().collect());
}

#[test]
fn the_manual_lists_every_check_and_exemption() {
    let manual = concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/guides/surveillance.md");
    let manual = std::fs::read_to_string(manual).unwrap();
    for check in Check::ALL {
        assert!(manual.contains(&format!("| `{check}` |")), "{check}");
    }
    for exemption in Exemption::ALL {
        let row = format!("| {} | {} |", exemption.rule(), exemption.meaning());
        assert!(manual.contains(&row), "{row}");
    }
}

#[test]
fn every_scenario_of_the_tests_is_clean() {
    let entries = |folder: &Path| folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/scenarios");
    let paths: Vec<_> =
        entries(&root).filter(|path| path.is_dir()).flat_map(|folder| entries(&folder)).collect();
    assert!(paths.len() > 100);
    for path in paths.iter().filter(|path| path.extension().is_some_and(|extension| extension == "scenario"))
    {
        let script = Script::read(path).unwrap();
        let found = findings(&script, script.rulebook().clone(), |_, _| {});
        assert!(found.is_empty(), "{}: {found:?}", path.display());
    }
}
