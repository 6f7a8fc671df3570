use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use super::*;
use crate::Alpha;
use crate::mold::{END_OF_SESSION, Header, PacketBuilder, Session};

const SESSION: Session = Alpha(*b"SESSION001");
const MILLISECOND_NS: u64 = 1_000_000;
const SECOND_NS: u64 = 1_000_000_000;

/// A packet whose messages are their own numbers.
fn packet(session: Session, first: u64, count: u64) -> Vec<u8> {
    let mut builder = PacketBuilder::new(session, first, u16::MAX);
    (first..first + count).for_each(|number| assert!(builder.push(&number.to_be_bytes())));
    builder.bytes().to_vec()
}

struct Rig {
    handler: Handler,
    log: Vec<String>,
}

fn logger(log: &mut Vec<String>) -> impl FnMut(Update<'_>) {
    |update| {
        log.push(match update {
            Update::Message { sequence: 0, .. } => "snapshot".into(),
            Update::Message { sequence, bytes } => {
                assert_eq!(bytes, sequence.to_be_bytes());
                sequence.to_string()
            }
            Update::Reset => "reset".into(),
            Update::Lost { sequence, count } => format!("lost {count} from {sequence}"),
        });
    }
}

impl Rig {
    fn new(recovery: Recovery) -> Self {
        Self { handler: Handler::new(recovery), log: Vec::new() }
    }

    fn raw(&mut self, now_ns: u64, datagram: &[u8]) {
        self.handler.handle_packet(now_ns, datagram, &mut logger(&mut self.log)).unwrap();
    }

    fn give(&mut self, now_ns: u64, first: u64, count: u64) {
        self.raw(now_ns, &packet(SESSION, first, count));
    }

    fn tick(&mut self, now_ns: u64) {
        self.handler.tick(now_ns, &mut logger(&mut self.log));
    }

    fn snapshot(&mut self, now_ns: u64, next: u64) {
        self.handler.handle_snapshot(now_ns, [&b"A"[..]], next, &mut logger(&mut self.log));
    }
}

#[test]
fn overlapping_and_reordered_packets_give_each_message_once() {
    let mut rig = Rig::new(Recovery::default());
    [(1, 2), (1, 2), (5, 1), (5, 2), (2, 4)].into_iter().for_each(|(first, count)| rig.give(0, first, count));
    assert_eq!(rig.log, ["1", "2", "3", "4", "5", "6"]);
    assert_eq!(rig.handler.status(0), Status::Live);
}

#[test]
fn a_heartbeat_reveals_a_gap_which_is_requested_after_the_other_line_has_had_its_chance() {
    let recovery = Recovery { rerequest: true, ..Recovery::default() };
    let mut rig = Rig::new(recovery);
    rig.give(0, 1, 1);
    rig.give(0, 4, 0);
    assert_eq!(rig.handler.status(0), Status::Recovering);
    assert_eq!(rig.handler.poll_request(recovery.reorder_ns - 1), None);
    let wanted = Some(Header { session: SESSION, sequence: 2, count: 2 });
    assert_eq!(rig.handler.poll_request(recovery.reorder_ns), wanted);
    assert_eq!(rig.handler.poll_request(recovery.retry_ns), None);
    assert_eq!(rig.handler.poll_request(recovery.reorder_ns + recovery.retry_ns), wanted);
}

#[test]
fn a_gap_beyond_repair_is_reported_and_stays_flagged() {
    let mut rig = Rig::new(Recovery::default());
    rig.give(0, 1, 1);
    rig.give(0, 4, 1);
    rig.tick(SECOND_NS);
    rig.give(SECOND_NS, 5, 1);
    rig.give(SECOND_NS, 3, 1);
    assert_eq!(rig.log, ["1", "lost 2 from 2", "4", "5"]);
    assert_eq!(rig.handler.counters().late, 1);
    assert_eq!(rig.handler.status(SECOND_NS), Status::Unrepairable);
}

#[test]
fn a_snapshot_serves_a_late_join_and_a_gap_beyond_repair() {
    let mut rig = Rig::new(Recovery { snapshot: true, ..Recovery::default() });
    rig.give(0, 10, 3);
    assert_eq!(rig.handler.status(0), Status::Joining);
    rig.snapshot(0, 12);
    rig.give(0, 20, 1);
    rig.tick(SECOND_NS);
    assert!(rig.handler.wants_snapshot());
    rig.snapshot(SECOND_NS, 21);
    assert_eq!(rig.log, ["reset", "snapshot", "12", "reset", "snapshot"]);
    assert_eq!(rig.handler.status(SECOND_NS), Status::Live);
}

