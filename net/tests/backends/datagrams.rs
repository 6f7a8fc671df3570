//! What `Datagrams` promises.

use buttonwood_net::{Datagrams, Endpoint, Received, SendError};

use crate::*;

on_every_backend!(
    answers_go_to_the_source,
    every_member_hears_its_own_group_only,
    a_burst_beyond_the_batch_arrives_in_order,
    a_busy_socket_does_not_hide_another,
    long_datagrams_are_refused_or_cut,
    nothing_is_lost_or_repeated_in_a_move_between_threads,
);

fn group(last: u8, port: u16) -> Endpoint {
    Endpoint::new(SocketAddrV4::new(Ipv4Addr::new(239, 255, 77, last), port))
}

pub(crate) fn collect(net: &mut Udp, count: usize) -> Vec<(Received, Vec<u8>)> {
    let (mut all, mut buffer) = (Vec::new(), [0; 4096]);
    until(|| {
        net.poll();
        while let Some(received) = net.receive(&mut buffer) {
            all.push((received, buffer[..received.len].to_vec()));
        }
        all.len() >= count
    });
    assert_eq!(all.len(), count);
    all
}

pub(crate) fn answers_go_to_the_source(rig: &Rig) {
    let [mut server, mut client] = [(); 2].map(|()| rig.udp(DatagramOptions::default()));
    server.bind(Endpoint::new(ANY_PORT)).unwrap();
    let (socket, address) = server.bind(Endpoint::new(ANY_PORT)).unwrap();
    let (asker, source) = client.bind(Endpoint::new(ANY_PORT)).unwrap();
    client.send(asker, address, b"").unwrap();
    client.send(asker, address, b"ask").unwrap();
    client.flush();
    let got = collect(&mut server, 2);
    assert_eq!(
        (got[0].1.len(), got[1].0.socket, got[1].0.source, &*got[1].1),
        (0, socket, source, &b"ask"[..])
    );
    server.send(socket, source, b"answer").unwrap();
    server.flush();
    let got = collect(&mut client, 1);
    assert_eq!((got[0].0.source, &*got[0].1), (address, &b"answer"[..]));
    assert_eq!(client.send(socket, address, b"not its socket"), Err(SendError::Closed));
}

fn every_member_hears_its_own_group_only(rig: &Rig) {
    let [mut sender, mut both, mut one] = [(); 3].map(|()| rig.udp(DatagramOptions::default()));
    let (line_a, a) = both.bind(group(1, 0)).unwrap();
    let (line_b, b) = both.bind(group(2, a.port())).unwrap();
    one.bind(group(2, a.port())).unwrap();
    let socket = sender.bind(Endpoint::new(ANY_PORT)).unwrap().0;
    sender.send(socket, a, b"A").unwrap();
    sender.send(socket, b, b"B").unwrap();
    sender.flush();
    let mut got: Vec<_> =
        collect(&mut both, 2).into_iter().map(|(it, bytes)| (it.socket, bytes[0])).collect();
    got.sort();
    assert_eq!(got, [(line_a, b'A'), (line_b, b'B')]);
    assert_eq!(collect(&mut one, 1)[0].1, b"B");
}

/// On io_uring this empties the buffer ring many times.
fn a_burst_beyond_the_batch_arrives_in_order(rig: &Rig) {
    let mut net = rig.udp(DatagramOptions { batch: 4, ..DatagramOptions::default() });
    let (socket, address) = net.bind(Endpoint::new(ANY_PORT)).unwrap();
    for number in 0..150 {
        net.send(socket, address, &[number]).unwrap();
    }
    assert!(net.poll() <= 4);
    assert!(collect(&mut net, 150).iter().map(|(_, bytes)| bytes[0]).eq(0..150));
}

fn a_busy_socket_does_not_hide_another(rig: &Rig) {
    let [mut sender, mut net] =
        [(); 2].map(|()| rig.udp(DatagramOptions { batch: 4, ..DatagramOptions::default() }));
    let socket = sender.bind(Endpoint::new(ANY_PORT)).unwrap().0;
    let sockets = [(); 2].map(|()| net.bind(Endpoint::new(ANY_PORT)).unwrap());
    for [(_, busy), (quiet, address)] in [sockets, [sockets[1], sockets[0]]] {
        (0..8).for_each(|_| sender.send(socket, busy, b"noise").unwrap());
        sender.send(socket, address, b"signal").unwrap();
        until(|| {
            (0..8).for_each(|_| sender.send(socket, busy, b"noise").unwrap());
            sender.flush();
            net.poll();
            std::iter::from_fn(|| net.receive(&mut [0; 8]))
                .filter(|it| it.socket == quiet && it.len == 6)
                .count()
                > 0
        });
        until(|| net.poll() == std::iter::from_fn(|| net.receive(&mut [])).count() && net.poll() == 0);
    }
}

fn long_datagrams_are_refused_or_cut(rig: &Rig) {
    let mut small = rig.udp(DatagramOptions { max_payload_bytes: 100, ..DatagramOptions::default() });
    let mut large = rig.udp(DatagramOptions::default());
    let (socket, address) = small.bind(Endpoint::new(ANY_PORT)).unwrap();
    assert_eq!(small.send(socket, address, &[0; 101]), Err(SendError::TooLong));
    let socket = large.bind(Endpoint::new(ANY_PORT)).unwrap().0;
    large.send(socket, address, &pattern(2000)).unwrap();
    large.flush();
    assert_eq!(collect(&mut small, 1)[0].1, pattern(100));
}

/// Each move finds datagrams queued, in the socket and fetched.
fn nothing_is_lost_or_repeated_in_a_move_between_threads(rig: &Rig) {
    let mut net = rig.udp(DatagramOptions { batch: 8, ..DatagramOptions::default() });
    let (socket, address) = net.bind(Endpoint::new(ANY_PORT)).unwrap();
    let turn = |net: &mut Udp, first: u8| {
        (first..first + 4).for_each(|number| net.send(socket, address, &[number]).unwrap());
        net.poll();
        net.send(socket, address, &[first + 4]).unwrap();
    };
    for first in [0, 10, 20] {
        turn(&mut net, first);
        std::thread::scope(|scope| _ = scope.spawn(|| turn(&mut net, first + 5)));
    }
    assert!(collect(&mut net, 30).iter().map(|(_, bytes)| bytes[0]).eq(0..30));
}
