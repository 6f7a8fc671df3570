//! Recorded flow under each rulebook in turn.

use anyhow::Result;
use buttonwood_core::{Action, CancelReason, Capacity, Command, Engine, Event, Rulebook, Time};
use buttonwood_feed::recorded::{Driver, Flow};
use buttonwood_feed::text::Progress;

use super::figures::{Comparison, Outcome};
use super::input::Input;
use super::meter::{Meter, Totals};
use super::options::Options;

/// A file has no specialist, without whom a slow market would stay slow, and no previous close.
const STAND_INS: [&str; 2] = ["auto_specialist=5s", "high_price_by_close=off"];

pub(super) fn compare<T: FnMut()>(
    input: &Input,
    options: &Options,
    watch: impl Fn(&Progress) -> T,
) -> Result<Comparison> {
    let casting = options.cast.describe()?;
    let (mut notes, mut outcomes) = (Vec::new(), Vec::new());
    for (name, rules) in options.lineup.rulebooks(&STAND_INS.map(String::from))? {
        let mut driver = Driver::new(Flow::new(input.source()?, None)?);
        let tick = watch(driver.flow().progress());
        let totals = play(&mut driver, rules, options, tick)?;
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
    Ok(Comparison::new(notes, outcomes, options))
}

fn play(driver: &mut Driver, rules: Rulebook, options: &Options, mut tick: impl FnMut()) -> Result<Totals> {
    let (engine, meter) = (Engine::new(rules, Capacity::default()), Meter::new(options.horizon));
    let mut run = Run { driver, engine, meter, events: Vec::new() };
    while let Some((time, Command { symbol, mut action })) = run.driver.next_command(&run.engine)? {
        // Each timer gets a command of its own, so that its events carry its time.
        while let Some(due) = run.engine.next_timer().filter(|due| *due < time) {
            run.apply(due, Command::TICK);
        }
        // A recorded replace loses its time anyway. As a new order it is drawn alike under every rulebook,
        // whether or not the old one is still live.
        if let Action::Replace { order, with, .. } = action {
            run.apply(time, Command::new(symbol, Action::Cancel { order, reason: CancelReason::User }));
            action = Action::Enter(with);
        }
        if let (Action::Enter(order), None) = (&mut action, run.driver.execution()) {
            options.cast.assign(run.driver.flow().messages(), order);
        }
        run.apply(time, Command::new(symbol, action));
        tick();
    }
    Ok(run.meter.finish())
}

struct Run<'a> {
    driver: &'a mut Driver,
    engine: Engine,
    meter: Meter,
    events: Vec<Event>,
}

impl Run<'_> {
    fn apply(&mut self, time: Time, command: Command) {
        self.events.clear();
        self.engine.apply(time, &command, &mut self.events);
        self.driver.observe(&self.events);
        self.meter.observe(time, &command, &self.events, self.driver.execution().is_some());
    }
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
             does not fill here stays in the book, which narrows the spread under a rulebook that turns takers away."
                .to_owned(),
        );
    }
    notes.push(format!(
        "A file has no specialist and no previous close, so every rulebook starts with {}.",
        STAND_INS.join(" and ")
    ));
    notes.extend(flow.warnings());
    notes
}
