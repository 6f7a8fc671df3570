//! Plays a scenario and checks its expectations.

use std::io::{self, Write};

use buttonwood_core::{Lot, Qty, Side, excerpt};

use super::expect::{Expectation, Subject, Sums, at, automatic, ends, quoted};
use super::fact::{self, Fact, Market, Stamped, keyword};
use super::player::Player;
use super::step::{Instruction, Step};
use super::trace::{Trace, view_parts};

/// Plays `steps` into `trace`, and gives a message for each expectation that fails.
pub(super) fn check(
    steps: &[Step],
    mut player: Player,
    mut trace: Trace<impl Write>,
) -> io::Result<Vec<String>> {
    let names = player.names();
    let mut expectations = 0;
    let mut failures = Vec::new();
    let mut last_facts = Vec::new();
    let mut entered = None;
    for step in steps {
        trace.step(step, names.symbol(step.symbol))?;
        if let Instruction::Expect(expectation) = &step.instruction {
            let market = || Market::of(player.engine(), step.symbol);
            let got = observe(expectation, &last_facts, entered, market, |name| player.open_shares(name));
            let expected = expectation.to_string();
            let ok = got == expected;
            expectations += 1;
            if !ok {
                failures.push(format!(
                    "line {}: expected {}, got {}",
                    step.line,
                    shortened(&expected),
                    shortened(&got)
                ));
            }
            trace.fact(&Stamped::new(step, names, Fact::Expect { ok, expected, got }))?;
        } else {
            last_facts = facts_of(step, &mut player);
            entered = step.entered().map(|order| names.order(order));
            last_facts.iter().try_for_each(|fact| trace.fact(fact))?;
        }
    }
    trace.finish(expectations, failures.len())?;
    Ok(failures)
}

/// `text` with each very long word cut short.
fn shortened(text: &str) -> String {
    text.split(' ').map(|word| excerpt(word).to_string()).collect::<Vec<_>>().join(" ")
}

fn facts_of<'a>(step: &Step, player: &mut Player<'a>) -> Vec<Stamped<'a>> {
    let names = player.names();
    let mut facts = Vec::new();
    player.step(step, &mut |applied| fact::describe(step, names, &applied, &mut facts));
    let mut add = |fact| facts.push(Stamped::new(step, names, fact));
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

/// Describes what happened in the canonical text of `expectation`. `facts` are those of the last
/// command, and `entered` is the order that it entered.
pub(super) fn observe(
    expectation: &Expectation,
    facts: &[Stamped],
    entered: Option<&str>,
    market: impl Fn() -> Market,
    open_shares: impl Fn(&str) -> Qty,
) -> String {
    let values = match expectation.subject {
        Subject::Quote => [market().bid, market().offer].map(quoted).to_vec(),
        Subject::Depth(Side::Buy) => market().bids.into_iter().map(Some).map(quoted).collect(),
        Subject::Depth(Side::Sell) => market().offers.into_iter().map(Some).map(quoted).collect(),
        Subject::Auto => vec![automatic(market().auto_buy, market().auto_sell).into()],
        Subject::Lrp => ends(market().lrp),
        Subject::Momentum => ends(market().momentum),
        Subject::Bands => ends(market().bands),
        Subject::Phase => vec![keyword(market().phase)],
        Subject::Live => {
            let names = expectation.wanted.iter().filter_map(|value| value.rsplit_once('='));
            names.map(|(name, _)| format!("{name}={}", open_shares(name))).collect()
        }
        subject => happened(subject, facts, entered),
    };
    expectation.phrase(&values)
}

fn happened(subject: Subject, facts: &[Stamped], entered: Option<&str>) -> Vec<String> {
    let mut list = Vec::new();
    let mut sums = Sums::default();
    for stamped in facts {
        match (subject, &stamped.fact) {
            (Subject::Fills, Fact::Fill(fill)) if Some(fill.order) != entered => {
                sums.add(fill.order, fill.qty.into(), at(Some(fill.price)));
            }
            (Subject::Fills, &Fact::RemoteFill { order, qty, price, .. }) if Some(order) != entered => {
                sums.add(order, qty.into(), at(Some(price)));
            }
            (Subject::Routed, Fact::Routed { venue, qty, price, .. }) => {
                sums.add(venue, (*qty).into(), at(Some(*price)));
            }
            (Subject::Cancelled, Fact::Cancelled { order, qty, .. })
            | (Subject::Elected, Fact::Elected { order, qty }) => {
                sums.add(order, (*qty).into(), String::new())
            }
            (Subject::Prints, &Fact::Print { qty, price, .. }) => list.push(quoted(Some(Lot { qty, price }))),
            (Subject::Rejected, Fact::Rejected { order, .. } | Fact::RemoteRejected { order, .. }) => {
                list.push(order.to_string())
            }
            (Subject::Position, Fact::Position { shares }) => list.push(shares.to_string()),
            (Subject::Trial, &Fact::Trial { buy, sell, .. }) => {
                sums.add("buy", buy, String::new());
                sums.add("sell", sell, String::new());
            }
            (Subject::Imbalance, Fact::Imbalance(imbalance)) => {
                sums = Sums::default();
                sums.add("paired", imbalance.paired, String::new());
                if let Some(side) = imbalance.side {
                    sums.add(&side.to_string(), imbalance.excess, String::new());
                }
            }
            (Subject::Seen(side), Fact::View(level)) if level.side == side => {
                for (name, qty) in view_parts(level) {
                    sums.add(name, qty, at(level.price));
                }
            }
            _ => {}
        }
    }
    list.extend(sums.values());
    list
}
