//! The publisher's durable half: both channels' messages, as a pure function of the released records.

mod history;
mod orders;
mod showings;
mod snapshot;
mod state;
mod symbol;

use buttonwood_core::{Action, Event, EventKind, Listing, OrderId, Phase, Qty, Record, SymbolId};

use crate::field::{Alpha, Price4};
use crate::itch::{self, SystemEvent};
use crate::mold::Session;
use crate::{Channel, PublisherConfig, quotes};
pub(crate) use history::History;
use orders::Shown;
use showings::{Showing, Showings};
pub(crate) use snapshot::Snapshot;
pub use state::{LedgerState, RestoreError};
use symbol::{Symbol, cross_code};

/// References that are not order ids count up from here: above every id, yet still a signed 64-bit number.
const FIRST_FRESH_NUMBER: u64 = 7_000_000_000_000_000_000;
/// Stands for the market as a whole, whose locate is 0.
const MARKET: SymbolId = SymbolId::ALL;

#[inline(always)]
fn locate(symbol: SymbolId) -> u16 {
    symbol.0.wrapping_add(1)
}

/// The quote channel's session: ITCH's with another first letter, so that one server can tell them apart.
fn quotes_session(mut session: Session) -> Session {
    session.0[0] = if session.0[0] == b'Q' { b'q' } else { b'Q' };
    session
}

/// Where messages go, and what stamps them.
struct Streams {
    itch: History,
    quotes: History,
    time_ns: u64,
    next_fresh: u64,
}

impl Streams {
    #[inline(always)]
    fn itch(&mut self, symbol: SymbolId, body: impl Into<itch::Body>) {
        self.itch.push(|slot| itch::Message::new(locate(symbol), self.time_ns, body).encode(slot));
    }

    #[inline(always)]
    fn quotes(&mut self, symbol: SymbolId, body: impl Into<quotes::Body>) {
        self.quotes.push(|slot| quotes::Message::new(locate(symbol), self.time_ns, body).encode(slot));
    }

    #[inline]
    fn fresh_number(&mut self) -> u64 {
        self.next_fresh += 1;
        self.next_fresh
    }
}

/// Turns the exchange's records into market data, and keeps the recent messages. It has no sockets:
/// a [`Publisher`](crate::Publisher) sends what it holds.
pub struct Ledger {
    streams: Streams,
    round_lot: u32,
    symbols: Vec<Option<Symbol>>,
    showings: Showings,
    /// An order that was just replaced, and its successor. If that shows next, one message says both.
    replaced: Option<(OrderId, Showing)>,
    /// The last system event sent; 0 before the first day.
    system_event: u8,
    /// How many symbols have not closed.
    unclosed: usize,
}

impl Ledger {
    /// A ledger that has seen no day yet. `round_lot` is what the directory announces.
    pub fn new(config: &PublisherConfig, round_lot: Qty) -> Self {
        let history = || {
            History::new(
                config.history_messages.clamp(PublisherConfig::MIN_HISTORY, PublisherConfig::MAX_HISTORY),
            )
        };
        Self {
            streams: Streams {
                itch: history(),
                quotes: history(),
                time_ns: 0,
                next_fresh: FIRST_FRESH_NUMBER,
            },
            round_lot: round_lot.0,
            symbols: Vec::new(),
            showings: Showings::new(config.reserved_orders.min(PublisherConfig::MAX_RESERVED_ORDERS)),
            replaced: None,
            system_event: 0,
            unclosed: 0,
        }
    }

    /// Takes the next released record. The stream must begin with [`Action::NewDay`].
    #[inline]
    pub fn follow(&mut self, record: &Record) {
        match record {
            Record::Command { time, command } => {
                self.streams.time_ns = time.0;
                if let Action::NewDay { session, .. } = command.action {
                    self.begin_day(Alpha(session));
                }
            }
            Record::Event(event) => self.on_event(event),
            Record::End => self.settle_replace(),
            _ => {}
        }
    }

    /// The number of a channel's next message.
    pub fn next_sequence(&self, channel: Channel) -> u64 {
        self.history(channel).next()
    }

    #[inline]
    pub(crate) fn history(&self, channel: Channel) -> &History {
        match channel {
            Channel::Itch => &self.streams.itch,
            Channel::Quotes => &self.streams.quotes,
        }
    }

    pub(crate) fn has_begun(&self) -> bool {
        self.system_event != 0
    }

    pub(crate) fn has_ended(&self) -> bool {
        self.system_event == b'C'
    }

    /// Adds the day's last messages.
    pub(crate) fn end_day(&mut self, now_ns: u64) {
        self.streams.time_ns = self.streams.time_ns.max(now_ns);
        let remaining: &[u8] = match self.system_event {
            b'Q' => b"MEC",
            b'S' | b'M' => b"EC",
            _ => b"",
        };
        remaining.iter().for_each(|&event| self.announce(event));
    }

