//! The parameters of one admin request, gathered from its path, query and body, and the errors that a request gets.

use std::fmt::Display;

use buttonwood_core::{Price, Ticker, excerpt};
use buttonwood_gateway::control::ControlError;
use hyper::StatusCode;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

use super::schema::{Field, Kind, Operation};

/// The word that stands for every symbol. A ticker `ALL` is written in upper case.
const EVERY_SYMBOL: &str = "all";

/// Why a request was not carried out.
#[derive(Debug)]
pub(super) struct ApiError {
    pub(super) status: StatusCode,
    pub(super) cause: String,
}

impl ApiError {
    pub(super) fn new(status: StatusCode, cause: impl Display) -> Self {
        Self { status, cause: cause.to_string() }
    }

    pub(super) fn invalid(cause: impl Display) -> Self {
        Self::new(StatusCode::BAD_REQUEST, cause)
    }

    pub(super) fn unavailable() -> Self {
        ControlError::Unavailable.into()
    }
}

impl From<ControlError> for ApiError {
    fn from(error: ControlError) -> Self {
        let status = match error {
            ControlError::Denied => StatusCode::UNAUTHORIZED,
            ControlError::NotFound(_) => StatusCode::NOT_FOUND,
            ControlError::Refused(_) => StatusCode::CONFLICT,
            ControlError::Invalid(_) => StatusCode::BAD_REQUEST,
            _ => StatusCode::SERVICE_UNAVAILABLE,
        };
        Self::new(status, error)
    }
}

/// Parameters by name. Each has been checked against its [`Kind`], and every required one is there.
#[derive(Debug)]
pub(super) struct Arguments(pub(super) Map<String, Value>);

impl Arguments {
    /// Checks the `texts` of the path and the query, and the JSON `body`, against what `operation` takes.
    pub(super) fn new(
        operation: &Operation,
        texts: Vec<(String, String)>,
        body: &[u8],
    ) -> Result<Self, ApiError> {
        let body = match body.trim_ascii() {
            [] => Map::new(),
            json => match serde_json::from_slice(json) {
                Ok(Value::Object(body)) => body,
                Ok(_) => return Err(ApiError::invalid("the body must be a JSON object")),
                Err(error) => return Err(ApiError::invalid(format!("the body is not JSON: {error}"))),
            },
        };
        let mut values = Map::new();
        for (name, value) in texts.into_iter().map(|(name, text)| (name, text.into())).chain(body) {
            let Some(field) = operation.parameters.iter().find(|field| field.name == name) else {
                let known: Vec<_> = operation.parameters.iter().map(|field| field.name).collect();
                let known = if known.is_empty() { "none".into() } else { known.join(", ") };
                return Err(ApiError::invalid(format!(
                    "'{}' is not a parameter; it takes: {known}",
                    excerpt(&name)
                )));
            };
            if value.is_null() && !matches!(field.kind, Kind::Limit) {
                continue;
            }
            if values.insert(name, convert(field, value)?).is_some() {
                return Err(ApiError::invalid(format!("`{}` is given twice", field.name)));
            }
        }
        match operation.parameters.iter().find(|field| field.is_required && !values.contains_key(field.name))
        {
            Some(missing) => Err(ApiError::invalid(format!("`{}` is missing", missing.name))),
            None => Ok(Self(values)),
        }
    }

    pub(super) fn optional<T: DeserializeOwned>(&self, name: &str) -> Result<Option<T>, ApiError> {
        let read =
            |value| T::deserialize(value).map_err(|error| ApiError::invalid(format!("`{name}`: {error}")));
        self.0.get(name).map(read).transpose()
    }

    pub(super) fn get<T: DeserializeOwned>(&self, name: &str) -> Result<T, ApiError> {
        self.optional(name)?.ok_or_else(|| ApiError::invalid(format!("`{name}` is missing")))
    }

    pub(super) fn account(&self) -> Result<String, ApiError> {
        self.get("account")
    }

    /// The parameter `symbol`, or `None` for every symbol.
    pub(super) fn symbol_or_all(&self) -> Result<Option<Ticker>, ApiError> {
        let text = self.optional::<String>("symbol")?.filter(|text| text != EVERY_SYMBOL);
        text.map(|text| text.to_ascii_uppercase().parse().map_err(ApiError::invalid)).transpose()
    }

    pub(super) fn symbol(&self) -> Result<Ticker, ApiError> {
        self.symbol_or_all()?.ok_or_else(|| ApiError::invalid("this is for one symbol, and not for all"))
    }
}

/// Gives `value` the JSON type of `field`. Numbers and booleans may come as text, as they must in a path.
fn convert(field: &Field, value: Value) -> Result<Value, ApiError> {
    let text = match &value {
        Value::String(text) => text.clone(),
        other => other.to_string(),
    };
    let word = text.to_ascii_lowercase();
    let integer =
        || text.parse::<u64>().map(Value::from).or_else(|_| text.parse::<i64>().map(Value::from)).ok();
    let (converted, expected) = match field.kind {
        Kind::Text | Kind::Secret => (value.is_string().then_some(value), "a string".to_owned()),
        Kind::Price => {
            let price = text.trim_start_matches('@').parse::<Price>().ok().filter(|price| price.is_valid());
            (price.map(|price| price.to_string().into()), "a price on a tick, such as 20.05".into())
        }
        Kind::Integer => (integer(), "a whole number".into()),
        Kind::Limit if word == "null" || word == "none" => return Ok(Value::Null),
        Kind::Limit => (integer(), "a whole number or none".into()),
        Kind::Boolean if word == "true" || word == "on" => return Ok(true.into()),
        Kind::Boolean if word == "false" || word == "off" => return Ok(false.into()),
        Kind::Boolean => (None, "true, false, on or off".into()),
        Kind::Choice(words) => {
            (words.contains(&&*word).then(|| word.into()), format!("one of {}", words.join(", ")))
        }
        Kind::Names if value.is_string() => return Ok(text.split(',').map(str::trim).collect()),
        Kind::Names | Kind::Rows(_) => (value.is_array().then_some(value), "an array".into()),
        Kind::Object => (text.parse().ok().filter(Value::is_object), "a JSON object".into()),
    };
    converted.ok_or_else(|| match field.kind {
        Kind::Secret => ApiError::invalid(format!("`{}` must be {expected}", field.name)),
        _ => {
            ApiError::invalid(format!("`{}` must be {expected}, and '{}' is not", field.name, excerpt(&text)))
        }
    })
}
