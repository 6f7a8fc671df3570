//! A client that does not wait for answers gets the same ones as a client that does.

use buttonwood_gateway::ouch::{Enter, Inbound, Outbound, TIF_IOC};
use buttonwood_net::fake::Faults;
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::orders::{modify, replace};
use crate::protection::mass_cancel;
use crate::rig::Rig;
use crate::words::{brief, buy, cancel};

/// Tokens repeat, shares and prices may be invalid, and orders trade with each other.
fn request(rng: &mut SmallRng, number: u32) -> Inbound {
    let mut token = |back: u32| number.saturating_sub(rng.random_range(0..back)).to_string();
    let (new, old) = (token(2), token(8));
    let (shares, cents) = (rng.random_range(0..8) * 100, rng.random_range(1998..2003));
    let side = if rng.random() { b'B' } else { b'S' };
    match rng.random_range(0..40) {
        0..16 => Enter { side, ..buy(&new, shares, cents) }.into(),
        16..18 => Enter { side, tif: TIF_IOC, ..buy(&new, shares, cents) }.into(),
        18..28 => replace(&old, &new, shares, cents).into(),
        28..33 => modify(&old, side, shares).into(),
        33..36 => cancel(&old, shares).into(),
        36..39 => cancel(&old, 0).into(),
        _ => mass_cancel(&new, "").into(),
    }
}

fn answers(seed: u64, is_pipelined: bool) -> Vec<String> {
    let mut rig = Rig::with(|config| {
        let limits = &mut config.accounts[0].limits;
        if seed % 2 == 1 {
            (limits.max_shares, limits.max_open_orders) = (Some(600), 4);
        }
    });
    let alice = rig.login("alice");
    rig.network.set_faults(Faults { split: 0.5, ..Faults::default() });
    let (mut requests, mut timing) = (SmallRng::seed_from_u64(seed), SmallRng::seed_from_u64(!seed));
    for number in 0..300 {
        rig.send(alice, request(&mut requests, number));
        if !is_pipelined {
            rig.settle();
        } else if timing.random_ratio(1, 3) {
            rig.is_holding = timing.random();
            rig.pass();
        }
    }
    rig.is_holding = false;
    let reports = rig.reports(alice);
    assert!(reports.iter().any(|report| matches!(report, Outbound::Executed(_))));
    reports.iter().map(brief).collect()
}

#[test]
fn answers_do_not_depend_on_what_is_in_flight() {
    for seed in 0..16 {
        let (patient, pipelined) = (answers(seed, false), answers(seed, true));
        let same = patient.iter().zip(&pipelined).take_while(|(one, other)| one == other).count();
        let near = |answers: &[String]| answers[same.saturating_sub(6)..answers.len().min(same + 3)].to_vec();
        assert_eq!(near(&patient), near(&pipelined), "seed {seed}");
    }
}
