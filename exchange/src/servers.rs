//! Starts the HTTP servers: the metrics address and the admin API.

use std::sync::Arc;

use anyhow::{Context, Result};
use buttonwood_gateway::Role;

use crate::admin;
use crate::config::{Addresses, Settings};
use crate::http::Server;
use crate::metrics::accounts::AccountMetrics;
use crate::metrics::endpoint;
use crate::shared::Shared;

/// Starts those that have an address, and puts the ports in use into `addresses`. They stop when they are dropped.
pub(crate) fn start(
    settings: &Settings,
    addresses: &mut Addresses,
    shared: &Arc<Shared>,
) -> Result<Vec<Server>> {
    let mut servers = Vec::new();
    if let Some(address) = &mut addresses.metrics {
        let shared = shared.clone();
        let accounts = AccountMetrics::start(shared.controller.clone()).context("cannot start a thread")?;
        let server = Server::start("metrics", *address, None, move |request, _| {
            endpoint::respond(&shared, &accounts, request)
        })
        .with_context(|| format!("cannot serve metrics on {address}"))?;
        *address = server.address();
        servers.push(server);
    }
    if let Some(address) = &mut addresses.admin {
        if settings.accounts().iter().all(|account| account.role != Role::Operator) {
            tracing::warn!(
                "the admin API is for accounts with the role operator, and the configuration has none"
            );
        }
        let shared = shared.clone();
        let tls = settings.admin_tls.clone();
        let settings = settings.clone();
        let server = Server::start("admin", *address, tls.as_ref(), move |request, peer| {
            admin::respond(&settings, &shared, request, peer)
        })
        .with_context(|| format!("cannot serve the admin API on {address}"))?;
        *address = server.address();
        servers.push(server);
    }
    Ok(servers)
}
