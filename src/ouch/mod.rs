//! The OUCH client code that the console and `run --to` share.

pub(crate) mod blotter;
pub(crate) mod terms;
pub(crate) mod trader;
