//! Decides which messages each record causes, and keeps track of the market's day.

use std::collections::hash_map::Entry;

use buttonwood_core::{
    Action, Command, Event, EventKind, Listing, Phase, Qty, Quote, Record, SymbolId, Time,
};

use super::orders::{OrderEncoder, Shown};
use super::output::{MARKET, Output, quotes_session};
use super::symbol::{Symbol, cross_code};
use crate::channel::Channel;
use crate::config::PublisherConfig;
use crate::field::{Alpha, Price4};
use crate::history::History;
use crate::itch::SystemEvent;
use crate::mold::Session;
use crate::quotes;

/// ITCH's system events, in the order of the day.
pub(super) const SYSTEM_EVENTS: [u8; 6] = [
    START_OF_MESSAGES,
    START_OF_SYSTEM_HOURS,
    START_OF_MARKET_HOURS,
    END_OF_MARKET_HOURS,
    END_OF_SYSTEM_HOURS,
    END_OF_MESSAGES,
];
const START_OF_MESSAGES: u8 = b'O';
const START_OF_SYSTEM_HOURS: u8 = b'S';
const START_OF_MARKET_HOURS: u8 = b'Q';
const END_OF_MARKET_HOURS: u8 = b'M';
const END_OF_SYSTEM_HOURS: u8 = b'E';
pub(super) const END_OF_MESSAGES: u8 = b'C';

/// Turns the exchange's records into market data, and keeps the recent messages.
///
/// It has no sockets: a [`Publisher`](crate::Publisher) sends what it holds.
pub struct FeedEncoder {
    pub(super) output: Output,
    pub(super) orders: OrderEncoder,
    pub(super) round_lot: u32,
    pub(super) symbols: Vec<Option<Symbol>>,
    /// The last system event sent, or 0 before the first day.
    pub(super) system_event: u8,
    /// How many symbols are in a phase other than closed.
    pub(super) unclosed: usize,
    /// Whether the current command is a new day, whose changes of phase are not auctions.
    is_new_day: bool,
    /// The symbol whose auction has just printed. Its change of phase follows in the same command.
    just_crossed: Option<SymbolId>,
}

impl FeedEncoder {
    /// Creates an encoder that has seen no day yet. The stock directory announces `round_lot`.
    pub fn new(config: &PublisherConfig, round_lot: Qty) -> Self {
        Self {
            output: Output::new(config.history_capacity()),
            orders: OrderEncoder::new(config.reserved_orders.min(PublisherConfig::MAX_RESERVED_ORDERS)),
            round_lot: round_lot.0,
            symbols: Vec::new(),
            system_event: 0,
            unclosed: 0,
            is_new_day: false,
            just_crossed: None,
        }
    }

    /// Encodes the messages that one released record causes. The first command must be [`Action::NewDay`].
    ///
    /// System hours start with the first command that is neither a new day nor a listing, so that the
    /// stock directory comes before them. Send [`Command::TICK`] after the listings to start them at once.
    #[inline]
    pub fn handle_record(&mut self, record: &Record) {
        match record {
            Record::Command { time, command } => self.handle_command(*time, command),
            Record::Event(event) => self.handle_event(event),
            Record::End => self.orders.finish_replace(&mut self.output),
            _ => {}
        }
    }

    /// The former name of [`handle_record`](Self::handle_record).
    #[deprecated(note = "renamed to `handle_record`")]
    pub fn follow(&mut self, record: &Record) {
        self.handle_record(record);
    }

    /// The sequence number of a channel's next message.
    pub fn next_sequence(&self, channel: Channel) -> u64 {
        self.channel_history(channel).next()
    }

    #[inline]
    pub(super) fn channel_history(&self, channel: Channel) -> &History {
        match channel {
            Channel::Itch => &self.output.itch,
            Channel::Quotes => &self.output.quotes,
        }
    }

    pub(super) fn listed(&self) -> impl Iterator<Item = (SymbolId, &Symbol)> {
        (0..=u16::MAX).zip(&self.symbols).filter_map(|(id, symbol)| Some((SymbolId(id), symbol.as_ref()?)))
    }

    /// Encodes the system events that end the day.
    pub(crate) fn end_day(&mut self, now_ns: u64) {
        self.output.time_ns = self.output.time_ns.max(now_ns);
        self.start_system_hours();
        if self.system_event == START_OF_MARKET_HOURS {
            self.announce(END_OF_MARKET_HOURS);
        }
        if matches!(self.system_event, START_OF_SYSTEM_HOURS | END_OF_MARKET_HOURS) {
            self.announce(END_OF_SYSTEM_HOURS);
            self.announce(END_OF_MESSAGES);
        }
    }

