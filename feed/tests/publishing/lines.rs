//! Packets on the A and B lines.

use buttonwood_feed::mold::Packet;
use buttonwood_feed::{Channel, Status};

use crate::rig::{Exchange, Tap, config, group};

fn tapped(mtu: u16) -> (Exchange, Tap, Tap) {
    let mut config = config();
    config.mtu = mtu;
    let mut exchange = Exchange::open("price-time", &config);
    exchange.tick();
    let (a, b) = (exchange.tap(group(1)), exchange.tap(group(2)));
    (exchange, a, b)
}

fn counts(packets: &[Vec<u8>]) -> Vec<u16> {
    packets.iter().map(|packet| Packet::decode(packet).unwrap().count()).collect()
}

#[test]
fn a_lone_message_leaves_on_both_lines_before_any_time_has_passed() {
    let (mut exchange, mut a, mut b) = tapped(1_500);
    exchange.add_bids(1, 1);
    exchange.publisher.poll(exchange.now_ns);
    let packets = a.take();
    assert_eq!((counts(&packets), b.take()), (vec![1], packets));
}

#[test]
fn a_burst_leaves_in_packets_as_full_as_the_mtu_allows() {
    // IP, UDP and MoldUDP64 take 48 bytes, and an add 38.
    for (mtu, expected) in
        [(1_500, vec![38, 38, 24]), (48 + 38 * 25, vec![25; 4]), (47 + 38 * 51, vec![50; 2])]
    {
        let (mut exchange, mut a, _) = tapped(mtu);
        exchange.add_bids(1, 100);
        exchange.tick();
        assert_eq!(counts(&a.take()), expected);
    }
}

#[test]
fn a_burst_longer_than_the_history_loses_nothing() {
    let mut config = config();
    config.history_messages = 256;
    let mut exchange = Exchange::open("price-time", &config);
    let mut listener = exchange.join(Channel::Itch);
    exchange.add_bids(1, 2_000);
    exchange.settle(&mut listener);
    assert_eq!((listener.received.len(), listener.subscriber.handler().counters().gaps), (2_000, 0));
}

#[test]
fn heartbeats_follow_a_burst_soon_and_then_come_each_second() {
    let (mut exchange, mut a, _) = tapped(1_500);
    let next = exchange.publisher.encoder().next_sequence(Channel::Itch);
    let beats = (1..=2_500).filter(|_| {
        exchange.tick();
        let packets = a.take();
        assert!(
            packets
                .iter()
                .map(|packet| Packet::decode(packet).unwrap())
                .all(|packet| (packet.sequence(), packet.count()) == (next, 0))
        );
        !packets.is_empty()
    });
    assert_eq!(beats.collect::<Vec<_>>(), [100, 1_100, 2_100]);
}

#[test]
fn the_end_of_the_session_is_repeated_and_a_newcomer_can_still_ask_for_all_of_it() {
    let (mut exchange, mut a, _) = tapped(1_500);
    exchange.add_bids(1, 100);
    exchange.publisher.end_session(exchange.now_ns);
    (0..40).for_each(|_| exchange.tick());
    assert_eq!(a.take().iter().filter(|packet| Packet::decode(packet).unwrap().ends_session()).count(), 4);
    let mut subscription = exchange.subscription(Channel::Itch);
    subscription.glimpse = None;
    let mut listener = exchange.listen(&subscription);
    exchange.settle(&mut listener);
    assert_eq!(listener.subscriber.status(exchange.now_ns), Status::Ended);
    exchange.assert_shows(&listener.books, "at the end");
}

#[test]
fn what_a_crash_kept_from_the_lines_can_be_asked_for_after_the_restart() {
    let mut exchange = Exchange::open("price-time", &config());
    let mut listener = exchange.join(Channel::Itch);
    exchange.add_bids(1, 100);
    let mut exchange = exchange.restart_publisher();
    exchange.settle(&mut listener);
    assert_eq!(listener.received.len(), 100);
    assert!(listener.subscriber.handler().counters().requests > 0);
}

#[test]
fn a_setting_that_cannot_work_is_named() {
    let fault = |change: fn(&mut buttonwood_feed::PublisherConfig)| {
        let mut config = config();
        change(&mut config);
        config.check().unwrap_err().1
    };
    assert_eq!(fault(|config| config.mtu = 100), "mtu must be from 256 to 2000");
    assert_eq!(
        fault(|config| config.quotes = Some(config.feed)),
        "quotes and feed are both 239.192.0.1:31001"
    );
    assert_eq!(fault(|config| config.quotes = None), "quotes_b needs quotes");
}

#[test]
fn withheld_packets_are_left_off_line_a_only() {
    let mut exchange = Exchange::open("price-time", &config());
    exchange.tick();
    let mut taps = [1, 2].map(|line| exchange.tap(crate::rig::group(line)));
    exchange.publisher.withhold_line_a(2);
    for id in 1..=3 {
        exchange.add_bids(id, 1);
        exchange.tick();
    }
    assert_eq!(taps.each_mut().map(|tap| tap.take().len()), [1, 3]);
    assert_eq!(exchange.publisher.counters().withheld, 2);
}
