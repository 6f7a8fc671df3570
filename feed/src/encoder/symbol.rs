//! A symbol's public state apart from its orders, and the messages that publish it.

use buttonwood_core::{
    Condition, Imbalance, LimitKind, Listing, Lot, Phase, Price, PriceRange, PrintKind, Quote, Side,
};
use serde::{Deserialize, Serialize};

use super::crosses::Crosses;
use crate::field::{Alpha, Price4, Stock};
use crate::{itch, quotes};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Symbol {
    pub(super) stock: Stock,
    pub(super) first_tier: bool,
    pub(super) phase: Phase,
    pub(super) short_sale_test: bool,
    pub(super) quote: Option<Quote>,
    /// The pairs of limits that are in force.
    pub(super) limits: [Option<(LimitKind, PriceRange)>; 3],
    pub(super) last_print: Option<(u64, Price, PrintKind)>,
    #[serde(default)]
    pub(super) crosses: Crosses,
}

fn yes_no(flag: bool) -> u8 {
    if flag { b'Y' } else { b'N' }
}

fn price(price: Option<Price>) -> Price4 {
    Price4(price.map_or(0, |price| price.0))
}

/// ITCH's code for a print that is a cross.
#[inline]
pub(super) fn cross_code(kind: PrintKind) -> Option<u8> {
    match kind {
        PrintKind::Open => Some(b'O'),
        PrintKind::Reopen => Some(b'H'),
        PrintKind::Close => Some(b'C'),
        _ => None,
    }
}

/// ITCH's code for how far `near` lies from `reference`.
fn variation(near: Option<Price>, reference: Option<Price>) -> u8 {
    let percent = near.zip(reference).and_then(|(near, reference)| {
        (u64::from(near.0.abs_diff(reference.0)) * 100).checked_div(reference.0.into())
    });
    match percent {
        None => b' ',
        Some(0) => b'L',
        Some(digit @ 1..10) => b'0' + digit as u8,
        Some(10..20) => b'A',
        Some(20..30) => b'B',
        Some(_) => b'C',
    }
}

impl Symbol {
    pub(super) fn new(listing: &Listing) -> Self {
        Self {
            stock: Alpha(listing.ticker.padded()),
            first_tier: listing.first_tier,
            phase: listing.phase,
            short_sale_test: false,
            quote: None,
            limits: [None; 3],
            last_print: None,
            crosses: Crosses::default(),
        }
    }

    pub(super) fn begin_day(&mut self) {
        self.last_print = None;
        self.crosses = Crosses::default();
    }

    pub(super) fn set_limits(&mut self, kind: LimitKind, range: Option<PriceRange>) {
        let holding = |wanted| self.limits.iter().position(|slot| slot.map(|(kind, _)| kind) == wanted);
        if let Some(slot) = holding(Some(kind)).or_else(|| holding(None)) {
            self.limits[slot] = range.map(|range| (kind, range));
        }
    }

    /// The ITCH messages that introduce the symbol as it now stands.
    pub(super) fn itch_summary(&self, round_lot: u32) -> impl Iterator<Item = itch::Body> + use<> {
        let directory = itch::Directory {
            stock: self.stock,
            market: b'N',
            financial: b' ',
            round_lot,
            lots_only: b'N',
            class: b'C',
            subtype: Alpha(*b"Z "),
            authenticity: b'P',
            threshold: b' ',
            ipo: b' ',
            luld_tier: if self.first_tier { b'1' } else { b'2' },
            etp: b'N',
            leverage: 0,
            inverse: b'N',
        };
        let restricted = self.short_sale_test.then(|| self.reg_sho(b'2').into());
        [directory.into(), self.trading_action().into()].into_iter().chain(restricted)
    }

    /// The quote channel's messages that describe the symbol as it now stands.
    pub(super) fn quotes_summary(&self) -> impl Iterator<Item = quotes::Body> {
        let limits =
            self.limits.iter().flatten().map(|&(kind, range)| self.limits_message(kind, Some(range)).into());
        std::iter::once(self.phase_message().into())
            .chain(self.quote.map(|quote| self.quote_message(&quote).into()))
            .chain(limits)
            .chain(self.last_print.map(|(shares, price, kind)| self.print(shares, price, kind).into()))
    }

