//! The ways in which CSVs say what each row does.

use buttonwood_core::{Price, TimeInForce};

use super::columns::Column;
use super::row::{Row, Word};

/// What the action or type of a row says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verb {
    Add,
    Limit,
    Market,
    Stop,
    StopLimit,
    Timed(TimeInForce),
    Cancel,
    Delete,
    Reduce,
    Replace,
    Execute,
    HiddenExecution,
    Cross,
    Halt,
}

/// The short codes of the action or type column. Whole words are understood beside any of them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Codes {
    #[default]
    None,
    Lobster,
    FixOrderTypes,
    FixMessageTypes,
    OrderTypeLetters,
    ActionLetters,
    ItchLetters,
}

impl Codes {
    /// Says how the codes are read, for warnings and errors.
    pub(super) fn meanings(self) -> &'static str {
        match self {
            Self::None => {
                "add, cancel, reduce, replace, execute, limit, market, stop, stop-limit, ioc or fok"
            }
            Self::Lobster => "a LOBSTER event type from 1 to 7",
            Self::FixOrderTypes => "FIX order types: 1 market, 2 limit, 3 stop, 4 stop-limit",
            Self::FixMessageTypes => "FIX message types: D add, F cancel, G replace",
            Self::OrderTypeLetters => "L limit, M market, S stop, C or X cancel",
            Self::ActionLetters => "A, N or O add; C, D or X cancel; M, R or U replace; E, F or T execution",
            Self::ItchLetters => {
                "ITCH types: A or F add, X reduce, D delete, U replace, E or C execution, P hidden, Q cross"
            }
        }
    }

    /// Reads a cell of the action or type column. People put both kinds of word in either column.
    #[inline]
    pub(super) fn verb(self, row: &Row<'_>, column: Column) -> Option<Verb> {
        if matches!(self, Self::Lobster | Self::FixOrderTypes)
            && let Some(code) = row.code(column)
        {
            return self.numbered_verb(code);
        }
        Some(match Word::of(row.text(column)).as_bytes() {
            &[letter] => return self.lettered_verb(letter),
            b"add" | b"new" | b"enter" | b"submit" | b"submission" | b"insert" | b"place" | b"neworder" => {
                Verb::Add
            }
            b"limit" | b"lmt" => Verb::Limit,
            b"market" | b"mkt" => Verb::Market,
            b"stop" | b"stp" => Verb::Stop,
            b"stoplimit" | b"stplmt" => Verb::StopLimit,
            b"ioc" => Verb::Timed(TimeInForce::Ioc),
            b"fok" => Verb::Timed(TimeInForce::Fok),
            b"cancel" | b"cancellation" | b"cxl" => Verb::Cancel,
            b"delete" | b"deletion" | b"remove" | b"del" => Verb::Delete,
            b"reduce" | b"partialcancel" => Verb::Reduce,
            b"replace" | b"modify" | b"amend" | b"update" | b"change" => Verb::Replace,
            b"execute" | b"execution" | b"exec" | b"fill" | b"trade" | b"visibleexecution" => Verb::Execute,
            b"hiddenexecution" | b"executionhidden" => Verb::HiddenExecution,
            _ => return None,
        })
    }

    fn numbered_verb(self, code: i64) -> Option<Verb> {
        use Verb::*;
        let verbs: &[Verb] = match self {
            Self::Lobster => &[Add, Reduce, Delete, Execute, HiddenExecution, Cross, Halt],
            _ => &[Market, Limit, Stop, StopLimit],
        };
        verbs.get(usize::try_from(code.checked_sub(1)?).ok()?).copied()
    }

    fn lettered_verb(self, letter: u8) -> Option<Verb> {
        Some(match (self, letter) {
            (Self::FixMessageTypes, b'd')
            | (Self::ActionLetters, b'a' | b'n' | b'o')
            | (Self::ItchLetters, b'a' | b'f') => Verb::Add,
            (Self::FixMessageTypes, b'f') | (Self::OrderTypeLetters | Self::ActionLetters, b'c' | b'x') => {
                Verb::Cancel
            }
            (Self::FixMessageTypes, b'g')
            | (Self::ActionLetters, b'm' | b'r' | b'u')
            | (Self::ItchLetters, b'u') => Verb::Replace,
            (Self::ActionLetters | Self::ItchLetters, b'd') => Verb::Delete,
            (Self::ActionLetters, b'e' | b'f' | b't') | (Self::ItchLetters, b'e' | b'c') => Verb::Execute,
            (Self::OrderTypeLetters, b'l') => Verb::Limit,
            (Self::OrderTypeLetters, b'm') => Verb::Market,
            (Self::OrderTypeLetters, b's') => Verb::Stop,
            (Self::ItchLetters, b'x') => Verb::Reduce,
            (Self::ItchLetters, b'p') => Verb::HiddenExecution,
            (Self::ItchLetters, b'q') => Verb::Cross,
            _ => return None,
        })
    }
}

/// The two columns that may say what a row does.
pub(super) const VERB_COLUMNS: [Column; 2] = [Column::Action, Column::Type];

/// How one file writes its rows.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Dialect {
    /// The codes of each of the [`VERB_COLUMNS`].
    pub(super) codes: [Codes; 2],
    /// Whether prices are dollars times 10,000, as LOBSTER's are.
    pub(super) has_scaled_prices: bool,
    pub(super) has_executions: bool,
    /// Whether a cancel takes only its own shares off, because the file has deletes as well.
    pub(super) has_partial_cancels: bool,
}

impl Dialect {
    #[inline]
    pub(super) fn is_lobster(&self) -> bool {
        self.codes.contains(&Codes::Lobster)
    }

    #[inline]
    pub(super) fn verbs(&self, row: &Row<'_>) -> Result<[Option<Verb>; 2], String> {
        let read = |index: usize| {
            let codes = self.codes[index];
            let verb = |row: &Row<'_>, column| {
                codes.verb(row, column).ok_or_else(|| row.fault(column, codes.meanings()))
            };
            match codes {
                Codes::Lobster => verb(row, VERB_COLUMNS[index]).map(Some),
                _ if self.is_lobster() => Ok(None),
                _ => row.optional(VERB_COLUMNS[index], verb),
            }
        };
        Ok([read(0)?, read(1)?])
    }

    #[inline]
    pub(super) fn price(&self, row: &Row<'_>, column: Column) -> Result<Price, String> {
        if !self.has_scaled_prices {
            return row.dollars(column);
        }
        let units = row.numbers.whole(row.text(column)).and_then(|units| units.try_into().ok());
        units.map(Price).ok_or_else(|| row.fault(column, "LOBSTER's dollars times 10,000"))
    }
}
