//! pcap and pcapng files.
#![no_main]

use buttonwood_feed::capture::Reader;

/// The header of a pcap file of Ethernet frames.
const PCAP: &[u8] = b"\xd4\xc3\xb2\xa1\x02\0\x04\0\0\0\0\0\0\0\0\0\xff\xff\0\0\x01\0\0\0";
/// A pcapng section with one Ethernet interface.
const PCAPNG: &[u8] =
    b"\n\r\r\n\x1c\0\0\0\x4d\x3c\x2b\x1a\x01\0\0\0\xff\xff\xff\xff\xff\xff\xff\xff\x1c\0\0\0\
    \x01\0\0\0\x14\0\0\0\x01\0\0\0\0\0\0\0\x14\0\0\0";

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    for head in [b"", PCAP, PCAPNG] {
        let file = [head, input].concat();
        let Ok(mut reader) = Reader::new(&file[..]) else { continue };
        while let Ok(Some(_)) = reader.next_datagram() {}
    }
});
