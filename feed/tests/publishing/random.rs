//! Seeded random flow under every rulebook. `BUTTONWOOD_SEEDS=1000` searches further.

use std::collections::HashSet;

use buttonwood_core::{Action, Event, EventKind, Lot, Rulebook, SymbolId};
use buttonwood_feed::{Channel, Price4, itch, quotes};
use buttonwood_net::fake::Faults;
use buttonwood_sim::random::{Mix, generate};

use crate::Step;

use crate::rig::{Exchange, Listener, STOCK, config};

/// Each rulebook's flows, each with an exchange to run it on and words that find it again.
fn runs(seeds: u64) -> impl Iterator<Item = (Exchange, Vec<Step>, String)> {
    let seeds = std::env::var("BUTTONWOOD_SEEDS").map_or(seeds, |seeds| seeds.parse().unwrap());
    Rulebook::PRESETS.iter().flat_map(move |name| {
        (0..seeds).map(move |seed| {
            let mut rules = Rulebook::preset(name).unwrap();
            rules.set("auto_specialist", if seed % 2 == 0 { "1s" } else { "off" }).unwrap();
            let mut steps = generate(&rules, Mix::Whole, seed, 300);
            for (index, (_, command)) in steps.iter_mut().enumerate() {
                if let Action::NewDay { session, .. } = &mut command.action {
                    session.copy_from_slice(format!("DAY{index:07}").as_bytes());
                }
            }
            (Exchange::new(rules, &config(), seed), steps, format!("{name}, seed {seed}"))
        })
    })
}

/// Applies one step. A session ends before the next begins, as at midnight.
fn play(exchange: &mut Exchange, (time, command): Step) -> Vec<Event> {
    if matches!(command.action, Action::NewDay { .. }) {
        exchange.publisher.end_session(exchange.now_ns);
    }
    exchange.time = time;
    exchange.apply(command)
}

/// The shares that ITCH's rules count as volume. Each reference must be new.
fn itch_volume(listener: &mut Listener, references: &mut HashSet<u64>, context: &str) -> u64 {
    let mut volume = 0;
    for bytes in listener.received.drain(..) {
        match itch::Message::decode(&bytes).unwrap().body {
            itch::Body::SystemEvent(itch::SystemEvent { event: b'O' }) => references.clear(),
            itch::Body::Add(itch::Add { order_ref, .. })
            | itch::Body::Replace(itch::Replace { new_ref: order_ref, .. }) => {
                assert!(references.insert(order_ref), "{context}: reference {order_ref} is used again");
            }
            itch::Body::Executed(itch::Executed { shares, .. })
            | itch::Body::ExecutedAtPrice(itch::ExecutedAtPrice { shares, printable: b'Y', .. })
            | itch::Body::Trade(itch::Trade { shares, .. }) => volume += u64::from(shares),
            itch::Body::Cross(cross) => volume += cross.shares,
            _ => {}
        }
    }
    volume
}

fn assert_last_quote_is_the_engines(exchange: &Exchange, listener: &Listener, context: &str) {
    let last =
        listener.received.iter().rev().find_map(|bytes| match quotes::Message::decode(bytes).unwrap().body {
            quotes::Body::Quote(quote) if quote.stock == STOCK => Some(quote),
            _ => None,
        });
    let quote = exchange.engine.quote(SymbolId(0)).unwrap();
    let Some(last) = last else { return assert_eq!((quote.bid, quote.offer), (None, None), "{context}") };
    let side = |lot: Option<Lot>| lot.map_or((Price4(0), 0), |lot| (Price4(lot.price.0), lot.qty));
    assert_eq!(
        [(last.bid, last.bid_shares), (last.offer, last.offer_shares)],
        [quote.bid, quote.offer].map(side),
        "{context}"
    );
    assert_eq!(
        [last.slow_bid == b'N', last.slow_offer == b'N'],
        [quote.auto_sell, quote.auto_buy],
        "{context}"
    );
}

#[test]
fn the_rebuilt_book_is_the_displayed_book_after_every_command() {
    let mut volume = 0;
    for (mut exchange, steps, run) in runs(12) {
        let (mut orders, mut tape) = (exchange.join(Channel::Itch), exchange.join(Channel::Quotes));
        let mut references = HashSet::new();
        for (index, step) in steps.into_iter().enumerate() {
            let context = format!("{run}, step {index}, {:?}", step.1);
            let mut traded = 0;
            for event in play(&mut exchange, step) {
                match event.kind {
                    EventKind::Trade(trade) => traded += u64::from(trade.qty),
                    // The flow uses dead orders' ids again, which a gateway never does.
                    EventKind::Accepted { order, .. } => _ = references.remove(&order.0),
                    EventKind::Replaced { order, new_id, .. } if new_id != order => {
                        _ = references.remove(&new_id.0)
                    }
                    _ => {}
                }
            }
            exchange.settle(&mut orders);
            exchange.settle(&mut tape);
            exchange.assert_shows(&orders.books, &context);
            assert_last_quote_is_the_engines(&exchange, &tape, &context);
            let counted = itch_volume(&mut orders, &mut references, &context);
            assert!(
                counted == traded || matches!(step.1.action, Action::NewDay { .. }),
                "{context}: {counted} of {traded}"
            );
            volume += traded;
        }
        let kept = format!("{:?}", exchange.publisher.encoder().state()).matches("order_ref").count();
        assert!(kept <= exchange.engine.live_orders(), "{run}: the publisher keeps dead orders");
    }
    assert!(volume > 0);
}

#[test]
fn listeners_that_join_late_on_a_bad_network_end_with_the_displayed_book() {
    let (mut requests, mut snapshots) = (0, 0);
    for (mut exchange, steps, run) in runs(3) {
        exchange.network.set_faults(Faults {
            loss: 0.2,
            duplicate: 0.2,
            reorder: 0.2,
            split: 0.3,
            stall: 0.1,
            reset: 0.01,
        });
        let mut listeners = Vec::new();
        for (index, step) in steps.into_iter().enumerate() {
            play(&mut exchange, step);
            if index % 100 == 50 {
                listeners.extend(
                    [Channel::Itch, Channel::Quotes]
                        .map(|channel| exchange.listen(&exchange.subscription(channel))),
                );
            }
            exchange.tick();
            listeners.iter_mut().for_each(|listener| listener.poll(exchange.now_ns));
        }
        for pair in listeners.chunks_mut(2) {
            pair.iter_mut().for_each(|listener| exchange.settle(listener));
            exchange.assert_shows(&pair[0].books, &run);
            assert_last_quote_is_the_engines(&exchange, &pair[1], &run);
            requests += pair[0].subscriber.handler().counters().requests;
            snapshots += pair[0].subscriber.handler().counters().snapshots;
        }
    }
    assert!(requests > 0 && snapshots > 0);
}

#[test]
fn a_restored_publisher_says_what_the_first_would_have() {
    for ((mut steady, steps, run), (mut restarted, ..)) in runs(2).zip(runs(2)) {
        for (index, step) in steps.into_iter().enumerate() {
            play(&mut steady, step);
            play(&mut restarted, step);
            if index % 60 == 30 {
                restarted = restarted.restart_publisher();
            }
        }
        assert!(steady.publisher.encoder().state() == restarted.publisher.encoder().state(), "{run}");
    }
}
