//! The connection loop, which is the same for every protocol.

mod connection;
mod gateway;
mod lifecycle;
mod protocols;
mod read_queues;
mod reader;
mod scheduler;

pub use gateway::Gateway;
