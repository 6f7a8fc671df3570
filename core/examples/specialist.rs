//! A specialist algorithm of one's own: `cargo run -p buttonwood-core --example specialist`.
//!
//! It joins the best bid and offer, and gives small orders two cents where that brings its position towards flat.

use buttonwood_core::{
    Action, Arrival, Capacity, Command, Engine, Event, EventKind, Listing, Messages, Order, OrderId, Owner,
    ParseError, Post, Price, Qty, Reaction, Rulebook, Side, Specialist, SymbolId, Time, View,
};

struct Flattener {
    /// The shares that it quotes, and the largest order that it improves.
    size: Qty,
}

impl Specialist for Flattener {
    fn react(&mut self, view: &View, order: &Arrival) -> Option<Reaction> {
        let (quote, cents) = (view.quote(), Price::cents(2).0);
        // Whether the spread allows two cents is the engine's to check: it cancels what breaks Rule 104(e).
        let (excess, price) = match order.side {
            Side::Buy => (view.position(), Price(quote.offer?.price.0.checked_sub(cents)?)),
            Side::Sell => (-view.position(), Price(quote.bid?.price.0 + cents)),
        };
        let qty = Qty(excess.clamp(0, order.qty.0.into()) as u32);
        (order.qty <= self.size && !qty.is_zero()).then_some(Reaction::Improve(qty, price))
    }

    fn quote(&mut self, view: &View, messages: &mut Messages) {
        // Only a specialist who is in the quote may improve on it.
        for side in Side::BOTH {
            let best = view.book(side).next().map(|lot| lot.price);
            let own = || view.orders().filter(|order| order.side == side);
            if let Some(price) = best.filter(|_| !own().any(|order| order.limit == best)) {
                messages.place(side, self.size, price, None);
            }
            own().filter(|order| order.limit != best).for_each(|order| messages.withdraw(order.id));
        }
    }
}

/// An engine with an algorithm at its post.
struct Floor {
    engine: Engine,
    post: Post<Flattener>,
    /// Every command, the algorithm's among them. Applied again, they give the same day without it.
    log: Vec<Command>,
    events: Vec<Event>,
}

const NOW: Time = Time::hms(10, 0, 0);

impl Floor {
    /// Applies a command with the specialist at work, and logs its messages beside the command.
    fn send(&mut self, command: Command) {
        self.post.apply(&mut self.engine, NOW, &command, |_, command, events| {
            self.log.push(*command);
            self.events.extend_from_slice(events);
        });
    }

    fn tape(&self) -> Vec<String> {
        let prints = self.events.iter().filter_map(|event| match event.kind {
            EventKind::Print { qty, price, .. } => Some(format!("{qty}@{price}")),
            _ => None,
        });
        prints.collect()
    }
}

/// A specialist who is long 500 shares meets a seller, and then two buyers.
fn morning() -> Result<Floor, ParseError> {
    let engine = Engine::new(Rulebook::preset("hybrid-2006")?, Capacity::default());
    let post = Post::new(Flattener { size: Qty(1_000) }, Owner(1));
    let mut floor = Floor { engine, post, log: Vec::new(), events: Vec::new() };
    let mut listing = Listing::new("XYZ".parse()?);
    listing.position = 500;
    for action in [
        Action::List(listing),
        Action::Enter(Order::limit(OrderId(1), Side::Buy, Qty(2_000), "20.10".parse()?)),
        Action::Enter(Order::limit(OrderId(2), Side::Sell, Qty(2_000), "20.15".parse()?)),
        Action::Enter(Order::market(OrderId(3), Side::Sell, Qty(200))),
        Action::Enter(Order::market(OrderId(4), Side::Buy, Qty(300))),
        Action::Enter(Order::market(OrderId(5), Side::Buy, Qty(300))),
    ] {
        floor.send(Command::new(SymbolId(0), action));
    }
    Ok(floor)
}

fn main() -> Result<(), ParseError> {
    morning()?.tape().iter().for_each(|print| println!("{print}"));
    Ok(())
}

#[test]
fn it_improves_buyers_until_it_is_flat() {
    assert_eq!(morning().unwrap().tape(), ["200@20.10", "300@20.13", "200@20.13", "100@20.15"]);
}

#[test]
fn its_log_replays_without_it() {
    let floor = morning().unwrap();
    let (mut engine, mut events) =
        (Engine::new(floor.engine.rulebook().clone(), Capacity::default()), Vec::new());
    floor.log.iter().for_each(|command| engine.apply(NOW, command, &mut events));
    assert_eq!(events, floor.events);
}
