//! Builds the Reject for a bad message.

use crate::fix::codec::Message;
use crate::fix::grammar::{Fault, MAX_NAME_BYTES};
use crate::fix::outbound::{Outbound, REVERSED_ROUTE};
use crate::fix::record::Effect;

/// The most bytes of a MsgType, and of a tag that is not a valid number, that a Reject repeats.
const MAX_KIND_BYTES: usize = 8;
const MAX_TAG_BYTES: usize = 11;

/// Returns the Reject of message `number`, or without a fault its BusinessMessageReject.
pub(super) fn rejection<'a>(number: u64, message: &Message<'a>, fault: Option<Fault>) -> Effect<'a> {
    let kind = &message.kind()[..message.kind().len().min(MAX_KIND_BYTES)];
    let route = REVERSED_ROUTE
        .map(|(tag, _)| message.get(tag).filter(|value| value.len() <= MAX_NAME_BYTES).unwrap_or_default());
    let tag_text = message
        .unreadable_tag()
        .filter(|text| text.len() <= MAX_TAG_BYTES && fault.is_some_and(|fault| fault.tag == Some(0)));
    Effect::Send(Outbound::DetailedReject {
        number,
        kind,
        fault,
        tag_text: tag_text.unwrap_or_default(),
        route,
    })
}
