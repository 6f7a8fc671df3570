//! OUCH clients in every role, against a gateway and an engine.
#![no_main]

use std::time::Duration;

use buttonwood_fuzz::{ACCOUNTS, Exchange, pieces};
use buttonwood_gateway::Protocol;
use buttonwood_gateway::ouch::*;
use buttonwood_net::soup::{Login, Packet};

/// A sound message for the input to damage, so that the fuzzer starts past the length checks.
fn template(kind: u8, token: Token, old_token: Token, cents: u32) -> Inbound {
    let (stock, price, shares) = (Stock::new("XYZ").unwrap(), 100 * cents, 300);
    let (side, letter) =
        (if kind < 128 { b'B' } else { b'S' }, |of: &[u8]| of[usize::from(kind / 16) % of.len()]);
    let terms = Terms::limit(side, shares, price);
    match kind % 16 {
        0 => Enter::limit(token, side, shares, stock, price).into(),
        1 => Replace::limit(old_token, token, shares, price).into(),
        2 => Cancel { token: old_token, shares: 0 }.into(),
        3 => Modify { token: old_token, side, shares }.into(),
        4 => ReplaceOrder { old_token, new_token: token, terms }.into(),
        5 => MassCancel { token, stock, scope: letter(b"ALS") }.into(),
        6 => AgencyCross { token, stock, shares, price }.into(),
        7 => {
            let (reason, display, withdrawn) = (letter(b"SLEWVMIT"), DISPLAY_ALL, old_token);
            Algorithm {
                token,
                stock,
                reason,
                side,
                shares,
                price,
                display,
                order_ref: 0,
                quote: 0,
                withdrawn,
            }
            .into()
        }
        8 => Control::new(token, stock, letter(b"QNnBbVHPOC")).into(),
        9 => Control { price, ..Control::new(token, stock, letter(b"MTOC")) }.into(),
        10 => PriceBands { token, stock, low: price, high: price + 1000 }.into(),
        11 => {
            AwayQuote { token, stock, offer_shares: shares, offer_price: price, ..Default::default() }.into()
        }
        12 => KillSwitch { token, account: Alpha::new("fund").unwrap(), action: letter(b"KCR") }.into(),
        13 => Supervise { token, action: letter(b"EO"), number: 1 }.into(),
        _ => EnterOrder::new(token, stock, terms).into(),
    }
}

fn send(exchange: &mut Exchange, account: usize, packet: Packet<'_>) {
    let mut bytes = Vec::new();
    packet.write(&mut bytes);
    exchange.send(account, &bytes);
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((rulebook, input)) = input.split_first() else { return };
    let mut exchange = Exchange::new(Protocol::Ouch, *rulebook);
    for (account, name) in ACCOUNTS[..4].iter().map(|(name, _)| name.as_bytes()).enumerate() {
        send(
            &mut exchange,
            account,
            Packet::Login(Login { user: name, password: name, session: b"", sequence: 1 }),
        );
    }
    for (piece, number) in pieces(input).zip(0u64..) {
        match *piece {
            [] => exchange.run(Duration::ZERO),
            [tenths] => exchange.run(Duration::from_millis(100) * tenths.into()),
            [255, ref bytes @ ..] => exchange.send(4, bytes),
            [254, ref bytes @ ..] => exchange.send(0, bytes),
            [253, ref message @ ..] => send(&mut exchange, 2, Packet::Unsequenced(message)),
            [who, kind, ref patches @ ..] => {
                let [token, old] =
                    [number, number.saturating_sub((who / 4 % 4 + 1).into())].map(Token::from_number);
                let mut message = Vec::new();
                template(kind, token, old, 1992 + u32::from(who / 16)).write(&mut message);
                for patch in patches.chunks_exact(2) {
                    let place = usize::from(patch[0]) % message.len();
                    message[place] = patch[1];
                }
                send(&mut exchange, usize::from(who % 4), Packet::Unsequenced(&message));
            }
        }
    }
    exchange.finish();
});
