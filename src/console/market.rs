//! What the public feed says of each symbol.

use std::collections::{BTreeMap, VecDeque};

use buttonwood_feed::quotes::{Limits, Quote};
use buttonwood_feed::{Books, Channel, HandlerCounters, Price4, Status, Stock, Update, itch, quotes};

/// How many prints are kept for each symbol.
const TAPE_LEN: usize = 100;
/// Locates have 16 bits, so no feed has more symbols.
const MAX_SYMBOLS: usize = 1 << 16;

/// A line of the tape.
#[derive(Clone, Copy)]
pub(crate) struct Sale {
    pub(crate) time_ns: u64,
    pub(crate) shares: u64,
    pub(crate) price: Price4,
    /// The print's condition, or `B` for a bust.
    pub(crate) condition: u8,
}

/// One symbol, apart from its book.
#[derive(Default)]
pub(crate) struct SymbolView {
    pub(crate) phase: Option<u8>,
    pub(crate) quote: Option<Quote>,
    /// The pairs in force, by their code.
    pub(crate) limits: BTreeMap<u8, Limits>,
    /// Newest first.
    pub(crate) tape: VecDeque<Sale>,
    pub(crate) imbalance: Option<itch::Imbalance>,
    pub(crate) short_sale_test: bool,
}

impl SymbolView {
    /// Odd lots make no last sale.
    pub(crate) fn last_sale(&self) -> Option<&Sale> {
        self.tape.iter().find(|sale| !matches!(sale.condition, b'I' | b'B'))
    }

    fn print(&mut self, sale: Sale) {
        self.tape.truncate(TAPE_LEN - 1);
        self.tape.push_front(sale);
    }
}

#[derive(Default)]
pub(crate) struct Market {
    pub(crate) books: Books,
    pub(crate) symbols: BTreeMap<Stock, SymbolView>,
    /// The time of the latest message.
    pub(crate) time_ns: u64,
    /// How ITCH and the quote channel stand, where they are received.
    pub(crate) health: [Option<(Status, HandlerCounters)>; 2],
}

impl Market {
    pub(crate) fn follow(&mut self, channel: Channel, update: Update<'_>) {
        match (channel, update) {
            (Channel::Quotes, Update::Message { bytes, .. }) => {
                quotes::Message::decode(bytes).ok().and_then(|message| self.on_quotes(&message));
            }
            (Channel::Quotes, Update::Reset) => self.symbols.values_mut().for_each(|symbol_view| {
                *symbol_view = SymbolView {
                    imbalance: symbol_view.imbalance,
                    short_sale_test: symbol_view.short_sale_test,
                    ..SymbolView::default()
                }
            }),
            (_, Update::Message { bytes, .. }) => {
                itch::Message::decode(bytes).ok().and_then(|message| self.on_itch(&message));
            }
            (_, Update::Reset) => {
                self.books.handle_update(update);
                self.symbols.retain(|_, symbol_view| symbol_view.phase.is_some());
                self.symbols.values_mut().for_each(|symbol_view| {
                    (symbol_view.imbalance, symbol_view.short_sale_test) = (None, false)
                });
            }
            _ => {}
        }
    }

    pub(crate) fn set_health(&mut self, channel: Channel, status: Status, counters: HandlerCounters) {
        self.health[usize::from(channel == Channel::Quotes)] = Some((status, counters));
    }

    /// The symbol's phase, from ITCH where the quote channel is missing.
    pub(crate) fn phase(&self, stock: Stock) -> Option<u8> {
        self.symbols.get(&stock)?.phase.or_else(|| self.books.get(stock)?.trading_state())
    }

    fn symbol_view(&mut self, stock: Stock) -> Option<&mut SymbolView> {
        let has_room = self.symbols.len() < MAX_SYMBOLS || self.symbols.contains_key(&stock);
        has_room.then(|| self.symbols.entry(stock).or_default())
    }

    fn on_itch(&mut self, message: &itch::Message) -> Option<()> {
        use itch::Body;
        self.time_ns = message.timestamp;
        self.books.apply(message);
        match message.body {
            Body::Directory(itch::Directory { stock, .. }) | Body::Add(itch::Add { stock, .. }) => {
                self.symbol_view(stock)?;
            }
            Body::RegSho(test) => self.symbol_view(test.stock)?.short_sale_test = test.action != b'0',
            Body::Imbalance(imbalance) => self.symbol_view(imbalance.stock)?.imbalance = Some(imbalance),
            Body::TradingAction(itch::TradingAction { stock, .. })
            | Body::Cross(itch::Cross { stock, .. }) => {
                self.symbol_view(stock)?.imbalance = None;
            }
            _ => {}
        }
        Some(())
    }

    fn on_quotes(&mut self, message: &quotes::Message) -> Option<()> {
        use quotes::Body;
        let time_ns = message.timestamp;
        self.time_ns = time_ns;
        match message.body {
            Body::Quote(quote) => self.symbol_view(quote.stock)?.quote = Some(quote),
            Body::Phase(phase) => self.symbol_view(phase.stock)?.phase = Some(phase.phase),
            Body::Limits(limits) => {
                let pairs = &mut self.symbol_view(limits.stock)?.limits;
                pairs.insert(limits.pair, limits);
                pairs.retain(|_, limits| limits.high.0 > 0);
            }
            Body::Print(quotes::Print { stock, shares, price, condition }) => {
                self.symbol_view(stock)?.print(Sale { time_ns, shares, price, condition });
            }
            Body::Bust(quotes::Bust { stock, shares, price, .. }) => {
                self.symbol_view(stock)?.print(Sale { time_ns, shares, price, condition: b'B' });
            }
            _ => {}
        }
        Some(())
    }
}
