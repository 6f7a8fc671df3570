//! A whole stock exchange that a program can start: order entry, matching, the journal and market data.
//!
//! ```
//! use buttonwood_exchange::{Exchange, Settings};
//!
//! let settings = Settings::from_toml("rulebook = 'hybrid-2006'\nsymbols = ['IBM']")?;
//! let exchange = Exchange::builder(settings).start()?;
//! // Any OUCH or FIX client can trade on it now.
//! std::net::TcpStream::connect(exchange.addresses().ouch)?;
//! exchange.stop()?;
//! # anyhow::Ok(())
//! ```
//!
//! `examples/embedded.rs` runs a specialist of its own, and trades. The exchange logs through [`tracing`].

#[doc(hidden)]
pub mod admin;
mod check;
mod child;
mod cluster;
mod config;
mod day;
mod days;
mod durable;
mod exchange;
#[cfg(test)]
mod hot_path;
mod http;
mod huge_pages;
#[doc(hidden)]
pub mod journal;
mod mailbox;
mod metrics;
mod process;
mod query;
mod ready;
mod recovery;
mod servers;
mod shared;
mod sockets;
mod specialist;
mod stage;
mod stages;
mod supervisor;
mod threads;
mod timetable;

pub use config::{Address, Addresses, Overrides, Settings};
pub use exchange::{Builder, Exchange};
pub use threads::idle::Idle;

// The `buttonwood` command, its benchmarks and the fuzz targets use these. Any release may change them.
#[cfg(fuzzing)]
#[doc(hidden)]
pub use config::fuzzing;
#[doc(hidden)]
pub use {
    child::{Child, Ready},
    stage::StageId,
    stages::hop,
};
