//! Checks that nothing traded automatically while Rule 1000(a) or Rule 1002 forbade it.

use buttonwood_core::{Condition, Flags, Phase, PrintKind, Quote, Side};

use super::finding::{Check, Log};
use super::market::{Arrival, Context, Execution, Market, is_auction, is_automatic};
use super::order::LiveOrder;

/// The rule that was broken, and how.
type Breach = Option<(&'static str, String)>;

pub(super) fn check(context: &Context, market: &Market, execution: &Execution, log: &mut Log) {
    let taker = &execution.taker.order;
    let breach = match execution.trade.kind {
        kind if is_auction(kind) => None,
        _ if market.phase != Phase::Open => {
            Some(("1000(a)", "it traded while the symbol was not open".into()))
        }
        PrintKind::OddLot => odd_lot(context, market, execution),
        kind if is_automatic(kind) => {
            let arrival = market.current.arrival.as_ref().filter(|arrival| arrival.last_price.is_none());
            suspension(market).or_else(|| first_trade(context, market, execution, arrival?))
        }
        _ => None,
    };
    if let Some((rule, detail)) = breach {
        log.flag(Check::Availability, rule, taker.id(), detail);
    }
}

fn suspension(market: &Market) -> Breach {
    if market.is_non_firm {
        return Some(("1000(a)(i)", "it traded while the quote was not firm".into()));
    }
    market.is_reporting_block.then(|| ("1000(a)(vi)", "it traded while a block was being reported".into()))
}

fn is_automatic_for(quote: &Quote, side: Side) -> bool {
    match side {
        Side::Buy => quote.auto_buy,
        Side::Sell => quote.auto_sell,
    }
}

/// Rule 124.80. An odd lot may still follow a sale, which ends a pause or is the last of its own sweep. The pilot's
/// conditions on the quote are those of Direct+ orders, and suspend nothing.
fn odd_lot(context: &Context, market: &Market, execution: &Execution) -> Breach {
    let taker = &execution.taker;
    let was_slow = context.has_just_entered(taker.order.id())
        && market.current.sale.is_none()
        && market.quote.condition != Condition::PilotLimits
        && !is_automatic_for(&market.quote, taker.side);
    (was_slow || suspension(market).is_some())
        .then(|| ("124.80", "an odd lot traded while automatic execution was suspended".into()))
}

/// The conditions that an order must meet when it arrives.
fn first_trade(context: &Context, market: &Market, execution: &Execution, arrival: &Arrival) -> Breach {
    let rules = context.rules;
    let taker = &execution.taker.order;
    if context.has_just_entered(taker.id()) && !is_automatic_for(&market.quote, execution.taker.side) {
        return Some((
            "1000(a)",
            format!("it traded though the quote was slow ({:?})", market.quote.condition),
        ));
    }
    // Elected percentage shares are part of the execution that elected them: Rule 123A.30(a).
    if taker.terms.percentage.is_some() {
        return None;
    }
    let price = if rules.high_price_by_close { market.starting_price } else { market.tape.tick.price };
    if rules.high_price.zip(price).is_some_and(|(high, price)| price >= high) {
        return Some(("1000(a)(vii)", "a high-priced security traded automatically".into()));
    }
    if let Some((closing, lead)) = market.closing_time(rules).zip(rules.manual_before_close_ns)
        && context.earliest.0 >= closing.0.saturating_sub(lead)
    {
        return Some(("1002", "it traded automatically after the hours for that".into()));
    }
    let most = rules.fund_automatic_qty.filter(|_| market.is_fund()).or(rules.max_automatic_qty);
    if let Some(most) = most.filter(|most| round_lots(context, taker) > *most) {
        return Some(("1000", format!("an order for more than {most} shares traded automatically")));
    }
    pilot_conditions(context, market, execution, arrival)
}

/// The shares of an order that go to the book.
fn round_lots(context: &Context, order: &LiveOrder) -> u64 {
    let shares = order.shares_here();
    if context.rules.odd_lots_apart { shares - shares % context.rules.round_lot } else { shares }
}

/// Rule 1000(a) as it stood in the Direct+ pilot.
fn pilot_conditions(context: &Context, market: &Market, execution: &Execution, arrival: &Arrival) -> Breach {
    let rules = context.rules;
    let taker = &execution.taker.order;
    let is_designated =
        taker.is(Flags::NX) && taker.terms.limit.is_some() && !taker.is_tick_restricted(rules);
    if rules.designated_limits_only && !is_designated {
        return Some(("1000(a)", "it traded automatically, and is no straight limit order marked nx".into()));
    }
    let distance = market.tape.last_sale.map(|last| last.0.abs_diff(execution.trade.price.0));
    if let Some((most, _)) = rules.max_from_last_sale.zip(distance).filter(|(most, far)| *far > most.0) {
        return Some(("1000(a)(ii)", format!("it traded more than {most} from the last sale")));
    }
    let quoted = arrival.readings[0].here[execution.maker.side as usize];
    let (token, _) = rules.token_quote.zip(quoted).filter(|(token, quoted)| quoted.qty <= *token)?;
    Some(("1000(a)(iv)", format!("it traded with a quote of no more than {token} shares")))
}
