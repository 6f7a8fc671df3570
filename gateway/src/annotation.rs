//! Decodes the gateway's notes for programs that read the journal.

use buttonwood_core::{Owner, Record};
use serde::Serialize;

use crate::accounts::{AccountChange, AccountId, Protocol};
use crate::fix;
use crate::note::{self, Lifetime, Request};
use crate::ouch::{Alpha, Enter, EnterOrder, Inbound, LoggedRequest};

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
    /// The request's OUCH token or ClOrdID. For the kind `account_added`, it is the new account's name.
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
    /// The new account's role, for the kind `account_added`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub role: Option<crate::config::Role>,
}

impl Annotation {
    /// Decodes the notes of one batch. It returns `None` if the batch has no notes.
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
        annotation.read_account_change(notes.clone());
        if let Some(summary) = fix::summarize(notes) {
            annotation.read_fix(summary);
        }
        (!annotation.kind.is_empty()).then_some(annotation)
    }

    fn read_account_change<'a>(&mut self, notes: impl Iterator<Item = &'a buttonwood_core::Note>) {
        let pieces = notes.filter_map(|note| note.bytes().strip_prefix(&[note::ACCOUNT_CHANGE]));
        let json: Vec<u8> = pieces.flatten().copied().collect();
        if json.is_empty() {
            return;
        }
        let Some(change) = AccountChange::from_json(&json) else { return };
        self.kind = change.as_str();
        self.owner = Some(change.account().owner());
        if let AccountChange::Add { settings, .. } = change {
            self.role = Some(settings.to_account().role);
            self.name = Some(settings.name);
        }
    }

    fn read_fix(&mut self, summary: fix::Summary) {
        self.owner = Some(summary.account.owner());
        self.protocol = Some(Protocol::Fix);
        if summary.cl_ord_id.is_some() {
            self.kind = "request";
            self.name = summary.cl_ord_id;
            self.symbol = summary.symbol;
            self.refusal = summary.refusal.or(self.refusal.take());
        } else if self.kind != "request" {
            self.kind = "session";
        }
    }

    fn read_request(&mut self, request: &Request) {
        self.kind = "request";
        self.owner = Some(request.account.owner());
        self.protocol = Some(request.protocol);
        self.refusal = request.refusal.map(|refusal| refusal.as_str().into());
        if let Lifetime::Seconds(seconds) = request.lifetime {
            self.lifetime_seconds = Some(seconds);
        }
        let Some(LoggedRequest { firm, message }) = LoggedRequest::read(request.payload()) else { return };
        self.name = match message {
            Inbound::Cancel(cancel) => text(cancel.token),
            Inbound::Modify(modify) => text(modify.token),
            other => other.new_token().and_then(text),
        };
        if let Inbound::Enter(Enter { stock, capacity, .. })
        | Inbound::EnterOrder(EnterOrder { stock, capacity, .. }) = message
        {
            self.symbol = text(stock);
            self.firm = text(firm);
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
        Some(&note::STARTED) => "started",
        Some(&note::DAY_ENDED) => "day_ended",
        _ => "gateway",
    }
}

fn text<const N: usize>(field: Alpha<N>) -> Option<String> {
    Some(field.trimmed()).filter(|bytes| !bytes.is_empty()).map(|bytes| String::from_utf8_lossy(bytes).into())
}
