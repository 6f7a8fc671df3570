//! The receiving half of a session: sequence numbers, gaps, heartbeats and logout.
//!
//! It has no socket and no clock, and sends nothing itself: it tells its [`Host`] what to log, and the
//! [`Outbox`] sends what the log brings back. Times are nanoseconds since 1970.

mod gap;
mod logon;
mod outbox;

use gap::Gap;
pub(super) use logon::Credentials;
pub(super) use outbox::{Cues, Outbox};

use super::codec::{Message, Version, timestamp};
use super::grammar::{self, Fault, Kind, Reason, Request};
use super::outbound::Outbound;
use super::step::Act;
use super::{EXCHANGE_COMP_ID, SECOND_NS, Text, tag, text};

/// How far a SendingTime may be from the exchange's clock.
const MAX_SKEW_NS: u64 = 120 * SECOND_NS;

/// The exchange cannot take this yet. Nothing has changed: offer it again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Busy;

/// The exchange, as one session sees it. Each step is logged with the number of the client's next message.
pub(super) trait Host {
    fn log(&mut self, next_in: u64, act: Act<'_>);
    /// Logs one step for a message about an order, with its command if it has one.
    fn request(&mut self, next_in: u64, request: Request, message: &Message<'_>) -> Result<(), Busy>;
    fn is_full(&self) -> bool;
}

/// Why a session is over. Its Logout has been logged.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Ending {
    Agreed,
    /// For a fault of the client's, in words for the exchange's log.
    Fault(&'static str),
}

pub(super) struct Session {
    version: Version,
    comp_id: Box<[u8]>,
    ending: Option<Ending>,
    next_in: u64,
    gap: Gap,
    interval_ns: u64,
    /// Whether a TestRequest is out that nothing has followed.
    is_testing: bool,
}

impl Session {
    pub(super) fn ending(&self) -> Option<Ending> {
        self.ending
    }

    pub(super) fn log_out(&mut self, ending: Ending, text: &str, host: &mut impl Host) {
        if self.ending.is_none() {
            self.ending = Some(ending);
            host.log(self.next_in, Act::Say(Outbound::Logout { text }));
        }
    }

    fn give_up(&mut self, reason: &'static str, host: &mut impl Host) {
        self.log_out(Ending::Fault(reason), reason, host);
    }

    /// Takes one message. Call [`Session::advance`] before the next.
    pub(super) fn receive(
        &mut self,
        now: u64,
        message: &Message<'_>,
        host: &mut impl Host,
    ) -> Result<(), Busy> {
        self.is_testing = false;
        let Some(number) = message.number(tag::MSG_SEQ_NUM) else {
            self.give_up("MsgSeqNum (34) is missing or is not a number", host);
            return Ok(());
        };
        if message.version() != Some(self.version) {
            self.give_up("Incorrect BeginString", host);
            return Ok(());
        }
        if let Some(fault) = self.fatal_fault(now, message) {
            self.reject(number, message, fault, host);
            self.give_up(fault.reason.code_and_text().1, host);
            return Ok(());
        }
        let checked = grammar::check(message, self.version);
        let repeated = message.flag(tag::POSS_DUP_FLAG);
        match (message.kind(), checked) {
            (b"4", _) if !message.flag(tag::GAP_FILL_FLAG) => self.reset(number, message, checked, host),
            (_, Ok(Kind::Logon)) if message.flag(tag::RESET_SEQ_NUM_FLAG) && !repeated => {
                self.open(message, 1, host)
            }
            _ if number == self.next_in => return self.take(message, checked, host),
            _ if number > self.next_in => self.too_high(number, message, checked, host),
            _ if !repeated => self.log_out(TOO_LOW, &too_low(self.next_in, number), host),
            (kind, _) if kind != b"4" && message.get(tag::ORIG_SENDING_TIME).is_none() => {
                self.reject(number, message, Reason::MissingTag.at(tag::ORIG_SENDING_TIME), host);
            }
            _ => {}
        }
        Ok(())
    }

    /// A fault after which the session cannot go on, whatever the message's number.
    fn fatal_fault(&self, now: u64, message: &Message<'_>) -> Option<Fault> {
        let differs =
            |tag, right: &[u8]| message.get(tag).is_some_and(|sent| !sent.is_empty() && sent != right);
        let time = |tag| message.get(tag).and_then(timestamp);
        let sent = time(tag::SENDING_TIME);
        if differs(tag::SENDER_COMP_ID, &self.comp_id) {
            Some(Reason::CompId.at(tag::SENDER_COMP_ID))
        } else if differs(tag::TARGET_COMP_ID, EXCHANGE_COMP_ID.as_bytes()) {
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
    fn take(
        &mut self,
        message: &Message<'_>,
        checked: Result<Kind, Fault>,
        host: &mut impl Host,
    ) -> Result<(), Busy> {
        let (number, mut next) = (self.next_in, self.next_in + 1);
        let refuse = |fault| rejection(number, message, fault);
        let act = match checked {
            Err(fault) => refuse(fault),
            Ok(Kind::Request(request)) => {
                return host.request(next, request, message).map(|()| self.next_in = next);
            }
            Ok(Kind::SequenceReset) => match message.number(tag::NEW_SEQ_NO) {
                Some(new) if new > number => {
                    next = new;
                    Act::Count
                }
                _ => refuse(Reason::BadValue.at(tag::NEW_SEQ_NO)),
            },
            Ok(Kind::ResendRequest) => resend(message).unwrap_or_else(refuse),
            Ok(Kind::TestRequest) => {
                Act::Say(Outbound::Heartbeat { test: message.get(tag::TEST_REQ_ID).unwrap_or_default() })
            }
            Ok(Kind::Unsupported) => Act::Say(Outbound::Unsupported { number, kind: echoed_kind(message) }),
            Ok(Kind::Logout) => {
                self.ending = Some(Ending::Agreed);
                Act::Say(Outbound::Logout { text: "" })
            }
            Ok(Kind::Logon) if !message.flag(tag::POSS_DUP_FLAG) => {
                let text = "Logon without ResetSeqNumFlag in a session that is logged on";
                self.ending = Some(Ending::Fault(text));
                Act::Say(Outbound::Logout { text })
            }
            Ok(Kind::Heartbeat | Kind::Reject | Kind::BusinessReject | Kind::Logon) => Act::Count,
        };
        self.log(next, act, host);
        Ok(())
    }

    fn too_high(
        &mut self,
        number: u64,
        message: &Message<'_>,
        checked: Result<Kind, Fault>,
        host: &mut impl Host,
    ) {
        let repeated = message.flag(tag::POSS_DUP_FLAG);
        match (checked, resend(message)) {
            // The gap stays open, and the next logon finds it.
            (Ok(Kind::Logout), _) => self.log_out(Ending::Agreed, "", host),
            // Served at once: otherwise two sides that each miss messages would wait for each other.
            (Ok(Kind::ResendRequest), Ok(act)) => {
                host.log(self.next_in, act);
                self.gap.hold(number, &[], repeated);
            }
            _ => self.gap.hold(number, message.bytes(), repeated),
        }
    }

    /// A SequenceReset that is no gap fill. Its own number does not count.
    fn reset(
        &mut self,
        number: u64,
        message: &Message<'_>,
        checked: Result<Kind, Fault>,
        host: &mut impl Host,
    ) {
        let new = message.number(tag::NEW_SEQ_NO).filter(|&new| new >= self.next_in);
        match checked.and(new.ok_or(Reason::BadValue.at(tag::NEW_SEQ_NO))) {
            Ok(new) => self.log(new, Act::Count, host),
            Err(fault) => host.log(self.next_in, rejection(number, message, fault)),
        }
    }

    /// Sends a Reject. The message uses up its number, if it had the right one.
    fn reject(&mut self, number: u64, message: &Message<'_>, fault: Fault, host: &mut impl Host) {
        self.log(self.next_in + u64::from(number == self.next_in), rejection(number, message, fault), host);
    }

    fn log(&mut self, next_in: u64, act: Act<'_>, host: &mut impl Host) {
        self.next_in = next_in;
        host.log(next_in, act);
    }

    /// Takes the messages that waited for the last one, and asks for any that are missing.
    pub(super) fn advance(&mut self, now: u64, host: &mut impl Host) -> Result<(), Busy> {
        while self.ending.is_none()
            && let Some(bytes) = self.gap.release(self.next_in)
        {
            let number = self.next_in;
            let taken = match Message::parse(&bytes).filter(|_| !bytes.is_empty()) {
                _ if host.is_full() => Err(Busy),
                Some(message) => self.take(&message, grammar::check(&message, self.version), host),
                None => {
                    self.log(number + 1, Act::Count, host);
                    Ok(())
                }
            };
            taken.inspect_err(|Busy| self.gap.keep(number, &bytes))?;
        }
        if self.ending.is_none() && self.gap.needs_asking(now, self.next_in, 2 * self.interval_ns) {
            host.log(self.next_in, Act::Say(Outbound::ResendRequest { begin: self.next_in }));
            self.gap.asked(now, self.next_in);
        }
        Ok(())
    }

    /// Tests a client that has been silent or gives up on it, or sends a heartbeat after a quiet interval.
    pub(super) fn tick(&mut self, silent_ns: u64, quiet_ns: u64, host: &mut impl Host) {
        let patience_ns = self.interval_ns + self.interval_ns / 5;
        if self.is_testing && silent_ns >= 2 * patience_ns {
            self.give_up("No answer to a TestRequest", host);
        } else if !self.is_testing && silent_ns >= patience_ns {
            self.is_testing = true;
            host.log(self.next_in, Act::Say(Outbound::TestRequest));
        } else if quiet_ns >= self.interval_ns {
            host.log(self.next_in, Act::Say(Outbound::Heartbeat { test: &[] }));
        }
    }
}

fn resend(request: &Message<'_>) -> Result<Act<'static>, Fault> {
    let begin = request.number(tag::BEGIN_SEQ_NO).filter(|&begin| begin > 0);
    let begin = begin.ok_or(Reason::BadValue.at(tag::BEGIN_SEQ_NO))?;
    let end = request.number(tag::END_SEQ_NO).filter(|&end| end == 0 || end >= begin);
    Ok(Act::Resend { begin, end: end.ok_or(Reason::BadValue.at(tag::END_SEQ_NO))? })
}

fn rejection<'a>(number: u64, message: &Message<'a>, fault: Fault) -> Act<'a> {
    Act::Say(Outbound::Reject { number, kind: echoed_kind(message), fault })
}

fn echoed_kind<'a>(message: &Message<'a>) -> &'a [u8] {
    &message.kind()[..message.kind().len().min(8)]
}

const TOO_LOW: Ending = Ending::Fault("MsgSeqNum too low");

fn too_low(expected: u64, received: u64) -> Text {
    text(format_args!("MsgSeqNum too low, expecting {expected} but received {received}"))
}
