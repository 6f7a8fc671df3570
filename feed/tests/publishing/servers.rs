//! The re-request and snapshot servers.

use std::net::{Ipv4Addr, SocketAddrV4};

use buttonwood_core::{Action, CancelReason, OrderId, Qty};
use buttonwood_feed::mold::{Header, Packet};
use buttonwood_feed::{Alpha, Channel, Status, itch};
use buttonwood_net::fake::Faults;
use buttonwood_net::{Event, Streams};

use crate::rig::{Exchange, SESSION, config};

fn request(sequence: u64, count: u16) -> Vec<u8> {
    Header { session: Alpha(SESSION), sequence, count }.encode().to_vec()
}

/// The first number and the count of each answer to `requests`, sent together from `host`.
fn answers(exchange: &mut Exchange, host: Ipv4Addr, requests: &[Vec<u8>]) -> Vec<(u64, u16)> {
    let (mut tap, server) =
        (exchange.tap(SocketAddrV4::new(host, 0)), exchange.publisher.config().rerequest.unwrap());
    requests.iter().for_each(|request| tap.send(server, request));
    exchange.tick();
    let span = |packet: Packet<'_>| (packet.sequence(), packet.count());
    tap.take().iter().map(|packet| span(Packet::decode(packet).unwrap())).collect()
}

#[test]
fn a_request_gets_one_packet_of_what_is_held_and_anything_else_gets_nothing() {
    let mut config = config();
    config.history_messages = 256;
    let mut exchange = Exchange::open("price-time", &config);
    exchange.add_bids(1, 995);
    let good = [request(745, 2), request(800, 1_000), request(1_000, 5)];
    assert_eq!(answers(&mut exchange, Ipv4Addr::LOCALHOST, &good), [(745, 2), (800, 38), (1_000, 1)]);
    let other_session = Header { session: Alpha(*b"SESSION002"), sequence: 800, count: 1 }.encode().to_vec();
    let (short, long) = (good[0][..19].to_vec(), [&good[0][..], b"x"].concat());
    let bad = [
        request(744, 9),
        request(1_001, 1),
        request(800, 0),
        request(u64::MAX, 9),
        other_session,
        short,
        long,
    ];
    assert_eq!(answers(&mut exchange, Ipv4Addr::LOCALHOST, &bad), []);
    assert_eq!(exchange.publisher.counters().requests_refused, 7);
}

#[test]
fn only_the_configured_networks_are_served_and_only_at_the_configured_rate() {
    let mut config = config();
    (config.networks, config.requests_per_second) = (vec!["127.0.1.0/24".parse().unwrap()], 100);
    let mut exchange = Exchange::open("price-time", &config);
    let flood = vec![request(1, 1); 50];
    assert_eq!(answers(&mut exchange, Ipv4Addr::new(127, 0, 2, 1), &flood).len(), 0);
    assert_eq!(answers(&mut exchange, Ipv4Addr::new(127, 0, 1, 1), &flood).len(), 3);

    let mut outsider = exchange.listen(&exchange.subscription(Channel::Itch));
    for _ in 0..50 {
        exchange.tick();
        outsider.poll(exchange.now_ns);
    }
    assert!(outsider.received.is_empty() && outsider.subscriber.snapshot_failure().is_some());
}

#[test]
fn a_snapshot_is_of_one_instant_in_queue_order_however_the_book_moves_meanwhile() {
    let mut exchange = Exchange::open("price-time", &config());
    exchange.add_bids(1, 3_000);
    (0..10).for_each(|_| exchange.tick());
    let mut listener = exchange.listen(&exchange.subscription(Channel::Itch));
    for round in 1..=100 {
        exchange.act(Action::Cancel { order: OrderId(round * 29), reason: CancelReason::User });
        exchange.act(Action::Reduce { order: OrderId(round * 29 + 1), open: Qty(50) });
        exchange.add_bids(3_000 + round, 1);
        exchange.tick();
        listener.poll(exchange.now_ns);
    }
    exchange.settle(&mut listener);
    exchange.assert_shows(&listener.books, "after the snapshot");
    assert_eq!(listener.subscriber.handler().counters().snapshots, 1);
    let added =
        listener.received.iter().filter_map(|bytes| match itch::Message::decode(bytes).unwrap().body {
            itch::Body::Add(add) => Some(add.order_ref),
            _ => None,
        });
    assert!(added.is_sorted());
}

#[test]
fn a_gap_older_than_the_history_is_mended_by_a_snapshot() {
    let mut config = config();
    config.history_messages = 256;
    let mut exchange = Exchange::open("price-time", &config);
    let mut listener = exchange.join(Channel::Itch);
    let snapshots = listener.subscriber.handler().counters().snapshots;
    exchange.network.set_faults(Faults { loss: 1.0, ..Faults::default() });
    exchange.add_bids(1, 1_000);
    exchange.tick();
    exchange.network.set_faults(Faults::default());
    exchange.settle(&mut listener);
    exchange.assert_shows(&listener.books, "after the outage");
    assert_eq!(listener.subscriber.handler().counters().snapshots, snapshots + 1);
}

#[test]
fn clients_that_never_log_in_are_cut_off_and_make_room() {
    let mut exchange = Exchange::open("price-time", &config());
    let mut idlers = exchange.sockets().1;
    (0..20).for_each(|_| _ = idlers.connect(config().glimpse.unwrap().into()).unwrap());
    let mut closed_after = |exchange: &mut Exchange, milliseconds| {
        (0..milliseconds).for_each(|_| exchange.tick());
        idlers.poll();
        std::iter::from_fn(|| idlers.next_event())
            .filter(|event| matches!(event, Event::Closed { .. }))
            .count()
    };
    assert_eq!(closed_after(&mut exchange, 100), 4);
    assert_eq!(closed_after(&mut exchange, 5_000), 16);
    let listener = exchange.join(Channel::Itch);
    assert_eq!(listener.subscriber.status(exchange.now_ns), Status::Live);
}
