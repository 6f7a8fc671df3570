//! The one gate that every trade passes.
//!
//! A trade is reported only with a [`Permit`] for each party, and only this module makes permits. The
//! [table](table) says which rules bind a party in which [`Role`], and cites the reason for each exemption. The
//! [`Gate`] works out what the rules allow now. The [`Window`] is its answer for plain orders, kept between commands.

mod automatic;
mod limits;
mod prices;
mod table;
mod window;

pub(crate) use automatic::Suspension;
pub(crate) use limits::{Bounds, Lrp, Permit};
pub(crate) use prices::Gate;
pub(crate) use table::{Role, Rules};
pub(crate) use window::Window;
