//! The operator's commands.

use buttonwood_gateway::ouch::{
    AwayQuote, Control, Enter, KillSwitch, Outbound, PriceBands, Stock, Supervise, flag,
};

use super::words::text;
use super::{Floor, buy, lasting, sell, with};
use crate::common::PATIENCE;

const OPERATOR: &[&str] = &["operator"];

#[test]
fn phases_bands_and_away_quotes() {
    let mut floor = Floor::open("parity-2015");
    floor.list(b'C');
    floor.enter("customer", "early", buy(100, 2005));
    floor.control(&["operator", "dmm"], b'P', 0);
    floor.enter("customer", "later", buy(100, 2005));
    floor.expect(&["j early C"]);

    floor.quote();
    floor.control(&["dmm", "operator"], b'H', 0);
    floor.enter("customer", "b", buy(500, 2008));
    floor.expect(&[]);
    floor.control(&["operator", "dmm"], b'O', 0);
    floor.expect(&["E b 500@20.08", "E offer 500@20.08"]);

    floor.quote();
    let stock = floor.stock;
    floor.only(OPERATOR, "", |token| PriceBands { token, stock, low: 20_0000, high: 20_0700 });
    floor.enter("customer", "b", buy(100, 2008));
    floor.expect(&[]);

    floor.quote();
    let away = AwayQuote {
        stock: floor.stock,
        venue: 1,
        offer_shares: 200,
        offer_price: 20_0600,
        ..AwayQuote::default()
    };
    floor.only(OPERATOR, "", |token| AwayQuote { token, ..away });
    floor.enter("customer", "here", with(flag::DO_NOT_SHIP, buy(100, 2008)));
    floor.enter("customer", "iso", with(flag::ISO, lasting(b'I', buy(100, 2008))));
    floor.expect(&["C here 100 D", "E iso 100@20.08", "E offer 100@20.08"]);

    floor.quote();
    floor.only(OPERATOR, "", |token| Control::new(token, Stock::BLANK, b'H'));
    floor.enter("customer", "halted", lasting(b'R', buy(100, 2008)));
    floor.expect(&["C halted 100 I"]);
}

#[test]
fn cancels_busts_and_the_kill_switch() {
    let mut floor = Floor::open("price-time");
    floor.quote();
    let order = Enter::limit(floor.token("b"), b'B', 600, floor.stock, 20_0800);
    let client = floor.client("broker");
    client.send(order).unwrap();
    let [Some(Outbound::Accepted(accepted)), Some(Outbound::Executed(fill))] =
        [(); 2].map(|()| client.receive(PATIENCE).unwrap())
    else {
        panic!("there was no trade");
    };
    floor.only(OPERATOR, "", |token| Supervise { token, action: b'O', number: accepted.order_ref });
    floor.only(OPERATOR, "", |token| Supervise { token, action: b'E', number: fill.match_number });
    floor.expect(&["E offer 500@20.08", "C b 100 S", "B b E", "B offer E"]);

    floor.only(OPERATOR, "", |token| KillSwitch { token, account: text("custom"), action: b'K' });
    floor.enter("customer", "blocked", sell(100, 2008));
    floor.expect(&["C bid 500 S", "j blocked a"]);
}
