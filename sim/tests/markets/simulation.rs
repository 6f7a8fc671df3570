//! Markets of agents.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use buttonwood_analysis::quality::Kind;
use buttonwood_analysis::table::{Cell, Table};
use buttonwood_core::*;
use buttonwood_sim::agents::Population;
use buttonwood_sim::simulation::{Member, Outcome, Setup, Simulation};
use buttonwood_sim::study::Study;
use buttonwood_sim::trading::{Agent, Trader};
use buttonwood_sim::{Error, Progress, Rulebooks, Seeds, parse_rulebook};

/// An agent that calls a function each millisecond.
struct Script<F>(F);

impl<F: FnMut(u64, &mut Trader) + Send> Agent for Script<F> {
    fn wake(&mut self, trader: &mut Trader) {
        trader.wake_after(Duration::from_millis(1));
        (self.0)((trader.time().0 - Time::hms(9, 30, 0).0) / 1_000_000, trader);
    }
}

fn setup(rulebooks: &[&str]) -> Setup {
    let mut setup = Setup::new(Rulebook::default());
    setup.venues =
        rulebooks.iter().map(|name| parse_rulebook(name, &["auto_specialist=60s"]).unwrap()).collect();
    setup
}

fn run(setup: Setup, members: Vec<Member>, seconds: u64) -> Outcome {
    let mut simulation = Simulation::new(setup, members).unwrap();
    simulation.elapse(Duration::from_secs(seconds)).unwrap();
    simulation.finish()
}

fn keeping_fills(venues: usize) -> Vec<Member> {
    let mut members = Population::default().members(0, venues);
    members.iter_mut().for_each(|member| member.keeps_fills = true);
    members
}

fn count(table: &Table, column: &str, value: &str) -> usize {
    let place = table.heading().columns.iter().position(|name| *name == column).unwrap();
    table.rows().iter().filter(|row| row[place] == Cell::from(value)).count()
}

#[test]
fn every_rulebook_trades_and_shares_and_money_are_conserved() {
    for rulebook in Rulebook::PRESETS {
        let outcome = run(setup(&[rulebook]), Population::default().members(0, 1), 120);
        let quality = &outcome.quality[0];
        assert!(quality.volume > 10_000 && quality.rejected == 0, "{rulebook}: {quality:?}");
        assert_eq!(outcome.groups.iter().map(|group| group.position).sum::<i64>(), 0, "{rulebook}");
        assert_eq!(
            outcome.groups.iter().map(|group| group.traded).sum::<u64>(),
            2 * quality.volume,
            "{rulebook}"
        );
        assert!(outcome.groups.iter().map(|group| group.profit).sum::<f64>().abs() < 1e-3, "{rulebook}");
        assert_eq!(quality.participant(Kind::Book).lost == 0, *rulebook == "price-time", "{rulebook}");
    }
}

#[test]
fn the_specialist_uses_the_powers_of_its_rulebook() {
    for (rulebook, column, value) in [
        ("direct-plus-2001:auto_specialist=none", "liquidity", "auction"),
        ("hybrid-2006", "basis", "reaction"),
        ("parity-2015", "basis", "schedule"),
    ] {
        let fills = run(setup(&[rulebook]), keeping_fills(1), 600).fills;
        assert!(count(&fills, column, value) > 0, "{rulebook}");
    }
}

#[test]
fn the_price_follows_the_true_value() {
    let mut setup = setup(&["price-time"]);
    setup.symbols[0].volatility_percent = 5.0;
    let mut simulation = Simulation::new(setup, Population::default().members(0, 1)).unwrap();
    let mut moved = 0.0_f64;
    for _ in 0..10 {
        simulation.elapse(Duration::from_secs(60)).unwrap();
        let market = simulation.trader(0).unwrap().market();
        assert!((market.mark().unwrap() - market.value.unwrap()).abs() < 0.5, "{market:?}");
        moved = moved.max((market.value.unwrap() - 100.0).abs());
    }
    assert!(moved > 0.6, "the value must move further than the tolerance: {moved}");
}

