//! Surveillance on what release 0.1.0 logged for scenarios that it traded wrongly.
//!
//! Each file of `release-0.1.0/` holds that release's records for the scenario of the same name in
//! `tests/scenarios`.

use buttonwood_analysis::surveillance::{Check, Finding, Surveillance, Timers};
use buttonwood_core::{Record, Rulebook};

/// The rulebook, the scenario, and the check and rule of its last finding.
#[rustfmt::skip]
const FAULTS: &[(&str, &str, Check, &str)] = &[
    ("direct-plus-2001", "no-intermarket-sweep-in-the-pilot", Check::TradeThrough, "15A.50"),
    ("hybrid-2005", "manual-trade-does-not-pass-the-published-offer", Check::PassedOver, "70"),
    ("hybrid-2005", "market-order-is-quoted-when-there-is-no-offer", Check::PassedOver, "1000(b)"),
    ("hybrid-2005", "odd-lot-waits-while-its-side-is-slow", Check::Availability, "124.80"),
    ("hybrid-2005", "short-sale-does-not-hit-the-bid-after-improvement", Check::TickTest, "440B"),
    ("hybrid-2005", "specialist-guarantees-the-electing-price", Check::Dealer, "123A.40"),
    ("hybrid-2005", "stop-elected-by-hand-does-not-pass-a-waiting-bid", Check::PassedOver, "1000(b)"),
    ("hybrid-2006", "bid-beyond-the-lrp-is-not-quoted-as-automatic", Check::Quote, "1000(a)"),
    ("hybrid-2006", "first-sweep-of-the-day-meets-the-lrp-that-it-sets", Check::Lrp, "1000(a)(iv)"),
    ("parity-2015", "collar-counts-from-a-reserve-offer", Check::Collar, "1000(c)"),
    ("parity-2015", "dmm-does-not-trade-with-itself-at-a-reopening", Check::Dealer, "104(b)(ii)"),
    ("parity-2015", "dmm-interest-added-in-a-slow-quote-yields", Check::Yielding, "72(c)(xi)"),
    ("parity-2015", "dmm-makes-no-new-high-at-the-midpoint", Check::Dealer, "104(g)(i)(A)(III)"),
    ("parity-2015", "nothing-routes-without-a-trade-here", Check::Collar, "1000(c)(ii)"),
    ("parity-2015", "opening-with-a-one-cent-spread-trades-nothing", Check::Dealer, "79A.15"),
    ("parity-2015", "reserve-keeps-an-odd-display-in-the-quote", Check::Quote, "72(a)(i)"),
    ("parity-2015", "short-sale-stops-when-its-own-sweep-trips-the-test", Check::TickTest, "440B"),
    ("price-time", "opening-fills-the-earlier-bid-whoever-sent-it", Check::Queue, ""),
];

fn findings(rulebook: &str, case: &str) -> Vec<Finding> {
    let path = format!("{}/tests/release-0.1.0/{case}.jsonl", env!("CARGO_MANIFEST_DIR"));
    let text = std::fs::read_to_string(path).unwrap();
    let records: Vec<Record> = text.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let mut surveillance = Surveillance::new(&Rulebook::preset(rulebook).unwrap(), Timers::OnTime);
    let mut findings = Vec::new();
    for batch in records.split(|record| *record == Record::End) {
        let [Record::Command { time, command }, rest @ ..] = batch else { continue };
        let events = rest.iter().map(|record| match record {
            Record::Event(event) => *event,
            other => panic!("{case} has {other:?} among its events"),
        });
        findings.extend_from_slice(surveillance.check(*time, command, &events.collect::<Vec<_>>()));
    }
    findings
}

#[test]
fn the_faults_of_the_first_release_are_flagged() {
    for (rulebook, case, check, rule) in FAULTS {
        let last = findings(rulebook, case).pop().map(|finding| (finding.check, finding.rule));
        assert_eq!(last, Some((*check, *rule)), "{case}");
    }
}
