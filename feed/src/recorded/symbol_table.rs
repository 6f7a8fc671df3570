//! The symbols of a recorded file: their ids, which of them are wanted, and which are halted.

use std::path::Path;

use buttonwood_core::{SymbolId, Ticker};
use rustc_hash::{FxHashMap, FxHashSet};

use super::message::HaltCause;

/// The symbol of a file that names none.
const UNNAMED: &str = "STOCK";
/// The id of every symbol that the selection leaves out.
pub(super) const UNSELECTED: SymbolId = SymbolId::ALL;
const MAX_SYMBOLS: usize = UNSELECTED.0 as usize;
const TOO_MANY_SYMBOLS: &str = "the file has more than the limit of 65535 symbols";

pub(super) struct SymbolTable {
    default_ticker: Ticker,
    /// The listed tickers, indexed by id.
    pub(super) tickers: Vec<Ticker>,
    ids: FxHashMap<Ticker, SymbolId>,
    last_found: Option<(Ticker, SymbolId)>,
    pub(super) selection: Option<FxHashSet<Ticker>>,
    /// The causes of each halted symbol's halt, as bits. A symbol may be halted before it is listed.
    halts: FxHashMap<Ticker, u8>,
}

impl SymbolTable {
    /// Messages that name no symbol get `ticker`, or else the one in `file_name`, or else `STOCK`.
    pub(super) fn new(ticker: Option<Ticker>, file_name: &str) -> Self {
        let ticker = ticker.or_else(|| ticker_in(file_name));
        Self {
            default_ticker: ticker.unwrap_or_else(|| UNNAMED.parse().expect("a valid ticker")),
            tickers: Vec::new(),
            ids: FxHashMap::default(),
            last_found: None,
            selection: None,
            halts: FxHashMap::default(),
        }
    }

    #[inline]
    pub(super) fn or_default(&self, ticker: Option<Ticker>) -> Ticker {
        ticker.unwrap_or(self.default_ticker)
    }

    /// Gives a listed symbol's id, [`UNSELECTED`] for one that is left out, or `None` for a new one.
    #[inline]
    pub(super) fn find(&mut self, ticker: Ticker) -> Option<SymbolId> {
        if self.last_found.is_none_or(|(last, _)| last != ticker) {
            let is_unselected =
                || self.selection.as_ref().is_some_and(|selection| !selection.contains(&ticker));
            let id = self.ids.get(&ticker).copied().or_else(|| is_unselected().then_some(UNSELECTED))?;
            self.last_found = Some((ticker, id));
        }
        self.last_found.map(|(_, id)| id)
    }

    pub(super) fn list(&mut self, ticker: Ticker) -> Result<SymbolId, &'static str> {
        if self.tickers.len() == MAX_SYMBOLS {
            return Err(TOO_MANY_SYMBOLS);
        }
        let id = SymbolId(self.tickers.len() as u16);
        self.tickers.push(ticker);
        self.ids.insert(ticker, id);
        Ok(id)
    }

    /// The selected tickers that have not been listed, in alphabetical order.
    pub(super) fn absent(&self) -> Vec<Ticker> {
        let mut absent: Vec<_> = self
            .selection
            .iter()
            .flatten()
            .copied()
            .filter(|ticker| !self.ids.contains_key(ticker))
            .collect();
        absent.sort_unstable();
        absent
    }

    #[inline]
    pub(super) fn is_halted(&self, id: SymbolId) -> bool {
        !self.halts.is_empty()
            && self.tickers.get(usize::from(id.0)).is_some_and(|ticker| self.halts.contains_key(ticker))
    }

    /// Begins or ends one cause of a halt, and says whether that stopped or resumed trading.
    pub(super) fn set_halt(
        &mut self,
        ticker: Ticker,
        cause: HaltCause,
        is_halted: bool,
    ) -> Result<bool, &'static str> {
        let before = self.halts.remove(&ticker).unwrap_or(0);
        let after = if is_halted { before | cause as u8 } else { before & !(cause as u8) };
        if after != 0 {
            self.halts.insert(ticker, after);
        }
        if self.halts.len() > MAX_SYMBOLS { Err(TOO_MANY_SYMBOLS) } else { Ok((before == 0) != (after == 0)) }
    }

    /// Ends a listed symbol's halt, whatever its causes.
    pub(super) fn end_halt(&mut self, id: SymbolId) {
        self.halts.remove(&self.tickers[usize::from(id.0)]);
    }
}

/// Gives the ticker in a file name that starts with a ticker and a date.
fn ticker_in(path: &str) -> Option<Ticker> {
    let (ticker, rest) = Path::new(path).file_name()?.to_str()?.split_once('_')?;
    let is_dated = matches!(rest.as_bytes(), [b'1' | b'2', _, _, _, b'-', ..]);
    ticker.to_ascii_uppercase().parse().ok().filter(|_| is_dated)
}
