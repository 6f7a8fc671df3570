//! The gateway and a real engine on a network in memory, in virtual time.

mod allocation;
mod control;
mod fix;
mod limits;
mod mass_cancel;
mod orders;
mod pipelining;
mod protection;
mod restart;
mod rig;
mod routing;
mod session;
mod words;
