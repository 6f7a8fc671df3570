//! Finds the columns of a CSV by their names.

use buttonwood_core::excerpt;

use crate::table::{folded, is_row_index_name};

/// What a column holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Column {
    Time,
    Date,
    Symbol,
    Action,
    /// LOBSTER's event type. In an order CSV it holds an order type or an action.
    Type,
    Id,
    NewId,
    /// The order that a cancel or replace names, where `Id` names the request, as in FIX.
    OldId,
    Side,
    Shares,
    NewShares,
    Price,
    NewPrice,
    TimeInForce,
    Display,
    Stop,
}

/// Each column's names, in lower case and without punctuation. Messages use the first name.
///
/// Two names from the first list cannot both be in a header. A name from the second list is less sure, and
/// counts only where the column has no other.
const NAMES: [(Column, &[&str], &[&str]); 16] = [
    (
        Column::Time,
        &["time", "timestamp", "ts", "seconds", "datetime"],
        &["t", "sec", "secs", "timeutc", "timestamputc", "transacttime", "eventtime"],
    ),
    (Column::Date, &["date"], &[]),
    (Column::Symbol, &["symbol", "ticker", "stock", "sym", "instrument"], &["security"]),
    (
        Column::Action,
        &["action", "event", "eventtype", "messagetype", "msgtype", "operation"],
        &["command", "cmd", "op", "msg", "request"],
    ),
    (Column::Type, &["type", "ordertype", "ordtype", "kind"], &[]),
    (
        Column::Id,
        &["id", "orderid", "order", "ref", "orderref", "clordid"],
        &["oid", "ordid", "reference", "ordernumber", "orderno"],
    ),
    (Column::NewId, &["newid", "neworderid"], &["newref", "neworderref"]),
    (Column::OldId, &["origclordid"], &["origid", "oldid", "origorderid"]),
    (Column::Side, &["side", "direction", "buysell", "tradedirection"], &["dir", "bs", "orderside"]),
    (
        Column::Shares,
        &["shares", "qty", "quantity", "size", "volume", "orderqty"],
        &["vol", "sz", "q", "ordersize"],
    ),
    (Column::NewShares, &["newshares"], &["newqty", "newquantity", "newsize", "newvolume"]),
    (
        Column::Price,
        &["price", "px", "limit", "limitprice"],
        &["prc", "p", "limitpx", "orderprice", "priceusd"],
    ),
    (Column::NewPrice, &["newprice"], &["newpx", "newlimit", "newlimitprice"]),
    (Column::TimeInForce, &["tif", "timeinforce"], &[]),
    (Column::Display, &["display", "displayqty", "maxfloor"], &["displaysize"]),
    (Column::Stop, &["stop", "stopprice", "stoppx"], &[]),
];

/// The columns of a LOBSTER file, in its order.
const LOBSTER: [Column; 6] =
    [Column::Time, Column::Type, Column::Id, Column::Shares, Column::Price, Column::Side];

impl Column {
    /// Gives the column that a header calls `name`, and whether that name is sure. A remark in brackets, as
    /// in `Time (sec)`, is no part of the name.
    pub(super) fn named(name: &str) -> Option<(Column, bool)> {
        let name = folded(name.split(['(', '[']).next().unwrap_or(name));
        NAMES.iter().find_map(|(column, sure, unsure)| {
            let is_sure = sure.contains(&name.as_str());
            (is_sure || unsure.contains(&name.as_str())).then_some((*column, is_sure))
        })
    }

    pub(super) fn name(self) -> &'static str {
        NAMES[self as usize].1[0]
    }
}

/// The position of each column in a row.
#[derive(Clone, Debug, Default)]
pub(super) struct Columns {
    positions: [Option<usize>; NAMES.len()],
    /// How many cells a whole row has.
    pub(super) width: usize,
    /// The header's names, where there is a header.
    pub(super) names: Vec<String>,
}

