//! The admin operations on accounts.

use std::sync::Mutex;

use buttonwood_core::excerpt;
use hyper::StatusCode;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::arguments::ApiError;
use super::request::{Answer, Call, Route, done, to_json};
use super::schema::{ACCOUNT, DONE, Field, Kind, Operation, optional, required};
use crate::shared::lock;

const PASSWORD: Field = required("password", Kind::Secret, "The password, or its Argon2 hash");
const ROLES: &[&str] = &["customer", "broker", "dmm", "market", "operator", "drop-copy"];

pub(super) const ROUTES: &[Route] = &[
    Route {
        operation: Operation {
            verb: "add-account",
            request: "POST /accounts",
            summary: "Add an account, which can log in at once",
            parameters: &[
                required("name", Kind::Text, "The account's name"),
                PASSWORD,
                optional("role", Kind::Choice(ROLES), "What it may do. The default is customer"),
                optional("firm", Kind::Text, "The only firm that its orders may name"),
                optional("symbols", Kind::Names, "A DMM's symbols"),
                optional("copies", Kind::Names, "The accounts that a drop copy sees"),
                optional("copy_orders", Kind::Boolean, "Whether a drop copy gets all order events"),
                optional("liquidity_provider", Kind::Boolean, "Whether reports hold it to Rule 107B"),
                optional(
                    "cancel_on_disconnect",
                    Kind::Boolean,
                    "Whether its orders go when its connection does",
                ),
                optional("self_trade", Kind::Text, "Its self-trade prevention, as in the configuration"),
                optional("limits", Kind::Object, "Its risk limits, as in the configuration"),
                optional("fix", Kind::Object, "Its FIX settings, as in the configuration"),
            ],
            output: DONE,
        },
        handle: |call| {
            done(call.gateway().add_account(&call.operator, read(call.arguments.0.clone().into())?))
        },
    },
    Route {
        operation: Operation {
            verb: "set-password",
            request: "PUT /accounts/{account}/password",
            summary: "Change an account's password",
            parameters: &[ACCOUNT, PASSWORD],
            output: DONE,
        },
        handle: set_password,
    },
    Route {
        operation: Operation {
            verb: "set-limits",
            request: "PATCH /accounts/{account}/limits",
            summary: "Change some of an account's risk limits; the others stay",
            parameters: &[
                ACCOUNT,
                optional("max_shares", Kind::Limit, "The most shares in one order"),
                optional("max_notional", Kind::Limit, "The most dollars in one order"),
                optional("max_open_notional", Kind::Limit, "The most dollars in its open orders together"),
                optional("max_open_orders", Kind::Integer, "The most open orders"),
                optional(
                    "max_price_distance_percent",
                    Kind::Limit,
                    "How far a price may be from the last sale",
                ),
                optional("messages_per_second", Kind::Limit, "The rate above which its messages wait"),
            ],
            output: DONE,
        },
        handle: set_limits,
    },
    Route {
        operation: Operation {
            verb: "cancel-all",
            request: "POST /accounts/{account}/cancel",
            summary: "Cancel an account's orders",
            parameters: &[ACCOUNT, optional("symbol", Kind::Text, "Only those in this symbol")],
            output: DONE,
        },
        handle: cancel_all,
    },
    Route {
        operation: Operation {
            verb: "kill",
            request: "POST /accounts/{account}/kill",
            summary: "Cancel an account's orders, and reject its new ones",
            parameters: &[ACCOUNT],
            output: DONE,
        },
        handle: |call| done(call.gateway().set_blocked(&call.operator, &call.arguments.account()?, true)),
    },
    Route {
        operation: Operation {
            verb: "resume",
            request: "POST /accounts/{account}/resume",
            summary: "Let an account trade again after a kill",
            parameters: &[ACCOUNT],
            output: DONE,
        },
        handle: |call| done(call.gateway().set_blocked(&call.operator, &call.arguments.account()?, false)),
    },
];

/// Reads settings with the keys that the configuration has for them.
fn read<T: DeserializeOwned>(settings: Value) -> Result<T, ApiError> {
    serde_json::from_value(settings)
        .map_err(|error| ApiError::invalid(crate::config::shorten(&error.to_string())))
}

fn set_password(call: &Call) -> Answer {
    let password: String = call.arguments.get("password")?;
    done(call.gateway().set_password(&call.operator, &call.arguments.account()?, &password))
}

fn set_limits(call: &Call) -> Answer {
    /// Keeps two requests from each changing one limit and undoing the other's.
    static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());
    let name = call.arguments.account()?;
    let changes: Vec<_> = call.arguments.0.iter().filter(|(key, _)| *key != ACCOUNT.name).collect();
    if changes.is_empty() {
        return Err(ApiError::invalid("name at least one limit to change"));
    }
    let _turn = lock(&ONE_AT_A_TIME);
    let account =
        call.gateway().accounts()?.into_iter().find(|account| account.name.eq_ignore_ascii_case(&name));
    let no_such =
        || ApiError::new(StatusCode::NOT_FOUND, format!("there is no account '{}'", excerpt(&name)));
    let mut limits = to_json(account.ok_or_else(no_such)?.limits)?;
    for (key, value) in changes {
        limits[key] = value.clone();
    }
    done(call.gateway().set_limits(&call.operator, &name, read(limits)?))
}

fn cancel_all(call: &Call) -> Answer {
    done(call.gateway().cancel_all(
        &call.operator,
        &call.arguments.account()?,
        call.arguments.symbol_or_all()?,
    ))
}
