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

pub(super) fn framed(messages: &[Vec<u8>]) -> Vec<u8> {
    messages
        .iter()
        .flat_map(|message| [&(message.len() as u16).to_be_bytes()[..], message].concat())
        .collect()
}

/// A capture of packets, each with the last byte of its line's group, its sequence number and its messages.
fn capture_of(packets: impl IntoIterator<Item = (u8, u64, Vec<Vec<u8>>)>) -> Vec<u8> {
    let mut bytes = Vec::new();
    let mut writer = Writer::new(&mut bytes).unwrap();
    for (line, sequence, messages) in packets {
        let mut packet = PacketBuilder::new(Alpha(*b"SESSION001"), sequence, 1_400);
        messages.iter().for_each(|message| assert!(packet.push(message)));
        let source = "127.0.0.1:1".parse().unwrap();
        let destination = format!("239.1.1.{line}:2").parse().unwrap();
        writer.write(&Datagram { time_ns: 0, source, destination, payload: packet.bytes() }).unwrap();
    }
    bytes
}

/// A capture of one packet on one line for each of the messages at `indexes`.
fn captured(indexes: &[usize]) -> Vec<u8> {
    capture_of(indexes.iter().map(|&index| (1, index as u64 + 501, vec![messages()[index].clone()])))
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
fn lengths_may_be_zero_missing_or_little_endian() {
    let with = |prefix: fn(u8) -> Vec<u8>| -> Vec<u8> {
        messages().iter().flat_map(|message| [&prefix(message.len() as u8)[..], message].concat()).collect()
    };
    assert_reads(with(|_| vec![0, 0]), &STEPS, "zero or missing length, which was taken from their type: 9");
    assert_reads(with(|_| vec![]), &STEPS, "zero or missing length, which was taken from their type: 9");
    assert_reads(with(|len| vec![len, 0]), &STEPS, "");
}

#[test]
fn unknown_types_and_empty_messages_are_counted_and_passed_over() {
    for (extra, warning) in
        [(vec![b'z'; 100], "unknown type passed over: 2"), (vec![], "empty messages passed over: 2")]
    {
        let mut messages = messages();
        messages.insert(3, extra.clone());
        messages.insert(0, extra);
        assert_reads(framed(&messages), &STEPS, warning);
        assert_reads(
            capture_of((1..).zip(messages).map(|(at, message)| (1, at, vec![message]))),
            &STEPS,
            warning,
        );
    }
}

#[test]
fn a_new_session_cancels_the_orders_of_the_last() {
    let start = Message::new(0, 1, SystemEvent { event: b'O' }).to_bytes();
    let add = messages()[1].clone();
    let expected = ["2 IBM 1: Buy 300 at 200000", "2 IBM cancel 1", "2 IBM 2: Buy 300 at 200000"];
    assert_reads(framed(&[add.clone(), vec![], start, add]), &expected, "");
}

#[test]
fn a_capture_is_put_in_order_and_read_without_its_repeats() {
    assert_reads(captured(&[1, 0, 2, 4, 3, 5, 6, 8, 7]), &STEPS, "");
    assert_reads(
        captured(&[0, 1, 1, 2, 3, 2, 4, 5, 6, 7, 8]),
        &STEPS,
        "repeating a sequence number, as a second line does: 2",
    );
}

#[test]
fn line_b_fills_the_gaps_of_line_a() {
    let packets =
        (1..).zip(messages()).map(|(sequence, message)| (1 + sequence as u8 % 2, sequence, vec![message]));
    let (line_a, line_b): (Vec<_>, Vec<_>) = packets.partition(|(line, ..)| *line == 1);
    assert_reads(capture_of([line_a, line_b].concat()), &STEPS, "");
}

#[test]
fn blanked_sequence_numbers_lose_no_message() {
    let on_both_lines =
        messages().into_iter().flat_map(|message| [1, 2].map(|line| (line, 0, vec![message.clone()])));
    assert_reads(capture_of(on_both_lines), &STEPS, "sequence number 0, taken in the order of the file: 9");
    let all_numbered_1 = messages().into_iter().map(|message| (1, 1, vec![message]));
    assert_reads(
        capture_of(all_numbered_1),
        &STEPS,
        "used a sequence number again for new messages, which were kept: 8",
    );
}

#[test]
fn a_gap_in_a_capture_is_reported() {
    assert_reads(captured(&[0, 1, 4]), &STEPS[..1], "messages missing from the capture on every line: 2");
}

#[test]
fn a_capture_of_another_protocol_is_refused() {
    assert_fails(captured(&[]), "f: the capture holds no ITCH 5.0");
    assert_fails(
        capture_of([(1, 1, vec![vec![b'S'; 14]]), (1, 2, vec![vec![b'A'; 28]])]),
        "f: the capture holds no ITCH 5.0",
    );
}
