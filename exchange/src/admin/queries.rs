//! The admin operations that change nothing.

use buttonwood_core::Time;
use buttonwood_gateway::control::Filter;
use hyper::StatusCode;
use serde_json::json;

use super::arguments::ApiError;
use super::request::{Answer, Call, Route, to_json};
use super::schema::{ACCOUNT, Field, Kind, Operation, Output, SYMBOL, optional, required};
use crate::query::Query;
use crate::stage::StageId;
use crate::stages::shard_of;

const DEFAULT_ROWS: usize = 10_000;
/// The gateway gathers the rows on its own thread, and orders wait meanwhile.
const MAX_ROWS: usize = 100_000;
const DEFAULT_DEPTH: usize = 20;
const MAX_DEPTH: usize = 1000;

pub(super) const ROUTES: &[Route] = &[
    Route {
        operation: Operation {
            verb: "status",
            request: "GET /status",
            summary: "Show the trading day, the clock, the health and the addresses",
            parameters: &[],
            output: Output::Object(STATUS),
        },
        handle: status,
    },
    Route {
        operation: Operation {
            verb: "sessions",
            request: "GET /sessions",
            summary: "List the OUCH and FIX sessions, with their sequence numbers",
            parameters: &[],
            output: Output::Rows(SESSION),
        },
        handle: |call| to_json(call.gateway().sessions()?),
    },
    Route {
        operation: Operation {
            verb: "accounts",
            request: "GET /accounts",
            summary: "List the accounts, their limits and their use of them",
            parameters: &[],
            output: Output::Rows(ACCOUNT_ROW),
        },
        handle: |call| to_json(call.gateway().accounts()?),
    },
    Route {
        operation: Operation {
            verb: "rejects",
            request: "GET /rejects",
            summary: "Count rejected requests by reason",
            parameters: &[],
            output: Output::Rows(REJECT),
        },
        handle: |call| to_json(call.gateway().rejects()?),
    },
    Route {
        operation: Operation {
            verb: "symbols",
            request: "GET /symbols",
            summary: "List the symbols",
            parameters: &[],
            output: Output::Rows(SYMBOL_ROW),
        },
        handle: |call| to_json(call.gateway().symbols()?),
    },
    Route {
        operation: Operation {
            verb: "book",
            request: "GET /symbols/{symbol}/book",
            summary: "Show a symbol's quote and displayed depth",
            parameters: &[
                SYMBOL,
                optional(
                    "depth",
                    Kind::Integer,
                    "The most prices on each side, up to 1000. The default is 20",
                ),
            ],
            output: Output::Object(BOOK),
        },
        handle: book,
    },
    Route {
        operation: Operation {
            verb: "orders",
            request: "GET /orders",
            summary: "List open orders, hidden ones too",
            parameters: FILTER,
            output: Output::Rows(ORDER),
        },
        handle: |call| to_json(call.gateway().open_orders(&filter(call)?)?),
    },
    Route {
        operation: Operation {
            verb: "trades",
            request: "GET /trades",
            summary: "List the trades that can still be broken, newest first",
            parameters: FILTER,
            output: Output::Rows(TRADE),
        },
        handle: trades,
    },
];

const FILTER: &[Field] = &[
    optional("account", Kind::Text, "Only this account's"),
    optional("symbol", Kind::Text, "Only those in this symbol"),
    optional("limit", Kind::Integer, "The most rows, up to 100000. The default is 10000"),
];

pub(super) const STATUS: &[Field] = &[
    required("session", Kind::Text, "The name of the session in SoupBinTCP and MoldUDP64"),
    required("date", Kind::Text, "The trading day"),
    required("time", Kind::Text, "The time of day on the exchange's clock"),
    required("problems", Kind::Names, "What makes the exchange unhealthy; empty when it is healthy"),
    required("faults", Kind::Boolean, "Whether faults may be injected"),
    optional("ready", Kind::Object, "The ready line, with every address"),
];

const SESSION: &[Field] = &[
    ACCOUNT,
    required("protocol", Kind::Text, "ouch or fix"),
    required("connected", Kind::Boolean, "Whether a client is logged in now"),
    optional("peer", Kind::Text, "That client's address"),
    optional("next_inbound", Kind::Integer, "The sequence number expected from the client; OUCH has none"),
    required("next_outbound", Kind::Integer, "The sequence number of the exchange's next message"),
];

const ACCOUNT_ROW: &[Field] = &[
    required("name", Kind::Text, "The account's name"),
    required("owner", Kind::Integer, "Its number in the journal"),
    required("role", Kind::Text, "Its role"),
    required("blocked", Kind::Boolean, "Whether the kill switch has blocked it"),
    required("open_orders", Kind::Integer, "How many open orders it has"),
    required("open_notional", Kind::Integer, "What they are worth, in dollars"),
    required("limits", Kind::Object, "Its risk limits"),
    required("counters", Kind::Object, "What it has done since the start or since midnight"),
];

