//! Starting and stopping.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::Stdio;

use crate::common::{Client, Exchange, FeedListener, Order, buttonwood};

#[test]
fn a_signal_ends_the_sessions_and_the_feed_with_nothing_unsent() {
    for (signal, threads) in [("TERM", "1"), ("INT", "4")] {
        let exchange = Exchange::start(&["--threads", threads]);
        let mut feed = FeedListener::join(exchange.address("feed"));
        let mut client = exchange.login("demo");
        client.place(&Order::buy(0, 100, "XYZ", 20_0000));
        let more =
            (1..300).flat_map(|token| Client::framed(&Order::buy(token, 100, "XYZ", 20_0000).encode()));
        client.stream().write_all(&more.collect::<Vec<_>>()).unwrap();
        exchange.signal(signal);

        let reports: Vec<_> = std::iter::from_fn(|| client.receive()).collect();
        assert_eq!(reports.last().map(|report| (report.kind(), report.reason())), Some(('S', 'E')));
        assert!(client.ended, "no end of session");
        let accepted = 1 + reports.iter().filter(|report| report.kind() == 'A').count();
        let published = std::iter::from_fn(|| feed.receive()).filter(|message| message.kind() == 'A').count();
        assert_eq!(published, accepted);
        drop(client);
        let stopped = exchange.wait();
        assert!(stopped.status.success() && stopped.log.ends_with("stopped\n"), "{stopped:?}");
    }
}

#[test]
fn a_port_in_use_is_named() {
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = taken.local_addr().unwrap().to_string();
    for flag in ["--ouch", "--fix", "--glimpse", "--metrics"] {
        let Err(stopped) = Exchange::try_start(&[flag, &address]) else {
            panic!("{flag} took a port in use")
        };
        assert_eq!(stopped.status.code(), Some(2));
        assert!(stopped.log.contains(&address) && stopped.log.contains("in use"), "{}", stopped.log);
    }
}

#[test]
fn a_log_that_nobody_reads_holds_nothing_up() {
    let (_unread, mut full) = std::io::pipe().unwrap();
    rustix::io::ioctl_fionbio(&full, true).unwrap();
    while full.write(&[b'\n'; 4096]).is_ok() {}
    rustix::io::ioctl_fionbio(&full, false).unwrap();

    let mut command = buttonwood();
    let mut child = command
        .args(["serve", "--ouch", "0", "--parent", &std::process::id().to_string()])
        .stdout(Stdio::piped())
        .stderr(full)
        .spawn()
        .unwrap();
    let line = BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    let ready: serde_json::Value = serde_json::from_str(&line).unwrap();
    let ouch = ready["ouch"].as_str().unwrap().parse().unwrap();

    // A malformed frame earns a line in the log.
    let mut stranger = TcpStream::connect(ouch).unwrap();
    stranger.write_all(b"\x00\x01?").unwrap();
    let _ = stranger.read_to_end(&mut Vec::new());
    Client::login(ouch, "demo", "demo").place(&Order::buy(1, 100, "XYZ", 20_0000));
    rustix::process::kill_process(rustix::process::Pid::from_child(&child), rustix::process::Signal::TERM)
        .unwrap();
    assert!(child.wait().unwrap().success());
}

#[test]
fn an_exchange_that_another_command_started_does_not_outlive_it() {
    let not_its_parent = std::os::unix::process::parent_id().to_string();
    let output = buttonwood().args(["serve", "--ouch", "0", "--parent", &not_its_parent]).output().unwrap();
    assert!(output.status.success(), "{output:?}");
}
