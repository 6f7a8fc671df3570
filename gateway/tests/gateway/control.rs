//! An operator's program queries and changes a running gateway.

use std::time::Duration;

use buttonwood_core::{Action, MatchId, Phase, Qty, Record};
use buttonwood_gateway::control::{ControlError, Controller, Fault, Filter, Operator};
use buttonwood_gateway::{Account, DurableState, Limits, Password, Protocol};

use crate::rig::{PASSWORD, Peer, Rig};
use crate::words::{buy, sell};

impl Rig {
    /// Makes `call` as the operator on another thread, and serves the gateway meanwhile.
    pub(crate) fn admin<T: Send>(&mut self, call: impl FnOnce(&Controller, &Operator) -> T + Send) -> T {
        let controller = Controller::new();
        self.gateway().attach(&controller);
        std::thread::scope(|scope| {
            let caller = scope.spawn(|| {
                call(&controller, &controller.authenticate("ops", PASSWORD, [127, 0, 0, 1].into()).unwrap())
            });
            while !caller.is_finished() {
                if self.pass() == 0 {
                    std::thread::sleep(Duration::from_micros(200));
                }
            }
            caller.join().unwrap()
        })
    }

    /// Logs in, waiting for the thread that checks hashes, and returns the connection and the answer.
    fn try_login(&mut self, user: &str, password: &str) -> (Peer, String) {
        let peer = self.start_login(user, password, "", 0);
        loop {
            self.core.now = self.core.now + Duration::from_millis(2);
            match self.received(peer).pop() {
                Some(answer) => return (peer, answer[..8].into()),
                None => std::thread::sleep(Duration::from_millis(1)),
            }
        }
    }

    /// Restarts from a snapshot alone, after checking that the whole journal gives the same state.
    fn restart_from_snapshot(&mut self) {
        self.settle();
        let snapshot = self.gateway().durable_state().snapshot();
        let mut replayed = DurableState::new(&self.config).unwrap();
        self.core.log.iter().for_each(|record| replayed.handle_record(record));
        assert!(replayed.snapshot() == snapshot);
        let mut restored = DurableState::new(&self.config).unwrap();
        restored.restore(snapshot).unwrap();
        self.recover(restored, self.core.log.len());
    }
}

fn max_shares(shares: u32) -> Limits {
    let mut limits = Limits::default();
    limits.max_shares = Some(shares);
    limits
}

#[test]
fn queries_show_sessions_accounts_orders_trades_and_rejects() {
    let mut rig = Rig::new();
    let (alice, bob) = (rig.login("alice"), rig.login("bob"));
    rig.ask(alice, buy("a", 300, 2000), &["A a 300"]);
    rig.ask(bob, sell("s", 100, 2000), &["A s 100", "E s 100@20.00"]);
    rig.ask(bob, sell("zero", 0, 2000), &["J zero Z"]);
    rig.admin(|admin, operator| {
        let sessions = admin.sessions().unwrap();
        let rows: Vec<_> =
            sessions.iter().map(|row| (&*row.account, row.connected, row.next_outbound)).collect();
        assert_eq!(rows, [("alice", true, 4), ("bob", true, 5)]);
        let accounts = admin.accounts().unwrap();
        assert_eq!((accounts[0].open_orders, accounts[0].open_notional), (1, 4000));
        let counters = accounts[1].counters;
        assert_eq!(
            [counters.logins, counters.requests, counters.rejects, counters.filled_shares],
            [1, 2, 1, 100]
        );
        let orders = admin.open_orders(&Filter::default()).unwrap();
        assert_eq!(
            (&*orders[0].name, orders[0].open, orders[0].filled, orders.len()),
            ("a", Qty(200), 100, 1)
        );
        let trades = admin.trades(&Filter::default()).unwrap();
        assert_eq!((trades[0].match_number, trades[0].seller.account.as_deref()), (MatchId(1), Some("bob")));
        assert_eq!(admin.rejects().unwrap()[0].reason, "bad_shares");

        admin.bust(operator, MatchId(1)).unwrap();
        assert!(matches!(admin.bust(operator, MatchId(1)), Err(ControlError::NotFound(_))));
        let xyz = "XYZ".parse().ok();
        admin.command(operator, xyz, Action::Halt).unwrap();
        assert_eq!(admin.symbols().unwrap()[0].phase, Some(Phase::Halted));
        assert!(matches!(admin.command(operator, xyz, Action::Halt), Err(ControlError::Refused(_))));
        admin.cancel_all(operator, "alice", xyz).unwrap();
        assert_eq!(
            admin.authenticate("alice", PASSWORD, [127, 0, 0, 1].into()).unwrap_err(),
            ControlError::Denied
        );
    });
    rig.expect(alice, &["E a 100@20.00", "B a S", "C a 200 S"]);
}

