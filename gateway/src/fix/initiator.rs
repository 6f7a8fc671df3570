//! The client's half of a session, without a socket or a clock: enough for tests and load generators.

use super::codec::{Frame, Message, Version, Writer, frame};
use super::{EXCHANGE_COMP_ID, tag};

/// Numbers and frames a client's messages. It leaves heartbeats and gaps to its caller.
///
/// Times are nanoseconds since 1970, and must be within two minutes of the exchange's clock.
///
/// ```
/// use buttonwood_gateway::fix::{Initiator, Version, tag};
///
/// let mut client = Initiator::new(Version::Fix42, "ALICE");
/// let sent = client.logon(0, "secret", true).to_vec();
/// let mut interval = None;
/// assert_eq!(Initiator::read(&sent, |message| interval = message.number(tag::HEART_BT_INT)), sent.len());
/// assert_eq!(interval, Some(30));
/// ```
#[derive(Debug)]
pub struct Initiator {
    version: Version,
    account: String,
    target: String,
    next_number: u64,
    writer: Writer,
}

impl Initiator {
    /// Returns a session of `account`, whose first message is number 1.
    pub fn new(version: Version, account: &str) -> Self {
        Self {
            version,
            account: account.to_owned(),
            target: EXCHANGE_COMP_ID.to_owned(),
            next_number: 1,
            writer: Writer::new(),
        }
    }

    /// The same session, with `target` as its TargetCompID in place of the exchange's usual one.
    pub fn with_target(self, target: &str) -> Self {
        Self { target: target.to_owned(), ..self }
    }

    /// Returns the next message: the header for type `kind`, then whatever `body` adds.
    pub fn message(&mut self, unix_ns: u64, kind: &str, body: impl FnOnce(&mut Writer)) -> &[u8] {
        self.writer
            .begin(self.version, kind)
            .field(tag::SENDER_COMP_ID, &self.account)
            .field(tag::TARGET_COMP_ID, &self.target)
            .number(tag::MSG_SEQ_NUM, self.next_number)
            .time(tag::SENDING_TIME, unix_ns);
        self.next_number += 1;
        body(&mut self.writer);
        self.writer.finish()
    }

    /// Returns a Logon with a heartbeat interval of 30 s. With `reset`, both sides start again at number 1.
    pub fn logon(&mut self, unix_ns: u64, password: &str, reset: bool) -> &[u8] {
        if reset {
            self.next_number = 1;
        }
        self.message(unix_ns, "A", |logon| {
            logon.field(tag::ENCRYPT_METHOD, "0").field(tag::HEART_BT_INT, "30");
            logon.number(tag::RAW_DATA_LENGTH, password.len() as u64).field(tag::RAW_DATA, password);
            logon.field(tag::RESET_SEQ_NUM_FLAG, if reset { "Y" } else { "N" });
            if logon.version() == Version::Fix50Sp2 {
                logon.field(tag::DEFAULT_APPL_VER_ID, "9");
            }
        })
    }

    /// Returns a NewOrderSingle for a day limit order. `price` is in units of $0.0001.
    pub fn limit_order(
        &mut self,
        unix_ns: u64,
        id: u64,
        symbol: &str,
        buy: bool,
        shares: u32,
        price: u32,
    ) -> &[u8] {
        self.message(unix_ns, "D", |order| {
            identify(order, unix_ns, id, symbol, buy).field(tag::HANDL_INST, "1").field(tag::ORD_TYPE, "2");
            order.number(tag::ORDER_QTY, shares).decimal(tag::PRICE, price.into(), 4);
        })
    }

    /// Returns an OrderCancelRequest, itself named `id`, for the order named `original`.
    pub fn cancel(&mut self, unix_ns: u64, id: u64, original: u64, symbol: &str, buy: bool) -> &[u8] {
        self.message(unix_ns, "F", |cancel| {
            identify(cancel, unix_ns, id, symbol, buy).number(tag::ORIG_CL_ORD_ID, original);
        })
    }

    /// Hands each whole message in `bytes` to `each`, skipping garbled ones, and returns how many bytes it consumed.
    pub fn read(bytes: &[u8], mut each: impl FnMut(&Message<'_>)) -> usize {
        let mut used = 0;
        loop {
            used += match frame(&bytes[used..]) {
                Frame::Whole(length) => {
                    if let Some(message) = &Message::parse(&bytes[used..used + length]) {
                        each(message);
                    }
                    length
                }
                Frame::Garbled(length) => length,
                Frame::TooLong => 1,
                Frame::Partial => return used,
            };
        }
    }
}

fn identify<'a>(writer: &'a mut Writer, unix_ns: u64, id: u64, symbol: &str, buy: bool) -> &'a mut Writer {
    writer.number(tag::CL_ORD_ID, id).field(tag::SYMBOL, symbol);
    writer.field(tag::SIDE, if buy { "1" } else { "2" }).time(tag::TRANSACT_TIME, unix_ns)
}
