//! What the user can type. Orders and floor commands are spelt as in scenarios.

use buttonwood_core::{Action, Order, Participant, Price, Record, Rulebook, SelfTrade, Ticker};
use buttonwood_gateway::ouch::{
    AgencyCross, Alpha, Cancel, Control, EnterOrder, Inbound, KillSwitch, MassCancel, PriceBands, Stock,
    Supervise, Token,
};
use buttonwood_sim::scenario::Script;

use crate::ouch::blotter::Blotter;
use crate::ouch::terms::terms;

/// Who may give each command, and its forms.
pub(super) const HELP: &[(&str, &[&str])] = &[
    ("anyone", &["symbol TICKER", "login NAME", "logout", "latency", "help", "quit"]),
    (
        "trader",
        &[
            "buy|sell|short QTY@PRICE|QTY@market [OPTION...]",
            "cancel N|all",
            "reduce N QTY",
            "replace N QTY@PRICE",
        ],
    ),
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
    /// A request about an open order, which has its own symbol.
    Amend(Inbound),
    /// A request about the selected symbol, or about none.
    Send(Inbound),
}

/// Reads a line about `stock` or about one of the open `orders`. A message that needs a token gets `token`.
pub(super) fn parse(line: &str, stock: Stock, token: Token, orders: &Blotter) -> Result<Command, String> {
    let open_order = |word| {
        let number: u64 = number(word)?;
        orders.orders.get(&number).ok_or_else(|| format!("no order #{number} is open"))
    };
    let lower = line.to_ascii_lowercase();
    let words: Vec<_> = lower.split_whitespace().collect();
    let as_typed: Vec<_> = line.split_whitespace().collect();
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
        ["cancel", order] => Command::Amend(Cancel { token: open_order(order)?.token, shares: 0 }.into()),
        ["reduce", order, open] => {
            let shares = number(open)?;
            let order = open_order(order)?;
            if shares >= order.shares {
                return Err(format!("#{} has only {} shares open", order.number, order.shares));
            }
            Command::Amend(Cancel { token: order.token, shares }.into())
        }
        ["replace", old, _, ref options @ ..] => {
            let old = open_order(old)?;
            let verb = if old.side == b'B' { "buy" } else { "sell" };
            let new = terms(&order(&format!("{verb} {}", as_typed[2..].join(" ")))?)?;
            Command::Amend(old.replace(token, new, !options.is_empty()))
        }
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
