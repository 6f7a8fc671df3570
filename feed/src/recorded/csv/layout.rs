//! Works out a CSV's columns and dialect from its header and first rows, and reports each guess.

use buttonwood_core::{Price, excerpt};
use rustc_hash::FxHashSet;

use super::columns::{Column, Columns};
use super::dialect::{Codes, Dialect, VERB_COLUMNS, Verb};
use super::row::{Row, Word};
use super::rows::{EXPECTED, Rows, SampleRow, is_generated_header, is_header};
use crate::table::{Numbers, folded, is_missing, is_number, is_row_index_name, trimmed};
use crate::text::Error;

const ORDER_COLUMNS: [Column; 3] = [Column::Side, Column::Shares, Column::Price];
const LOBSTER_COLUMNS: [Column; 5] = [Column::Time, Column::Id, Column::Shares, Column::Price, Column::Side];
const DOLLAR: u64 = 10_000;

pub(super) struct Layout {
    pub(super) columns: Columns,
    pub(super) dialect: Dialect,
    /// What was guessed, in sentences for the user.
    pub(super) guesses: Vec<String>,
}

impl Layout {
    pub(super) fn infer(rows: &Rows) -> Result<Self, Error> {
        let sample: Vec<_> = rows
            .sample
            .iter()
            .filter(|row| !is_header(&cells(row)) && !is_generated_header(&cells(row)))
            .collect();
        let mut layout =
            Self { columns: Columns::default(), dialect: Dialect::default(), guesses: Vec::new() };
        let named = rows
            .header
            .as_ref()
            .filter(|(_, names)| !is_generated_header(&names.iter().map(String::as_str).collect::<Vec<_>>()));
        let (line, outcome) = match (named, sample.first()) {
            (Some((line, names)), _) => (*line, layout.place_by_header(names.clone(), &sample)),
            (None, Some(first)) => (first.number, layout.place_by_position(&cells(first))),
            (None, None) => (1, Err(format!("no header or messages start here; {EXPECTED}"))),
        };
        outcome.and_then(|()| layout.infer_dialect(&sample)).map_err(|cause| rows.error_at(line, &cause))?;
        Ok(layout)
    }

    /// Places the columns of a file with no names, which can only be LOBSTER's.
    fn place_by_position(&mut self, first_row: &[&str]) -> Result<(), String> {
        let is_type = |at: usize| {
            first_row.get(at).is_some_and(|cell| {
                Numbers::default().exact_whole(cell).is_some_and(|code| code < 10) || cell.len() == 1
            })
        };
        // A seventh cell is a firm's name, unless the row starts with an index.
        let has_index = first_row.len() >= 7
            && is_type(2)
            && first_row[0].bytes().all(|byte| byte.is_ascii_digit())
            && is_number(first_row[5])
            && is_number(first_row[1])
            && (!is_type(1) || is_number(first_row[6]));
        let is_level = |cell: &&str| Numbers::default().whole(cell.trim_start_matches('-')).is_some();
        if !has_index && first_row.len().is_multiple_of(4) && first_row.iter().all(is_level) {
            return Err("this is a LOBSTER order book file; replay its message file instead".into());
        }
        let starts_as_lobster = is_type(1) && first_row.get(2).is_none_or(|id| is_number(id));
        if !has_index && !starts_as_lobster {
            return Err(format!("no header comes before this row; {EXPECTED}"));
        }
        if has_index {
            self.guesses.push("the first column is taken for a row index".into());
        }
        self.columns = Columns::lobster(usize::from(has_index));
        Ok(())
    }

