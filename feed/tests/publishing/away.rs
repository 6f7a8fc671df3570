//! One exchange's feed as another's away quotes.

use buttonwood_core::{Action, Side, SymbolId, Venue};
use buttonwood_feed::mold::{PacketBuilder, Session};
use buttonwood_feed::{AwayMarket, Channel, Status, Subscription, itch};
use buttonwood_net::fake::Faults;
use buttonwood_net::{Tcp, Udp};

use crate::rig::{Exchange, STOCK, config, group, limit};

struct Pair {
    exchange: Exchange,
    away: AwayMarket<Udp, Tcp>,
}

impl Pair {
    /// A market that bids 200 at $20.00 and offers 300 at $20.05, and one that has received so.
    fn new(channel: Channel, change: impl FnOnce(&mut Subscription)) -> Self {
        let mut exchange = Exchange::open("hybrid-2006", &config());
        exchange.act(Action::Enter(limit(1, Side::Buy, 200, 2_000)));
        exchange.act(Action::Enter(limit(2, Side::Sell, 300, 2_005)));
        let (mut subscription, (datagrams, streams)) = (exchange.subscription(channel), exchange.sockets());
        change(&mut subscription);
        let mut away = AwayMarket::new(Venue(3), &subscription, datagrams, streams).unwrap();
        away.list(SymbolId(7), "S0".parse().unwrap());
        let mut pair = Self { exchange, away };
        assert_eq!(pair.quotes_within(10).last().unwrap(), "200@20.00 300@20.05");
        pair
    }

    fn quotes_within(&mut self, milliseconds: u64) -> Vec<String> {
        let mut sent = Vec::new();
        for _ in 0..milliseconds {
            self.exchange.tick();
            self.away.poll(self.exchange.now_ns, |command| {
                let (SymbolId(7), Action::AwayQuote { venue: Venue(3), bid, offer }) =
                    (command.symbol, command.action)
                else {
                    panic!("{command:?}");
                };
                sent.push(
                    [bid, offer]
                        .map(|lot| lot.map_or("-".into(), |lot| format!("{}@{}", lot.qty, lot.price)))
                        .join(" "),
                );
                true
            });
        }
        sent
    }

    fn set_loss(&mut self, loss: f64) {
        self.exchange.network.set_faults(Faults { loss, ..Faults::default() });
    }
}

#[test]
fn quotes_are_dropped_while_the_feed_is_stale_or_the_symbol_halted_and_when_it_ends() {
    for channel in [Channel::Itch, Channel::Quotes] {
        let mut pair = Pair::new(channel, |_| {});
        pair.set_loss(1.0);
        assert_eq!((pair.quotes_within(3_100), pair.away.status()), (vec!["- -".into()], Status::Stale));
        pair.set_loss(0.0);
        assert_eq!(pair.quotes_within(1_100), ["200@20.00 300@20.05"]);
        pair.exchange.act(Action::Halt);
        assert_eq!(pair.quotes_within(5), ["- -"]);
        pair.exchange.act(Action::Open { price: None });
        assert_eq!(pair.quotes_within(5), ["200@20.00 300@20.05"]);
        pair.exchange.publisher.end_session(pair.exchange.now_ns);
        assert_eq!((pair.quotes_within(5), pair.away.status()), (vec!["- -".into()], Status::Ended));
    }
}

#[test]
fn a_feed_beyond_repair_stays_dropped() {
    let mut pair = Pair::new(Channel::Itch, |subscription| {
        (subscription.rerequest, subscription.glimpse) = (None, None)
    });
    pair.set_loss(1.0);
    pair.exchange.add_bids(10, 1);
    pair.exchange.tick();
    pair.set_loss(0.0);
    pair.exchange.act(Action::Enter(limit(3, Side::Buy, 200, 2_001)));
    assert_eq!((pair.quotes_within(2_000), pair.away.status()), (vec!["- -".into()], Status::Unrepairable));
}

#[test]
fn a_slow_quote_is_not_protected() {
    let mut pair = Pair::new(Channel::Quotes, |_| {});
    pair.exchange.act(Action::NonFirm(true));
    assert_eq!(pair.quotes_within(5), ["- -"]);
}

#[test]
fn a_quote_that_found_no_room_is_offered_again_as_it_then_stands() {
    let mut pair = Pair::new(Channel::Itch, |_| {});
    for (id, cents) in [(3, 2_001), (4, 2_002)] {
        pair.exchange.act(Action::Enter(limit(id, Side::Buy, 400, cents)));
        pair.exchange.tick();
        pair.away.poll(pair.exchange.now_ns, |_| false);
    }
    assert_eq!(pair.quotes_within(5), ["400@20.02 300@20.05"]);
}

#[test]
fn quotes_are_dropped_in_an_operational_halt_and_after_system_hours() {
    let exchange = Exchange::open("price-time", &config());
    let (datagrams, streams) = exchange.sockets();
    let mut away = AwayMarket::new(Venue(3), &Subscription::new(group(9)), datagrams, streams).unwrap();
    away.list(SymbolId(7), "S0".parse().unwrap());
    let mut sender = exchange.tap("127.0.0.1:0".parse().unwrap());
    let mut pair = Pair { exchange, away };
    let mut packet = PacketBuilder::new(Session::new("OTHER").unwrap(), 1, 1_400);
    let halt = |action| itch::OperationalHalt { stock: STOCK, venue: b'Q', action }.into();
    let add = itch::Add {
        order_ref: 1,
        side: b'B',
        shares: 200,
        stock: STOCK,
        price: buttonwood_feed::Price4(200_000),
    };
    let steps: [(itch::Body, &str); 4] = [
        (add.into(), "200@20.00 -"),
        (halt(b'H'), "- -"),
        (halt(b'T'), "200@20.00 -"),
        (itch::SystemEvent { event: b'E' }.into(), "- -"),
    ];
    for (body, quote) in steps {
        assert!(packet.push(&itch::Message::new(1, 0, body).to_bytes()));
        sender.send(group(9), packet.bytes());
        packet.advance();
        assert_eq!(pair.quotes_within(2), [quote]);
    }
}
