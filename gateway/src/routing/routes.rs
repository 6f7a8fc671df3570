//! The shares that are at other markets, as the journal describes them.

use buttonwood_core::{Action, Command, EventKind, Note, OrderId, Price, Qty, Record, Side, SymbolId, Venue};
use serde::{Deserialize, Serialize};

use crate::note;
use crate::orders::OrderManager;
use crate::ouch::{Alpha, Token, terms};

/// Shares sent to another market as one order.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Route {
    pub(crate) number: u64,
    /// Fixed by the log, so that sending the route again can never make a second order there.
    pub(super) token: Token,
    pub(super) venue: Venue,
    pub(super) symbol: SymbolId,
    pub(super) order: OrderId,
    pub(super) side: u8,
    pub(crate) price: Price,
    pub(super) qty: Qty,
    /// The shares not yet answered for.
    pub(crate) open: Qty,
    /// The other market has begun a new session, which does not know the token. Nobody here can tell whether
    /// the shares traded, so they are neither sent again nor returned until the operator says.
    pub(super) is_stranded: bool,
}

impl Route {
    /// Returns the command that accounts for `filled` and `returned` shares.
    pub(crate) fn answer(&self, filled: Qty, price: Price, returned: Qty) -> Command {
        Command::new(
            self.symbol,
            Action::RouteAnswer { order: self.order, venue: self.venue, filled, price, returned },
        )
    }

    /// Returns the note that goes with an answer for `shares`, which report number `sequence` gave; 0 for none.
    pub(crate) fn note(&self, shares: Qty, sequence: u64) -> Note {
        let mut bytes = [note::ROUTE; 22];
        bytes[1] = self.venue.0;
        bytes[2..10].copy_from_slice(&sequence.to_be_bytes());
        bytes[10..18].copy_from_slice(&self.number.to_be_bytes());
        bytes[18..].copy_from_slice(&shares.0.to_be_bytes());
        note::of(&bytes)
    }
}

/// How far another market's reports have been taken.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct SessionPosition {
    venue: Venue,
    pub(super) session: Alpha<10>,
    pub(super) next_sequence: u64,
}

impl SessionPosition {
    /// Returns the note that a session of `venue` was joined at `next_sequence`.
    pub(super) fn note(venue: Venue, session: Alpha<10>, next_sequence: u64) -> Note {
        let mut bytes = [note::AWAY_SESSION; 20];
        bytes[1] = venue.0;
        bytes[2..10].copy_from_slice(&next_sequence.to_be_bytes());
        bytes[10..].copy_from_slice(&session.0);
        note::of(&bytes)
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Routes {
    /// In order of number.
    pub(super) open: std::collections::VecDeque<Route>,
    /// How many routes there have been.
    pub(super) count: u64,
    places: Vec<SessionPosition>,
}

impl Routes {
    pub(crate) fn len(&self) -> usize {
        self.open.len()
    }

    pub(crate) fn by_token(&self, token: Token) -> Option<&Route> {
        self.open.iter().find(|route| route.token == token)
    }

    pub(super) fn position(&self, venue: Venue) -> Option<SessionPosition> {
        self.places.iter().find(|position| position.venue == venue).copied()
    }

    #[inline]
    pub(crate) fn handle_record(&mut self, record: &Record, manager: &OrderManager) {
        match record {
            Record::Note(note) if matches!(note.bytes(), [note::ROUTE | note::AWAY_SESSION, ..]) => {
                self.handle_note(note.bytes());
            }
            Record::Event(event) => {
                if let EventKind::Routed { order, side, venue, qty, price } = event.kind {
                    self.count += 1;
                    self.open.push_back(Route {
                        number: self.count,
                        token: token(manager.day().session, self.count),
                        venue,
                        symbol: event.symbol,
                        order,
                        side: match manager.order(order) {
                            Some(order) => terms::marked_side_code(&order.terms),
                            None if side == Side::Buy => b'B',
                            None => b'S',
                        },
                        price,
                        qty,
                        open: qty,
                        is_stranded: false,
                    });
                }
            }
            _ => {}
        }
    }

    #[cold]
    fn handle_note(&mut self, bytes: &[u8]) -> Option<()> {
        let (&[kind, venue], rest) = bytes.split_first_chunk()?;
        let (sequence, rest) = rest.split_first_chunk()?;
        let (venue, sequence) = (Venue(venue), u64::from_be_bytes(*sequence));
        if kind == note::AWAY_SESSION {
            self.open
                .iter_mut()
                .filter(|route| route.venue == venue)
                .for_each(|route| route.is_stranded = true);
            self.places.retain(|position| position.venue != venue);
            self.places.push(SessionPosition { venue, session: Alpha::new(rest)?, next_sequence: sequence });
            return Some(());
        }
        if let Some(position) =
            self.places.iter_mut().find(|position| position.venue == venue && sequence > 0)
        {
            position.next_sequence = sequence.saturating_add(1);
        }
        let (number, shares) = rest.split_first_chunk()?;
        let at = self.open.binary_search_by_key(&u64::from_be_bytes(*number), |route| route.number).ok()?;
        let route = &mut self.open[at];
        route.open = Qty(route.open.0.saturating_sub(u32::from_be_bytes(shares.try_into().ok()?)));
        route.open.is_zero().then(|| self.open.remove(at)).map(|_| ())
    }
}

/// Returns a token of six characters for our session, then the route's number, all in base 36.
fn token(session: [u8; 10], number: u64) -> Token {
    let digit = |of: u64, position: usize| {
        b"0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"[(of / 36u64.pow(position as u32) % 36) as usize]
    };
    let session = crc32fast::hash(&session).into();
    Alpha(std::array::from_fn(|at| if at < 6 { digit(session, 5 - at) } else { digit(number, 13 - at) }))
}
