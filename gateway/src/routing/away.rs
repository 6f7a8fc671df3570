//! The connection to one other market.

use buttonwood_core::{Price, Qty, Venue};
use buttonwood_net::soup::{self, Login};
use buttonwood_net::{ConnectionId, Event, Streams};

use super::routes::{Place, Route};
use crate::config;
use crate::desk::Desk;
use crate::intake::{Intake, Ticket};
use crate::ledger::Ledger;
use crate::ouch::{Alpha, Enter, Inbound, Outbound, TIF_IOC};

const RETRY_NS: u64 = 200_000_000;
/// While this much waits to be sent, new routes return at once.
const MAX_UNSENT_LEN: usize = 256 << 10;

enum State {
    /// Waiting to connect: for a time, and for the last connection's answers to reach the ledger.
    Down {
        until_ns: u64,
    },
    LoggingIn,
    /// The session must be in the log before an order goes out in it.
    Recording(Ticket),
    Ready,
}

pub(super) struct Away {
    settings: config::Route,
    state: State,
    link: Option<(ConnectionId, soup::Client)>,
    has_input: bool,
    has_input_ended: bool,
    /// The session in the ledger was refused, so the next login asks for the current one.
    is_session_gone: bool,
    has_warned: bool,
}

impl Away {
    pub(super) fn new(settings: config::Route) -> Self {
        let state = State::Down { until_ns: 0 };
        Self {
            settings,
            state,
            link: None,
            has_input: false,
            has_input_ended: false,
            is_session_gone: false,
            has_warned: false,
        }
    }

    pub(super) fn venue(&self) -> Venue {
        self.settings.venue
    }

    pub(super) fn take_event(&mut self, event: Event, net: &mut impl Streams, clock_ns: u64) -> bool {
        let (Event::Connected(connection) | Event::Data(connection) | Event::Closed { connection, .. }) =
            event
        else {
            return false;
        };
        if self.link.as_ref().is_none_or(|(ours, _)| *ours != connection) {
            return false;
        }
        match event {
            Event::Closed { error: Some(error), .. } => self.drop_link(net, clock_ns, &error),
            Event::Closed { .. } => (self.has_input, self.has_input_ended) = (true, true),
            _ => self.has_input = true,
        }
        true
    }

    /// Says whether the route was taken. If not, it has certainly not left.
    pub(super) fn try_send(&mut self, route: &Route, desk: &Desk) -> bool {
        let has_room = self.link.as_ref().is_some_and(|(_, client)| client.outgoing().len() < MAX_UNSENT_LEN);
        let is_ready =
            matches!(self.state, State::Ready) && has_room && !self.has_input_ended && !route.is_stranded;
        is_ready.then(|| self.send(route, desk)).is_some()
    }

    fn send(&mut self, route: &Route, desk: &Desk) {
        let stock = desk.symbol(route.symbol).map_or(Alpha::BLANK, |symbol| Alpha(symbol.ticker.padded()));
        let enter = Enter {
            tif: TIF_IOC,
            iso: b'Y',
            ..Enter::limit(route.token, route.side, route.qty.0, stock, route.price.0)
        };
        self.link.iter_mut().for_each(|(_, client)| client.send(|out| Inbound::from(enter).write(out)));
    }

    #[inline]
    pub(super) fn poll(
        &mut self,
        net: &mut impl Streams,
        ledger: &Ledger,
        intake: &mut Intake,
        dispatched: u64,
        clock_ns: u64,
    ) -> usize {
        if let State::Down { until_ns } = self.state {
            if clock_ns >= until_ns && intake.are_routes_settled() {
                self.connect(net, ledger, clock_ns);
            }
            return 0;
        }
        let outcome = self.exchange(net, ledger, intake, dispatched, clock_ns);
        outcome.unwrap_or_else(|cause| {
            self.is_session_gone |= cause == Some(soup::Error::Rejected(soup::SESSION_UNAVAILABLE));
            match cause {
                Some(error) => self.drop_link(net, clock_ns, &error),
                None => self.drop_link(net, clock_ns, &"it closed the connection"),
            }
            1
        })
    }

