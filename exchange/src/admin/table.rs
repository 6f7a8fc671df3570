//! Every operation of the admin API.

use super::request::Route;
use super::schema::Operation;
use super::{accounts, cluster, day, faults, market, queries};

pub(super) fn routes() -> impl Iterator<Item = &'static Route> {
    [queries::ROUTES, market::ROUTES, accounts::ROUTES, day::ROUTES, cluster::ROUTES, faults::ROUTES]
        .into_iter()
        .flatten()
}

/// Lists the operations, in the order in which the manual has them.
pub fn operations() -> impl Iterator<Item = &'static Operation> {
    routes().map(|route| &route.operation)
}
