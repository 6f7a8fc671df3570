//! A workload from recorded flow.

use buttonwood_core::{Action, Command, Flags, Order, OrderId, Side, Time, TimeInForce};
use buttonwood_feed::recorded::{Driver, Flow};
use buttonwood_feed::text::{Error, Place, Source};

use super::message::{Kind, Message};
use super::workload::{MAX_MESSAGES, Recorder, Rules, Workload};

/// The commands that a `price-time` replay of `source` makes. All of them are timed.
pub(super) fn read(source: Source) -> Result<Workload, Error> {
    let path = source.name().to_owned();
    let fail = |cause: &str| Error::new(&path, Place::File, cause);
    let name = path.rsplit('/').next().unwrap_or(&path).replace(|c: char| c.is_control() || c == ',', "_");
    let mut driver = Driver::new(Flow::new(source, None)?);
    let mut recorder = Recorder::new(&name, Rules::default());
    while let Some((time, command)) = driver.next_command(&recorder.engine)? {
        if let Action::List(_) = command.action {
            recorder.add_symbol();
            continue;
        }
        if recorder.workload.messages.len() == MAX_MESSAGES {
            return Err(fail(&format!("a workload holds at most {MAX_MESSAGES} messages")));
        }
        let message = message(time, &command, &recorder);
        recorder.push(message.ok_or_else(|| fail("a workload holds only plain limit and IOC orders"))?);
        driver.observe(&recorder.events);
    }
    Ok(recorder.workload)
}

fn message(time: Time, command: &Command, recorder: &Recorder) -> Option<Message> {
    let about = |kind, id: OrderId| {
        let side = recorder.engine.order(id).map_or(Side::Buy, |live| live.side);
        Message { id: id.0 as u32, side, ..Message::blank(time, kind, command.symbol) }
    };
    let entering = |order: Order| {
        let kind = match order.time_in_force {
            TimeInForce::Day | TimeInForce::GoodTillCancelled => Kind::Add,
            TimeInForce::Ioc => Kind::Ioc,
            _ => return None,
        };
        let plain = order.display.is_none() && order.stop.is_none() && Flags::NX.contains(order.flags);
        let price = order.limit.filter(|_| plain)?;
        Some(Message { side: order.side, qty: order.qty, price, ..about(kind, order.id) })
    };
    match command.action {
        Action::Enter(order) => entering(order),
        Action::Replace { order, with, .. } => {
            Some(Message { kind: Kind::Replace, other: order.0 as u32, ..entering(with)? })
        }
        Action::Reduce { order, open } => {
            let by = recorder.engine.order(order)?.qty - open;
            Some(Message { other: by.0, qty: open, ..about(Kind::Reduce, order) })
        }
        Action::Cancel { order, .. } => Some(about(Kind::Cancel, order)),
        _ => None,
    }
}
