//! A real exchange under load, killed again and again. `BUTTONWOOD_KILLS=200` gives the long form.

use std::process::Stdio;
use std::thread;
use std::time::Duration;

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use super::trader::{Trader, check_histories, verify};
use crate::common::{Exchange, buttonwood};

const CONFIG: &str = "
symbols = 'AAA,BBB'
time_zone = 'UTC'
start_at = '2026-01-05T10:00'
ouch = '127.0.0.1:0'
journal = { dir = 'journal', snapshot_bytes = 262144 }
core = { shards = 2, reserved_orders = 1000 }
gateway = { reserved_orders = 1000, replay_memory_mib = 1 }
publisher = { reserved_orders = 1000, history_messages = 16384 }
threads = { idle = 'sleep', pin = false }
";

#[test]
fn no_kill_loses_an_acknowledged_order_or_repeats_a_fill() {
    let kills =
        std::env::var("BUTTONWOOD_KILLS").map_or(8, |kills| kills.parse().expect("a number of kills"));
    let folder = tempfile::tempdir().unwrap();
    let config = folder.path().join("exchange.toml");
    std::fs::write(&config, CONFIG).unwrap();
    let serve = |threads: &str, durability: &str| {
        let mut command = buttonwood();
        command.arg("serve").arg("--config").arg(&config).args([
            "--threads",
            threads,
            "--durability",
            durability,
        ]);
        command
    };
    let mut random = SmallRng::seed_from_u64(1);
    let mut traders = ["buyer", "seller", "broker"].map(|account| Trader::new(account, &mut random));
    for kill in 0..kills {
        let mut command = serve(["1", "2", "5"][kill % 3], if kill % 4 == 3 { "power" } else { "process" });
        if kill % 4 == 1 {
            let mut recovering = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
            thread::sleep(Duration::from_micros(random.random_range(0..100_000)));
            recovering.kill().and_then(|()| recovering.wait()).unwrap();
        }
        let exchange = Exchange::spawn(&mut command).unwrap();
        thread::scope(|scope| {
            for trader in &mut traders {
                let client = trader.resume(exchange.address("ouch")).unwrap();
                scope.spawn(|| trader.trade_until_cut_off(client));
            }
            thread::sleep(Duration::from_micros(random.random_range(0..80_000)));
            assert_eq!(exchange.kill().status.code(), None, "the exchange ended by itself");
        });
    }

    let exchange = Exchange::spawn(&mut serve("1", "process")).unwrap();
    let trades = check_histories(&mut traders, exchange.address("ouch"));
    assert!(exchange.stop().status.success());
    assert_eq!(verify(&folder.path().join("journal"))["trades"], trades);
}
