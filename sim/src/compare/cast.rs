//! Participants for recorded flow, which names none.

use anyhow::{Result, ensure};
use buttonwood_core::{BrokerId, Flags, Order, Owner, Participant, TimeInForce};

/// The rule that gives each order a participant.
#[derive(Clone, Copy)]

pub struct Cast {
    /// The seed of the draw
    pub seed: u64,
    /// How many floor brokers there are
    pub brokers: u16,
    /// The share of plain limit orders that goes to the brokers together
    pub broker_percent: u8,
    /// The share that goes to the DMM
    pub dmm_percent: u8,
}

impl Cast {
    /// The rule in words, if it is a possible one.
    pub(super) fn describe(self) -> Result<String> {
        let Cast { seed, brokers, broker_percent, dmm_percent } = self;
        ensure!(
            broker_percent + dmm_percent <= 100,
            "--broker-percent and --dmm-percent add up to more than 100"
        );
        let book_percent = 100 - broker_percent - dmm_percent;
        Ok(format!(
            "Recorded flow names no participants, so they are assigned at random with seed {seed}, alike under every \
             rulebook: of the plain limit orders, {book_percent}% go to the book, {broker_percent}% to floor brokers \
             ({brokers} of them) and {dmm_percent}% to the DMM. A few large orders can sway a \
 draw, so compare each kind across rulebooks, not one kind with another."
        ))
    }

    /// Casts the order of the file's `message`th message. The draw depends on that and the seed alone.
    pub(super) fn assign(self, message: u64, order: &mut Order) {
        let is_plain = order.limit.is_some()
            && order.time_in_force == TimeInForce::Day
            && order.display.is_none()
            && order.stop.is_none();
        let draw = split_mix(split_mix(self.seed, 0), message);
        order.participant = match (draw % 100) as u8 {
            _ if !is_plain => Participant::Book,
            percent if percent < self.dmm_percent => Participant::Dmm,
            percent if percent < self.dmm_percent + self.broker_percent => {
                Participant::Broker(BrokerId((draw / 100 % u64::from(self.brokers)) as u16))
            }
            _ => Participant::Book,
        };
        // The flow comes from a market where all is automatic, and nothing says that two orders had one sender.
        order.owner = Owner(order.id.0 as u32);
        if order.participant == Participant::Book && order.stop.is_none() {
            order.flags |= Flags::NX;
        }
    }
}

/// Output number `index` of SplitMix64. A library's generator may change between releases, and a seed's result may not.
fn split_mix(seed: u64, index: u64) -> u64 {
    let state = seed.wrapping_add(index.wrapping_add(1).wrapping_mul(0x9E37_79B9_7F4A_7C15));
    let mixed = (state ^ (state >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
    mixed ^ (mixed >> 31)
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_draw_is_split_mix_64() {
        assert_eq!(
            [0, 1].map(|index| super::split_mix(0, index)),
            [0xE220_A839_7B1D_CDAF, 0x6E78_9E6A_A1B9_65F4]
        );
    }
}
