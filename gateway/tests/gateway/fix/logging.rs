//! The log says who did what, from where, and why.

use std::io::{Read, Seek};
use std::sync::Arc;

use super::{Floor, LOGON, buy};
use crate::protection::kill;

/// Returns the lines that `run` logs on this thread.
fn log_of(run: impl FnOnce()) -> Vec<String> {
    let file = Arc::new(tempfile::tempfile().unwrap());
    let subscriber = tracing_subscriber::fmt().with_ansi(false).with_writer(file.clone()).finish();
    // With only one subscriber alive, `tracing` lets a test on another thread switch a log statement off.
    let _second = tracing::Dispatch::new(tracing_subscriber::fmt().with_writer(std::io::sink).finish());
    tracing::subscriber::with_default(subscriber, run);
    let mut text = String::new();
    (&*file).rewind().unwrap();
    (&*file).read_to_string(&mut text).unwrap();
    text.lines().map(String::from).collect()
}

#[test]
fn each_event_has_its_account_address_and_cause_and_rejects_cannot_flood_the_log() {
    let lines = log_of(|| {
        let mut floor = Floor::new();
        for fault in ["56=OTHER", "52=20231115-09:00:00", "8=FIX.4.1", "789=9"] {
            let client = floor.connect("alice", 4);
            floor.send(client, &format!("{LOGON}|{fault}"));
            floor.settle();
        }
        assert_eq!(floor.rig.gateway().counters().failed_logins, 4);
        let bob = floor.log_on("bob", 4);
        (0..30).for_each(|number| floor.send(bob, &buy(&number.to_string(), 100, "20.001")));
        floor.settle();
        let ops = floor.rig.login("ops");
        floor.rig.ask(ops, kill("k", "bob", b'K'), &["k k"]);
        floor.send(bob, "35=5");
        floor.wait_ms(1100);
    });
    let count = |event: &str, account: &str, cause: &str| {
        let parts =
            [format!("event=\"{event}\" account=\"{account}\""), "peer=127.0.0.1".into(), cause.into()];
        lines.iter().filter(|line| parts.iter().all(|part| line.contains(part))).count()
    };
    for cause in ["TargetCompID", "SendingTime", "BeginString", "NextExpectedMsgSeqNum"] {
        assert_eq!(count("login_failed", "alice", cause), 1, "{cause}: {lines:#?}");
    }
    assert_eq!(
        [count("login", "bob", ""), count("logout", "bob", "logged out"), count("login", "alice", "")],
        [1, 1, 0]
    );
    assert_eq!(count("kill_switch", "ops", "blocked the account bob"), 1);
    assert_eq!(count("reject", "bob", "tick"), 20, "{lines:#?}");
    assert!(lines.iter().any(|line| line.contains("10 more lines about rejects")));
    assert!(!lines.concat().contains("secret"));
}
