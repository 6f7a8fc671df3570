//! Answers for routed shares. No share is answered for twice, whoever answers.

use buttonwood_core::{Price, Qty};

use super::{Asker, Intake, Stop};
use crate::desk::{Desk, Lifetime, Refusal};
use crate::ouch::Token;
use crate::routing::{Route, Routes};

impl Intake {
    /// Answers for as many of these shares as the route still has open, and says how many count as filled.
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
            let ticket =
                self.log(&[route.note(shares, sequence)], Some(route.answer(filled, price, returned)));
            self.route_answers.push_back((ticket, route.number, shares));
        }
        filled
    }

    /// Whether the ledger has seen every answer.
    pub(crate) fn are_routes_settled(&self) -> bool {
        self.route_answers.is_empty()
    }

    /// The operator answers for all that a route has open.
    pub(crate) fn settle_route(
        &mut self,
        desk: &Desk,
        routes: &Routes,
        asker: Asker<'_>,
        token: Token,
        fill: Option<(Qty, Price)>,
    ) -> Result<(), Stop> {
        desk.require_operator(asker.account)?;
        let route = routes.by_token(token).ok_or(Refusal::UnknownRoute)?;
        if self.route_answers.iter().any(|(_, number, _)| *number == route.number) {
            return Err(Stop::Wait);
        }
        let (filled, price) = fill.unwrap_or((Qty::ZERO, route.price));
        if filled > route.open {
            return Err(Refusal::BadShares.into());
        }
        if !(Price::MIN..=Price::MAX).contains(&price) {
            return Err(Refusal::BadPrice.into());
        }
        self.answer_route(route, 0, filled, price, route.open);
        self.ask(asker, None, Lifetime::Unchanged, None);
        Ok(())
    }
}
