//! The benchmark's orders in FIX 4.2, 4.4 or 5.0 SP2.

use buttonwood_core::excerpt;
use buttonwood_gateway::fix::{EXCHANGE_COMP_ID, Initiator, Message, Version, Writer, tag};

use super::clock::unix_ns;
use super::error::Error;
use super::orders::{OrderFlow, Request, SYMBOL};
use super::protocol::{Answer, Protocol};

/// The terms of a FIX session.
#[derive(Clone, Debug)]
pub struct FixSession {
    /// The version of FIX.
    pub version: Version,
    /// Our SenderCompID.
    pub sender: String,
    /// Our TargetCompID.
    pub target: String,
    /// The password, which is left out of the Logon if it is empty.
    pub password: String,
}

impl FixSession {
    /// A FIX 4.2 session of `account` with a Buttonwood exchange.
    pub fn new(account: &str, password: &str) -> Self {
        let target = EXCHANGE_COMP_ID.into();
        Self { version: Version::Fix42, sender: account.into(), target, password: password.into() }
    }
}

/// A FIX session that sends an [`OrderFlow`]. Its Logon resets both sides' sequence numbers.
pub struct FixProtocol {
    session: FixSession,
    flow: OrderFlow,
    initiator: Initiator,
    logged_in: bool,
}

impl FixProtocol {
    /// A FIX 4.2 session that sends the standard flow to a Buttonwood exchange.
    pub fn new(account: &str, password: &str) -> Self {
        Self::with_flow(FixSession::new(account, password), OrderFlow::trading(SYMBOL))
    }

    /// A session that sends `flow`.
    pub fn with_flow(session: FixSession, flow: OrderFlow) -> Self {
        let initiator = Initiator::new(session.version, &session.sender).with_target(&session.target);
        Self { session, flow, initiator, logged_in: false }
    }

    /// An order or a cancel: the fields that the two share, and then those that `rest` adds.
    fn request(&mut self, kind: &str, number: u64, buy: bool, rest: impl FnOnce(&mut Writer)) -> &[u8] {
        let now_ns = unix_ns();
        self.initiator.message(now_ns, kind, |message| {
            message
                .number(tag::CL_ORD_ID, self.flow.first_id + number)
                .field(tag::SYMBOL, &self.flow.symbol)
                .field(tag::SIDE, if buy { "1" } else { "2" })
                .time(tag::TRANSACT_TIME, now_ns)
                .number(tag::ORDER_QTY, self.flow.shares);
            rest(message);
        })
    }

    fn handle_message(
        &mut self,
        message: &Message<'_>,
        replies: &mut Vec<u8>,
    ) -> Result<Option<Answer>, Error> {
        let text = || excerpt(message.text(tag::TEXT).unwrap_or("no reason given")).to_string();
        match message.kind() {
            b"8" => {
                let number = message.number(tag::CL_ORD_ID).and_then(|id| id.checked_sub(self.flow.first_id));
                return match (number, message.code(tag::EXEC_TYPE)) {
                    (Some(number), Some(b'0')) => Ok(Some(Answer::Order(number))),
                    (Some(number), Some(b'1' | b'2' | b'F')) => Ok(Some(Answer::Fill(number))),
                    (Some(_), Some(b'4')) => Ok(Some(Answer::Cancel)),
                    (Some(_), Some(b'8')) => Err(Error::Rejected(text())),
                    _ => Ok(None),
                };
            }
            b"A" => self.logged_in = true,
            b"1" => replies.extend_from_slice(self.initiator.message(unix_ns(), "0", |heartbeat| {
                heartbeat.field(tag::TEST_REQ_ID, message.get(tag::TEST_REQ_ID).unwrap_or(b"0"));
            })),
            b"2" => {
                return Err(Error::Unexpected("the venue missed messages, and sent a ResendRequest".into()));
            }
            b"3" | b"j" => {
                return Err(Error::Unexpected(format!("the venue rejected a message: {}", text())));
            }
            b"5" => return Err(Error::Unexpected(format!("the venue sent a Logout: {}", text()))),
            _ => {}
        }
        Ok(None)
    }
}

