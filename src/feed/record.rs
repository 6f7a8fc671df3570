//! Writes a live feed to a file.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::{Instant, SystemTime};

use anyhow::{Context, bail};
use buttonwood_feed::capture::{Datagram, Writer};
use buttonwood_feed::mold::{Packet, Session};
use buttonwood_feed::{Channel, Subscription, Update, binary_file};
use buttonwood_net::{Datagrams, Endpoint};

use super::live::{self, Interrupt, MAX_PACKET_LEN, MAX_SLEEP};
use super::outlet::Sink;

const EXAMPLES: &str = "\
Examples:
  buttonwood feed record day.itch                 the usual exchange, until Ctrl-C
  buttonwood feed record lines.pcap --ready ready.json --seconds 60";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// A new file. NAME.pcap gets every packet as it came; any other name gets one channel's messages,
    /// repaired and in order, in BinaryFILE framing
    file: PathBuf,
    #[command(flatten)]
    live: live::Args,
}

pub(super) fn run(Args { file: path, live }: &Args) -> anyhow::Result<ExitCode> {
    let exchange = live.whereabouts.resolve()?;
    let mut subscriptions = vec![live.subscription(&exchange)?];
    let extension = path.extension().map(|extension| extension.to_ascii_lowercase()).unwrap_or_default();
    if extension == "pcapng" || extension == "gz" || extension == "zst" {
        bail!("cannot write {}: name the file .pcap or .itch", path.display());
    }
    let file = File::create_new(path).with_context(|| format!("cannot create {}", path.display()))?;
    let outcome = if extension == "pcap" {
        let has_only_itch = live.channel.is_none() && subscriptions[0].channel == Channel::Itch;
        subscriptions.extend(exchange.subscription(Channel::Quotes).filter(|_| has_only_itch));
        capture(live, &subscriptions, path, file)
    } else {
        live::listen(live, &exchange, &mut Recorder { path, out: BufWriter::new(file), is_empty: true })
    };
    // An empty file would only stand in the way of the next try.
    if path.metadata().is_ok_and(|metadata| metadata.len() == 0) {
        std::fs::remove_file(path)?;
    }
    outcome
}

fn unwritable(path: &Path) -> String {
    format!("cannot write {}", path.display())
}

struct Recorder<'a> {
    path: &'a Path,
    out: BufWriter<File>,
    is_empty: bool,
}

impl Sink for Recorder<'_> {
    fn handle_update(&mut self, _: Option<Session>, update: Update<'_>) -> anyhow::Result<()> {
        let frame = match update {
            Update::Message { bytes, .. } if !bytes.is_empty() => bytes,
            Update::Reset if !self.is_empty => &[],
            _ => return Ok(()),
        };
        self.is_empty = frame.is_empty();
        binary_file::write(&mut self.out, frame).with_context(|| unwritable(self.path))
    }

    fn flush(&mut self) -> anyhow::Result<()> {
        self.out.flush().with_context(|| unwritable(self.path))
    }
}

/// Writes what every line carries until each has ended its session. The status is 1 if nothing came.
fn capture(
    args: &live::Args,
    subscriptions: &[Subscription],
    path: &Path,
    file: File,
) -> anyhow::Result<ExitCode> {
    let mut net = live::open_datagrams(args.io)?;
    let interrupt = Interrupt::catch()?;
    let mut lines = Vec::new();
    for (address, interface) in subscriptions.iter().flat_map(Subscription::lines) {
        let bound = net.bind(Endpoint::new(address).via(interface, 0));
        lines.push((bound.with_context(|| format!("cannot use {address}"))?.1, false));
        tracing::info!("listening on {address}");
    }
    let mut writer = Writer::new(BufWriter::new(file)).with_context(|| unwritable(path))?;
    let start = Instant::now();
    let mut buffer = [0; MAX_PACKET_LEN];
    let mut packets = 0_u64;
    let mut messages = 0;
    let wanted = args.count.unwrap_or(u64::MAX);
    while !args.is_over(start, &interrupt)
        && messages < wanted
        && lines.iter().any(|(_, has_ended)| !has_ended)
    {
        if net.poll() == 0 {
            writer.flush().with_context(|| unwritable(path))?;
            net.wait(MAX_SLEEP);
        }
        while let Some(received) = net.receive(&mut buffer) {
            let (destination, has_ended) = &mut lines[received.socket.index()];
            let payload = &buffer[..received.len];
            let time_ns = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos() as u64;
            let datagram = Datagram { time_ns, source: received.source, destination: *destination, payload };
            writer.write(&datagram).with_context(|| unwritable(path))?;
            packets += 1;
            if let Ok(packet) = Packet::decode(payload) {
                *has_ended = packet.ends_session();
                messages += u64::from(packet.count());
            }
        }
    }
    writer.flush().with_context(|| unwritable(path))?;
    tracing::info!(packets, messages, "recorded");
    Ok(ExitCode::from(u8::from(packets == 0)))
}
