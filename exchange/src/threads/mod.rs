//! The threads that run the stages.

pub(crate) mod cores;
pub(crate) mod idle;
pub(crate) mod layout;
pub(crate) mod plan;
pub(crate) mod stop;
mod worker;
