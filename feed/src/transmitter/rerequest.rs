//! The re-request server. A short request draws a long answer, so the server limits whom it answers and how often.

use std::net::Ipv4Addr;

use buttonwood_net::{Datagrams, SocketId};

use super::counters::PublisherCounters;
use super::refusals::{OUTSIDE_NETWORKS, RefusalLog};
use crate::channel::Channel;
use crate::config::PublisherConfig;
use crate::content::Content;
use crate::mold::{HEADER_LEN, Header, PacketBuilder};

const SECOND_NS: u64 = 1_000_000_000;
/// A host may spend this much of its allowance at once.
const BURST_NS: u64 = 20_000_000;
/// Hosts share this many allowances, so that memory is fixed. No two hosts of one /24 network share one.
const ALLOWANCES: usize = 256;
/// All hosts together get this many times one host's rate.
const HOSTS_AT_FULL_RATE: u64 = 4;

/// The generic cell rate algorithm: each allowance is the time up to which it has been spent.
struct RateLimiter {
    interval_ns: u64,
    hosts: [u64; ALLOWANCES],
    total: u64,
}

impl RateLimiter {
    fn new(per_second: u32) -> Self {
        Self { interval_ns: SECOND_NS / u64::from(per_second), hosts: [0; ALLOWANCES], total: 0 }
    }

    fn allows(&mut self, now_ns: u64, host: Ipv4Addr) -> bool {
        let host = &mut self.hosts[usize::from(host.octets().into_iter().fold(0, u8::wrapping_add))];
        let allowed = self.total.max(*host) <= now_ns + BURST_NS;
        if allowed {
            *host = now_ns.max(*host) + self.interval_ns;
            self.total = now_ns.max(self.total) + self.interval_ns / HOSTS_AT_FULL_RATE;
        }
        allowed
    }
}

pub(super) struct RerequestServer {
    socket: SocketId,
    limiter: RateLimiter,
    refusals: RefusalLog,
}

impl RerequestServer {
    pub(super) fn new(socket: SocketId, config: &PublisherConfig) -> Self {
        Self {
            socket,
            limiter: RateLimiter::new(config.requests_per_second),
            refusals: RefusalLog::default(),
        }
    }

    /// Answers the requests that `net` has fetched, and drops anything else that arrived.
    pub(super) fn answer(
        &mut self,
        now_ns: u64,
        config: &PublisherConfig,
        content: &impl Content,
        packet: &mut PacketBuilder,
        net: &mut impl Datagrams,
        counters: &mut PublisherCounters,
    ) {
        let mut buffer = [0; HEADER_LEN + 1];
        while let Some(received) = net.receive(&mut buffer) {
            let host = *received.source.ip();
            let is_request = received.socket == self.socket && received.len == HEADER_LEN;
            let refusal = if !config.admits(host) {
                Some(OUTSIDE_NETWORKS)
            } else if !is_request {
                Some("it is not a MoldUDP64 request")
            } else if !self.limiter.allows(now_ns, host) {
                Some("it is over publisher.requests_per_second")
            } else if !Header::decode(&buffer).is_ok_and(|request| fill(packet, content, request)) {
                Some("the messages that it asks for are not held")
            } else {
                net.send(self.socket, received.source, packet.bytes()).err().map(|_| "the send queue is full")
            };
            match refusal {
                Some(cause) => {
                    counters.requests_refused += 1;
                    self.refusals.record(now_ns, "a re-request", received.source, cause);
                }
                None => counters.requests_answered += 1,
            }
        }
    }
}

/// Fills `packet` with the messages that `request` asks for, and says whether the first of them is still held.
fn fill(packet: &mut PacketBuilder, content: &impl Content, request: Header) -> bool {
    let mut histories = Channel::BOTH.into_iter().map(|channel| content.history(channel));
    histories.find(|history| history.session() == request.session).is_some_and(|history| {
        let end = request.sequence.saturating_add(request.count.into()).min(history.next());
        (history.first()..end).contains(&request.sequence)
            && history.fill(packet, request.sequence, end) > request.sequence
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn allowed_in_a_second(limiter: &mut RateLimiter, hosts: u8) -> usize {
        let tries =
            (0..SECOND_NS).step_by(1_000_000).flat_map(|now_ns| (0..hosts).map(move |host| (now_ns, host)));
        tries.filter(|&(now_ns, host)| limiter.allows(now_ns, Ipv4Addr::new(10, 0, 0, host))).count()
    }

    #[test]
    fn one_host_and_all_together_are_held_to_their_rates() {
        assert_eq!(allowed_in_a_second(&mut RateLimiter::new(100), 1), 102);
        assert_eq!(allowed_in_a_second(&mut RateLimiter::new(100), 50), 408);
    }

    #[test]
    fn a_flooding_host_leaves_room_for_another() {
        let mut limiter = RateLimiter::new(100);
        while limiter.allows(0, Ipv4Addr::new(10, 0, 0, 1)) {}
        assert!(limiter.allows(0, Ipv4Addr::new(10, 0, 0, 2)));
    }
}
