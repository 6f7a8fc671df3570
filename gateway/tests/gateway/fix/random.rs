//! Seeded requests of every kind under every rulebook, held against a client's own books.

use std::collections::{BTreeMap, HashSet};

use buttonwood_core::{Action, Price, Rulebook, SelfTrade};

use super::{Floor, status, value};

/// What an order may have besides its side, size and price.
const EXTRAS: &str = "59=3 59=4 59=1 59=2 59=7 111=100 111=0 18=G 18=6 18=M 18=R 18=f 389=0.02 9001=nx 9001=auction \
                      9001=crowd 9001=ccs 9002=D 9002=L 110=200 44=0 38=-1 99=1e9 126=0 0=0";

/// An order as its reports have told it.
#[derive(Debug, Default)]
struct Told {
    name: String,
    side: String,
    open: u64,
    filled: u64,
    mills: u64,
}

#[derive(Default)]
struct Books {
    orders: BTreeMap<String, Told>,
    ids: HashSet<String>,
}

impl Books {
    fn take(&mut self, report: &str) {
        let field = |tag| value(report, tag).unwrap();
        let figure = |tag, scale: f64| (field(tag).parse::<f64>().unwrap() * scale).round() as u64;
        assert!(self.ids.insert(field("17").into()), "{report}");
        if field("150") == "8" {
            return;
        }
        let order = self.orders.entry(field("37").into()).or_default();
        assert_eq!(order.open == 0, field("150") == "0", "only a live order changes: {order:?} {report}");
        order.filled += figure("32", 1.0);
        order.mills += figure("32", 1.0) * figure("31", 1000.0);
        (order.name, order.side, order.open) = (field("11").into(), field("54").into(), figure("151", 1.0));
        assert_eq!(order.filled, figure("14", 1.0), "{report}");
        assert!(order.mills.abs_diff(figure("6", 1000.0 * order.filled as f64)) <= 1, "{report}");
        assert_eq!(order.open == 0, "24C".contains(field("39")), "{report}");
        assert!(order.open + order.filled == figure("38", 1.0) || "4C".contains(field("39")), "{report}");
    }

    fn request(&self, name: u32, draw: &mut impl FnMut(usize) -> usize) -> String {
        let live: Vec<_> = self.orders.values().filter(|order| order.open > 0).collect();
        let (kind, side) = match (draw(5), live.get(draw(live.len().max(1)))) {
            (0, Some(old)) => return format!("35=F|11={name}|41={}|55=XYZ|54={}", old.name, old.side),
            (1, Some(old)) => (format!("G|41={}", old.name), &*old.side),
            _ => ("D".into(), ["1", "1", "1", "2", "2", "3", "4", "5", "8"][draw(9)]),
        };
        let (shares, price) = (50 * (1 + draw(12)), Price::cents(1995 + draw(11) as u32));
        let pricing = match draw(12) {
            0 => "40=1".into(),
            1 => format!("40=3|99={price}"),
            _ => format!("40=2|44={price}"),
        };
        let extra = EXTRAS.split_whitespace().nth(draw(60)).unwrap_or("21=1");
        format!("35={kind}|11={name}|55=XYZ|54={side}|38={shares}|{pricing}|{extra}")
    }
}

#[test]
fn every_request_is_answered_and_reports_add_up() {
    for (rulebook, mut state) in Rulebook::PRESETS.iter().zip(1_u64..) {
        let mut draw = |bound: usize| {
            state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            (state >> 33) as usize % bound
        };
        let mut floor = Floor::with(rulebook, |config| config.accounts[0].self_trade = SelfTrade::Decrement);
        let mut clients = ["alice", "broker", "dmm"].map(|name| (floor.log_on(name, 4), Books::default()));
        for name in 0..500 {
            let (sender, books) = &clients[draw(3)];
            let (sender, request) = (*sender, books.request(name, &mut draw));
            floor.send(sender, &request);
            if draw(10) == 0 || name == 499 {
                let price = Price::cents(1998 + draw(5) as u32);
                floor.apply(if name == 499 {
                    Action::Close { price: None }
                } else {
                    Action::Manual { price }
                });
            }
            for (client, books) in &mut clients {
                let received = floor.received(*client);
                let is_answer = |sent: &String| {
                    value(sent, "11") == Some(&name.to_string()) || value(sent, "35") == Some("3")
                };
                assert_eq!(
                    received.iter().any(is_answer),
                    client.0 == sender.0,
                    "{rulebook}: {request} {received:#?}"
                );
                received
                    .iter()
                    .filter(|sent| value(sent, "35") == Some("8"))
                    .for_each(|report| books.take(report));
            }
        }
        for (client, books) in clients {
            assert!(books.orders.values().any(|order| order.filled > 0), "{rulebook}");
            for Told { name, open, filled, .. } in books.orders.values() {
                floor.ask(client, status(name), &[&format!("151={open}|14={filled}")]);
            }
        }
    }
}
