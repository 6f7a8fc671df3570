//! The console's state, and what keys and reports do to it. It has no socket and no terminal.

use std::collections::{BTreeSet, HashMap, VecDeque};
use std::ops::Bound::{Excluded, Unbounded};

use buttonwood_feed::{Alpha, Stock};
use buttonwood_gateway::ouch::{self, Control, Inbound, Outbound, Token, ViewLevel};
use ratatui::crossterm::event::{KeyCode, KeyEvent, KeyModifiers};

use super::command::{self, Command};
use super::market::Market;
use super::metrics::Reading;
use super::prompt::Prompt;
use crate::feed::Exchange;
use crate::ouch::blotter::Blotter;
use crate::ouch::trader::{Tokens, refusal};

const MAX_NOTICES: usize = 100;
/// How many requests may wait for their answers.
const MAX_UNANSWERED: usize = 100;
/// How old the specialist's view may be once the feed has moved, and while it has not.
const BUSY_VIEW_NS: u64 = 200_000_000;
const QUIET_VIEW_NS: u64 = 2_000_000_000;
const VIEW_DEPTH: u8 = 30;

/// What the sockets are to do.
pub(super) enum SocketTask {
    LogIn { name: String, password: String },
    LogOut,
    Send(Inbound),
}

/// What covers the ladder and the tape.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Overlay {
    Help,
    Latency,
}

/// A line of the activity log.
pub(super) struct Notice {
    pub(super) time_ns: u64,
    pub(super) text: String,
    pub(super) is_error: bool,
}

/// The specialist's view of one symbol.
pub(super) struct View {
    pub(super) levels: Vec<ViewLevel>,
    pub(super) position: i64,
}

/// A login and everything learnt through it, all of which is dropped when the login ends.
#[derive(Default)]
pub(super) struct Account {
    pub(super) name: String,
    pub(super) is_logged_in: bool,
    pub(super) blotter: Blotter,
    view: Option<(Stock, View)>,
    /// The view that has been asked for, and its levels so far.
    asked: Option<(Token, Stock, Vec<ViewLevel>)>,
    /// When the view was last asked for, and the feed's time then. `None` asks again at once.
    viewed: Option<(u64, u64)>,
    /// The symbols whose view the exchange has refused. No message says what an account's role is.
    not_specialist_in: BTreeSet<Stock>,
    /// The line behind each request that has no answer yet.
    unanswered: HashMap<Token, String>,
}

pub(super) struct ConsoleState {
    pub(super) rulebook: Option<String>,
    pub(super) market: Market,
    pub(super) figures: Reading,
    pub(super) selected: Option<Stock>,
    pub(super) account: Option<Account>,
    pub(super) prompt: Prompt,
    pub(super) overlay: Option<Overlay>,
    /// Oldest first.
    pub(super) notices: VecDeque<Notice>,
    pub(super) socket_tasks: Vec<SocketTask>,
    pub(super) has_quit: bool,
    tokens: Tokens,
}

impl ConsoleState {
    pub(super) fn new(exchange: &Exchange) -> Self {
        let no_figures =
            if exchange.metrics.is_some() { "" } else { "rates and latency need --metrics ADDR" };
        Self {
            rulebook: exchange.rulebook.clone(),
            market: Market::default(),
            figures: Err(no_figures.into()),
            selected: None,
            account: None,
            prompt: Prompt::default(),
            overlay: None,
            notices: VecDeque::new(),
            socket_tasks: Vec::new(),
            has_quit: false,
            tokens: Tokens::from_clock(),
        }
    }

    /// The specialist's view of the selected symbol, if the exchange grants it.
    pub(super) fn view(&self) -> Option<&View> {
        let (stock, view) = self.account.as_ref()?.view.as_ref()?;
        (Some(*stock) == self.selected).then_some(view)
    }

