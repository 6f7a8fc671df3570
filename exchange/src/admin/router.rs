//! Authenticates an admin request, and hands it to the operation that its method and path name.

use std::net::SocketAddr;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use hyper::header::{ALLOW, AUTHORIZATION, HeaderValue, ORIGIN, WWW_AUTHENTICATE};
use hyper::{Method, StatusCode};
use percent_encoding::percent_decode_str;
use serde_json::json;

use super::arguments::{ApiError, Arguments};
use super::openapi;
use super::request::{Answer, Call};
use super::table::routes;
use crate::config::Settings;
use crate::http::{Request, Response, response};
use crate::shared::Shared;

pub(crate) fn respond(settings: &Settings, shared: &Shared, request: &Request, peer: SocketAddr) -> Response {
    let path = request.uri().path();
    if path == "/openapi.json" && request.method() == Method::GET {
        return response(StatusCode::OK, "application/json", openapi::document());
    }
    let (status, body) = match answer(settings, shared, request, peer) {
        Ok(body) => (StatusCode::OK, body),
        Err(error) => (error.status, json!({ "error": error.cause })),
    };
    let mut response = response(status, "application/json", format!("{body}\n"));
    if status == StatusCode::UNAUTHORIZED {
        response
            .headers_mut()
            .insert(WWW_AUTHENTICATE, HeaderValue::from_static("Basic realm=\"buttonwood\""));
    } else if status == StatusCode::METHOD_NOT_ALLOWED
        && let Ok(methods) = methods_of(path).parse()
    {
        response.headers_mut().insert(ALLOW, methods);
    }
    response
}

fn answer(settings: &Settings, shared: &Shared, request: &Request, peer: SocketAddr) -> Answer {
    // A browser adds the credentials that it remembers to a request that any web page makes.
    if request.method() != Method::GET && request.headers().contains_key(ORIGIN) {
        return Err(ApiError::new(StatusCode::FORBIDDEN, "a web page may not change the exchange"));
    }
    let (name, password) = credentials(request).ok_or_else(|| {
        ApiError::new(
            StatusCode::UNAUTHORIZED,
            "give an operator's name and password by Basic authentication",
        )
    })?;
    // The gateway checks passwords, and only the leader has one.
    if let Some(member) = shared.member().filter(|member| !member.is_serving()) {
        let leader = member.status().leader.map_or("no node".into(), |leader| format!("node {leader}"));
        return Err(ApiError::new(
            StatusCode::SERVICE_UNAVAILABLE,
            format!("this node is not the leader; {leader} is"),
        ));
    }
    let operator = shared.controller.authenticate(&name, &password, peer.ip())?;

    let path = request.uri().path();
    let found = routes()
        .filter(|route| route.operation.method() == request.method().as_str())
        .find_map(|route| Some((route, match_path(route.operation.path(), path)?)));
    let Some((route, mut texts)) = found else {
        return Err(match methods_of(path).as_str() {
            "" => ApiError::new(StatusCode::NOT_FOUND, "there is no such path; /openapi.json lists them"),
            methods => ApiError::new(StatusCode::METHOD_NOT_ALLOWED, format!("this path takes {methods}")),
        });
    };
    if route.operation.is_fault() && !settings.faults {
        return Err(ApiError::new(StatusCode::FORBIDDEN, "faults need an exchange that runs with --faults"));
    }
    for pair in request.uri().query().unwrap_or_default().split('&').filter(|pair| !pair.is_empty()) {
        let (name, value) = pair.split_once('=').unwrap_or((pair, ""));
        texts.push((decode(name), decode(value)));
    }
    let arguments = Arguments::new(&route.operation, texts, request.body())?;
    (route.handle)(&Call { settings, shared, operator, operator_name: &name, peer, arguments })
}

fn credentials(request: &Request) -> Option<(String, String)> {
    let (scheme, encoded) = request.headers().get(AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    let decoded =
        BASE64_STANDARD.decode(encoded.trim()).ok().filter(|_| scheme.eq_ignore_ascii_case("basic"))?;
    let (name, password) = std::str::from_utf8(&decoded).ok()?.split_once(':')?;
    Some((name.to_owned(), password.to_owned()))
}

/// The values of the `{parameters}` in `pattern`, if `path` fits it.
fn match_path(pattern: &str, path: &str) -> Option<Vec<(String, String)>> {
    let mut segments = path.strip_suffix('/').unwrap_or(path).split('/');
    let mut values = Vec::new();
    for expected in pattern.split('/') {
        let segment = segments.next()?;
        match expected.strip_prefix('{').and_then(|name| name.strip_suffix('}')) {
            Some(name) if !segment.is_empty() => values.push((name.to_owned(), decode(segment))),
            None if segment == expected => {}
            _ => return None,
        }
    }
    segments.next().is_none().then_some(values)
}

fn methods_of(path: &str) -> String {
    let fitting = routes().filter(|route| match_path(route.operation.path(), path).is_some());
    fitting.map(|route| route.operation.method()).collect::<Vec<_>>().join(", ")
}

fn decode(text: &str) -> String {
    percent_decode_str(text).decode_utf8_lossy().into_owned()
}
