//! What the symbol is, where it is in its day, and what the specialist has suspended: Rules 60, 1000(a) and 1002.

use super::stored::Stored;
use crate::api::sides::Sides;
use crate::{Action, Condition, Listing, Lot, Phase, Product, Qty, Rulebook, Time};

#[derive(Clone, Debug, Default)]
pub(crate) struct Session {
    listing: Option<Listing>,
    phase: Phase,
    closed_today: bool,
    /// The quote that the specialist has gapped to.
    gap: Option<Sides<Option<Lot>>>,
    non_firm: bool,
    block_report: bool,
}

impl Session {
    pub(super) fn listed(listing: &Listing) -> Session {
        Session { listing: Some(*listing), phase: listing.phase, ..Session::default() }
    }

    pub(super) fn next_day(&self) -> Session {
        Session { listing: self.listing, phase: self.phase, ..Session::default() }
    }

    #[inline]
    pub(crate) fn listing(&self) -> Option<&Listing> {
        self.listing.as_ref()
    }

    #[inline]
    pub(crate) fn phase(&self) -> Phase {
        self.phase
    }

    #[inline]
    pub(crate) fn is_open(&self) -> bool {
        self.phase == Phase::Open
    }

    /// Whether the symbol has taken orders today. On a weekend or a holiday it has not.
    pub(super) fn is_trading_day(&self) -> bool {
        self.closed_today || self.phase != Phase::Closed
    }

    /// Enters a phase, which ends any gap.
    pub(crate) fn set_phase(&mut self, phase: Phase) {
        self.phase = phase;
        self.gap = None;
    }

    /// Notes that the close has been held, so that the timetable does not open the symbol again today.
    pub(crate) fn end_day(&mut self) {
        self.closed_today = true;
    }

    #[inline]
    pub(crate) fn gap(&self) -> Option<&Sides<Option<Lot>>> {
        self.gap.as_ref()
    }

    pub(crate) fn set_gap(&mut self, gap: Option<Sides<Option<Lot>>>) {
        self.gap = gap;
    }

    pub(crate) fn set_non_firm(&mut self, is_on: bool) {
        self.non_firm = is_on;
    }

    pub(crate) fn set_block_report(&mut self, is_on: bool) {
        self.block_report = is_on;
    }

    #[inline]
    pub(crate) fn is_reporting_block(&self) -> bool {
        self.block_report
    }

    /// Whether the market is open and the specialist is free to trade by hand.
    #[inline]
    pub(crate) fn is_attended(&self) -> bool {
        self.is_open() && !self.non_firm && !self.block_report
    }

    /// Why the phase or the specialist has turned automatic execution off, if either has.
    #[inline]
    pub(crate) fn condition(&self) -> Condition {
        match self.phase {
            Phase::Open if self.gap.is_some() => Condition::Gap,
            Phase::Open if self.non_firm => Condition::NonFirm,
            Phase::Open if self.block_report => Condition::BlockReport,
            Phase::Open => Condition::Normal,
            _ => Condition::NotOpen,
        }
    }

    #[inline]
    fn product(&self) -> Product {
        self.listing().map_or(Product::Stock, |listing| listing.product)
    }

    /// Whether bids and offers elect this symbol's stop orders, in place of sales: Rule 13.30.
    #[inline]
    pub(crate) fn elects_stops_by_quote(&self, rules: &Rulebook) -> bool {
        rules.fund_stops_by_quote && self.product() != Product::Stock
    }

    /// The largest order that executes automatically. The Direct+ pilot allowed more in exchange-traded funds.
    #[inline]
    pub(crate) fn max_automatic_qty(&self, rules: &Rulebook) -> Option<Qty> {
        rules.fund_automatic_qty.filter(|_| self.product() != Product::Stock).or(rules.max_automatic_qty)
    }

    /// Rule 1002: Investment Company Units close later than other securities.
    #[inline]
    fn delayed(&self, rules: &Rulebook, close: Option<Time>) -> Option<Time> {
        match rules.unit_close_delay {
            Some(delay) if self.product() == Product::InvestmentCompanyUnit => {
                close.map(|close| close + delay)
            }
            _ => close,
        }
    }

    /// The closing time that clock-bound rules count from.
    #[inline]
    pub(crate) fn closing_time(&self, rules: &Rulebook) -> Option<Time> {
        self.delayed(rules, rules.closing_time)
    }

    /// Rule 1002: when automatic execution ends for the day.
    #[inline]
    pub(crate) fn automatic_until(&self, rules: &Rulebook) -> Option<Time> {
        let lead = rules.manual_before_close?;
        Some(self.closing_time(rules)?.before(lead))
    }

    /// Rule 123C: from when closing imbalances are published, and on-close orders are limited.
    #[inline]
    pub(crate) fn imbalance_start(&self, rules: &Rulebook) -> Option<Time> {
        Some(self.closing_time(rules)?.before(rules.imbalance_lead))
    }

    /// What the rulebook's timetable does next, and when.
    #[inline]
    pub(crate) fn next_in_day(&self, rules: &Rulebook, now: Time) -> Option<(Time, &'static Action)> {
        let close_at = self.delayed(rules, rules.close_at);
        let is_over = close_at.is_some_and(|close| close <= now);
        let close = close_at.map(|time| (time, &Action::Close { price: None }));
        match self.phase {
            _ if self.closed_today => None,
            Phase::Closed if is_over => None,
            Phase::Closed => Some((rules.preopen_at.or(rules.open_at)?, &Action::PreOpen)),
            Phase::PreOpen if !is_over => {
                rules.open_at.map(|time| (time, &Action::Open { price: None })).or(close)
            }
            _ => close,
        }
    }

    pub(super) fn load(stored: &Stored) -> Session {
        let Stored { listing, phase, closed_today, gap, non_firm, block_report, .. } = *stored;
        Session { listing, phase, closed_today, gap, non_firm, block_report }
    }

    pub(super) fn save(&self, stored: &mut Stored) {
        stored.listing = self.listing;
        stored.phase = self.phase;
        stored.closed_today = self.closed_today;
        stored.gap = self.gap;
        stored.non_firm = self.non_firm;
        stored.block_report = self.block_report;
    }
}
