//! The admin operations on symbols, orders and trades.

use buttonwood_core::{Action, Listing, Lot, MatchId, OrderId, Phase, PriceRange, Product, Qty, Venue};

use super::arguments::ApiError;
use super::request::{Answer, Call, Route, done};
use super::schema::{DONE, Field, Kind, Operation, SYMBOL, optional, required};

const SYMBOL_OR_ALL: Field =
    required("symbol", Kind::Text, "The ticker, or `all` in lower case for every symbol");
const AUCTION_PRICE: Field =
    optional("price", Kind::Price, "The price, for one symbol. Without it the exchange picks one");

pub(super) const ROUTES: &[Route] = &[
    Route {
        operation: Operation {
            verb: "halt",
            request: "POST /symbols/{symbol}/halt",
            summary: "Halt trading",
            parameters: &[SYMBOL_OR_ALL],
            output: DONE,
        },
        handle: |call| command(call, Action::Halt),
    },
    Route {
        operation: Operation {
            verb: "preopen",
            request: "POST /symbols/{symbol}/preopen",
            summary: "Take orders for the opening",
            parameters: &[SYMBOL_OR_ALL],
            output: DONE,
        },
        handle: |call| command(call, Action::PreOpen),
    },
    Route {
        operation: Operation {
            verb: "open",
            request: "POST /symbols/{symbol}/open",
            summary: "Open or reopen with an auction",
            parameters: &[SYMBOL_OR_ALL, AUCTION_PRICE],
            output: DONE,
        },
        handle: |call| command(call, Action::Open { price: call.arguments.optional("price")? }),
    },
    Route {
        operation: Operation {
            verb: "close",
            request: "POST /symbols/{symbol}/close",
            summary: "Close with an auction",
            parameters: &[SYMBOL_OR_ALL, AUCTION_PRICE],
            output: DONE,
        },
        handle: |call| command(call, Action::Close { price: call.arguments.optional("price")? }),
    },
    Route {
        operation: Operation {
            verb: "bands",
            request: "PUT /symbols/{symbol}/bands",
            summary: "Set the price bands",
            parameters: &[
                SYMBOL,
                required("low", Kind::Price, "The lower band"),
                required("high", Kind::Price, "The upper band"),
            ],
            output: DONE,
        },
        handle: bands,
    },
    Route {
        operation: Operation {
            verb: "lift-bands",
            request: "DELETE /symbols/{symbol}/bands",
            summary: "Lift the price bands",
            parameters: &[SYMBOL],
            output: DONE,
        },
        handle: |call| command_for_one(call, Action::Bands(None)),
    },
    Route {
        operation: Operation {
            verb: "non-firm",
            request: "PUT /symbols/{symbol}/non-firm",
            summary: "Begin or end non-firm mode",
            parameters: &[SYMBOL, required("on", Kind::Boolean, "Whether it begins (on) or ends (off)")],
            output: DONE,
        },
        handle: |call| command_for_one(call, Action::NonFirm(call.arguments.get("on")?)),
    },
    Route {
        operation: Operation {
            verb: "block-report",
            request: "PUT /symbols/{symbol}/block-report",
            summary: "Begin or end the manual report of a block",
            parameters: &[SYMBOL, required("on", Kind::Boolean, "Whether it begins (on) or ends (off)")],
            output: DONE,
        },
        handle: |call| command_for_one(call, Action::BlockReport(call.arguments.get("on")?)),
    },
    Route {
        operation: Operation {
            verb: "away-quote",
            request: "PUT /symbols/{symbol}/away/{venue}",
            summary: "Set another market's protected quote by hand",
            parameters: &[
                SYMBOL,
                required("venue", Kind::Integer, "The market's place in the configuration, from 0"),
                optional("bid", Kind::Price, "The bid; without it that side is empty"),
                optional("bid_shares", Kind::Integer, "The shares bid"),
                optional("offer", Kind::Price, "The offer; without it that side is empty"),
                optional("offer_shares", Kind::Integer, "The shares offered"),
            ],
            output: DONE,
        },
        handle: away_quote,
    },
    Route {
        operation: Operation {
            verb: "list",
            request: "POST /symbols",
            summary: "List a new symbol",
            parameters: &[
                SYMBOL,
                optional(
                    "phase",
                    Kind::Choice(&["open", "preopen", "closed"]),
                    "The phase in which it starts. The default is open",
                ),
                optional("previous_close", Kind::Price, "The previous close"),
                optional("last_sale", Kind::Price, "A sale earlier today"),
                optional("adv", Kind::Integer, "The average daily volume, in shares"),
                optional("tier", Kind::Choice(&["1", "2"]), "Its tier for price bands. The default is 1"),
                optional(
                    "product",
                    Kind::Choice(&["stock", "unit", "receipt"]),
                    "A stock (the default), an investment company unit or a trust issued receipt",
                ),
            ],
            output: DONE,
        },
        handle: list,
    },
    Route {
        operation: Operation {
            verb: "delist",
            request: "DELETE /symbols/{symbol}",
            summary: "Delist a symbol, and cancel its orders",
            parameters: &[SYMBOL],
            output: DONE,
        },
        handle: |call| command_for_one(call, Action::Delist),
    },
    Route {
        operation: Operation {
            verb: "cancel",
            request: "DELETE /orders/{order}",
            summary: "Cancel one order of any account",
            parameters: &[required("order", Kind::Integer, "The order's number, as `orders` lists it")],
            output: DONE,
        },
        handle: |call| {
            done(call.gateway().cancel_order(&call.operator, OrderId(call.arguments.get("order")?)))
        },
    },
    Route {
        operation: Operation {
            verb: "bust",
            request: "POST /trades/{match_number}/bust",
            summary: "Break a trade, and tell both sides",
            parameters: &[required(
                "match_number",
                Kind::Integer,
                "The trade's number, as `trades` lists it",
            )],
            output: DONE,
        },
        handle: |call| {
            done(call.gateway().bust(&call.operator, MatchId(call.arguments.get("match_number")?)))
        },
    },
    Route {
        operation: Operation {
            verb: "settle-route",
            request: "POST /routes/{token}/settle",
            summary: "Answer for a routed order that the other market never will",
            parameters: &[
                required("token", Kind::Text, "The route's token, as the log gives it"),
                optional("shares", Kind::Integer, "The shares that traded there. The rest return"),
                optional("price", Kind::Price, "The price at which they traded"),
            ],
            output: DONE,
        },
        handle: settle_route,
    },
];

