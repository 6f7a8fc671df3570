//! The metrics page and the health check.

use std::io::{Read, Write};
use std::net::TcpStream;

use crate::common::{Exchange, Order, PATIENCE, buttonwood, wait_for};

#[test]
fn the_page_counts_what_happened_and_times_every_stage() {
    let exchange = Exchange::start(&["--shards", "2", "--symbols", "A,B"]);
    assert_eq!(exchange.get("/health"), (200, "ok\n".into()));
    let (mut buyer, mut seller) = (exchange.login("buyer"), exchange.login("seller"));
    seller.place(&Order::sell(1, 500, "A", 20_0000));
    seller.place(&Order::sell(2, 500, "B", 20_0000));
    buyer.place(&Order::buy(1, 300, "B", 20_0000));

    for (metric, value) in [
        ("buttonwood_traded_shares_total{shard=\"1\"}", 300.0),
        ("buttonwood_trades_total", 1.0),
        ("buttonwood_live_orders", 2.0),
        ("buttonwood_requests_total", 3.0),
        ("buttonwood_connections", 2.0),
        ("buttonwood_latency_seconds_count{stage=\"order-to-ack\"}", 3.0),
    ] {
        assert_eq!(exchange.await_metric(metric, value), value, "{metric}");
    }
    for stage in ["order-to-ack", "gateway", "core-0", "core-1", "journal", "gateway-send", "publisher"] {
        exchange.await_metric(
            &format!("buttonwood_recent_latency_seconds{{stage=\"{stage}\",quantile=\"0.5\"}}"),
            1e-9,
        );
    }
}

#[test]
fn a_silent_or_garbled_request_keeps_no_other_waiting() {
    let exchange = Exchange::start(&[]);
    let connect = || TcpStream::connect(exchange.address("metrics")).unwrap();
    let _silent: Vec<_> = (0..300).map(|_| connect()).collect();
    let mut slow: Vec<_> = (0..200).map(|_| connect()).collect();
    // The server may have closed the oldest already, to make room.
    slow.iter_mut().for_each(|stream| _ = stream.write_all(b"GET /health HTTP/1.1\r\nHost:"));
    for (request, status) in [(&b"\0\xff\r\n\r\n"[..], "400"), (b"POST /health HTTP/1.1\r\n\r\n", "405")] {
        let (mut stream, mut response) =
            (TcpStream::connect(exchange.address("metrics")).unwrap(), String::new());
        stream.write_all(request).unwrap();
        stream.read_to_string(&mut response).unwrap();
        assert!(response.starts_with(&format!("HTTP/1.1 {status} ")), "{response}");
    }
    assert_eq!((exchange.get("/").0, exchange.get("/health?from=probe").0), (404, 200));
}

#[test]
fn the_ready_line_is_served_too() {
    let exchange = Exchange::start(&[]);
    assert_eq!(exchange.get("/ready").1.parse::<serde_json::Value>().unwrap(), exchange.ready);
}

#[test]
fn every_metric_is_in_the_manual() {
    let away = "rulebook = 'price-time'\n[[away]]\nname = 'x'\nfeed = '239.255.66.9:31999'";
    let (_, page) = Exchange::with_config(away, &[]).get("/metrics");
    let names: Vec<_> =
        page.lines().filter_map(|line| line.strip_prefix("# TYPE buttonwood_")?.split(' ').next()).collect();
    assert!(names.len() > 20, "{page}");
    for name in names {
        assert!(include_str!("../../docs/guides/operations.md").contains(&format!("`{name}`")), "{name}");
    }
}

#[test]
fn every_metric_of_the_dashboard_is_on_the_page() {
    let away = "rulebook = 'price-time'\n[[away]]\nname = 'x'\nfeed = '239.255.66.9:31999'";
    let exchange = Exchange::with_config(away, &[]);
    let page = wait_for("the gateway's series", || {
        Some(exchange.get("/metrics").1).filter(|page| page.contains("account_"))
    });
    let uses: Vec<_> =
        include_str!("../../deploy/grafana-dashboard.json").split("buttonwood_").skip(1).collect();
    assert!(uses.len() > 15);
    for name in uses.iter().map(|text| text.split(['{', ',']).next().unwrap().trim_end_matches("_bucket")) {
        assert!(page.contains(&format!("# TYPE buttonwood_{name} ")), "{name}");
    }
}

#[test]
fn systemd_is_told_once_the_exchange_is_ready() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("notify");
    let socket = std::os::unix::net::UnixDatagram::bind(&path).unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    let _exchange =
        Exchange::spawn(buttonwood().args(["serve", "--ouch", "0"]).env("NOTIFY_SOCKET", &path)).unwrap();
    let mut message = [0; 32];
    let length = socket.recv(&mut message).unwrap();
    assert_eq!(&message[..length], b"READY=1");
}
