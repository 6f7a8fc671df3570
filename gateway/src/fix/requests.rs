//! From a client's messages about orders to requests of the intake.

use std::collections::VecDeque;

use buttonwood_core::{Action, CancelReason, Command, Qty, Selection, SymbolId, Time};

use super::blotter::{Blotter, Entry};
use super::codec::Message;
use super::execution::reject_code;
use super::grammar::Request;
use super::outbound::{Outbound, cancel_code};
use super::session::{Busy, Host};
use super::step::{Act, Asked, Step};
use super::terms::{self, CROSS, Reading, Refused, Terms};
use super::{Clock, SECOND_NS, tag, text, unix_ns};
use crate::desk::{AccountId, Desk, Lifetime, Protocol, Refusal};
use crate::intake::{Amend, Asker, Intake, Stop, Ticket};
use crate::warm;

/// The most requests of one connection that may be between the gateway and the log.
const MAX_FLIGHTS: usize = 512;

/// The digests of the ClOrdID and OrigClOrdID of each request that has not come back.
///
/// The blotter does not know those names yet, so a message that uses one waits until it does.
pub(super) struct Flights(VecDeque<(Ticket, [u64; 2])>);

impl Flights {
    pub(super) fn new() -> Self {
        Self(warm::vec(MAX_FLIGHTS).into())
    }

    #[inline]
    fn admit(&mut self, intake: &Intake, names: [u64; 2]) -> Result<(), Busy> {
        while self.0.pop_front_if(|(ticket, _)| intake.has_returned(*ticket)).is_some() {}
        if self.0.is_empty() {
            // Back to the start of its memory, which is in the cache.
            self.0.clear();
        }
        let clashes = self.0.iter().any(|(_, flying)| flying.iter().any(|name| names.contains(name)));
        if clashes || self.0.len() == MAX_FLIGHTS { Err(Busy) } else { Ok(()) }
    }
}

/// Why a request sent no command.
enum Stopped {
    Busy,
    Refused(Refused),
    /// A cancel or replace only: a CxlRejReason, and words.
    Unchangeable(u8, &'static str),
}

impl<T: Into<Refused>> From<T> for Stopped {
    fn from(refused: T) -> Self {
        Self::Refused(refused.into())
    }
}

fn stopped(stop: Stop) -> Stopped {
    match stop {
        Stop::Wait => Stopped::Busy,
        Stop::Refused(refusal) => refusal.into(),
    }
}

/// One account's view of the exchange, for the length of a call.
pub(super) struct Turn<'a> {
    pub(super) account: AccountId,
    pub(super) clock: Clock,
    pub(super) desk: &'a Desk,
    pub(super) blotter: &'a Blotter,
    pub(super) intake: &'a mut Intake,
    pub(super) flights: &'a mut Flights,
}

impl Host for Turn<'_> {
    fn log(&mut self, next_in: u64, act: Act<'_>) {
        self.intake.log(&Step { account: self.account, next_in, act }.to_notes(), None);
    }

    fn request(&mut self, next_in: u64, request: Request, message: &Message<'_>) -> Result<(), Busy> {
        let field = |tag| message.text(tag).unwrap_or_default();
        if request == Request::Status {
            self.log(next_in, Act::Status { asked: asked(message), request: field(tag::ORD_STATUS_REQ_ID) });
            return Ok(());
        }
        let name = field(tag::CL_ORD_ID);
        let original = message.text(tag::ORIG_CL_ORD_ID).unwrap_or(name);
        let digests = [name, original].map(|name| self.blotter.digest(name));
        self.flights.admit(self.intake, digests)?;
        let is_used = self.blotter.named(name).is_some();
        let outcome = match request {
            _ if is_used && (message.flag(tag::POSS_RESEND) || message.flag(tag::POSS_DUP_FLAG)) => {
                self.log(next_in, Act::Count);
                Ok(())
            }
            Request::MassCancel => self.cancel_all(next_in, name, message),
            _ if is_used => {
                Err(Refused(reject_code::DUPLICATE, text(format_args!("the ClOrdID has been used"))).into())
            }
            Request::Enter => self.enter(next_in, name, message),
            _ => self.change(next_in, name, original, request == Request::Replace, message),
        };
        match outcome {
            Ok(()) => {}
            Err(Stopped::Busy) => return Err(Busy),
            Err(Stopped::Refused(Refused(code, text))) => {
                self.log(next_in, refusal(request, message, code, &text))
            }
            Err(Stopped::Unchangeable(code, text)) => {
                let replace = request == Request::Replace;
                self.log(next_in, Act::RefuseChange { name, original, replace, code, text });
            }
        }
        self.flights.0.push_back((self.intake.latest(), digests));
        Ok(())
    }

    fn is_full(&self) -> bool {
        self.intake.is_full()
    }
}

