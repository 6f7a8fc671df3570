//! An exchange inside the test's own process, with a specialist that misbehaves.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::sync::{Arc, Mutex};

use buttonwood_core::{Messages, Specialist, View};
use buttonwood_exchange::{Exchange, Settings};

use crate::common::{Client, Order, wait_for};

/// Calls its function whenever there is a bid.
struct OnBid(Arc<dyn Fn() + Send + Sync>);

impl Specialist for OnBid {
    fn quote(&mut self, view: &View, _: &mut Messages) {
        if view.quote().bid.is_some() {
            self.0();
        }
    }
}

fn start_and_bid(threads: usize, on_bid: impl Fn() + Send + Sync + 'static) -> (Exchange, Client) {
    let settings = Settings::from_toml(&format!("threads = {{ count = {threads}, pin = false }}")).unwrap();
    let on_bid = Arc::new(on_bid);
    let exchange =
        Exchange::builder(settings).specialist("dmm", move || OnBid(on_bid.clone())).start().unwrap();
    let mut client = Client::login(exchange.addresses().ouch, "demo", "demo");
    client.enter(&Order::buy(1, 100, "XYZ", 20_0000));
    (exchange, client)
}

fn get(exchange: &Exchange, path: &str) -> String {
    let mut stream = TcpStream::connect(exchange.addresses().metrics.unwrap()).unwrap();
    write!(stream, "GET {path} HTTP/1.0\r\n\r\n").unwrap();
    let mut response = String::new();
    stream.read_to_string(&mut response).unwrap();
    response
}

#[test]
fn a_stuck_stage_is_unhealthy_and_the_metrics_are_still_served() {
    for (threads, problem) in [(1, "thread gateway has been stalled"), (4, "a request has waited")] {
        let gate = Arc::new(Mutex::new(()));
        let in_shard = gate.clone();
        // It is declared first and so dropped last, because a stop waits for the shard.
        let started;
        let held = gate.lock().unwrap();
        started = start_and_bid(threads, move || drop(in_shard.lock()));
        let exchange = &started.0;
        let health =
            wait_for(problem, || Some(get(exchange, "/health")).filter(|health| health.contains(problem)));
        assert!(health.contains(" 503 "), "{health}");
        assert!(get(exchange, "/metrics").contains("buttonwood_requests_total"));
        drop(held);
        wait_for("health", || get(exchange, "/health").ends_with("ok\n").then_some(()));
    }
}

#[test]
fn a_specialist_that_panics_ends_the_exchange_and_not_the_process() {
    let (exchange, _client) = start_and_bid(4, || panic!("this panic is the test's own"));
    wait_for("the exchange to end", || (!exchange.is_running()).then_some(()));
    assert!(exchange.stop().unwrap_err().to_string().contains("panicked"));
}