impl Protocol for FixProtocol {
    fn log_in(&mut self, out: &mut Vec<u8>) {
        let FixSession { version, password, .. } = &self.session;
        out.extend_from_slice(self.initiator.message(unix_ns(), "A", |logon| {
            logon
                .field(tag::ENCRYPT_METHOD, "0")
                .field(tag::HEART_BT_INT, "30")
                .field(tag::RESET_SEQ_NUM_FLAG, "Y");
            if *version == Version::Fix50Sp2 {
                logon.field(tag::DEFAULT_APPL_VER_ID, "9");
            }
            if password.is_empty() {
                return;
            }
            // FIX 4.2 has no Password field.
            if *version == Version::Fix42 {
                logon.number(tag::RAW_DATA_LENGTH, password.len() as u64).field(tag::RAW_DATA, password);
            } else {
                logon.field(tag::PASSWORD, password);
            }
        }));
    }

    fn is_logged_in(&self) -> bool {
        self.logged_in
    }

    #[inline]
    fn write(&mut self, number: u64, out: &mut Vec<u8>) -> Answer {
        match self.flow.request(number) {
            Request::Enter { buy, price } => {
                out.extend_from_slice(self.request("D", number, buy, |order| {
                    order.field(tag::HANDL_INST, "1").field(tag::ORD_TYPE, "2").decimal(
                        tag::PRICE,
                        price.into(),
                        4,
                    );
                }));
                Answer::Order(number)
            }
            Request::Cancel { order, buy } => {
                let original = self.flow.first_id + order;
                out.extend_from_slice(self.request("F", number, buy, |cancel| {
                    cancel.number(tag::ORIG_CL_ORD_ID, original);
                }));
                Answer::Cancel
            }
        }
    }

    #[inline]
    fn read(
        &mut self,
        bytes: &[u8],
        replies: &mut Vec<u8>,
        mut answer: impl FnMut(Answer),
    ) -> Result<usize, Error> {
        let mut first_error = None;
        let used = Initiator::read(bytes, |message| match self.handle_message(message, replies) {
            Ok(found) => found.into_iter().for_each(&mut answer),
            Err(error) => first_error = first_error.take().or(Some(error)),
        });
        first_error.map_or(Ok(used), Err)
    }

    fn log_out(&mut self, out: &mut Vec<u8>) {
        out.extend_from_slice(self.initiator.message(unix_ns(), "5", |_| ()));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Gives `protocol` one message of the venue's, and returns its answers and what it replies.
    fn receive(protocol: &mut FixProtocol, kind: &str, fields: &[(tag::Tag, &str)]) -> (Vec<Answer>, String) {
        let mut venue = Initiator::new(Version::Fix44, "VENUE");
        let bytes = venue.message(0, kind, |message| {
            for (tag, value) in fields {
                message.field(*tag, value);
            }
        });
        let mut answers = Vec::new();
        let mut replies = Vec::new();
        protocol.read(bytes, &mut replies, |answer| answers.push(answer)).unwrap();
        (answers, String::from_utf8(replies).unwrap().replace('\x01', "|"))
    }

    #[test]
    fn another_venue_s_habits_are_understood() {
        let session = FixSession { target: "VENUE".into(), ..FixSession::new("firm", "") };
        let mut flow = OrderFlow::trading(SYMBOL);
        flow.first_id = 500;
        let mut protocol = FixProtocol::with_flow(session, flow);
        let mut report =
            |id, kind| receive(&mut protocol, "8", &[(tag::CL_ORD_ID, id), (tag::EXEC_TYPE, kind)]).0;
        assert_eq!(report("502", "A"), [], "pending new is no acknowledgement");
        assert_eq!(report("502", "0"), [Answer::Order(2)]);
        assert_eq!(report("504", "F"), [Answer::Fill(4)]);
        assert_eq!(report("499", "8"), [], "the order belongs to an earlier run");

        let (_, reply) = receive(&mut protocol, "1", &[(tag::TEST_REQ_ID, "ping")]);
        assert!(reply.contains("|35=0|49=firm|56=VENUE|") && reply.contains("|112=ping|"), "{reply}");
    }
}
