//! Random choices, sizes and prices.

use std::ops::RangeInclusive;

use buttonwood_core::{OrderId, Price, Qty, Side};
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

/// The prices, in cents, about which a flow may begin: mostly ordinary ones, then the edges of the collar's tiers,
/// of the sub-dollar tick and of the high-priced securities.
const STARTING_PRICES: [u32; 12] =
    [2_000, 2_000, 2_000, 2_000, 2_000, 2_000, 2_500, 5_000, 9_000, 100, 100, 29_995];

/// Which commands a flow has.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mix {
    /// Continuous trading in one symbol, with the commonest order types.
    Plain,
    /// Every order type and command.
    Whole,
    /// Those, with extreme values and terms that contradict each other.
    Nonsense,
}

pub(super) struct Dice {
    random: SmallRng,
    pub(super) mix: Mix,
    /// The price about which orders gather.
    pub(super) mid: Price,
    /// Numbers that pick the kinds of order and command that this flow favours, so that rare ones meet.
    favourites: [u32; 3],
    last_id: u64,
}

impl Dice {
    pub(super) fn new(mix: Mix, seed: u64) -> Dice {
        let mut random = SmallRng::seed_from_u64(seed);
        let mut dice = Dice { favourites: random.random(), random, mix, mid: Price::MIN, last_id: 0 };
        dice.mid = Price::cents(dice.pick(&STARTING_PRICES));
        dice
    }

    /// A number from 0 up to `end`, which is not included.
    pub(super) fn below(&mut self, end: usize) -> usize {
        self.random.random_range(0..end)
    }

    pub(super) fn one_in(&mut self, odds: u32) -> bool {
        self.random.random_ratio(1, odds)
    }

    pub(super) fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        self.pick_any(choices).expect("there is a choice")
    }

    pub(super) fn pick_any<T: Copy>(&mut self, choices: &[T]) -> Option<T> {
        choices.choose(&mut self.random).copied()
    }

    /// One of `kinds` kinds. Half of the time it is one of the flow's favourites.
    pub(super) fn kind(&mut self, kinds: usize) -> usize {
        if self.one_in(2) { self.pick(&{ self.favourites }) as usize % kinds } else { self.below(kinds) }
    }

    /// A new id, or now and then one that has been used.
    pub(super) fn next_id(&mut self) -> OrderId {
        self.last_id += 1;
        if self.one_in(80) { self.used_id() } else { OrderId(self.last_id) }
    }

    pub(super) fn used_id(&mut self) -> OrderId {
        OrderId(self.random.random_range(1..=self.last_id.max(1)))
    }

    pub(super) fn qty(&mut self) -> Qty {
        Qty(match self.below(200) {
            0..10 if self.mix == Mix::Nonsense => self.pick(&[0, 1, 99_000_000, 1_000_000_000, u32::MAX]),
            0 if self.mix == Mix::Whole => self.pick(&[20_000, 60_000, 1_000_000, 1_000_100]),
            0..24 => self.random.random_range(1..100),
            24..44 => self.random.random_range(100..700),
            44..56 => 100 * self.random.random_range(20..120),
            _ => 100 * self.random.random_range(1..10),
        })
    }

    /// A price that is some ticks better than the mid, for an order on `side`.
    pub(super) fn price(&mut self, side: Side, ticks: RangeInclusive<i32>) -> Price {
        if self.mix == Mix::Nonsense && self.one_in(20) {
            return self.pick(&[Price(0), Price::MIN, Price::MAX, Price(self.mid.0 + 1), Price(u32::MAX)]);
        }
        let ticks = self.random.random_range(ticks);
        let step = if (ticks > 0) == (side == Side::Buy) { Price::tick_up } else { Price::tick_down };
        (0..ticks.abs()).fold(self.mid, |price, _| step(price))
    }

    /// A price at which an order on `side` rests far from the others: near a collar, or at the end of the range.
    pub(super) fn far_price(&mut self, side: Side) -> Price {
        let distance = self.mid.0 / 100 * self.pick(&[3, 5, 10, 11, 50]);
        match side {
            Side::Buy if self.one_in(4) => self.pick(&[Price::MIN, Price(4_321)]),
            Side::Sell if self.one_in(4) => self.pick(&[Price::MAX, Price::cents(1_234_567)]),
            Side::Buy => Price(self.mid.0 - distance).tick_up(),
            Side::Sell => Price(self.mid.0 + distance).tick_down(),
        }
    }

    /// Moves the mid by a few ticks, or now and then by enough to pass an LRP.
    pub(super) fn move_mid(&mut self) {
        let ticks = if self.one_in(4) { -30..=30 } else { -4..=4 };
        let mid = self.price(Side::Buy, ticks);
        if mid.is_valid() && mid < Price::cents(200_000) {
            self.mid = mid;
        }
    }
}