fn command(call: &Call, action: Action) -> Answer {
    let symbol = call.arguments.symbol_or_all()?;
    if symbol.is_none() && call.arguments.0.contains_key("price") {
        return Err(ApiError::invalid("a price is for one symbol, and not for all"));
    }
    done(call.gateway().command(&call.operator, symbol, action))
}

fn command_for_one(call: &Call, action: Action) -> Answer {
    done(call.gateway().command(&call.operator, Some(call.arguments.symbol()?), action))
}

fn bands(call: &Call) -> Answer {
    let range = PriceRange { low: call.arguments.get("low")?, high: call.arguments.get("high")? };
    command_for_one(call, Action::Bands(Some(range)))
}

/// Reads shares and a price that must come together or not at all.
fn lot(call: &Call, shares: &str, price: &str) -> Result<Option<Lot>, ApiError> {
    match (call.arguments.optional::<u32>(shares)?, call.arguments.optional(price)?) {
        (Some(qty @ 1..), Some(price)) => Ok(Some(Lot { qty: qty.into(), price })),
        (None | Some(0), None) => Ok(None),
        _ => Err(ApiError::invalid(format!("`{price}` and `{shares}` go together"))),
    }
}

fn away_quote(call: &Call) -> Answer {
    let venue = Venue(call.arguments.get("venue")?);
    let bid = lot(call, "bid_shares", "bid")?;
    let offer = lot(call, "offer_shares", "offer")?;
    command_for_one(call, Action::AwayQuote { venue, bid, offer })
}

fn list(call: &Call) -> Answer {
    let arguments = &call.arguments;
    let mut listing = Listing::new(arguments.symbol()?);
    listing.phase = match arguments.optional::<String>("phase")?.as_deref() {
        Some("preopen") => Phase::PreOpen,
        Some("closed") => Phase::Closed,
        _ => Phase::Open,
    };
    listing.product = match arguments.optional::<String>("product")?.as_deref() {
        Some("unit") => Product::InvestmentCompanyUnit,
        Some("receipt") => Product::TrustIssuedReceipt,
        _ => Product::Stock,
    };
    listing.previous_close = arguments.optional("previous_close")?;
    listing.last_sale = arguments.optional("last_sale")?;
    listing.adv = arguments.optional("adv")?.unwrap_or(0);
    listing.first_tier = arguments.optional::<String>("tier")?.as_deref() != Some("2");
    done(call.gateway().list(&call.operator, listing))
}

fn settle_route(call: &Call) -> Answer {
    let fill = lot(call, "shares", "price")?.map(|lot| (Qty(lot.qty as u32), lot.price));
    done(call.gateway().settle_route(&call.operator, &call.arguments.get::<String>("token")?, fill))
}
