//! The `console` command: a running exchange in the terminal.
//!
//! It is an ordinary client. All that it shows comes from the public feed, the metrics page and the
//! account's own OUCH session, so it can show nothing that the account's role may not see.

mod command;
mod link;
pub(crate) mod market;
mod metrics;
mod prompt;
mod screen;
mod script;
mod state;
#[cfg(test)]
mod tests;

use std::io::{self, IsTerminal};
use std::mem::ManuallyDrop;
use std::net::SocketAddr;
use std::os::unix::fs::FileTypeExt;
use std::process::ExitCode;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use buttonwood_core::Ticker;
use buttonwood_feed::{Alpha, Channel, Subscriber};
use buttonwood_net::{Backend, Tcp, Udp};
use ratatui::DefaultTerminal;
use ratatui::crossterm::event::{self, Event, KeyEvent, KeyEventKind};

use crate::feed::{Exchange, Interrupt, Whereabouts, subscribe};
use buttonwood_exchange::Address;
use link::Link;
use metrics::Scraper;
use script::Script;
use state::{ConsoleState, SocketTask};

/// The time between two pictures.
const FRAME: Duration = Duration::from_millis(100);
/// The longest wait for a key, while the sockets are quiet.
const NAP: Duration = Duration::from_millis(10);

const EXAMPLES: &str = "\
With no address, it looks for a `buttonwood serve` that was given no addresses. Type `help` once inside.

Examples:
  buttonwood console                            watch
  buttonwood console --account dmm:dmm          as the specialist
  buttonwood console --ready ready.json --account alice --symbol IBM
  echo 'buy 100@20.05' | buttonwood console --account demo:demo --symbol IBM

With commands from a pipe it prints reports as lines, and exits with 1 if the exchange refused one.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// Log in. Without a password here or in BUTTONWOOD_PASSWORD, it asks for one
    #[arg(long, value_name = "NAME[:PASSWORD]")]
    account: Option<String>,
    /// The symbol to show first
    #[arg(long, value_name = "TICKER")]
    symbol: Option<Ticker>,
    /// Where the exchange takes OUCH orders
    #[arg(long, value_name = "ADDR", help_heading = "Addresses")]
    ouch: Option<Address<SocketAddr>>,
    /// Where it serves its metrics, or off
    #[arg(long, value_name = "ADDR", help_heading = "Addresses")]
    metrics: Option<Address<SocketAddr>>,
    #[command(flatten)]
    whereabouts: Whereabouts,
}

pub(crate) fn run(args: Args) -> anyhow::Result<ExitCode> {
    let mut exchange = args.whereabouts.resolve()?;
    let ouch = args.ouch.map_or(exchange.ouch, |given| given.0);
    let login = args.account.as_deref().map(|account| match account.split_once(':') {
        Some((name, password)) => (name, Some(password)),
        None => (account, None),
    });
    if has_piped_input() {
        let mut script = Script::new(ouch, args.symbol);
        if let Some((name, password)) = login {
            script.log_in(name, password)?;
        }
        return script.run();
    }
    // Orders must never go to one exchange while another's book is on the screen.
    ensure!(
        args.whereabouts.are_given() || ouch.is_none() || ouch == exchange.ouch,
        "--ouch names another exchange than the usual one, so give its --feed too, or its --ready line"
    );
    (exchange.ouch, exchange.metrics) = (ouch, args.metrics.map_or(exchange.metrics, |given| given.0));
    let mut state = ConsoleState::new(&exchange);
    state.selected = args.symbol.map(|ticker| Alpha(ticker.padded()));
    if let Some((name, password)) = login {
        state.log_in(name, password.or(std::env::var("BUTTONWOOD_PASSWORD").ok().as_deref()));
    }
    open(&exchange, state).map(|()| ExitCode::SUCCESS)
}

/// Whether standard input is a pipe, a socket or a file, and not a terminal or `/dev/null`.
fn has_piped_input() -> bool {
    std::fs::metadata("/dev/stdin").is_ok_and(|input| !input.file_type().is_char_device())
}

/// Shows the exchange whose ready line is `ready` until the user quits, logged in with a name and
/// password if they are given.
pub(crate) fn watch(ready: &serde_json::Value, login: Option<(&str, &str)>) -> anyhow::Result<()> {
    let exchange = Exchange::of(ready)?;
    let mut state = ConsoleState::new(&exchange);
    if let Some((name, password)) = login {
        state.log_in(name, Some(password));
    }
    open(&exchange, state)
}

