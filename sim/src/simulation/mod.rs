//! A market of agents on a seeded, event-driven clock.
//!
//! A [`Simulation`] has one or more exchanges, each of which lists every symbol. Each [`Member`] is an agent with
//! a role, a latency and the markets that it trades in. The same [`Setup`] and members give the same result.
//!
//! ```
//! use std::time::Duration;
//!
//! use buttonwood_core::Rulebook;
//! use buttonwood_sim::agents::{MarketMaker, Population};
//! use buttonwood_sim::simulation::{Member, Setup, Simulation};
//!
//! let mut members = vec![Member::new("mine", MarketMaker::default())];
//! members.extend(Population::default().members(0, 1));
//! let mut simulation = Simulation::new(Setup::new(Rulebook::preset("hybrid-2006")?), members)?;
//! simulation.elapse(Duration::from_secs(60))?;
//! println!("profit: ${:.2}", simulation.trader(0).unwrap().profit());
//! let outcome = simulation.finish();
//! assert!(outcome.quality[0].volume > 0);
//! # Ok::<(), buttonwood_sim::Error>(())
//! ```

mod exchange;
mod kernel;
mod live;
mod member;
mod network;
mod outcome;
mod setup;
mod timeline;
mod value;

pub use kernel::Simulation;
pub use live::LiveAgents;
pub use member::Member;
pub use outcome::{Group, Outcome};
pub use setup::Setup;
pub use value::Symbol;
