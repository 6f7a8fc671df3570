//! What is told of a coming opening or close: imbalances to the public (Rule 123C), and trials to the specialist.

use std::time::Duration;

use super::auction::{self, Call};
use super::call_book::{Interest, Kind};
use super::market::{Market, Outcome, require};
use crate::rules::SHORTEST_PERIOD;
use crate::{EventKind, Imbalance, Phase, Price, PrintKind, RejectReason, Side};

/// How long before the closing time a trial counts stops that the specialist may not see.
const BLIND_UNTIL: Duration = Duration::from_secs(300);

/// The print that the symbol is heading for.
pub(super) fn next_auction(market: &Market) -> PrintKind {
    match market.book.status.session.phase() {
        Phase::Open => PrintKind::Close,
        Phase::Closed | Phase::PreOpen => PrintKind::Open,
        Phase::Halted | Phase::Paused => PrintKind::Reopen,
    }
}

/// Rule 115A: tells what would trade at a price, with the stops that it elects but without telling them apart.
pub(super) fn answer_trial(market: &mut Market, price: Price) -> Outcome {
    require(price.is_valid(), RejectReason::BadPrice)?;
    let session = &market.book.status.session;
    let is_near_close = session
        .closing_time(market.rules)
        .is_some_and(|closing| closing.before(BLIND_UNTIL) <= market.work.now);
    let with_stops = !session.is_open() || !market.rules.blind_stops || is_near_close;
    auction::gather(market, Call::of(next_auction(market)));
    let totals =
        market.work.call_book.totals(price, |one| one.is_live() || (with_stops && one.kind == Kind::Stop));
    market.emit(EventKind::Trial { price, buy: totals[Side::Buy].all, sell: totals[Side::Sell].all });
    Ok(())
}

/// After a change, sees that the imbalance is looked at again.
#[inline]
pub(super) fn schedule(market: &mut Market) {
    let now = market.work.now;
    let soon = || now + market.rules.imbalance_interval.max(SHORTEST_PERIOD);
    let session = &market.book.status.session;
    let latest = match session.phase() {
        Phase::Closed => None,
        Phase::Open if !market.gate().has_closing_imbalance() => None,
        Phase::Open => {
            session.imbalance_start(market.rules).map(|start| if start > now { start } else { soon() })
        }
        _ => Some(soon()),
    };
    market.book.status.imbalances.schedule(latest);
}

/// Publishes the imbalance, if it has changed.
pub(super) fn publish(market: &mut Market) {
    let auction = next_auction(market);
    let reference = market.book.status.tape.reference();
    auction::gather(market, Call::of(auction));
    let mut crossing_price = |counts: fn(&Interest) -> bool| {
        let call_book = &mut market.work.call_book;
        call_book
            .best_price(reference, counts)
            .filter(|price| call_book.totals(*price, counts).0.iter().all(|side| side.all > 0))
    };
    let clearing = crossing_price(Interest::is_live);
    let far = crossing_price(|one| one.is_live() && one.is_auction_only);
    // The close's imbalance is that of the orders that are for the close alone.
    let counts =
        |one: &Interest| if auction == PrintKind::Close { one.kind == Kind::OnClose } else { one.is_live() };
    let totals =
        reference.or(clearing).map(|price| market.work.call_book.totals(price, counts)).unwrap_or_default();
    let [buy, sell] = totals.0.map(|totals| totals.all);
    let side = (buy != sell).then_some(if buy > sell { Side::Buy } else { Side::Sell });
    let imbalance = Imbalance {
        auction,
        paired: buy.min(sell),
        excess: buy.abs_diff(sell),
        side,
        reference,
        clearing,
        far,
    };
    let imbalances = &mut market.book.status.imbalances;
    let is_empty = buy + sell == 0 && clearing.is_none();
    if imbalances.published().map_or(!is_empty, |old| *old != imbalance) {
        imbalances.publish(market.rules, imbalance);
        market.emit(EventKind::Imbalance(imbalance));
    }
}
