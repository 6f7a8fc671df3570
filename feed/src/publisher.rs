//! Publishes an exchange's market data.

use std::io;

use buttonwood_core::Record;
use buttonwood_net::{Datagrams, Sleeper, Streams};

use crate::channel::Channel;
use crate::config::PublisherConfig;
use crate::encoder::FeedEncoder;
use crate::transmitter::{PublisherCounters, Transmitter};

/// Sends an exchange's market data, and answers re-requests and snapshot requests.
///
/// Give it the records that are ready through [`handle_record`](Self::handle_record), and then call
/// [`poll`](Self::poll). A lone message leaves at once, and a burst leaves in full packets.
pub struct Publisher<D, S> {
    encoder: FeedEncoder,
    transmitter: Transmitter<D, S>,
    now_ns: u64,
    /// The [message count](Self::message_count) at the last attempt to send.
    count_at_send: u64,
    /// A longer burst is sent without waiting for a poll, before the history can overwrite it.
    max_unsent: u64,
}

impl<D: Datagrams, S: Streams> Publisher<D, S> {
    /// Opens the sockets. Messages that `encoder` already holds are not sent again, but can be re-requested.
    ///
    /// It fails if the configuration is invalid or an address cannot be used.
    pub fn new(config: &PublisherConfig, encoder: FeedEncoder, datagrams: D, streams: S) -> io::Result<Self> {
        let transmitter = Transmitter::new(config, &encoder, datagrams, streams)?;
        let max_unsent = crate::content::Content::history(&encoder, Channel::Itch).capacity() / 2;
        Ok(Self { encoder, transmitter, now_ns: 0, count_at_send: 0, max_unsent })
    }

    /// Encodes the messages that one released record causes. See [`FeedEncoder::handle_record`].
    #[inline]
    pub fn handle_record(&mut self, record: &Record) {
        self.encoder.handle_record(record);
        // The count goes back with a new session, and the wrapped difference then causes a send too.
        if self.message_count().wrapping_sub(self.count_at_send) >= self.max_unsent {
            self.send_burst();
        }
    }

    /// Sends what waits, serves requests, and says how much it did. Call it at least every 100 ms.
    #[inline]
    pub fn poll(&mut self, now_ns: u64) -> usize {
        self.now_ns = now_ns;
        let work = self.transmitter.poll(now_ns, &mut self.encoder);
        if work > 0 && self.transmitter.is_drained(&self.encoder) {
            self.count_at_send = self.message_count();
        }
        work
    }

    /// Sends the day's last messages and the end of the session. Later polls repeat the end of the session
    /// and still serve requests.
    pub fn end_session(&mut self, now_ns: u64) {
        self.encoder.end_day(now_ns);
        self.transmitter.end_session(now_ns, &mut self.encoder);
    }

    /// Leaves the next `packets` packets of ITCH messages off line A, to test how receivers recover.
    ///
    /// Line B, heartbeats and the two servers go on as usual. A later call replaces the count, so 0 cancels.
    pub fn withhold_line_a(&mut self, packets: u64) {
        self.transmitter.withhold_line_a(packets);
    }

    /// Sets the text that the snapshot server gives to [`discover`](crate::discover), such as the
    /// exchange's addresses.
    pub fn set_discovery_answer(&mut self, answer: &str) {
        self.transmitter.set_discovery_answer(answer);
    }

    /// The configuration, with the ports in use in the place of port 0.
    pub fn config(&self) -> &PublisherConfig {
        &self.transmitter.config
    }

    /// What the publisher has done so far.
    pub fn counters(&self) -> PublisherCounters {
        self.transmitter.counters
    }

    /// The encoder, which holds all the state that must survive a restart.
    pub fn encoder(&self) -> &FeedEncoder {
        &self.encoder
    }

    /// Closes the sockets and gives back the encoder.
    pub fn into_encoder(self) -> FeedEncoder {
        self.encoder
    }

    /// Makes `sleeper` wake when a request arrives.
    pub fn watch(&self, sleeper: &mut Sleeper) -> io::Result<()> {
        self.transmitter.watch(sleeper)
    }

    /// The former name of [`handle_record`](Self::handle_record).
    #[deprecated(note = "renamed to `handle_record`")]
    pub fn follow(&mut self, record: &Record) {
        self.handle_record(record);
    }

    /// The former name of [`encoder`](Self::encoder).
    #[deprecated(note = "renamed to `encoder`")]
    pub fn ledger(&self) -> &FeedEncoder {
        self.encoder()
    }

    /// The former name of [`into_encoder`](Self::into_encoder).
    #[deprecated(note = "renamed to `into_encoder`")]
    pub fn into_ledger(self) -> FeedEncoder {
        self.into_encoder()
    }

    /// A count that rises by one with each message on either channel.
    #[inline]
    fn message_count(&self) -> u64 {
        self.encoder.next_sequence(Channel::Itch).wrapping_add(self.encoder.next_sequence(Channel::Quotes))
    }

    /// Sends a bounded part of a long burst. The following records send the rest.
    #[cold]
    fn send_burst(&mut self) {
        self.transmitter.send(self.now_ns, &self.encoder);
        if self.transmitter.is_drained(&self.encoder) {
            self.count_at_send = self.message_count();
        }
    }
}
