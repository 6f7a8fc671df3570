//! Readers for recorded order flow.
