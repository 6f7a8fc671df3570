use std::time::Duration;

use buttonwood_feed::{Alpha, Channel, HandlerCounters, Price4, Status, Stock, Update, itch, quotes};
use buttonwood_gateway::ouch::{self, Control, EnterOrder, Inbound, Outbound, Terms, Token, flag};
use ratatui::buffer::Buffer;
use ratatui::crossterm::event::KeyCode;
use ratatui::layout::Rect;

use super::command::{self, Command, HELP};
use super::metrics::Figures;
use super::screen;
use super::state::{ConsoleState, SocketTask};
use crate::feed::Exchange;

const IBM: Stock = Alpha(*b"IBM     ");
const STOCK: ouch::Stock = ouch::Alpha(IBM.0);
const TEN_O_CLOCK_NS: u64 = 36_000_000_000_000;

fn cents(cents: u32) -> Price4 {
    Price4(cents * 100)
}

/// A console on a market that is slow on its offer.
fn state() -> ConsoleState {
    let mut state = ConsoleState::new(&Exchange::default());
    for (order_ref, side, shares, price) in
        [(1, b'B', 500, 2_000), (2, b'B', 250_000, 1_998), (3, b'S', 300, 2_005)]
    {
        let add = itch::Add { order_ref, side, shares, stock: IBM, price: cents(price) };
        let bytes = &itch::Message::new(1, TEN_O_CLOCK_NS, add).to_bytes();
        state.market.follow(Channel::Itch, Update::Message { sequence: 0, bytes });
    }
    let (bid, offer, slow_bid, slow_offer) = (cents(2_000), cents(2_005), b'N', b'Y');
    let bodies: [quotes::Body; 4] = [
        quotes::Phase { stock: IBM, phase: b'T' }.into(),
        quotes::Quote {
            stock: IBM,
            bid,
            bid_shares: 500,
            offer,
            offer_shares: 300,
            quote_id: 1,
            slow_bid,
            slow_offer,
            condition: b'L',
        }
        .into(),
        quotes::Limits { stock: IBM, pair: b'L', low: cents(1_995), high: cents(2_005) }.into(),
        quotes::Print { stock: IBM, shares: 1_200, price: cents(2_005), condition: b'M' }.into(),
    ];
    for body in bodies {
        let bytes = &quotes::Message::new(1, TEN_O_CLOCK_NS, body).to_bytes();
        state.market.follow(Channel::Quotes, Update::Message { sequence: 0, bytes });
    }
    state.market.set_health(Channel::Quotes, Status::Live, HandlerCounters::default());
    state.tick(0);
    state
}

/// That console once it has logged in, and the token with which it asked for the specialist's view.
fn logged_in() -> (ConsoleState, Token) {
    let mut state = state();
    state.log_in("ann", Some("secret"));
    state.on_logged_in();
    state.tick(0);
    let token = sent(&mut state)[0].new_token().unwrap();
    (state, token)
}

fn type_line(state: &mut ConsoleState, line: &str) {
    line.chars().map(KeyCode::Char).chain([KeyCode::Enter]).for_each(|key| state.press(key.into()));
}

fn sent(state: &mut ConsoleState) -> Vec<Inbound> {
    let message = |task| if let SocketTask::Send(message) = task { Some(message) } else { None };
    state.socket_tasks.drain(..).filter_map(message).collect()
}

fn picture(state: &ConsoleState, width: u16, height: u16) -> String {
    let mut buffer = Buffer::empty(Rect::new(0, 0, width, height));
    screen::draw(state, &mut buffer, true);
    let row =
        |y| (0..width).map(|x| buffer[(x, y)].symbol()).collect::<String>().trim_end().to_owned() + "\n";
    (0..height).map(row).collect()
}

#[track_caller]
fn assert_shows(state: &ConsoleState, texts: &[&str]) {
    let picture = picture(state, 80, 24);
    texts.iter().for_each(|text| assert!(picture.contains(text), "no '{text}' in:\n{picture}"));
}

