//! Reads a scenario's commands.

use buttonwood_core::{
    Action, AlgorithmMessage, AlgorithmReason, CancelReason, Cross, Flags, Listing, MatchId, Order, OrderId,
    Owner, Participant, Phase, Price, PriceRange, Product, Qty, Rulebook, Selection, Side, SymbolId, Time,
    excerpt,
};

use super::expect::Expectation;
use super::names::Names;
use super::step::{Instruction, Step};
use super::terms::{self, Term};
use super::words::{self, Fault, SWITCH, Words};

const START: Time = Time::hms(10, 0, 0);
const MIDNIGHT: Time = Time::hms(24, 0, 0);

type Read = Result<Instruction, Fault>;
type ReadCommand = fn(&mut Parser, &mut Words) -> Read;

/// The commands that may come before the first symbol.
const SETUP: &[(&str, ReadCommand)] = &[
    ("rulebook", Parser::rulebook),
    ("symbol", Parser::symbol),
    ("at", Parser::at),
    ("wait", Parser::wait),
    ("algorithm", |_, words| words.choose(SWITCH).map(Instruction::Algorithm)),
];

const TRADING: &[(&str, ReadCommand)] = &[
    ("buy", |parser, words| parser.enter(words, Side::Buy, Flags::empty())),
    ("sell", |parser, words| parser.enter(words, Side::Sell, Flags::empty())),
    ("short", |parser, words| parser.enter(words, Side::Sell, Flags::SHORT)),
    ("cancel", |parser, words| act(Action::Cancel { order: parser.id(words)?, reason: CancelReason::User })),
    ("reduce", |parser, words| act(Action::Reduce { order: parser.id(words)?, open: words.qty()? })),
    ("replace", Parser::replace),
    ("cancel-all", Parser::cancel_all),
    ("leave", Parser::leave),
    ("away", Parser::away),
    ("back", Parser::back),
    ("react", Parser::react),
    ("message", Parser::message),
    ("ccs", Parser::schedule_line),
    ("manual", |_, words| act(Action::Manual { price: words.at_price()? })),
    ("gap", |_, words| act(Action::Gap { side: words.side()?, price: words.at_price()? })),
    ("requote", |_, _| act(Action::Requote)),
    ("non-firm", |_, words| act(Action::NonFirm(words.choose(SWITCH)?))),
    ("block-report", |_, words| act(Action::BlockReport(words.choose(SWITCH)?))),
    ("cross", Parser::cross),
    ("halt", |_, words| Ok(one_or_all(words, Action::Halt))),
    ("preopen", |_, words| Ok(one_or_all(words, Action::PreOpen))),
    ("open", |_, words| auction(words, |price| Action::Open { price })),
    ("close", |_, words| auction(words, |price| Action::Close { price })),
    ("new-day", Parser::new_day),
    ("bands", |_, words| bands(words)),
    ("trial", |_, words| act(Action::Trial { price: words.at_price()? })),
    ("view", |_, words| act(Action::View { depth: words.next().map_or(Ok(u8::MAX), words::number)? })),
    ("bust", |_, words| Ok(Instruction::Bust(MatchId(words::number(words.need("a trade's number")?)?)))),
    ("show", |_, _| Ok(Instruction::Show)),
    ("orders", |_, _| Ok(Instruction::Orders)),
    ("expect", |_, words| Expectation::read(words).map(Instruction::Expect)),
];

const PRODUCTS: &[(&str, Product)] = &[
    ("stock", Product::Stock),
    ("unit", Product::InvestmentCompanyUnit),
    ("receipt", Product::TrustIssuedReceipt),
];

const PHASES: &[(&str, Phase)] =
    &[("open", Phase::Open), ("preopen", Phase::PreOpen), ("closed", Phase::Closed)];

const REACTIONS: &[(&str, AlgorithmReason)] = &[
    ("fill", AlgorithmReason::AddVolume),
    ("match", AlgorithmReason::MatchAway),
    ("improve", AlgorithmReason::Improve),
];

const MESSAGES: &[(&str, AlgorithmReason)] = &[
    ("supplement", AlgorithmReason::Supplement),
    ("layer", AlgorithmReason::Layer),
    ("establish", AlgorithmReason::Establish),
    ("withdraw", AlgorithmReason::Withdraw),
    ("trade", AlgorithmReason::TradeWithQuote),
];

/// The state that the lines so far have built up.
#[derive(Default)]
pub(super) struct Parser {
    rulebook: Option<Rulebook>,
    names: Names,
    steps: Vec<Step>,
    time: Option<Time>,
    symbol: Option<SymbolId>,
    /// The specialist's reactions that wait for the next order.
    reactions: Vec<AlgorithmMessage>,
}

impl Parser {
    pub(super) fn line(&mut self, line: usize, text: &str) -> Result<(), Fault> {
        let text = text.split_once('#').map_or(text, |(command, _comment)| command);
        let mut words = Words::of(text);
        let Some(keyword) = words.next() else { return Ok(()) };
        let instruction = self.command(keyword)?(self, &mut words)?;
        words.end()?;
        let text = Words::of(text).collect::<Vec<_>>().join(" ");
        let symbol = self.symbol.unwrap_or(SymbolId::ALL);
        self.steps.push(Step { line, text, time: self.now(), symbol, instruction });
        Ok(())
    }

