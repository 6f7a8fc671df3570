//! Seeded random numbers, which are the same on every platform.

use rand::{RngCore, SeedableRng};
use rand_xoshiro::{SplitMix64, Xoshiro256PlusPlus};

/// The generator that every agent, latency and price process draws from.
pub type Random = Xoshiro256PlusPlus;

/// SplitMix64 adds this to its state for each output.
const INCREMENT: u64 = 0x9E37_79B9_7F4A_7C15;

/// Output number `index` of SplitMix64 from `seed`.
pub(crate) fn split_mix(seed: u64, index: u64) -> u64 {
    SplitMix64::seed_from_u64(seed.wrapping_add(index.wrapping_mul(INCREMENT))).next_u64()
}

/// What a stream of random numbers is for. Each has its own, so that adding one leaves the others unchanged.
#[derive(Clone, Copy)]
pub(crate) enum Purpose {
    Agent,
    Latency,
    Value,
}

/// The stream of a run's `seed` for agent or symbol number `index`.
pub(crate) fn stream(seed: u64, purpose: Purpose, index: usize) -> Random {
    Random::seed_from_u64(split_mix(split_mix(seed, purpose as u64), index as u64))
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_draw_is_split_mix_64() {
        let outputs = [0, 1].map(|index| super::split_mix(0, index));
        assert_eq!(outputs, [0xE220_A839_7B1D_CDAF, 0x6E78_9E6A_A1B9_65F4]);
    }
}
