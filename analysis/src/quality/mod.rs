//! Market quality: who got the shares, what trading cost, and how the rulebooks of a comparison differ.
//!
//! A [`Meter`] watches one run and gives its [`Quality`]. A [`Comparison`] holds the runs of several rulebooks,
//! each with the same seeds, and makes tables and charts of them.
//!
//! ```
//! use buttonwood_analysis::quality::{Kind, Meter, MeterOptions};
//! use buttonwood_core::*;
//!
//! let mut engine = Engine::new(Rulebook::preset("price-time")?, Capacity::default());
//! let mut meter = Meter::new(MeterOptions::default());
//! for action in [
//!     Action::List(Listing::new("IBM".parse()?)),
//!     Action::Enter(Order::limit(OrderId(1), Side::Buy, Qty(400), "20.00".parse()?)),
//!     Action::Enter(Order::limit(OrderId(2), Side::Sell, Qty(400), "20.04".parse()?)),
//!     Action::Enter(Order::market(OrderId(3), Side::Sell, Qty(200))),
//! ] {
//!     let command = Command::new(SymbolId(0), action);
//!     let mut events = Vec::new();
//!     engine.apply(Time::hms(10, 0, 0), &command, &mut events);
//!     meter.handle(Time::hms(10, 0, 0), &command, &events, false);
//! }
//! let quality = meter.finish(1);
//! assert_eq!(quality.effective.cents, 4.0);
//! assert_eq!(quality.participant(Kind::Book).fill_rate_percent, 40.0);
//! # Ok::<(), ParseError>(())
//! ```

mod columns;
mod comparison;
mod facts;
mod figures;
mod meter;
mod page;
mod parity;
mod spreads;

pub use comparison::{Comparison, Variant};
pub use facts::StylisedFacts;
pub use figures::{Cost, Kind, Participation, Quality};
pub use meter::{Meter, MeterOptions};
