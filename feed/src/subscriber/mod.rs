//! Receives a live feed: its lines, its re-requests and its snapshots.

mod receiver;
mod snapshot;
mod subscription;

pub use receiver::Subscriber;
pub use subscription::Subscription;
