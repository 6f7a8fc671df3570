//! Positions, cash, fees and profit.

use buttonwood_analysis::table::{Cell, ColumnType, keyword};
use buttonwood_core::{OrderId, Price, Side, Ticker};

use super::messages::{Fill, Liquidity, Report, ReportKind};
use crate::error::{Error, require};

/// What an exchange charges, in dollars a share. A rebate is negative. By default trading is free.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Fees {
    /// The fee for adding liquidity.
    pub maker: f64,
    /// The fee for removing liquidity, here or at another market. Auctions and manual trades are free.
    pub taker: f64,
}

impl Fees {
    /// The fee for `fill`, in dollars.
    pub fn of(&self, fill: &Fill) -> f64 {
        let rate = match fill.liquidity {
            Liquidity::Added => self.maker,
            Liquidity::Removed | Liquidity::Routed => self.taker,
            Liquidity::Auction => 0.0,
        };
        rate * f64::from(fill.qty.0)
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        require(self.maker.is_finite() && self.taker.is_finite(), || "a fee must be a finite number".into())
    }
}

/// What a trader's fills in one market add up to.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Account {
    /// The shares bought.
    pub bought: u64,
    /// The shares sold.
    pub sold: u64,
    /// The number of fills.
    pub fills: u64,
    /// The fees paid less the rebates received, in dollars.
    pub fees: f64,
    /// The proceeds of sales less the cost of purchases, exactly, in the units of a price.
    proceeds: i128,
}

impl Account {
    /// The position in shares, which is negative when short.
    pub fn position(&self) -> i64 {
        self.bought.wrapping_sub(self.sold).cast_signed()
    }

    /// The proceeds of sales less the cost of purchases and the fees, in dollars.
    pub fn cash(&self) -> f64 {
        self.proceeds as f64 / f64::from(Price::cents(100).0) - self.fees
    }

    pub(super) fn add(&mut self, fill: &Fill, fees: &Fees) {
        let value = i128::from(fill.qty.0) * i128::from(fill.price.0);
        if fill.side == Side::Buy {
            self.bought += u64::from(fill.qty);
            self.proceeds -= value;
        } else {
            self.sold += u64::from(fill.qty);
            self.proceeds += value;
        }
        self.fills += 1;
        self.fees += fees.of(fill);
    }
}

/// The columns of a table of fills.
pub(crate) const FILL_COLUMNS: [(&str, ColumnType); 9] = [
    ("time", ColumnType::Time),
    ("symbol", ColumnType::Text),
    ("order", ColumnType::Integer),
    ("side", ColumnType::Text),
    ("qty", ColumnType::Integer),
    ("price", ColumnType::Price),
    ("liquidity", ColumnType::Text),
    ("basis", ColumnType::Text),
    ("fee", ColumnType::Float),
];

/// The cells for [`FILL_COLUMNS`], if `report` is a fill.
pub(crate) fn fill_cells(report: &Report, ticker: Ticker, fees: &Fees) -> Option<[Cell; 9]> {
    let ReportKind::Filled(fill) = &report.kind else { return None };
    Some([
        report.time.into(),
        Cell::text(ticker),
        (report.order != OrderId::NONE).then_some(report.order.0).into(),
        Cell::text(fill.side),
        fill.qty.into(),
        fill.price.into(),
        keyword(fill.liquidity).into(),
        fill.basis.map(keyword).into(),
        Cell::rounded(fees.of(fill), 6),
    ])
}
