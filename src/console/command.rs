//! What the user can type. Orders and floor commands are spelt as in scenarios.

use buttonwood_core::{
    Action, Flags, Order, Participant, Percentage, Price, Record, Rulebook, SelfTrade, Side, Ticker,
    TimeInForce,
};
use buttonwood_gateway::ouch::{
    AgencyCross, Alpha, Control, DISPLAY_ALL, EnterOrder, Inbound, KillSwitch, MARKET_PRICE, MassCancel,
    PriceBands, Stock, Supervise, Terms, Token,
};

use buttonwood_sim::scenario::Script;

/// Who may give each command, and its forms.
pub(super) const HELP: &[(&str, &[&str])] = &[
    ("anyone", &["symbol TICKER", "login NAME", "logout", "latency", "help", "quit"]),
    ("trader", &["buy|sell|short QTY@PRICE|QTY@market [OPTION...]", "cancel N|all", "reduce N QTY"]),
    ("broker", &["cross QTY@PRICE", "leave"]),
    ("specialist", &["manual @PRICE", "gap buy|sell @PRICE", "requote", "trial @PRICE"]),
    (
        "or operator",
        &[
            "open [@PRICE|all]",
            "close [@PRICE|all]",
            "halt [all]",
            "preopen [all]",
            "non-firm on|off",
            "block-report on|off",
        ],
    ),
    ("operator", &["bands LOW HIGH|none", "bust TRADE", "kill ACCOUNT", "resume ACCOUNT"]),
];

#[derive(Debug, PartialEq)]
pub(super) enum Command {
    Symbol(Ticker),
    LogIn {
        name: String,
        password: Option<String>,
    },
    LogOut,
    Latency,
    Help,
    Quit,
    /// Leave `open` shares of the order with this number.
    Reduce {
        number: u64,
        open: u32,
    },
    Send(Inbound),
}

/// Reads a line about `stock`. A message that needs a token gets `token`.
pub(super) fn parse(line: &str, stock: Stock, token: Token) -> Result<Command, String> {
    let lower = line.to_ascii_lowercase();
    let (words, as_typed): (Vec<_>, Vec<_>) =
        (lower.split_whitespace().collect(), line.split_whitespace().collect());
    Ok(match words[..] {
        ["symbol", _] => Command::Symbol(as_typed[1].parse().map_err(|error| format!("{error}"))?),
        ["login", _] | ["login", _, _] => {
            let (name, password) = as_typed[1].split_once(':').unzip();
            let password = password.or(as_typed.get(2).copied()).map(str::to_owned);
            Command::LogIn { name: name.unwrap_or(as_typed[1]).to_owned(), password }
        }
        ["logout"] => Command::LogOut,
        ["latency"] => Command::Latency,
        ["help" | "?"] => Command::Help,
        ["quit" | "q" | "exit"] => Command::Quit,
        ["cancel", "all"] => Command::Send(MassCancel { token, stock: Stock::BLANK, scope: b'A' }.into()),
        ["cancel", order] => Command::Reduce { number: number(order)?, open: 0 },
        ["reduce", order, open] => Command::Reduce { number: number(order)?, open: number(open)? },
        ["buy" | "sell" | "short", ..] => {
            Command::Send(EnterOrder::new(token, stock, terms(&order(line)?)?).into())
        }
        _ => Command::Send(floor_command(&words, stock, token)?),
    })
}

fn floor_command(words: &[&str], stock: Stock, token: Token) -> Result<Inbound, String> {
    let control = |command| Control::new(token, stock, command);
    let phase = |word| match word {
        "open" => b'O',
        "close" => b'C',
        "halt" => b'H',
        _ => b'P',
    };
    Ok(match *words {
        ["leave"] => MassCancel { token, stock, scope: b'L' }.into(),
        ["cross", lot] => {
            let (shares, at) = lot.split_once('@').ok_or_else(|| usage("cross"))?;
            AgencyCross { token, stock, shares: number(shares)?, price: price(at)? }.into()
        }
        ["manual", at] => Control { price: price(at)?, ..control(b'M') }.into(),
        ["trial", at] => Control { price: price(at)?, ..control(b'T') }.into(),
        ["gap", "buy", at] => Control { side: b'B', price: price(at)?, ..control(b'G') }.into(),
        ["gap", "sell", at] => Control { side: b'S', price: price(at)?, ..control(b'G') }.into(),
        ["requote"] => control(b'Q').into(),
        ["non-firm", "on"] => control(b'N').into(),
        ["non-firm", "off"] => control(b'n').into(),
        ["block-report", "on"] => control(b'B').into(),
        ["block-report", "off"] => control(b'b').into(),
        [word @ ("open" | "close" | "halt" | "preopen")] => control(phase(word)).into(),
        [word @ ("open" | "close" | "halt" | "preopen"), "all"] => {
            Control::new(token, Stock::BLANK, phase(word)).into()
        }
        [word @ ("open" | "close"), at] => Control { price: price(at)?, ..control(phase(word)) }.into(),
        ["bands", "none"] => PriceBands { token, stock, low: 0, high: 0 }.into(),
        ["bands", low, high] => PriceBands { token, stock, low: price(low)?, high: price(high)? }.into(),
        ["bust", trade] => Supervise { token, action: b'S', number: number(trade)? }.into(),
        [word @ ("kill" | "resume"), name] => {
            let account = Alpha::new(name).ok_or("no account has so long a name")?;
            KillSwitch { token, account, action: if word == "kill" { b'K' } else { b'R' } }.into()
        }
        _ => return Err(usage(words.first().unwrap_or(&""))),
    })
}

