//! Passes a client's application messages to the dispatcher.

use buttonwood_core::{Action, CancelReason, Command, Qty, Selection, SymbolId, Time};

use super::blotter::{Blotter, Entry};
use super::codec::Message;
use super::common::{Clock, text};
use super::execution::OrderEcho;
use super::grammar::Request;
use super::outbound::{Outbound, cancel_code};
use super::pending::PendingRequests;
use super::record::{Effect, SessionRecord};
use super::session::{Application, Busy};
use super::tag;
use super::terms::{self, CROSS, ParsedOrder, Refused, Terms, reject_code};
use crate::accounts::{AccountId, Protocol};
use crate::activity::RejectKey;
use crate::dispatch::{Amend, Dispatcher, NotSent, Requester};
use crate::note::Lifetime;
use crate::orders::OrderManager;
use crate::refusal::Refusal;
use crate::throttle::SECOND_NS;

/// Journals a gap of `count` in the sequence numbers of the messages that `account` is sent.
pub(crate) fn skip_sequence(dispatcher: &mut Dispatcher, account: AccountId, count: u32) {
    dispatcher.log(&SessionRecord { account, next_in: 0, effect: Effect::Skip { count } }.to_notes(), None);
}

/// Why a request sent no command.
enum Failure {
    Busy,
    Refused(Refused),
    /// A cancel or replace only: a CxlRejReason, and words.
    Unchangeable(u8, &'static str),
}

impl<T: Into<Refused>> From<T> for Failure {
    fn from(refused: T) -> Self {
        Self::Refused(refused.into())
    }
}

fn failure(stop: NotSent) -> Failure {
    match stop {
        NotSent::Wait => Failure::Busy,
        NotSent::Refused(refusal) => refusal.into(),
    }
}

/// Handles one account's requests for the length of a call.
pub(super) struct RequestHandler<'a> {
    pub(super) account: AccountId,
    pub(super) clock: Clock,
    pub(super) manager: &'a OrderManager,
    pub(super) blotter: &'a Blotter,
    pub(super) dispatcher: &'a mut Dispatcher,
    pub(super) pending: &'a mut PendingRequests,
}

impl Application for RequestHandler<'_> {
    fn log(&mut self, next_in: u64, effect: Effect<'_>) {
        if let Effect::Send(Outbound::DetailedReject { fault, .. }) = effect {
            let words = fault.map_or("Unsupported message type", |fault| fault.reason.code_and_text().1);
            let tag = fault.and_then(|fault| fault.tag).unwrap_or(tag::MSG_TYPE);
            self.count_reject(RejectKey::BadMessage, &text(format_args!("{words}: tag {tag}")));
        }
        self.dispatcher.log(&SessionRecord { account: self.account, next_in, effect }.to_notes(), None);
    }

    fn request(&mut self, next_in: u64, request: Request, message: &Message<'_>) -> Result<(), Busy> {
        let field = |tag| message.text(tag).unwrap_or_default();
        let subscription = || message.code(tag::SUBSCRIPTION_REQUEST_TYPE).unwrap_or_default();
        let query = match request {
            Request::Status => {
                Some(Effect::Status { echo: echo(message), request: field(tag::ORD_STATUS_REQ_ID) })
            }
            Request::SecurityStatus => Some(Effect::SecurityStatus {
                request: field(tag::SECURITY_STATUS_REQ_ID),
                symbol: field(tag::SYMBOL),
                subscription: subscription(),
            }),
            Request::SessionStatus => Some(Effect::SessionStatus {
                request: field(tag::TRAD_SES_REQ_ID),
                subscription: subscription(),
            }),
            _ => None,
        };
        if let Some(effect) = query {
            self.log(next_in, effect);
            return Ok(());
        }
        let name = field(tag::CL_ORD_ID);
        let original = message.text(tag::ORIG_CL_ORD_ID).unwrap_or(name);
        let digests = [name, original].map(|name| self.blotter.digest(name));
        if !self.pending.admits(self.dispatcher, digests) {
            return Err(Busy);
        }
        let is_used = self.blotter.named(name).is_some();
        let outcome = match request {
            // The client is not sure that its request arrived, so it is told the order's state.
            Request::Enter | Request::Cancel | Request::Replace
                if is_used && message.flag(tag::POSS_RESEND) =>
            {
                self.log(next_in, Effect::Status { echo: echo(message), request: "" });
                Ok(())
            }
            _ if is_used && (message.flag(tag::POSS_RESEND) || message.flag(tag::POSS_DUP_FLAG)) => {
                self.log(next_in, Effect::Advance);
                Ok(())
            }
            Request::MassCancel => self.cancel_all(next_in, name, message),
            _ if is_used => Err(Refused(
                reject_code::DUPLICATE,
                text(format_args!("the ClOrdID has been used")),
                RejectKey::DuplicateClOrdId,
            )
            .into()),
            Request::Enter => self.enter(next_in, name, message),
            _ => self.change(next_in, name, original, request == Request::Replace, message),
        };
        match outcome {
            Ok(()) => {}
            Err(Failure::Busy) => return Err(Busy),
            Err(Failure::Refused(Refused(code, text, key))) => {
                self.count_reject(key, &text);
                self.log(next_in, refusal(request, message, code, &text))
            }
            Err(Failure::Unchangeable(code, text)) => {
                self.count_reject(RejectKey::CannotChangeOrder, text);
                let replace = request == Request::Replace;
                self.log(next_in, Effect::RefuseChange { name, original, replace, code, text });
            }
        }
        self.pending.insert(self.dispatcher.latest(), digests);
        Ok(())
    }

    fn is_full(&self) -> bool {
        self.dispatcher.is_full()
    }
}

