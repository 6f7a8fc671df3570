//! The hybrid market, 2001 to 2006.

use buttonwood_gateway::ouch::{Algorithm, DISPLAY_ALL, MassCancel, ReplaceOrder, Terms, Token, flag};

use super::{Floor, MARKET, TRADERS, buy, lasting, sell, with};

#[test]
fn the_publics_orders() {
    let mut floor = Floor::open("hybrid-2005");
    floor.quote();
    floor.enter_only(TRADERS, "nx", with(flag::NX, buy(100, MARKET)));
    floor.expect(&["E nx 100@20.08", "E offer 100@20.08"]);
    floor.enter("customer", "auction", with(flag::AUCTION, buy(100, 2008)));
    floor.enter("customer", "s", sell(100, 2003));
    floor.expect(&["E auction 100@20.04", "E s 100@20.04"]);

    floor.quote();
    floor.enter("customer", "aon", with(flag::ALL_OR_NONE, buy(900, 2008)));
    floor.expect(&[]);
    floor.enter("customer", "more", sell(400, 2008));
    floor.expect(&["E aon 500@20.08", "E offer 500@20.08", "E aon 400@20.08", "E more 400@20.08"]);

    floor.quote();
    floor.enter("customer", "fok", lasting(b'F', buy(600, 2008)));
    floor.enter("customer", "ioc", lasting(b'I', buy(600, 2008)));
    floor.enter("customer", "nms", lasting(b'R', sell(100, 2004)));
    floor.expect(&["C fok 600 I", "E ioc 500@20.08", "E offer 500@20.08", "C ioc 100 I", "C nms 100 I"]);

    floor.quote();
    floor.enter("customer", "stop", Terms { stop: 20_0800, ..buy(100, MARKET) });
    floor.enter("customer", "limit", Terms { stop: 20_0800, ..buy(200, 2008) });
    floor.expect(&[]);
    floor.enter("customer", "b", buy(100, 2008));
    floor.expect(&[
        "E b 100@20.08",
        "E stop 100@20.08",
        "E limit 200@20.08",
        "E offer 100@20.08",
        "E offer 100@20.08",
        "E offer 200@20.08",
    ]);

    floor.quote();
    floor.enter("customer", "minus", with(flag::TICK, buy(100, 2008)));
    floor.enter("customer", "short", Terms { side: b'T', ..sell(100, 2005) });
    floor.expect(&[]);
    floor.enter("customer", "odd", buy(40, 2008));
    floor.control(&["dmm"], b'Q', 0);
    floor.enter("customer", "exempt", Terms { side: b'E', ..sell(100, 2004) });
    floor.expect(&["E minus 100@20.04", "E exempt 100@20.04", "E odd 40@20.04", "d S 40@20.04"]);

    for percentage in *b"SLCID" {
        floor.quote();
        floor.enter("customer", "p", Terms { percentage, ..buy(100, 2008) });
        floor.expect(&[]);
        floor.enter("customer", "b", buy(100, 2008));
        floor.expect(&["E b 100@20.08", "E p 100@20.08", "E offer 100@20.08", "E offer 100@20.08"]);
    }

    floor.quote();
    floor.enter("customer", "deep", sell(500, 2009));
    floor.enter_only(&["market"], "its", with(flag::COMMITMENT, buy(800, 2009)));
    floor.expect(&["E its 500@20.08", "E offer 500@20.08", "C its 300 I"]);
}

