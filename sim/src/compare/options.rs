//! The settings of a comparison.

use std::time::Duration;

use super::cast::Cast;
use super::lineup::Lineup;

pub struct Options {
    pub lineup: Lineup,
    /// How long after a trade its price impact is read.
    pub horizon: Duration,
    pub cast: Cast,
}
