//! The gateway and a real engine on a network in memory, in virtual time.

mod allocation;
mod fix;
mod limits;
mod orders;
mod pipelining;
mod protection;
mod restart;
mod rig;
mod routing;
mod session;
mod words;
