//! The admin operations on the trading day and the journal.

use std::time::{Duration, Instant};

use buttonwood_core::Time;
use hyper::StatusCode;
use serde_json::json;

use super::arguments::ApiError;
use super::queries::{STATUS, status};
use super::request::{Answer, Call, Route};
use super::schema::{Kind, Operation, Output, optional, required};
use crate::shared::{Roll, lock};

/// How long a request waits for the next day to begin.
const ROLL_LIMIT: Duration = Duration::from_secs(120);

pub(super) const ROUTES: &[Route] = &[
    Route {
        operation: Operation {
            verb: "roll-day",
            request: "POST /day/roll",
            summary: "Close the market, end every session, and begin the next trading day",
            parameters: &[optional(
                "at",
                Kind::Text,
                "The time of day at which the clock carries on, as in 09:29:50. The default is the time now",
            )],
            output: Output::Object(STATUS),
        },
        handle: roll_day,
    },
    Route {
        operation: Operation {
            verb: "snapshot",
            request: "POST /snapshots",
            summary: "Take a snapshot, so that a restart replays less",
            parameters: &[],
            output: Output::Object(&[required(
                "segment",
                Kind::Integer,
                "The segment of the log before which the snapshot stands",
            )]),
        },
        handle: snapshot,
    },
];

fn roll_day(call: &Call) -> Answer {
    let today = call.today()?;
    let at = match call.arguments.optional::<String>("at")? {
        Some(text) => text.parse::<Time>().map_err(ApiError::invalid)?,
        None => today.clock.now(),
    };
    if lock(&today.roll).get_or_insert(Roll { at }).at != at {
        return Err(ApiError::new(StatusCode::CONFLICT, "the day is already rolling"));
    }
    call.log("roll_day", &format!("ends the session {}", today.day.name()));
    let deadline = Instant::now() + ROLL_LIMIT;
    while !call.shared.today().is_some_and(|next| next.day != today.day && next.registry.is_ready()) {
        if Instant::now() >= deadline {
            return Err(ApiError::unavailable());
        }
        std::thread::sleep(Duration::from_millis(5));
    }
    status(call)
}

fn snapshot(call: &Call) -> Answer {
    let requester = lock(&call.shared.snapshots).clone();
    let requester =
        requester.ok_or_else(|| ApiError::new(StatusCode::CONFLICT, "this exchange has no journal"))?;
    let segment = requester
        .take_snapshot()
        .map_err(|error| ApiError::new(StatusCode::CONFLICT, format!("{error:#}")))?;
    call.log("snapshot", &format!("took snapshot {segment}"));
    Ok(json!({ "segment": segment }))
}