    /// Logs in, or first asks for the password.
    pub(super) fn log_in(&mut self, name: &str, password: Option<&str>) {
        let name = name.to_owned();
        match password {
            None => self.prompt.password_for = Some(name),
            Some(password) => {
                self.notices.clear();
                self.account = Some(Account { name: name.clone(), ..Account::default() });
                self.socket_tasks.push(SocketTask::LogIn { name, password: password.to_owned() });
            }
        }
    }

    pub(super) fn on_logged_in(&mut self) {
        self.account.iter_mut().for_each(|account| account.is_logged_in = true);
    }

    pub(super) fn on_disconnect(&mut self, cause: &anyhow::Error) {
        self.account = None;
        self.show_error(format!("not logged in: {cause:#}"));
    }

    /// Selects the first symbol to be heard of, and keeps the specialist's view fresh.
    pub(super) fn tick(&mut self, now_ns: u64) {
        self.selected = self.selected.or_else(|| self.market.symbols.keys().next().copied());
        let Some(stock) = self.selected.filter(|stock| self.market.symbols.contains_key(stock)) else {
            return;
        };
        if let Some(account) = self.account.as_mut().filter(|account| account.is_logged_in)
            && account.asked.is_none()
            && account.wants_view(now_ns, self.market.time_ns)
            && !account.not_specialist_in.contains(&stock)
        {
            let token = self.tokens.next();
            account.asked = Some((token, stock, Vec::new()));
            account.viewed = Some((now_ns, self.market.time_ns));
            let view = Control { depth: VIEW_DEPTH, ..Control::new(token, ouch::Alpha(stock.0), b'V') };
            self.socket_tasks.push(SocketTask::Send(view.into()));
        }
    }

    pub(super) fn on_report(&mut self, report: &Outbound) {
        let Some(account) = &mut self.account else { return };
        if let Some(notice) = account.handle_report(report) {
            self.show(notice);
        }
    }

    pub(super) fn press(&mut self, key: KeyEvent) {
        let overlay = self.overlay.take();
        let toggled = |wanted| Some(wanted).filter(|wanted| overlay != Some(*wanted));
        match key.code {
            KeyCode::Char('c' | 'd') if key.modifiers.contains(KeyModifiers::CONTROL) => self.has_quit = true,
            KeyCode::F(1) => self.overlay = toggled(Overlay::Help),
            KeyCode::F(2) => self.overlay = toggled(Overlay::Latency),
            KeyCode::Tab | KeyCode::BackTab => self.step(key.code == KeyCode::Tab),
            KeyCode::Esc | KeyCode::Enter => self.edit(key),
            _ => {
                self.edit(key);
                self.overlay = overlay;
            }
        }
    }

    fn edit(&mut self, key: KeyEvent) {
        let Some(line) = self.prompt.press(key) else { return };
        if let Some(name) = self.prompt.password_for.take() {
            self.log_in(&name, Some(&line));
        } else if !line.trim().is_empty()
            && let Err(fault) = self.execute(line.trim())
        {
            self.show_error(fault);
        }
    }

    fn step(&mut self, forward: bool) {
        let (Some(stock), symbols) = (self.selected, &self.market.symbols) else { return };
        let next = if forward {
            symbols.range((Excluded(stock), Unbounded)).next().or(symbols.first_key_value())
        } else {
            symbols.range(..stock).next_back().or(symbols.last_key_value())
        };
        self.select(next.map_or(stock, |(next, _)| *next));
    }

    fn select(&mut self, stock: Stock) {
        self.selected = Some(stock);
        self.account.iter_mut().for_each(|account| account.viewed = None);
    }

