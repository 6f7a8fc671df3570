//! A session allocates nothing for a message.

use super::{Client, Floor, buy, cancel, replace, sell, status};

/// Every kind of request and answer. Says how many allocations the gateway made.
fn round(floor: &mut Floor, [alice, bob, copy]: [Client; 3], round: u32) -> u64 {
    let [a, b, c, d, e] = &[0, 1, 2, 3, 4].map(|place| (10 * round + place).to_string());
    let mut allocations = 0;
    for (client, requests) in [
        (alice, vec![buy(a, 500, "20"), replace(b, a, 400, "20.01"), status(b), buy(c, 0, "20")]),
        (bob, vec![sell(a, 100, "20"), "35=1|112=a".into(), "35=0|999=a".into(), "35=2|7=2|16=2".into()]),
        (alice, vec![cancel(d, b), cancel(e, d)]),
    ] {
        requests.iter().for_each(|request| floor.send(client, request));
        let mut work = 1;
        while work > 0 {
            work = floor.move_clients();
            allocations += allocation_counter::measure(|| work += floor.rig.serve()).count_total;
        }
    }
    assert_eq!([alice, bob, copy].map(|client| floor.received(client).len()), [7, 5, 1]);
    allocations
}

#[test]
fn nothing_is_allocated_once_warm() {
    let mut floor = Floor::new();
    let clients = [floor.log_on("alice", 2), floor.log_on("bob", 4), floor.log_on("copy", 2)];
    let mut rounds = (0..200).map(|number| round(&mut floor, clients, number));
    rounds.by_ref().take(5).for_each(drop);
    assert_eq!(rounds.sum::<u64>(), 0);
}