impl Turn<'_> {
    /// Makes a request of the intake, with `act` at the front of its batch.
    #[inline]
    fn ask<T>(
        &mut self,
        next_in: u64,
        act: Act<'_>,
        ask: impl FnOnce(&mut Intake, &Desk, Asker<'_>) -> Result<T, Stop>,
    ) -> Result<(), Stopped> {
        let notes = Step { account: self.account, next_in, act }.to_notes();
        let asker = Asker { account: self.account, protocol: Protocol::Fix, memo: &[], notes: &notes };
        ask(self.intake, self.desk, asker).map(drop).map_err(stopped)
    }

    #[inline]
    fn enter(&mut self, next_in: u64, name: &str, message: &Message<'_>) -> Result<(), Stopped> {
        let Reading { order, terms } = terms::read(message)?;
        let (symbol, lifetime) = (self.desk.find_symbol(terms.symbol.padded())?, self.lifetime(&terms)?);
        let act = Act::Enter {
            name,
            label: message.text(tag::ACCOUNT).unwrap_or_default(),
            terms,
            qty: order.qty.0,
        };
        self.ask(next_in, act, |intake, desk, asker| match order.limit {
            Some(price) if terms.side == CROSS => intake.cross(desk, asker, symbol, order.qty, price),
            _ => intake.enter(desk, asker, symbol, order, lifetime),
        })
    }

    fn change(
        &mut self,
        next_in: u64,
        name: &str,
        original: &str,
        replace: bool,
        message: &Message<'_>,
    ) -> Result<(), Stopped> {
        let refuse = |code, text| Err(Stopped::Unchangeable(code, text));
        let Some(Entry { name: latest, order: id, ticket: Some(ticket) }) =
            self.blotter.order_named(original)
        else {
            return refuse(cancel_code::UNKNOWN_ORDER, "no order has this OrigClOrdID");
        };
        let (id, side) = (*id, message.code(tag::SIDE).unwrap_or_default());
        let Some(live) = self.desk.order(id) else {
            return refuse(cancel_code::TOO_LATE, "the order has ended");
        };
        if ticket.pending.is_some() {
            return refuse(cancel_code::PENDING, "a cancel of the order is pending");
        } else if latest != original {
            return refuse(cancel_code::EXCHANGE_OPTION, "OrigClOrdID is not the order's latest ClOrdID");
        } else if terms::ticker(message) != Some(ticket.terms.symbol)
            || direction(side) != direction(ticket.terms.side)
        {
            return refuse(cancel_code::EXCHANGE_OPTION, "Symbol and Side must be the order's");
        } else if !replace {
            terms::check_honoured(message)?;
            return self.ask(next_in, Act::Cancel { name, original }, |intake, desk, asker| {
                intake.cancel(desk, asker, id, Qty::ZERO)
            });
        } else if side == CROSS {
            return refuse(cancel_code::EXCHANGE_OPTION, "a cross cannot be replaced");
        }
        let Reading { mut order, terms } = terms::read(message)?;
        if order.qty.is_zero() {
            return refuse(cancel_code::EXCHANGE_OPTION, "OrderQty may not be zero; a cancel ends the order");
        }
        // The desk's total also counts shares that self-trade prevention or a broken trade took off OrderQty.
        order.qty.0 = order.qty.0.saturating_add(live.terms.qty.0.saturating_sub(ticket.qty));
        let lifetime = self.lifetime(&terms)?;
        self.ask(next_in, Act::Replace { name, original, terms }, |intake, desk, asker| {
            intake.amend(desk, asker, id, order, lifetime, Amend::Modify)
        })
    }

    fn cancel_all(&mut self, next_in: u64, name: &str, message: &Message<'_>) -> Result<(), Stopped> {
        terms::check_honoured(message)?;
        let scope = message.code(tag::MASS_CANCEL_REQUEST_TYPE).unwrap_or_default();
        let symbol = match (scope, message.get(tag::SYMBOL), message.get(tag::SIDE)) {
            (b'1', _, None) => {
                self.desk.find_symbol(terms::ticker(message).ok_or(Refusal::UnknownSymbol)?.padded())?
            }
            (b'7', None, None) => SymbolId::ALL,
            _ => terms::refuse(format_args!(
                "a mass cancel is for one Symbol (530=1) or all (530=7), on both sides"
            ))?,
        };
        let action = Action::CancelAll {
            selection: Selection::Owner(self.account.owner()),
            reason: CancelReason::User,
        };
        let act = Act::Say(Outbound::MassCancelReport { name, scope, refusal: None });
        self.ask(next_in, act, |intake, desk, asker| {
            intake.command(desk, asker, Command::new(symbol, action))
        })
    }

    fn lifetime(&self, terms: &Terms) -> Result<Lifetime, Refused> {
        let Some(expiry_ns) = terms.pricing.expiry_ns else { return Ok(Lifetime::Unlimited) };
        let day_end_ns = self.clock.true_ns(unix_ns(self.desk, Time::hms(24, 0, 0)));
        match expiry_ns.saturating_sub(self.clock.now_ns) {
            left_ns @ 1.. if expiry_ns <= day_end_ns => {
                Ok(Lifetime::Seconds(left_ns.div_ceil(SECOND_NS) as u32))
            }
            _ => terms::refuse(format_args!("ExpireTime (126) must be later in the exchange's present day")),
        }
    }
}

