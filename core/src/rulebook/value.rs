//! How the values of parameters read and print.

use std::time::Duration;

use crate::{ParseError, Price, Qty, Time};

pub(super) trait Value: Sized {
    fn read(text: &str) -> Result<Self, ParseError>;
    fn write(&self) -> String;
}

/// A policy that is one of a few named choices.
macro_rules! choice {
    ($($(#[$doc:meta])* $name:ident { $($(#[$variant_doc:meta])* $variant:ident = $word:literal,)* })*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum $name {
            $($(#[$variant_doc])* $variant,)*
        }

        impl Value for $name {
            fn read(text: &str) -> Result<Self, ParseError> {
                match text {
                    $($word => Ok(Self::$variant),)*
                    _ => Err(ParseError::new(text, format!("one of {}", [$($word),*].join(", ")))),
                }
            }

            fn write(&self) -> String {
                match self {
                    $(Self::$variant => $word.into(),)*
                }
            }
        }
    )*};
}
pub(super) use choice;

impl Value for bool {
    fn read(text: &str) -> Result<Self, ParseError> {
        match text {
            "on" | "true" | "yes" => Ok(true),
            "off" | "false" | "no" => Ok(false),
            _ => Err(ParseError::new(text, "on or off")),
        }
    }

    fn write(&self) -> String {
        if *self { "on" } else { "off" }.into()
    }
}

impl Value for Qty {
    fn read(text: &str) -> Result<Self, ParseError> {
        let shares = text.parse().ok().filter(|shares| (1..=1_000_000_000).contains(shares));
        shares.map(Qty).ok_or_else(|| ParseError::new(text, "a number of shares from 1 to 1000000000"))
    }

    fn write(&self) -> String {
        self.to_string()
    }
}

impl Value for Price {
    fn read(text: &str) -> Result<Self, ParseError> {
        let amount = text.parse().ok().filter(|amount| (Price::MIN..=Price::MAX).contains(amount));
        amount.ok_or_else(|| ParseError::new(text, "an amount from 0.0001 to 199999.99"))
    }

    fn write(&self) -> String {
        self.to_string()
    }
}

impl Value for Time {
    fn read(text: &str) -> Result<Self, ParseError> {
        text.parse()
    }

    fn write(&self) -> String {
        self.to_string()
    }
}

const UNITS_NS: [(&str, u64); 6] = [
    ("h", 3_600_000_000_000),
    ("m", 60_000_000_000),
    ("s", 1_000_000_000),
    ("ms", 1_000_000),
    ("us", 1_000),
    ("ns", 1),
];
const DAY_NS: u64 = 86_400_000_000_000;

impl Value for Duration {
    fn read(text: &str) -> Result<Self, ParseError> {
        let (number, unit) = text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()));
        let scale = UNITS_NS.iter().find(|(name, _)| *name == unit).map(|(_, scale)| *scale);
        let nanoseconds = scale.and_then(|scale| number.parse::<u64>().ok()?.checked_mul(scale));
        nanoseconds
            .filter(|nanoseconds| (1..=DAY_NS).contains(nanoseconds))
            .map(Duration::from_nanos)
            .ok_or_else(|| ParseError::new(text, "a time span from 1ns to 24h, such as 500ms, 10s or 5m"))
    }

    fn write(&self) -> String {
        let nanoseconds = self.as_nanos() as u64;
        let (unit, scale) =
            UNITS_NS.into_iter().find(|(_, scale)| nanoseconds.is_multiple_of(*scale)).unwrap_or(("ns", 1));
        format!("{}{unit}", nanoseconds / scale)
    }
}

/// A percentage, in hundredths of a per cent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Percent(pub(crate) u32);

impl Percent {
    pub(crate) const fn whole(percent: u32) -> Percent {
        Percent(percent * 100)
    }

    pub(crate) fn of(self, price: Price) -> Price {
        price.basis_points(self.0)
    }

    /// This share of `shares`, rounded up.
    pub(crate) fn of_shares(self, shares: u64) -> u64 {
        shares.saturating_mul(self.0.into()).div_ceil(10_000)
    }
}

impl Value for Percent {
    /// A percentage has a price's decimal form, with two decimals at most.
    fn read(text: &str) -> Result<Self, ParseError> {
        let decimal = text.trim_end_matches('%').parse::<Price>().ok();
        decimal
            .filter(|decimal| decimal.0.is_multiple_of(100) && *decimal <= Price::cents(10_000))
            .map(|decimal| Percent(decimal.0 / 100))
            .ok_or_else(|| ParseError::new(text, "a percentage from 0 to 100 with at most two decimals"))
    }

    fn write(&self) -> String {
        Price::cents(self.0).to_string().trim_end_matches(".00").into()
    }
}

impl<T: Value> Value for Option<T> {
    fn read(text: &str) -> Result<Self, ParseError> {
        if matches!(text, "none" | "off") { Ok(None) } else { T::read(text).map(Some) }
    }

    fn write(&self) -> String {
        self.as_ref().map_or("none".into(), T::write)
    }
}

impl<T: Value, const N: usize> Value for [T; N] {
    fn read(text: &str) -> Result<Self, ParseError> {
        let values = text.split(',').map(|value| T::read(value.trim())).collect::<Result<Vec<_>, _>>()?;
        values.try_into().map_err(|_| ParseError::new(text, format!("{N} values with commas between")))
    }

    fn write(&self) -> String {
        self.iter().map(T::write).collect::<Vec<_>>().join(",")
    }
}
