//! The figures of one run.

use buttonwood_core::Participant;

use super::facts::StylisedFacts;

pub(super) const SECOND_NS: f64 = 1e9;

/// A kind of participant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// The public's orders.
    Book,
    /// The floor brokers together.
    Broker,
    /// The specialist or DMM.
    Dmm,
    /// Orders that were sent to take liquidity, such as those that stand for recorded executions.
    Taker,
}

impl Kind {
    pub(super) const ALL: [Kind; 4] = [Kind::Book, Kind::Broker, Kind::Dmm, Kind::Taker];

    /// Its name in tables.
    pub fn name(self) -> &'static str {
        ["book", "broker", "dmm", "taker"][self as usize]
    }

    pub(super) fn of(participant: Participant) -> Kind {
        match participant {
            Participant::Broker(_) => Kind::Broker,
            Participant::Dmm => Kind::Dmm,
            _ => Kind::Book,
        }
    }
}

/// What one kind of participant sent and received. A figure that rests on too little is NaN.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Participation {
    /// The orders that it entered, including rejected ones and replacements that lost their time.
    pub orders: u64,
    /// The shares of those orders.
    pub shares: u64,
    /// The shares that it bought and sold here.
    pub traded: u64,
    /// The shares of its orders that filled here or at another market, as a percentage of `shares`.
    pub fill_rate_percent: f64,
    /// The median time from entry to execution, over filled shares.
    pub median_fill_s: f64,
    /// The mean of the same.
    pub mean_fill_s: f64,
    /// `traded`, as a percentage of both sides of all trades.
    pub volume_percent: f64,
    /// Its percentage of the resting side of automatic executions.
    pub provided_percent: f64,
    /// The shares that its resting orders would have received if each execution had gone by time priority.
    pub due_by_time: u64,
    /// The shares that it received beyond that, summed over the executions in which it received more.
    pub gained: u64,
    /// The shares that it went without, summed over the executions in which it received less.
    pub lost: u64,
}

/// A mean difference between prices. Both figures are NaN if it rests on too little.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Cost {
    /// In cents a share.
    pub cents: f64,
    /// In basis points of the midpoint.
    pub bps: f64,
}

/// The figures of one run, summed or averaged over its symbols. A figure that rests on too little is NaN.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Quality {
    pub(super) participants: [Participation; Kind::ALL.len()],
    /// The best offer less the best bid, weighted by time.
    pub quoted: Cost,
    /// Twice what marketable orders paid beyond the midpoint at their arrival, weighted by shares.
    pub effective: Cost,
    /// How far the midpoint then moved in their direction, weighted by shares.
    pub impact: Cost,
    /// The shares on which `effective`, `impact` and `execution_s` rest.
    pub measured_shares: u64,
    /// The mean time from the arrival of a marketable order to its execution, weighted by shares.
    pub execution_s: f64,
    /// The mean of the shares at the best bid and at the best offer, weighted by time.
    pub depth_shares: f64,
    /// The percentage of the time open in which there was a bid below an offer.
    pub two_sided_percent: f64,
    /// The number of trades, each between two orders.
    pub trades: u64,
    /// How many of them were automatic executions.
    pub automatic_trades: u64,
    /// The shares traded.
    pub volume: u64,
    /// The percentage of the volume that executed automatically.
    pub automatic_percent: f64,
    /// The percentage of a file's executions that happened as recorded. A meter leaves it NaN.
    pub as_recorded_percent: f64,
    /// The orders that were cancelled because they had filled in a file but not here. A meter leaves it zero.
    pub displaced: u64,
    /// The new orders that the rulebook rejected.
    pub rejected: u64,
    /// The time in which automatic execution was off on either side.
    pub slow_s: f64,
    /// The same, as a percentage of the time open.
    pub slow_percent: f64,
    /// The cause of most of that time, such as `lrp`.
    pub slow_cause: Option<&'static str>,
    /// The statistical regularities of the run's prices and orders.
    pub facts: StylisedFacts,
    /// The volume so far, against the seconds since the start, at up to 512 points.
    pub volume_curve: Vec<(f64, f64)>,
}

impl Quality {
    /// The figures of one kind of participant.
    pub fn participant(&self, kind: Kind) -> &Participation {
        &self.participants[kind as usize]
    }

    /// Blanks the times to fill of a kind whose orders never wait, so that its zeros are not taken for findings.
    pub fn omit_fill_times(&mut self, kind: Kind) {
        self.participants[kind as usize].median_fill_s = f64::NAN;
        self.participants[kind as usize].mean_fill_s = f64::NAN;
    }
}

pub(super) fn percent(part: u64, whole: u64) -> f64 {
    100.0 * part as f64 / whole as f64
}