    fn place_by_header(&mut self, mut names: Vec<String>, sample: &[&SampleRow]) -> Result<(), String> {
        let first_row = sample.first().map(|row| cells(row)).unwrap_or_default();
        // R's `write.table` gives its row numbers no name.
        let is_row_number = |row: &&SampleRow| {
            trimmed(&row.record[0]).parse().is_ok_and(|number: u64| number == 1 || row.starts_with_quote)
        };
        if first_row.len() == names.len() + 1 && sample.first().is_some_and(is_row_number) {
            self.guesses.push("the first column has no name, and is taken for a row index".into());
            names.insert(0, String::new());
        }
        self.columns = Columns::from_header(names)?;

        // LOBSTER's files come with no header, so people add one in their own words.
        let first = self.columns.names.iter().take_while(|name| is_row_index_name(name)).count();
        if first_row.iter().skip(first).take(6).filter(|cell| is_number(cell)).count() == 6 {
            for column in self.columns.complete_as_lobster(first) {
                let name = excerpt(self.columns.header_name(column));
                self.guesses.push(format!(
                    "column \"{name}\" is taken for the {}, by its place in a LOBSTER file",
                    column.name()
                ));
            }
        }
        let actions = self.columns.unread().find(|position| holds_actions(*position, sample));
        if let Some(position) = actions.filter(|_| self.columns.position(Column::Action).is_none()) {
            self.columns.set(Column::Action, position);
            let name = excerpt(self.columns.header_name(Column::Action));
            self.guesses.push(format!("column \"{name}\" is taken for the action, by its values"));
        }
        Ok(())
    }

    fn infer_dialect(&mut self, sample: &[&SampleRow]) -> Result<(), String> {
        let numbers = Numbers::default();
        let rows: Vec<_> = sample
            .iter()
            .map(|row| Row { record: &row.record, columns: &self.columns, numbers: &numbers })
            .collect();
        let mut dialect = Dialect::default();
        for (index, column) in VERB_COLUMNS.into_iter().enumerate() {
            let codes = if dialect.is_lobster() { Codes::None } else { infer_codes(&rows, column) };
            dialect.codes[index] = codes;
            if !matches!(codes, Codes::None | Codes::Lobster) {
                self.guesses.push(format!("the {} column is read as {}", column.name(), codes.meanings()));
            }
        }
        self.columns.require(if dialect.is_lobster() { &LOBSTER_COLUMNS } else { &ORDER_COLUMNS })?;

        let has =
            |verb| rows.iter().any(|row| dialect.verbs(row).is_ok_and(|verbs| verbs.contains(&Some(verb))));
        let has_executions = has(Verb::Execute);
        let has_deletes = has(Verb::Delete);
        let has_letters =
            dialect.codes.iter().any(|codes| matches!(codes, Codes::ActionLetters | Codes::ItchLetters));
        let is_a_feed = dialect.is_lobster() || has_executions || has_letters;
        if is_a_feed {
            let priced =
                |row: &&Row<'_>| dialect.verbs(row).is_ok_and(|verbs| !verbs.contains(&Some(Verb::Halt)));
            let prices: Vec<_> = rows
                .iter()
                .filter(priced)
                .map(|row| row.text(Column::Price))
                .filter(|text| is_number(text))
                .collect();
            let (has_scaled_prices, guess) = infer_price_scale(&prices, dialect.is_lobster());
            dialect.has_scaled_prices = has_scaled_prices;
            let has_header = !self.columns.names.is_empty();
            let is_unconfirmed = dialect.is_lobster() && has_header && !has_executions && !has_deletes;
            self.guesses.extend(guess.or_else(|| is_unconfirmed.then(|| TAKEN_FOR_LOBSTER.to_owned())));
        }
        dialect.has_executions =
            has_executions || dialect.is_lobster() || dialect.codes.contains(&Codes::ItchLetters);
        dialect.has_partial_cancels = is_a_feed && has_deletes;
        self.dialect = dialect;
        Ok(())
    }
}

const TAKEN_FOR_LOBSTER: &str = "the file is taken for LOBSTER messages because its types are numbers: 1 add, 2 reduce, 3 delete, 4 execution";

fn cells(row: &SampleRow) -> Vec<&str> {
    let mut cells: Vec<_> = row.record.iter().map(trimmed).collect();
    while cells.pop_if(|cell| cell.is_empty()).is_some() {}
    cells
}

/// Whether a column of an unknown name holds only actions, and some that are not new orders.
fn holds_actions(position: usize, sample: &[&SampleRow]) -> bool {
    let mut columns = Columns::default();
    columns.set(Column::Action, position);
    let numbers = Numbers::default();
    let verbs = sample.iter().map(|row| {
        Codes::None.verb(&Row { record: &row.record, columns: &columns, numbers: &numbers }, Column::Action)
    });
    verbs.collect::<Option<Vec<_>>>().is_some_and(|verbs| {
        verbs.iter().any(|verb| {
            matches!(verb, Verb::Add | Verb::Cancel | Verb::Delete | Verb::Reduce | Verb::Replace)
        })
    })
}