    pub(super) fn finish(self) -> (Rulebook, Names, Vec<Step>) {
        (self.rulebook.unwrap_or_default(), self.names, self.steps)
    }

    fn command(&self, keyword: &str) -> Result<ReadCommand, Fault> {
        match (words::lookup(keyword, SETUP), words::lookup(keyword, TRADING)) {
            (Some(read), _) => Ok(read),
            (_, Some(read)) if self.symbol.is_some() => Ok(read),
            (_, Some(_)) => Err(format!(
                "'{keyword}' needs a symbol: put a line such as 'symbol XYZ' first",
                keyword = excerpt(keyword)
            )),
            _ => {
                let (setup, trading) = (words::listed(SETUP), words::listed(TRADING));
                Err(format!(
                    "'{keyword}' is not a command: one of {setup}, {trading}",
                    keyword = excerpt(keyword)
                ))
            }
        }
    }

    fn now(&self) -> Time {
        self.time.unwrap_or(START)
    }

    fn id(&mut self, words: &mut Words) -> Result<OrderId, Fault> {
        self.names.add_order(words.need("an order's id")?)
    }

    fn rulebook(&mut self, words: &mut Words) -> Read {
        if self.rulebook.is_some() || self.symbol.is_some() {
            return Err("a scenario chooses its rulebook once, before its first symbol".into());
        }
        let name = words.need("a rulebook's name")?;
        let mut rulebook = Rulebook::preset(name).map_err(|error| error.to_string())?;
        for word in words {
            let (parameter, value) = words::setting(word)?;
            rulebook
                .set(parameter, value)
                .map_err(|error| format!("in '{word}', {error}", word = excerpt(word)))?;
        }
        self.rulebook = Some(rulebook);
        Ok(Instruction::Nothing)
    }

    fn symbol(&mut self, words: &mut Words) -> Read {
        let name = words.need("a ticker")?;
        if let Some(symbol) = self.names.find_symbol(name) {
            self.symbol = Some(symbol);
            return match words.next() {
                Some(word) => Err(format!(
                    "{name} is already defined, so '{word}' comes too late",
                    word = excerpt(word)
                )),
                None => Ok(Instruction::Nothing),
            };
        }
        let mut listing = Listing::new(words::parsed(name)?);
        for word in words {
            let (name, value) = words::setting(word)?;
            match name.to_ascii_lowercase().as_str() {
                "last" => listing.last_sale = Some(words::valid_price(value)?),
                "close" => listing.previous_close = Some(words::valid_price(value)?),
                "adv" => listing.adv = words::number(value)?,
                "position" => listing.position = words::number(value)?,
                "phase" => listing.phase = words::choose(value, PHASES)?,
                "tier" => listing.first_tier = words::choose(value, &[("1", true), ("2", false)])?,
                "product" => listing.product = words::choose(value, PRODUCTS)?,
                _ => {
                    return Err(format!(
                        "'{name}' is not one of last, close, adv, position, phase, tier, product",
                        name = excerpt(name)
                    ));
                }
            }
        }
        self.symbol = Some(self.names.add_symbol(name)?);
        act(Action::List(listing))
    }

    fn at(&mut self, words: &mut Words) -> Read {
        let time: Time = words::parsed(words.need("a time such as 10:04:45")?)?;
        if time < self.now() && self.symbol.is_some() {
            let now = self.now();
            return Err(format!("the clock is at {now}, and only goes back before the first symbol"));
        }
        Ok(self.advance(time))
    }

    fn wait(&mut self, words: &mut Words) -> Read {
        let time = self.now() + words::span(words.need("a time span such as 5s")?)?;
        if time > MIDNIGHT {
            return Err("that would take the clock past midnight: use new-day".into());
        }
        Ok(self.advance(time))
    }

    fn advance(&mut self, time: Time) -> Instruction {
        self.time = Some(time);
        if self.symbol.is_some() { Instruction::Wait } else { Instruction::Nothing }
    }

    fn new_day(&mut self, words: &mut Words) -> Read {
        let (mut phase, mut time) = (Phase::PreOpen, Time::hms(9, 0, 0));
        for word in words {
            let (name, value) = words::setting(word)?;
            match name.to_ascii_lowercase().as_str() {
                "phase" => phase = words::choose(value, PHASES)?,
                "at" => time = words::parsed(value)?,
                _ => return Err(format!("'{name}' is not one of phase, at", name = excerpt(name))),
            }
        }
        self.time = Some(time);
        Ok(Instruction::ActOnAll(Action::NewDay { phase, midnight_unix_s: 0, session: [b' '; 10] }))
    }

