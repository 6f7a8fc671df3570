use rust_decimal::Decimal;

use super::*;

/// Its length and checksum were worked out apart from this codec.
const HEARTBEAT: &str = "8=FIX.4.2|9=45|35=0|49=A|56=B|34=7|52=20240229-23:59:59.123|10=104|";

fn wire(text: &str) -> Vec<u8> {
    text.replace('|', "\x01").into_bytes()
}

/// The whole messages in `stream` when it arrives `step` bytes at a time.
fn whole_messages(stream: &[u8], step: usize) -> Vec<&[u8]> {
    let (mut found, mut at) = (Vec::new(), 0);
    for arrived in (0..stream.len() + step).step_by(step) {
        loop {
            match frame(&stream[at..arrived.min(stream.len())]) {
                Frame::Whole(length) => {
                    found.push(&stream[at..at + length]);
                    at += length;
                }
                Frame::Garbled(length) => at += length,
                Frame::Partial => break,
                Frame::TooLong => panic!("too long at {at}"),
            }
        }
    }
    found
}

#[test]
fn writes_length_checksum_and_time() {
    let mut writer = Writer::new();
    writer.begin(Version::Fix42, "0").field(49, "A").field(56, "B").number(34, 7_u32);
    assert_eq!(writer.time(52, 1_709_251_199_123_999_999).finish(), wire(HEARTBEAT));
}

#[test]
fn a_garbled_message_costs_only_itself_however_the_stream_is_split() {
    let faults = [
        HEARTBEAT.replace("34=7", "34=8"),
        HEARTBEAT.replace("9=45", "9=44"),
        HEARTBEAT.replace("9=45", "9=55"),
        HEARTBEAT.replace("9=45", "9=900"),
        HEARTBEAT.replace("9=45", "9=9999999999"),
        HEARTBEAT.replace("9=45", "9=0"),
        HEARTBEAT.replace("9=45", "9=x"),
        HEARTBEAT.replace("35=0|49=A", "49=A|35=0"),
        HEARTBEAT[..30].to_owned(),
        "GET / HTTP/1.1\r\n88=8=FI".to_owned(),
    ];
    for fault in faults {
        let stream = wire(&format!("{HEARTBEAT}{fault}{HEARTBEAT}"));
        for step in [1, 2, 7, 1000] {
            assert_eq!(whole_messages(&stream, step), [wire(HEARTBEAT), wire(HEARTBEAT)], "{fault}");
        }
    }
}

#[test]
fn the_limit_on_length_is_exact() {
    let mut writer = Writer::new();
    let mut padded =
        |padding| frame(writer.begin(Version::Fix42, "0").field(58, vec![b'x'; padding]).finish());
    assert_eq!(padded(MAX_MESSAGE_BYTES - 33), Frame::Whole(MAX_MESSAGE_BYTES));
    assert_eq!(padded(MAX_MESSAGE_BYTES - 32), Frame::TooLong);
}

#[test]
fn data_fields_may_hold_the_delimiter() {
    let bytes = wire("35=A|95=6|96=a|10=b|108=30|9001=x|");
    let message = Message::parse(&bytes).unwrap();
    assert_eq!(message.get(96).unwrap(), wire("a|10=b"));
    assert_eq!((message.number(108), message.code(9001), message.get(10)), (Some(30), Some(b'x'), None));
    assert_eq!(format!("{message:?}"), "35=A|95=6|96=***|108=30|9001=x|");
    for garbled in ["95=9|96=a|", "95=x|96=a|", "4x=1|", "=1|", "35|"] {
        assert!(Message::parse(&wire(garbled)).is_none(), "{garbled}");
    }
}

#[test]
fn reads_numbers_as_fix_spells_them() {
    for (text, units) in [("23", 2300), ("023.50", 2350), ("23.", 2300), (".5", 50), ("-0.01", -1)] {
        assert_eq!(decimal(text.as_bytes()), Some(Decimal::new(units, 2)), "{text}");
    }
    for text in ["", ".", "-", "+1", "1e3", "1_000", "1,5", "1.2.3", " 1"] {
        assert_eq!(decimal(text.as_bytes()), None, "{text}");
    }
    assert_eq!(integer(b"007"), Some(7));
    assert_eq!([integer(b""), integer(b"-1"), integer(b"9223372036854775808")], [None; 3]);
}

#[test]
fn writes_decimals_without_trailing_zeros() {
    let mut writer = Writer::new();
    writer.begin(Version::Fix44, "8").decimal(44, 200_500, 4).decimal(31, 1, 4).decimal(6, 0, 6);
    let text = format!("{:?}", Message::parse(writer.finish()).unwrap());
    assert!(text.contains("|44=20.05|31=0.0001|6=0|"), "{text}");
}

#[test]
fn reads_times() {
    assert_eq!(timestamp(b"20240229-23:59:59"), Some(1_709_251_199_000_000_000));
    assert_eq!(timestamp(b"20240229-23:59:60.123456"), Some(1_709_251_199_123_456_000));
    assert_eq!(timestamp(b"99991231-23:59:59"), Some(i64::MAX));
    for text in ["20230229-00:00:00", "20240101-24:00:00", "20240101 00:00:00", "20240101-00:00:00.", "2024"]
    {
        assert_eq!(timestamp(text.as_bytes()), None, "{text}");
    }
}

#[test]
fn fields_of_every_length_are_split_at_their_own_delimiter() {
    for length in 0..20 {
        // Bytes next to the delimiter's value must not pass for it.
        let value: Vec<u8> = [0, 2, 0x81, b'x'].into_iter().cycle().take(length).collect();
        let tags = [7, 58, 112, 9001];
        let bytes = tags.map(|tag| [format!("{tag}=").as_bytes(), &value, b"\x01"].concat()).concat();
        let message = Message::parse(&bytes).unwrap();
        assert_eq!(message.fields().collect::<Vec<_>>(), tags.map(|tag| (tag, &value[..])));
        assert_eq!((message.get(9001), message.get(9002)), (Some(&value[..]), None));
    }
}