fn usage(word: &str) -> String {
    let mut forms = HELP.iter().flat_map(|(_, forms)| *forms);
    match forms.find(|form| form.split(' ').next() == Some(word)) {
        Some(form) => format!("write it as: {form}"),
        None => format!("'{word}' is not a command; `help` lists them"),
    }
}

fn number<T: std::str::FromStr>(word: &str) -> Result<T, String> {
    word.trim_start_matches('#').parse().map_err(|_| format!("'{word}' is not a whole number"))
}

fn price(word: &str) -> Result<u32, String> {
    let price = word.trim_start_matches('@').parse::<Price>().ok().filter(|price| price.is_valid());
    price.map(|price| price.0).ok_or_else(|| format!("'{word}' is not a price on a tick, such as @20.05"))
}

/// Reads an order as the only one of a scenario, so that there is one language for orders.
fn order(line: &str) -> Result<Order, String> {
    const NAME: &str = "(console)";
    let (verb, rest) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
    let script = Script::parse(NAME, &format!("symbol X\n{verb} {NAME} {rest}"))
        .map_err(|error| error.to_string().replacen(&format!("{NAME}: {}", error.place()), "", 1))?;
    let entered = script.records(Rulebook::default()).into_iter().find_map(|record| match record {
        Record::Command {
            command: buttonwood_core::Command { action: Action::Enter(order), .. }, ..
        } => Some(order),
        _ => None,
    });
    let is_plain = |order: &Order| {
        (script.names().account(order.owner), order.participant, order.self_trade)
            == (NAME, Participant::Book, SelfTrade::Allow)
    };
    entered
        .filter(is_plain)
        .ok_or("by=, account= and self-trade= are set by the account's configuration".into())
}

/// An order's terms as OUCH carries them.
fn terms(order: &Order) -> Result<Terms, String> {
    let side = match order.side {
        Side::Buy if order.flags.contains(Flags::SHORT_EXEMPT) => {
            return Err("only a sale can be exempt".into());
        }
        Side::Buy => b'B',
        Side::Sell if order.flags.contains(Flags::SHORT_EXEMPT) => b'E',
        Side::Sell if order.flags.contains(Flags::SHORT) => b'T',
        Side::Sell => b'S',
    };
    // On the wire, one bad price means a market order and another no stop at all.
    if order.limit.into_iter().chain(order.stop).any(|price| !price.is_valid()) {
        return Err(format!("a price must be on a tick from {} to {}", Price::MIN, Price::MAX));
    }
    Ok(Terms {
        duration: duration_code(order.time_in_force),
        flags: (order.flags - Flags::SHORT - Flags::SHORT_EXEMPT).bits(),
        display: order.display.map_or(DISPLAY_ALL, |shown| shown.0),
        stop: order.stop.map_or(0, |stop| stop.0),
        discretion: order.discretion.0,
        min_qty: order.min_qty.0,
        percentage: order.percentage.map_or(b' ', percentage_code),
        ..Terms::limit(side, order.qty.0, order.limit.map_or(MARKET_PRICE, |limit| limit.0))
    })
}

fn duration_code(life: TimeInForce) -> u8 {
    match life {
        TimeInForce::Day => b'D',
        TimeInForce::GoodTillCancelled => b'G',
        TimeInForce::Ioc => b'I',
        TimeInForce::NmsIoc => b'R',
        TimeInForce::Fok => b'F',
        TimeInForce::OnOpen => b'O',
        TimeInForce::OnClose => b'C',
        TimeInForce::ClosingOffset => b'X',
        _ => b'?',
    }
}

fn percentage_code(kind: Percentage) -> u8 {
    match kind {
        Percentage::Straight => b'S',
        Percentage::LastSale => b'L',
        Percentage::Cumulative => b'C',
        Percentage::ImmediateOrCancel => b'I',
        Percentage::CapDi => b'D',
        _ => b'?',
    }
}
