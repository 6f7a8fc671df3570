//! Cuts a failing flow down to the steps that the failure needs.

use std::panic::{AssertUnwindSafe, catch_unwind};

use buttonwood_core::{Action, Flags, Order, Owner, Participant, SelfTrade, TimeInForce};

use crate::{Step, Verdict};

/// Ways to make an order plainer.
const SIMPLIFICATIONS: [fn(&mut Order); 7] = [
    |order| order.flags = Flags::empty(),
    |order| order.display = None,
    |order| order.stop = None,
    |order| order.participant = Participant::Book,
    |order| order.time_in_force = TimeInForce::Day,
    |order| order.self_trade = SelfTrade::Allow,
    |order| order.owner = Owner(1),
];

/// Where `check` fails or panics on `steps`, a short flow on which it does, and the fault.
pub(crate) fn failure(
    mut steps: Vec<Step>,
    check: impl Fn(&[Step]) -> Verdict,
) -> Option<(Vec<Step>, String)> {
    let fault_of = |steps: &[Step]| match catch_unwind(AssertUnwindSafe(|| check(steps))) {
        Ok(verdict) => verdict.err(),
        Err(_) => Some("a panic".into()),
    };
    let mut fault = fault_of(&steps)?;
    let mut adopt = |steps: &mut Vec<Step>, candidate: Vec<Step>| {
        fault_of(&candidate).map(|found| (*steps, fault) = (candidate, found)).is_some()
    };
    for run in [128, 32, 8, 4, 2, 1, 2, 1, 1] {
        let mut end = steps.len();
        while end > 0 {
            let start = end.saturating_sub(run);
            let candidate = [&steps[..start], &steps[end..]].concat();
            adopt(&mut steps, candidate);
            end = start;
        }
    }
    for index in 0..steps.len() {
        let mut sooner = steps.clone();
        let wait = index.checked_sub(1).map_or(0, |last| steps[index].0.0.saturating_sub(steps[last].0.0));
        sooner[index..].iter_mut().for_each(|(time, _)| time.0 = time.0.saturating_sub(wait));
        adopt(&mut steps, sooner);
        for simplify in SIMPLIFICATIONS {
            let mut plainer = steps.clone();
            if let Action::Enter(order) = &mut plainer[index].1.action {
                simplify(order);
                adopt(&mut steps, plainer);
            }
        }
    }
    Some((steps, fault))
}

#[test]
fn a_failure_shrinks_to_the_steps_that_cause_it() {
    use buttonwood_core::{Command, SymbolId, Time};

    let steps = (0..300).map(|number| (Time(0), Command::new(SymbolId(number), Action::Halt))).collect();
    let is_guilty = |step: &&Step| [17, 240].contains(&step.1.symbol.0);
    let check = |steps: &[Step]| {
        if steps.iter().filter(is_guilty).count() == 2 { Err("both".into()) } else { Ok(()) }
    };
    let (short, fault) = failure(steps, check).unwrap();
    assert_eq!((short.len(), fault.as_str()), (2, "both"));
}
