//! `buttonwood feed` and `buttonwood console` from the command line.

use std::io::{BufRead, BufReader, Read};
use std::net::{SocketAddr, UdpSocket};
use std::path::Path;
use std::process::{Child, Output, Stdio};

use serde_json::{Value, json};
use socket2::{Domain, Socket, Type};

use crate::common::{Client, Exchange, Order, PATIENCE, buttonwood, wait_for};

fn feed(words: &[&str]) -> Output {
    buttonwood().arg("feed").args(words).output().unwrap()
}

fn lines(output: &Output) -> Vec<Value> {
    assert!(output.status.success(), "{output:?}");
    serde_json::Deserializer::from_slice(&output.stdout).into_iter().map(Result::unwrap).collect()
}

/// A `feed` that has joined its lines, and will not outlive the test by long.
fn listening(words: &[&str]) -> Child {
    let mut command = buttonwood();
    command
        .arg("feed")
        .args(words)
        .args(["--seconds", &PATIENCE.as_secs().to_string()])
        .env_remove("BUTTONWOOD_LOG");
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut said = String::new();
    BufReader::new(child.stderr.as_mut().unwrap()).read_line(&mut said).unwrap();
    assert!(said.contains("listening on"), "{said}");
    child
}

/// An add in BinaryFILE framing.
fn add(reference: u8, side: u8, stock: &str) -> Vec<u8> {
    let head =
        [0, 36, b'A', 0, reference, 0, 0, 0, 0, 0, 0, 0, reference, 0, 0, 0, 0, 0, 0, 0, reference, side];
    [&head[..], &100_u32.to_be_bytes(), format!("{stock:8}").as_bytes(), &200_500_u32.to_be_bytes()].concat()
}

fn write(folder: &Path, name: &str, bytes: &[u8]) -> String {
    std::fs::write(folder.join(name), bytes).unwrap();
    folder.join(name).display().to_string()
}

#[test]
fn a_late_recording_holds_the_snapshot_and_all_that_followed() {
    let (exchange, folder) = (Exchange::start(&["--symbols", "IBM,GE"]), tempfile::tempdir().unwrap());
    let ready = write(folder.path(), "ready.json", exchange.ready.to_string().as_bytes());
    let recording = folder.path().join("day.itch").display().to_string();
    let mut client = Client::login(exchange.address("ouch"), "demo", "demo");
    client.place(&Order::buy(1, 300, "IBM", 200_000));
    let recorder = listening(&["record", &recording, "--ready", &ready]);
    wait_for("the snapshot", || std::fs::metadata(&recording).ok().filter(|file| file.len() > 0));
    client.place(&Order::sell(2, 200, "IBM", 200_500));
    exchange.stop();
    assert!(recorder.wait_with_output().unwrap().status.success());

    let level = |price, shares| json!([{"price": price, "shares": shares, "orders": 1}]);
    let book = json!({"stock": "IBM", "bids": level("20.00", 300), "asks": level("20.05", 200)});
    assert_eq!(lines(&feed(&[&recording, "--book", "--json", "--symbols", "ibm"])), [book]);
    let again = feed(&["record", &recording, "--ready", &ready]);
    assert!(
        String::from_utf8_lossy(&again.stderr).contains("exists") && Path::new(&recording).exists(),
        "{again:?}"
    );
}

#[test]
fn a_file_played_back_and_captured_and_played_again_keeps_its_messages() {
    let folder = tempfile::tempdir().unwrap();
    let day = write(
        folder.path(),
        "day.itch",
        &(1..=200).flat_map(|reference| add(reference, b'B', "IBM")).collect::<Vec<_>>(),
    );
    let capture = folder.path().join("line.pcap").display().to_string();
    let port = UdpSocket::bind("127.0.0.1:0").unwrap();
    let line = format!("239.255.66.9:{}", port.local_addr().unwrap().port());

    let recorder = listening(&["record", &capture, "--feed", &line]);
    assert!(feed(&["play", &day, "--to", &line]).status.success());
    assert!(recorder.wait_with_output().unwrap().status.success());
    let printer = listening(&[&line, "--json"]);
    assert!(feed(&["play", &capture, "--to", &line, "--speed", "max"]).status.success());
    let heard = lines(&printer.wait_with_output().unwrap());
    assert_eq!((heard.len(), &heard), (200, &lines(&feed(&[&day, "--json"]))));
}

/// A `feed play` that keeps running, and its ready line. It is killed when it is dropped.
struct Playing(Child, Value);

impl Playing {
    /// Plays `messages` at once, and then waits for hours to play one more.
    fn start(folder: &Path, messages: &[u8]) -> Self {
        let mut last = add(255, b'B', "LAST");
        last[7] = 0x20;
        let file = write(folder, "played.itch", &[messages, &last].concat());
        let port = UdpSocket::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        let mut command = buttonwood();
        command.args(["feed", "play", &file, "--history", "1024", "--to", &format!("239.255.66.9:{port}")]);
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        let mut ready = String::new();
        BufReader::new(child.stdout.as_mut().unwrap()).read_line(&mut ready).unwrap();
        Self(child, serde_json::from_str(&ready).unwrap())
    }
}

