//! Sends a recording as a live feed.

use std::io::{self, Write};
use std::net::{Ipv4Addr, SocketAddrV4};
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context, ensure};
use buttonwood_exchange::Address;
use buttonwood_feed::feed_file::FeedFile;
use buttonwood_feed::mold::{Header, Packet, Session};
use buttonwood_feed::text::Source;
use buttonwood_feed::{Alpha, Channel, Playback, PublisherConfig, Update, capture};
use buttonwood_net::{Backend, Sleeper, StreamOptions, Tcp, Udp};
use ipnet::Ipv4Net;
use serde_json::json;

use super::live::{self, Interrupt, MAX_SLEEP};

/// How many messages may be numbered between two polls, when they are all due.
const MESSAGES_PER_POLL: u32 = 1_024;
/// How long the end of a session is repeated before the next session begins.
const BETWEEN_SESSIONS: Duration = Duration::from_millis(50);

const EXAMPLES: &str = "\
It prints one line of JSON with its addresses, which `feed --ready` takes.

Examples:
  buttonwood feed play day.itch --speed 10 > ready.json    listen with: buttonwood feed --ready ready.json
  buttonwood feed play lines.pcap --to 239.192.0.1:31001 --rerequest 31004 --glimpse 31005";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// A pcap or pcapng, whose packets are sent as they are, or a BinaryFILE
    file: PathBuf,
    /// Where to send it. A capture's own addresses are never used
    #[arg(long, visible_alias = "feed", value_name = "GROUP:PORT", default_value = "239.192.0.9:31009")]
    to: SocketAddrV4,
    /// A multiple of the recorded pace, or max for as fast as possible
    #[arg(long, value_name = "N|max", default_value = "1", value_parser = crate::replay::speed)]
    speed: f64,
    /// itch or quotes
    #[arg(long, value_name = "NAME", default_value = "itch", value_parser = live::channel)]
    channel: Channel,
    /// The address of the interface that multicast leaves by
    #[arg(long, value_name = "IP", default_value = "127.0.0.1")]
    interface: Ipv4Addr,
    /// How many hops multicast may travel; 0 keeps it on this host
    #[arg(long, value_name = "N", default_value = "0")]
    ttl: u8,
    /// Where to answer re-requests, or off
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:0")]
    rerequest: Address<SocketAddrV4>,
    /// Where to serve snapshots, or off
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:0")]
    glimpse: Address<SocketAddrV4>,
    /// The networks that those two servers answer
    #[arg(long, value_name = "NET,NET", default_value = "127.0.0.0/8", value_delimiter = ',')]
    networks: Vec<Ipv4Net>,
    /// How many of the latest messages can be re-requested, at 68 bytes each
    #[arg(long, value_name = "N", default_value = "1048576")]
    history: usize,
    /// After the last message, serve until no request has come for this many seconds
    #[arg(long, value_name = "S", default_value = "0.5", value_parser = live::seconds)]
    linger: Duration,
}

pub(super) fn run(args: &Args) -> anyhow::Result<ExitCode> {
    ensure!(args.to.port() != 0, "--to needs a port");
    let source = Source::open(&args.file)?;
    let mut player;
    let outcome = if capture::is_capture(source.head()) {
        let name = source.name().to_owned();
        let reader = capture::Reader::new(source).context(name.clone())?;
        player = Player::new(args)?;
        player.play_packets(reader).context(name)
    } else {
        let file = FeedFile::new(source)?;
        player = Player::new(args)?;
        player.play_messages(file)
    };
    if player.has_sent {
        player.end_session(args.linger);
    }
    outcome?;
    ensure!(player.has_sent, "{} holds nothing of that channel", args.file.display());
    let counters = player.playback.counters();
    tracing::info!(
        packets = counters.packets,
        requests = counters.requests_answered,
        snapshots = counters.snapshots,
        "sent"
    );
    Ok(ExitCode::SUCCESS)
}

struct Player<'a> {
    args: &'a Args,
    playback: Playback<Udp, Tcp>,
    sleeper: Sleeper,
    interrupt: Interrupt,
    start: Instant,
    /// The session's first recorded time, and when it was played.
    origin: Option<(u64, Instant)>,
    unpolled: u32,
    has_sent: bool,
}

impl<'a> Player<'a> {
    fn new(args: &'a Args) -> anyhow::Result<Self> {
        let mut config = PublisherConfig::default();
        config.feed = args.to;
        config.rerequest = args.rerequest.0;
        config.glimpse = args.glimpse.0;
        config.interface = args.interface;
        config.ttl = args.ttl;
        config.networks.clone_from(&args.networks);
        config.history_messages = args.history;
        let streams = Tcp::open(
            &Backend::Epoll.into(),
            StreamOptions { max_connections: 64, ..StreamOptions::default() },
        )?;
        let mut playback =
            Playback::new(&config, args.channel, live::open_datagrams(Backend::Epoll)?, streams)?;
        let mut sleeper = Sleeper::new()?;
        playback.watch(&mut sleeper)?;

        let line = if args.channel == Channel::Quotes { "quotes" } else { "feed" };
        let config = playback.config();
        let ready =
            json!({line: args.to, "rerequest": config.rerequest, "glimpse": config.glimpse}).to_string();
        playback.set_discovery_answer(&ready);
        // The feed is of use even where nobody reads this line.
        let _ = writeln!(io::stdout(), "{ready}");
        tracing::info!("sending to {}", args.to);
        let interrupt = Interrupt::catch()?;
        Ok(Self {
            args,
            playback,
            sleeper,
            interrupt,
            start: Instant::now(),
            origin: None,
            unpolled: 0,
            has_sent: false,
        })
    }