    #[inline]
    fn on_event(&mut self, &Event { symbol: id, ref kind }: &Event) {
        if !matches!(kind, EventKind::Shown { .. } | EventKind::Accepted { .. }) {
            self.settle_replace();
        }
        if let EventKind::Listed(listing) = kind {
            return self.on_listed(id, listing);
        }
        let Some(Some(symbol)) = self.symbols.get_mut(usize::from(id.0)) else { return };
        let (stock, streams) = (symbol.stock, &mut self.streams);
        match *kind {
            EventKind::Shown { order, side, qty, price, new_time } => {
                self.on_shown(id, stock, Shown { order, side, qty, price, new_time });
            }
            EventKind::Cancelled { order, open: Qty::ZERO, .. }
            | EventKind::FilledAway { order, open: Qty::ZERO, .. } => {
                self.on_dead(order);
            }
            EventKind::Replaced { order, open: Qty::ZERO, .. } => self.on_dead(order),
            EventKind::Replaced { order, new_id, kept_time, .. } => {
                self.on_replaced(order, new_id, kept_time)
            }
            EventKind::Trade(ref trade) => self.on_trade(id, stock, trade),
            EventKind::Print { qty, price, kind } => {
                symbol.last_print = Some((qty, price, kind));
                streams.quotes(id, symbol.print(qty, price, kind));
                if let Some(cross) = cross_code(kind) {
                    let match_number = streams.fresh_number();
                    streams.itch(
                        id,
                        itch::Cross { shares: qty, stock, price: Price4(price.0), match_number, cross },
                    );
                }
            }
            EventKind::Quote(quote) => {
                symbol.quote = Some(quote);
                streams.quotes(id, symbol.quote_message(&quote));
            }
            EventKind::Limits { kind, range } => {
                symbol.set_limits(kind, range);
                streams.quotes(id, symbol.limits_message(kind, range));
            }
            EventKind::ShortSaleTest(is_on) => {
                symbol.short_sale_test = is_on;
                streams.itch(id, symbol.reg_sho(if is_on { b'1' } else { b'0' }));
            }
            EventKind::Imbalance(ref imbalance) => streams.itch(id, symbol.imbalance(imbalance)),
            EventKind::Busted(bust) => {
                let (price, match_number) = (Price4(bust.price.0), bust.match_id.0);
                streams.itch(id, itch::BrokenTrade { match_number });
                streams.quotes(id, quotes::Bust { stock, shares: bust.qty.into(), price, match_number });
            }
            EventKind::Phase(phase) => {
                let before = std::mem::replace(&mut symbol.phase, phase);
                streams.itch(id, symbol.trading_action());
                streams.quotes(id, symbol.phase_message());
                self.track_market(before, phase);
            }
            _ => {}
        }
    }

    fn on_listed(&mut self, id: SymbolId, listing: &Listing) {
        let index = usize::from(id.0);
        if index >= self.symbols.len() {
            self.symbols.resize(index + 1, None);
        }
        let before = self.symbols[index].replace(Symbol::new(listing)).map_or(Phase::Closed, |old| old.phase);
        self.introduce(id);
        self.track_market(before, listing.phase);
    }

    /// The market opens with its first symbol and closes with its last.
    fn track_market(&mut self, before: Phase, after: Phase) {
        self.unclosed =
            self.unclosed + usize::from(after != Phase::Closed) - usize::from(before != Phase::Closed);
        if after == Phase::Open && self.system_event != b'Q' {
            self.announce(b'Q');
        } else if self.unclosed == 0 && self.system_event == b'Q' {
            self.announce(b'M');
        }
    }

    fn announce(&mut self, event: u8) {
        self.system_event = event;
        self.streams.itch(MARKET, SystemEvent { event });
    }

    fn introduce(&mut self, id: SymbolId) {
        let Some(symbol) = &self.symbols[usize::from(id.0)] else { return };
        symbol.itch_summary(self.round_lot).for_each(|body| self.streams.itch(id, body));
        symbol.quotes_summary().for_each(|body| self.streams.quotes(id, body));
    }

    fn listed(&self) -> impl Iterator<Item = (SymbolId, &Symbol)> {
        (0..=u16::MAX).zip(&self.symbols).filter_map(|(id, symbol)| Some((SymbolId(id), symbol.as_ref()?)))
    }

    /// Starts both streams over with all that outlives a day. Each shard sends its own copy of the command.
    fn begin_day(&mut self, session: Session) {
        if self.has_begun() && self.streams.itch.session() == session {
            return;
        }
        self.streams.itch.restart(session, 1);
        self.streams.quotes.restart(quotes_session(session), 1);
        self.announce(b'O');
        self.announce(b'S');
        self.symbols.iter_mut().flatten().for_each(|symbol| symbol.last_print = None);
        (0..self.symbols.len()).for_each(|id| self.introduce(SymbolId(id as u16)));
        for (showing, order) in self.showings.sorted() {
            if let Some(entry) = self.showings.get_mut(order).filter(|entry| entry.shares > 0)
                && let Some(symbol) = &self.symbols[usize::from(showing.symbol.0)]
            {
                entry.since = self.streams.itch.next();
                self.streams.itch(showing.symbol, showing.add(symbol.stock));
            }
        }
        if self.listed().any(|(_, symbol)| symbol.phase == Phase::Open) {
            self.announce(b'Q');
        }
    }
}