    fn execute(&mut self, line: &str) -> Result<(), String> {
        let stock = ouch::Alpha(self.selected.unwrap_or_default().0);
        let no_orders = Blotter::default();
        let orders = self.account.as_ref().map_or(&no_orders, |account| &account.blotter);
        match command::parse(line, stock, self.tokens.next(), orders)? {
            Command::Symbol(ticker) => {
                let typed = Alpha(ticker.padded());
                let spellings = [typed, Alpha(typed.0.map(|letter| letter.to_ascii_uppercase()))];
                let listed = spellings.into_iter().find(|stock| self.market.symbols.contains_key(stock));
                self.select(listed.ok_or_else(|| format!("{ticker} is not listed"))?);
            }
            Command::LogIn { name, password } => self.log_in(&name, password.as_deref()),
            Command::LogOut => {
                (self.account, self.notices) = (None, VecDeque::new());
                self.socket_tasks.push(SocketTask::LogOut);
            }
            Command::Latency => self.overlay = Some(Overlay::Latency),
            Command::Help => self.overlay = Some(Overlay::Help),
            Command::Quit => self.has_quit = true,
            Command::Amend(message) => self.send(message, line)?,
            // A blank symbol would mean all of them.
            Command::Send(_) if self.selected.is_none() => {
                return Err("the feed has named no symbol yet".into());
            }
            Command::Send(message) => self.send(message, line)?,
        }
        Ok(())
    }

    fn logged_in(&mut self) -> Result<&mut Account, String> {
        self.account.as_mut().filter(|account| account.is_logged_in).ok_or("log in first: login NAME".into())
    }

    fn send(&mut self, message: Inbound, line: &str) -> Result<(), String> {
        let account = self.logged_in()?;
        if account.unanswered.len() >= MAX_UNANSWERED {
            return Err("the exchange has not answered the earlier requests".into());
        }
        account.unanswered.extend(message.new_token().map(|token| (token, line.to_owned())));
        account.viewed = None;
        self.socket_tasks.push(SocketTask::Send(message));
        Ok(())
    }

    fn show_error(&mut self, text: String) {
        self.show(Notice { time_ns: self.market.time_ns, text, is_error: true });
    }

    fn show(&mut self, notice: Notice) {
        if self.notices.len() == MAX_NOTICES {
            self.notices.pop_front();
        }
        self.notices.push_back(notice);
    }
}

impl Account {
    fn wants_view(&self, now_ns: u64, feed_ns: u64) -> bool {
        self.viewed.is_none_or(|(then_ns, feed_then_ns)| {
            now_ns - then_ns >= if feed_ns == feed_then_ns { QUIET_VIEW_NS } else { BUSY_VIEW_NS }
        })
    }

    fn handle_report(&mut self, report: &Outbound) -> Option<Notice> {
        let answer = |time_ns, text, is_error| Some(Notice { time_ns, text, is_error });
        match *report {
            Outbound::ViewLevel(level) => {
                let (.., levels) = self.asked.as_mut().filter(|(token, ..)| *token == level.token)?;
                levels.push(level);
                return None;
            }
            Outbound::ViewEnd(end) => {
                let (_, stock, levels) = self.asked.take_if(|(token, ..)| *token == end.token)?;
                self.view = Some((stock, View { levels, position: end.position }));
                return None;
            }
            Outbound::Refused(ouch::Refused { timestamp, .. })
            | Outbound::Rejected(ouch::Rejected { timestamp, .. }) => {
                let (token, reason) = refusal(report)?;
                if let Some((_, stock, _)) = self.asked.take_if(|(asked, ..)| *asked == token) {
                    self.not_specialist_in.insert(stock);
                }
                return answer(timestamp, format!("{}: {reason}", self.unanswered.remove(&token)?), true);
            }
            Outbound::Done(done) => {
                return answer(
                    done.timestamp,
                    format!("{}: done", self.unanswered.remove(&done.token)?),
                    false,
                );
            }
            Outbound::Accepted(ouch::Accepted { token, .. })
            | Outbound::Replaced(ouch::Replaced { token, .. })
            | Outbound::TrialResult(ouch::TrialResult { token, .. }) => {
                self.unanswered.remove(&token);
            }
            _ => {}
        }
        self.blotter.handle_report(report).and_then(|(time_ns, text)| answer(time_ns, text, false))
    }
}
