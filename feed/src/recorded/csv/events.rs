//! Turns one row of a CSV into a message.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use buttonwood_core::{Flags, Order, OrderId, Price, Qty, Side, Ticker, TimeInForce};

use super::columns::Column;
use super::dialect::{Dialect, Verb};
use super::row::{Row, Word};
use crate::recorded::message::{HaltCause, Key, Kind};
use crate::table::is_missing;

/// Reads a row. `is_ended` says whether its line has an ending, and so cannot have been cut short.
#[inline]
pub(super) fn read(row: &Row<'_>, dialect: &Dialect, is_ended: bool) -> Result<Kind, String> {
    let verbs = dialect.verbs(row)?;
    let says = |verb| verbs.contains(&Some(verb));
    let is_cancel = says(Verb::Delete) || says(Verb::Cancel) && !dialect.has_partial_cancels;
    if dialect.is_lobster() {
        // The side is LOBSTER's last cell, so a valid one shows that the row is whole.
        if !is_ended || !is_missing(row.text(Column::Side)) {
            side(row, Column::Side)?;
        }
    } else if is_cancel {
        return Ok(Kind::Delete { key: target(row, dialect)? });
    }
    // A cell left out in the middle would move the others along.
    if row.record.len() < row.columns.width {
        return Err(format!("the row has only {} of the {} cells", row.record.len(), row.columns.width));
    }
    let shares = || row.shares(Column::Shares);
    let price = |column| row.optional(column, |row, column| dialect.price(row, column));
    Ok(if is_cancel {
        Kind::Delete { key: target(row, dialect)? }
    } else if says(Verb::Reduce) || says(Verb::Cancel) {
        let key = target(row, dialect)?;
        match row.optional(Column::NewShares, Row::shares)? {
            Some(qty) => Kind::Modify { key, qty, price: None },
            None if says(Verb::Cancel) && is_missing(row.text(Column::Shares)) => Kind::Delete { key },
            None => Kind::Reduce { key, by: shares()? },
        }
    } else if says(Verb::Replace) {
        let key = |row: &Row<'_>, column| key(row, column, dialect);
        let old = target(row, dialect)?;
        let new_key = row.optional(Column::NewId, key)?.or(row.optional(Column::Id, key)?);
        Kind::Replace {
            key: old,
            new_key: new_key.unwrap_or(old),
            side: row.optional(Column::Side, side)?.map(|(side, _)| side),
            qty: row.optional(Column::NewShares, Row::shares)?.or(row.optional(Column::Shares, Row::shares)?),
            price: price(Column::NewPrice)?.or(price(Column::Price)?),
        }
    } else if says(Verb::Execute) {
        Kind::Execute { key: target(row, dialect)?, qty: shares()?, in_auction: false }
    } else if says(Verb::HiddenExecution) {
        let side = row.optional(Column::Side, side)?.map(|(side, _)| side);
        Kind::HiddenExecution {
            ticker: ticker(row)?,
            qty: shares()?,
            price: dialect.price(row, Column::Price)?,
            side,
        }
    } else if says(Verb::Cross) {
        Kind::Cross { ticker: ticker(row)?, qty: shares()?.into(), price: dialect.price(row, Column::Price)? }
    } else if says(Verb::Halt) {
        // LOBSTER puts the state in the price: -1 for a halt, 0 for quoting only, and 1 for trading. A file
        // that was converted to dollars has those numbers divided by 10,000.
        let text = row.text(Column::Price);
        let is_trading =
            dialect.price(row, Column::Price).is_ok_and(|price| price > Price(0)) && !text.starts_with('-');
        Kind::Halt { ticker: ticker(row)?, cause: HaltCause::Trading, is_halted: !is_trading }
    } else {
        let key = row.optional(Column::Id, |row, column| key(row, column, dialect))?;
        add(key, ticker(row)?, order(row, dialect, verbs)?)
    })
}

/// Gives a plain limit order its short form, which needs no allocation.
#[inline]
fn add(key: Option<Key>, ticker: Option<Ticker>, order: Order) -> Kind {
    let Order { side, qty, .. } = order;
    match key.zip(order.limit) {
        Some((key, price)) if order == Order::limit(order.id, side, qty, price) => {
            Kind::Add { key, ticker, side, qty, price }
        }
        _ => Kind::AddOrder { key, ticker, order: Box::new(order) },
    }
}