    pub(super) fn trading_action(&self) -> itch::TradingAction {
        let state = if self.phase == Phase::Closed { b'H' } else { self.phase_message().phase };
        let reason = if self.phase == Phase::Paused { Alpha(*b"LUDP") } else { Alpha::BLANK };
        itch::TradingAction { stock: self.stock, state, reserved: b' ', reason }
    }

    pub(super) fn reg_sho(&self, action: u8) -> itch::RegSho {
        itch::RegSho { stock: self.stock, action }
    }

    pub(super) fn imbalance(&self, imbalance: &Imbalance) -> itch::Imbalance {
        itch::Imbalance {
            paired: imbalance.paired,
            imbalance: imbalance.excess,
            direction: match imbalance.side {
                Some(Side::Buy) => b'B',
                Some(Side::Sell) => b'S',
                None if imbalance.paired == 0 => b'O',
                None => b'N',
            },
            stock: self.stock,
            far: price(imbalance.far),
            near: price(imbalance.clearing),
            reference: price(imbalance.reference),
            cross: cross_code(imbalance.auction).unwrap_or(b'H'),
            variation: variation(imbalance.clearing, imbalance.reference),
        }
    }

    pub(super) fn phase_message(&self) -> quotes::Phase {
        let phase = match self.phase {
            Phase::Closed => b'C',
            Phase::PreOpen => b'Q',
            Phase::Open => b'T',
            Phase::Paused => b'P',
            _ => b'H',
        };
        quotes::Phase { stock: self.stock, phase }
    }

    #[inline]
    pub(super) fn quote_message(&self, quote: &Quote) -> quotes::Quote {
        let side = |lot: Option<Lot>| lot.map_or((Price4(0), 0), |lot| (Price4(lot.price.0), lot.qty));
        let (bid, bid_shares) = side(quote.bid);
        let (offer, offer_shares) = side(quote.offer);
        quotes::Quote {
            stock: self.stock,
            bid,
            bid_shares,
            offer,
            offer_shares,
            quote_id: quote.id.0,
            slow_bid: yes_no(!quote.auto_sell),
            slow_offer: yes_no(!quote.auto_buy),
            condition: match quote.condition {
                Condition::Normal => b' ',
                Condition::NotOpen => b'O',
                Condition::Lrp => b'L',
                Condition::Gap => b'G',
                Condition::NonFirm => b'N',
                Condition::BlockReport => b'B',
                Condition::HighPriced => b'H',
                Condition::Closing => b'C',
                Condition::Locked => b'X',
                _ => b'?',
            },
        }
    }

    pub(super) fn limits_message(&self, kind: LimitKind, range: Option<PriceRange>) -> quotes::Limits {
        quotes::Limits {
            stock: self.stock,
            pair: match kind {
                LimitKind::Lrp => b'L',
                LimitKind::Momentum => b'M',
                LimitKind::Bands => b'B',
                _ => b'?',
            },
            low: price(range.map(|range| range.low)),
            high: price(range.map(|range| range.high)),
        }
    }

    #[inline]
    pub(super) fn print(&self, shares: u64, price: Price, kind: PrintKind) -> quotes::Print {
        let condition = match kind {
            PrintKind::Automatic => b'A',
            PrintKind::IntermarketSweep => b'F',
            PrintKind::Manual => b'M',
            PrintKind::Cross => b'X',
            PrintKind::OddLot => b'I',
            other => cross_code(other).unwrap_or(b'?'),
        };
        quotes::Print { stock: self.stock, shares, price: Price4(price.0), condition }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn variation_is_coded_in_whole_percents() {
        let code = |near| variation(Some(Price(near)), Some(Price(10_000)));
        assert_eq!([10_099, 9_900, 10_999, 11_000, 8_000, 13_000].map(code), *b"L19ABC");
        assert_eq!(variation(None, Some(Price(10_000))), b' ');
    }
}