fn grant_view(state: &mut ConsoleState, token: Token) {
    let level = ouch::ViewLevel {
        token,
        side: b'B',
        price: 199_900,
        brokers: 4_400,
        stops: 700,
        ..Default::default()
    };
    state.on_report(&level.into());
    state.on_report(&ouch::ViewEnd { timestamp: 0, token, position: -300 }.into());
}

#[test]
fn the_quote_its_flags_the_ladder_and_the_tape_fit_80_by_24() {
    assert_shows(
        &state(),
        &[
            "watching  feed live  10:00:00\n",
            "OPEN  bid 500@20.00  offer 300@20.05 SLOW  last 20.05\n",
            "at an LRP  LRPs 19.95-20.05\n",
            "\nLRP           20.05   300       ▇\n       500    20.00",
            "\n      250k    19.98             ▇▇▇▇▇▇▇▇▇▇▇▇▇▇▇▇\nLRP           19.95\n",
            "10:00:00  1200  20.05 manual\n",
        ],
    );
}

#[test]
fn no_size_or_text_breaks_the_screen() {
    let (mut state, token) = logged_in();
    grant_view(&mut state, token);
    state.on_disconnect(&anyhow::anyhow!("\x1b[2J{}", "界".repeat(300)));
    state.log_in(&"\x07é".repeat(90), None);
    let (mut specialist, token) = logged_in();
    grant_view(&mut specialist, token);
    for key in [KeyCode::Char('x'), KeyCode::F(1), KeyCode::F(2)] {
        for (width, height) in [(0, 0), (1, 1), (59, 40), (60, 16), (61, 17), (80, 24), (300, 90)] {
            for state in [&mut state, &mut specialist] {
                state.press(key.into());
                assert!(!picture(state, width, height).contains(['\x1b', '\x07']));
            }
        }
    }
}

#[test]
fn help_shows_every_command_at_80_by_24() {
    let mut state = state();
    type_line(&mut state, "help");
    assert_shows(&state, &HELP.iter().flat_map(|(_, forms)| *forms).copied().collect::<Vec<_>>());
}

#[test]
fn the_specialists_view_shows_only_while_the_exchange_grants_it() {
    let (mut state, token) = logged_in();
    grant_view(&mut state, token);
    assert_shows(&state, &["ann (specialist)", "position -300", "19.99                    4400         700"]);
    type_line(&mut state, "logout");
    assert!(!picture(&state, 80, 24).contains("4400"));

    let (mut state, token) = logged_in();
    state.on_report(&ouch::Refused { token, ..Default::default() }.into());
    state.tick(u64::MAX / 2);
    assert!(sent(&mut state).is_empty() && state.notices.is_empty() && state.view().is_none());
}

#[test]
fn the_view_is_asked_for_less_often_while_the_feed_stands_still() {
    let (mut state, token) = logged_in();
    grant_view(&mut state, token);
    state.tick(1_000_000_000);
    assert!(sent(&mut state).is_empty());
    state.market.time_ns += 1;
    state.tick(1_000_000_000);
    assert_eq!(sent(&mut state).len(), 1);
}

#[test]
fn an_order_is_entered_followed_and_cancelled_by_its_number() {
    let (mut state, _) = logged_in();
    type_line(&mut state, "BUY 700@19.99");
    let token = sent(&mut state)[0].new_token().unwrap();
    let accepted = ouch::Accepted {
        token,
        side: b'B',
        shares: 700,
        stock: STOCK,
        price: 199_900,
        state: b'L',
        ..Default::default()
    };
    let executed =
        ouch::Executed { token, shares: 200, price: 199_900, match_number: 9, ..Default::default() };
    [Outbound::from(accepted), executed.into()].iter().for_each(|report| state.on_report(report));
    assert_shows(
        &state,
        &["#1 buy 500@19.99\n", "19.99         500", "#1 buy IBM filled 200@19.99 in trade 9; 500 open"],
    );
    ["cancel 2", "reduce 1 500", "cancel #1"].iter().for_each(|line| type_line(&mut state, line));
    assert_shows(&state, &["no order #2 is open", "#1 has only 500 shares open"]);
    assert_eq!(sent(&mut state), [ouch::Cancel { token, shares: 0 }.into()]);
    state.on_report(&ouch::Canceled { timestamp: 0, token, decrement: 500, reason: b'U' }.into());
    assert_shows(&state, &["Orders: 0 of 0"]);
}