/// A replace may change the marking of a side, as from sell to sell short.
fn direction(side: u8) -> u8 {
    match side {
        b'3' => b'1',
        b'4' | b'5' | b'6' => b'2',
        other => other,
    }
}

fn asked<'a>(message: &Message<'a>) -> Asked<'a> {
    let field = |tag| message.text(tag).unwrap_or_default();
    Asked {
        name: field(tag::CL_ORD_ID),
        label: field(tag::ACCOUNT),
        symbol: field(tag::SYMBOL),
        side: message.code(tag::SIDE).unwrap_or_default(),
        qty: terms::shares(message, tag::ORDER_QTY).ok().flatten().unwrap_or_default().0,
    }
}

/// The answer that suits the request, given an OrdRejReason.
fn refusal<'a>(request: Request, message: &Message<'a>, code: u8, text: &'a str) -> Act<'a> {
    let name = message.text(tag::CL_ORD_ID).unwrap_or_default();
    match request {
        Request::Enter | Request::Status => Act::RefuseOrder { asked: asked(message), code, text },
        Request::Cancel | Request::Replace => Act::RefuseChange {
            name,
            original: message.text(tag::ORIG_CL_ORD_ID).unwrap_or_default(),
            replace: request == Request::Replace,
            code: if code == reject_code::DUPLICATE {
                cancel_code::DUPLICATE
            } else {
                cancel_code::EXCHANGE_OPTION
            },
            text,
        },
        Request::MassCancel => Act::Say(Outbound::MassCancelReport {
            name,
            scope: message.code(tag::MASS_CANCEL_REQUEST_TYPE).unwrap_or_default(),
            refusal: Some((u8::from(code == reject_code::UNKNOWN_SYMBOL), text)),
        }),
    }
}
