//! A batch's notes in words, for those who read the log.

use buttonwood_core::{Owner, Record};
use serde::Serialize;

use super::{AccountId, Lifetime, Protocol, Request, note};
use crate::ouch::{Alpha, Enter, EnterOrder, Inbound, Memo};

/// What the gateway noted beside a batch's command.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Annotation {
    /// What the batch is for, such as `request`.
    #[serde(skip)]
    pub kind: &'static str,
    /// The account that sent the request, or that the batch is about.
    pub owner: Option<Owner>,
    /// How the request came.
    pub protocol: Option<Protocol>,
    /// The sender's name for it: an OUCH token or a ClOrdID.
    pub name: Option<String>,
    /// The symbol of a new order, as it was written.
    pub symbol: Option<String>,
    /// The firm that a new order names.
    pub firm: Option<String>,
    /// `agency`, `principal`, `riskless` or `other`.
    pub capacity: Option<&'static str>,
    /// How long after its acceptance the gateway cancels the order.
    pub lifetime_seconds: Option<u32>,
    /// Why the gateway refused the request, which then never reached the core.
    pub refusal: Option<String>,
}

impl Annotation {
    /// Reads the notes of one batch. `None` where it has none.
    pub fn of(batch: &[Record]) -> Option<Self> {
        let notes =
            batch.iter().filter_map(|record| if let Record::Note(note) = record { Some(note) } else { None });
        let mut annotation = Self::default();
        for note in notes.clone() {
            match (Request::read(note), note.bytes()) {
                (Some(request), _) => annotation.read_request(&request),
                (None, &[note::BLOCK, high, low, blocked]) => {
                    annotation.kind = if blocked == 0 { "unblock" } else { "block" };
                    annotation.owner = Some(AccountId(u16::from_be_bytes([high, low])).owner());
                }
                (None, bytes) if matches!(annotation.kind, "" | "gateway") => annotation.kind = kind(bytes),
                (None, _) => {}
            }
        }
        crate::fix::annotate(notes, &mut annotation);
        (!annotation.kind.is_empty()).then_some(annotation)
    }

    fn read_request(&mut self, request: &Request) {
        (self.kind, self.owner, self.protocol) =
            ("request", Some(request.account.owner()), Some(request.protocol));
        self.refusal = request.refusal.map(|refusal| refusal.as_str().into());
        if let Lifetime::Seconds(seconds) = request.lifetime {
            self.lifetime_seconds = Some(seconds);
        }
        let Some(Memo { firm, message }) = Memo::read(request.memo()) else { return };
        self.name = match message {
            Inbound::Cancel(cancel) => text(cancel.token),
            Inbound::Modify(modify) => text(modify.token),
            other => other.new_token().and_then(text),
        };
        if let Inbound::Enter(Enter { stock, capacity, .. })
        | Inbound::EnterOrder(EnterOrder { stock, capacity, .. }) = message
        {
            (self.symbol, self.firm) = (text(stock), text(firm));
            self.capacity = Some(match capacity {
                b'A' => "agency",
                b'P' => "principal",
                b'R' => "riskless",
                _ => "other",
            });
        }
    }
}

fn kind(note: &[u8]) -> &'static str {
    match note.first() {
        Some(&note::ROUTE) => "route",
        Some(&note::AWAY_SESSION) => "away_session",
        Some(&note::DAY_BEGUN) => "started",
        Some(&note::DAY_ENDED) => "day_ended",
        _ => "gateway",
    }
}

fn text<const N: usize>(field: Alpha<N>) -> Option<String> {
    Some(field.trimmed()).filter(|bytes| !bytes.is_empty()).map(|bytes| String::from_utf8_lossy(bytes).into())
}
