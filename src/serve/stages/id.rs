//! The names of the stages.

use std::fmt;

use serde::Deserialize;

/// A stage. They sort along an order's path.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(try_from = "String")]
pub(crate) enum StageId {
    Gateway,
    Core(u16),
    Journal,
    Publisher,
    Away,
}

impl StageId {
    /// The stages of an exchange with so many shards, and with away markets or without.
    pub(crate) fn all(shards: u16, away: bool) -> Vec<Self> {
        let mut all = vec![Self::Gateway];
        all.extend((0..shards).map(Self::Core));
        all.extend([Self::Journal, Self::Publisher]);
        all.extend(away.then_some(Self::Away));
        all
    }

    pub(crate) fn shares_a_ring_with(self, other: Self) -> bool {
        use StageId::{Away, Core, Gateway, Journal, Publisher};
        matches!(
            (self.min(other), self.max(other)),
            (Gateway, Core(_) | Journal) | (Core(_), Journal | Away) | (Journal, Publisher)
        )
    }
}

impl fmt::Display for StageId {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Gateway => f.write_str("gateway"),
            Self::Core(shard) => write!(f, "core-{shard}"),
            Self::Journal => f.write_str("journal"),
            Self::Publisher => f.write_str("publisher"),
            Self::Away => f.write_str("away"),
        }
    }
}

impl TryFrom<String> for StageId {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        let lower = name.to_ascii_lowercase();
        let core = lower.strip_prefix("core-").and_then(|shard| shard.parse().ok()).map(Self::Core);
        let named = Self::all(0, true).into_iter().find(|stage| stage.to_string() == lower);
        core.or(named).ok_or_else(|| format!("'{name}' is not gateway, core-N, journal, publisher or away"))
    }
}
