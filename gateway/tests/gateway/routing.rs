//! Shares that go to another market, which is a second exchange on the same network.

use buttonwood_core::{Action, Command, Lot, Price, SymbolId, Venue};
use buttonwood_gateway::Route;
use buttonwood_gateway::ouch::{Accepted, Outbound, SettleRoute, TIF_IOC, Token};
use buttonwood_net::fake::{Faults, Network};

use crate::rig::{PASSWORD, Peer, Rig, config};
use crate::words::{brief, buy, cancel, sell, text};

/// At home, alice trades. Away, bob offers 300 at $20, and home routes as alice.
struct Markets {
    home: Rig,
    away: Rig,
    alice: Peer,
}

impl Markets {
    fn new(seed: u64) -> Self {
        let network = Network::new(seed);
        let mut away = Rig::on(&network, 9001, "price-time", config());
        let bob = away.login("bob");
        away.ask(bob, sell("offer", 300, 2000), &["A offer 300"]);
        let mut routed = config();
        routed.routes.push(Route::new(Venue(1), away.address, "alice", PASSWORD.into()));
        let mut home = Rig::on(&network, 9000, "parity-2015", routed);
        let offer = Some(Lot { qty: 500, price: Price::cents(2000) });
        home.core.apply(Command::new(SymbolId(0), Action::AwayQuote { venue: Venue(1), bid: None, offer }));
        let alice = home.login("alice");
        let mut markets = Self { home, away, alice };
        markets.run();
        markets
    }

    /// Long enough to connect again.
    fn run(&mut self) {
        for _ in 0..5 {
            self.home.wait_ms(100);
            self.away.wait_ms(100);
        }
    }

    /// Sends 500 shares away, where nobody reads them yet.
    fn route(&mut self) {
        self.home.ask(self.alice, buy("b", 500, 2000), &["A b 500"]);
        assert_eq!(self.home.gateway().counters().open_routes, 1);
    }

    /// The orders that the away market has had from home.
    fn arrivals(&mut self) -> Vec<Accepted> {
        let peer = self.away.start_login("alice", PASSWORD, "", 1);
        let accepted = |report| if let Outbound::Accepted(accepted) = report { Some(accepted) } else { None };
        self.away.reports(peer).into_iter().filter_map(accepted).collect()
    }

    /// Alice's whole day, after cancelling what is left.
    fn outcome(&mut self) -> Vec<String> {
        let alice = self.home.start_login("alice", PASSWORD, "", 2);
        self.home.send(alice, cancel("b", 0));
        self.home.reports(alice).iter().map(brief).collect()
    }
}

const FILLED_ONCE: [&str; 3] = ["A b 500", "E b 300@20.00", "C b 200 U"];

#[test]
fn routed_shares_go_as_a_sweep_and_what_is_unfilled_returns() {
    let mut markets = Markets::new(1);
    markets.route();
    markets.run();
    assert_eq!(markets.outcome(), FILLED_ONCE);
    let [order] = markets.arrivals()[..] else { panic!("one order should have arrived") };
    assert_eq!(
        (order.side, order.shares, order.price, order.tif, order.iso),
        (b'B', 500, 20_0000, TIF_IOC, b'Y')
    );
    assert_eq!(markets.home.gateway().counters().open_routes, 0);
}

#[test]
fn a_cancel_waits_for_the_answer() {
    let mut markets = Markets::new(1);
    markets.route();
    markets.home.ask(markets.alice, cancel("b", 0), &["P b"]);
    markets.run();
    markets.home.expect(markets.alice, &["E b 300@20.00", "C b 200 U"]);
}

#[test]
fn shares_return_at_once_while_the_market_is_down() {
    let mut markets = Markets::new(1);
    markets.away.crash();
    markets.run();
    markets.home.ask(markets.alice, buy("b", 500, 2000), &["A b 500"]);
    markets.away.restart();
    markets.run();
    assert_eq!(markets.outcome(), ["A b 500", "C b 500 U"]);
    assert_eq!(markets.arrivals(), []);
}

#[test]
fn a_route_is_filled_once_whoever_crashes_and_whenever() {
    for (has_arrived, crashes_at_home) in [(false, false), (false, true), (true, false), (true, true)] {
        let mut markets = Markets::new(1);
        markets.route();
        markets.away.is_holding = !crashes_at_home;
        if has_arrived {
            markets.away.settle();
        }
        if crashes_at_home {
            markets.home.restart()
        } else {
            markets.away.restart()
        }
        markets.run();
        assert_eq!(markets.outcome(), FILLED_ONCE, "{has_arrived} {crashes_at_home}");
        assert_eq!(markets.arrivals().len(), 1);
    }
}

#[test]
fn a_route_is_filled_once_on_a_network_that_keeps_breaking() {
    for seed in 0..20 {
        let mut markets = Markets::new(seed);
        markets.route();
        markets.home.network.set_faults(Faults { split: 0.7, reset: 0.15, stall: 0.1, ..Faults::default() });
        (0..8).for_each(|_| markets.run());
        markets.home.network.set_faults(Faults::default());
        markets.run();
        assert_eq!(markets.outcome(), FILLED_ONCE, "seed {seed}");
    }
}

#[test]
fn a_route_that_can_get_no_answer_waits_for_the_operator() {
    let mut markets = Markets::new(1);
    markets.route();
    markets.away.is_holding = true;
    markets.away.settle();

    markets.away.new_day(*b"DAY2      ");
    markets.away.restart();
    let route = route_named(|| (0..24).for_each(|_| markets.run()));
    assert_eq!(markets.arrivals(), []);

    let Markets { mut home, alice, .. } = markets;
    home.ask(alice, cancel("b", 0), &["P b"]);
    let settle = |token, filled| SettleRoute { token: text(token), route, filled, price: 20_0000 };
    home.ask(alice, settle("own", 0), &["j own L"]);
    let ops = home.login("ops");
    home.send(ops, settle("excess", 501));
    home.send(ops, settle("once", 300));
    home.ask(ops, settle("twice", 300), &["j excess Z", "k once", "j twice O"]);
    home.expect(alice, &["E b 300@20.00", "C b 200 U"]);
}

/// The token of the one route that the log names while `act` runs.
fn route_named(act: impl FnOnce()) -> Token {
    let file = tempfile::NamedTempFile::new().unwrap();
    let log = tracing_subscriber::fmt().with_writer(file.reopen().unwrap()).finish();
    tracing::subscriber::with_default(log, act);
    let log = std::fs::read_to_string(file).unwrap();
    let [(end, _)] = log.match_indices(" has no answer").collect::<Vec<_>>()[..] else { panic!("{log}") };
    text(&log[end - 14..end])
}

#[test]
fn a_repeated_cancel_of_a_routed_order_is_pending_once() {
    let mut markets = Markets::new(1);
    markets.route();
    markets.home.send(markets.alice, cancel("b", 0));
    markets.home.ask(markets.alice, cancel("b", 0), &["P b"]);
    markets.home.ask(markets.alice, cancel("b", 0), &[]);
}
