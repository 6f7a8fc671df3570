//! Compares what the clients saw, and the exchange's final state, with the log.

use std::collections::HashMap;
use std::sync::atomic::AtomicBool;

use buttonwood_core::{EventKind, OrderId, Owner, Qty, Record, Side};
use buttonwood_feed::{Books, Channel, Level, Stock, Subscriber, Subscription, Update};
use buttonwood_gateway::Annotation;
use buttonwood_journal::fake::FakeDisk;
use buttonwood_journal::{Entry, Reader};
use buttonwood_net::{DatagramOptions, StreamOptions, Tcp, Udp, fake};

use super::flow::Report;
use super::trader::Trader;
use crate::config::{Addresses, Settings};
use crate::durable::DurableState;
use crate::journal::setup::setup_of;
use crate::recovery::origin::{Origin, SavedState};
use crate::recovery::rebuild::{Rebuild, Until};

/// The reports that the log calls for, by account. Rejections are left out.
#[derive(Default)]
struct ExpectedReports {
    orders: HashMap<OrderId, (Owner, u64)>,
    reports: HashMap<Owner, Vec<Report>>,
}

impl ExpectedReports {
    fn follow(&mut self, batch: &[Record]) {
        let sender = Annotation::of(batch).and_then(|note| Some((note.owner?, note.name?.parse().ok()?)));
        for record in batch {
            if let Record::Event(event) = record {
                self.handle_event(event.kind, sender);
            }
        }
    }

    fn handle_event(&mut self, event: EventKind, sender: Option<(Owner, u64)>) {
        match event {
            EventKind::Accepted { order, .. } => {
                // The specialist's algorithm has no sender.
                self.orders.extend(sender.map(|sender| (order, sender)));
                self.expect(order, Report::Accepted);
            }
            EventKind::Replaced { new_id, .. } => {
                self.orders.insert(new_id, sender.expect("a replace has a sender"));
                self.expect(new_id, Report::Replaced);
            }
            EventKind::Cancelled { order, open: Qty::ZERO, .. } => self.expect(order, Report::Cancelled),
            EventKind::Trade(trade) => {
                for party in [trade.maker, trade.taker] {
                    self.expect(party.order, |name| Report::Filled {
                        name,
                        shares: trade.qty.0,
                        price: trade.price.0,
                    });
                }
            }
            _ => {}
        }
    }

    fn expect(&mut self, order: OrderId, fact: impl FnOnce(u64) -> Report) {
        if let Some(&(owner, name)) = self.orders.get(&order) {
            self.reports.entry(owner).or_default().push(fact(name));
        }
    }
}

/// Returns whether every trader has received all its reports. It panics if one differs from the log.
pub(crate) fn have_all_reports(traders: &[Trader], settings: &Settings, disk: &FakeDisk) -> bool {
    let (mut reader, mut expected) = (Reader::open(disk.clone()).unwrap(), ExpectedReports::default());
    while let Some(entry) = reader.next_entry().unwrap() {
        if let Entry::Batch { records, .. } = entry {
            expected.follow(records);
        }
    }
    let mut have_all = true;
    for trader in traders {
        let owner = settings.gateway.owner(trader.account).unwrap();
        let mut logged = expected.reports.remove(&owner).unwrap_or_default().into_iter();
        for (place, heard) in
            trader.received().iter().filter(|fact| !matches!(fact, Report::Rejected(_))).enumerate()
        {
            assert_eq!(Some(*heard), logged.next(), "report {place} to {} is not the log's", trader.account);
        }
        have_all &= logged.next().is_none();
    }
    have_all
}

/// A state that came through crashes and snapshots must be the one that the whole log gives.
pub(crate) fn check_replay(settings: &Settings, disk: &FakeDisk, live: &DurableState) {
    let origin = Origin::oldest(disk).unwrap();
    let rebuilding = Rebuild::offline(settings).run(disk, origin, Until::End, &AtomicBool::new(false));
    let replayed = rebuilding.unwrap().finish(None).unwrap();
    assert!(replayed.differences.is_empty(), "{}", replayed.differences[0]);
    let [live, replayed] =
        [live, &replayed.durable].map(|durable| SavedState::of(durable, setup_of(settings).unwrap()));
    assert_eq!(live.books, replayed.books);
    assert_eq!(live.outputs.progress, replayed.outputs.progress);
    assert!(live.outputs.gateway == replayed.outputs.gateway, "the gateway's ledger is not the log's");
    assert!(live.outputs.feed == replayed.outputs.feed, "the feed's ledger is not the log's");
}

/// A subscriber to ITCH that repairs its gaps by re-requests alone.
pub(crate) struct FeedChecker {
    subscriber: Subscriber<Udp, Tcp>,
    books: Books,
    messages: u64,
    now_ns: u64,
}

impl FeedChecker {
    pub(crate) fn new(network: &fake::Network) -> Self {
        let mut subscription = Subscription::new(Addresses::USUAL.feed);
        subscription.rerequest = Addresses::USUAL.rerequest;
        let streams = network.streams(StreamOptions { max_connections: 1, ..StreamOptions::default() });
        let subscriber =
            Subscriber::new(&subscription, network.datagrams(DatagramOptions::default()), streams);
        Self { subscriber: subscriber.unwrap(), books: Books::new(), messages: 0, now_ns: 0 }
    }

    /// The subscriber's clock runs slowly, so that it keeps asking and does not give up while the exchange is down.
    pub(crate) fn poll(&mut self) {
        self.now_ns += 200_000;
        self.subscriber.poll(self.now_ns, &mut |update| {
            self.messages += 1;
            assert!(
                matches!(update, Update::Message { sequence, .. } if sequence == self.messages),
                "{update:?}"
            );
            self.books.handle_update(update);
        });
    }

    pub(crate) fn is_live(&self) -> bool {
        self.subscriber.status(self.now_ns) == buttonwood_feed::Status::Live
    }

    /// Its books must be the exchange's.
    pub(crate) fn check(&self, durable: &DurableState) {
        assert_eq!(
            (self.messages + 1, self.books.mismatches()),
            (durable.feed.next_sequence(Channel::Itch), 0)
        );
        for (ticker, id) in &durable.progress.symbols {
            let book = self.books.get(Stock::new(ticker.as_str()).unwrap()).unwrap();
            let sides: [Vec<Level>; 2] = [book.bids().collect(), book.asks().collect()];
            for (side, levels) in [Side::Buy, Side::Sell].into_iter().zip(sides) {
                let depth = durable.engines.iter().flat_map(|engine| engine.depth(*id, side));
                let seen: Vec<_> = levels.iter().map(|level| (level.price.0, level.shares)).collect();
                assert_eq!(
                    seen,
                    depth.map(|lot| (lot.price.0, lot.qty)).collect::<Vec<_>>(),
                    "{ticker} {side}"
                );
            }
        }
    }
}
