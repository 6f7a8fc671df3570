//! The receiving half of a session: sequence numbers, gaps, heartbeats and logout.

use super::gap::Gap;
use super::logon::{Logon, MAX_INTERVAL_S, MAX_SKEW_NS};
use super::reject::rejection;
use super::sender::CompIds;
use crate::fix::codec::{Message, Version, timestamp};
use crate::fix::common::{Text, text};
use crate::fix::grammar::{self, Fault, Kind, Reason, Request};
use crate::fix::outbound::Outbound;
use crate::fix::record::Effect;
use crate::fix::tag::{self, Tag};
use crate::session::CloseReason;
use crate::throttle::SECOND_NS;

/// How many ticks, at ten a second, a Logout that came early waits for the messages before it.
const LOGOUT_WAIT_TICKS: u8 = 10;
const LOGGED_OUT: CloseReason = CloseReason::Normal("the client logged out");

/// The exchange cannot act on a message yet. Nothing has changed, and the message must be offered again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::fix) struct Busy;

/// The exchange, as one session sees it. Each session record is journaled with the next inbound number.
pub(in crate::fix) trait Application {
    fn log(&mut self, next_in: u64, effect: Effect<'_>);
    /// Journals one session record for an application message, with its command if it has one.
    fn request(&mut self, next_in: u64, request: Request, message: &Message<'_>) -> Result<(), Busy>;
    fn is_full(&self) -> bool;
}

pub(in crate::fix) struct Session {
    version: Version,
    comp_ids: CompIds,
    /// The tags that are removed from each message before it is read.
    ignored_tags: Vec<Tag>,
    /// Why the session is over. Its Logout has been journaled.
    close_reason: Option<CloseReason>,
    next_in: u64,
    gap: Gap,
    interval_ns: u64,
    /// Whether a TestRequest is out that nothing has followed.
    is_testing: bool,
    /// The number of a Logout that came early, and how many more ticks it waits.
    early_logout: Option<(u64, u8)>,
}

impl Session {
    pub(in crate::fix) fn close_reason(&self) -> Option<CloseReason> {
        self.close_reason
    }

    /// Removes the tags that the account's settings ignore.
    #[inline]
    pub(in crate::fix) fn remove_ignored_tags(&self, message: &mut Message<'_>) {
        message.remove_tags(&self.ignored_tags);
    }

    pub(in crate::fix) fn log_out(
        &mut self,
        close_reason: CloseReason,
        text: &str,
        app: &mut impl Application,
    ) {
        if self.close_reason.is_none() {
            self.close_reason = Some(close_reason);
            app.log(self.next_in, Effect::Send(Outbound::Logout { text }));
        }
    }

    fn log_out_for_fault(&mut self, reason: &'static str, app: &mut impl Application) {
        self.log_out(CloseReason::Fault(reason), reason, app);
    }

    /// Acts on one message. Call [`Session::advance`] before the next.
    pub(in crate::fix) fn receive(
        &mut self,
        now: u64,
        message: &Message<'_>,
        app: &mut impl Application,
    ) -> Result<(), Busy> {
        self.is_testing = false;
        let Some(number) = message.number(tag::MSG_SEQ_NUM) else {
            self.log_out_for_fault("MsgSeqNum (34) is missing or is not a number", app);
            return Ok(());
        };
        if message.version() != Some(self.version) {
            self.log_out_for_fault("Incorrect BeginString", app);
            return Ok(());
        }
        if let Some(fault) = self.fatal_fault(now, message) {
            self.reject(number, message, fault, app);
            self.log_out_for_fault(fault.reason.code_and_text().1, app);
            return Ok(());
        }
        let checked = grammar::check(message, self.version);
        let repeated = message.flag(tag::POSS_DUP_FLAG);
        match (message.kind(), checked) {
            (b"4", _) if !message.flag(tag::GAP_FILL_FLAG) => self.reset(number, message, checked, app),
            (_, Ok(Kind::Logon)) if message.flag(tag::RESET_SEQ_NUM_FLAG) && !repeated => {
                self.open(message, 1, app)
            }
            _ if number == self.next_in => return self.process(message, checked, app),
            _ if number > self.next_in => self.too_high(number, message, checked, app),
            // If it were refused, the client could never recover the messages that it is missing.
            (_, Ok(Kind::ResendRequest)) if !repeated => {
                let effect = resend(message).unwrap_or_else(|fault| rejection(number, message, Some(fault)));
                app.log(self.next_in, effect);
            }
            _ if !repeated => self.log_out(TOO_LOW, &too_low(self.next_in, number), app),
            (kind, _) if kind != b"4" && message.get(tag::ORIG_SENDING_TIME).is_none() => {
                self.reject(number, message, Reason::MissingTag.at(tag::ORIG_SENDING_TIME), app);
            }
            _ => {}
        }
        Ok(())
    }

    /// Returns a fault after which the session cannot go on, whatever the message's number.
    fn fatal_fault(&self, now: u64, message: &Message<'_>) -> Option<Fault> {
        let differs =
            |tag, right: &[u8]| message.get(tag).is_some_and(|sent| !sent.is_empty() && sent != right);
        let time = |tag| message.get(tag).and_then(timestamp);
        let sent = time(tag::SENDING_TIME);
        if differs(tag::SENDER_COMP_ID, &self.comp_ids.client) {
            Some(Reason::CompId.at(tag::SENDER_COMP_ID))
        } else if differs(tag::TARGET_COMP_ID, &self.comp_ids.exchange) {
            Some(Reason::CompId.at(tag::TARGET_COMP_ID))
        } else if sent?.abs_diff(now as i64) > MAX_SKEW_NS {
            Some(Reason::SendingTime.at(tag::SENDING_TIME))
        } else {
            // To the second, since the two may be written with different precision.
            let second = |time: Option<i64>| Some(time? / SECOND_NS as i64);
            let later =
                message.flag(tag::POSS_DUP_FLAG) && second(time(tag::ORIG_SENDING_TIME)) > second(sent);
            later.then_some(Reason::SendingTime.at(tag::ORIG_SENDING_TIME))
        }
    }

    /// Acts on the message whose turn it is.
    fn process(
        &mut self,
        message: &Message<'_>,
        checked: Result<Kind, Fault>,
        app: &mut impl Application,
    ) -> Result<(), Busy> {
        let number = self.next_in;
        let mut next = number + 1;
        let refuse = |fault| rejection(number, message, Some(fault));
        let effect = match checked {
            Err(fault) => refuse(fault),
            Ok(Kind::Request(request)) => {
                return app.request(next, request, message).map(|()| self.next_in = next);
            }
            Ok(Kind::SequenceReset) => match message.number(tag::NEW_SEQ_NO) {
                Some(new) if new > number => {
                    next = new;
                    Effect::Advance
                }
                _ => refuse(Reason::BadValue.at(tag::NEW_SEQ_NO)),
            },
            Ok(Kind::ResendRequest) => resend(message).unwrap_or_else(refuse),
            Ok(Kind::TestRequest) => {
                Effect::Send(Outbound::Heartbeat { test: message.get(tag::TEST_REQ_ID).unwrap_or_default() })
            }
            Ok(Kind::Unsupported) => rejection(number, message, None),
            Ok(Kind::Logout) => {
                self.close_reason = Some(LOGGED_OUT);
                Effect::Send(Outbound::Logout { text: "" })
            }
            Ok(Kind::Logon) if !message.flag(tag::POSS_DUP_FLAG) => {
                let text = "Logon without ResetSeqNumFlag in a session that is logged on";
                self.close_reason = Some(CloseReason::Fault(text));
                Effect::Send(Outbound::Logout { text })
            }
            Ok(Kind::Heartbeat | Kind::Reject | Kind::BusinessReject | Kind::Logon) => Effect::Advance,
        };
        self.log(next, effect, app);
        Ok(())
    }

    fn too_high(
        &mut self,
        number: u64,
        message: &Message<'_>,
        checked: Result<Kind, Fault>,
        app: &mut impl Application,
    ) {
        let repeated = message.flag(tag::POSS_DUP_FLAG);
        match (checked, resend(message)) {
            // The client is asked for what is missing, and gets its Logout afterwards.
            (Ok(Kind::Logout), _) => {
                self.early_logout.get_or_insert((number, LOGOUT_WAIT_TICKS));
                self.gap.hold(number, &[], repeated);
            }
            // Served at once: otherwise two sides that each miss messages would wait for each other.
            (Ok(Kind::ResendRequest), Ok(effect)) => {
                app.log(self.next_in, effect);
                self.gap.hold(number, &[], repeated);
            }
            _ => self.gap.hold(number, message.bytes(), repeated),
        }
    }

    /// Acts on a SequenceReset that is not a gap fill. Its own sequence number is ignored.
    fn reset(
        &mut self,
        number: u64,
        message: &Message<'_>,
        checked: Result<Kind, Fault>,
        app: &mut impl Application,
    ) {
        let new = message.number(tag::NEW_SEQ_NO).filter(|&new| new >= self.next_in);
        match checked.and(new.ok_or(Reason::BadValue.at(tag::NEW_SEQ_NO))) {
            Ok(new) => self.log(new, Effect::Advance, app),
            Err(fault) => app.log(self.next_in, rejection(number, message, Some(fault))),
        }
    }

    /// Sends a Reject. The message uses up its number, if it had the right one.
    fn reject(&mut self, number: u64, message: &Message<'_>, fault: Fault, app: &mut impl Application) {
        self.log(
            self.next_in + u64::from(number == self.next_in),
            rejection(number, message, Some(fault)),
            app,
        );
    }

    fn log(&mut self, next_in: u64, effect: Effect<'_>, app: &mut impl Application) {
        self.next_in = next_in;
        app.log(next_in, effect);
    }

    /// Acts on the held messages whose turn has come, and asks for any that are missing.
    pub(in crate::fix) fn advance(&mut self, now: u64, app: &mut impl Application) -> Result<(), Busy> {
        while self.close_reason.is_none()
            && let Some(bytes) = self.gap.release(self.next_in)
        {
            let number = self.next_in;
            let mut message = Message::parse(&bytes).filter(|_| !bytes.is_empty());
            message.iter_mut().for_each(|message| self.remove_ignored_tags(message));
            let taken = match message {
                _ if app.is_full() => Err(Busy),
                Some(message) => self.process(&message, grammar::check(&message, self.version), app),
                None => {
                    self.log(number + 1, Effect::Advance, app);
                    Ok(())
                }
            };
            taken.inspect_err(|Busy| self.gap.keep(number, &bytes))?;
        }
        if self.early_logout.is_some_and(|(number, _)| self.next_in > number) {
            self.log_out(LOGGED_OUT, "", app);
        }
        if self.close_reason.is_none() && self.gap.needs_asking(now, self.next_in, 2 * self.interval_ns) {
            app.log(self.next_in, Effect::Send(Outbound::ResendRequest { begin: self.next_in }));
            self.gap.requested(now, self.next_in);
        }
        Ok(())
    }

    /// Sends a TestRequest to a silent client or logs it out, and sends a Heartbeat after a quiet interval.
    pub(in crate::fix) fn handle_tick(
        &mut self,
        since_received_ns: u64,
        since_sent_ns: u64,
        app: &mut impl Application,
    ) {
        let timeout_ns = self.interval_ns + self.interval_ns / 5;
        if let Some((_, ticks_left)) = &mut self.early_logout {
            *ticks_left = ticks_left.saturating_sub(1);
            // The gap stays open, and the next logon finds it.
            if *ticks_left == 0 {
                self.log_out(LOGGED_OUT, "", app);
            }
        } else if self.is_testing && since_received_ns >= 2 * timeout_ns {
            self.log_out_for_fault("No answer to a TestRequest", app);
        } else if !self.is_testing && since_received_ns >= timeout_ns {
            self.is_testing = true;
            app.log(self.next_in, Effect::Send(Outbound::TestRequest));
        } else if since_sent_ns >= self.interval_ns {
            app.log(self.next_in, Effect::Send(Outbound::Heartbeat { test: &[] }));
        }
    }
}

fn resend(request: &Message<'_>) -> Result<Effect<'static>, Fault> {
    let begin = request.number(tag::BEGIN_SEQ_NO).filter(|&begin| begin > 0);
    let begin = begin.ok_or(Reason::BadValue.at(tag::BEGIN_SEQ_NO))?;
    let end = request.number(tag::END_SEQ_NO).filter(|&end| end == 0 || end >= begin);
    Ok(Effect::Resend { begin, end: end.ok_or(Reason::BadValue.at(tag::END_SEQ_NO))? })
}

const TOO_LOW: CloseReason = CloseReason::Fault("MsgSeqNum too low");

fn too_low(expected: u64, received: u64) -> Text {
    text(format_args!("MsgSeqNum too low, expecting {expected} but received {received}"))
}

impl Session {
    /// Answers the Logon of a client that has been authenticated. `next_in` and `next_out` are the sequence
    /// numbers in the journal.
    pub(in crate::fix) fn start(
        logon: &Message<'_>,
        checked: &Logon<'_>,
        ignored_tags: Vec<Tag>,
        next_in: u64,
        next_out: u64,
        app: &mut impl Application,
    ) -> Session {
        let mut session = Session {
            version: checked.version,
            comp_ids: checked.comp_ids.clone(),
            ignored_tags,
            early_logout: None,
            close_reason: None,
            next_in,
            gap: Gap::default(),
            interval_ns: MAX_INTERVAL_S * SECOND_NS,
            is_testing: false,
        };
        session.open(logon, next_out, app);
        session
    }

    /// Answers the first Logon, or a later one that resets the numbers.
    fn open(&mut self, logon: &Message<'_>, next_out: u64, app: &mut impl Application) {
        let number = logon.number(tag::MSG_SEQ_NUM).unwrap_or_default();
        let reset = logon.flag(tag::RESET_SEQ_NUM_FLAG);
        let wanted = logon.number(tag::NEXT_EXPECTED_MSG_SEQ_NUM).filter(|_| self.version != Version::Fix42);
        let fault = |cause| Some((CloseReason::LoginFailed(cause), text(format_args!("{cause}"))));
        let refusal = match (reset, wanted) {
            (true, _) if number != 1 => fault("MsgSeqNum must be 1 where ResetSeqNumFlag is Y"),
            (false, _) if number < self.next_in => {
                Some((CloseReason::LoginFailed("MsgSeqNum too low"), too_low(self.next_in, number)))
            }
            (false, Some(wanted)) if !(1..=next_out).contains(&wanted) => {
                fault("NextExpectedMsgSeqNum (789) is beyond the messages that have been sent")
            }
            _ => None,
        };
        if let Some((close_reason, text)) = &refusal {
            self.log(
                self.next_in,
                Effect::Logon { reset: false, wanted: None, reply: Outbound::Logout { text } },
                app,
            );
            self.close_reason = Some(*close_reason);
            return;
        }
        let interval_s = logon.number(tag::HEART_BT_INT).unwrap_or_default().min(MAX_INTERVAL_S);
        let next_in = if reset || number == self.next_in { number + 1 } else { self.next_in };
        let reply =
            Outbound::Logon { interval_s: interval_s as u32, reset, expected: wanted.and(Some(next_in)) };
        self.log(next_in, Effect::Logon { reset, wanted: wanted.filter(|_| !reset), reply }, app);
        self.interval_ns = if interval_s == 0 { MAX_INTERVAL_S } else { interval_s } * SECOND_NS;
        self.gap = Gap::default();
        self.early_logout = None;
        if number > next_in {
            self.gap.hold(number, &[], false);
        }
    }
}
