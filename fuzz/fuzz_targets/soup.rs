//! SoupBinTCP from a server, and OUCH messages in both directions.
#![no_main]

use buttonwood_gateway::ouch::{Inbound, Outbound, Schedule, Session};
use buttonwood_net::soup::Packet;

fn written(write: impl FnOnce(&mut Vec<u8>)) -> Vec<u8> {
    let mut bytes = Vec::new();
    write(&mut bytes);
    bytes
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    if let Ok(Some((packet, _))) = Packet::parse(input) {
        assert_eq!(Packet::parse(&written(|out| packet.write(out))).unwrap().unwrap().0, packet);
    }
    if let Ok(message) = Inbound::parse(input) {
        assert!(written(|out| message.write(out)).starts_with(input));
    }
    if let Ok(message) = Outbound::parse(input) {
        assert!(input.starts_with(&written(|out| message.write(out))));
    }
    if let Ok(schedule) = Schedule::parse(input) {
        assert_eq!(written(|out| schedule.write(out)), input);
    }
    let mut session = Session::new("fund", "fund", 1).unwrap();
    for piece in buttonwood_fuzz::pieces(input) {
        session.receive(piece);
        while let Ok(Some(_)) = session.next_report() {}
    }
});
