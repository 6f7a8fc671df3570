//! Writes a flow as a scenario for `buttonwood run`. A command with no such form becomes a comment.

use buttonwood_core::{
    Action, AlgorithmMessage, AlgorithmReason, Command, Flags, Listing, Lot, Order, Participant, Percentage,
    Phase, Price, Product, Rulebook, Selection, SelfTrade, Side, SymbolId, Time, TimeInForce,
};

const FLAGS: [(Flags, &str); 16] = [
    (Flags::NX, "nx"),
    (Flags::AUCTION, "auction"),
    (Flags::ALL_OR_NONE, "aon"),
    (Flags::ISO, "iso"),
    (Flags::COMMITMENT, "its"),
    (Flags::POST_ONLY, "post-only"),
    (Flags::DO_NOT_SHIP, "do-not-ship"),
    (Flags::SHORT_EXEMPT, "exempt"),
    (Flags::CROWD, "crowd"),
    (Flags::EXCLUDED, "excluded"),
    (Flags::G_ORDER, "g-order"),
    (Flags::PEG, "peg"),
    (Flags::MIDPOINT, "midpoint"),
    (Flags::VERBAL, "verbal"),
    (Flags::PUBLISHED, "published"),
    (Flags::NO_DEALER_PARITY, "no-dealer-parity"),
];

/// The scenario that gives `steps` under `rules`. An order's id there is its number after the letter `o`.
pub fn write(rules: &Rulebook, steps: &[(Time, Command)]) -> String {
    let preset = Rulebook::preset(rules.name()).unwrap_or_default().parameters();
    let changed = rules.parameters().into_iter().filter(|one| !preset.contains(one));
    let overrides: String = changed.map(|one| format!(" {}={}", one.name, one.value)).collect();
    let mut lines = vec![format!("rulebook {}{overrides}", rules.name())];
    let mut now = Time::hms(10, 0, 0);
    let mut current = SymbolId::ALL;
    for (time, command) in steps {
        if std::mem::replace(&mut now, *time) != *time && !matches!(command.action, Action::NewDay { .. }) {
            lines.push(format!("at {time}"));
        }
        let for_all = command.symbol == SymbolId::ALL;
        let moved = !for_all && std::mem::replace(&mut current, command.symbol) != command.symbol;
        if moved && !matches!(command.action, Action::List(_)) {
            lines.push(format!("symbol S{current}"));
        }
        lines.push(line(&command.action, if for_all { " all" } else { "" }, *time));
    }
    lines.join("\n") + "\n"
}

fn line(action: &Action, all: &str, time: Time) -> String {
    let switch = |on| if on { "on" } else { "off" };
    let at = |price: Option<Price>| price.map_or(all.into(), |price| format!(" @{price}"));
    let quoted = |lot: Option<Lot>| lot.map_or("-".into(), |lot| format!("{}@{}", lot.qty, lot.price));
    match *action {
        Action::List(listing) => symbol(&listing),
        Action::Enter(order) => entry(&order),
        Action::Cancel { order, .. } => format!("cancel o{order}"),
        Action::Reduce { order, open } => format!("reduce o{order} {open}"),
        Action::Replace { order, with, previous_total: None, keep_time: true } if with.id == order => {
            format!("replace o{order} {}", lot(&with))
        }
        Action::Replace { order, with, previous_total, keep_time } => {
            let how = format!("previous total {previous_total:?}, keep time {keep_time}");
            format!("replace o{order} {} # by '{}', {how}", lot(&with), entry(&with))
        }
        Action::CancelAll { selection: Selection::Owner(owner), .. } => format!("cancel-all account={owner}"),
        Action::CancelAll { selection: Selection::LeavingCrowd(broker), .. } => format!("leave {broker}"),
        Action::CancelAll { .. } => "cancel-all ccs".into(),
        Action::Tick => "wait 0s".into(),
        Action::AwayQuote { venue, bid, offer } => format!("away {venue} {} {}", quoted(bid), quoted(offer)),
        Action::RouteAnswer { order, venue, filled, .. } => {
            format!("back o{order} {venue} {filled}")
        }
        Action::Algorithm(message) => algorithm(&message),
        Action::Manual { price } => format!("manual @{price}"),
        Action::Gap { side, price } => format!("gap {side} @{price}"),
        Action::Requote => "requote".into(),
        Action::NonFirm(on) => format!("non-firm {}", switch(on)),
        Action::BlockReport(on) => format!("block-report {}", switch(on)),
        Action::Cross(x) => format!("cross o{} {}@{} by=broker:{}", x.id, x.qty, x.price, x.broker),
        Action::Halt => format!("halt{all}"),
        Action::PreOpen => format!("preopen{all}"),
        Action::Open { price } => format!("open{}", at(price)),
        Action::Close { price } => format!("close{}", at(price)),
        Action::NewDay { phase, .. } => format!("new-day phase={} at={time}", phase_word(phase)),
        Action::Bands(Some(range)) => format!("bands {} {}", range.low, range.high),
        Action::Bands(None) => "bands none".into(),
        Action::Trial { price } => format!("trial @{price}"),
        Action::View { depth } => format!("view {depth}"),
        Action::Bust(bust) => format!("bust {}", bust.match_id),
        other => format!("# {other:?}"),
    }
}

