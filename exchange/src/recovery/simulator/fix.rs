//! A FIX client that never resets its numbers: it asks for what it missed, and resends what it is asked for.

use buttonwood_gateway::fix::{Initiator, Message, tag};
use jiff::Timestamp;

use super::flow::{Order, Report, Request, Session, Style};

#[derive(Default)]
struct Client {
    account: &'static str,
    version: &'static str,
    /// Each message that it has numbered: the type and fields of those that are to be resent.
    sent: Vec<Option<(&'static str, String)>>,
    /// How many of the exchange's messages it has taken.
    received: u64,
    is_logged_in: bool,
    /// The number that showed the gap that it has asked to have filled.
    gap_until: u64,
    input: Vec<u8>,
    output: Vec<u8>,
}

pub(crate) fn session(account: &'static str, version: &'static str, used: usize) -> Box<dyn Session> {
    Box::new(Client { account, version, sent: vec![None; used], ..Client::default() })
}

fn stamp(now: Timestamp) -> String {
    now.strftime("%Y%m%d-%H:%M:%S").to_string()
}

fn fields(now: Timestamp, Order { name, symbol, buys, shares, price, style }: Order) -> String {
    let (side, price) = (if buys { 1 } else { 2 }, format!("{}.{:04}", price / 10_000, price % 10_000));
    let pricing = match style {
        Style::Day | Style::ShortLived => format!("40=2|44={price}"),
        Style::Immediate => format!("40=2|44={price}|59=3"),
        Style::GoodTillCancelled => format!("40=2|44={price}|59=1"),
        Style::Reserve => format!("40=2|44={price}|111=2000"),
        Style::Stop => format!("40=3|99={price}"),
    };
    format!("11={name}|21=1|55={symbol}|54={side}|60={}|38={shares}|{pricing}|", stamp(now))
}

impl Client {
    /// Frames a message whose `fields` each end with `|`.
    fn write(&mut self, now: Timestamp, number: usize, kind: &str, fields: &str) {
        let body =
            format!("35={kind}|49={}|56=BUTTONWOOD|34={number}|52={}|{fields}", self.account, stamp(now));
        let message = format!("8={}|9={}|{body}", self.version, body.len()).replace('|', "\x01");
        let checksum = message.bytes().fold(0, u8::wrapping_add);
        self.output.extend(format!("{message}10={checksum:03}\x01").bytes());
    }

    fn send(&mut self, now: Timestamp, kind: &'static str, fields: String) {
        self.write(now, self.sent.len() + 1, kind, &fields);
        self.sent.push(matches!(kind, "D" | "F" | "G").then_some((kind, fields)));
    }

    fn resend(&mut self, now: Timestamp, from: usize) {
        let again = format!("43=Y|122={}|", stamp(now));
        for number in from..=self.sent.len() {
            match self.sent[number - 1].clone() {
                Some((kind, fields)) => self.write(now, number, kind, &format!("{again}{fields}")),
                None => self.write(now, number, "4", &format!("{again}123=Y|36={}|", number + 1)),
            }
        }
    }

    fn take(&mut self, now: Timestamp, message: &Message<'_>) -> Option<Report> {
        let (number, expected) = (message.number(tag::MSG_SEQ_NUM).unwrap(), self.received + 1);
        let text = message.text(tag::TEXT).unwrap_or_default();
        if text.contains("not the leader") {
            return None;
        }
        if number < expected {
            assert!(
                message.flag(tag::POSS_DUP_FLAG),
                "message {number} came twice, or as two messages: {text}"
            );
            return None;
        }
        match message.kind() {
            b"A" => self.is_logged_in = true,
            b"5" => self.is_logged_in = false,
            b"2" => self.resend(now, message.number(tag::BEGIN_SEQ_NO).unwrap() as usize),
            b"1" => self.send(now, "0", format!("112={}|", message.text(tag::TEST_REQ_ID).unwrap())),
            b"3" | b"j" => panic!("a sound message was rejected: {text}"),
            _ => {}
        }
        if number > expected {
            if self.gap_until < expected && self.is_logged_in {
                self.gap_until = number;
                self.send(now, "2", format!("7={expected}|16=0|"));
            }
            return None;
        }
        self.received = message.number(tag::NEW_SEQ_NO).map_or(number, |next| next - 1);
        (message.kind() == b"8").then(|| fact(message))?
    }
}

fn fact(report: &Message<'_>) -> Option<Report> {
    let name = report.number(tag::CL_ORD_ID).unwrap();
    match report.code(tag::EXEC_TYPE).unwrap() {
        b'0' => Some(Report::Accepted(name)),
        b'8' => Some(Report::Rejected(name)),
        b'5' => Some(Report::Replaced(name)),
        b'4' | b'C' | b'3' => Some(Report::Cancelled(report.number(tag::ORIG_CL_ORD_ID).unwrap_or(name))),
        b'1' | b'2' | b'F' => {
            let price: buttonwood_core::Price = report.text(tag::LAST_PX).unwrap().parse().unwrap();
            Some(Report::Filled {
                name,
                shares: report.number(tag::LAST_SHARES).unwrap() as u32,
                price: price.0,
            })
        }
        _ => None,
    }
}

impl Session for Client {
    fn reconnect(&mut self, now: Timestamp, _: &mut dyn Iterator<Item = Order>) {
        (self.is_logged_in, self.gap_until, self.input, self.output) = Default::default();
        self.send(now, "A", "98=0|108=30|95=6|96=secret|".into());
    }

    fn is_logged_in(&self) -> bool {
        self.is_logged_in
    }

    fn ask(&mut self, now: Timestamp, request: Request) {
        match request {
            Request::Enter(order) => self.send(now, "D", fields(now, order)),
            Request::Replace(old, new) => {
                self.send(now, "G", format!("41={}|{}", old.name, fields(now, new)))
            }
            Request::Cancel(Order { name: old, symbol, buys, .. }, name) => {
                let side = if buys { 1 } else { 2 };
                self.send(now, "F", format!("41={old}|11={name}|55={symbol}|54={side}|60={}|", stamp(now)));
            }
        }
    }

    fn receive(&mut self, now: Timestamp, bytes: &[u8], reports: &mut Vec<Report>) -> bool {
        let input = [&self.input, bytes].concat();
        let used = Initiator::read(&input, |message| reports.extend(self.take(now, message)));
        self.input = input[used..].into();
        true
    }

    fn take_outgoing(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.output)
    }
}
