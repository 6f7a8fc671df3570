//! The exchange's log, snapshots and recovery.
