//! What each thing that happens looks like on the two channels.

use buttonwood_core::{
    Action, BrokerId, Bust, CancelReason, Command, EventKind, Flags, Listing, MatchId, Order, OrderId,
    Participant, Price, PriceRange, Qty, Side, SymbolId, Time, TimeInForce,
};
use buttonwood_feed::{Channel, Value, itch, quotes};

use crate::rig::{Exchange, Listener, config, limit};

struct Market {
    exchange: Exchange,
    orders: Listener,
    tape: Listener,
}

/// A message's type and values, but for its symbol and the numbers that the publisher makes up.
fn words(kind: u8, fields: &[(&str, Value<'_>)]) -> String {
    let sent = fields
        .iter()
        .filter(|(name, value)| !matches!(*name, "stock" | "quote_id") && *value != Value::Text(b""));
    let values = sent.map(|(_, value)| {
        if matches!(value, Value::Number(7_000_000_000_000_000_000..)) {
            " new".into()
        } else {
            format!(" {value}")
        }
    });
    std::iter::once(char::from(kind).to_string()).chain(values).collect()
}

impl Market {
    fn open(rulebook: &str) -> Self {
        let mut exchange = Exchange::open(rulebook, &config());
        Self { orders: exchange.join(Channel::Itch), tape: exchange.join(Channel::Quotes), exchange }
    }

    /// What ITCH and the quote channel have said since the last call.
    fn received(&mut self) -> [Vec<String>; 2] {
        self.exchange.settle(&mut self.orders);
        self.exchange.settle(&mut self.tape);
        let orders = self.orders.received.drain(..).map(|bytes| itch::Message::decode(&bytes).unwrap().body);
        let tape = self.tape.received.drain(..).map(|bytes| quotes::Message::decode(&bytes).unwrap().body);
        [
            orders.map(|body| words(body.kind(), &body.fields())).collect(),
            tape.map(|body| words(body.kind(), &body.fields())).collect(),
        ]
    }

    fn act(&mut self, action: Action) -> [Vec<String>; 2] {
        let events = self.exchange.act(action);
        assert!(!events.iter().any(|event| matches!(event.kind, EventKind::Rejected { .. })), "{events:?}");
        self.received()
    }

    fn enter(&mut self, order: Order) -> [Vec<String>; 2] {
        self.act(Action::Enter(order))
    }
}

fn with(mut order: Order, change: impl FnOnce(&mut Order)) -> Order {
    change(&mut order);
    order
}

#[test]
fn an_order_is_added_reduced_replaced_executed_and_deleted() {
    let mut market = Market::open("price-time");
    assert_eq!(
        market.enter(limit(1, Side::Buy, 500, 2_000)),
        [["A 1 B 500 20.00"], ["Q 20.00 500 0.00 0 N N"]]
    );
    assert_eq!(market.act(Action::Reduce { order: OrderId(1), open: Qty(400) })[0], ["X 1 100"]);
    let with = limit(2, Side::Buy, 300, 2_001);
    let replace = Action::Replace { order: OrderId(1), with, previous_total: None, keep_time: false };
    assert_eq!(market.act(replace)[0], ["U 1 2 300 20.01"]);
    let [orders, tape] = market.enter(limit(3, Side::Sell, 100, 1_990));
    assert_eq!(
        (orders, tape),
        (vec!["E 2 100 1".into()], vec!["T 100 20.01 A".into(), "Q 20.01 200 0.00 0 N N".into()])
    );
    let (buyer, seller, price) = (OrderId(2), OrderId(3), Price::cents(2_001));
    let bust = Bust { match_id: MatchId(1), buyer, seller, qty: Qty(100), price, dealer: None };
    assert_eq!(market.act(Action::Bust(bust)), [["B 1"], ["B 100 20.01 1"]]);
    assert_eq!(market.act(Action::Cancel { order: OrderId(2), reason: CancelReason::User })[0], ["D 2"]);
}

#[test]
fn hidden_interest_comes_and_goes_without_a_word() {
    let bid = limit(9, Side::Buy, 5_000, 1_999);
    let floor = |flags| {
        with(bid, |order| (order.participant, order.flags) = (Participant::Broker(BrokerId(1)), flags))
    };
    for (rulebook, order) in [
        ("price-time", with(bid, |order| order.display = Some(Qty::ZERO))),
        ("price-time", with(bid, |order| order.stop = Some(Price::cents(2_100)))),
        ("parity-2015", with(bid, |order| order.flags = Flags::MIDPOINT)),
        ("parity-2015", with(bid, |order| order.time_in_force = TimeInForce::OnClose)),
        (
            "parity-2015",
            with(bid, |order| (order.participant, order.flags) = (Participant::Dmm, Flags::SCHEDULE)),
        ),
        ("hybrid-2005", with(bid, |order| order.flags = Flags::ALL_OR_NONE)),
        ("hybrid-2005", with(bid, |order| order.participant = Participant::Dmm)),
        ("hybrid-2005", floor(Flags::empty())),
        ("hybrid-2005", floor(Flags::CROWD)),
    ] {
        let mut market = Market::open(rulebook);
        market.enter(limit(1, Side::Buy, 200, 2_000));
        market.enter(limit(2, Side::Sell, 200, 2_005));
        let cancel = Action::Cancel { order: order.id, reason: CancelReason::User };
        let said = [market.enter(order), market.act(cancel)].concat().concat();
        assert!(said.is_empty(), "{rulebook}: {order:?} gave {said:?}");
    }
}

#[test]
fn reserve_shows_only_its_tip_and_hidden_trades_name_no_order_or_side() {
    let mut market = Market::open("price-time");
    let reserve = with(limit(1, Side::Sell, 900, 2_005), |order| order.display = Some(Qty(200)));
    assert_eq!(market.enter(reserve), [["A 1 S 200 20.05"], ["Q 0.00 0 20.05 200 N N"]]);
    market.enter(with(limit(2, Side::Sell, 700, 2_004), |order| order.display = Some(Qty::ZERO)));
    let [orders, _] = market.enter(limit(3, Side::Buy, 900, 2_005));
    assert_eq!(orders, ["P 0 B 700 20.04 1", "E 1 200 2", "A new S 200 20.05"]);
}

#[test]
fn a_reopening_is_executions_that_do_not_print_and_a_cross() {
    let mut market = Market::open("parity-2015");
    let [orders, tape] = market.act(Action::Halt);
    assert!(orders.contains(&"H H".into()) && tape.contains(&"H H".into()), "{orders:?} {tape:?}");
    market.enter(limit(1, Side::Buy, 300, 2_000));
    market.enter(limit(2, Side::Sell, 300, 2_000));
    let [orders, tape] = market.act(Action::Open { price: None });
    let trades: Vec<_> = orders.iter().filter(|words| words.starts_with(['E', 'C', 'P', 'Q'])).collect();
    assert_eq!(trades, ["C 1 300 1 N 20.00", "C 2 300 1 N 20.00", "Q 300 20.00 new H"]);
    assert!(orders.contains(&"H T".into()) && tape.contains(&"T 300 20.00 H".into()), "{orders:?} {tape:?}");
}

#[test]
fn breaking_an_auction_trade_of_undisplayed_orders_breaks_the_cross_and_publishes_the_rest() {
    let mut market = Market::open("price-time");
    market.act(Action::Halt);
    for (id, side, shares) in [(1, Side::Buy, 300), (2, Side::Sell, 100), (3, Side::Sell, 200)] {
        market.enter(with(limit(id, side, shares, 2_000), |order| order.display = Some(Qty::ZERO)));
    }
    assert_eq!(market.act(Action::Open { price: None })[0][0], "Q 300 20.00 1 H");
    let mut bust = |number, seller, shares| {
        let price = Price::cents(2_000);
        let bust = Bust {
            match_id: MatchId(number),
            buyer: OrderId(1),
            seller: OrderId(seller),
            qty: Qty(shares),
            price,
            dealer: None,
        };
        market.act(Action::Bust(bust))[0].clone()
    };
    assert_eq!(bust(2, 3, 200), ["B 1", "Q 100 20.00 new H"]);
    assert_eq!(bust(1, 2, 100), ["B new"]);
}

#[test]
fn an_opening_or_a_close_with_no_trade_is_a_cross_of_no_shares() {
    let mut market = Market::open("price-time");
    assert_eq!(market.act(Action::Close { price: None })[0], ["Q 0 0.00 new C", "H H", "S M"]);
    market.act(Action::PreOpen);
    assert_eq!(market.act(Action::Open { price: None })[0], ["Q 0 0.00 new O", "H T", "S Q"]);
}

#[test]
fn slow_flags_and_bands_are_on_the_quote_channel_alone() {
    let mut market = Market::open("hybrid-2006");
    market.enter(limit(1, Side::Buy, 200, 2_000));
    let [orders, tape] = market.act(Action::NonFirm(true));
    assert_eq!((orders, tape), (vec![], vec!["Q 20.00 200 0.00 0 Y Y N".into()]));

    let mut market = Market::open("parity-2015");
    let bands = PriceRange { low: Price::cents(1_900), high: Price::cents(2_100) };
    assert_eq!(market.act(Action::Bands(Some(bands))), [&[][..], &["L B 19.00 21.00"]]);
    assert_eq!(market.act(Action::Bands(None))[1], ["L B 0.00 0.00"]);
}

#[test]
fn the_short_sale_test_and_an_imbalance_use_itchs_own_messages() {
    let mut market = Market::open("parity-2015");
    let mut listing = Listing::new("S1".parse().unwrap());
    listing.previous_close = Some(Price::cents(2_500));
    let mut act = |action| market.exchange.apply(Command::new(SymbolId(1), action));
    act(Action::List(listing));
    act(Action::Enter(limit(1, Side::Buy, 400, 2_000)));
    act(Action::Enter(limit(2, Side::Sell, 100, 2_000)));
    act(Action::Halt);
    act(Action::Enter(limit(3, Side::Sell, 800, 2_000)));
    market.exchange.time = Time::hms(10, 0, 5);
    let [orders, _] = market.act(Action::Tick);
    assert!(orders.contains(&"Y 1".into()), "{orders:?}");
    assert_eq!(orders.last().unwrap(), "I 300 500 S 0.00 20.00 20.00 H L");
}

#[test]
fn a_day_runs_from_the_first_system_event_to_the_last_and_the_next_shows_what_stayed() {
    let exchange = Exchange::open("price-time", &config());
    let [orders, tape] =
        [Channel::Itch, Channel::Quotes].map(|channel| exchange.listen(&exchange.subscription(channel)));
    let mut market = Market { exchange, orders, tape };
    let directory = "R N 100 N C Z P 1 N 0 N";
    assert_eq!(market.received()[0], ["S O", directory, "H T", "S S", "S Q"]);
    market.enter(with(limit(1, Side::Buy, 200, 1_950), |order| {
        order.time_in_force = TimeInForce::GoodTillCancelled
    }));
    market.exchange.publisher.end_session(market.exchange.now_ns);
    assert_eq!(market.received()[0], ["S M", "S E", "S C"]);
    market.exchange.new_day(*b"SESSION002");
    assert_eq!(market.received()[0][..6], ["S O", directory, "H T", "S S", "A 1 B 200 19.50", "S Q"]);
}
