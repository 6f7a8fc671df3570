//! Reads one connection's messages for one turn, under its account's rate limit.

use buttonwood_net::Streams;

use super::connection::Connection;
use super::protocols::Shared;
use crate::session::{CloseReason, ReadOutcome, Session};
use crate::state::GatewayState;
use crate::throttle::nanoseconds;

/// Why a connection's turn at being read ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum TurnEnd {
    /// No whole message is left.
    Drained,
    /// Messages are left for a later turn.
    More,
    /// The next message waits for batches that are in flight.
    Blocked,
    /// The next message may not be read before this time.
    Sleep(u64),
    Close(CloseReason),
}

impl Connection {
    /// Acts on the whole messages at the front of `input`, and moves it past them, while `quota` lasts.
    #[inline]
    pub(super) fn read<N: Streams>(
        &mut self,
        net: &mut N,
        state: &mut GatewayState,
        shared: &mut Shared,
        input: &mut &[u8],
        quota: &mut usize,
    ) -> TurnEnd {
        let clock_ns = state.clock_ns;
        while !input.is_empty() {
            if *quota == 0 || state.dispatcher.is_full() {
                return TurnEnd::More;
            }
            let account = self.peer.session.map(|session| session.account);
            let allowed_ns = account.map_or(0, |account| state.throttles[account].next_ns());
            if allowed_ns > clock_ns {
                if self.is_throttled_too_long(&state.durable.options, clock_ns, allowed_ns) {
                    return TurnEnd::Close(CloseReason::Fault("it stayed above its account's message rate"));
                }
                return TurnEnd::Sleep(allowed_ns);
            }
            let len = match self.call(net, state, |session, cx| session.handle_input(shared, cx, input)) {
                ReadOutcome::Request(len) => {
                    state.counters.requests += 1;
                    if let Some(account) = account {
                        state.throttles[account].charge(clock_ns);
                        state.dispatcher.activity.counters[account].requests += 1;
                    }
                    len
                }
                ReadOutcome::Idle(_) if self.is_idle_flood(&state.durable.options, clock_ns) => {
                    return TurnEnd::Close(CloseReason::Fault(
                        "it floods the exchange with session-level messages",
                    ));
                }
                ReadOutcome::Idle(len) => len,
                ReadOutcome::Incomplete => {
                    self.partial_since_ns.get_or_insert(clock_ns);
                    break;
                }
                ReadOutcome::Wait if self.peer.asleep_until_ns > clock_ns => {
                    return TurnEnd::Sleep(self.peer.asleep_until_ns);
                }
                ReadOutcome::Wait => return TurnEnd::Blocked,
                ReadOutcome::Close(reason) => return TurnEnd::Close(reason),
            };
            *input = &input[len..];
            *quota -= 1;
            self.peer.received_ns = clock_ns;
            self.partial_since_ns = None;
        }
        TurnEnd::Drained
    }

    /// Notes whether the connection has had to give way with input waiting, and returns whether that has
    /// lasted too long. An account that has a rate limit is judged by that limit alone.
    #[inline]
    pub(super) fn is_flooding(&mut self, state: &GatewayState, is_behind: bool) -> bool {
        let since_ns = &mut self.input_rate.behind_since_ns;
        *since_ns = is_behind.then(|| since_ns.unwrap_or(state.clock_ns));
        since_ns.is_some_and(|since_ns| {
            state.clock_ns - since_ns >= nanoseconds(state.durable.options.flood_timeout_ms)
                && !self.peer.session.is_some_and(|session| state.throttles[session.account].has_limit())
        })
    }
}
