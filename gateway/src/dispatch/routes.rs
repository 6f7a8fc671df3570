//! Tells the engine what became of routed shares. No share is accounted for twice, whoever answers.

use buttonwood_core::{Price, Qty};

use super::dispatcher::{Dispatcher, NotSent, Requester};
use crate::note::Lifetime;
use crate::orders::OrderManager;
use crate::ouch::Token;
use crate::refusal::Refusal;
use crate::routing::{Route, Routes};

impl Dispatcher {
    /// Fills and returns shares, up to what the route has open, and returns how many count as filled.
    /// `sequence` is the number of the other market's report, or 0.
    pub(crate) fn answer_route(
        &mut self,
        route: &Route,
        sequence: u64,
        filled: Qty,
        price: Price,
        returned: Qty,
    ) -> Qty {
        let in_flight = self.route_answers.iter().filter(|(_, number, _)| *number == route.number);
        let open = in_flight.fold(route.open, |open, (_, _, shares)| open - *shares);
        let filled = filled.min(open);
        let returned = returned.min(open - filled);
        let shares = filled + returned;
        if !shares.is_zero() {
            let batch =
                self.log(&[route.note(shares, sequence)], Some(route.answer(filled, price, returned)));
            self.route_answers.push_back((batch, route.number, shares));
        }
        filled
    }

    /// Returns whether the durable state has seen every answer.
    pub(crate) fn are_routes_settled(&self) -> bool {
        self.route_answers.is_empty()
    }

    /// Settles all of a route's open shares for the operator: `fill` traded, and the rest returns.
    pub(crate) fn settle_route(
        &mut self,
        manager: &OrderManager,
        routes: &Routes,
        requester: Requester<'_>,
        token: Token,
        fill: Option<(Qty, Price)>,
    ) -> Result<(), NotSent> {
        manager.require_operator(requester.account)?;
        let route = routes.by_token(token).ok_or(Refusal::UnknownRoute)?;
        if self.route_answers.iter().any(|(_, number, _)| *number == route.number) {
            return Err(NotSent::Wait);
        }
        let (filled, price) = fill.unwrap_or((Qty::ZERO, route.price));
        if filled > route.open {
            return Err(Refusal::BadShares.into());
        }
        if !(Price::MIN..=Price::MAX).contains(&price) {
            return Err(Refusal::BadPrice.into());
        }
        self.answer_route(route, 0, filled, price, route.open);
        self.submit(requester, None, Lifetime::Unchanged, None);
        Ok(())
    }
}