fn phase_word(phase: Phase) -> String {
    format!("{phase:?}").to_lowercase()
}

fn symbol(listing: &Listing) -> String {
    let mut words = vec![format!("symbol {}", listing.ticker)];
    words.extend(listing.last_sale.map(|price| format!("last={price}")));
    words.extend(listing.previous_close.map(|price| format!("close={price}")));
    match listing.product {
        Product::InvestmentCompanyUnit => words.push("product=unit".into()),
        Product::TrustIssuedReceipt => words.push("product=receipt".into()),
        _ => {}
    }
    words.extend((listing.adv != 0).then(|| format!("adv={}", listing.adv)));
    words.extend((listing.position != 0).then(|| format!("position={}", listing.position)));
    words.extend((listing.phase != Phase::Open).then(|| format!("phase={}", phase_word(listing.phase))));
    words.join(" ")
}

fn lot(order: &Order) -> String {
    format!("{}@{}", order.qty, order.limit.map_or("market".into(), |price| price.to_string()))
}

fn entry(order: &Order) -> String {
    if order.flags.contains(Flags::SCHEDULE) {
        let partial = if order.flags.contains(Flags::PARTIAL) { " partial" } else { "" };
        return format!("ccs o{} {} {}{partial}", order.id, order.side, lot(order));
    }
    let verb = if order.flags.contains(Flags::SHORT) { "short".into() } else { order.side.to_string() };
    let mut words = vec![verb, format!("o{}", order.id), lot(order)];
    words.extend((order.owner.0 != 0).then(|| format!("account={}", order.owner)));
    words.extend(
        FLAGS.iter().filter(|(flag, _)| order.flags.contains(*flag)).map(|(_, word)| word.to_string()),
    );
    words.extend(choices(order).into_iter().filter(|word| !word.is_empty()).map(String::from));
    words.extend(order.display.map(|qty| format!("display={qty}")));
    let stop = if order.flags.contains(Flags::TRAILING) { "trail" } else { "stop" };
    words.extend(order.stop.map(|price| format!("{stop}={price}")));
    words.extend((order.discretion.0 > 0).then(|| format!("discretion={}", order.discretion)));
    words.extend((order.min_qty.0 > 0).then(|| format!("min={}", order.min_qty)));
    match order.participant {
        Participant::Broker(broker) => words.push(format!("by=broker:{broker}")),
        Participant::Dmm => words.push("by=dmm".into()),
        _ => {}
    }
    words.join(" ")
}

fn choices(order: &Order) -> [&'static str; 4] {
    let life = match order.time_in_force {
        TimeInForce::GoodTillCancelled => "gtc",
        TimeInForce::Ioc => "ioc",
        TimeInForce::NmsIoc => "nms-ioc",
        TimeInForce::Fok => "fok",
        TimeInForce::OnOpen => "on-open",
        TimeInForce::OnClose => "on-close",
        TimeInForce::ClosingOffset => "closing-offset",
        _ => "",
    };
    let percentage = match order.percentage {
        Some(Percentage::Straight) => "percent=straight",
        Some(Percentage::LastSale) => "percent=last-sale",
        Some(Percentage::Cumulative) => "percent=cumulative",
        Some(Percentage::ImmediateOrCancel) => "percent=ioc",
        Some(_) => "cap-di",
        None => "",
    };
    let self_trade = match order.self_trade {
        SelfTrade::CancelIncoming => "self-trade=cancel-incoming",
        SelfTrade::CancelResting => "self-trade=cancel-resting",
        SelfTrade::CancelBoth => "self-trade=cancel-both",
        SelfTrade::Decrement => "self-trade=decrement",
        _ => "",
    };
    let tick = if order.side == Side::Buy { "minus" } else { "plus" };
    [life, percentage, self_trade, if order.flags.contains(Flags::TICK) { tick } else { "" }]
}

fn algorithm(message: &AlgorithmMessage) -> String {
    let AlgorithmMessage { id, side, qty, price, .. } = message;
    let display = message.display.map_or(String::new(), |qty| format!(" display={qty}"));
    match message.reason {
        AlgorithmReason::AddVolume => format!("react o{id} fill {qty}"),
        AlgorithmReason::MatchAway => format!("react o{id} match {qty}"),
        AlgorithmReason::Improve => format!("react o{id} improve {qty}@{price}"),
        AlgorithmReason::Withdraw => format!("message o{id} withdraw"),
        AlgorithmReason::TradeWithQuote => format!("message o{id} trade {side} {qty}@{price}{display}"),
        reason => format!("message o{id} {reason:?} {side} {qty}@{price}{display}").to_lowercase(),
    }
}