    #[inline]
    fn handle_command(&mut self, time: Time, command: &Command) {
        self.output.time_ns = time.0;
        self.is_new_day = false;
        match command.action {
            Action::NewDay { session, .. } => self.begin_day(Alpha(session)),
            Action::List(_) => {}
            _ => self.start_system_hours(),
        }
    }

    #[inline]
    fn handle_event(&mut self, event: &Event) {
        match event.kind {
            EventKind::Accepted { .. } => return,
            EventKind::Shown { .. } | EventKind::Trade(_) => self.start_system_hours(),
            _ => {}
        }
        let Self { output, orders, symbols, .. } = self;
        if !matches!(event.kind, EventKind::Shown { .. }) {
            orders.finish_replace(output);
        }
        let id = event.symbol;
        match (&event.kind, symbols.get_mut(usize::from(id.0))) {
            (&EventKind::Shown { order, side, qty, price, new_time }, Some(Some(symbol))) => {
                orders.handle_shown(output, id, symbol.stock, Shown { order, side, qty, price, new_time });
            }
            (
                &EventKind::Cancelled { order, open: Qty::ZERO, .. }
                | &EventKind::FilledAway { order, open: Qty::ZERO, .. }
                | &EventKind::Replaced { order, open: Qty::ZERO, .. },
                _,
            ) => orders.handle_finished(output, order),
            (&EventKind::Replaced { order, new_id, kept_time, .. }, _) => {
                orders.handle_replaced(order, new_id, kept_time)
            }
            (EventKind::Trade(trade), Some(Some(symbol))) => orders.handle_trade(output, id, symbol, trade),
            (EventKind::Quote(quote), Some(Some(symbol))) => {
                symbol.quote = Some(*quote);
                output.push_quotes(id, symbol.quote_message(quote));
            }
            (EventKind::Listed(listing), _) => self.handle_listed(id, listing),
            (EventKind::Delisted, _) => self.handle_delisted(id),
            (kind, _) => self.handle_symbol_event(id, kind),
        }
    }

    /// Publishes the events that concern a symbol as a whole.
    fn handle_symbol_event(&mut self, id: SymbolId, kind: &EventKind) {
        let Some(Some(symbol)) = self.symbols.get_mut(usize::from(id.0)) else { return };
        let output = &mut self.output;
        let stock = symbol.stock;
        match *kind {
            EventKind::Print { qty, price, kind } => {
                symbol.last_print = Some((qty, price, kind));
                output.push_quotes(id, symbol.print(qty, price, kind));
                if let Some(code) = cross_code(kind) {
                    symbol.crosses.publish(output, id, stock, code, qty, Price4(price.0));
                    self.just_crossed = Some(id);
                }
            }
            EventKind::Limits { kind, range } => {
                symbol.set_limits(kind, range);
                output.push_quotes(id, symbol.limits_message(kind, range));
            }
            EventKind::ShortSaleTest(is_on) => {
                symbol.short_sale_test = is_on;
                output.push_itch(id, symbol.reg_sho(if is_on { b'1' } else { b'0' }));
            }
            EventKind::Imbalance(ref imbalance) => output.push_itch(id, symbol.imbalance(imbalance)),
            EventKind::Busted(ref bust) => {
                symbol.crosses.publish_break(output, id, stock, bust);
                let price = Price4(bust.price.0);
                output.push_quotes(
                    id,
                    quotes::Bust { stock, shares: bust.qty.into(), price, match_number: bust.match_id.0 },
                );
            }
            EventKind::Phase(phase) => {
                let before = std::mem::replace(&mut symbol.phase, phase);
                let has_crossed = self.just_crossed.take() == Some(id);
                if let Some(code) =
                    daily_cross_code(before, phase).filter(|_| !has_crossed && !self.is_new_day)
                {
                    symbol.crosses.publish(output, id, stock, code, 0, Price4(0));
                }
                output.push_itch(id, symbol.trading_action());
                output.push_quotes(id, symbol.phase_message());
                self.update_market_hours(before, phase);
            }
            _ => {}
        }
    }