#[test]
fn a_password_is_neither_shown_nor_remembered() {
    let mut state = state();
    type_line(&mut state, "login Ann");
    "Secret".chars().for_each(|letter| state.press(KeyCode::Char(letter).into()));
    assert_shows(&state, &["password for Ann: ******"]);
    state.press(KeyCode::Enter.into());
    assert!(
        matches!(&state.socket_tasks[..], [SocketTask::LogIn { name, password }] if name == "Ann" && password == "Secret")
    );
    type_line(&mut state, "login Ann Secret");
    state.press(KeyCode::Up.into());
    assert!(!picture(&state, 80, 24).contains("Secret"));
}

#[test]
fn lines_become_ouch_messages() {
    let token = Token::from_number(1);
    let order = |terms| Inbound::from(EnterOrder::new(token, STOCK, terms));
    let reserve = Terms { duration: b'G', display: 100, flags: flag::NX, ..Terms::limit(b'T', 900, 200_500) };
    for (line, message) in [
        ("short 900@20.05 gtc display=100 nx", order(reserve)),
        (
            "buy 100@market stop=21",
            order(Terms { stop: 210_000, ..Terms::limit(b'B', 100, ouch::MARKET_PRICE) }),
        ),
        ("Gap SELL @19.5", Control { side: b'S', price: 195_000, ..Control::new(token, STOCK, b'G') }.into()),
        ("open 20", Control { price: 200_000, ..Control::new(token, STOCK, b'O') }.into()),
        ("halt all", Control::new(token, ouch::Stock::BLANK, b'H').into()),
    ] {
        assert_eq!(
            command::parse(line, STOCK, token, &Default::default()),
            Ok(Command::Send(message)),
            "{line}"
        );
    }
}

#[test]
fn a_line_that_could_be_misread_is_refused_with_its_cause() {
    for (line, cause) in [
        ("buy 100@214748.3647", "on a tick"),
        ("buy 100@20 stop=0", "on a tick"),
        ("buy 100@20 by=dmm", "configuration"),
        ("buy 100@20 account=other", "configuration"),
        ("buy 100 20.05", "'100' is not a lot such as 100@20.05"),
        ("open @0", "not a price"),
        ("gap @20", "gap buy|sell @PRICE"),
        ("frobnicate", "not a command"),
    ] {
        let fault = command::parse(line, STOCK, Token::BLANK, &Default::default()).unwrap_err();
        assert!(fault.contains(cause) && !fault.contains("line 2"), "{line}: {fault}");
    }
}

#[test]
fn rates_and_percentiles_come_from_the_metrics_page() {
    let page = |trades: u32| {
        format!(
            "# HELP buttonwood_trades_total Trades.\n\
             buttonwood_trades_total{{shard=\"0\"}} {trades}\nbuttonwood_trades_total{{shard=\"1\"}} {trades}\n\
             buttonwood_trades_total_other {trades}\nbuttonwood_live_orders 7\n\
             buttonwood_recent_latency_seconds{{stage=\"order-to-ack\",quantile=\"0.5\"}} 0.0000125\n\
             buttonwood_recent_latency_seconds{{stage=\"order-to-ack\",quantile=\"0.9\"}} NaN\n\
             buttonwood_recent_latency_seconds{{stage=\"order-to-ack\",quantile=\"1\"}} 0.0025\n"
        )
    };
    let mut state = state();
    state.figures = Ok(Figures::between(&page(10), &page(40), Duration::from_secs(2)));
    assert_shows(
        &state,
        &["requests 0/s  trades 30/s  feed 0/s  resting 7", "p50 12.5µs  p90 -  p99 -  p99.9 -  max 2.5ms"],
    );
}
