//! Rows of an order CSV.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use buttonwood_core::{Flags, Order, OrderId, Side, TimeInForce};

use super::cell::Row;
use super::columns::Column;
use super::message::{Key, Kind};

pub(super) const REQUIRED: [Column; 3] = [Column::Side, Column::Shares, Column::Price];

#[derive(Clone, Copy, PartialEq, Eq)]
enum Verb {
    Add,
    Limit,
    Market,
    Stop,
    StopLimit,
    Timed(TimeInForce),
    Cancel,
    Reduce,
    Replace,
}

/// People put actions and order types in either column, so both take the same words.
const VERBS: [(&str, Verb); 17] = [
    ("add", Verb::Add),
    ("new", Verb::Add),
    ("enter", Verb::Add),
    ("limit", Verb::Limit),
    ("lmt", Verb::Limit),
    ("market", Verb::Market),
    ("mkt", Verb::Market),
    ("stop", Verb::Stop),
    ("stoplimit", Verb::StopLimit),
    ("ioc", Verb::Timed(TimeInForce::Ioc)),
    ("fok", Verb::Timed(TimeInForce::Fok)),
    ("cancel", Verb::Cancel),
    ("delete", Verb::Cancel),
    ("reduce", Verb::Reduce),
    ("replace", Verb::Replace),
    ("modify", Verb::Replace),
    ("amend", Verb::Replace),
];

const SIDES: [(&str, (Side, Flags)); 9] = [
    ("buy", (Side::Buy, Flags::empty())),
    ("b", (Side::Buy, Flags::empty())),
    ("bid", (Side::Buy, Flags::empty())),
    ("sell", (Side::Sell, Flags::empty())),
    ("s", (Side::Sell, Flags::empty())),
    ("ask", (Side::Sell, Flags::empty())),
    ("offer", (Side::Sell, Flags::empty())),
    ("short", (Side::Sell, Flags::SHORT)),
    ("sellshort", (Side::Sell, Flags::SHORT)),
];

const TIMES_IN_FORCE: [(&str, TimeInForce); 4] = [
    ("day", TimeInForce::Day),
    ("gtc", TimeInForce::GoodTillCancelled),
    ("ioc", TimeInForce::Ioc),
    ("fok", TimeInForce::Fok),
];

pub(super) fn read(row: &Row<'_>) -> Result<Kind, String> {
    let verbs = [row.optional(Column::Action, verb)?, row.optional(Column::Type, verb)?];
    let says = |verb| verbs.contains(&Some(verb));
    if says(Verb::Cancel) {
        return Ok(Kind::Delete { key: key(row, Column::Id)? });
    }
    // A cell left out in the middle would move the others along.
    if row.record.len() < row.columns.width {
        return Err(format!(
            "the row has only {} of the header's {} cells",
            row.record.len(),
            row.columns.width
        ));
    }
    if says(Verb::Reduce) {
        Ok(Kind::Reduce { key: key(row, Column::Id)?, by: row.shares(Column::Shares)? })
    } else if says(Verb::Replace) {
        let old = key(row, Column::Id)?;
        Ok(Kind::Replace {
            key: old,
            new_key: row.optional(Column::NewId, key)?.unwrap_or(old),
            side: row.optional(Column::Side, side)?.map(|(side, _)| side),
            qty: row.optional(Column::Shares, Row::shares)?,
            price: row.optional(Column::Price, Row::dollars)?,
        })
    } else {
        let ticker =
            match row.columns.position(Column::Symbol) {
                Some(_) => Some(row.text(Column::Symbol).to_ascii_uppercase().parse().map_err(|_| {
                    row.fault(Column::Symbol, "a ticker of 1 to 8 printable ASCII characters")
                })?),
                None => None,
            };
        Ok(Kind::Add { key: row.optional(Column::Id, key)?, ticker, order: order(row, verbs)? })
    }
}

fn order(row: &Row<'_>, verbs: [Option<Verb>; 2]) -> Result<Order, String> {
    let says = |verb| verbs.contains(&Some(verb));
    let (side, flags) = side(row, Column::Side)?;
    let mut order = Order::market(OrderId::NONE, side, row.shares(Column::Shares)?);
    order.flags = flags;
    order.display = row.optional(Column::Display, Row::shares)?;
    order.stop = row.optional(Column::Stop, Row::dollars)?.filter(|stop| stop.0 > 0);
    if order.stop.is_none() && (says(Verb::Stop) || says(Verb::StopLimit)) {
        return Err(row.fault(Column::Stop, "the price that elects the order"));
    }
    if row.word(Column::Price, &VERBS) != Some(Verb::Market) {
        let price = row.optional(Column::Price, Row::dollars)?;
        if !says(Verb::Market) && !says(Verb::Stop) {
            order.limit = Some(price.ok_or_else(|| row.fault(Column::Price, "a price, or the word market"))?);
        } else if price.is_some_and(|price| price.0 > 0) {
            return Err(row.fault(Column::Price, "no price, as this is not a limit order"));
        }
    }
    let stated = row.optional(Column::TimeInForce, |row, column| {
        row.word(column, &TIMES_IN_FORCE).ok_or_else(|| row.fault(column, "day, gtc, ioc or fok"))
    })?;
    let implied = [TimeInForce::Ioc, TimeInForce::Fok].into_iter().find(|life| says(Verb::Timed(*life)));
    if stated.is_some() && implied.is_some() && stated != implied {
        return Err(row.fault(Column::TimeInForce, "the time in force that the order's type gives"));
    }
    order.time_in_force = stated.or(implied).unwrap_or_default();
    Ok(order)
}

fn side(row: &Row<'_>, column: Column) -> Result<(Side, Flags), String> {
    row.word(column, &SIDES).ok_or_else(|| row.fault(column, "buy, sell or short"))
}

fn verb(row: &Row<'_>, column: Column) -> Result<Verb, String> {
    let wanted = "add, cancel, reduce, replace, limit, market, stop, stop-limit, ioc or fok";
    row.word(column, &VERBS).ok_or_else(|| row.fault(column, wanted))
}

/// Ids are any text. Two live ones that hashed alike would be reported as one id used twice.
fn key(row: &Row<'_>, column: Column) -> Result<Key, String> {
    match row.text(column) {
        "" => Err(row.fault(column, "the id of an order")),
        id => Ok(BuildHasherDefault::<DefaultHasher>::new().hash_one(id).into()),
    }
}
