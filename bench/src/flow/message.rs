//! One message of a workload, and the engine command that it stands for.

use buttonwood_core::{
    Action, BrokerId, CancelReason, Command, Flags, Lot, Order, OrderId, Owner, Participant, Price,
    PriceRange, Qty, Side, SymbolId, Time, TimeInForce, Venue,
};

/// The participant number of the DMM. The public is 0, and brokers have the numbers between.
pub(super) const DMM: u8 = u8::MAX;

/// What a [`Message`] asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// A limit order for the day.
    Add,
    /// A limit order, immediate or cancel.
    Ioc,
    /// Cancel `id`.
    Cancel,
    /// Take `other` shares off `id`, which keeps its time and is left with `qty`.
    Reduce,
    /// Cancel `other`, and add `id` in its place.
    Replace,
    /// A reserve order that displays `other` shares.
    Reserve,
    /// A pegging order, limited to `price`.
    Peg,
    /// A midpoint order, limited to `price`.
    Midpoint,
    /// A stop order that a trade at `price` elects.
    Stop,
    /// A line of the DMM's capital commitment schedule.
    Schedule,
    /// Market number `participant` bids `price` for `qty` shares, and offers `id` shares at the price `other`.
    AwayQuote,
    /// Market number `participant` fills `qty` routed shares of `id` at `price`, and returns `other` shares.
    RouteAnswer,
    /// The price bands run from `price` up to the price `other`.
    Bands,
}

impl Kind {
    /// Whether any price-time book can run a message of this kind.
    pub fn is_plain(self) -> bool {
        matches!(self, Kind::Add | Kind::Ioc | Kind::Cancel | Kind::Reduce | Kind::Replace)
    }

    /// Whether a message of this kind enters a new order, whose number is `id`.
    pub(super) fn enters_order(self) -> bool {
        !matches!(self, Kind::Cancel | Kind::Reduce | Kind::AwayQuote | Kind::RouteAnswer | Kind::Bands)
    }
}

/// One message. It takes 32 bytes, so that reading it costs little beside matching it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Message {
    /// When it arrives.
    pub time: Time,
    /// What it asks for.
    pub kind: Kind,
    /// The symbol.
    pub symbol: SymbolId,
    /// The order.
    pub id: u32,
    /// A number whose meaning depends on the [`Kind`]. It is zero where the kind gives it none.
    pub other: u32,
    /// The order's side.
    pub side: Side,
    /// The shares, or zero in a cancel.
    pub qty: Qty,
    /// The limit, or zero in a cancel or reduce.
    pub price: Price,
    /// 0 for the public, 255 for the DMM, or else a broker's number.
    pub participant: u8,
}

const _: () = assert!(size_of::<Message>() == 32);

impl Message {
    /// A buy message of the public's with every number at zero, for the caller to fill in.
    pub(super) fn blank(time: Time, kind: Kind, symbol: SymbolId) -> Message {
        let side = Side::Buy;
        Message { time, kind, symbol, id: 0, other: 0, side, qty: Qty(0), price: Price(0), participant: 0 }
    }

    /// Builds the message's command and passes it to `use_command`.
    ///
    /// Adds and cancels are tested first and the other kinds are kept out of line. A `match` on all kinds
    /// would compile to a jump table, whose mispredictions would be charged to the engine.
    #[inline(always)]
    pub(super) fn with_command(&self, use_command: impl FnOnce(&Command)) {
        let command = if self.kind == Kind::Add {
            Command::new(self.symbol, Action::Enter(self.order()))
        } else if self.kind == Kind::Cancel {
            Command::new(self.symbol, self.cancel())
        } else {
            self.command()
        };
        use_command(&command);
    }

    /// The message's command.
    #[inline(never)]
    pub(super) fn command(&self) -> Command {
        let id = OrderId(self.id.into());
        let venue = Venue(self.participant);
        let action = match self.kind {
            Kind::Cancel => self.cancel(),
            Kind::Reduce => Action::Reduce { order: id, open: self.qty },
            Kind::Replace => Action::Replace {
                order: OrderId(self.other.into()),
                with: self.order(),
                previous_total: None,
                keep_time: false,
            },
            Kind::AwayQuote => Action::AwayQuote {
                venue,
                bid: Some(Lot { qty: self.qty.into(), price: self.price }),
                offer: Some(Lot { qty: self.id.into(), price: Price(self.other) }),
            },
            Kind::RouteAnswer => Action::RouteAnswer {
                order: id,
                venue,
                filled: self.qty,
                price: self.price,
                returned: Qty(self.other),
            },
            Kind::Bands => Action::Bands(Some(PriceRange { low: self.price, high: Price(self.other) })),
            _ => Action::Enter(self.order_of_its_kind()),
        };
        Command::new(self.symbol, action)
    }

    #[inline(always)]
    fn cancel(&self) -> Action {
        Action::Cancel { order: OrderId(self.id.into()), reason: CancelReason::User }
    }

    #[inline(always)]
    fn order(&self) -> Order {
        let mut order = Order::limit(OrderId(self.id.into()), self.side, self.qty, self.price);
        order.owner = Owner(self.participant.into());
        order.participant = match self.participant {
            0 => Participant::Book,
            DMM => Participant::Dmm,
            broker => Participant::Broker(BrokerId(broker.into())),
        };
        order
    }

    #[inline(always)]
    fn order_of_its_kind(&self) -> Order {
        let mut order = self.order();
        match self.kind {
            Kind::Ioc => {
                order.time_in_force = TimeInForce::Ioc;
                order.flags = Flags::NX;
            }
            Kind::Reserve => order.display = Some(Qty(self.other)),
            Kind::Peg => order.flags = Flags::PEG,
            Kind::Midpoint => order.flags = Flags::MIDPOINT,
            Kind::Schedule => order.flags = Flags::SCHEDULE,
            Kind::Stop => order.stop = order.limit.take(),
            _ => {}
        }
        order
    }
}