fn open(exchange: &Exchange, state: ConsoleState) -> anyhow::Result<()> {
    ensure!(
        io::stdout().is_terminal(),
        "the console needs a terminal, or commands from a pipe; `buttonwood feed` prints to a pipe"
    );
    let mut feeds = Vec::new();
    for subscription in
        [Channel::Itch, Channel::Quotes].into_iter().filter_map(|one| exchange.subscription(one))
    {
        feeds.push((subscription.channel, subscribe(&subscription, Backend::Epoll)?));
    }
    ensure!(!feeds.is_empty(), "the console needs a feed: give --feed GROUP:PORT");
    let scraper = exchange.metrics.map(Scraper::start).transpose()?;
    let mut console =
        Console { state, feeds, scraper, ouch: exchange.ouch, link: None, start: Instant::now() };
    let interrupt = Interrupt::catch()?;
    let outcome = ratatui::try_init().and_then(|terminal| {
        // Dropping it would panic if the terminal has gone.
        let mut terminal = ManuallyDrop::new(terminal);
        console.run(&mut terminal, &interrupt).and(terminal.show_cursor())
    });
    // A terminal that has gone cannot be put back.
    let _ = ratatui::try_restore();
    outcome.context("cannot use the terminal")
}

/// Reads keys on a thread of their own, since a read can block on half an escape sequence, and never
/// returns once the terminal has hung up.
fn read_keys() -> io::Result<Receiver<KeyEvent>> {
    let (sender, receiver) = mpsc::sync_channel(64);
    std::thread::Builder::new().name("keys".into()).spawn(move || {
        let mut presses = std::iter::from_fn(|| event::read().ok()).filter_map(|event| match event {
            Event::Key(key) if key.kind != KeyEventKind::Release => Some(key),
            _ => None,
        });
        presses.try_for_each(|key| sender.send(key))
    })?;
    Ok(receiver)
}

/// The sockets and the terminal around a [`ConsoleState`].
struct Console {
    state: ConsoleState,
    feeds: Vec<(Channel, Subscriber<Udp, Tcp>)>,
    scraper: Option<Scraper>,
    ouch: Option<SocketAddr>,
    link: Option<Link>,
    start: Instant,
}

impl Console {
    fn run(&mut self, terminal: &mut DefaultTerminal, interrupt: &Interrupt) -> io::Result<()> {
        let (has_colour, mut draw_at) = (crate::terminal::wants_colour(&io::stdout()), Instant::now());
        let keys = read_keys()?;
        while !interrupt.has_come() && !self.state.has_quit {
            let now_ns = self.start.elapsed().as_nanos() as u64;
            let work = self.poll_feeds(now_ns) + self.poll_link(now_ns);
            if Instant::now() >= draw_at {
                if let Some(figures) = self.scraper.as_ref().and_then(Scraper::latest) {
                    self.state.figures = figures;
                }
                terminal.draw(|frame| screen::draw(&self.state, frame.buffer_mut(), has_colour))?;
                draw_at = Instant::now() + FRAME;
            }
            match keys.recv_timeout(if work == 0 { NAP } else { Duration::ZERO }) {
                Ok(key) => {
                    self.state.press(key);
                    draw_at = draw_at.min(Instant::now() + NAP);
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return Err(io::Error::other("keys cannot be read")),
            }
        }
        Ok(())
    }

    fn poll_feeds(&mut self, now_ns: u64) -> usize {
        let (market, mut work) = (&mut self.state.market, 0);
        for (channel, subscriber) in &mut self.feeds {
            work += subscriber.poll(now_ns, &mut |update| market.follow(*channel, update));
            market.set_health(*channel, subscriber.status(now_ns), subscriber.handler().counters());
        }
        self.state.tick(now_ns);
        work
    }

    fn poll_link(&mut self, now_ns: u64) -> usize {
        for task in std::mem::take(&mut self.state.socket_tasks) {
            match task {
                SocketTask::LogIn { name, password } => {
                    let link = Link::open(self.ouch, &name, &password);
                    self.link = link.map_err(|cause| self.state.on_disconnect(&cause)).ok();
                }
                SocketTask::LogOut => self.link = None,
                SocketTask::Send(message) => self.link.iter_mut().for_each(|link| link.send(message)),
            }
        }
        let Some(link) = &mut self.link else { return 0 };
        link.poll(now_ns, &mut self.state).unwrap_or_else(|cause| {
            self.state.on_disconnect(&cause);
            self.link = None;
            0
        })
    }
}
