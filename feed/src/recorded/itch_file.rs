//! Reads order flow from the first ITCH stream of a recorded feed.

use buttonwood_core::{Price, Qty, Side, Ticker, Time};

use super::message::{Format, HaltCause, Key, Kind, Message, Reader};
use crate::channel::Channel;
use crate::feed_file::FeedFile;
use crate::field::Stock;
use crate::handler::Update;
use crate::itch::{self, Add, AddAttributed, Body};
use crate::layout::DecodeError;
use crate::text::{Error, Place, Source};
use crate::warnings::counted;

pub(super) struct ItchFile {
    name: String,
    file: FeedFile,
    /// The stream that is read, once its first message has come.
    stream: Option<usize>,
    decoder: Decoder,
    other_streams: u64,
}

#[derive(Default)]
struct Decoder {
    /// The last symbol that was checked. Runs of messages in one symbol are common.
    last_ticker: Option<Ticker>,
    unknown_types: u64,
}

impl ItchFile {
    pub(super) fn new(source: Source) -> Result<Self, Error> {
        let name = source.name().to_owned();
        Ok(Self {
            name,
            file: FeedFile::new(source)?,
            stream: None,
            decoder: Decoder::default(),
            other_streams: 0,
        })
    }

    #[inline(never)]
    fn next_of_any_type(&mut self) -> Result<Option<Message>, Error> {
        while let Some(item) = self.file.next_item()? {
            let is_ours =
                item.channel == Channel::Itch && *self.stream.get_or_insert(item.stream) == item.stream;
            match item.update {
                Update::Message { bytes, .. } if is_ours => {
                    return match self.decoder.decode(bytes) {
                        Ok(message) => Ok(Some(message)),
                        Err(cause) => Err(self.file.error(&cause)),
                    };
                }
                Update::Message { .. } => self.other_streams += 1,
                Update::Reset if is_ours => return Ok(Some(Message { time: Time(0), kind: Kind::ClearAll })),
                _ => {}
            }
        }
        match self.stream {
            Some(_) => Ok(None),
            None => {
                Err(Error::new(&self.name, Place::File, "the file holds no ITCH 5.0, only the quote channel"))
            }
        }
    }
}

impl Decoder {
    #[inline]
    fn ticker(&mut self, stock: Stock) -> Option<Ticker> {
        if self.last_ticker.is_none_or(|last| last.padded() != stock.0) {
            self.last_ticker = Ticker::from_padded(stock.0);
        }
        self.last_ticker
    }

    /// Reads a valid add or delete, which are most of a file. Each arm knows its type, so the decoder is
    /// inlined for that type alone.
    #[inline(always)]
    fn decode_common(&mut self, bytes: &[u8]) -> Option<Message> {
        let key = |message: &itch::Message, reference| Key { scope: message.locate.into(), reference };
        match bytes.first()? {
            b'A' => {
                let message = itch::Message::decode(bytes).ok()?;
                let Body::Add(Add { order_ref, side: side @ (b'B' | b'S'), shares, stock, price }) =
                    message.body
                else {
                    return None;
                };
                let side = if side == b'B' { Side::Buy } else { Side::Sell };
                let ticker = Some(self.ticker(stock)?);
                let kind = Kind::Add {
                    key: key(&message, order_ref),
                    ticker,
                    side,
                    qty: Qty(shares),
                    price: Price(price.0),
                };
                Some(Message { time: Time(message.timestamp), kind })
            }
            b'D' => {
                let message = itch::Message::decode(bytes).ok()?;
                let Body::Delete(delete) = message.body else { return None };
                Some(Message {
                    time: Time(message.timestamp),
                    kind: Kind::Delete { key: key(&message, delete.order_ref) },
                })
            }
            _ => None,
        }
    }

