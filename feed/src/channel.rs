//! The two channels that an exchange publishes.

use serde::{Deserialize, Serialize};

use crate::{itch, quotes};

/// One of an exchange's two streams of market data.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Channel {
    /// Orders and trades, in [`itch`] messages.
    #[default]
    Itch,
    /// The quote and the tape, in [`quotes`] messages.
    Quotes,
}

impl Channel {
    pub(crate) const BOTH: [Self; 2] = [Self::Itch, Self::Quotes];

    /// Gives the channel that has a message of this type and exactly this length, if either has.
    /// No type has the same length on both channels.
    #[inline]
    pub fn of_message(message: &[u8]) -> Option<Self> {
        let kind = *message.first()?;
        if itch::length(kind) == Some(message.len()) {
            Some(Self::Itch)
        } else {
            (quotes::length(kind) == Some(message.len())).then_some(Self::Quotes)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_message_type_shows_its_channel() {
        for kind in 0..=u8::MAX {
            for (length, channel) in
                [(itch::length(kind), Channel::Itch), (quotes::length(kind), Channel::Quotes)]
            {
                assert!(
                    length.is_none_or(|length| Channel::of_message(&vec![kind; length]) == Some(channel))
                );
            }
        }
    }
}
