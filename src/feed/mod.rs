//! The `feed` command: prints, records or plays back market data.

mod exchange;
mod file;
mod live;
mod play;
mod print;
mod record;

use std::process::ExitCode;

use buttonwood_feed::mold::Session;
use buttonwood_feed::{Channel, Update, itch, quotes};

pub(crate) use exchange::{Exchange, Whereabouts};
pub(crate) use live::{Interrupt, subscribe};

const EXAMPLES: &str = "\
With no address and no file, it listens to a `buttonwood serve` that was given no addresses.

Examples:
  buttonwood feed                               print ITCH until Ctrl-C
  buttonwood feed --channel quotes --json       the quote, LRPs, bands and prints
  buttonwood feed --book --seconds 1            the displayed books
  buttonwood feed capture.pcap --symbols IBM
  buttonwood feed record day.itch --ready ready.json
  buttonwood feed play day.itch --speed 10";

#[derive(clap::Args)]
#[command(args_conflicts_with_subcommands = true, after_help = EXAMPLES)]
pub(crate) struct Args {
    #[command(subcommand)]
    action: Option<Action>,
    #[command(flatten)]
    print: print::Args,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Print a live feed or a file [default]
    #[command(after_help = print::EXAMPLES)]
    Print(print::Args),
    /// Write a live feed to a file
    Record(record::Args),
    /// Send a file as a live feed
    Play(play::Args),
}

pub(crate) fn run(args: Args) -> anyhow::Result<ExitCode> {
    match args.action.unwrap_or(Action::Print(args.print)) {
        Action::Print(args) => print::run(args),
        Action::Record(args) => record::run(&args),
        Action::Play(args) => play::run(&args),
    }
}

/// Where a stream's messages go.
trait Sink {
    /// Takes the next update. `session` tells the streams of a capture apart.
    fn take(&mut self, session: Option<Session>, update: Update<'_>) -> anyhow::Result<()>;

    /// Writes out what it holds, since no more is waiting.
    fn flush(&mut self) -> anyhow::Result<()>;
}

/// Hands updates to a [`Sink`] until it fails or has had enough, and warns of what the stream lacks.
struct Outlet<'a> {
    sink: &'a mut dyn Sink,
    limit: u64,
    messages: u64,
    /// Messages that went missing after their stream's first.
    lost: u64,
    failure: Option<anyhow::Error>,
}

impl<'a> Outlet<'a> {
    fn new(sink: &'a mut dyn Sink, limit: Option<u64>) -> Self {
        Self { sink, limit: limit.unwrap_or(u64::MAX), messages: 0, lost: 0, failure: None }
    }

    fn is_closed(&self) -> bool {
        self.messages >= self.limit || self.failure.is_some()
    }

    fn take(&mut self, session: Option<Session>, update: Update<'_>) {
        if self.is_closed() {
            return;
        }
        match update {
            Update::Message { .. } => self.messages += 1,
            Update::Lost { sequence: 1, count } => {
                tracing::info!("the first message is number {}", count + 1)
            }
            Update::Lost { sequence, count } => {
                self.lost = self.lost.saturating_add(count);
                tracing::warn!("messages {sequence} to {} are missing", sequence + (count - 1));
            }
            Update::Reset if self.messages > 0 => tracing::info!("the stream starts over"),
            _ => {}
        }
        self.failure = self.sink.take(session, update).err();
    }

    /// Flushes the sink, or gives its failure.
    fn flush(&mut self) -> anyhow::Result<()> {
        self.failure.take().map_or_else(|| self.sink.flush(), Err)
    }
}

/// The channel that a message is from. No type has the same length on both.
fn channel_of(message: &[u8]) -> Channel {
    let fits =
        |length: fn(u8) -> Option<usize>| message.first().copied().and_then(length) == Some(message.len());
    if fits(quotes::length) && !fits(itch::length) { Channel::Quotes } else { Channel::Itch }
}

fn channel(name: &str) -> Result<Channel, &'static str> {
    match name.to_ascii_lowercase().as_str() {
        "itch" => Ok(Channel::Itch),
        "quotes" => Ok(Channel::Quotes),
        _ => Err("expected itch or quotes"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_message_type_tells_its_channel() {
        for kind in 0..=u8::MAX {
            for (length, channel) in
                [(itch::length(kind), Channel::Itch), (quotes::length(kind), Channel::Quotes)]
            {
                assert!(length.is_none_or(|length| channel_of(&vec![kind; length]) == channel), "{kind}");
            }
        }
    }
}