#[test]
fn silence_is_stale_until_the_next_heartbeat() {
    let mut rig = Rig::new(Recovery::default());
    rig.give(0, 1, 1);
    assert_eq!(rig.handler.status(3 * SECOND_NS), Status::Stale);
    rig.give(4 * SECOND_NS, 2, 0);
    assert_eq!(rig.handler.status(4 * SECOND_NS), Status::Live);
}

#[test]
fn another_session_is_refused_until_this_one_has_ended() {
    let (mut rig, other) = (Rig::new(Recovery::default()), packet(Alpha(*b"SESSION002"), 1, 1));
    rig.give(0, 1, 1);
    rig.raw(0, &other);
    rig.raw(0, &Header { session: SESSION, sequence: 3, count: END_OF_SESSION }.encode());
    assert_eq!(rig.handler.status(0), Status::Recovering);
    rig.give(0, 2, 1);
    assert_eq!(rig.handler.status(0), Status::Ended);
    rig.raw(0, &other);
    assert_eq!(rig.log, ["1", "2", "reset", "1"]);
    assert_eq!(rig.handler.counters().refused, 1);
}

#[test]
fn a_join_as_the_day_turns_follows_the_new_session() {
    let (recovery, next_day) = (Recovery { snapshot: true, ..Recovery::default() }, Alpha(*b"SESSION002"));
    let mut rig = Rig::new(recovery);
    rig.raw(0, &Header { session: SESSION, sequence: 50, count: END_OF_SESSION }.encode());
    rig.raw(0, &packet(next_day, 1, 1));
    assert_eq!(rig.log, ["reset", "1"]);

    let mut rig = Rig::new(recovery);
    rig.snapshot(0, 50);
    rig.raw(0, &packet(next_day, 1, 1));
    assert_eq!(rig.log, ["reset", "snapshot", "reset", "1"]);
}

#[test]
fn a_publisher_that_numbers_from_one_again_starts_the_stream_over() {
    let mut rig = Rig::new(Recovery::default());
    rig.give(0, 1, 3);
    rig.give(3 * SECOND_NS, 1, 1);
    assert_eq!(rig.log, ["1", "2", "3", "reset", "1"]);
}

#[test]
fn old_packets_after_a_silence_start_the_stream_over_only_if_they_keep_coming() {
    let mut rig = Rig::new(Recovery::default());
    rig.give(0, 1, 4);
    rig.give(3 * SECOND_NS, 2, 1);
    rig.give(3 * SECOND_NS, 5, 1);
    rig.give(6 * SECOND_NS, 2, 1);
    assert_eq!(rig.log, ["1", "2", "3", "4", "5"]);
    rig.give(7 * SECOND_NS, 3, 1);
    assert_eq!(rig.log[5..], ["reset"]);
}

#[test]
fn held_packets_stay_within_their_limit() {
    for rerequest in [false, true] {
        let mut rig = Rig::new(Recovery { rerequest, max_held_bytes: 100, ..Recovery::default() });
        for first in 2..50 {
            rig.give(0, first, 1);
            assert!(rig.handler.held_bytes <= 100);
        }
        assert_eq!(rig.log.len(), if rerequest { 0 } else { 49 });
    }
}

#[test]
fn two_bad_lines_and_a_lossy_request_path_still_give_the_whole_stream() {
    const LAST: u64 = 2_000;
    for seed in 0..20 {
        let mut random = SmallRng::seed_from_u64(seed);
        let mut rig = Rig::new(Recovery { rerequest: true, ..Recovery::default() });
        let (mut in_flight, mut next) = (Vec::new(), 1);
        for now_ns in (0..6_000).map(|step| step * MILLISECOND_NS) {
            let count = random.random_range(1..5).min(LAST + 1 - next);
            let mut sent = vec![(next, count); 3];
            next += count;
            sent.extend(
                rig.handler.poll_request(now_ns).map(|wanted| (wanted.sequence, wanted.count.min(3).into())),
            );
            in_flight.extend(sent.into_iter().filter(|_| random.random_bool(0.6)));
            for (first, count) in in_flight.extract_if(.., |_| random.random_bool(0.5)) {
                rig.give(now_ns, first, count);
            }
            rig.tick(now_ns);
        }
        assert!(rig.log.iter().cloned().eq((1..=LAST).map(|number| number.to_string())), "seed {seed}");
        assert!(rig.handler.counters().requests > 0);
    }
}
