use super::*;
use crate::capture::{Datagram, Writer};
use crate::itch::{Add, Cancel, Delete, Executed, Message, Replace, SystemEvent};
use crate::mold::PacketBuilder;
use crate::{Alpha, Price4};

const STEPS: [&str; 6] = [
    "2 IBM 1: Buy 300 at 200000",
    "3 GE 2: Sell 300 at 95000",
    "4 IBM 3: Sell 100 at 200000 Ioc against 1",
    "5 GE reduce 2 by 50 to 250",
    "6 IBM 4: Buy 400 at 199900 for 1",
    "9 IBM cancel 4",
];

/// Two symbols, and a replace of an unknown order with a delete of its new order.
fn messages() -> Vec<Vec<u8>> {
    let add = |order_ref, side, stock: &[u8; 8], price| Add {
        order_ref,
        side,
        shares: 300,
        stock: Alpha(*stock),
        price: Price4(price),
    };
    let replace = |old_ref, new_ref| Replace { old_ref, new_ref, shares: 400, price: Price4(199_900) };
    let messages = [
        Message::new(0, 1, SystemEvent { event: b'Q' }),
        Message::new(1, 2, add(70, b'B', b"IBM     ", 200_000)),
        Message::new(2, 3, add(71, b'S', b"GE      ", 95_000)),
        Message::new(1, 4, Executed { order_ref: 70, shares: 100, match_number: 1 }),
        Message::new(2, 5, Cancel { order_ref: 71, shares: 50 }),
        Message::new(1, 6, replace(70, 72)),
        Message::new(1, 7, replace(5, 73)),
        Message::new(1, 8, Delete { order_ref: 73 }),
        Message::new(1, 9, Delete { order_ref: 72 }),
    ];
    messages.iter().map(Message::to_bytes).collect()
}

fn framed(messages: &[Vec<u8>]) -> Vec<u8> {
    messages
        .iter()
        .flat_map(|message| [&(message.len() as u16).to_be_bytes()[..], message].concat())
        .collect()
}

/// A capture of one packet for each of the messages at `indexes`.
fn captured(indexes: &[usize]) -> Vec<u8> {
    let (messages, mut bytes) = (messages(), Vec::new());
    let mut writer = Writer::new(&mut bytes).unwrap();
    for index in indexes {
        let mut packet = PacketBuilder::new(Alpha(*b"SESSION001"), *index as u64 + 1, 1_400);
        assert!(packet.push(&messages[*index]));
        let (source, destination) = ("127.0.0.1:1".parse().unwrap(), "239.1.1.1:2".parse().unwrap());
        writer.write(&Datagram { time_ns: 0, source, destination, payload: packet.bytes() }).unwrap();
    }
    writer.flush().unwrap();
    drop(writer);
    bytes
}

#[test]
fn itch_messages_become_steps() {
    let (steps, flow) = drain(framed(&messages())).unwrap();
    assert_eq!(steps, STEPS);
    assert_eq!((flow.format(), flow.messages(), flow.unknown()), (Format::Itch, 9, 2));
}

#[test]
fn an_empty_frame_ends_a_session() {
    assert_eq!(steps([framed(&messages()), vec![0, 0]].concat()), STEPS);
}

#[test]
fn faults_name_the_message_and_the_cause() {
    let whole = framed(&messages());
    assert_fails(&whole[..30], "f: message 2 at byte 14: the file is truncated");
    assert_fails(&whole[..15], "f: message 2 at byte 14: the file is truncated");
    let mut damaged = whole.clone();
    damaged[15] = 100;
    assert_fails(damaged, "f: message 2 at byte 14: no ITCH 5.0 message is 100 bytes long");
    // ITCH 4.1 starts with the seconds since midnight.
    assert_fails(*b"\0\x05T\0\0\x85\x98", "f: message 1 at byte 0: ");
}

#[test]
fn a_capture_is_read_without_its_repeats() {
    let (steps, flow) = drain(captured(&[0, 1, 1, 2, 3, 2, 4, 5, 6, 7, 8])).unwrap();
    assert_eq!(steps, STEPS);
    assert_eq!((flow.format(), flow.warnings()), (Format::Capture, vec![]));
}

#[test]
fn a_gap_in_a_capture_is_reported() {
    let (_, flow) = drain(captured(&[0, 1, 4])).unwrap();
    assert_eq!(flow.warnings(), ["messages missing from the capture, or out of order: 2"]);
    assert_fails(captured(&[]), "f: the capture holds no ITCH 5.0");
}
