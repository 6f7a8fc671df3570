//! Rates and latencies, read from the exchange's metrics page on a thread of their own.

use std::io::{self, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};

const INTERVAL: Duration = Duration::from_secs(1);
const MAX_PAGE_BYTES: u64 = 1 << 20;
const RATES: [(&str, &str); 3] =
    [("requests", "requests_total"), ("trades", "trades_total"), ("feed", "feed_messages_total")];
/// Each percentile's heading and its label on the page.
pub(super) const QUANTILES: [(&str, &str); 5] =
    [("p50", "0.5"), ("p90", "0.9"), ("p99", "0.99"), ("p99.9", "0.999"), ("max", "1")];

/// The figures, or why there are none.
pub(super) type Reading = Result<Figures, String>;

#[derive(Debug, Default, PartialEq)]
pub(super) struct Figures {
    /// Each rate's name, and how many there were in a second.
    pub(super) rates: Vec<(&'static str, f64)>,
    pub(super) live_orders: f64,
    /// Each stage's percentiles in seconds; NaN where it has been idle.
    pub(super) latencies: Vec<(String, [f64; QUANTILES.len()])>,
}

/// Each sample's labels and value, in a page of Prometheus text.
fn samples<'a>(page: &'a str, name: &'a str) -> impl Iterator<Item = (&'a str, f64)> {
    page.lines().filter_map(move |line| {
        let (labels, value) = line.strip_prefix("buttonwood_")?.strip_prefix(name)?.rsplit_once(' ')?;
        (labels.is_empty() || labels.starts_with('{')).then_some((labels, value.parse().ok()?))
    })
}

fn total(page: &str, name: &str) -> f64 {
    samples(page, name).fold(0.0, |sum, (_, value)| sum + value)
}

fn label<'a>(labels: &'a str, name: &str) -> Option<&'a str> {
    labels.split_once(&format!("{name}=\""))?.1.split('"').next()
}

impl Figures {
    /// What `page` says, and how it differs from the one read `span` before.
    pub(super) fn between(before: &str, page: &str, span: Duration) -> Self {
        let rate = |name| (total(page, name) - total(before, name)).max(0.0) / span.as_secs_f64();
        let mut latencies: Vec<(String, [f64; QUANTILES.len()])> = Vec::new();
        for (labels, value) in samples(page, "recent_latency_seconds") {
            let column =
                QUANTILES.iter().position(|(_, quantile)| label(labels, "quantile") == Some(quantile));
            let Some((stage, column)) = label(labels, "stage").zip(column) else { continue };
            let row = latencies.iter().position(|(known, _)| known == stage).unwrap_or_else(|| {
                latencies.push((stage.to_owned(), [f64::NAN; QUANTILES.len()]));
                latencies.len() - 1
            });
            latencies[row].1[column] = value;
        }
        let rates = RATES.iter().map(|&(title, name)| (title, rate(name))).collect();
        Self { rates, live_orders: total(page, "live_orders"), latencies }
    }
}

fn fetch(address: SocketAddr) -> io::Result<String> {
    let mut stream = TcpStream::connect_timeout(&address, INTERVAL)?;
    stream.set_read_timeout(Some(2 * INTERVAL))?;
    stream.write_all(format!("GET /metrics HTTP/1.0\r\nHost: {address}\r\n\r\n").as_bytes())?;
    let mut page = String::new();
    stream.take(MAX_PAGE_BYTES).read_to_string(&mut page)?;
    let is_ours = page.contains("\nbuttonwood_");
    if is_ours { Ok(page) } else { Err(io::ErrorKind::InvalidData.into()) }
}

/// Reads the page once a second, until it is dropped.
pub(super) struct Scraper(Receiver<Reading>);

impl Scraper {
    pub(super) fn start(address: SocketAddr) -> io::Result<Self> {
        let (sender, receiver) = mpsc::sync_channel(1);
        std::thread::Builder::new().name("metrics".into()).spawn(move || {
            let mut last: Option<(String, Instant)> = None;
            loop {
                let (page, now) = (fetch(address), Instant::now());
                let reading = match (&page, &last) {
                    (Ok(page), Some((before, then))) => Ok(Figures::between(before, page, now - *then)),
                    (Ok(page), None) => Ok(Figures::between(page, page, INTERVAL)),
                    (Err(error), _) => Err(format!("no metrics from {address}: {}", error.kind())),
                };
                if sender.send(reading).is_err() {
                    return;
                }
                last = page.ok().map(|page| (page, now));
                std::thread::sleep(INTERVAL);
            }
        })?;
        Ok(Self(receiver))
    }

    /// The reading that has come since the last call, if one has.
    pub(super) fn latest(&self) -> Option<Reading> {
        self.0.try_recv().ok()
    }
}
