//! The `run` command: a scenario on a virtual clock. `docs/reference/scenarios.md` describes the language.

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

use std::io::{self, BufWriter, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use self::fact::{Fact, Stamped};
use self::player::Player;
pub(crate) use self::script::Script;
use self::script::{Instruction, Step};
use self::trace::Trace;
use crate::terminal;

const EXAMPLES: &str = "\
Examples:
  buttonwood run examples/parity.scenario
  buttonwood run --json examples/sweep.scenario
  printf 'symbol XYZ\\nbuy a 300@20.05\\nsell b 100@market\\nshow\\n' | buttonwood run -

A scenario has one command a line:
  rulebook parity-2015
  symbol XYZ
  buy s 1000@20.05
  buy e 600@20.05 by=broker:A
  sell m 500@market
  expect fills s=300@20.05 e=200@20.05

Exit status: 0 where every expectation holds, 1 where one fails, 2 where the file cannot be read.
docs/reference/scenarios.md lists every word.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// The scenario, or - for standard input
    file: PathBuf,
    /// Print JSON lines in place of the trace
    #[arg(long)]
    json: bool,
}

pub(crate) fn run(args: Args) -> anyhow::Result<ExitCode> {
    let script = Script::read(&args.file)?;
    if script.steps.is_empty() {
        let message = format!("{}: there is no command in it", args.file.display());
        writeln!(io::stderr(), "{}", terminal::printable(&message))?;
    }
    let stdout = io::stdout();
    let mut trace = Trace::new(BufWriter::new(stdout.lock()), args.json, terminal::wants_colour(&stdout));
    let failures = check(&script, &mut trace)?;
    for failure in &failures {
        let message = format!("{}: {failure}", args.file.display());
        writeln!(io::stderr(), "{}", terminal::printable(&message))?;
    }
    Ok(if failures.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

/// Plays `script` into `trace`, and gives a message for each expectation that fails.
fn check(script: &Script, trace: &mut Trace<impl Write>) -> io::Result<Vec<String>> {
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
