//! Makes random orders.

use buttonwood_core::{
    BrokerId, Flags, Order, OrderId, Owner, Participant, Percentage, Price, Qty, SelfTrade, Side, TimeInForce,
};

use super::dice::{Dice, Mix};

const TIMES_IN_FORCE: [TimeInForce; 8] = [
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

/// The number of kinds that `give_kind` knows, and how many of the first of them a plain flow has.
const KINDS: usize = 29;
const PLAIN_KINDS: usize = 8;

pub(super) fn order(dice: &mut Dice) -> Order {
    let side = dice.pick(&Side::BOTH);
    let mut order = Order::market(dice.next_id(), side, dice.qty());
    order.limit = match dice.below(40) {
        0..3 => None,
        3 => Some(dice.far_price(side)),
        4..7 => Some(dice.price(side, -30..=30)),
        7..15 => Some(dice.price(side, 1..=5)),
        _ => Some(dice.price(side, -4..=-1)),
    };
    order.owner = Owner(dice.pick(&[1, 2, 3, 4, 5]));
    order.participant = match dice.below(10) {
        0..5 => Participant::Book,
        5..8 => broker(dice),
        _ => Participant::Dmm,
    };
    order.flags.set(Flags::NX, dice.mix != Mix::Plain && dice.one_in(2));
    while dice.one_in(3) {
        let kind = dice.kind(if dice.mix == Mix::Plain { PLAIN_KINDS } else { KINDS });
        give_kind(dice, kind, &mut order);
    }
    if dice.mix == Mix::Nonsense && dice.one_in(3) {
        garble(dice, &mut order);
    }
    order
}

fn broker(dice: &mut Dice) -> Participant {
    Participant::Broker(BrokerId(dice.pick(&[0, 1, 2])))
}

fn mark(order: &mut Order, flags: Flags, participant: Participant) {
    order.flags |= flags;
    order.participant = participant;
}

fn give_kind(dice: &mut Dice, kind: usize, order: &mut Order) {
    match kind {
        0 | 1 => {
            let display = dice.pick(&[100, 100, 150, 200, 1_000, 2_000]);
            order.display = Some(Qty(display));
            order.qty = Qty(order.qty.0.saturating_add(display));
        }
        2 => order.display = Some(Qty::ZERO),
        3 => order.time_in_force = TimeInForce::Ioc,
        4 => order.time_in_force = TimeInForce::Fok,
        5 => order.flags |= Flags::POST_ONLY,
        6 => {
            order.stop = Some(dice.price(order.side, -1..=4));
            order.limit = order.limit.filter(|_| dice.one_in(3));
        }
        7 => order.self_trade = dice.pick(&SELF_TRADES),
        8 => order.time_in_force = dice.pick(&TIMES_IN_FORCE),
        9 => {
            order.time_in_force = TimeInForce::Ioc;
            order.min_qty = order.qty.min(dice.qty());
        }
        10 => order.percentage = Some(dice.pick(&PERCENTAGES)),
        11 => {
            order.percentage = Some(Percentage::CapDi);
            order.limit = Some(dice.price(order.side, 0..=9));
        }
        12 => {
            mark(order, Flags::AUCTION, Participant::Book);
            order.limit = order.limit.map(|_| dice.price(order.side, 1..=9));
        }
        13 => order.flags |= Flags::ALL_OR_NONE,
        14 => order.flags |= dice.pick(&[Flags::ISO, Flags::COMMITMENT, Flags::DO_NOT_SHIP]),
        16 if order.side == Side::Sell => {
            order.flags |= Flags::SHORT;
            order.flags.set(Flags::SHORT_EXEMPT, dice.one_in(8));
        }
        15 | 16 => order.flags |= Flags::TICK,
        17 => mark(order, dice.pick(&[Flags::CROWD, Flags::CROWD | Flags::NO_DEALER_PARITY]), broker(dice)),
        18 => mark(order, Flags::EXCLUDED, broker(dice)),
        19 => mark(order, Flags::G_ORDER, broker(dice)),
        20 => mark(order, Flags::PEG, broker(dice)),
        21 => order.flags |= Flags::MIDPOINT,
        22 => mark(order, Flags::VERBAL, Participant::Dmm),
        23 => mark(order, Flags::PUBLISHED, Participant::Dmm),
        24 => {
            order.participant = broker(dice);
            order.discretion = Price::cents(dice.pick(&[1, 2, 5]));
        }
        25 => order.time_in_force = TimeInForce::GoodTillCancelled,
        26 => {
            order.flags |= Flags::TRAILING;
            order.stop = Some(Price::cents(dice.pick(&[1, 2, 5])));
            order.limit = order.limit.filter(|_| dice.one_in(4));
        }
        _ => {
            *order = Order::limit(order.id, order.side, order.qty, dice.price(order.side, -5..=1));
            mark(order, dice.pick(&[Flags::SCHEDULE, Flags::SCHEDULE | Flags::PARTIAL]), Participant::Dmm);
        }
    }
}

/// Sets a few terms with no regard for the others.
pub(super) fn garble(dice: &mut Dice, order: &mut Order) {
    for _ in 0..3 {
        match dice.below(12) {
            0 => order.id = dice.pick(&[order.id, OrderId::NONE, OrderId::DEALER, OrderId(u64::MAX - 1)]),
            1 => order.display = Some(dice.qty()),
            2 => order.stop = Some(dice.price(order.side, -5..=5)),
            3 => order.discretion = dice.pick(&[Price(1), Price::cents(3), Price::MAX, Price(u32::MAX)]),
            4 => order.min_qty = dice.qty(),
            5 => order.percentage = Some(dice.pick(&PERCENTAGES)),
            6 => order.time_in_force = dice.pick(&TIMES_IN_FORCE),
            7 => order.limit = Some(dice.price(order.side, -5..=5)),
            _ => order.flags |= Flags::from_bits_retain(1 << dice.below(22)),
        }
    }
}
