//! Makes random orders.

use std::ops::RangeInclusive;

use buttonwood_core::{
    BrokerId, Flags, Order, OrderId, Owner, Participant, Percentage, Price, Qty, SelfTrade, Side, TimeInForce,
};
use rand::Rng;

use crate::flow::{Flow, Mix};

const LIVES: [TimeInForce; 8] = [
    TimeInForce::Day,
    TimeInForce::GoodTillCancelled,
    TimeInForce::Ioc,
    TimeInForce::NmsIoc,
    TimeInForce::Fok,
    TimeInForce::OnOpen,
    TimeInForce::OnClose,
    TimeInForce::ClosingOffset,
];

const PERCENTAGES: [Percentage; 5] = [
    Percentage::Straight,
    Percentage::LastSale,
    Percentage::Cumulative,
    Percentage::ImmediateOrCancel,
    Percentage::CapDi,
];

const SELF_TRADES: [SelfTrade; 4] =
    [SelfTrade::CancelIncoming, SelfTrade::CancelResting, SelfTrade::CancelBoth, SelfTrade::Decrement];

const BROKER: Participant = Participant::Broker(BrokerId(1));

/// The kinds that `give_kind` knows; the naive book knows the first few.
const KINDS: u32 = 27;
const PLAIN_KINDS: u32 = 8;

impl Flow {
    pub(crate) fn qty(&mut self) -> Qty {
        Qty(match self.random.random_range(0..20) {
            0 if self.mix == Mix::Nonsense => self.pick(&[0, 1, 99_000_000, 1_000_000_000, u32::MAX]),
            0..3 => self.random.random_range(1..100),
            3..5 => self.random.random_range(100..700),
            5 => 100 * self.random.random_range(20..120),
            _ => 100 * self.random.random_range(1..10),
        })
    }

    /// A price some ticks bolder than the mid, for an order on `side`.
    pub(crate) fn price(&mut self, side: Side, ticks: RangeInclusive<i32>) -> Price {
        if self.mix == Mix::Nonsense && self.one_in(20) {
            return self.pick(&[Price(0), Price::MIN, Price::MAX, Price(self.mid.0 + 1), Price(u32::MAX)]);
        }
        let ticks = self.random.random_range(ticks);
        let step = if (ticks > 0) == (side == Side::Buy) { Price::tick_up } else { Price::tick_down };
        (0..ticks.abs()).fold(self.mid, |price, _| step(price))
    }

    pub(crate) fn order(&mut self) -> Order {
        let (id, side, qty) = (self.next_id(), self.pick(&Side::BOTH), self.qty());
        let mut order = Order::market(id, side, qty);
        order.limit = match self.random.random_range(0..40) {
            0..3 => None,
            3 => Some(self.far_price(side)),
            4..6 => Some(self.price(side, -30..=30)),
            6..14 => Some(self.price(side, 1..=5)),
            _ => Some(self.price(side, -4..=-1)),
        };
        order.owner = Owner(self.random.random_range(1..6));
        order.participant = match self.random.random_range(0..10) {
            0..5 => Participant::Book,
            5..8 => Participant::Broker(BrokerId(self.random.random_range(0..3))),
            _ => Participant::Dmm,
        };
        order.flags.set(Flags::NX, self.mix != Mix::Plain && self.one_in(2));
        while self.one_in(3) {
            let favourite = self.pick(&self.favourites.clone());
            let kind = if self.one_in(2) { favourite } else { self.random.random() };
            self.give_kind(kind % if self.mix == Mix::Plain { PLAIN_KINDS } else { KINDS }, &mut order);
        }
        if self.mix == Mix::Nonsense && self.one_in(3) {
            self.garble(&mut order);
        }
        order
    }