#[test]
fn an_agent_sees_the_market_late_by_its_own_latency() {
    let mut quoter = Member::new(
        "quoter",
        Script(|millis, trader: &mut Trader| {
            if millis == 0 {
                trader.buy(Qty(100), Price::cents(9990));
            }
        }),
    );
    quoter.latency = "4500us".parse().unwrap();
    let first_seen = Arc::new(Mutex::new([None; 2]));
    let mut members = vec![quoter];
    for (index, latency) in ["1ms", "30ms"].into_iter().enumerate() {
        let first_seen = first_seen.clone();
        members.push(Member::new(
            "watcher",
            Script(move |millis, trader: &mut Trader| {
                if trader.market().best(Side::Buy).is_some() {
                    first_seen.lock().unwrap()[index].get_or_insert(millis);
                }
            }),
        ));
        members[index + 1].latency = latency.parse().unwrap();
    }
    run(setup(&["price-time"]), members, 1);
    assert_eq!(*first_seen.lock().unwrap(), [Some(6), Some(35)]);
}

#[test]
fn an_order_is_routed_to_a_better_price_and_the_rest_trades_at_home() {
    let seller = |venue, cents| {
        let mut member = Member::new(
            "seller",
            Script(move |millis, trader: &mut Trader| {
                if millis == 0 {
                    trader.sell(Qty(300), Price::cents(cents));
                }
            }),
        );
        member.markets = vec![(venue, 0)];
        member
    };
    for (home, cost) in [("parity-2015", 300.0 * 100.01 + 200.0 * 100.02), ("price-time", 300.0 * 100.02)] {
        let buyer = Member::new(
            "buyer",
            Script(|millis, trader: &mut Trader| {
                if millis == 10 {
                    trader.buy(Qty(500), Price::cents(10_002));
                }
            }),
        );
        let members = vec![buyer, seller(0, 10_002), seller(1, 10_001)];
        let mut simulation = Simulation::new(setup(&[home, "price-time"]), members).unwrap();
        simulation.elapse(Duration::from_secs(1)).unwrap();
        assert!((simulation.trader(0).unwrap().market().account.cash() + cost).abs() < 1e-6, "{home}");
    }
    let outcome = run(setup(&["hybrid-2006", "parity-2015"]), keeping_fills(2), 120);
    assert!(count(&outcome.fills, "liquidity", "routed") > 0);
}

#[test]
fn the_result_does_not_depend_on_how_a_run_is_divided() {
    let start = || {
        let mut setup = setup(&["hybrid-2005", "price-time"]);
        setup.keeps_tape = true;
        Simulation::new(setup, keeping_fills(2)).unwrap()
    };
    let (mut whole, mut divided) = (start(), start());
    whole.elapse(Duration::from_secs(35)).unwrap();
    (0..5_000).for_each(|_| divided.elapse(Duration::from_millis(7)).unwrap());
    let (whole, divided) = (whole.finish(), divided.finish());
    assert!(!whole.trades.rows().is_empty() && !whole.quotes.rows().is_empty());
    assert!((whole.fills, whole.trades, whole.quotes) == (divided.fills, divided.trades, divided.quotes));
}

#[test]
fn a_run_can_be_stopped_and_bad_settings_are_named() {
    let mut study = Study::default();
    study.rulebooks = Rulebooks::new(["price-time"]);
    study.seeds = Seeds::new(1, 50);
    let progress = Progress::default();
    progress.stop();
    assert!(matches!(study.run(&progress), Err(Error::Stopped)));

    let mut stopping = Simulation::new(
        setup(&["price-time"]),
        vec![Member::new("", Script(|_, trader: &mut Trader| trader.stop()))],
    )
    .unwrap();
    assert!(matches!(stopping.elapse(Duration::from_secs(1)), Err(Error::Stopped)));
    assert!(stopping.elapse(Duration::MAX).unwrap_err().to_string().contains("midnight"));

    let error = |members| Simulation::new(setup(&["price-time"]), members).err().unwrap().to_string();
    assert!(error(Population::default().members(1, 1)).contains("symbol 1 at venue 0, which does not exist"));
    let two_dmms = keeping_fills(1).into_iter().chain(keeping_fills(1)).collect();
    assert!(error(two_dmms).contains("more than one DMM"));
}
