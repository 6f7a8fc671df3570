//! The 2015 market.

use buttonwood_gateway::ouch::{AgencyCross, Enter, MassCancel, Schedule, ScheduleLine, Terms, flag};

use super::{Floor, MARKET, ROLES, buy, lasting, sell, with};

#[test]
fn interest_inside_the_quote() {
    let mut floor = Floor::open("parity-2015");
    floor.quote();
    floor.enter_only(&["broker"], "d", Terms { discretion: 300, ..buy(300, 2003) });
    floor.enter("customer", "s", sell(300, 2005));
    floor.expect(&["E d 300@20.05", "E s 300@20.05"]);

    floor.quote();
    floor.enter("broker", "peg", with(flag::PEG, buy(300, 2007)));
    floor.enter("customer", "better", buy(100, 2005));
    floor.enter("customer", "s", sell(400, 2005));
    floor.expect(&["E better 100@20.05", "E peg 300@20.05", "E s 100@20.05", "E s 300@20.05"]);

    floor.quote();
    floor.enter("customer", "b", with(flag::MIDPOINT, buy(300, 2008)));
    let standard = Enter::limit(floor.token("s"), b'S', 300, floor.stock, 20_0300);
    floor.send("customer", Enter { display: b'M', ..standard });
    floor.expect(&["E b 300@20.0550", "E s 300@20.0550"]);

    floor.quote();
    let stock = floor.stock;
    floor.only(&["broker"], "x", |token| AgencyCross { token, stock, shares: 500, price: 20_0500 });
    floor.expect(&["E x 500@20.05", "E x 500@20.05"]);

    floor.quote();
    floor.enter_only(&["dmm"], "verbal", with(flag::VERBAL, buy(1000, 2005)));
    floor.enter("broker", "crowd", with(flag::CROWD, sell(800, 2005)));
    floor.control(&["dmm"], b'M', 2005);
    floor.enter("dmm", "market", buy(100, MARKET));
    floor.expect(&["E verbal 800@20.05", "E crowd 800@20.05", "C verbal 200 C", "j market L"]);
}

impl Floor {
    fn schedule(&mut self, role: &str, name: &str, lines: &[(&str, u32)]) {
        let mut line = |&(name, cents)| ScheduleLine {
            token: self.token(name),
            side: b'B',
            shares: 500,
            price: cents * 100,
            partial: b'Y',
        };
        let lines: Vec<_> = lines.iter().map(&mut line).collect();
        let schedule = Schedule::new(self.token(name), self.stock, &lines).unwrap();
        self.client(role).send_schedule(&schedule).unwrap();
        self.hear(role);
    }
}

#[test]
fn the_capital_commitment_schedule() {
    let mut floor = Floor::open("parity-2015");
    floor.quote();
    for role in ROLES.into_iter().filter(|role| *role != "dmm") {
        floor.schedule(role, "theirs", &[("line", 2003)]);
        floor.expect(&["j theirs L"]);
    }
    floor.schedule("dmm", "first", &[("a", 2002), ("b", 2001)]);
    floor.schedule("dmm", "reused", &[("c", 2003), ("a", 2002)]);
    floor.expect(&["j reused O"]);
    floor.schedule("dmm", "second", &[("c", 2003), ("d", 2000)]);
    floor.schedule("dmm", "second", &[]);
    floor.expect(&["C a 500 U", "C b 500 U"]);
    floor.enter("customer", "s", sell(1000, 2003));
    floor.expect(&["E bid 500@20.03", "E c 500@20.03", "E s 500@20.03", "E s 500@20.03"]);
    let stock = floor.stock;
    floor.only(&["dmm"], "", |token| MassCancel { token, stock, scope: b'S' });
    floor.expect(&["C d 500 U"]);
}

#[test]
fn orders_for_the_opening_and_the_close() {
    let mut floor = Floor::open("parity-2015");
    floor.list(b'P');
    floor.enter("customer", "moo", lasting(b'O', buy(300, MARKET)));
    let standard = Enter::limit(floor.token("loo"), b'B', 200, floor.stock, 19_9000);
    floor.send("customer", Enter { cross: b'O', ..standard });
    floor.enter("customer", "s", sell(300, 2002));
    floor.control(&["operator", "dmm"], b'O', 2002);
    floor.expect(&["E moo 300@20.02", "E s 300@20.02", "C loo 200 C"]);

    floor.enter("customer", "moc", lasting(b'C', sell(300, MARKET)));
    floor.enter("customer", "loc", lasting(b'C', buy(100, 2002)));
    floor.enter("customer", "offset", lasting(b'X', buy(500, 2002)));
    floor.enter("customer", "day", buy(100, 1990));
    floor.enter("customer", "gtc", lasting(b'G', buy(100, 1990)));
    floor.control(&["dmm", "operator"], b'C', 2002);
    floor.expect(&[
        "E loc 100@20.02",
        "E moc 100@20.02",
        "E offset 200@20.02",
        "E moc 200@20.02",
        "C offset 300 C",
        "C day 100 T",
    ]);
}
