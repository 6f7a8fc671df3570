//! What `Streams` promises.

use std::io::ErrorKind;

use buttonwood_net::SendError;

use crate::*;

on_every_backend!(
    echoes_from_inside_receive,
    keeps_a_partial_frame,
    sends_all_or_nothing,
    survives_short_sends_and_a_slow_reader,
    floods_do_not_starve_a_quiet_connection,
    pause_withholds_data_and_the_end,
    close_drains_first,
    a_half_closed_peer_still_gets_its_answer,
    linger_frees_the_slot_of_a_peer_that_reads_nothing,
    abort_resets_and_leaves_a_harmless_id,
    a_refused_connect_is_an_event,
    turns_away_peers_beyond_the_limit,
    serves_a_thousand_connections,
    a_dropped_listener_frees_its_port,
    moves_between_threads,
);

fn echoes_from_inside_receive(rig: &Rig) {
    let mut pair = Pair::new(rig, StreamOptions::default());
    let near = pair.client.net.connect(pair.address).unwrap();
    pair.client.net.send(near, b"queued before the connection is up").unwrap();
    let mut got = Vec::new();
    pair.until(|pair| {
        for event in pair.server.events.drain(..) {
            match event {
                Event::Accepted { listener, peer, .. } => {
                    assert!(listener.index() == 0 && peer.ip().is_loopback())
                }
                Event::Data(far) => pair.server.net.receive(far, |net, bytes| {
                    net.send(far, bytes).unwrap();
                    net.flush();
                    bytes.len()
                }),
                other => panic!("{other:?}"),
            }
        }
        pair.client.read(near, &mut got);
        got == b"queued before the connection is up"
    });
    assert_eq!(pair.client.events[0], Event::Connected(near));
}

fn keeps_a_partial_frame(rig: &Rig) {
    let mut pair = Pair::new(rig, StreamOptions { receive_bytes: 100, ..StreamOptions::default() });
    let (near, far) = pair.connect();
    let sent = pattern(97 * 300);
    let (mut rest, mut got) = (&sent[..], Vec::<u8>::new());
    pair.until(|pair| {
        offer(&mut pair.client.net, near, &mut rest);
        if pair.server.events.drain(..).any(|event| event == Event::Data(far)) {
            pair.server.net.receive(far, |_, bytes| {
                bytes.get(..97).inspect(|it| got.extend(*it)).map_or(0, <[u8]>::len)
            });
        }
        got.len() == sent.len()
    });
    assert!(got == sent);
}

fn sends_all_or_nothing(rig: &Rig) {
    let mut pair = Pair::new(rig, StreamOptions { send_bytes: 10, ..StreamOptions::default() });
    let (near, far) = pair.connect();
    let net = &mut pair.server.net;
    assert_eq!(net.send(far, b"1234567"), Ok(()));
    assert_eq!(net.send(far, b"xxxx"), Err(SendError::Full));
    assert_eq!((net.queued(far), net.room(far)), (7, 3));
    assert_eq!(net.send(far, b"890"), Ok(()));
    let mut got = Vec::new();
    pair.until(|pair| {
        pair.client.read(near, &mut got);
        got == b"1234567890" && pair.server.net.room(far) == 10
    });
}

/// Fills every buffer between the client and a server that does not read, and gives what is left.
fn clog<'a>(pair: &mut Pair, near: ConnectionId, mut rest: &'a [u8]) -> &'a [u8] {
    let mut stuck_polls = 0;
    pair.until(|pair| {
        stuck_polls = if pair.client.net.room(near) == 0 { stuck_polls + 1 } else { 0 };
        offer(&mut pair.client.net, near, &mut rest);
        assert!(!rest.is_empty(), "nothing pushed back");
        stuck_polls > 50
    });
    rest
}