fn infer_codes(rows: &[Row<'_>], column: Column) -> Codes {
    let Some(first) = rows.iter().find(|row| !is_missing(row.text(column))) else { return Codes::None };
    if first.code(column).is_some() {
        return if column == Column::Type && has_fix_order_types(rows) {
            Codes::FixOrderTypes
        } else {
            Codes::Lobster
        };
    }
    let letters: Vec<u8> = rows
        .iter()
        .filter_map(|row| <[u8; 1]>::try_from(Word::of(row.text(column)).as_bytes()).ok())
        .map(|[letter]| letter)
        .collect();
    let has = |any_of: &[u8]| letters.iter().any(|letter| any_of.contains(letter));
    if letters.is_empty() {
        Codes::None
    } else if has(b"l") || column == Column::Type && !has(b"anodef") {
        Codes::OrderTypeLetters
    } else if letters[0] == b'd' && !has(b"ano") {
        Codes::FixMessageTypes
    } else if has(b"d") && has(b"xup") || has(b"e") && has(b"xp") {
        Codes::ItchLetters
    } else {
        Codes::ActionLetters
    }
}

/// Whether a numeric type column holds FIX's OrdType, and not LOBSTER's event types.
fn has_fix_order_types(rows: &[Row<'_>]) -> bool {
    let columns = rows[0].columns;
    let lacks_lobsters_columns =
        columns.require(&LOBSTER_COLUMNS).is_err() || columns.position(Column::Action).is_some();
    // LOBSTER's type 2 reduces an earlier order, so it cannot be that every row has a new id.
    let mut ids = FxHashSet::default();
    let are_new_orders = rows
        .iter()
        .all(|row| matches!(row.code(Column::Type), Some(1 | 2)) && ids.insert(row.text(Column::Id)));
    let limits = rows.iter().filter(|row| row.code(Column::Type) == Some(2)).count();
    let are_mostly_limits = !columns.names.is_empty() && are_new_orders && 2 * limits >= rows.len();
    folded(columns.header_name(Column::Type)) == "ordtype" && are_new_orders
        || lacks_lobsters_columns
        || are_mostly_limits
}

/// Says whether prices are dollars times 10,000, and gives a warning where that is a guess.
fn infer_price_scale(prices: &[&str], is_lobster: bool) -> (bool, Option<String>) {
    let numbers = Numbers::default();
    let wholes: Vec<_> =
        prices.iter().filter_map(|text| numbers.whole(text)).filter(|whole| *whole > 0).collect();
    let highest_whole = wholes.iter().copied().max().unwrap_or(0);
    let fractional = prices
        .iter()
        .filter(|text| numbers.whole(text).is_none())
        .find_map(|text| Numbers::default().dollars(text).ok());
    let has_cents =
        |text: &&str| text.rsplit_once(['.', ',']).is_some_and(|(_, decimals)| decimals.len() == 2);
    let in_dollars = match fractional {
        // A price with a fraction among far larger whole ones is a damaged cell, and is reported as one.
        Some(Price(units)) => highest_whole.saturating_mul(DOLLAR) < 1_000 * u64::from(units),
        None if is_lobster => highest_whole < DOLLAR && prices.iter().any(has_cents),
        None => wholes.is_empty() || wholes.iter().any(|whole| *whole < DOLLAR),
    };
    let guess = match (is_lobster, in_dollars, wholes.first()) {
        (true, true, _) => Some(format!("{TAKEN_FOR_LOBSTER}; but its prices are read as dollars")),
        (true, false, Some(&first)) if highest_whole < DOLLAR => {
            Some(format!("{TAKEN_FOR_LOBSTER}; so the price {first} is read as ${}", Price(first as u32)))
        }
        (false, false, _) => Some("the prices are read as dollars times 10,000, as LOBSTER's are".into()),
        _ => None,
    };
    (!in_dollars, guess)
}
