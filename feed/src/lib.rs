//! Market data: ITCH 5.0 over MoldUDP64, and readers for recorded flow.

pub mod recorded;
pub mod text;
