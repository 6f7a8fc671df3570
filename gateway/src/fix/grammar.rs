//! Which fields each message may have, and in what form. A message that breaks these rules gets a Reject.

use serde::{Deserialize, Serialize};

use super::codec::{Message, Tags, Version, decimal, integer, timestamp};
use super::tag::{self, Tag};

/// The longest ClOrdID, Symbol or Account.
pub(super) const MAX_NAME_BYTES: usize = 64;
/// The longest TestReqID, which is sent back.
const MAX_ECHO_BYTES: usize = 256;

/// The type of a message from a client.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Heartbeat,
    TestRequest,
    ResendRequest,
    Reject,
    SequenceReset,
    Logout,
    Logon,
    BusinessReject,
    Request(Request),
    /// One that FIX defines and the exchange has no use for.
    Unsupported,
}

/// An application message that the exchange acts on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Request {
    Enter,
    Cancel,
    Replace,
    Status,
    MassCancel,
    SecurityStatus,
    SessionStatus,
}

impl Kind {
    pub(super) fn of(message: &Message<'_>, version: Version) -> Option<Kind> {
        let modern = version != Version::Fix42;
        Some(match message.kind() {
            b"0" => Kind::Heartbeat,
            b"1" => Kind::TestRequest,
            b"2" => Kind::ResendRequest,
            b"3" => Kind::Reject,
            b"4" => Kind::SequenceReset,
            b"5" => Kind::Logout,
            b"A" => Kind::Logon,
            b"j" => Kind::BusinessReject,
            b"D" => Kind::Request(Request::Enter),
            b"F" => Kind::Request(Request::Cancel),
            b"G" => Kind::Request(Request::Replace),
            b"H" => Kind::Request(Request::Status),
            b"e" => Kind::Request(Request::SecurityStatus),
            b"g" => Kind::Request(Request::SessionStatus),
            b"q" if modern => Kind::Request(Request::MassCancel),
            b"I" | b"O" => return None,
            [b'6'..=b'9' | b'B'..=b'Z' | b'a'..=b'm'] | [b'U', ..] => Kind::Unsupported,
            [b'n'..=b'z'] | [b'A', b'A'..=b'Z'] | [b'B', b'A'..=b'H'] if modern => Kind::Unsupported,
            [b'B', b'I'..=b'Z'] | [b'C', b'A'..=b'E'] if version == Version::Fix50Sp2 => Kind::Unsupported,
            _ => return None,
        })
    }

    /// Returns the tags that FIXT.1.1 and FIX 5.0 add to the body, and that the exchange accepts.
    fn tags_since_fix_50(self) -> &'static [Tag] {
        match self {
            Kind::Logon => &[1130, 1131, 1137, 1407, 1408, 1409],
            Kind::Logout => &[1409],
            Kind::Reject | Kind::BusinessReject => &[1130, 1131, 1406],
            Kind::Request(_) => &[1028, 1031, 1032, 1138, 1300, 1301],
            _ => &[],
        }
    }

    /// Returns the body's required tags, and all that it may have.
    fn body(self) -> (&'static [Tag], &'static Tags) {
        match self {
            Kind::Heartbeat => (&[], &const { Tags::of(&[112]) }),
            Kind::TestRequest => (&[112], &const { Tags::of(&[112]) }),
            Kind::ResendRequest => (&[7, 16], &const { Tags::of(&[7, 16]) }),
            Kind::Reject => (&[45], &const { TEXT.and(&[45, 371, 372, 373]) }),
            Kind::SequenceReset => (&[36], &const { Tags::of(&[36, 123]) }),
            Kind::Logout => (&[], &TEXT),
            Kind::Logon => (
                &[98, 108],
                &const { TEXT.and(&[95, 96, 98, 108, 141, 372, 383, 384, 385, 464, 553, 554, 789]) },
            ),
            Kind::BusinessReject => (&[372, 380], &const { TEXT.and(&[45, 372, 379, 380]) }),
            Kind::Request(Request::Enter) => (&[11, 55, 54, 40], &ORDER),
            Kind::Request(Request::Cancel) => (&[41, 11, 55, 54], &const { ORDER.and(&[37, 41, 586]) }),
            Kind::Request(Request::Replace) => (&[41, 11, 55, 54, 40], &const { ORDER.and(&[37, 41, 586]) }),
            Kind::Request(Request::Status) => (&[11, 55, 54], &const { ORDER.and(&[37, 790]) }),
            Kind::Request(Request::MassCancel) => (&[11, 530], &const { ORDER.and(&[530]) }),
            Kind::Request(Request::SecurityStatus) => (&[324, 55, 263], &const { ORDER.and(&[263, 324]) }),
            Kind::Request(Request::SessionStatus) => {
                (&[335, 263], &const { Tags::of(&[207, 263, 335, 336, 338, 339, 625]) })
            }
            Kind::Unsupported => (&[], &Tags::ALL),
        }
    }
}