#[test]
fn long_lists_come_whole_across_pages() {
    let mut rig = Rig::with(|config| config.options.bustable_trades = 1000);
    let (alice, bob) = (rig.login("alice"), rig.login("bob"));
    (0..1300).for_each(|number| rig.send(alice, buy(&number.to_string(), 1, 2000)));
    rig.settle();
    rig.send(bob, sell("s", 600, 2000));
    rig.settle();
    rig.admin(|admin, _| {
        let orders = admin.open_orders(&Filter::default()).unwrap();
        assert!(orders.iter().map(|row| row.order.0).eq(601..=1300));
        let trades = admin.trades(&Filter::default()).unwrap();
        assert!(trades.iter().map(|row| row.match_number.0).eq((1..=600).rev()));
    });
}

#[test]
fn account_changes_survive_restarts_and_no_password_reaches_the_journal() {
    let mut rig = Rig::new();
    rig.admin(|admin, operator| {
        admin.add_account(operator, Account::new("carol", "first-pw")).unwrap();
        assert!(matches!(
            admin.add_account(operator, Account::new("CAROL", "x")),
            Err(ControlError::Refused(_))
        ));
        assert!(matches!(
            admin.add_account(operator, Account::new("no good", "x")),
            Err(ControlError::Invalid(_))
        ));
        admin.set_limits(operator, "carol", max_shares(500)).unwrap();
        admin.set_password(operator, "alice", "second-pw").unwrap();
    });
    let (carol, _) = rig.try_login("carol", "FIRST-PW");
    rig.ask(carol, buy("c", 500, 2000), &["A c 500"]);
    let notes =
        rig.core.log.iter().filter_map(|record| {
            if let Record::Note(note) = record { Some(&note.bytes()[1..]) } else { None }
        });
    let journal = String::from_utf8_lossy(&notes.collect::<Vec<_>>().concat()).into_owned();
    assert!(journal.contains("$argon2id$") && !journal.contains("-pw"));

    // The configuration can still grow.
    rig.config.accounts.push(Account::new("dave", PASSWORD));
    rig.restart();
    rig.restart_from_snapshot();
    let (carol, _) = rig.try_login("carol", "first-pw");
    rig.ask(carol, buy("big", 501, 2000), &["J big m"]);
    let dave = rig.login("dave");
    rig.ask(dave, sell("d", 100, 2000), &["A d 100", "E d 100@20.00"]);
    rig.expect(carol, &["E c 100@20.00"]);
    assert_eq!(rig.try_login("alice", PASSWORD).1, "rejected");
    assert_eq!(rig.try_login("alice", "second-pw").1, "accepted");
}

#[test]
fn a_reload_takes_what_was_edited_and_keeps_what_an_operator_set() {
    let mut rig = Rig::new();
    let mut edited = rig.config.clone();
    edited.accounts[0].limits = max_shares(200);
    edited.accounts.push(Account::new("carol", &Password::hash("pw").unwrap()));
    rig.admin(|admin, operator| {
        admin.set_limits(operator, "alice", max_shares(100)).unwrap();
        admin.set_limits(operator, "bob", max_shares(300)).unwrap();
        admin.reload(&edited).unwrap();
        let mut moved = edited.clone();
        moved.accounts.swap(0, 1);
        assert!(matches!(admin.reload(&moved), Err(ControlError::Refused(_))));
    });
    let (carol, _) = rig.try_login("carol", "pw");
    rig.ask(carol, buy("c", 100, 2000), &["A c 100"]);
    rig.config = edited;
    for _ in 0..2 {
        let accounts = rig.admin(|admin, _| admin.accounts().unwrap());
        let rows: Vec<_> =
            accounts.iter().map(|row| (&*row.name, row.limits.max_shares, row.open_orders)).collect();
        assert_eq!(
            rows,
            [("alice", Some(200), 0), ("bob", Some(300), 0), ("ops", None, 0), ("carol", None, 1)]
        );
        rig.restart();
    }
}

#[test]
fn faults_reject_delay_and_disconnect() {
    let mut rig = Rig::new();
    let alice = rig.login("alice");
    rig.admin(|admin, operator| admin.inject(operator, "alice", Fault::RejectOrders { count: 1 })).unwrap();
    rig.ask(alice, buy("a", 100, 2000), &["J a O"]);
    rig.admin(|admin, operator| {
        admin.inject(operator, "alice", Fault::DelayOrders { count: 1, delay_ms: 300 })
    })
    .unwrap();
    rig.send(alice, buy("b", 100, 2000));
    rig.wait_ms(200);
    rig.ask(alice, buy("c", 100, 2000), &[]);
    rig.wait_ms(100);
    rig.expect(alice, &["A b 100", "A c 100"]);
    let drop = |rig: &mut Rig, protocol| {
        rig.admin(|admin, operator| admin.inject(operator, "alice", Fault::Disconnect(protocol)))
    };
    assert!(matches!(drop(&mut rig, Some(Protocol::Fix)), Err(ControlError::NotFound(_))));
    drop(&mut rig, None).unwrap();
    assert!(rig.is_closed(alice));
}
