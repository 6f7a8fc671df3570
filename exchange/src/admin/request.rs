//! What the handler of an admin operation is given, and what it returns.

use std::net::SocketAddr;
use std::sync::Arc;

use buttonwood_gateway::control::{ControlError, Controller, Operator};
use hyper::StatusCode;
use serde::Serialize;
use serde_json::{Value, json};

use super::arguments::{ApiError, Arguments};
use super::schema::Operation;
use crate::config::Settings;
use crate::shared::{Shared, Today};

pub(super) type Answer = Result<Value, ApiError>;

/// An operation and its handler.
pub(super) struct Route {
    pub(super) operation: Operation,
    pub(super) handle: fn(&Call) -> Answer,
}

/// A request whose operator has been authenticated, and whose parameters have been checked.
pub(super) struct Call<'a> {
    pub(super) settings: &'a Settings,
    pub(super) shared: &'a Shared,
    pub(super) operator: Operator,
    pub(super) operator_name: &'a str,
    pub(super) peer: SocketAddr,
    pub(super) arguments: Arguments,
}

impl Call<'_> {
    pub(super) fn gateway(&self) -> &Controller {
        &self.shared.controller
    }

    pub(super) fn today(&self) -> Result<Arc<Today>, ApiError> {
        self.shared.today().ok_or_else(ApiError::unavailable)
    }

    /// Logs a command that does not pass through the gateway, which logs the others.
    pub(super) fn log(&self, event: &str, message: &str) {
        tracing::info!(event, account = self.operator_name, protocol = "admin", peer = %self.peer.ip(), "{message}");
    }
}

/// The answer to a change that has been carried out.
pub(super) fn done(result: Result<(), ControlError>) -> Answer {
    result?;
    Ok(json!({ "ok": true }))
}

pub(super) fn to_json(value: impl Serialize) -> Answer {
    serde_json::to_value(value).map_err(|error| ApiError::new(StatusCode::INTERNAL_SERVER_ERROR, error))
}
