//! One value of a table.

use std::borrow::Cow;
use std::fmt::{self, Display};
use std::io::{self, Write};

use buttonwood_core::{Price, Qty, Time};
use serde::Serialize;

/// One value of a row.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Cell {
    /// No value. It is `-` in text, nothing in CSV and `null` in JSON.
    Empty,
    /// Text, which may be a user's. Every format escapes it.
    Text(String),
    /// A whole number.
    Integer(i128),
    /// A finite number, with the decimal places to which it is printed.
    Float(f64, usize),
    /// A number that is already spelled as JSON spells it.
    Number(String),
    /// An exact number in decimal digits. It is aligned as a number, but is a string in JSON.
    Decimal(String),
    /// A price, which is printed as a `Decimal` is.
    Price(Price),
    /// A time of day, which is printed as text.
    Time(Time),
    /// `yes` or `no`, which is a boolean in JSON.
    Flag(bool),
}

/// The type of a column, for formats that store one, such as Arrow and Parquet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ColumnType {
    /// [`Cell::Text`], [`Cell::Number`] or [`Cell::Decimal`].
    Text,
    /// [`Cell::Integer`].
    Integer,
    /// [`Cell::Float`].
    Float,
    /// [`Cell::Price`].
    Price,
    /// [`Cell::Time`].
    Time,
    /// [`Cell::Flag`].
    Flag,
}

impl Cell {
    /// The text that `value` displays as.
    pub fn text(value: impl Display) -> Self {
        Self::Text(value.to_string())
    }

    /// An exact number that JSON's doubles could not hold, such as an order's number.
    pub fn decimal(value: impl Display) -> Self {
        Self::Decimal(value.to_string())
    }

    /// `value`, printed to `places` decimal places. The cell is empty if the value is not finite.
    pub fn rounded(value: f64, places: usize) -> Self {
        if !value.is_finite() {
            return Self::Empty;
        }
        // A small negative value would otherwise print as -0.00.
        let prints_as_zero = value.abs() < 0.5 / 10_f64.powi(places as i32);
        Self::Float(if prints_as_zero { value.abs() } else { value }, places)
    }

    /// The type of a column of such cells. An empty cell fits any column.
    pub fn column_type(&self) -> Option<ColumnType> {
        Some(match self {
            Self::Empty => return None,
            Self::Text(_) | Self::Number(_) | Self::Decimal(_) => ColumnType::Text,
            Self::Integer(_) => ColumnType::Integer,
            Self::Float(..) => ColumnType::Float,
            Self::Price(_) => ColumnType::Price,
            Self::Time(_) => ColumnType::Time,
            Self::Flag(_) => ColumnType::Flag,
        })
    }

    pub(super) fn is_numeric(&self) -> bool {
        matches!(
            self,
            Self::Integer(_) | Self::Float(..) | Self::Number(_) | Self::Decimal(_) | Self::Price(_)
        )
    }

    pub(super) fn csv(&self) -> Cow<'_, str> {
        match self {
            Self::Empty => "".into(),
            // A spreadsheet would run such text as a formula.
            Self::Text(text) if text.trim_start().starts_with(['=', '+', '-', '@']) => {
                format!("'{}", printable(text)).into()
            }
            other => other.to_string().into(),
        }
    }

    pub(super) fn write_json(&self, out: &mut impl Write) -> io::Result<()> {
        match self {
            Self::Empty => write!(out, "null"),
            Self::Text(text) | Self::Decimal(text) => Ok(serde_json::to_writer(out, text)?),
            Self::Price(_) | Self::Time(_) => write!(out, "\"{self}\""),
            Self::Integer(_) | Self::Float(..) | Self::Number(_) => write!(out, "{self}"),
            Self::Flag(flag) => write!(out, "{flag}"),
        }
    }
}

impl Display for Cell {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Empty => f.pad("-"),
            Self::Text(text) | Self::Number(text) | Self::Decimal(text) => f.pad(&printable(text)),
            Self::Integer(value) => f.pad(&value.to_string()),
            Self::Float(value, places) => f.pad(&format!("{value:.places$}")),
            Self::Price(price) => price.fmt(f),
            Self::Time(time) => time.fmt(f),
            Self::Flag(flag) => f.pad(if *flag { "yes" } else { "no" }),
        }
    }
}

macro_rules! cell_from {
    ($($type:ty => |$value:ident| $cell:expr,)*) => {$(
        impl From<$type> for Cell {
            fn from($value: $type) -> Self {
                $cell
            }
        }
    )*};
}

cell_from! {
    u16 => |value| Cell::Integer(value.into()),
    u32 => |value| Cell::Integer(value.into()),
    u64 => |value| Cell::Integer(value.into()),
    i64 => |value| Cell::Integer(value.into()),
    usize => |value| Cell::Integer(value as i128),
    Qty => |qty| Cell::Integer(qty.0.into()),
    Price => |price| Cell::Price(price),
    Time => |time| Cell::Time(time),
    bool => |flag| Cell::Flag(flag),
    &str => |text| Cell::Text(text.into()),
    String => |text| Cell::Text(text),
}

impl<T: Into<Cell>> From<Option<T>> for Cell {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Empty, Into::into)
    }
}

/// The name of an enum's variant in lower case with hyphens, such as `good-till-cancelled`. The name is
/// empty for a variant that has fields.
pub fn keyword(variant: impl Serialize) -> String {
    let name = serde_json::to_value(variant).unwrap_or_default();
    name.as_str().unwrap_or_default().replace('_', "-")
}

/// `text` with its control characters escaped, so that a user's words cannot drive a terminal.
pub fn printable(text: &str) -> Cow<'_, str> {
    if !text.contains(char::is_control) {
        return text.into();
    }
    let mut escaped = String::new();
    for character in text.chars() {
        if character.is_control() {
            escaped.extend(character.escape_default());
        } else {
            escaped.push(character);
        }
    }
    escaped.into()
}
