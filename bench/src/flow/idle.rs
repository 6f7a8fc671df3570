//! Conditions that a real stock has all day, added to a workload so that they change none of its trades.
//!
//! Any difference in time between the two workloads is then the cost of merely having the conditions.

use buttonwood_core::{Price, Qty, Side, SymbolId, Time};

use super::message::{Kind, Message};
use super::workload::Workload;

const PEGS: u32 = 100;
const PEG_BROKERS: u32 = 10;

/// A condition that is present but never acts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Idle {
    /// Price bands that no order reaches.
    Bands,
    /// An away market's quote that no order reaches.
    Away,
    /// A midpoint order whose limit the midpoint never reaches.
    Midpoint,
    /// 100 pegging orders that their limits hold behind the best bid.
    Pegs,
}

impl Idle {
    /// Every condition.
    pub const ALL: &[Idle] = &[Idle::Bands, Idle::Away, Idle::Midpoint, Idle::Pegs];

    /// Its name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Idle::Bands => "bands",
            Idle::Away => "away",
            Idle::Midpoint => "midpoint",
            Idle::Pegs => "pegs",
        }
    }
}

impl Workload {
    /// A copy in which every symbol starts with `conditions`, which are set up by untimed messages.
    ///
    /// Fails where the workload is not plain, or leaves no order ids for the new orders.
    pub fn with_idle(&self, conditions: &[Idle]) -> Result<Workload, String> {
        if !conditions.is_empty() && !self.is_plain() {
            return Err("idle conditions can be added only to a workload of plain orders".into());
        }
        let time = self.messages.first().map_or(Time(0), |message| message.time);
        let last_id = self.messages.iter().map(|message| message.id).max().unwrap_or(0);
        let mut ids = (last_id..=u32::MAX).skip(1);
        let mut setup = Vec::new();
        for (symbol, [low, high]) in (0..).map(SymbolId).zip(self.unreached_prices()) {
            let at_low = |kind| Message { qty: Qty(100), price: low, ..Message::blank(time, kind, symbol) };
            let mut order = |kind, broker: u32| {
                let id = ids.next().ok_or("the workload leaves no order ids for idle orders")?;
                Ok::<_, String>(Message { id, participant: broker as u8, ..at_low(kind) })
            };
            for condition in conditions {
                match condition {
                    Idle::Bands => setup.push(Message { qty: Qty(0), other: high.0, ..at_low(Kind::Bands) }),
                    Idle::Away => setup.push(Message {
                        id: 100,
                        other: high.0,
                        participant: 1,
                        ..at_low(Kind::AwayQuote)
                    }),
                    Idle::Midpoint => setup.push(order(Kind::Midpoint, 0)?),
                    Idle::Pegs => {
                        for number in 0..PEGS {
                            setup.push(order(Kind::Peg, 1 + number % PEG_BROKERS)?);
                        }
                    }
                }
            }
        }

        let mut workload = self.clone();
        workload.name.extend(conditions.iter().map(|condition| format!("+{}", condition.name())));
        workload.untimed += setup.len();
        workload.peak_orders = workload.peak_orders.saturating_add(setup.len() as u32);
        workload.fills.iter_mut().for_each(|fill| fill.message += setup.len());
        workload.messages.splice(..0, setup);
        Ok(workload)
    }

    /// For each symbol, a price that no sell order goes down to, and one that no buy order goes up to.
    /// They lie 1% outside the most aggressive limits, on whole cents.
    fn unreached_prices(&self) -> Vec<[Price; 2]> {
        let mut limits = vec![None; self.symbols.into()];
        for order in self.messages.iter().filter(|message| message.kind.enters_order()) {
            let [low, high] = limits[usize::from(order.symbol.0)].get_or_insert([order.price; 2]);
            match order.side {
                Side::Buy => *high = order.price.max(*high),
                Side::Sell => *low = order.price.min(*low),
            }
        }
        let widen = |[low, high]: [Price; 2]| {
            let low_cents = low.0 / 100 * 99 / 100;
            let high_cents = high.min(Price::MAX).0 / 100 * 101 / 100 + 1;
            [Price::cents(low_cents).max(Price::MIN), Price::cents(high_cents).min(Price::MAX)]
        };
        limits.into_iter().map(|limits| widen(limits.unwrap_or([Price::cents(10_000); 2]))).collect()
    }
}