    fn now_ns(&self) -> u64 {
        self.start.elapsed().as_nanos() as u64
    }

    /// Polls the sockets, and sleeps for up to `timeout` if they had no work.
    fn serve(&mut self, timeout: Duration) {
        self.unpolled = 0;
        if self.playback.poll(self.now_ns()) == 0 {
            self.sleeper.wait(timeout.min(MAX_SLEEP));
        }
    }

    /// Serves the sockets until what was recorded at `time_ns` is due. It gives `false` on Ctrl-C.
    fn wait_for(&mut self, time_ns: u64) -> bool {
        let (first_ns, played) = *self.origin.get_or_insert_with(|| (time_ns, Instant::now()));
        let due = Duration::from_nanos(time_ns.saturating_sub(first_ns)).div_f64(self.args.speed);
        self.unpolled += 1;
        let mut must_drain = self.unpolled >= MESSAGES_PER_POLL;
        while !self.interrupt.has_come() {
            let left = due.saturating_sub(played.elapsed());
            if left.is_zero() && !must_drain {
                return true;
            }
            self.serve(left);
            must_drain &= !self.playback.is_drained();
        }
        false
    }

    /// Ends the session, and serves until no request has been answered for `linger`.
    fn end_session(&mut self, linger: Duration) {
        self.playback.end_session(self.now_ns());
        let mut answered = (0, Instant::now());
        while answered.1.elapsed() < linger && !self.interrupt.has_come() {
            self.serve(MAX_SLEEP);
            let counters = self.playback.counters();
            if counters.requests_answered + counters.snapshots != answered.0 {
                answered = (counters.requests_answered + counters.snapshots, Instant::now());
            }
        }
    }

    /// Sends a capture's packets as they are, with their gaps and repeats.
    fn play_packets(&mut self, mut reader: capture::Reader<Source>) -> anyhow::Result<()> {
        let mut renumbered = Header { session: new_session(), sequence: 1, count: 0 };
        let mut others = 0_u64;
        while let Some(datagram) = reader.next_datagram()? {
            let packet = Packet::decode(datagram.payload).ok().filter(|packet| packet.session().0.is_ascii());
            let Some(packet) = packet.filter(|packet| channel_of(packet) == self.args.channel) else {
                others += 1;
                continue;
            };
            let mut bytes = datagram.payload.to_vec();
            // A receiver would drop every packet of a capture whose sequence numbers were blanked.
            if packet.sequence() == 0 {
                renumbered.sequence += u64::from(std::mem::replace(&mut renumbered.count, packet.count()));
                let header = renumbered.encode();
                bytes[..header.len()].copy_from_slice(&header);
            }
            ensure!(
                bytes.len() <= live::MAX_PACKET_LEN,
                "a packet is longer than {} bytes",
                live::MAX_PACKET_LEN
            );
            if !self.wait_for(datagram.time_ns) {
                break;
            }
            while !self.playback.send_packet(self.now_ns(), &bytes) && !self.interrupt.has_come() {
                self.serve(MAX_SLEEP);
            }
            self.has_sent = true;
        }
        if renumbered.count > 0 {
            tracing::warn!("packets with sequence number 0 were numbered in the order of the file");
        }
        if others > 0 {
            tracing::warn!(
                "datagrams passed over because they are not MoldUDP64 packets of that channel: {others}"
            );
        }
        reader.warnings().iter().for_each(|warning| tracing::warn!("{warning}"));
        Ok(())
    }

    /// Sends a BinaryFILE's messages in a new session. Those that are due together share a packet.
    fn play_messages(&mut self, mut file: FeedFile) -> anyhow::Result<()> {
        let mut too_long = 0_u64;
        self.playback.begin_session(new_session());
        while let Some(item) = file.next_item()? {
            match item.update {
                Update::Message { bytes, .. } if item.channel == self.args.channel => {
                    let timestamp = bytes.get(5..11).unwrap_or_default();
                    if !self
                        .wait_for(timestamp.iter().fold(0, |time_ns, &byte| time_ns << 8 | u64::from(byte)))
                    {
                        break;
                    }
                    too_long += u64::from(!self.playback.push_message(bytes));
                    self.has_sent = true;
                }
                Update::Reset => {
                    self.end_session(BETWEEN_SESSIONS);
                    self.playback.begin_session(new_session());
                    self.origin = None;
                }
                _ => {}
            }
        }
        if too_long > 0 {
            tracing::warn!("messages passed over because they are longer than any in ITCH 5.0: {too_long}");
        }
        file.warnings().iter().for_each(|warning| tracing::warn!("{warning}"));
        Ok(())
    }
}

/// A packet without messages shows its channel only in its session's name.
fn channel_of(packet: &Packet<'_>) -> Channel {
    match packet.messages().next() {
        Some(message) => Channel::of_message(message).unwrap_or_default(),
        None if packet.session().0[0].eq_ignore_ascii_case(&b'Q') => Channel::Quotes,
        None => Channel::Itch,
    }
}

/// Makes up a session name that an earlier playback is unlikely to have had.
fn new_session() -> Session {
    let now_us = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_micros();
    Alpha::new(&format!("PLAY{:06X}", now_us % (1 << 24))).unwrap_or_default()
}
