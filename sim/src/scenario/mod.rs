//! A scenario on a virtual clock. `docs/reference/scenarios.md` describes the language.

mod expect;
mod fact;
mod names;
mod parse;
mod player;
mod residual;
mod script;
mod terms;
mod trace;
mod words;

use std::io::{self, Write};

use self::fact::{Fact, Stamped};
use self::player::Player;
pub use self::script::Script;
use self::script::{Instruction, Step};
pub use self::trace::Trace;
pub use self::{names::Names, player::Applied};

/// Plays `script` into `trace`, and gives a message for each expectation that fails.
pub fn check(script: &Script, trace: &mut Trace<impl Write>) -> io::Result<Vec<String>> {
    let mut player = Player::new(script, script.rulebook().clone());
    let (mut expectations, mut failures) = (0, Vec::new());
    let (mut last_facts, mut entered) = (Vec::new(), None);
    for step in &script.steps {
        trace.step(step, script.names().symbol(step.symbol))?;
        if let Instruction::Expect(expectation) = &step.instruction {
            let got = expectation.observe(&last_facts, entered, &player, step.symbol);
            let expected = expectation.to_string();
            let ok = got == expected;
            expectations += 1;
            if !ok {
                failures.push(format!("line {}: expected {expected}, got {got}", step.line));
            }
            trace.fact(&script.stamp(step, Fact::Expect { ok, expected, got }))?;
        } else {
            last_facts = facts_of(step, script, &mut player);
            entered = step.entered().map(|order| script.names().order(order));
            last_facts.iter().try_for_each(|fact| trace.fact(fact))?;
        }
    }
    trace.finish(expectations, failures.len())?;
    Ok(failures)
}

fn facts_of<'a>(step: &Step, script: &'a Script, player: &mut Player<'a>) -> Vec<Stamped<'a>> {
    let mut facts = Vec::new();
    player.step(step, &mut |applied| fact::describe(step, script.names(), &applied, &mut facts));
    let mut add = |fact| facts.push(script.stamp(step, fact));
    match step.instruction {
        Instruction::Show => add(Fact::State(fact::Market::of(player.engine(), step.symbol))),
        Instruction::Orders => player.residuals(step.symbol).map(Fact::Live).for_each(add),
        _ => {
            let residual = step.entered().and_then(|order| player.residual(order));
            residual.filter(|residual| !residual.is_plain()).map(Fact::Live).into_iter().for_each(add);
        }
    }
    facts
}
