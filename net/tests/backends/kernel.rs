//! What only the real back ends can show: sleeping, tuning, sandboxes and dying processes.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Shutdown, TcpStream, UdpSocket};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};

use buttonwood_net::{Datagrams, Endpoint, Sleeper};
use seccompiler::{BpfProgram, SeccompAction, SeccompFilter};

use crate::*;

fn rigs() -> [Rig; 2] {
    [Backend::Uring, Backend::Epoll].map(|backend| Rig::kernel(backend, |_| ()))
}

/// Gives `action` to these system calls on this thread, from now on.
fn filter(calls: &[i64], action: SeccompAction) {
    let rules = calls.iter().map(|&call| (call, Vec::new())).collect();
    let machine = std::env::consts::ARCH.try_into().unwrap();
    let filter = SeccompFilter::new(rules, SeccompAction::Allow, action, machine).unwrap();
    seccompiler::apply_filter(&BpfProgram::try_from(filter).unwrap()).unwrap();
}

/// Runs one test of this file alone in a new process, where [`is_child`] is true.
fn spawn(test: &str) -> Child {
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.args(["--exact", &format!("kernel::{test}"), "--nocapture"]).env("NET_TEST_CHILD", "1");
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

fn is_child() -> bool {
    std::env::var_os("NET_TEST_CHILD").is_some()
}

/// What a test printed on standard error, alone in a process with logging on.
fn log_of(test: &str, body: impl FnOnce()) -> Option<String> {
    if is_child() {
        tracing_subscriber::fmt().with_writer(std::io::stderr).init();
        body();
        return None;
    }
    let output = spawn(test).wait_with_output().unwrap();
    let log = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success(), "{log}");
    Some(log)
}

fn exercise(rig: &Rig) {
    let mut pair = Pair::new(rig, StreamOptions::default());
    let (near, far) = pair.connect();
    pair.carry(near, far, &pattern(200_000));
    datagrams::answers_go_to_the_source(rig);
}

#[test]
fn a_sandbox_without_io_uring_gets_epoll_and_one_log_line() {
    let Some(log) = log_of("a_sandbox_without_io_uring_gets_epoll_and_one_log_line", || {
        filter(&[libc::SYS_io_uring_setup], SeccompAction::Errno(libc::EPERM as u32));
        let [uring, _] = rigs();
        assert_eq!(uring.tcp(StreamOptions::default()).backend(), Backend::Epoll);
        assert_eq!(uring.udp(DatagramOptions::default()).backend(), Backend::Epoll);
        exercise(&uring);
    }) else {
        return;
    };
    assert_eq!(log.lines().count(), 1, "{log}");
    assert!(log.contains("io_uring is not available, using epoll: Operation not permitted"), "{log}");
}

#[test]
fn io_uring_is_used_where_allowed_and_idles_without_system_calls() {
    log_of("io_uring_is_used_where_allowed_and_idles_without_system_calls", || {
        if io_uring::IoUring::new(2).is_err() {
            return;
        }
        let [uring, _] = rigs();
        let mut pair = Pair::new(&uring, StreamOptions::default());
        let mut udp = uring.udp(DatagramOptions::default());
        assert_eq!((pair.server.net.backend(), udp.backend()), (Backend::Uring, Backend::Uring));
        udp.bind(Endpoint::new(ANY_PORT)).unwrap();
        pair.connect();
        udp.poll();
        filter(&[libc::SYS_io_uring_enter, libc::SYS_recvfrom, libc::SYS_ppoll], SeccompAction::KillProcess);
        for _ in 0..1000 {
            assert_eq!(pair.server.net.poll() + udp.poll(), 0);
            pair.server.net.flush();
            udp.flush();
        }
    });
}

#[test]
fn accepting_resumes_after_files_run_out() {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    let log = log_of("accepting_resumes_after_files_run_out", || {
        for rig in rigs() {
            let mut pair = Pair::new(&rig, StreamOptions::default());
            let _client = TcpStream::connect(pair.address).unwrap();
            let limit = getrlimit(Resource::Nofile);
            setrlimit(Resource::Nofile, Rlimit { current: Some(0), ..limit }).unwrap();
            (0..1000).for_each(|_| pair.server.poll());
            assert_eq!(pair.server.events, []);
            setrlimit(Resource::Nofile, limit).unwrap();
            pair.until(|pair| matches!(pair.server.events[..], [Event::Accepted { .. }]));
        }
    });
    assert!(log.is_none_or(|log| log.contains("cannot accept a connection: Too many open files")));
}

