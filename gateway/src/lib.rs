//! Order entry over SoupBinTCP, OUCH and FIX.

pub mod fix;
pub mod ouch;