const HEADER: Tags = Tags::of(&[8, 9, 34, 35, 43, 49, 50, 52, 56, 57, 90, 91, 97, 115, 116, 122, 128, 129])
    .and(&[142, 143, 144, 145, 212, 213, 347, 369, 370, 627, 628, 629, 630]);
const TRAILER: Tags = Tags::of(&[10, 89, 93]);
const TEXT: Tags = Tags::of(&[58, 354, 355]);

/// The fields that make an order what it is.
const TERMS: &[Tag] =
    &[1, 11, 15, 18, 38, 40, 44, 54, 55, 59, 63, 99, 110, 111, 114, 126, 167, 211, 388, 389, 423, 854];
/// Fields that describe the sender, the security or the paperwork, and leave the order as it is.
const DESCRIPTIVE: &[Tag] = &[
    12, 13, 21, 22, 47, 48, 60, 66, 70, 75, 76, 77, 100, 106, 107, 109, 140, 203, 204, 207, 229, 348, 349,
    350, 351, 376, 377, 439, 440, 447, 448, 452, 453, 454, 455, 456, 460, 461, 470, 479, 523, 526, 528, 529,
    544, 581, 582, 583, 635, 660, 802, 803,
];
/// Fields that FIX allows in an order, that would change its meaning, and that the exchange does not support.
const UNSUPPORTED_TAGS: &[Tag] = &[
    23, 64, 65, 78, 79, 80, 81, 117, 120, 121, 152, 168, 192, 193, 200, 201, 202, 205, 206, 210, 218, 223,
    231, 232, 233, 234, 235, 236, 311, 336, 386, 427, 432, 467, 468, 469, 480, 481, 494, 513, 516, 541, 589,
    590, 591, 625, 640, 661, 711, 736, 762, 775, 835, 836, 837, 838, 840, 841, 842, 843, 844, 846, 847, 848,
    849,
];
const ORDER: Tags = TEXT.and(TERMS).and(DESCRIPTIVE).and(UNSUPPORTED_TAGS);
/// Those, with the header's DeliverToCompID and encrypted data.
pub(super) const UNSUPPORTED: Tags = Tags::of(UNSUPPORTED_TAGS).and(&[91, 128]);

/// Each repeating group's count, and the field that begins an entry.
const GROUPS: [(Tag, Tag); 8] =
    [(78, 79), (232, 233), (384, 372), (386, 336), (453, 448), (454, 455), (627, 628), (711, 311)];
const REPEATING: Tags =
    Tags::of(&[79, 80, 233, 234, 311, 336, 372, 385, 447, 448, 452, 455, 456, 467, 523, 625])
        .and(&[628, 629, 630, 661, 736, 802, 803]);

/// SessionRejectReason (373).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Reason {
    InvalidTag,
    MissingTag,
    MisplacedTag,
    NoValue,
    BadValue,
    BadFormat,
    CompId,
    SendingTime,
    MessageType,
    RepeatedTag,
    OutOfOrder,
    GroupCount,
    TooManyFields,
}

impl Reason {
    pub(super) fn code_and_text(self) -> (u8, &'static str) {
        match self {
            Self::InvalidTag => (0, "Invalid tag number"),
            Self::MissingTag => (1, "Required tag missing"),
            Self::MisplacedTag => (2, "Tag not defined for this message type"),
            Self::NoValue => (4, "Tag specified without a value"),
            Self::BadValue => (5, "Value is incorrect (out of range) for this tag"),
            Self::BadFormat => (6, "Incorrect data format for value"),
            Self::CompId => (9, "CompID problem"),
            Self::SendingTime => (10, "SendingTime accuracy problem"),
            Self::MessageType => (11, "Invalid MsgType"),
            Self::RepeatedTag => (13, "Tag appears more than once"),
            Self::OutOfOrder => (14, "Tag specified out of required order"),
            Self::GroupCount => (16, "Incorrect NumInGroup count for repeating group"),
            Self::TooManyFields => (99, "More than 128 fields"),
        }
    }

    pub(super) fn at(self, tag: Tag) -> Fault {
        Fault { reason: self, tag: Some(tag) }
    }
}

/// What is wrong with a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Fault {
    pub(super) reason: Reason,
    pub(super) tag: Option<Tag>,
}

/// Returns the type of a well-formed message, or the first fault of another.
pub(super) fn check(message: &Message<'_>, version: Version) -> Result<Kind, Fault> {
    let kind = Kind::of(message, version).ok_or(Reason::MessageType.at(tag::MSG_TYPE))?;
    if message.overflowed() {
        return Err(Fault { reason: Reason::TooManyFields, tag: None });
    }
    if kind != Kind::Unsupported {
        check_fields(message, kind, version)?;
    }
    let header = [tag::SENDER_COMP_ID, tag::TARGET_COMP_ID, tag::SENDING_TIME];
    let original_time = message.flag(tag::POSS_DUP_FLAG) && kind != Kind::SequenceReset;
    let quantity = matches!(kind, Kind::Request(Request::Enter | Request::Replace))
        && [152, 516].iter().all(|&other_quantity| message.get(other_quantity).is_none());
    require(message, &header)?;
    require(message, kind.body().0)?;
    require(message, original_time.then_some(tag::ORIG_SENDING_TIME).as_slice())?;
    require(message, quantity.then_some(tag::ORDER_QTY).as_slice())?;
    Ok(kind)
}

