//! MoldUDP64 packets and requests, through the feed handler.
#![no_main]

use buttonwood_feed::{Handler, Recovery, Update, mold};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((options, input)) = input.split_first() else { return };
    let mut recovery = Recovery::default();
    (recovery.rerequest, recovery.snapshot, recovery.max_held_bytes) =
        (options & 1 != 0, options & 2 != 0, 200);
    let (mut handler, mut latest) = (Handler::new(recovery), 0);
    let mut sink = |update: Update<'_>| match update {
        Update::Message { sequence, .. } => assert!(std::mem::replace(&mut latest, sequence) < sequence),
        Update::Reset => latest = 0,
        _ => {}
    };
    for (piece, step) in buttonwood_fuzz::pieces(input).zip(0..) {
        let now_ns = step * 300_000_000;
        if let Ok(header) = mold::Header::decode(piece) {
            assert!(piece.starts_with(&header.encode()));
        }
        match *piece {
            [next] if handler.wants_snapshot() => {
                handler.handle_snapshot(now_ns, [], u64::from(next) + 1, &mut sink)
            }
            _ => _ = handler.handle_packet(now_ns, piece, &mut sink),
        }
        handler.tick(now_ns, &mut sink);
        handler.poll_request(now_ns);
    }
    handler.finish(&mut sink);
});
