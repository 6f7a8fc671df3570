//! Recorded flow under each rulebook in turn.

use anyhow::Result;
use buttonwood_core::{Action, Capacity, Command, Engine, Rulebook};
use buttonwood_feed::recorded::{Driver, Flow};

use super::Args;
use super::figures::{Comparison, Outcome};
use super::input::Input;
use super::meter::{Meter, Totals};
use crate::replay::progress::Bar;

/// A file has no specialist, and without one a slow market would stay slow.
const STAND_IN: &str = "auto_specialist=5s";

pub(super) fn compare(input: &Input, args: &Args) -> Result<Comparison> {
    let casting = args.cast.describe()?;
    let (mut notes, mut outcomes) = (Vec::new(), Vec::new());
    for (name, rules) in args.lineup.rulebooks(&[STAND_IN.to_owned()])? {
        let mut driver = Driver::new(Flow::new(input.source()?, None)?);
        let totals = play(&mut driver, rules, args)?;
        if outcomes.is_empty() {
            notes = describe(driver.flow(), &casting);
        }
        let tally = driver.tally();
        outcomes.push(Outcome {
            name,
            totals,
            as_recorded: tally.reproduced as f64 / tally.executions as f64,
        });
    }
    Ok(Comparison::new(notes, outcomes, args))
}

fn play(driver: &mut Driver, rules: Rulebook, args: &Args) -> Result<Totals> {
    let mut bar = Bar::new(driver.flow().progress());
    let (mut engine, mut meter) = (Engine::new(rules, Capacity::default()), Meter::new(args.horizon));
    let mut events = Vec::new();
    while let Some((time, mut command)) = driver.next_command(&engine)? {
        let is_taker = driver.execution().is_some();
        if let (Action::Enter(order), false) = (&mut command.action, is_taker) {
            args.cast.assign(driver.flow().messages(), order);
        }
        loop {
            // Each timer gets a command of its own, so that its events carry its time.
            let timer = engine.next_timer().filter(|due| *due < time);
            let (at, next) = timer.map_or((time, &command), |due| (due, &Command::TICK));
            events.clear();
            engine.apply(at, next, &mut events);
            driver.observe(&events);
            meter.observe(at, next, &events, is_taker);
            if timer.is_none() {
                break;
            }
        }
        bar.tick();
    }
    Ok(meter.finish())
}

fn describe(flow: &Flow, casting: &str) -> Vec<String> {
    let (format, messages, symbols) = (flow.format(), flow.messages(), flow.tickers().len());
    let mut notes = vec![
        format!("The file: {format}; messages: {messages}; symbols: {symbols}."),
        casting.to_owned(),
        "Recorded orders do not react to a changed rule: each comes and goes when the file says. The figures show \
         what a rule does to this flow, not what traders would do under it."
            .to_owned(),
    ];
    if format.records_executions() {
        notes.push(
            "Each recorded execution enters as an IOC order, listed as 'taker'. An order that filled in the file and \
             does not fill here stays in the book."
                .to_owned(),
        );
    }
    notes.push(format!("Unless set otherwise, an automatic specialist clears a stuck market ({STAND_IN})."));
    notes.extend(flow.warnings());
    notes
}
