//! Sending a recording as a live feed.

use std::net::{Ipv4Addr, SocketAddrV4};
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context, ensure};
use buttonwood_feed::mold::{END_OF_SESSION, Header, Packet, PacketBuilder, Session};
use buttonwood_feed::{Alpha, Channel, Update};
use buttonwood_net::{Backend, Datagrams, Endpoint, SendError, SocketId, Udp};

use super::file::{Messages, Recording};
use super::live::{self, Interrupt, NAP};

const MAX_PACKET_LEN: u16 = 1_472;
const HEARTBEAT: Duration = Duration::from_secs(1);
/// How often the end of a session is said, in case a packet is lost.
const FAREWELLS: usize = 3;

const EXAMPLES: &str = "\
Examples:
  buttonwood feed play day.itch --speed 10        listen with: buttonwood feed 239.192.0.9:31009
  buttonwood feed play lines.pcap --to 239.192.0.1:31001";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// A pcap or pcapng, whose packets are sent as they are, or a BinaryFILE
    file: PathBuf,
    /// Where to send it. A capture's own addresses are never used
    #[arg(long, visible_alias = "feed", value_name = "GROUP:PORT", default_value = "239.192.0.9:31009")]
    to: SocketAddrV4,
    /// A multiple of the recorded pace, or max for flat out
    #[arg(long, value_name = "N|max", default_value = "1", value_parser = crate::replay::speed)]
    speed: f64,
    /// itch or quotes
    #[arg(long, value_name = "NAME", default_value = "itch", value_parser = super::channel)]
    channel: Channel,
    /// The address of the interface that multicast leaves by
    #[arg(long, value_name = "IP", default_value = "127.0.0.1")]
    interface: Ipv4Addr,
    /// How many hops multicast may travel; 0 keeps it on this host
    #[arg(long, value_name = "N", default_value = "0")]
    ttl: u8,
}

pub(super) fn run(args: &Args) -> anyhow::Result<ExitCode> {
    ensure!(args.to.port() != 0, "--to needs a port");
    let recording = Recording::open(&args.file)?;
    let mut player = Player::new(args)?;
    tracing::info!("sending to {}", args.to);
    let outcome = match recording {
        Recording::Packets(packets) => packets.each(Some(args.channel), |time_ns, packet, bytes| {
            let goes_on = player.wait_for(time_ns)?;
            player.send(&packet, bytes).map(|()| goes_on)
        }),
        Recording::Messages(messages) => player.pack(messages),
    };
    player.end_session().and(outcome)?;
    ensure!(player.packets > 0, "{} holds nothing of that channel", args.file.display());
    tracing::info!(packets = player.packets, "sent");
    Ok(ExitCode::SUCCESS)
}

struct Player<'a> {
    args: &'a Args,
    net: Udp,
    socket: SocketId,
    interrupt: Interrupt,
    /// The first recorded time, and when it was played.
    origin: Option<(u64, Instant)>,
    /// What a heartbeat would say now.
    position: Option<Header>,
    packets: u64,
}

impl<'a> Player<'a> {
    fn new(args: &'a Args) -> anyhow::Result<Self> {
        let mut net = live::open_datagrams(Backend::Epoll)?;
        let endpoint = Endpoint::new(SocketAddrV4::new(args.interface, 0)).via(args.interface, args.ttl);
        let (socket, _) =
            net.bind(endpoint).with_context(|| format!("cannot send from {}", args.interface))?;
        Ok(Self {
            args,
            net,
            socket,
            interrupt: Interrupt::catch()?,
            origin: None,
            position: None,
            packets: 0,
        })
    }

    /// How long it is until what was recorded at `time_ns` is due.
    fn time_until(&mut self, time_ns: u64) -> Duration {
        let (first_ns, start) = *self.origin.get_or_insert_with(|| (time_ns, Instant::now()));
        let due = Duration::from_nanos(time_ns.saturating_sub(first_ns)).div_f64(self.args.speed);
        due.saturating_sub(start.elapsed())
    }

    /// Sends heartbeats until `time_ns` is due, and says whether to go on.
    fn wait_for(&mut self, time_ns: u64) -> anyhow::Result<bool> {
        let mut last_sent = Instant::now();
        while !self.interrupt.has_come() {
            let left = self.time_until(time_ns);
            if left.is_zero() {
                return Ok(true);
            }
            if let Some(position) = self.position.filter(|_| last_sent.elapsed() >= HEARTBEAT) {
                self.queue(&position.encode())?;
                last_sent = Instant::now();
            }
            self.net.flush();
            std::thread::sleep(left.min(10 * NAP));
        }
        Ok(false)
    }

    fn queue(&mut self, bytes: &[u8]) -> anyhow::Result<()> {
        loop {
            match self.net.send(self.socket, self.args.to, bytes) {
                Err(SendError::Full) if !self.interrupt.has_come() => self.net.wait(NAP),
                outcome => return outcome.with_context(|| format!("cannot send to {}", self.args.to)),
            }
        }
    }

    fn send(&mut self, packet: &Packet<'_>, bytes: &[u8]) -> anyhow::Result<()> {
        let (session, sequence) = (packet.session(), packet.next_sequence());
        if self.position.is_none_or(|position| position.session != session || position.sequence < sequence) {
            self.position = Some(Header { session, sequence, count: 0 });
        }
        self.packets += 1;
        self.queue(bytes)
    }

    fn end_session(&mut self) -> anyhow::Result<()> {
        if let Some(position) = self.position.take() {
            (0..FAREWELLS)
                .try_for_each(|_| self.queue(&Header { count: END_OF_SESSION, ..position }.encode()))?;
        }
        self.net.flush();
        Ok(())
    }

    /// Sends messages that have no packets yet. Those that are due together share one.
    fn pack(&mut self, messages: Messages) -> anyhow::Result<()> {
        let mut builder = PacketBuilder::new(new_session(), 1, MAX_PACKET_LEN);
        let outcome = messages.each(Some(self.args.channel), |update| {
            let Update::Message { bytes, .. } = update else {
                self.send_built(&mut builder)?;
                (builder, self.origin) = (PacketBuilder::new(new_session(), 1, MAX_PACKET_LEN), None);
                return self.end_session().map(|()| true);
            };
            let stamp = bytes.get(5..11).unwrap_or_default();
            let time_ns = stamp.iter().fold(0, |time_ns, &byte| time_ns << 8 | u64::from(byte));
            if self.time_until(time_ns).is_zero() && builder.push(bytes) {
                return Ok(true);
            }
            self.send_built(&mut builder)?;
            Ok(self.wait_for(time_ns)? && builder.push(bytes))
        });
        self.send_built(&mut builder).and(outcome)
    }

    fn send_built(&mut self, builder: &mut PacketBuilder) -> anyhow::Result<()> {
        if !builder.is_empty() {
            let bytes = builder.bytes();
            self.send(&Packet::decode(bytes)?, bytes)?;
            builder.advance();
        }
        Ok(())
    }
}

/// A name that an earlier playback is unlikely to have had.
fn new_session() -> Session {
    let now_us = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_micros();
    Alpha::new(&format!("PLAY{:06X}", now_us % (1 << 24))).unwrap_or_default()
}
