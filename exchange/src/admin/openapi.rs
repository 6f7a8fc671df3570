//! The OpenAPI description of the admin API. `docs/reference/openapi.json` is a copy that a test keeps current.

use serde_json::{Map, Value, json};

use super::schema::{Field, Kind, Operation, Output};
use super::table::operations;

const ERRORS: &str = "400: a parameter is wrong. 401: the credentials are not an operator's. 403: a fault was asked \
                      for without --faults. 404: there is no such account, symbol, order or trade. 409: the exchange \
                      refused. 503: the exchange is starting, stopping or not answering.";

pub(super) fn document() -> String {
    let mut paths = json!({});
    for operation in operations() {
        paths[operation.path()][operation.method().to_ascii_lowercase()] = describe(operation);
    }
    let error =
        json!({ "type": "object", "required": ["error"], "properties": { "error": { "type": "string" } } });
    let document = json!({
        "openapi": "3.1.0",
        "info": { "title": "Buttonwood admin API", "version": env!("CARGO_PKG_VERSION") },
        "security": [{ "operator": [] }],
        "paths": paths,
        "components": {
            "securitySchemes": { "operator": { "type": "http", "scheme": "basic" } },
            "responses": { "Error": { "description": ERRORS, "content": json_content(error) } },
        },
    });
    format!("{document:#}\n")
}

fn describe(operation: &Operation) -> Value {
    let (in_url, in_body): (Vec<Field>, Vec<Field>) = operation
        .parameters
        .iter()
        .partition(|field| operation.has_in_path(field) || operation.method() == "GET");
    let output = match operation.output {
        Output::Object(fields) => object(fields, true),
        Output::Rows(fields) => schema(Kind::Rows(fields)),
    };
    let mut description = json!({
        "operationId": operation.verb,
        "summary": operation.summary,
        "responses": {
            "200": { "description": "Done", "content": json_content(output) },
            "default": { "$ref": "#/components/responses/Error" },
        },
    });
    if !in_url.is_empty() {
        let parameter = |field: &Field| {
            json!({
                "name": field.name,
                "in": if operation.has_in_path(field) { "path" } else { "query" },
                "required": field.is_required,
                "description": field.help,
                "schema": schema(field.kind),
            })
        };
        description["parameters"] = in_url.iter().map(parameter).collect();
    }
    if !in_body.is_empty() {
        let is_required = in_body.iter().any(|field| field.is_required);
        description["requestBody"] =
            json!({ "required": is_required, "content": json_content(object(&in_body, false)) });
    }
    description
}

fn json_content(schema: Value) -> Value {
    json!({ "application/json": { "schema": schema } })
}

fn object(fields: &[Field], is_response: bool) -> Value {
    let mut properties = Map::new();
    for field in fields {
        let mut property = schema(field.kind);
        property["description"] = field.help.into();
        if is_response && !field.is_required {
            property["type"] = json!([property["type"], "null"]);
        }
        properties.insert(field.name.into(), property);
    }
    let required: Vec<_> = fields.iter().filter(|field| field.is_required).map(|field| field.name).collect();
    json!({ "type": "object", "required": required, "properties": properties })
}

fn schema(kind: Kind) -> Value {
    match kind {
        Kind::Text => json!({ "type": "string" }),
        Kind::Secret => json!({ "type": "string", "format": "password" }),
        Kind::Price => json!({ "type": "string", "format": "decimal" }),
        Kind::Integer => json!({ "type": "integer" }),
        Kind::Limit => json!({ "type": ["integer", "null"] }),
        Kind::Boolean => json!({ "type": "boolean" }),
        Kind::Choice(words) => json!({ "type": "string", "enum": words }),
        Kind::Names => json!({ "type": "array", "items": { "type": "string" } }),
        Kind::Object => json!({ "type": "object" }),
        Kind::Rows(fields) => json!({ "type": "array", "items": object(fields, true) }),
    }
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use super::*;

    #[test]
    fn the_copy_in_the_manual_is_current() {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../docs/reference/openapi.json");
        if std::env::var_os("BUTTONWOOD_WRITE_OPENAPI").is_some() {
            std::fs::write(&path, document()).unwrap();
        }
        let copy: Value = std::fs::read_to_string(path).unwrap().parse().unwrap();
        assert!(
            copy == document().parse::<Value>().unwrap(),
            "run this test with BUTTONWOOD_WRITE_OPENAPI=1"
        );
    }

    #[test]
    fn every_operation_is_in_the_manual() {
        let manual = include_str!("../../../docs/reference/admin.md");
        for operation in operations() {
            let has_row = |row: &str| {
                row.starts_with(&format!("| `{}", operation.verb)) && row.contains(operation.request)
            };
            assert!(manual.lines().any(has_row), "{}", operation.verb);
        }
    }
}