#[test]
fn a_killed_process_s_ports_can_be_bound_at_once() {
    let [uring, _] = rigs();
    let (mut tcp, mut udp) = (uring.tcp(StreamOptions::default()), uring.udp(DatagramOptions::default()));
    if is_child() {
        let addresses =
            (tcp.listen(ANY_PORT.into()).unwrap().1, udp.bind(Endpoint::new(ANY_PORT)).unwrap().1);
        tcp.poll();
        udp.poll();
        writeln!(std::io::stdout(), "\nbound {} {}", addresses.0, addresses.1).unwrap();
        std::io::stdin().read_line(&mut String::new()).unwrap();
        return;
    }
    let mut child = spawn("a_killed_process_s_ports_can_be_bound_at_once");
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
    let line = lines.find(|line| line.starts_with("bound ")).unwrap();
    let addresses: Vec<SocketAddrV4> = line.split(' ').skip(1).map(|word| word.parse().unwrap()).collect();
    let _client = TcpStream::connect(addresses[0]).unwrap();
    child.kill().unwrap();
    child.wait().unwrap();
    tcp.listen(addresses[0].into()).unwrap();
    udp.bind(Endpoint::new(addresses[1])).unwrap();
}

#[test]
fn a_port_that_is_really_in_use_is_an_error() {
    let [rig, _] = rigs();
    let mut pair = Pair::new(&rig, StreamOptions::default());
    assert_eq!(pair.client.net.listen(pair.address).unwrap_err().kind(), std::io::ErrorKind::AddrInUse);
}

#[test]
fn sqpoll_and_busy_polling_carry_traffic() {
    exercise(&Rig::kernel(Backend::Uring, |io| io.sqpoll = true));
    exercise(&Rig::kernel(Backend::Uring, |io| io.busy_poll_us = 20));
    exercise(&Rig::kernel(Backend::Epoll, |io| io.busy_poll_us = 20));
}

#[test]
fn a_blocking_client_that_half_closes_is_answered() {
    for rig in rigs() {
        let mut pair = Pair::new(&rig, StreamOptions::default());
        let mut client = TcpStream::connect(pair.address).unwrap();
        client.write_all(b"question").unwrap();
        client.shutdown(Shutdown::Write).unwrap();
        until(|| {
            pair.server.net.wait(FOREVER);
            pair.server.poll();
            let Some(&Event::Closed { connection, .. }) = pair.server.events.last() else { return false };
            pair.server
                .net
                .receive(connection, |net, bytes| net.send(connection, bytes).map(|()| 0).unwrap());
            pair.server.net.close(connection);
            pair.server.net.flush();
            true
        });
        let mut answer = String::new();
        client.read_to_string(&mut answer).unwrap();
        assert_eq!(answer, "question");
    }
}

#[test]
fn a_sleeper_wakes_for_streams_datagrams_and_wakers() {
    for rig in rigs() {
        let (mut pair, mut udp) =
            (Pair::new(&rig, StreamOptions::default()), rig.udp(DatagramOptions::default()));
        let mut sleeper = Sleeper::new().unwrap();
        pair.server.net.watch(&mut sleeper).unwrap();
        udp.watch(&mut sleeper).unwrap();
        // A set keeps its sleeper when it moves.
        std::thread::scope(|scope| _ = scope.spawn(|| udp.poll()));
        let (waker, listener, socket) =
            (sleeper.waker(), pair.address, udp.bind(Endpoint::new(ANY_PORT)).unwrap().1);
        let causes: [&(dyn Fn() + Sync); 3] =
            [&|| waker.wake(), &|| drop(UdpSocket::bind(ANY_PORT).unwrap().send_to(b"x", socket)), &|| {
                drop(TcpStream::connect(listener))
            }];
        for cause in causes {
            until(|| pair.server.net.poll() + udp.poll() + usize::from(udp.receive(&mut []).is_some()) == 0);
            let (start, caused) = (Instant::now(), AtomicBool::new(false));
            std::thread::scope(|scope| {
                scope.spawn(|| {
                    std::thread::sleep(Duration::from_millis(20));
                    caused.store(true, Ordering::Release);
                    cause();
                });
                let mut waits = 0;
                while !caused.load(Ordering::Acquire) {
                    sleeper.wait(FOREVER);
                    pair.server.poll();
                    udp.poll();
                    waits += 1;
                }
                assert!(waits < 20, "it spun");
            });
            assert!(start.elapsed() < FOREVER);
        }
    }
}

#[test]
fn a_set_that_is_not_polled_lets_its_sleeper_sleep() {
    let (udp, mut sleeper) = (rigs()[0].udp(DatagramOptions::default()), Sleeper::new().unwrap());
    udp.watch(&mut sleeper).unwrap();
    let start = Instant::now();
    (0..3).for_each(|_| sleeper.wait(Duration::from_millis(10)));
    assert!(start.elapsed() >= Duration::from_millis(20));
}

#[test]
fn a_wake_before_the_wait_counts_once() {
    let mut sleeper = Sleeper::new().unwrap();
    sleeper.waker().wake();
    let start = Instant::now();
    sleeper.wait(FOREVER);
    sleeper.wait(Duration::from_millis(30));
    assert!((Duration::from_millis(30)..FOREVER).contains(&start.elapsed()));
}

#[test]
fn limits_that_make_no_sense_are_refused_by_name() {
    let error = Tcp::open(&Io::default(), StreamOptions { send_bytes: 0, ..StreamOptions::default() });
    assert_eq!(error.unwrap_err().to_string(), "send_bytes is 0, and must be from 1 to 1073741824");
}
