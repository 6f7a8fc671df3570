//! Cuts a failing flow down to the commands and terms that the failure needs.

use buttonwood_core::{
    Action, Command, Flags, Listing, Order, Owner, Participant, Phase, Price, Product, Qty, SelfTrade, Time,
    TimeInForce,
};

type Steps = Vec<(Time, Command)>;

const PLAINER_ORDERS: [fn(&mut Order); 11] = [
    |order| order.display = None,
    |order| {
        order.stop = None;
        order.flags.remove(Flags::TRAILING);
    },
    |order| order.percentage = None,
    |order| order.discretion = Price(0),
    |order| order.min_qty = Qty::ZERO,
    |order| order.participant = Participant::Book,
    |order| order.time_in_force = TimeInForce::Day,
    |order| order.self_trade = SelfTrade::Allow,
    |order| order.owner = Owner(0),
    |order| order.qty = Qty(order.qty.0.checked_next_multiple_of(100).unwrap_or(order.qty.0)),
    |order| order.qty = order.qty.min(Qty(100)),
];

const PLAINER_LISTINGS: [fn(&mut Listing); 6] = [
    |listing| listing.product = Product::Stock,
    |listing| listing.last_sale = None,
    |listing| listing.previous_close = None,
    |listing| listing.position = 0,
    |listing| listing.adv = 0,
    |listing| listing.phase = Phase::Open,
];

/// A flow on which `fails` still holds, from which no one command, wait or term can be taken.
///
/// `fails` must hold of `steps`.
pub fn shrink(mut steps: Steps, fails: impl Fn(&[(Time, Command)]) -> bool) -> Steps {
    let adopt = |steps: &mut Steps, candidate: Steps| {
        if candidate != *steps && fails(&candidate) {
            *steps = candidate;
        }
    };
    // No change undoes another, so this ends.
    loop {
        let before = steps.clone();
        for run in [32, 8, 4, 2, 1] {
            let mut end = steps.len();
            while end > 0 {
                let start = end.saturating_sub(run);
                let shorter = [&steps[..start], &steps[end..]].concat();
                adopt(&mut steps, shorter);
                end = start;
            }
        }
        for index in 0..steps.len() {
            let sooner = without_wait(&steps, index);
            adopt(&mut steps, sooner);
            for action in plainer(steps[index].1.action) {
                let mut candidate = steps.clone();
                candidate[index].1.action = action;
                adopt(&mut steps, candidate);
            }
        }
        if steps == before {
            return steps;
        }
    }
}

/// The flow with no time between step `index` and the one before it.
fn without_wait(steps: &[(Time, Command)], index: usize) -> Steps {
    let previous = index.checked_sub(1).map_or(Time::hms(10, 0, 0), |last| steps[last].0);
    let wait = steps[index].0.0.saturating_sub(previous.0);
    let mut sooner = steps.to_vec();
    let same_day = sooner[index..]
        .iter_mut()
        .take_while(|(_, command)| !matches!(command.action, Action::NewDay { .. }));
    same_day.for_each(|(time, _)| time.0 = time.0.saturating_sub(wait));
    sooner
}

/// The actions that differ from `action` in one term.
fn plainer(action: Action) -> Vec<Action> {
    fn changed<T: Copy>(mut value: T, change: impl Fn(&mut T)) -> T {
        change(&mut value);
        value
    }
    match action {
        Action::Enter(order) => {
            let without_flag = |flag: Flags| changed(order, |order| order.flags.remove(flag));
            let others = PLAINER_ORDERS.iter().map(|change| changed(order, change));
            order
                .flags
                .difference(Flags::TRAILING)
                .iter()
                .map(without_flag)
                .chain(others)
                .map(Action::Enter)
                .chain([Action::Tick])
                .collect()
        }
        Action::List(listing) => {
            PLAINER_LISTINGS.iter().map(|change| Action::List(changed(listing, change))).collect()
        }
        Action::Replace { order, with, .. } => {
            let with = changed(with, |with| with.id = order);
            vec![Action::Replace { order, with, previous_total: None, keep_time: true }]
        }
        Action::AwayQuote { venue, bid, offer } => {
            vec![Action::AwayQuote { venue, bid, offer: None }, Action::AwayQuote { venue, bid: None, offer }]
        }
        Action::Tick => Vec::new(),
        // The command may be there only to let time pass.
        _ => vec![Action::Tick],
    }
}

#[cfg(test)]
mod tests {
    use buttonwood_core::SymbolId;

    use super::*;

    #[test]
    fn a_failure_shrinks_to_the_steps_that_cause_it() {
        let halt = |number| (Time(0), Command::new(SymbolId(number), Action::Halt));
        let has_both = |steps: &[(Time, Command)]| steps.contains(&halt(17)) && steps.contains(&halt(240));
        assert_eq!(shrink((0..300).map(halt).collect(), has_both), [halt(17), halt(240)]);
    }
}
