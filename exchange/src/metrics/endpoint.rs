//! The pages at the metrics address. They need no login.

use hyper::header::{ALLOW, HeaderValue};
use hyper::{Method, StatusCode};

use super::accounts::AccountMetrics;
use crate::http::{Request, Response, response};
use crate::shared::Shared;

const TEXT: &str = "text/plain; version=0.0.4; charset=utf-8";

pub(crate) fn respond(shared: &Shared, accounts: &AccountMetrics, request: &Request) -> Response {
    if !matches!(*request.method(), Method::GET | Method::HEAD) {
        let mut refusal =
            response(StatusCode::METHOD_NOT_ALLOWED, TEXT, "only GET and HEAD are served\n".into());
        refusal.headers_mut().insert(ALLOW, HeaderValue::from_static("GET, HEAD"));
        return refusal;
    }
    let page = match request.uri().path() {
        "/metrics" => shared
            .today()
            .map(|today| response(StatusCode::OK, TEXT, format!("{}{}", today.registry, accounts.text()))),
        "/health" | "/healthz" => {
            shared.today().map(|today| health(&today.registry.problems(today.clock.elapsed_ns())))
        }
        "/leader" if shared.is_leader() => Some(response(StatusCode::OK, TEXT, "leader\n".into())),
        "/leader" => Some(health(&["this node is not the leader".into()])),
        "/cluster" if let Some(member) = shared.member() => {
            let json = serde_json::to_string(&member.status()).ok();
            json.map(|json| response(StatusCode::OK, "application/json", json + "\n"))
        }
        "/ready" => {
            shared.ready.get().map(|line| response(StatusCode::OK, "application/json", format!("{line}\n")))
        }
        _ => Some(response(StatusCode::NOT_FOUND, TEXT, "try /metrics, /health, /leader or /ready\n".into())),
    };
    page.unwrap_or_else(|| health(&["the exchange is starting".into()]))
}

fn health(problems: &[String]) -> Response {
    match problems {
        [] => response(StatusCode::OK, TEXT, "ok\n".into()),
        _ => response(StatusCode::SERVICE_UNAVAILABLE, TEXT, problems.join("\n") + "\n"),
    }
}
