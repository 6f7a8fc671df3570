//! The surveillance check: holds each print and quote to the rules, from commands and events alone.
//!
//! It shares no code with matching. It reads a rulebook's parameters as text, rebuilds each book from the
//! events, and works out every limit again. `docs/guides/surveillance.md` lists the checks and exemptions.
//!
//! ```
//! use buttonwood_analysis::surveillance::{Surveillance, Timers};
//! use buttonwood_core::*;
//!
//! let rulebook = Rulebook::preset("parity-2015")?;
//! let mut engine = Engine::new(rulebook.clone(), Capacity::default());
//! let mut surveillance = Surveillance::new(&rulebook, Timers::OnTime);
//! for action in [
//!     Action::List(Listing::new("IBM".parse()?)),
//!     Action::Enter(Order::limit(OrderId(1), Side::Buy, Qty(300), "20.05".parse()?)),
//!     Action::Enter(Order::market(OrderId(2), Side::Sell, Qty(100))),
//! ] {
//!     let time = Time::hms(10, 0, 0);
//!     let command = Command::new(SymbolId(0), action);
//!     let mut events = Vec::new();
//!     engine.apply(time, &command, &mut events);
//!     assert_eq!(surveillance.check(time, &command, &events), []);
//! }
//! assert_eq!(surveillance.summary().prints, 1);
//! # Ok::<(), ParseError>(())
//! ```

mod availability;
mod away;
mod book;
mod dealer;
mod finding;
mod market;
mod monitor;
mod order;
mod price_limits;
mod prices;
mod priority;
mod quote;
mod rules;
mod shares;
mod stops;
mod tape;
mod terms;
mod tick_tests;
mod trade_through;

pub use finding::{Check, Exemption, Finding, Summary};
pub use monitor::{Surveillance, Timers};