const REJECT: &[Field] = &[
    required("reason", Kind::Text, "Why the requests were rejected"),
    required("count", Kind::Integer, "How many, since the start or since midnight"),
];

const SYMBOL_ROW: &[Field] = &[
    SYMBOL,
    required("id", Kind::Integer, "Its number in the journal"),
    optional("phase", Kind::Text, "Where it is in its day"),
    optional("last_price", Kind::Price, "The last sale, or else the previous close"),
    required("open_orders", Kind::Integer, "How many open orders clients have in it"),
];

const LEVEL: &[Field] =
    &[required("price", Kind::Price, "The price"), required("qty", Kind::Integer, "The displayed shares")];

const BOOK: &[Field] = &[
    SYMBOL,
    required("phase", Kind::Text, "Where it is in its day"),
    required("quote", Kind::Object, "The published quote, and whether each side executes automatically"),
    required("bids", Kind::Rows(LEVEL), "The bids, best first"),
    required("offers", Kind::Rows(LEVEL), "The offers, best first"),
];

const ORDER: &[Field] = &[
    required("order", Kind::Integer, "The OUCH order reference and the FIX OrderID"),
    ACCOUNT,
    required("protocol", Kind::Text, "The protocol that entered it"),
    required("name", Kind::Text, "Its OUCH token or latest ClOrdID"),
    SYMBOL,
    required("side", Kind::Text, "buy or sell"),
    required("open", Kind::Integer, "The open shares"),
    required("filled", Kind::Integer, "The filled shares"),
    optional("price", Kind::Price, "The limit; a market order has none"),
    optional("stop", Kind::Price, "The stop price, until it is elected"),
    required("time_in_force", Kind::Text, "How long it lasts"),
];

const TRADE: &[Field] = &[
    required("match_number", Kind::Integer, "The number that a bust needs"),
    required("time", Kind::Text, "The time of day"),
    SYMBOL,
    required("shares", Kind::Integer, "The shares"),
    required("price", Kind::Price, "The price"),
    required("buyer", Kind::Object, "The buyer's account and order"),
    required("seller", Kind::Object, "The seller's account and order"),
];

pub(super) fn status(call: &Call) -> Answer {
    const MILLISECOND_NS: u64 = 1_000_000;
    let today = call.today()?;
    Ok(json!({
        "session": today.day.name(),
        "date": today.date.to_string(),
        "time": Time(today.clock.now().0 / MILLISECOND_NS * MILLISECOND_NS).to_string(),
        "problems": today.registry.problems(today.clock.elapsed_ns()),
        "faults": call.settings.faults,
        "ready": call.shared.ready.get(),
    }))
}

fn filter(call: &Call) -> Result<Filter, ApiError> {
    let mut filter = Filter::default();
    filter.account = call.arguments.optional("account")?;
    filter.symbol = call.arguments.symbol_or_all()?;
    filter.limit = bounded(call, "limit", DEFAULT_ROWS, MAX_ROWS)?;
    Ok(filter)
}

fn bounded(call: &Call, name: &str, default: usize, most: usize) -> Result<usize, ApiError> {
    let value = call.arguments.optional(name)?.unwrap_or(default);
    if (1..=most).contains(&value) {
        Ok(value)
    } else {
        Err(ApiError::invalid(format!("`{name}` must be from 1 to {most}")))
    }
}

fn trades(call: &Call) -> Answer {
    let mut rows = Vec::new();
    for trade in call.gateway().trades(&filter(call)?)? {
        let mut row = to_json(&trade)?;
        row["time"] = trade.time.to_string().into();
        rows.push(row);
    }
    Ok(rows.into())
}

fn book(call: &Call) -> Answer {
    let ticker = call.arguments.symbol()?;
    let depth = bounded(call, "depth", DEFAULT_DEPTH, MAX_DEPTH)?;
    let not_listed = || ApiError::new(StatusCode::NOT_FOUND, format!("the symbol {ticker} is not listed"));
    let symbol =
        call.gateway().symbols()?.into_iter().find(|info| info.symbol == ticker).ok_or_else(not_listed)?.id;
    let shard = StageId::Core(shard_of(symbol, call.settings.core.shards.into()) as u16);
    let answer = call.today()?.mailboxes.ask(shard, |reply| Query::Book { symbol, depth, reply });
    let mut book = to_json(answer.ok_or_else(ApiError::unavailable)?.ok_or_else(not_listed)?)?;
    book["symbol"] = ticker.as_str().into();
    Ok(book)
}