impl Columns {
    /// LOBSTER's six columns, from position `first` on.
    pub(super) fn lobster(first: usize) -> Columns {
        let mut columns = Columns { width: first + LOBSTER.len(), ..Columns::default() };
        LOBSTER.into_iter().zip(first..).for_each(|(column, position)| columns.set(column, position));
        columns
    }

    pub(super) fn from_header(names: Vec<String>) -> Result<Columns, String> {
        let mut columns = Columns { width: names.len(), ..Columns::default() };
        let named =
            || names.iter().enumerate().filter_map(|(position, name)| Some((position, Column::named(name)?)));
        for (position, (column, _)) in named().filter(|(_, (_, is_sure))| *is_sure) {
            if let Some(first) = columns.positions[column as usize].replace(position) {
                let [first, second] = [first, position].map(|at| excerpt(&names[at]));
                return Err(format!(
                    "columns \"{first}\" and \"{second}\" both mean {}; rename one",
                    column.name()
                ));
            }
        }
        for (position, (column, _)) in named() {
            columns.positions[column as usize].get_or_insert(position);
        }
        columns.names = names;
        Ok(columns)
    }

    /// Gives the same columns at their positions in `header`, which has the same names in another order.
    pub(super) fn reordered(&self, header: &[&str]) -> Columns {
        let moved = |at: usize| header.iter().position(|name| folded(name) == folded(&self.names[at]));
        let names = header.iter().map(|name| (*name).to_owned()).collect();
        Columns { positions: self.positions.map(|at| at.and_then(moved)), width: header.len(), names }
    }

    #[inline]
    pub(super) fn position(&self, column: Column) -> Option<usize> {
        self.positions[column as usize]
    }

    pub(super) fn set(&mut self, column: Column, position: usize) {
        self.positions[column as usize] = Some(position);
    }

    /// The header's name for a column, or an empty one.
    pub(super) fn header_name(&self, column: Column) -> &str {
        self.position(column).and_then(|at| self.names.get(at)).map_or("", String::as_str)
    }

    /// The positions of the named columns that are not read. A row index does not count.
    pub(super) fn unread(&self) -> impl Iterator<Item = usize> {
        (0..self.names.len())
            .filter(|at| !self.positions.contains(&Some(*at)) && !is_row_index_name(&self.names[*at]))
    }

    /// Fails on the first of `wanted` that is missing.
    pub(super) fn require(&self, wanted: &[Column]) -> Result<(), String> {
        match wanted.iter().find(|column| self.position(**column).is_none()) {
            Some(column) => {
                let names = NAMES[*column as usize].1.join(", ");
                Err(format!("the header has no {} column (one of: {names})", column.name()))
            }
            None => Ok(()),
        }
    }

    /// The position of LOBSTER's column `column`. People call its event type an action too.
    fn lobster_position(&self, column: Column) -> Option<usize> {
        self.position(column).or(self.position(Column::Action).filter(|_| column == Column::Type))
    }

    /// Whether a row holds exactly LOBSTER's columns, in LOBSTER's order.
    pub(super) fn are_lobsters(&self) -> bool {
        self.width == LOBSTER.len()
            && LOBSTER.into_iter().zip(0..).all(|(column, at)| self.lobster_position(column) == Some(at))
    }

    /// Gives LOBSTER's missing columns their usual places from `first` on, unless any name in the header
    /// says otherwise. Gives the columns that it has placed.
    pub(super) fn complete_as_lobster(&mut self, first: usize) -> Vec<Column> {
        let places = || LOBSTER.into_iter().zip(first..);
        let agrees = |(column, at)| {
            self.lobster_position(column).map_or(!self.positions.contains(&Some(at)), |own| own == at)
        };
        if self.width < first + LOBSTER.len() || !places().all(agrees) {
            return Vec::new();
        }
        let missing: Vec<_> =
            places().filter(|(column, _)| self.lobster_position(*column).is_none()).collect();
        missing.iter().for_each(|&(column, position)| self.set(column, position));
        missing.into_iter().map(|(column, _)| column).collect()
    }
}