    #[inline(never)]
    fn decode(&mut self, bytes: &[u8]) -> Result<Message, String> {
        let itch::Message { locate, timestamp, body, .. } = match itch::Message::decode(bytes) {
            Ok(message) => message,
            Err(DecodeError::UnknownType(_)) => {
                self.unknown_types += 1;
                return Ok(Message { time: Time(0), kind: Kind::Other });
            }
            Err(error) => return Err(format!("{error}; only ITCH 5.0 is read")),
        };
        let key = |reference| Key { scope: locate.into(), reference };
        let kind = match body {
            Body::Add(Add { order_ref, side, shares, stock, price })
            | Body::AddAttributed(AddAttributed { order_ref, side, shares, stock, price, .. }) => {
                if !matches!(side, b'B' | b'S') {
                    return Err(format!("the side is '{}', not B or S", side.escape_ascii()));
                }
                let side = if side == b'B' { Side::Buy } else { Side::Sell };
                let ticker = self
                    .ticker(stock)
                    .ok_or_else(|| format!("'{}' is not a ticker", stock.0.escape_ascii()))?;
                Kind::Add {
                    key: key(order_ref),
                    ticker: Some(ticker),
                    side,
                    qty: Qty(shares),
                    price: Price(price.0),
                }
            }
            Body::Executed(fill) => {
                Kind::Execute { key: key(fill.order_ref), qty: Qty(fill.shares), in_auction: false }
            }
            Body::ExecutedAtPrice(fill) => {
                Kind::Execute { key: key(fill.order_ref), qty: Qty(fill.shares), in_auction: true }
            }
            Body::Cancel(cancel) => Kind::Reduce { key: key(cancel.order_ref), by: Qty(cancel.shares) },
            Body::Delete(delete) => Kind::Delete { key: key(delete.order_ref) },
            Body::Replace(new) => Kind::Replace {
                key: key(new.old_ref),
                new_key: key(new.new_ref),
                side: None,
                qty: Some(Qty(new.shares)),
                price: Some(Price(new.price.0)),
            },
            _ => self.decode_notice(&body).unwrap_or(Kind::Other),
        };
        Ok(Message { time: Time(timestamp), kind })
    }

    /// Reads the messages that name a symbol but no order.
    fn decode_notice(&mut self, body: &Body) -> Option<Kind> {
        let mut ticker = |stock| self.ticker(stock).map(Some);
        Some(match *body {
            // Nasdaq has given every hidden trade the side `B` since 2014.
            Body::Trade(trade) => Kind::HiddenExecution {
                ticker: ticker(trade.stock)?,
                qty: Qty(trade.shares),
                price: Price(trade.price.0),
                side: None,
            },
            Body::Cross(cross) => {
                Kind::Cross { ticker: ticker(cross.stock)?, qty: cross.shares, price: Price(cross.price.0) }
            }
            Body::TradingAction(action) => Kind::Halt {
                ticker: ticker(action.stock)?,
                cause: HaltCause::Trading,
                is_halted: action.state != b'T',
            },
            Body::OperationalHalt(halt) => Kind::Halt {
                ticker: ticker(halt.stock)?,
                cause: HaltCause::Operational,
                is_halted: halt.action == b'H',
            },
            _ => return None,
        })
    }
}

impl Reader for ItchFile {
    fn format(&self) -> Format {
        if self.file.is_capture() { Format::Capture } else { Format::Itch }
    }

    fn next_message(&mut self) -> Result<Option<Message>, Error> {
        match self.file.parse_buffered(|bytes| self.decoder.decode_common(bytes)) {
            Some(message) => Ok(Some(message)),
            None => self.next_of_any_type(),
        }
    }

    fn error(&self, cause: &str) -> Error {
        self.file.error(cause)
    }

    fn warnings(&self) -> Vec<String> {
        let mut warnings = self.file.warnings();
        warnings.extend(counted([
            ("messages of an unknown type passed over", self.decoder.unknown_types),
            ("messages passed over because they are not of the first ITCH session", self.other_streams),
        ]));
        warnings
    }
}