#[test]
fn a_brokers_interest() {
    let mut floor = Floor::open("hybrid-2005");
    floor.quote();
    floor.enter("broker", "file", Terms { display: 1000, ..buy(3000, 2002) });
    floor.enter_only(&["broker"], "secret", with(flag::EXCLUDED, buy(5000, 2002)));
    floor.enter_only(&["broker"], "g", with(flag::G_ORDER, buy(200, 2001)));
    floor.control(&["dmm"], b'V', 0);
    floor.expect(&["v V 20.03 500 0", "v V 20.02 0 3000", "v V 20.01 0 200", "v V 20.08 500 0", "w V 0"]);
    let (old_token, new_token) = (floor.token("file"), floor.token("more"));
    floor.send(
        "broker",
        ReplaceOrder { old_token, new_token, terms: Terms { display: 1000, ..buy(4000, 2002) } },
    );
    let stock = floor.stock;
    floor.only(&["broker"], "", |token| MassCancel { token, stock, scope: b'L' });
    floor.expect(&["U more 4000 file L", "C more 4000 U", "C secret 5000 U"]);

    floor.quote();
    floor.enter("dmm", "own", buy(1000, 2003));
    floor.enter_only(&["broker"], "crowd", with(flag::CROWD | flag::NO_DEALER_PARITY, buy(300, 2005)));
    floor.enter("customer", "s", sell(300, 2005));
    floor.expect(&[]);
    floor.control(&["dmm"], b'M', 2005);
    floor.expect(&["E crowd 300@20.05", "E s 300@20.05"]);
}

#[test]
fn the_specialists_commands() {
    let mut floor = Floor::open("hybrid-2005");
    let slowing: [(&[&str], _, _, _); 3] = [
        (&["dmm", "operator"], b'N', 0, b'n'),
        (&["operator", "dmm"], b'B', 0, b'b'),
        (&["dmm"], b'G', 2030, b'Q'),
    ];
    for (roles, begin, cents, end) in slowing {
        floor.quote();
        floor.enter("broker", "block", with(flag::CROWD, buy(50_000, MARKET)));
        floor.control(roles, begin, cents);
        floor.enter("customer", "slow", lasting(b'R', buy(100, 2008)));
        let stock = floor.stock;
        let token = floor.token("");
        floor.send("broker", MassCancel { token, stock, scope: b'A' });
        floor.control(roles, end, 0);
        floor.enter("customer", "fast", lasting(b'R', buy(100, 2008)));
        floor.expect(&["C slow 100 I", "C block 50000 U", "E fast 100@20.08", "E offer 100@20.08"]);
    }

    floor.list(b'P');
    floor.enter("customer", "b", buy(500, MARKET));
    floor.enter("customer", "s", sell(300, 2000));
    floor.control(&["dmm"], b'T', 2005);
    floor.control(&["dmm", "operator"], b'O', 2005);
    floor.expect(&["t T 500 300", "E b 300@20.05", "E s 300@20.05", "E b 200@20.05", "d S 200@20.05"]);
}

#[test]
fn the_specialists_algorithm() {
    let mut floor = Floor::open("hybrid-2005");
    floor.quote();
    let (stock, withdrawn) = (floor.stock, floor.token("layer"));
    let message = move |reason, cents: u32| {
        let (side, shares, price, display) = (b'B', 300, cents * 100, DISPLAY_ALL);
        move |token| Algorithm {
            token,
            stock,
            reason,
            side,
            shares,
            price,
            display,
            withdrawn,
            order_ref: 0,
            quote: 0,
        }
    };
    floor.only(&["dmm"], "more", message(b'S', 2003));
    floor.only(&["dmm"], "layer", message(b'L', 2001));
    floor.only(&["dmm"], "best", message(b'E', 2004));
    floor.only(&["dmm"], "", message(b'W', 0));
    floor.enter_only(&["dmm"], "shown", with(flag::PUBLISHED, buy(100, 2000)));
    floor.enter("customer", "s", sell(300, 2004));
    floor.expect(&["C layer 300 U", "E best 300@20.04", "E s 300@20.04"]);
    // The quote that it names is long gone.
    floor.only(&["dmm"], "stale", |token: Token| Algorithm { quote: 1, ..message(b'T', 2008)(token) });
    floor.expect(&["C stale 300 D"]);
}

#[test]
fn only_designated_orders_execute_automatically_in_2001() {
    let mut floor = Floor::open("direct-plus-2001");
    floor.quote();
    floor.enter("customer", "nx", with(flag::NX, buy(100, 2008)));
    floor.enter("customer", "again", with(flag::NX, buy(100, 2008)));
    floor.enter("customer", "plain", buy(200, 2008));
    floor.expect(&["E nx 100@20.08", "E offer 100@20.08", "j again O"]);
    floor.control(&["dmm"], b'M', 2008);
    floor.expect(&["E plain 200@20.08", "E offer 200@20.08"]);
}
