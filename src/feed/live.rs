//! Listens to a feed on the network until there is a reason to stop.

use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use anyhow::{Context, bail};
use buttonwood_feed::{Channel, HandlerCounters, Status, Subscriber, Subscription};
use buttonwood_net::{Backend, DatagramOptions, Sleeper, StreamOptions, Tcp, Udp};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};

use super::exchange::{Exchange, Whereabouts};
use super::outlet::{Outlet, Sink};

/// The longest sleep, which is how late a re-request may be.
pub(super) const MAX_SLEEP: Duration = Duration::from_millis(5);
/// How long the feed may be silent before a warning. Heartbeats come each second.
const MAX_SILENCE: Duration = Duration::from_secs(3);
/// Room for a jumbo frame.
pub(super) const MAX_PACKET_LEN: usize = 9_000;

/// The flags of whatever listens to a feed.
#[derive(clap::Args)]
#[group(id = "live")]
pub(super) struct Args {
    /// itch or quotes [default: itch; both in a capture]
    #[arg(long, value_name = "NAME", value_parser = channel)]
    pub(super) channel: Option<Channel>,
    /// Stop after this many messages
    #[arg(long, value_name = "N")]
    pub(super) count: Option<u64>,
    /// Stop after this long [default: at the end of the session, or on Ctrl-C]
    #[arg(long, value_name = "S", value_parser = seconds)]
    seconds: Option<Duration>,
    /// uring, epoll or af-xdp
    #[arg(long, value_name = "BACKEND", default_value = "epoll")]
    pub(super) io: Backend,
    #[command(flatten)]
    pub(super) whereabouts: Whereabouts,
}

pub(super) fn channel(name: &str) -> Result<Channel, &'static str> {
    match name.to_ascii_lowercase().as_str() {
        "itch" => Ok(Channel::Itch),
        "quotes" => Ok(Channel::Quotes),
        _ => Err("expected itch or quotes"),
    }
}

pub(super) fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    seconds.ok_or("expected a number of seconds")
}

/// Notes Ctrl-C and the other stop signals, so that a command can finish its output.
pub(crate) struct Interrupt(Arc<AtomicBool>);

impl Interrupt {
    pub(crate) fn catch() -> std::io::Result<Self> {
        let flag = Arc::new(AtomicBool::new(false));
        for signal in [SIGINT, SIGTERM, SIGHUP] {
            // A second signal ends a command that is blocked on its output.
            signal_hook::flag::register_conditional_default(signal, flag.clone())?;
            signal_hook::flag::register(signal, flag.clone())?;
        }
        Ok(Self(flag))
    }

    pub(crate) fn has_come(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

pub(super) fn open_datagrams(backend: Backend) -> std::io::Result<Udp> {
    let mut options = DatagramOptions::default();
    // An AF_XDP frame is at most a page.
    if backend != Backend::AfXdp {
        options.max_payload_bytes = MAX_PACKET_LEN;
    }
    Udp::open(&backend.into(), options)
}

/// Joins a feed on the kernel's sockets.
pub(crate) fn subscribe(
    subscription: &Subscription,
    backend: Backend,
) -> std::io::Result<Subscriber<Udp, Tcp>> {
    let limits = StreamOptions { max_connections: 4, receive_bytes: 256 << 10, ..StreamOptions::default() };
    Subscriber::new(subscription, open_datagrams(backend)?, Tcp::open(&Backend::Epoll.into(), limits)?)
}

impl Args {
    /// The channel that was asked for, or else the first that `exchange` has.
    pub(super) fn subscription(&self, exchange: &Exchange) -> anyhow::Result<Subscription> {
        let first =
            || exchange.subscription(Channel::Itch).or_else(|| exchange.subscription(Channel::Quotes));
        let subscription = self.channel.map_or_else(first, |channel| exchange.subscription(channel));
        let flag = if self.channel == Some(Channel::Quotes) { "--quotes" } else { "--feed" };
        subscription.with_context(|| format!("the channel has no address: give {flag} GROUP:PORT"))
    }

    pub(super) fn is_over(&self, start: Instant, interrupt: &Interrupt) -> bool {
        interrupt.has_come() || self.seconds.is_some_and(|limit| start.elapsed() >= limit)
    }
}

/// Gives `sink` the feed's messages. The exit status is 1 if some were lost or none came.
/// It fails if the snapshot server refuses this host.
pub(super) fn listen(args: &Args, exchange: &Exchange, sink: &mut dyn Sink) -> anyhow::Result<ExitCode> {
    let mut subscriber = subscribe(&args.subscription(exchange)?, args.io)?;
    let mut sleeper = Sleeper::new()?;
    let interrupt = Interrupt::catch()?;
    subscriber.watch(&mut sleeper)?;
    tracing::info!("listening on {}", subscriber.address());
    let mut outlet = Outlet::new(sink, args.count);
    let start = Instant::now();
    let mut last_warning = None;
    while !(args.is_over(start, &interrupt) || outlet.is_closed() || subscriber.handler().is_finished()) {
        let elapsed = start.elapsed();
        if subscriber.poll(elapsed.as_nanos() as u64, &mut |update| outlet.handle_update(None, update)) > 0 {
            continue;
        }
        outlet.flush()?;
        let warning = silence_warning(&subscriber, elapsed);
        match &warning {
            Some(refusal) if subscriber.is_refused() => bail!("{refusal}"),
            Some(text) if warning != last_warning => tracing::warn!("{text}"),
            _ => {}
        }
        last_warning = warning;
        sleeper.wait(MAX_SLEEP);
    }
    outlet.flush()?;
    let HandlerCounters { packets, duplicates, gaps, requests, snapshots, .. } =
        subscriber.handler().counters();
    let status = subscriber.status(start.elapsed().as_nanos() as u64);
    let Outlet { messages, lost, .. } = outlet;
    tracing::info!(messages, packets, duplicates, gaps, requests, snapshots, lost, "the feed is {status}");
    let never_joined = packets + snapshots == 0 || messages == 0 && subscriber.handler().wants_snapshot();
    Ok(ExitCode::from(u8::from(lost > 0 || never_joined)))
}

/// Says why no messages come, if there is a reason to worry.
fn silence_warning(subscriber: &Subscriber<Udp, Tcp>, elapsed: Duration) -> Option<String> {
    let has_no_packets = subscriber.handler().session().is_none() && elapsed >= MAX_SILENCE;
    if let Some(failure) = subscriber.snapshot_failure() {
        Some(failure.to_owned())
    } else if has_no_packets || subscriber.status(elapsed.as_nanos() as u64) == Status::Stale {
        Some(format!("nothing comes on {}: is the exchange running?", subscriber.address()))
    } else {
        None
    }
}