impl Drop for Playing {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

#[test]
fn a_playback_answers_re_requests_and_snapshots() {
    let folder = tempfile::tempdir().unwrap();
    let playing = Playing::start(folder.path(), &[add(1, b'B', "IBM"), add(2, b'S', "GE")].concat());
    let ready = playing.1.to_string();
    for (flags, sequences) in [(["--glimpse", "off"], [1, 2]), (["--rerequest", "off"], [0, 0])] {
        let received = lines(&feed(
            &[&["--ready", &ready, "--json", "--count", "2", "--seconds", "20"], &flags[..]].concat(),
        ));
        assert_eq!(received.iter().map(|message| message["sequence"].clone()).collect::<Vec<_>>(), sequences);
        assert_eq!(received[1]["stock"], "GE");
    }
}

#[test]
fn routes_to_a_recorded_feed_fill_at_its_displayed_quote_every_time() {
    let folder = tempfile::tempdir().unwrap();
    let playing = Playing::start(folder.path(), &add(1, b'S', "IBM"));
    let away = format!(
        "[[away]]\nname = 'recorded'\nfeed = {}\nglimpse = {}\n",
        playing.1["feed"], playing.1["glimpse"]
    );
    let exchange = Exchange::with_config(&away, &["--rulebook", "parity-2015", "--symbols", "IBM"]);
    exchange.await_metric("buttonwood_away_live", 1.0);
    let mut client = exchange.login("demo");
    client.place(&Order::sell("worse", 500, "IBM", 201_000));
    for token in ["first", "second"] {
        // The quote is sent to the core again just after each fill.
        let commands = exchange.metric("buttonwood_commands_total");
        client.place(&Order::buy(token, 100, "IBM", 201_000));
        let fill = client.expect('E');
        assert_eq!((fill.token(), fill.shares(), fill.price()), (token, 100, 200_500));
        exchange.await_metric("buttonwood_commands_total", commands + 3.0);
        std::thread::sleep(std::time::Duration::from_millis(200));
    }
}

#[test]
fn one_address_finds_the_feed_whose_directory_comes_before_system_hours() {
    let exchange = Exchange::start(&["--symbols", "IBM,GE"]);
    for key in ["glimpse", "metrics"] {
        let address = exchange.address(key).to_string();
        let received = lines(&feed(&[
            "--ready",
            &address,
            "--glimpse",
            "off",
            "--json",
            "--count",
            "7",
            "--seconds",
            "20",
        ]));
        let kinds =
            received.iter().map(|message| message.get("event").unwrap_or(&message["type"]).as_str().unwrap());
        assert_eq!(kinds.collect::<String>(), "ORHRHSQ");
    }
}

#[test]
fn a_refused_listener_says_so_and_the_exchange_logs_it() {
    let exchange = Exchange::with_config("[publisher]\nnetworks = ['192.0.2.0/24']\n", &[]);
    let output = feed(&["--ready", &exchange.ready.to_string(), "--seconds", "20"]);
    assert_eq!(output.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&output.stderr).contains("publisher.networks"), "{output:?}");
    wait_for("the refusal", || {
        exchange.log().contains("refused a snapshot request from 127.0.0.1").then_some(())
    });
}

#[test]
fn messages_print_as_text_and_a_symbol_keeps_the_messages_that_do_not_name_it() {
    let folder = tempfile::tempdir().unwrap();
    let delete = |reference| [&[0, 19, b'D'], &add(reference, b'B', "")[3..21]].concat();
    let day = write(
        folder.path(),
        "day",
        &[add(1, b'B', "IBM"), add(2, b'S', "G\x1bE"), delete(2), delete(1)].concat(),
    );
    assert_eq!(
        String::from_utf8(feed(&[&day, "--symbols", "IBM"]).stdout).unwrap(),
        "00:00:00.000000001         1 A Add             locate=1 order_ref=1 side=B shares=100 stock=IBM price=20.05\n\
         00:00:00.000000001         4 D Delete          locate=1 order_ref=1\n"
    );
    assert_eq!(lines(&feed(&["print", &day, "--json", "--count", "2"])).last().unwrap()["stock"], "G\\x1bE");
}

#[test]
fn a_bad_file_is_named_with_its_cause_after_what_was_good() {
    let folder = tempfile::tempdir().unwrap();
    let two = [add(1, b'B', "IBM"), add(2, b'B', "IBM")].concat();
    for (bytes, printed, cause) in [
        (&two[..70], 1, "message 2 at byte 38: the file is truncated"),
        (b"\0\x06S\0\0\0\0O", 0, "only ITCH 5.0"),
        (b"34200.1,1,7,100,200000,1\n", 0, "not pcap, pcapng or ITCH"),
        (b"\xD4\xC3\xB2\xA1\x02\0", 0, "cut short"),
        (b"", 0, "is empty"),
    ] {
        let output = feed(&[&write(folder.path(), "bad", bytes)]);
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(message.contains("bad") && message.contains(cause), "{message}");
        assert_eq!((output.status.code(), output.stdout.lines().count()), (Some(2), printed));
    }
}

#[test]
fn a_port_that_the_exchange_picked_can_be_bound_on_all_addresses() {
    let exchange = Exchange::start(&[]);
    let socket = Socket::new(Domain::IPV4, Type::DGRAM, None).unwrap();
    socket.set_reuse_address(true).unwrap();
    socket.bind_device(Some(b"lo")).unwrap();
    socket.bind(&SocketAddr::from(([0, 0, 0, 0], exchange.address("feed").port())).into()).unwrap();
}

#[test]
fn a_closed_pipe_ends_the_printing_quietly() {
    let folder = tempfile::tempdir().unwrap();
    let day = write(folder.path(), "day", &add(1, b'B', "IBM").repeat(5_000));
    let mut child =
        buttonwood().args(["feed", &day]).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
}

#[test]
fn the_console_needs_a_terminal_and_one_exchange() {
    for (flags, cause) in
        [(["--feed", "239.255.66.9:9"], "needs a terminal"), (["--ouch", "9"], "give its --feed too")]
    {
        let output = buttonwood().arg("console").args(flags).output().unwrap();
        assert!(String::from_utf8_lossy(&output.stderr).contains(cause), "{output:?}");
    }
}
