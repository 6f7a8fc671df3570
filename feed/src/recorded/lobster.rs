//! Rows of a LOBSTER message file.

use buttonwood_core::{Order, OrderId, Price, Side};

use super::cell::Row;
use super::columns::Column;
use super::message::Kind;
use super::number::integer;

pub(super) const REQUIRED: [Column; 5] =
    [Column::Time, Column::Id, Column::Shares, Column::Price, Column::Side];

/// The column that holds the row's event type, if it holds a number as LOBSTER's does.
pub(super) fn type_column(row: &Row<'_>) -> Option<Column> {
    [Column::Action, Column::Type].into_iter().find(|column| integer(row.text(*column)).is_some())
}

/// Whether `cells` are levels of an order book file: ask price, ask size, bid price, bid size.
pub(super) fn is_order_book(cells: &[&str]) -> bool {
    !cells.is_empty()
        && cells.len().is_multiple_of(4)
        && cells.iter().all(|cell| integer(cell.trim_start_matches('-')).is_some())
}

pub(super) fn read(row: &Row<'_>, type_column: Column) -> Result<Kind, String> {
    let kind = integer(row.text(type_column)).filter(|kind| (1..=7).contains(kind));
    let kind = kind.ok_or_else(|| row.fault(type_column, "a LOBSTER event type from 1 to 7"))?;
    let direction = row.text(Column::Side);
    let side = match direction.strip_prefix(['-', '\u{2212}']) {
        Some(digits) => integer(digits).map(|one| (one, Side::Sell)),
        None => integer(direction).map(|one| (one, Side::Buy)),
    };
    let Some((1, side)) = side else { return Err(row.fault(Column::Side, "LOBSTER's 1 (buy) or -1 (sell)")) };
    // Hidden executions, crosses and halts.
    if kind > 4 {
        return Ok(Kind::Other);
    }
    let key = integer(row.text(Column::Id)).ok_or_else(|| row.fault(Column::Id, "a whole number"))?.into();
    let qty = row.shares(Column::Shares)?;
    let price = integer(row.text(Column::Price)).and_then(|units| units.try_into().ok()).map(Price);
    let price = price.ok_or_else(|| row.fault(Column::Price, "LOBSTER's dollars times 10,000"))?;
    Ok(match kind {
        1 => Kind::Add { key: Some(key), ticker: None, order: Order::limit(OrderId::NONE, side, qty, price) },
        2 => Kind::Reduce { key, by: qty },
        3 => Kind::Delete { key },
        _ => Kind::Execute { key, qty },
    })
}
