//! The columns of a CSV, by name.

/// What a column holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Column {
    Time,
    Date,
    Symbol,
    Action,
    /// LOBSTER's event type; in an order CSV, an order type or an action.
    Type,
    Id,
    NewId,
    Side,
    Shares,
    Price,
    TimeInForce,
    Display,
    Stop,
}

/// Each column's names, in lower case and without punctuation. Messages use the first.
const NAMES: [(Column, &[&str]); 13] = [
    (Column::Time, &["time", "timestamp", "ts", "seconds", "datetime"]),
    (Column::Date, &["date"]),
    (Column::Symbol, &["symbol", "ticker", "stock", "sym", "instrument"]),
    (Column::Action, &["action", "event", "eventtype", "messagetype", "msgtype", "operation"]),
    (Column::Type, &["type", "ordertype", "ordtype", "kind"]),
    (Column::Id, &["id", "orderid", "order", "ref", "orderref", "clordid"]),
    (Column::NewId, &["newid", "neworderid"]),
    (Column::Side, &["side", "direction", "buysell", "tradedirection"]),
    (Column::Shares, &["shares", "qty", "quantity", "size", "volume", "orderqty"]),
    (Column::Price, &["price", "px", "limit", "limitprice"]),
    (Column::TimeInForce, &["tif", "timeinforce"]),
    (Column::Display, &["display", "displayqty", "maxfloor"]),
    (Column::Stop, &["stop", "stopprice", "stoppx"]),
];

/// `text` in lower case, without spaces or punctuation.
pub(super) fn folded(text: &str) -> String {
    text.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

impl Column {
    /// The column that a header calls `name`. A remark in brackets, as in `Time (sec)`, is no part of it.
    pub(super) fn named(name: &str) -> Option<Column> {
        let name = folded(name.split(['(', '[']).next().unwrap_or(name));
        NAMES.iter().find(|(_, names)| names.contains(&name.as_str())).map(|(column, _)| *column)
    }

    pub(super) fn name(self) -> &'static str {
        NAMES[self as usize].1[0]
    }
}

/// Where each column is in a row.
#[derive(Clone, Debug, Default)]
pub(super) struct Columns {
    positions: [Option<usize>; NAMES.len()],
    /// The most cells that a row may fill.
    pub(super) width: usize,
    /// The names that mean nothing here.
    pub(super) ignored: Vec<String>,
}

impl Columns {
    /// LOBSTER's six columns, at the start of a row of `width`.
    pub(super) fn lobster(width: usize) -> Columns {
        let mut columns = Columns { width, ..Columns::default() };
        let order = [Column::Time, Column::Type, Column::Id, Column::Shares, Column::Price, Column::Side];
        for (position, column) in order.into_iter().enumerate() {
            columns.positions[column as usize] = Some(position);
        }
        columns
    }

    pub(super) fn from_header(header: &[&str]) -> Result<Columns, String> {
        let mut columns = Columns { width: header.len(), ..Columns::default() };
        for (position, name) in header.iter().enumerate().filter(|(_, name)| !name.is_empty()) {
            let Some(column) = Column::named(name) else {
                columns.ignored.push((*name).to_owned());
                continue;
            };
            if let Some(first) = columns.positions[column as usize].replace(position) {
                let (first, meaning) = (header[first], column.name());
                return Err(format!("columns {first:?} and {name:?} both mean {meaning}; rename one"));
            }
        }
        Ok(columns)
    }

    pub(super) fn position(&self, column: Column) -> Option<usize> {
        self.positions[column as usize]
    }

    /// Fails on the first of `wanted` that is not here.
    pub(super) fn require(&self, wanted: &[Column]) -> Result<(), String> {
        match wanted.iter().find(|column| self.position(**column).is_none()) {
            Some(column) => {
                let names = NAMES[*column as usize].1.join(", ");
                Err(format!("the header has no {} column (one of: {names})", column.name()))
            }
            None => Ok(()),
        }
    }

    /// Whether every column here is where LOBSTER has it.
    pub(super) fn is_in_lobster_order(&self) -> bool {
        let other = Columns::lobster(self.width);
        let position = |column| match column {
            Column::Action => other.position(Column::Type),
            column => other.position(column),
        };
        self.width >= 6
            && NAMES
                .iter()
                .all(|(column, _)| self.position(*column).is_none_or(|at| Some(at) == position(*column)))
    }
}
