//! The conditions of a tick-to-trade run.

use std::net::Ipv4Addr;

use crate::latency::clock::Pace;
use crate::latency::cores::Cores;

/// The multicast group of the stand-in's ticks.
pub const GROUP: Ipv4Addr = Ipv4Addr::new(239, 192, 0, 9);

/// The network path of the ticks.
#[derive(Clone, Copy, Debug)]
pub struct Link {
    /// The address of the interface that sends them.
    pub sender: Ipv4Addr,
    /// The address of the interface that receives them.
    pub receiver: Ipv4Addr,
    /// Their time to live.
    pub ttl: u8,
}

impl Link {
    /// The loopback interface.
    pub const LOOPBACK: Self = Self { sender: Ipv4Addr::LOCALHOST, receiver: Ipv4Addr::LOCALHOST, ttl: 0 };
}

/// What the runs of one comparison have in common.
#[derive(Clone, Copy, Debug)]
pub struct Setting {
    /// Where the two sides run.
    pub cores: Cores,
    /// The network path of the ticks.
    pub link: Link,
    /// How often ticks are due. One that is due before the last has been answered waits, and that is timed.
    pub pace: Pace,
}