    /// A price that rests far from the others.
    fn far_price(&mut self, side: Side) -> Price {
        match side {
            Side::Buy => self.pick(&[Price::MIN, Price(4_321), Price(self.mid.0 / 2).tick_down()]),
            Side::Sell => self.pick(&[Price::MAX, Price::cents(1_234_567), Price(self.mid.0 * 3).tick_up()]),
        }
    }

    fn give_kind(&mut self, kind: u32, order: &mut Order) {
        let mut mark = |flags, participant| {
            order.flags |= flags;
            order.participant = participant;
        };
        match kind {
            0 | 1 => {
                let display = self.pick(&[100, 100, 150, 200, 1_000, 2_000]);
                (order.display, order.qty) = (Some(Qty(display)), Qty(order.qty.0.saturating_add(display)));
            }
            2 => order.display = Some(Qty::ZERO),
            3 => order.time_in_force = TimeInForce::Ioc,
            4 => order.time_in_force = TimeInForce::Fok,
            5 => order.flags |= Flags::POST_ONLY,
            6 => {
                order.stop = Some(self.price(order.side, -1..=4));
                order.limit = order.limit.filter(|_| self.one_in(3));
            }
            7 => order.self_trade = self.pick(&SELF_TRADES),
            8 => order.time_in_force = self.pick(&LIVES),
            9 => (order.time_in_force, order.min_qty) = (TimeInForce::Ioc, order.qty.min(self.qty())),
            10 => order.percentage = Some(self.pick(&PERCENTAGES)),
            11 => {
                (order.percentage, order.limit) =
                    (Some(Percentage::CapDi), Some(self.price(order.side, 0..=9)))
            }
            12 => {
                mark(Flags::AUCTION, Participant::Book);
                order.limit = order.limit.map(|_| self.price(order.side, 1..=9));
            }
            13 => order.flags |= Flags::ALL_OR_NONE,
            14 => order.flags |= self.pick(&[Flags::ISO, Flags::COMMITMENT, Flags::DO_NOT_SHIP]),
            15 => order.flags |= Flags::TICK,
            16 if order.side == Side::Sell => order.flags |= Flags::SHORT,
            16 => order.flags |= Flags::TICK,
            17 => mark(self.pick(&[Flags::CROWD, Flags::CROWD | Flags::NO_DEALER_PARITY]), BROKER),
            18 => mark(Flags::EXCLUDED, BROKER),
            19 => mark(Flags::G_ORDER, BROKER),
            20 => mark(Flags::PEG, BROKER),
            21 => order.flags |= Flags::MIDPOINT,
            22 => mark(Flags::VERBAL, Participant::Dmm),
            23 => mark(Flags::PUBLISHED, Participant::Dmm),
            24 => (order.participant, order.discretion) = (BROKER, Price::cents(self.pick(&[1, 2, 5]))),
            _ => {
                *order = Order::limit(order.id, order.side, order.qty, self.price(order.side, -5..=1));
                order.participant = Participant::Dmm;
                order.flags = self.pick(&[Flags::SCHEDULE, Flags::SCHEDULE | Flags::PARTIAL]);
            }
        }
    }

    /// Sets a few terms with no regard for the others.
    pub(crate) fn garble(&mut self, order: &mut Order) {
        for _ in 0..3 {
            match self.random.random_range(0..12) {
                0 => order.id = self.pick(&[order.id, OrderId::NONE, OrderId::DEALER, OrderId(u64::MAX - 1)]),
                1 => order.display = Some(self.qty()),
                2 => order.stop = Some(self.price(order.side, -5..=5)),
                3 => order.discretion = self.pick(&[Price(1), Price::cents(3), Price::MAX, Price(u32::MAX)]),
                4 => order.min_qty = self.qty(),
                5 => order.percentage = Some(self.pick(&PERCENTAGES)),
                6 => order.time_in_force = self.pick(&LIVES),
                7 => order.limit = Some(self.price(order.side, -5..=5)),
                _ => order.flags |= Flags::from_bits_retain(1 << self.random.random_range(0..21)),
            }
        }
    }
}
