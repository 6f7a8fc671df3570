//! Short ways to write requests and reports. Prices are in cents, and the symbol is XYZ.

use buttonwood_core::Price;
use buttonwood_gateway::ouch::{Alpha, Cancel, Enter, EnterOrder, Outbound, Terms};

pub(crate) fn text<const N: usize>(text: &str) -> Alpha<N> {
    Alpha::new(text).expect("the text fits")
}

pub(crate) fn buy(token: &str, shares: u32, cents: u32) -> Enter {
    Enter::limit(text(token), b'B', shares, text("XYZ"), cents * 100)
}

pub(crate) fn sell(token: &str, shares: u32, cents: u32) -> Enter {
    Enter { side: b'S', ..buy(token, shares, cents) }
}

pub(crate) fn cancel(token: &str, shares: u32) -> Cancel {
    Cancel { token: text(token), shares }
}

pub(crate) fn order(token: &str, terms: Terms) -> EnterOrder {
    EnterOrder::new(text(token), text("XYZ"), terms)
}

/// A report's type, its token, and what matters most of the rest.
pub(crate) fn brief(report: &Outbound) -> String {
    let rest = match *report {
        Outbound::SystemEvent(m) => char::from(m.event).to_string(),
        Outbound::Accepted(m) => format!("{} {}", m.token, m.shares),
        Outbound::Replaced(m) => format!("{} {} {} {}", m.token, m.shares, m.old_token, char::from(m.state)),
        Outbound::Canceled(m) => format!("{} {} {}", m.token, m.decrement, char::from(m.reason)),
        Outbound::Executed(m) => format!("{} {}@{}", m.token, m.shares, Price(m.price)),
        Outbound::Broken(m) => format!("{} {}", m.token, char::from(m.reason)),
        Outbound::Rejected(m) => format!("{} {}", m.token, char::from(m.reason)),
        Outbound::Refused(m) => format!("{} {}", m.token, char::from(m.reason)),
        Outbound::Modified(m) => format!("{} {} {}", m.token, char::from(m.side), m.shares),
        Outbound::CancelPending(m) => m.token.to_string(),
        Outbound::CancelRejected(m) => m.token.to_string(),
        Outbound::TradeNowAccepted(m) => m.token.to_string(),
        Outbound::Done(m) => m.token.to_string(),
        Outbound::TrialResult(m) => format!("{} {} {}", m.token, m.buy, m.sell),
        Outbound::ViewLevel(m) => format!("{} {} {} {}", m.token, Price(m.price), m.book, m.brokers),
        Outbound::ViewEnd(m) => format!("{} {}", m.token, m.position),
        Outbound::DealerExecuted(m) => format!("{} {}@{}", char::from(m.side), m.shares, Price(m.price)),
        other => format!("{other:?}"),
    };
    format!("{} {rest}", char::from(report.kind()))
}
