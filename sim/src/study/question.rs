//! The two studies that come ready-made.

use buttonwood_analysis::quality::{Kind, Quality};

/// A figure that a study is about: its name, its unit, and how it is read from a run.
pub(super) type Headline = (&'static str, &'static str, fn(&Quality) -> f64);

/// A question from the literature, which [`Study::of`](super::Study::of) turns into a study.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Question {
    /// What does parity do to public orders in a deep stock with a spread of one tick?
    Parity,
    /// What did the move from the floor of 2001 to the Hybrid of 2006 do to speed and to spreads?
    Hybrid,
}

impl Question {
    pub(super) fn title(self) -> &'static str {
        match self {
            Self::Parity => "Parity against price-time in a deep one-tick stock",
            Self::Hybrid => "The floor of 2001 against the Hybrid of 2006",
        }
    }

    pub(super) fn rulebooks(self) -> &'static [&'static str] {
        match self {
            // The second differs from the first in allocation alone. The third adds the rest of the 2015 rules.
            Self::Parity => &["price-time", "price-time:parity=on:priority=share", "parity-2015"],
            Self::Hybrid => &["direct-plus-2001", "hybrid-2006"],
        }
    }

    pub(super) fn population(self) -> &'static str {
        match self {
            Self::Parity => "one-tick",
            Self::Hybrid => "default",
        }
    }

    /// What the literature found, and what the study cannot show.
    pub(super) fn background(self) -> [&'static str; 2] {
        match self {
            Self::Parity => [
                "Battalio, Jennings and McDonald argue that parity matters most where the spread is one tick and \
                 queues are long. The second rulebook changes only the allocation, and the third is all of the 2015 rules.",
                "The agents react to prices and to their fills, but they do not choose their role or move to another \
                 exchange. The size of each effect depends on how much the floor trades, which is an input.",
            ],
            Self::Hybrid => [
                "Hendershott and Moulton found that the Hybrid cut the time to execute from 10 seconds to under one, \
                 and that spreads rose.",
                "The time of a manual trade follows from how often the specialist looks at its post, which is an \
                 input. The agents' information is the same in both years, and none of them bargains on the floor.",
            ],
        }
    }

    pub(super) fn headlines(self) -> &'static [Headline] {
        match self {
            Self::Parity => &[
                ("Public fill rate", "% of shares", |run| run.participant(Kind::Book).fill_rate_percent),
                ("Public time to fill", "seconds", |run| run.participant(Kind::Book).mean_fill_s),
                ("Brokers' time to fill", "seconds", |run| run.participant(Kind::Broker).mean_fill_s),
                ("Liquidity provided by the floor", "% of automatic volume", |run| {
                    run.participant(Kind::Broker).provided_percent
                        + run.participant(Kind::Dmm).provided_percent
                }),
                ("Public shares lost to parity", "% of those due by time", |run| {
                    let book = run.participant(Kind::Book);
                    100.0 * (book.lost as f64 - book.gained as f64) / book.due_by_time as f64
                }),
                ("Quoted spread", "cents", |run| run.quoted.cents),
            ],
            Self::Hybrid => &[
                ("Time to execute a marketable order", "seconds", |run| run.execution_s),
                ("Volume executed automatically", "%", |run| run.automatic_percent),
                ("Quoted spread", "cents", |run| run.quoted.cents),
                ("Effective spread", "cents", |run| run.effective.cents),
                ("Price impact", "cents", |run| run.impact.cents),
                ("The specialist's share of volume", "%", |run| run.participant(Kind::Dmm).volume_percent),
            ],
        }
    }
}