#[inline]
fn require(message: &Message<'_>, tags: &[Tag]) -> Result<(), Fault> {
    tags.iter().find(|&&tag| !message.has(tag)).map_or(Ok(()), |&tag| Err(Reason::MissingTag.at(tag)))
}

fn check_fields(message: &Message<'_>, kind: Kind, version: Version) -> Result<(), Fault> {
    let allowed = kind.body().1;
    let last_standard = match version {
        Version::Fix42 => 446,
        Version::Fix44 => 956,
        Version::Fix50Sp2 => 1621,
    };
    let mut last_part = 0;
    for (tag, value) in message.fields() {
        let ours = (tag::BUTTONWOOD_INST..=tag::PERCENTAGE_KIND).contains(&tag);
        let part = match tag {
            _ if HEADER.contains(tag) => 0,
            _ if allowed.contains(tag) || ours && matches!(kind, Kind::Request(_)) => 1,
            _ if TRAILER.contains(tag) => 2,
            1128 | 1129 | 1156 if version == Version::Fix50Sp2 => 0,
            _ if version == Version::Fix50Sp2 && kind.tags_since_fix_50().contains(&tag) => 1,
            _ if ours || (1..=last_standard).contains(&tag) => return Err(Reason::MisplacedTag.at(tag)),
            _ => return Err(Reason::InvalidTag.at(tag)),
        };
        check_value(tag, value, version).map_err(|reason| reason.at(tag))?;
        if message.may_repeat()
            && !REPEATING.contains(tag)
            && !matches!(tag, 1130 | 1131)
            && !message.get(tag).is_some_and(|first| std::ptr::eq(first, value))
        {
            return Err(Reason::RepeatedTag.at(tag));
        }
        // Hand-made clients often add these last, and nothing is unclear when they do.
        let movable = matches!(tag, tag::POSS_DUP_FLAG | tag::POSS_RESEND | tag::ORIG_SENDING_TIME);
        if part < last_part && !movable {
            return Err(Reason::OutOfOrder.at(tag));
        }
        last_part = last_part.max(part);
    }
    for (count, first) in GROUPS.into_iter().filter(|&(count, _)| message.has(count)) {
        if message.number(count) != Some(message.fields().filter(|&(tag, _)| tag == first).count() as u64) {
            return Err(Reason::GroupCount.at(count));
        }
    }
    Ok(())
}

fn check_value(tag: Tag, value: &[u8], version: Version) -> Result<(), Reason> {
    let formed = |right: bool| if right { Ok(()) } else { Err(Reason::BadFormat) };
    let ranged = |right: bool| if right { Ok(()) } else { Err(Reason::BadValue) };
    let one_of = |codes: &[u8]| formed(value.len() == 1).and_then(|()| ranged(codes.contains(&value[0])));
    match tag {
        _ if value.is_empty() => Err(Reason::NoValue),
        7 | 16 | 36 | 45 | 95 | 98 | 108 | 789 => {
            formed(integer(value.strip_prefix(b"-").unwrap_or(value)).is_some()).and(ranged(value[0] != b'-'))
        }
        38 | 44 | 99 | 110 | 111 | 211 | 389 | 1138 => formed(decimal(value).is_some()),
        52 | 60 | 122 | 126 => formed(timestamp(value).is_some()),
        43 | 97 | 114 | 123 | 141 => formed(matches!(value, b"Y" | b"N")),
        1 | 11 | 41 | 55 | 324 | 335 | 790 => {
            ranged(value.len() <= MAX_NAME_BYTES && value.iter().all(|byte| matches!(byte, b' '..=b'~')))
        }
        tag::TEST_REQ_ID => ranged(value.len() <= MAX_ECHO_BYTES),
        tag::MASS_CANCEL_REQUEST_TYPE => one_of(b"1234567"),
        tag::APPL_VER_ID => ranged(value == b"9"),
        tag::SUBSCRIPTION_REQUEST_TYPE => one_of(b"012"),
        tag::HANDL_INST => one_of(b"123"),
        tag::ORD_TYPE => one_of(b"123456789ABCDEFGHIJKLMP"),
        tag::SIDE if version == Version::Fix42 => one_of(b"123456789"),
        tag::SIDE => one_of(b"123456789ABCDEFG"),
        tag::TIME_IN_FORCE => one_of(b"01234567"),
        tag::DISCRETION_INST => one_of(b"0123456"),
        _ => Ok(()),
    }
}

/// Returns the tags to remove from an account's messages. Ignoring the first field of a repeating group
/// ignores the group's count too, which would otherwise be wrong.
pub(super) fn tags_to_ignore(configured: &[Tag]) -> Vec<Tag> {
    let counts = GROUPS.into_iter().filter(|(_, first)| configured.contains(first)).map(|(count, _)| count);
    configured.iter().copied().chain(counts).collect()
}