    #[cold]
    fn connect(&mut self, net: &mut impl Streams, ledger: &Ledger, clock_ns: u64) {
        let place = ledger.routes.place(self.venue()).filter(|_| !self.is_session_gone);
        let login = Login {
            user: self.settings.account.as_bytes(),
            password: self.settings.password.0.as_bytes(),
            session: place.as_ref().map_or(&[], |place| place.session.trimmed()),
            sequence: place.map_or(0, |place| place.next_sequence),
        };
        let client = soup::Client::new(login).map_err(std::io::Error::other);
        match client.and_then(|client| Ok((net.connect(self.settings.address)?, client))) {
            Ok(link) => (self.link, self.state) = (Some(link), State::LoggingIn),
            Err(error) => self.drop_link(net, clock_ns, &error),
        }
    }

    #[cold]
    fn drop_link(&mut self, net: &mut impl Streams, clock_ns: u64, cause: &dyn std::fmt::Display) {
        if !std::mem::replace(&mut self.has_warned, true) {
            tracing::warn!("no route to market {} at {}: {cause}", self.venue(), self.settings.address);
        }
        self.link.take().into_iter().for_each(|(connection, _)| net.abort(connection));
        (self.has_input, self.has_input_ended) = (false, false);
        self.state = State::Down { until_ns: clock_ns + RETRY_NS };
    }

    /// Fails with `None` when the other side has closed the connection.
    fn exchange(
        &mut self,
        net: &mut impl Streams,
        ledger: &Ledger,
        intake: &mut Intake,
        dispatched: u64,
        clock_ns: u64,
    ) -> Result<usize, Option<soup::Error>> {
        let work = if self.has_input && !intake.is_full() { self.read(net, ledger, intake)? } else { 0 };
        if matches!(self.state, State::Recording(ticket) if intake.has_returned(ticket))
            && intake.are_routes_settled()
        {
            self.begin(ledger, dispatched);
        }
        let (connection, client) = self.link.as_mut().ok_or(None)?;
        client.tick(clock_ns)?;
        if !client.outgoing().is_empty() {
            let len = client.outgoing().len().min(net.room(*connection));
            net.send(*connection, &client.outgoing()[..len]).into_iter().for_each(|()| client.sent(len));
        }
        if self.has_input_ended && !self.has_input { Err(None) } else { Ok(work) }
    }

    /// Sends again what may not have arrived.
    #[cold]
    fn begin(&mut self, ledger: &Ledger, dispatched: u64) {
        tracing::info!("routing to market {} at {}", self.venue(), self.settings.address);
        (self.state, self.has_warned, self.is_session_gone) = (State::Ready, false, false);
        let venue = self.venue();
        let may_have_left = |route: &&Route| route.venue == venue && route.number <= dispatched;
        for route in ledger.routes.open.iter().filter(may_have_left).filter(|route| !route.is_stranded) {
            self.send(route, &ledger.desk);
        }
    }

    fn read(
        &mut self,
        net: &mut impl Streams,
        ledger: &Ledger,
        intake: &mut Intake,
    ) -> Result<usize, Option<soup::Error>> {
        let venue = self.venue();
        let (connection, client) = self.link.as_mut().ok_or(None)?;
        net.receive(*connection, |_, bytes| {
            client.receive(bytes);
            bytes.len()
        });
        self.has_input = false;
        if matches!(self.state, State::LoggingIn) && client.poll_login()? {
            let (session, sequence) =
                (Alpha::new(client.session()).unwrap_or_default(), client.next_sequence());
            // A market that cannot replay from where we were may have answered routes unheard.
            let is_same = ledger
                .routes
                .place(venue)
                .is_some_and(|place| (place.session, place.next_sequence) == (session, sequence));
            let ticket = if is_same {
                Ticket::default()
            } else {
                intake.log(&[Place::note(venue, session, sequence)], None)
            };
            self.state = State::Recording(ticket);
        }
        let mut count = 0;
        while let Some(message) = client.next_message()? {
            if let Ok(report) = Outbound::parse(message) {
                take_report(&report, venue, client.next_sequence() - 1, ledger, intake);
            }
            count += 1;
        }
        Ok(count)
    }
}

fn take_report(report: &Outbound, venue: Venue, sequence: u64, ledger: &Ledger, intake: &mut Intake) {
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
    let route = ledger.routes.by_token(token).filter(|route| route.venue == venue);
    let taken = route.map_or(Qty::ZERO, |route| {
        // The core would refuse a price out of range, and the shares would never be answered for.
        let price = price.map(Price).filter(|price| (Price::MIN..=Price::MAX).contains(price));
        intake.answer_route(route, sequence, Qty(filled), price.unwrap_or(route.price), Qty(returned))
    });
    if taken.0 < filled {
        tracing::error!(
            "market {venue} reports {filled} shares filled for route {token}, which had {taken} open"
        );
    }
}
