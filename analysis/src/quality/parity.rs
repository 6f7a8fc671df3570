//! Compares each automatic execution with the one that time priority would have made of the same book.

use buttonwood_core::{Basis, OrderId, SymbolId, Trade};

use super::figures::{Kind, Participation};
use crate::follower::Follower;

/// Adds one batch of `trades` to the participants' gains and losses.
///
/// The trades are those of one incoming order at one price, and `follower` has not seen them yet. Reserve
/// shares and the DMM's hidden interest come after the displayed shares under every rulebook, and are left out.
pub(super) fn add_batch<'a, T>(
    follower: &Follower<T>,
    symbol: SymbolId,
    trades: impl Iterator<Item = &'a Trade> + Clone,
    kind_of: impl Fn(&T) -> Kind,
    participants: &mut [Participation; Kind::ALL.len()],
) {
    let (Some(state), Some(first)) = (follower.symbol(symbol), trades.clone().next()) else { return };
    let kind = |id: OrderId| follower.order(symbol, id).map(|order| kind_of(&order.tag));
    let mut received = [0_u64; Kind::ALL.len()];
    // Floor interest behind the best price is private up to 2006, and still has its place in time.
    let mut private = Vec::new();
    for trade in trades {
        let Some(order) = follower.order(symbol, trade.maker.order) else { continue };
        let is_displayed = trade.maker.shown && order.shown.is_some_and(|(price, _)| price == trade.price);
        let is_private = order.shown.is_none()
            && order.terms.limit == Some(trade.price)
            && matches!(trade.maker.basis, Basis::Priority | Basis::Parity);
        if is_private {
            private.push((order.sequence, kind_of(&order.tag), u64::from(trade.qty)));
        }
        if is_displayed || is_private {
            received[kind_of(&order.tag) as usize] += u64::from(trade.qty);
        }
    }
    private.sort_unstable_by_key(|(sequence, ..)| *sequence);

    let displayed = state.depth.queue(first.maker_side, first.price);
    let mut displayed =
        displayed.filter_map(|at| Some((at.sequence, kind(at.order)?, at.qty.into()))).peekable();
    let mut private = private.into_iter().peekable();
    let mut due = [0_u64; Kind::ALL.len()];
    let mut left: u64 = received.iter().sum();
    while left > 0 {
        let next_displayed = displayed.peek().map_or(u64::MAX, |(sequence, ..)| *sequence);
        let earliest =
            private.next_if(|(sequence, ..)| *sequence < next_displayed).or_else(|| displayed.next());
        let Some((_, kind, shares)) = earliest else { break };
        due[kind as usize] += left.min(shares);
        left -= left.min(shares);
    }
    for ((participant, due), received) in participants.iter_mut().zip(due).zip(received) {
        participant.due_by_time += due;
        participant.gained += received.saturating_sub(due);
        participant.lost += due.saturating_sub(received);
    }
}