#[inline]
fn order(row: &Row<'_>, dialect: &Dialect, verbs: [Option<Verb>; 2]) -> Result<Order, String> {
    let says = |verb| verbs.contains(&Some(verb));
    let price = |column| row.optional(column, |row, column| dialect.price(row, column));
    let (side, flags) = side(row, Column::Side)?;
    let qty: Qty = row.shares(Column::Shares)?;
    let mut order = Order::market(OrderId::NONE, side, qty);
    order.flags = flags;
    order.display = row.optional(Column::Display, Row::shares)?;
    order.stop = price(Column::Stop)?.filter(|stop| stop.0 > 0);
    if order.stop.is_none() && (says(Verb::Stop) || says(Verb::StopLimit)) {
        return Err(row.fault(Column::Stop, "the price that elects the order"));
    }
    if !["market", "mkt"].iter().any(|word| word.eq_ignore_ascii_case(row.text(Column::Price))) {
        let price = price(Column::Price)?;
        if !says(Verb::Market) && !says(Verb::Stop) {
            order.limit = Some(price.ok_or_else(|| row.fault(Column::Price, "a price, or the word market"))?);
        } else if price.is_some_and(|price| price.0 > 0) {
            return Err(row.fault(Column::Price, "no price, as this is not a limit order"));
        }
    }
    let stated = row.optional(Column::TimeInForce, time_in_force)?;
    let implied = [TimeInForce::Ioc, TimeInForce::Fok].into_iter().find(|life| says(Verb::Timed(*life)));
    if stated.is_some() && implied.is_some() && stated != implied {
        return Err(row.fault(Column::TimeInForce, "the time in force that the order's type gives"));
    }
    order.time_in_force = stated.or(implied).unwrap_or_default();
    Ok(order)
}

/// Reads a word, LOBSTER's 1 or -1, or FIX's code.
#[inline]
fn side(row: &Row<'_>, column: Column) -> Result<(Side, Flags), String> {
    let code = match Word::of(row.text(column)).as_bytes() {
        b"buy" | b"b" | b"bid" | b"buytocover" => Some(1),
        b"sell" | b"s" | b"ask" | b"a" | b"offer" => Some(2),
        b"short" | b"sellshort" | b"shortsell" | b"ss" => Some(5),
        _ => row.code(column),
    };
    match code {
        Some(1) => Ok((Side::Buy, Flags::empty())),
        Some(-1 | 2) => Ok((Side::Sell, Flags::empty())),
        Some(5) => Ok((Side::Sell, Flags::SHORT)),
        _ => Err(row.fault(column, "buy, sell or short; or 1 (buy), -1 or 2 (sell), or 5 (short)")),
    }
}

/// Reads a word or FIX's code.
fn time_in_force(row: &Row<'_>, column: Column) -> Result<TimeInForce, String> {
    Ok(match (Word::of(row.text(column)).as_bytes(), row.code(column)) {
        (b"day", _) | (_, Some(0)) => TimeInForce::Day,
        (b"gtc", _) | (_, Some(1)) => TimeInForce::GoodTillCancelled,
        (b"ioc", _) | (_, Some(3)) => TimeInForce::Ioc,
        (b"fok", _) | (_, Some(4)) => TimeInForce::Fok,
        _ => return Err(row.fault(column, "day, gtc, ioc or fok")),
    })
}

#[inline]
fn ticker(row: &Row<'_>) -> Result<Option<Ticker>, String> {
    if row.columns.position(Column::Symbol).is_none() {
        return Ok(None);
    }
    let text = row.text(Column::Symbol);
    let ticker =
        if text.contains(char::is_lowercase) { text.to_ascii_uppercase().parse() } else { text.parse() };
    ticker.map(Some).map_err(|_| row.fault(Column::Symbol, "a ticker of 1 to 8 printable ASCII characters"))
}

/// The order that a row acts on.
#[inline]
fn target(row: &Row<'_>, dialect: &Dialect) -> Result<Key, String> {
    key(row, if is_missing(row.text(Column::OldId)) { Column::Id } else { Column::OldId }, dialect)
}

/// An id may be any text. A number is the same id however it is written, since pandas turns `7` into `7.0`
/// in a column that has gaps. Two live texts with one hash would be reported as one id used twice.
#[inline]
fn key(row: &Row<'_>, column: Column, dialect: &Dialect) -> Result<Key, String> {
    let text = row.text(column);
    let may_be_number = dialect.is_lobster()
        || text.starts_with(|c| matches!(c, '1'..='9')) && !text.contains([' ', '_', ',']);
    match may_be_number.then(|| row.numbers.exact_whole(text)).flatten() {
        Some(number) => Ok(number.into()),
        None if dialect.is_lobster() => Err(row.fault(column, "a whole number, with all its digits")),
        None if text.is_empty() => Err(row.fault(column, "the id of an order")),
        None => Ok(Key { scope: 1, reference: BuildHasherDefault::<DefaultHasher>::new().hash_one(text) }),
    }
}