    #[cold]
    fn handle_listed(&mut self, id: SymbolId, listing: &Listing) {
        let index = usize::from(id.0);
        if index >= self.symbols.len() {
            self.symbols.resize(index + 1, None);
        }
        let before = self.symbols[index].replace(Symbol::new(listing)).map_or(Phase::Closed, |old| old.phase);
        self.introduce(id);
        self.update_market_hours(before, listing.phase);
    }

    /// ITCH has no message for a delisting, so the symbol is shown as halted. Later sessions leave it out.
    #[cold]
    fn handle_delisted(&mut self, id: SymbolId) {
        let Some(mut symbol) = self.symbols.get_mut(usize::from(id.0)).and_then(Option::take) else { return };
        let before = std::mem::replace(&mut symbol.phase, Phase::Closed);
        self.output.push_itch(id, symbol.trading_action());
        self.output.push_quotes(id, symbol.phase_message());
        self.output.push_quotes(id, symbol.quote_message(&Quote::default()));
        self.update_market_hours(before, Phase::Closed);
    }

    /// Market hours start when the first symbol opens, and end when the last one closes.
    fn update_market_hours(&mut self, before: Phase, after: Phase) {
        self.unclosed += usize::from(after != Phase::Closed);
        self.unclosed -= usize::from(before != Phase::Closed);
        if after == Phase::Open && !matches!(self.system_event, START_OF_MESSAGES | START_OF_MARKET_HOURS) {
            self.announce(START_OF_MARKET_HOURS);
        } else if self.unclosed == 0 && self.system_event == START_OF_MARKET_HOURS {
            self.announce(END_OF_MARKET_HOURS);
        }
    }

    /// Starts system hours if they have not started, and market hours too if a symbol is open.
    #[inline(always)]
    fn start_system_hours(&mut self) {
        if self.system_event == START_OF_MESSAGES {
            std::hint::cold_path();
            self.announce(START_OF_SYSTEM_HOURS);
            self.start_market_hours_if_open();
        }
    }

    #[cold]
    fn start_market_hours_if_open(&mut self) {
        if self.listed().any(|(_, symbol)| symbol.phase == Phase::Open) {
            self.announce(START_OF_MARKET_HOURS);
        }
    }

    #[cold]
    fn announce(&mut self, event: u8) {
        self.system_event = event;
        self.output.push_itch(MARKET, SystemEvent { event });
    }

    /// Publishes a symbol's directory entry and present state on both channels.
    fn introduce(&mut self, id: SymbolId) {
        let Some(symbol) = &self.symbols[usize::from(id.0)] else { return };
        symbol.itch_summary(self.round_lot).for_each(|body| self.output.push_itch(id, body));
        symbol.quotes_summary().for_each(|body| self.output.push_quotes(id, body));
    }

    /// Starts a new session on both channels, with the symbols and orders that outlive a day.
    #[cold]
    fn begin_day(&mut self, session: Session) {
        self.is_new_day = true;
        // Each shard logs its own copy of the command.
        if self.system_event != 0 && self.output.itch.session() == session {
            return;
        }
        self.output.itch.restart(session, 1);
        self.output.quotes.restart(quotes_session(session), 1);
        self.announce(START_OF_MESSAGES);
        self.symbols.iter_mut().flatten().for_each(Symbol::begin_day);
        (0..self.symbols.len()).for_each(|id| self.introduce(SymbolId(id as u16)));

        let mut carried_over = self.orders.displayed.sorted();
        carried_over.retain(|(order, _)| order.shares > 0);
        if carried_over.is_empty() {
            return;
        }
        self.announce(START_OF_SYSTEM_HOURS);
        for (order, id) in carried_over {
            if let Entry::Occupied(entry) = self.orders.displayed.entry(id)
                && let Some(symbol) = &self.symbols[usize::from(order.symbol.0)]
            {
                entry.into_mut().since = self.output.itch.next();
                self.output.push_itch(order.symbol, order.add_message(symbol.stock));
            }
        }
        self.start_market_hours_if_open();
    }
}

/// Gives the code of the opening or closing cross that goes with a change of phase. ITCH publishes these
/// two even where no shares trade.
fn daily_cross_code(before: Phase, after: Phase) -> Option<u8> {
    match (before, after) {
        (Phase::PreOpen, Phase::Open) => Some(b'O'),
        (Phase::Closed, _) => None,
        (_, Phase::Closed) => Some(b'C'),
        _ => None,
    }
}
