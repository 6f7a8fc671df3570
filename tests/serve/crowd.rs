//! A thousand connections, many of them ill-behaved, beside one good client.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::Instant;

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use crate::common::{Client, Exchange, Order, PATIENCE, wait_for};

const SILENT: usize = 300;
const TRICKLING: usize = 300;
/// Logged in, and reading nothing.
const STALLED: usize = 398;
const FLOODING: usize = 2;

fn start(io: &str) -> Exchange {
    // The limit on stalls is short, so that the test can wait for it. Nobody else is to be cut off.
    let mut config = String::from(
        "[gateway]\nstall_timeout_ms = 500\nsilence_timeout_ms = 100_000\nlogin_timeout_ms = 100_000\n",
    );
    for name in (0..STALLED + FLOODING).map(|number| number.to_string()).chain(["good".into()]) {
        config += &format!("[[account]]\nname = '{name}'\npassword = 'secret'\n");
    }
    Exchange::with_config(&config, &["--symbols", "XYZ", "--io", io])
}

/// Sends orders and reads nothing. Says whether the exchange ended the connection.
fn flood(address: SocketAddr, account: usize) -> bool {
    let client = Client::login(address, &account.to_string(), "secret");
    let began = Instant::now();
    socket2::SockRef::from(client.stream()).set_recv_buffer_size(4096).unwrap();
    client.stream().set_write_timeout(Some(PATIENCE)).unwrap();
    // Each is refused in many words, which soon fills the kernel's buffers.
    let request = |number| Client::framed(format!("x{number:<14}NOPE    A").as_bytes());
    let burst = |burst: usize| (0..500).flat_map(|place| request(500 * burst + place)).collect::<Vec<_>>();
    (0..)
        .take_while(|_| began.elapsed() < 3 * PATIENCE)
        .any(|number| client.stream().write_all(&burst(number)).is_err())
}

fn trade(client: &mut Client, round: u32) {
    client.place(&Order::buy(format!("b{round}"), 100, "XYZ", 20_0000));
    client.place(&Order::sell(format!("s{round}"), 100, "XYZ", 20_0000));
    assert_eq!([client.expect('E').shares(), client.expect('E').shares()], [100; 2]);
}

fn a_good_client_trades_in_a_crowd(io: &str) {
    let files = getrlimit(Resource::Nofile);
    setrlimit(Resource::Nofile, Rlimit { current: files.maximum, ..files }).unwrap();
    let exchange = start(io);
    let address = exchange.address("ouch");
    let mut strangers: Vec<_> =
        (0..SILENT + TRICKLING).map(|_| TcpStream::connect(address).unwrap()).collect();
    strangers[SILENT..].iter_mut().for_each(|stream| stream.write_all(b"\x10\0+").unwrap());
    let _stalled: Vec<_> =
        (0..STALLED).map(|number| Client::login(address, &number.to_string(), "secret")).collect();

    let mut good = Client::login(address, "good", "secret");
    std::thread::scope(|scope| {
        let flooders: Vec<_> = (STALLED..STALLED + FLOODING)
            .map(|account| scope.spawn(move || flood(address, account)))
            .collect();
        for round in 0.. {
            strangers[SILENT + round as usize % TRICKLING].write_all(b".").unwrap();
            trade(&mut good, round);
            if round >= 20 && flooders.iter().all(|flooder| flooder.is_finished()) {
                break;
            }
        }
        assert!(flooders.into_iter().all(|flooder| flooder.join().unwrap()));
    });
    wait_for("the log", || (exchange.log().matches("it reads nothing").count() == FLOODING).then_some(()));
    assert_eq!(exchange.log().matches("closing a connection").count(), FLOODING);

    strangers[0].write_all(b"GET / HTTP/1.1\r\n\r\n").unwrap();
    assert_eq!(strangers[0].read(&mut [0]).unwrap_or(0), 0);
    trade(&mut Client::try_login(address, "good", "secret", 0).unwrap(), u32::MAX);
}

#[test]
fn a_good_client_trades_in_a_crowd_over_io_uring() {
    a_good_client_trades_in_a_crowd("uring");
}

#[test]
fn a_good_client_trades_in_a_crowd_over_epoll() {
    a_good_client_trades_in_a_crowd("epoll");
}
