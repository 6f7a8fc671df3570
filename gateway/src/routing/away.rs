//! The connection to one other market.

use buttonwood_core::{Price, Qty, Venue};
use buttonwood_net::soup::{self, Login};
use buttonwood_net::{ConnectionId, Event, Streams};

use super::routes::{Route, SessionPosition};
use crate::config;
use crate::dispatch::{BatchId, Dispatcher};
use crate::durable::DurableState;
use crate::orders::OrderManager;
use crate::ouch::{Alpha, Enter, Inbound, Outbound, TIF_IOC};

const RETRY_NS: u64 = 200_000_000;
/// While this much waits to be sent, new routes return at once.
const MAX_UNSENT_LEN: usize = 256 << 10;

enum State {
    /// Waiting to connect: for a time, and for the last connection's answers to reach the durable state.
    Down {
        until_ns: u64,
    },
    LoggingIn,
    /// The session must be in the log before an order goes out in it.
    Recording(BatchId),
    Ready,
}

pub(super) struct AwaySession {
    settings: config::Route,
    state: State,
    connection: Option<(ConnectionId, soup::Client)>,
    has_input: bool,
    has_input_ended: bool,
    /// The session in the durable state was refused, so the next login asks for the current one.
    is_session_gone: bool,
    has_warned: bool,
}

impl AwaySession {
    pub(super) fn new(settings: config::Route) -> Self {
        let state = State::Down { until_ns: 0 };
        Self {
            settings,
            state,
            connection: None,
            has_input: false,
            has_input_ended: false,
            is_session_gone: false,
            has_warned: false,
        }
    }

    pub(super) fn venue(&self) -> Venue {
        self.settings.venue
    }

    pub(super) fn handle_event(&mut self, event: Event, net: &mut impl Streams, clock_ns: u64) -> bool {
        let (Event::Connected(connection) | Event::Data(connection) | Event::Closed { connection, .. }) =
            event
        else {
            return false;
        };
        if self.connection.as_ref().is_none_or(|(ours, _)| *ours != connection) {
            return false;
        }
        match event {
            Event::Closed { error: Some(error), .. } => self.disconnect(net, clock_ns, &error),
            Event::Closed { .. } => {
                self.has_input = true;
                self.has_input_ended = true;
            }
            _ => self.has_input = true,
        }
        true
    }

    /// Returns whether the route was queued. If not, it has certainly not left.
    pub(super) fn try_send(&mut self, route: &Route, manager: &OrderManager) -> bool {
        let has_room =
            self.connection.as_ref().is_some_and(|(_, client)| client.outgoing().len() < MAX_UNSENT_LEN);
        let is_ready =
            matches!(self.state, State::Ready) && has_room && !self.has_input_ended && !route.is_stranded;
        is_ready.then(|| self.send(route, manager)).is_some()
    }

    fn send(&mut self, route: &Route, manager: &OrderManager) {
        let stock = manager.symbol(route.symbol).map_or(Alpha::BLANK, |symbol| Alpha(symbol.ticker.padded()));
        let enter = Enter {
            tif: TIF_IOC,
            iso: b'Y',
            ..Enter::limit(route.token, route.side, route.qty.0, stock, route.price.0)
        };
        self.connection.iter_mut().for_each(|(_, client)| client.send(|out| Inbound::from(enter).write(out)));
    }

    #[inline]
    pub(super) fn poll(
        &mut self,
        net: &mut impl Streams,
        durable: &DurableState,
        dispatcher: &mut Dispatcher,
        dispatched: u64,
        clock_ns: u64,
    ) -> usize {
        if let State::Down { until_ns } = self.state {
            if clock_ns >= until_ns && dispatcher.are_routes_settled() {
                self.connect(net, durable, clock_ns);
            }
            return 0;
        }
        let outcome = self.exchange(net, durable, dispatcher, dispatched, clock_ns);
        outcome.unwrap_or_else(|cause| {
            self.is_session_gone |= cause == Some(soup::Error::Rejected(soup::SESSION_UNAVAILABLE));
            match cause {
                Some(error) => self.disconnect(net, clock_ns, &error),
                None => self.disconnect(net, clock_ns, &"it closed the connection"),
            }
            1
        })
    }

    #[cold]
    fn connect(&mut self, net: &mut impl Streams, durable: &DurableState, clock_ns: u64) {
        let position = durable.routes.position(self.venue()).filter(|_| !self.is_session_gone);
        let login = Login {
            user: self.settings.account.as_bytes(),
            password: self.settings.password.0.as_bytes(),
            session: position.as_ref().map_or(&[], |position| position.session.trimmed()),
            sequence: position.map_or(0, |position| position.next_sequence),
        };
        let client = soup::Client::new(login).map_err(std::io::Error::other);
        match client.and_then(|client| Ok((net.connect(self.settings.address)?, client))) {
            Ok(connection) => {
                self.connection = Some(connection);
                self.state = State::LoggingIn;
            }
            Err(error) => self.disconnect(net, clock_ns, &error),
        }
    }