fn survives_short_sends_and_a_slow_reader(rig: &Rig) {
    let mut pair = Pair::new(rig, StreamOptions::default());
    let (near, far) = pair.connect();
    let sent = pattern(if matches!(rig, Rig::Fake(_)) { 1 << 20 } else { 24 << 20 });
    let (mut rest, mut got) = (clog(&mut pair, near, &sent), Vec::new());
    pair.until(|pair| {
        offer(&mut pair.client.net, near, &mut rest);
        pair.server.read(far, &mut got);
        got.len() == sent.len()
    });
    assert!(got == sent);
}

/// On io_uring the unread floods hold every provided buffer.
fn floods_do_not_starve_a_quiet_connection(rig: &Rig) {
    let mut pair = Pair::new(rig, StreamOptions { receive_bytes: 1024, ..StreamOptions::default() });
    let (near, far) = pair.connect();
    let floods: Vec<_> = (0..24).map(|_| pair.connect()).collect();
    let sent = pattern(64 << 10);
    for &(near, _) in &floods {
        pair.client.net.send(near, &sent).unwrap();
    }
    for round in 0..100 {
        pair.carry(near, far, &[round; 40]);
    }
    for (_, far) in floods {
        let mut got = Vec::new();
        pair.until(|pair| {
            pair.server.read(far, &mut got);
            got.len() == sent.len()
        });
        assert!(got == sent);
    }
    pair.carry(near, far, &sent);
}

fn pause_withholds_data_and_the_end(rig: &Rig) {
    let mut pair = Pair::new(rig, StreamOptions::default());
    let (near, far) = pair.connect();
    pair.server.net.pause(far);
    pair.server.events.clear();
    pair.client.net.send(near, b"last words").unwrap();
    pair.client.net.close(near);
    let mut polls = 0;
    pair.until(|pair| {
        pair.server.net.receive(far, |_, bytes| {
            polls += usize::from(bytes == b"last words");
            0
        });
        polls > 100
    });
    assert_eq!(pair.server.events, []);
    pair.server.net.resume(far);
    pair.until(|pair| pair.server.closed(far).is_some());
    assert_eq!(pair.server.events, [Event::Data(far), Event::Closed { connection: far, error: None }]);
}

fn close_drains_first(rig: &Rig) {
    let options = StreamOptions { send_bytes: 1 << 20, linger: FOREVER, ..StreamOptions::default() };
    let mut pair = Pair::new(rig, options);
    let (near, far) = pair.connect();
    let sent = pattern(1 << 20);
    // Unread input would turn a plain close into a reset.
    pair.client.net.send(near, &sent[..50_000]).unwrap();
    pair.client.net.flush();
    pair.server.net.send(far, &sent).unwrap();
    pair.server.net.close(far);
    assert_eq!(pair.server.net.send(far, b"late"), Err(SendError::Closed));
    let mut got = Vec::new();
    pair.until(|pair| {
        pair.client.read(near, &mut got);
        pair.client.closed(near).is_some()
    });
    assert_eq!(pair.client.closed(near), Some(None));
    assert!(got == sent);
    assert_eq!(pair.server.closed(far), None);
}

fn a_half_closed_peer_still_gets_its_answer(rig: &Rig) {
    let mut pair = Pair::new(rig, StreamOptions::default());
    let (near, far) = pair.connect();
    pair.client.net.close(near);
    pair.until(|pair| pair.server.closed(far) == Some(None));
    assert_eq!(pair.server.net.send(far, b"answer"), Ok(()));
    pair.until(|pair| pair.server.net.queued(far) == 0);
    assert!(pair.server.net.room(far) > 0, "the send broke the connection");
}

fn linger_frees_the_slot_of_a_peer_that_reads_nothing(rig: &Rig) {
    let linger = Duration::from_millis(20);
    let mut pair = Pair::new(rig, StreamOptions::default());
    pair.client = End::new(rig.tcp(StreamOptions { max_connections: 1, linger, ..StreamOptions::default() }));
    let (near, _) = pair.connect();
    clog(&mut pair, near, &pattern(24 << 20));
    pair.client.net.close(near);
    assert!(pair.client.net.connect(pair.address).is_err());
    pair.until(|pair| pair.client.net.connect(pair.address).is_ok());
}

