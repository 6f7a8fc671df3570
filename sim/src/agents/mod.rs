//! Ready-made agents, and a [`Population`] that makes a whole market of them.
//!
//! Each agent trades in its trader's first market, in round lots at whole cents, and works under every rulebook.
//! Its parameters are public fields.
//!
//! ```
//! use buttonwood_sim::agents::MarketMaker;
//! use buttonwood_sim::simulation::Member;
//!
//! let mut maker = MarketMaker::default();
//! maker.levels = 5;
//! let member = Member::new("deep maker", maker);
//! assert_eq!(member.group, "deep maker");
//! ```

mod broker;
mod institution;
mod maker;
mod momentum;
mod noise;
mod population;
mod pricing;
mod specialist;
mod value;

pub use broker::FloorBroker;
pub use institution::Institution;
pub use maker::MarketMaker;
pub use momentum::MomentumTrader;
pub use noise::NoiseTrader;
pub use population::Population;
pub use specialist::Dmm;
pub use value::ValueTrader;
