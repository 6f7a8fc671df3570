use super::*;

const FRAME_AT: usize = 24 + 16;

fn sample() -> (Datagram<'static>, Vec<u8>) {
    let datagram = Datagram {
        time_ns: 1_700_000_000_123_456_789,
        source: "10.0.0.1:5000".parse().unwrap(),
        destination: "239.1.2.3:6000".parse().unwrap(),
        payload: b"payload",
    };
    let mut file = Vec::new();
    Writer::new(&mut file).unwrap().write(&datagram).unwrap();
    (datagram, file)
}

/// A big-endian pcap file with a snap length of 0.
fn pcap(link_type: u32, frames: &[&[u8]]) -> Vec<u8> {
    let mut file = [0xA1B2_C3D4, 0x0002_0004, 0, 0, 0, link_type].map(u32::to_be_bytes).concat();
    for frame in frames {
        file.extend([0, 0, frame.len() as u32, 1_500].map(u32::to_be_bytes).concat());
        file.extend(*frame);
    }
    file
}

fn block(kind: u32, body: &[u8]) -> Vec<u8> {
    let mut body = body.to_vec();
    body.resize(body.len().next_multiple_of(4), 0);
    let len = (body.len() as u32 + 12).to_le_bytes();
    [&kind.to_le_bytes()[..], &len, &body, &len].concat()
}

#[test]
fn every_link_type_gives_the_same_payload() {
    let (_, file) = sample();
    let ip = &file[FRAME_AT + 14..];
    let tagged = [&[0; 12][..], &[0x81, 0, 0, 7, 8, 0]].concat();
    let cooked = [&[0; 14][..], &[8, 0]].concat();
    let cooked2 = [&[8, 0][..], &[0; 18]].concat();
    let ethernet_with_check_sequence = 0x2400_0001;
    for (link_type, header) in [
        (ethernet_with_check_sequence, &tagged[..]),
        (113, &cooked),
        (276, &cooked2),
        (0, &[2, 0, 0, 0]),
        (101, &[]),
    ] {
        let file = pcap(link_type, &[&[header, ip, b"FCS!"].concat()]);
        let mut reader = Reader::new(&file[..]).unwrap();
        assert_eq!(reader.next_datagram().unwrap().unwrap().payload, b"payload", "{link_type}");
    }
}

#[test]
fn a_cut_datagram_is_counted_and_the_next_one_is_read() {
    let (_, file) = sample();
    let frame = &file[FRAME_AT..];
    let file = pcap(1, &[&frame[..frame.len() - 1], b"ARP", frame]);
    let mut reader = Reader::new(&file[..]).unwrap();
    assert_eq!(reader.next_datagram().unwrap().unwrap().payload, b"payload");
    let expected = [
        "packets passed over because they are not UDP over IPv4: 1",
        "datagrams passed over because the snap length cut them short: 1",
    ];
    assert_eq!(reader.warnings(), expected);
}

#[test]
fn pcapng_is_read_with_a_latin_1_interface_name_and_its_own_time_resolution() {
    let (datagram, file) = sample();
    let frame = &file[FRAME_AT..];
    let len = frame.len() as u32;
    let header =
        [0, (datagram.time_ns >> 32) as u32, datagram.time_ns as u32, len, len].map(u32::to_le_bytes);
    let file = [
        block(0x0A0D_0D0A, b"\x4D\x3C\x2B\x1A\x01\0\0\0\xFF\xFF\xFF\xFF\xFF\xFF\xFF\xFF"),
        block(1, b"\x01\0\0\0\0\0\0\0\x02\0\x06\0r\xE9seau\0\0\x09\0\x01\0\x09\0\0\0\0\0\0\0"),
        block(0xBAD, b"custom"),
        block(6, &[header.as_flattened(), frame].concat()),
    ]
    .concat();
    let mut reader = Reader::new(&file[..]).unwrap();
    assert_eq!(reader.next_datagram().unwrap(), Some(datagram));
    assert_eq!(reader.next_datagram().unwrap(), None);
}

#[test]
fn a_cut_file_and_another_kind_of_file_are_named() {
    let (_, file) = sample();
    let error = Reader::new(&file[..file.len() - 1]).unwrap().next_datagram().unwrap_err();
    assert_eq!(error.to_string(), "packet 1: the capture is cut short");
    let error = Reader::new(&b"time,type"[..]).err().unwrap();
    assert_eq!(error.to_string(), "this is not a pcap or pcapng capture");
}
