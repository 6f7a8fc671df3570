//! Recorded order flow as the background of a comparison or a backtest.

mod assignment;
mod playback;
mod recording;

pub use assignment::Assignment;
pub use playback::Displaced;
pub(crate) use playback::{Playback, STAND_INS};
pub(crate) use recording::Reader;
pub use recording::Recording;
