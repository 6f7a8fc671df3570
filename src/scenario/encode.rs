//! Puts a scenario's commands into extended OUCH messages.

use anyhow::{Result, anyhow, bail, ensure};
use buttonwood_core::{Action, Lot, Participant, Price, Selection, SelfTrade, Side};
use buttonwood_gateway::ouch::{
    AgencyCross, AwayQuote, Control, EnterOrder, Inbound, MassCancel, PriceBands, Stock, Token,
};
use buttonwood_sim::scenario::Names;

use super::logins::{DMM, OPERATOR};
use crate::ouch::terms::terms;

/// Who must send a message.
pub(super) enum Sender {
    /// One of the scenario's accounts.
    Public(String),
    /// `dmm`, `operator` or `broker:NAME`.
    Role(String),
}

/// Encodes an action that names no earlier order. It fails for one that OUCH cannot carry.
pub(super) fn encode(action: Action, names: &Names, stock: Stock, token: Token) -> Result<(Sender, Inbound)> {
    let broker = |broker| Sender::Role(format!("broker:{}", names.broker(broker)));
    let control = |who: &str, command, side, price: Option<Price>| {
        let message =
            Control { side, price: price.map_or(0, |price| price.0), ..Control::new(token, stock, command) };
        (Sender::Role(who.into()), message.into())
    };
    let operator = Sender::Role(OPERATOR.into());
    Ok(match action {
        Action::Enter(order) => {
            ensure!(
                order.self_trade == SelfTrade::Allow,
                "self-trade= is set by the account's configuration"
            );
            let sender = match order.participant {
                Participant::Broker(id) => broker(id),
                Participant::Dmm => Sender::Role(DMM.into()),
                _ => Sender::Public(names.account(order.owner).into()),
            };
            (sender, EnterOrder::new(token, stock, terms(&order).map_err(|cause| anyhow!(cause))?).into())
        }
        Action::Cross(cross) => (
            broker(cross.broker),
            AgencyCross { token, stock, shares: cross.qty.0, price: cross.price.0 }.into(),
        ),
        Action::CancelAll { selection: Selection::LeavingCrowd(id), .. } => {
            (broker(id), MassCancel { token, stock, scope: b'L' }.into())
        }
        Action::CancelAll { selection: Selection::Schedule, .. } => {
            (Sender::Role(DMM.into()), MassCancel { token, stock, scope: b'S' }.into())
        }
        Action::Manual { price } => control(DMM, b'M', b' ', Some(price)),
        Action::Trial { price } => control(DMM, b'T', b' ', Some(price)),
        Action::Gap { side, price } => {
            control(DMM, b'G', if side == Side::Buy { b'B' } else { b'S' }, Some(price))
        }
        Action::Requote => control(DMM, b'Q', b' ', None),
        Action::NonFirm(on) => control(OPERATOR, if on { b'N' } else { b'n' }, b' ', None),
        Action::BlockReport(on) => control(OPERATOR, if on { b'B' } else { b'b' }, b' ', None),
        Action::Halt => control(OPERATOR, b'H', b' ', None),
        Action::PreOpen => control(OPERATOR, b'P', b' ', None),
        Action::Open { price } => control(OPERATOR, b'O', b' ', price),
        Action::Close { price } => control(OPERATOR, b'C', b' ', price),
        Action::Bands(range) => {
            let (low, high) = range.map_or((0, 0), |range| (range.low.0, range.high.0));
            (operator, PriceBands { token, stock, low, high }.into())
        }
        Action::AwayQuote { venue, bid, offer } => {
            let (bid_shares, bid_price) = side_of_quote(bid)?;
            let (offer_shares, offer_price) = side_of_quote(offer)?;
            (
                operator,
                AwayQuote { token, stock, venue: venue.0, bid_shares, bid_price, offer_shares, offer_price }
                    .into(),
            )
        }
        _ => bail!("this command cannot be played on a running exchange"),
    })
}

fn side_of_quote(lot: Option<Lot>) -> Result<(u32, u32)> {
    lot.map_or(Ok((0, 0)), |lot| Ok((lot.qty.try_into()?, lot.price.0)))
}
