//! The state of one symbol's rules. Each rule is a type that keeps its fields to itself, and none of them sees an
//! order. The [gate](crate::gate) asks them what may trade, and [matching](crate::matching) tells them what did.

mod account_interval;
mod away;
mod bands;
mod dealer;
mod imbalance;
mod lrp;
mod momentum;
mod quotation;
mod session;
mod short_sales;
mod status;
mod stored;
mod tape;
mod timer;
mod trailing;

pub(crate) use bands::{BandAlarm, collar};
pub(crate) use lrp::sweep_lrp;
pub(crate) use quotation::Top;
pub(crate) use status::Status;
pub(crate) use timer::SHORTEST_PERIOD;
