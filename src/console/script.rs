//! The console without a screen: it reads commands from a pipe or a file, and prints the reports as lines.

use std::io::{self, BufRead, Read, Write};
use std::net::SocketAddr;
use std::process::ExitCode;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail, ensure};
use buttonwood_core::{Ticker, excerpt};
use buttonwood_gateway::ouch::{Alpha, Inbound, Outbound};

use super::command::{self, Command, HELP};
use crate::ouch::blotter::Blotter;
use crate::ouch::trader::{Tokens, Trader, refusal};
use crate::terminal::printable;

/// How often reports are printed while no command comes.
const POLL: Duration = Duration::from_millis(20);
const MAX_LINE_BYTES: u64 = 1024;

pub(super) struct Script {
    ouch: Option<SocketAddr>,
    symbol: Option<Ticker>,
    trader: Option<Trader>,
    tokens: Tokens,
    was_refused: bool,
}

impl Script {
    pub(super) fn new(ouch: Option<SocketAddr>, symbol: Option<Ticker>) -> Self {
        Self { ouch, symbol, trader: None, tokens: Tokens::from_clock(), was_refused: false }
    }

    pub(super) fn log_in(&mut self, name: &str, password: Option<&str>) -> Result<()> {
        let address = self.ouch.context("there is nowhere to log in: give --ouch ADDR")?;
        let from_environment = std::env::var("BUTTONWOOD_PASSWORD").ok();
        let password = password.or(from_environment.as_deref());
        let password = password.context("give the password as NAME:PASSWORD, or in BUTTONWOOD_PASSWORD")?;
        self.trader = Some(Trader::log_in_with_history(address, name, password)?);
        Ok(())
    }

    /// Carries out each line of standard input. It stops at a line that is wrong, and goes on after a refusal.
    pub(super) fn run(mut self) -> Result<ExitCode> {
        let lines = read_lines()?;
        let mut number = 0;
        loop {
            match lines.recv_timeout(POLL) {
                Ok(line) => {
                    number += 1;
                    if !self.execute(line?.trim()).with_context(|| format!("line {number}"))? {
                        break;
                    }
                }
                Err(RecvTimeoutError::Timeout) => self.print_reports("")?,
                Err(RecvTimeoutError::Disconnected) => break,
            }
        }
        Ok(if self.was_refused { ExitCode::FAILURE } else { ExitCode::SUCCESS })
    }

    /// Carries out one line, and says whether to go on.
    fn execute(&mut self, line: &str) -> Result<bool> {
        if line.is_empty() || line.starts_with('#') {
            return Ok(true);
        }
        if let Some(("wait", span)) = line.to_ascii_lowercase().split_once(' ') {
            return self.wait(span.trim()).map(|()| true);
        }
        // A blank symbol would mean all of them, so a symbol that no exchange lists stands in for none.
        let no_symbol = Alpha([b'?'; 8]);
        let stock = self.symbol.map_or(no_symbol, |ticker| Alpha(ticker.padded()));
        let no_orders = Blotter::default();
        let orders = self.trader.as_ref().map_or(&no_orders, |trader| &trader.blotter);
        let token = self.tokens.next();
        let parse = |stock| command::parse(line, stock, token, orders).map_err(|cause| anyhow!(cause));
        match parse(stock)? {
            Command::Symbol(ticker) => self.symbol = Some(ticker.as_str().to_ascii_uppercase().parse()?),
            Command::LogIn { name, password } => self.log_in(&name, password.as_deref())?,
            Command::LogOut => self.trader = None,
            Command::Help => HELP
                .iter()
                .try_for_each(|(role, forms)| writeln!(io::stdout(), "{role}: {}", forms.join("; ")))?,
            Command::Latency => bail!("`latency` needs a terminal; a script can read the metrics page"),
            Command::Quit => return Ok(false),
            Command::Send(request)
                if self.symbol.is_none() && parse(Alpha::BLANK)? != Command::Send(request) =>
            {
                bail!("choose a symbol first, with `symbol TICKER` or --symbol")
            }
            Command::Send(request) | Command::Amend(request) => self.send(request, line)?,
        }
        Ok(true)
    }

    fn send(&mut self, request: Inbound, line: &str) -> Result<()> {
        self.trader
            .as_mut()
            .context("log in first, with `login NAME:PASSWORD` or --account")?
            .request(request)?;
        self.print_reports(line)
    }

    fn wait(&mut self, span: &str) -> Result<()> {
        let duration =
            span.parse::<jiff::SignedDuration>().ok().and_then(|span| Duration::try_from(span).ok());
        let duration =
            duration.with_context(|| format!("'{}' is not a time span such as 500ms", excerpt(span)))?;
        let began = Instant::now();
        while let Some(left) = duration.checked_sub(began.elapsed()) {
            std::thread::sleep(left.min(POLL));
            self.print_reports("")?;
        }
        Ok(())
    }

    /// Prints the reports that have arrived. Any answer among them is to the command `line`.
    fn print_reports(&mut self, line: &str) -> Result<()> {
        let Some(trader) = &mut self.trader else { return Ok(()) };
        trader.poll()?;
        for (report, sentence) in trader.received.drain(..) {
            let sentence = match (refusal(&report), report) {
                (Some((_, reason)), _) => {
                    self.was_refused = true;
                    Some(format!("{line}: {reason}"))
                }
                (None, Outbound::Done(_)) => Some(format!("{line}: done")),
                _ => sentence,
            };
            if let Some(sentence) = sentence {
                writeln!(io::stdout(), "{}", printable(&sentence))?;
            }
        }
        Ok(())
    }
}

/// Reads standard input on a thread of its own, so that heartbeats go out while a pipe is silent.
fn read_lines() -> Result<Receiver<Result<String>>> {
    let (sender, receiver) = mpsc::sync_channel(1);
    std::thread::Builder::new().name("input".into()).spawn(move || {
        let read = || {
            let mut input = io::stdin().lock();
            loop {
                let mut line = String::new();
                if input.by_ref().take(MAX_LINE_BYTES + 1).read_line(&mut line)? == 0 {
                    return Ok(());
                }
                ensure!(line.len() as u64 <= MAX_LINE_BYTES, "a line is longer than {MAX_LINE_BYTES} bytes");
                if sender.send(Ok(line.trim_start_matches('\u{feff}').to_owned())).is_err() {
                    return Ok(());
                }
            }
        };
        if let Err(error) = read().context("cannot read standard input") {
            // The script may have ended already.
            let _ = sender.send(Err(error));
        }
    })?;
    Ok(receiver)
}
