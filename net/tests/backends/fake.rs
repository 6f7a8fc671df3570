//! The fake network's faults.

use buttonwood_net::{Datagrams, Endpoint};

use crate::*;

/// The numbers that arrive, of 0 to 999.
fn arrivals(seed: u64, faults: Faults) -> Vec<u16> {
    let network = Network::new(seed);
    network.set_faults(faults);
    let mut net = network.datagrams(DatagramOptions::default());
    let (socket, address) = net.bind(Endpoint::new(ANY_PORT)).unwrap();
    let (mut got, mut buffer) = (Vec::new(), [0; 2]);
    for number in 0..1020u16 {
        if number < 1000 {
            net.send(socket, address, &number.to_be_bytes()).unwrap();
        }
        net.poll();
        while net.receive(&mut buffer).is_some() {
            got.push(u16::from_be_bytes(buffer));
        }
    }
    got
}

#[test]
fn each_datagram_fault_does_what_it_says() {
    let none = Faults::default();
    let lossy = arrivals(1, Faults { loss: 0.1, ..none });
    assert!((850..950).contains(&lossy.len()) && lossy.is_sorted());
    let doubled = arrivals(1, Faults { duplicate: 0.1, ..none });
    assert!((1050..1150).contains(&doubled.len()) && doubled.is_sorted());
    let mut shuffled = arrivals(1, Faults { reorder: 0.1, ..none });
    assert!(!shuffled.is_sorted());
    shuffled.sort();
    assert_eq!(shuffled, arrivals(1, none));
}

#[test]
fn the_seed_decides_the_run() {
    let faults = Faults { loss: 0.1, duplicate: 0.1, reorder: 0.1, ..Faults::default() };
    assert_eq!(arrivals(5, faults), arrivals(5, faults));
    assert_ne!(arrivals(5, faults), arrivals(6, faults));
}

#[test]
fn a_reset_cuts_a_stream_short_at_both_ends() {
    let network = Network::new(3);
    let mut pair = Pair::new(&Rig::Fake(network.clone()), StreamOptions::default());
    let (near, far) = pair.connect();
    network.set_faults(Faults { split: 1.0, reset: 0.2, ..Faults::default() });
    let (sent, mut got) = (pattern(60_000), Vec::new());
    pair.client.net.send(near, &sent).unwrap();
    pair.until(|pair| {
        pair.server.read(far, &mut got);
        pair.server.closed(far).is_some() && pair.client.closed(near).is_some()
    });
    assert_eq!(pair.server.closed(far), Some(Some(std::io::ErrorKind::ConnectionReset)));
    assert!(got.len() < sent.len() && sent.starts_with(&got));
}