    #[cold]
    fn disconnect(&mut self, net: &mut impl Streams, clock_ns: u64, cause: &dyn std::fmt::Display) {
        if !std::mem::replace(&mut self.has_warned, true) {
            tracing::warn!("no route to market {} at {}: {cause}", self.venue(), self.settings.address);
        }
        self.connection.take().into_iter().for_each(|(connection, _)| net.abort(connection));
        self.has_input = false;
        self.has_input_ended = false;
        self.state = State::Down { until_ns: clock_ns + RETRY_NS };
    }

    /// Fails with `None` when the other side has closed the connection.
    fn exchange(
        &mut self,
        net: &mut impl Streams,
        durable: &DurableState,
        dispatcher: &mut Dispatcher,
        dispatched: u64,
        clock_ns: u64,
    ) -> Result<usize, Option<soup::Error>> {
        let work =
            if self.has_input && !dispatcher.is_full() { self.read(net, durable, dispatcher)? } else { 0 };
        if matches!(self.state, State::Recording(batch) if dispatcher.has_returned(batch))
            && dispatcher.are_routes_settled()
        {
            self.begin(durable, dispatched);
        }
        let (connection, client) = self.connection.as_mut().ok_or(None)?;
        client.tick(clock_ns)?;
        if !client.outgoing().is_empty() {
            let len = client.outgoing().len().min(net.room(*connection));
            net.send(*connection, &client.outgoing()[..len]).into_iter().for_each(|()| client.sent(len));
        }
        if self.has_input_ended && !self.has_input { Err(None) } else { Ok(work) }
    }

    /// Sends again what may not have arrived.
    #[cold]
    fn begin(&mut self, durable: &DurableState, dispatched: u64) {
        tracing::info!("routing to market {} at {}", self.venue(), self.settings.address);
        self.state = State::Ready;
        self.has_warned = false;
        self.is_session_gone = false;
        let venue = self.venue();
        let may_have_left = |route: &&Route| route.venue == venue && route.number <= dispatched;
        for route in durable.routes.open.iter().filter(may_have_left).filter(|route| !route.is_stranded) {
            self.send(route, &durable.manager);
        }
    }

    fn read(
        &mut self,
        net: &mut impl Streams,
        durable: &DurableState,
        dispatcher: &mut Dispatcher,
    ) -> Result<usize, Option<soup::Error>> {
        let venue = self.venue();
        let (connection, client) = self.connection.as_mut().ok_or(None)?;
        net.receive(*connection, |_, bytes| {
            client.receive(bytes);
            bytes.len()
        });
        self.has_input = false;
        if matches!(self.state, State::LoggingIn) && client.poll_login()? {
            let (session, sequence) =
                (Alpha::new(client.session()).unwrap_or_default(), client.next_sequence());
            // A market that cannot replay from where we were may have sent answers that we never got.
            let is_same = durable
                .routes
                .position(venue)
                .is_some_and(|position| (position.session, position.next_sequence) == (session, sequence));
            let batch = if is_same {
                BatchId::default()
            } else {
                dispatcher.log(&[SessionPosition::note(venue, session, sequence)], None)
            };
            self.state = State::Recording(batch);
        }
        let mut count = 0;
        while let Some(message) = client.next_message()? {
            if let Ok(report) = Outbound::parse(message) {
                handle_report(&report, venue, client.next_sequence() - 1, durable, dispatcher);
            }
            count += 1;
        }
        Ok(count)
    }
}

fn handle_report(
    report: &Outbound,
    venue: Venue,
    sequence: u64,
    durable: &DurableState,
    dispatcher: &mut Dispatcher,
) {
    let (token, filled, price, returned) = match *report {
        Outbound::Executed(fill) => (fill.token, fill.shares, Some(fill.price), 0),
        Outbound::ExecutedWithReference(fill) => (fill.token, fill.shares, Some(fill.price), 0),
        Outbound::Canceled(cancel) => (cancel.token, 0, None, cancel.decrement),
        Outbound::SelfMatchCanceled(cancel) => (cancel.token, 0, None, cancel.decrement),
        Outbound::Rejected(rejected) => (rejected.token, 0, None, u32::MAX),
        Outbound::Accepted(accepted) if accepted.state == b'D' => (accepted.token, 0, None, u32::MAX),
        Outbound::Broken(broken) => {
            return tracing::warn!("market {venue} broke a trade of route {}", broken.token);
        }
        _ => return,
    };
    let route = durable.routes.by_token(token).filter(|route| route.venue == venue);
    let taken = route.map_or(Qty::ZERO, |route| {
        // The core would refuse a price out of range, and the shares would never be answered for.
        let price = price.map(Price).filter(|price| (Price::MIN..=Price::MAX).contains(price));
        dispatcher.answer_route(route, sequence, Qty(filled), price.unwrap_or(route.price), Qty(returned))
    });
    if taken.0 < filled {
        tracing::error!(
            "market {venue} reports {filled} shares filled for route {token}, which had {taken} open"
        );
    }
}