impl RequestHandler<'_> {
    fn count_reject(&mut self, key: RejectKey, words: &str) {
        self.dispatcher.activity.reject(&self.manager.accounts, self.account, Protocol::Fix, key, words);
    }

    /// Passes a request to the dispatcher, with `effect` at the front of its batch.
    #[inline]
    fn submit<T>(
        &mut self,
        next_in: u64,
        effect: Effect<'_>,
        submit: impl FnOnce(&mut Dispatcher, &OrderManager, Requester<'_>) -> Result<T, NotSent>,
    ) -> Result<(), Failure> {
        let notes = SessionRecord { account: self.account, next_in, effect }.to_notes();
        let requester =
            Requester { account: self.account, protocol: Protocol::Fix, payload: &[], notes: &notes };
        submit(self.dispatcher, self.manager, requester).map(drop).map_err(failure)
    }

    #[inline]
    fn enter(&mut self, next_in: u64, name: &str, message: &Message<'_>) -> Result<(), Failure> {
        let ParsedOrder { order, terms } = terms::read(message)?;
        let (symbol, lifetime) = (self.manager.find_symbol(terms.symbol.padded())?, self.lifetime(&terms)?);
        let effect = Effect::Enter {
            name,
            account_tag: message.text(tag::ACCOUNT).unwrap_or_default(),
            terms,
            qty: order.qty.0,
        };
        self.submit(next_in, effect, |dispatcher, manager, requester| match order.limit {
            Some(price) if terms.side == CROSS => {
                dispatcher.cross(manager, requester, symbol, order.qty, price)
            }
            _ => dispatcher.enter(manager, requester, symbol, order, lifetime),
        })
    }

    fn change(
        &mut self,
        next_in: u64,
        name: &str,
        original: &str,
        replace: bool,
        message: &Message<'_>,
    ) -> Result<(), Failure> {
        let refuse = |code, text| Err(Failure::Unchangeable(code, text));
        let Some(Entry { name: latest, order: id, state: Some(state) }) = self.blotter.order_named(original)
        else {
            return refuse(cancel_code::UNKNOWN_ORDER, "no order has this OrigClOrdID");
        };
        let (id, side) = (*id, message.code(tag::SIDE).unwrap_or_default());
        let Some(live) = self.manager.order(id) else {
            return refuse(cancel_code::TOO_LATE, "the order has ended");
        };
        if state.pending.is_some() {
            return refuse(cancel_code::PENDING, "a cancel of the order is pending");
        } else if latest != original {
            return refuse(cancel_code::EXCHANGE_OPTION, "OrigClOrdID is not the order's latest ClOrdID");
        } else if terms::ticker(message) != Some(state.terms.symbol)
            || direction(side) != direction(state.terms.side)
        {
            return refuse(cancel_code::EXCHANGE_OPTION, "Symbol and Side must be the order's");
        } else if !replace {
            terms::check_supported(message)?;
            return self.submit(
                next_in,
                Effect::Cancel { name, original },
                |dispatcher, manager, requester| dispatcher.cancel(manager, requester, id, Qty::ZERO),
            );
        } else if side == CROSS {
            return refuse(cancel_code::EXCHANGE_OPTION, "a cross cannot be replaced");
        }
        let ParsedOrder { mut order, terms } = terms::read(message)?;
        if order.qty.is_zero() {
            return refuse(cancel_code::EXCHANGE_OPTION, "OrderQty may not be zero; a cancel ends the order");
        }
        // The order manager's total also counts shares that self-trade prevention or a broken trade took off OrderQty.
        order.qty.0 = order.qty.0.saturating_add(live.terms.qty.0.saturating_sub(state.qty));
        let lifetime = self.lifetime(&terms)?;
        self.submit(next_in, Effect::Replace { name, original, terms }, |dispatcher, manager, requester| {
            dispatcher.amend(manager, requester, id, order, lifetime, Amend::Modify)
        })
    }

    fn cancel_all(&mut self, next_in: u64, name: &str, message: &Message<'_>) -> Result<(), Failure> {
        terms::check_supported(message)?;
        let scope = message.code(tag::MASS_CANCEL_REQUEST_TYPE).unwrap_or_default();
        let symbol = match (scope, message.get(tag::SYMBOL), message.get(tag::SIDE)) {
            (b'1', _, None) => {
                self.manager.find_symbol(terms::ticker(message).ok_or(Refusal::UnknownSymbol)?.padded())?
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
        let effect = Effect::Send(Outbound::MassCancelReport { name, scope, refusal: None });
        self.submit(next_in, effect, |dispatcher, manager, requester| {
            dispatcher.command(manager, requester, Command::new(symbol, action))
        })
    }

    fn lifetime(&self, terms: &Terms) -> Result<Lifetime, Refused> {
        let Some(expiry_ns) = terms.pricing.expiry_ns else { return Ok(Lifetime::Unlimited) };
        let day_end_ns = self.clock.true_ns(self.manager.day().unix_ns(Time::hms(24, 0, 0)));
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

fn echo<'a>(message: &Message<'a>) -> OrderEcho<'a> {
    let field = |tag| message.text(tag).unwrap_or_default();
    OrderEcho {
        name: field(tag::CL_ORD_ID),
        account_tag: field(tag::ACCOUNT),
        symbol: field(tag::SYMBOL),
        side: message.code(tag::SIDE).unwrap_or_default(),
        qty: terms::shares(message, tag::ORDER_QTY).ok().flatten().unwrap_or_default().0,
    }
}

/// Returns the reject that suits the request, given an OrdRejReason.
fn refusal<'a>(request: Request, message: &Message<'a>, code: u8, text: &'a str) -> Effect<'a> {
    let name = message.text(tag::CL_ORD_ID).unwrap_or_default();
    match request {
        Request::Enter | Request::Status | Request::SecurityStatus | Request::SessionStatus => {
            Effect::RefuseOrder { echo: echo(message), code, text }
        }
        Request::Cancel | Request::Replace => Effect::RefuseChange {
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
        Request::MassCancel => Effect::Send(Outbound::MassCancelReport {
            name,
            scope: message.code(tag::MASS_CANCEL_REQUEST_TYPE).unwrap_or_default(),
            refusal: Some((u8::from(code == reject_code::UNKNOWN_SYMBOL), text)),
        }),
    }
}