    fn enter(&mut self, words: &mut Words, side: Side, flags: Flags) -> Read {
        let name = words.need("an order's id")?;
        let (qty, limit) = words.order_lot()?;
        let mut order = Order::market(self.names.add_order(name)?, side, qty);
        (order.limit, order.flags) = (limit, flags);
        let terms = terms::read(words, Some(side), &mut self.names)?;
        if !terms.iter().any(|term| matches!(term, Term::Account(_))) {
            order.owner = self.names.add_own_account(name)?;
        }
        terms.into_iter().for_each(|term| term.apply(&mut order));
        let mut reactions = std::mem::take(&mut self.reactions);
        for reaction in &mut reactions {
            (reaction.order, reaction.side) = (order.id, side.opposite());
        }
        Ok(Instruction::Enter { order, reactions })
    }

    fn replace(&mut self, words: &mut Words) -> Read {
        let (order, (qty, limit)) = (self.id(words)?, words.order_lot()?);
        Ok(Instruction::Replace { order, qty, limit, terms: terms::read(words, None, &mut self.names)? })
    }

    fn cancel_all(&mut self, words: &mut Words) -> Read {
        let reason = CancelReason::User;
        if words.accept("ccs") {
            return act(Action::CancelAll { selection: Selection::Schedule, reason });
        }
        match terms::read(words, None, &mut self.names)?[..] {
            [Term::Account(owner)] => {
                Ok(Instruction::ActOnAll(Action::CancelAll { selection: Selection::Owner(owner), reason }))
            }
            _ => Err("cancel-all takes either account=NAME or ccs".into()),
        }
    }

    fn leave(&mut self, words: &mut Words) -> Read {
        let selection = Selection::LeavingCrowd(self.names.add_broker(words.need("a broker's name")?)?);
        act(Action::CancelAll { selection, reason: CancelReason::LeftCrowd })
    }

    fn away(&mut self, words: &mut Words) -> Read {
        let venue = self.names.add_venue(words.need("a venue's name")?)?;
        act(Action::AwayQuote { venue, bid: words.quoted_lot()?, offer: words.quoted_lot()? })
    }

    fn back(&mut self, words: &mut Words) -> Read {
        let order = self.id(words)?;
        let venue = self.names.add_venue(words.need("a venue's name")?)?;
        Ok(Instruction::Back { order, venue, filled: words.qty()? })
    }

    fn react(&mut self, words: &mut Words) -> Read {
        let (id, reason) = (self.id(words)?, words.choose(REACTIONS)?);
        let (qty, price) =
            if reason == AlgorithmReason::Improve { words.priced_lot()? } else { (words.qty()?, Price(0)) };
        self.reactions.push(AlgorithmMessage::new(id, reason, Side::Buy, qty, price));
        Ok(Instruction::Nothing)
    }

    fn message(&mut self, words: &mut Words) -> Read {
        let (id, reason) = (self.id(words)?, words.choose(MESSAGES)?);
        let mut message = AlgorithmMessage::new(id, reason, Side::Buy, Qty::ZERO, Price(0));
        if reason != AlgorithmReason::Withdraw {
            message.side = words.side()?;
            (message.qty, message.price) = words.priced_lot()?;
            match terms::read(words, None, &mut self.names)?[..] {
                [] => {}
                [Term::Display(qty)] => message.display = Some(qty),
                _ => return Err("a message's only option is display=N".into()),
            }
        }
        act(Action::Algorithm(message))
    }

    fn schedule_line(&mut self, words: &mut Words) -> Read {
        let (id, side, (qty, price)) = (self.id(words)?, words.side()?, words.priced_lot()?);
        let mut order = Order::limit(id, side, qty, price);
        (order.participant, order.flags) = (Participant::Dmm, Flags::SCHEDULE);
        order.flags.set(Flags::PARTIAL, words.accept("partial"));
        act(Action::Enter(order))
    }

    fn cross(&mut self, words: &mut Words) -> Read {
        let name = words.need("an order's id")?;
        let (id, (qty, price)) = (self.names.add_order(name)?, words.priced_lot()?);
        let [Term::By(Participant::Broker(broker))] = terms::read(words, None, &mut self.names)?[..] else {
            return Err("a cross takes by=broker:NAME, and no other option".into());
        };
        let owner: Owner = self.names.add_own_account(name)?;
        act(Action::Cross(Cross { id, qty, price, broker, owner }))
    }
}

fn act(action: Action) -> Read {
    Ok(Instruction::Act(action))
}

fn one_or_all(words: &mut Words, action: Action) -> Instruction {
    if words.accept("all") { Instruction::ActOnAll(action) } else { Instruction::Act(action) }
}

fn auction(words: &mut Words, action: fn(Option<Price>) -> Action) -> Read {
    if words.accept("all") {
        return Ok(Instruction::ActOnAll(action(None)));
    }
    act(action(words.next().map(words::at_price).transpose()?))
}

fn bands(words: &mut Words) -> Read {
    if words.accept("none") {
        return act(Action::Bands(None));
    }
    let low = words::price(words.need("the lower band")?)?;
    act(Action::Bands(Some(PriceRange { low, high: words::price(words.need("the upper band")?)? })))
}