fn abort_resets_and_leaves_a_harmless_id(rig: &Rig) {
    let mut pair = Pair::new(rig, StreamOptions::default());
    let (near, stale) = pair.connect();
    pair.server.net.send(stale, b"never sent").unwrap();
    pair.server.net.abort(stale);
    pair.until(|pair| pair.client.closed(near).is_some());
    assert_eq!(pair.client.closed(near), Some(Some(ErrorKind::ConnectionReset)));
    assert_eq!(pair.client.net.send(near, b"x"), Err(SendError::Closed));

    let (near, far) = pair.connect();
    assert_ne!(far, stale);
    assert_eq!(pair.server.net.send(stale, b"x"), Err(SendError::Closed));
    pair.server.net.abort(stale);
    pair.server.net.close(stale);
    pair.carry(near, far, b"the slot's next owner is untouched");
    pair.client.net.receive(near, |_, bytes| panic!("{bytes:?}"));
}

fn a_refused_connect_is_an_event(rig: &Rig) {
    let mut pair = Pair::new(rig, StreamOptions::default());
    // The server holds this port on one loopback address only.
    let near = pair.client.net.connect(([127, 0, 0, 2], pair.address.port()).into()).unwrap();
    pair.until(|pair| !pair.client.events.is_empty());
    assert_eq!(
        pair.client.events,
        [Event::Closed { connection: near, error: Some(ErrorKind::ConnectionRefused) }]
    );
}

fn turns_away_peers_beyond_the_limit(rig: &Rig) {
    let mut pair = Pair::new(rig, StreamOptions { max_connections: 1, ..StreamOptions::default() });
    let (near, far) = pair.connect();
    let extra = pair.client.net.connect(pair.address).unwrap();
    pair.until(|pair| pair.client.closed(extra).is_some());
    pair.carry(near, far, b"still served");

    pair.client.net.close(near);
    pair.until(|pair| pair.server.closed(far).is_some());
    pair.server.net.close(far);
    pair.server.net.flush();
    assert_eq!(pair.connect().1.index(), 0);
}

fn serves_a_thousand_connections(rig: &Rig) {
    let options = StreamOptions { receive_bytes: 64, send_bytes: 64, ..StreamOptions::default() };
    let mut pair = Pair::new(rig, options);
    pair.client = End::new(rig.tcp(options));
    let mut clients: Vec<_> =
        (0..1200).map(|_| (pair.client.net.connect(pair.address).unwrap(), vec![])).collect();
    for (near, _) in &clients {
        pair.client.net.send(*near, &near.index().to_be_bytes()).unwrap();
    }
    pair.until(|pair| {
        for event in pair.server.events.drain(..) {
            if let Event::Data(far) = event {
                pair.server
                    .net
                    .receive(far, |net, bytes| net.send(far, bytes).map(|()| bytes.len()).unwrap());
            }
        }
        clients.retain_mut(|(near, got)| {
            pair.client.read(*near, got);
            *got != near.index().to_be_bytes()
        });
        clients.is_empty()
    });
}

fn a_dropped_listener_frees_its_port(rig: &Rig) {
    let mut pair = Pair::new(rig, StreamOptions::default());
    let (near, _) = pair.connect();
    pair.server = End::new(rig.tcp(StreamOptions::default()));
    pair.server.net.listen(pair.address).unwrap();
    pair.until(|pair| pair.client.closed(near).is_some());
    let (near, far) = pair.connect();
    pair.carry(near, far, b"again");
}

fn moves_between_threads(rig: &Rig) {
    let mut pair = Pair::new(rig, StreamOptions::default());
    let (near, far) = pair.connect();
    for _ in 0..3 {
        std::thread::scope(|scope| {
            scope.spawn(|| {
                pair.carry(near, far, &pattern(100_000));
                pair.connect();
            });
        });
        pair.carry(near, far, b"back, and the other thread has gone");
    }
}
