//! Sessions through lost connections, crashes and new days.

use buttonwood_gateway::DurableState;
use buttonwood_net::fake::Faults;

use super::{AGAIN, Client, Floor, LOGON, buy, cancel, sell, status, value};

fn crash(floor: &mut Floor, from_snapshot: bool) {
    let (mut durable, mut followed) = (DurableState::new(&floor.rig.config).unwrap(), 0);
    if from_snapshot {
        let stored = postcard::to_stdvec(&floor.rig.gateway().durable_state().snapshot()).unwrap();
        durable.restore(postcard::from_bytes(&stored).unwrap()).unwrap();
        followed = floor.rig.core.log.len();
    }
    floor.rig.recover(durable, followed);
    floor.listen();
}

#[test]
fn numbers_names_and_reports_survive_a_crash() {
    for from_snapshot in [false, true] {
        let mut floor = Floor::new();
        let (alice, bob) = (floor.log_on("alice", 2), floor.log_on("bob", 2));
        floor.ask(alice, buy("a", 300, "20"), &["34=2|17=R1"]);
        floor.ask(alice, "35=0", &[]);
        floor.ask(bob, sell("s", 100, "20"), &["150=0", "150=2"]);
        crash(&mut floor, from_snapshot);
        floor.reconnect(alice);
        floor.ask(alice, LOGON, &["35=A|34=4"]);
        floor.ask(alice, "35=2|7=3|16=0", &["34=3|43=Y|17=B1|14=100", "35=4|34=4|36=5"]);
        floor.ask(alice, buy("a", 300, "20"), &["34=5|17=R3|103=6"]);
        floor.ask(alice, cancel("c", "a"), &["150=4|14=100|6=20"]);
    }
}

#[test]
fn a_logon_may_say_what_it_expects() {
    let mut floor = Floor::new();
    let alice = floor.log_on("alice", 4);
    floor.ask(alice, buy("a", 300, "20"), &["34=2"]);
    for (expected, answers) in [
        (3, &["35=A|34=3|789=4"][..]),
        (2, &["35=A|34=4|789=5", "34=2|43=Y|11=a", "35=4|34=3|36=5"]),
        (6, &["35=5|58~789"]),
    ] {
        floor.reconnect(alice);
        floor.ask(alice, format!("{LOGON}|789={expected}"), answers);
    }
}

#[test]
fn a_new_day_starts_at_one_and_keeps_the_names_of_live_orders() {
    let mut floor = Floor::new();
    let alice = floor.log_on("alice", 2);
    floor.ask(alice, buy("day", 100, "20"), &["150=0"]);
    floor.ask(alice, format!("{}|59=1", buy("gtc", 100, "20")), &["150=0"]);
    floor.rig.gateway().shut_down(true);
    floor.expect(alice, &["35=5|58~start again at 1"]);
    floor.rig.new_day(*b"DAY2      ");
    crash(&mut floor, false);
    let alice = floor.connect("alice", 2);
    floor.ask(alice, LOGON, &["35=A|34=2"]);
    floor.ask(alice, "35=2|7=1|16=1", &["34=1|11=day|150=C"]);
    floor.ask(alice, status("gtc"), &["39=0|59=1"]);
    floor.ask(alice, buy("gtc", 100, "20"), &["103=6"]);
    floor.ask(alice, buy("day", 100, "20"), &["150=0"]);
}

/// A client that keeps to the protocol, and keeps what it has sent.
struct Trader {
    client: Client,
    sent: Vec<String>,
    next_in: u64,
    reports: Vec<String>,
}

impl Trader {
    fn send(&mut self, floor: &mut Floor, fields: String) {
        floor.send(self.client, &fields);
        self.sent.push(fields);
    }

    /// Acts on what has come, and says whether that was anything.
    fn read(&mut self, floor: &mut Floor) -> bool {
        let received = floor.received(self.client);
        for message in &received {
            let number = |tag| value(message, tag).unwrap().parse::<u64>().unwrap();
            let kind = value(message, "35").unwrap();
            assert!(!"35".contains(kind), "{message}");
            assert!(number("34") >= self.next_in || value(message, "43").is_some(), "{message}");
            if kind == "2" {
                self.send_again(floor, number("7"));
            }
            if number("34") == self.next_in {
                self.next_in = if kind == "4" { number("36") } else { self.next_in + 1 };
                self.reports.extend((kind == "8").then(|| message.clone()));
            } else if kind == "A" {
                self.send(floor, format!("35=2|7={}|16=0", self.next_in));
            }
        }
        !received.is_empty()
    }

    fn send_again(&self, floor: &mut Floor, from: u64) {
        for (fields, number) in self.sent.iter().zip(1..).skip(from as usize - 1) {
            let gap_fill = format!("35=4|123=Y|36={}", number + 1);
            let fields = if fields.starts_with("35=D") { fields } else { &gap_fill };
            floor.send(self.client, &format!("{fields}|34={number}|{AGAIN}"));
        }
    }

    fn log_on(&mut self, floor: &mut Floor) {
        floor.reconnect(self.client);
        self.send(floor, LOGON.into());
    }
}

#[test]
fn no_order_or_report_is_lost_or_repeated_wherever_an_outage_falls() {
    const ORDERS: u64 = 60;
    for seed in 1..=12_u64 {
        let mut floor = Floor::new();
        floor.rig.network.set_faults(Faults { split: 0.3, ..Faults::default() });
        let mut trader =
            Trader { client: floor.connect("alice", 2), sent: Vec::new(), next_in: 1, reports: Vec::new() };
        trader.log_on(&mut floor);
        for order in 0..ORDERS {
            let draw = (seed * 1000 + order).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 40;
            trader.send(&mut floor, [buy, sell][order as usize % 2](&order.to_string(), 100, "20"));
            floor.rig.is_holding = draw % 5 == 0;
            (0..draw / 5 % 4).for_each(|_| _ = floor.move_clients() + floor.rig.serve());
            match draw / 20 % 6 {
                0 => trader.log_on(&mut floor),
                1 => {
                    crash(&mut floor, false);
                    trader.log_on(&mut floor);
                }
                2 | 3 => _ = trader.read(&mut floor),
                _ => {}
            }
        }
        floor.rig.is_holding = false;
        while trader.read(&mut floor) {}
        for kind in ["0", "2"] {
            let of_kind = trader.reports.iter().filter(|report| value(report, "150") == Some(kind));
            let names: Vec<u64> =
                of_kind.map(|report| value(report, "11").unwrap().parse().unwrap()).collect();
            assert_eq!(names, (0..ORDERS).collect::<Vec<_>>(), "seed {seed}, ExecType {kind}");
        }
        assert_eq!(trader.reports.len() as u64, 2 * ORDERS);
    }
}
