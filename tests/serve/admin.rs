//! The admin API, through `buttonwood admin` and through bare HTTP.

use std::io::{Read, Write};
use std::net::TcpStream;

use serde_json::{Value, json};

use crate::common::{Client, Exchange, Order, buttonwood, wait_for};

/// The exit status of a verb that `admin:admin` gives, and what was printed on both streams.
fn attempt(exchange: &Exchange, verb: &str) -> (i32, String) {
    let mut command = buttonwood();
    command.args(["admin", "--to", &exchange.address("admin").to_string(), "--account", "admin:admin"]);
    let output = command.args(verb.split(' ')).output().unwrap();
    (output.status.code().unwrap(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
}

/// The answer to a verb that must succeed. It is checked against the OpenAPI description.
#[track_caller]
pub(crate) fn admin(exchange: &Exchange, verb: &str) -> Value {
    let (status, printed) = attempt(exchange, &format!("--json {verb}"));
    assert_eq!(status, 0, "{verb}: {printed}");
    let answer = printed.parse().unwrap();
    let description: Value = include_str!("../../docs/reference/openapi.json").parse().unwrap();
    let paths = description["paths"].as_object().unwrap().values();
    let mut operations = paths.flat_map(|methods| methods.as_object().unwrap().values());
    let operation = operations.find(|operation| operation["operationId"] == verb.split(' ').next().unwrap());
    assert_fits(&answer, &operation.unwrap()["responses"]["200"]["content"]["application/json"]["schema"]);
    answer
}

fn assert_fits(value: &Value, schema: &Value) {
    let kind = match value {
        Value::Null => "null",
        Value::Bool(_) => "boolean",
        Value::Number(_) => "integer",
        Value::String(_) => "string",
        Value::Array(_) => "array",
        Value::Object(_) => "object",
    };
    assert!(schema["type"].to_string().contains(kind), "{value} does not fit {schema}");
    value.as_array().into_iter().flatten().for_each(|item| assert_fits(item, &schema["items"]));
    if let Some((fields, described)) = value.as_object().zip(schema["properties"].as_object()) {
        assert!(fields.keys().eq(described.keys()), "{value} has other fields than {schema}");
        fields.iter().for_each(|(name, field)| assert_fits(field, &described[name]));
    }
}

fn http(exchange: &Exchange, request: &str, headers: &str, body: &str) -> (u16, String) {
    let mut stream = TcpStream::connect(exchange.address("admin")).unwrap();
    write!(stream, "{request} HTTP/1.1\r\n{headers}Content-Length: {}\r\n\r\n{body}", body.len()).unwrap();
    let mut response = String::new();
    stream.read_to_string(&mut response).unwrap();
    (response[9..12].parse().unwrap(), response)
}

fn column(rows: &Value, name: &str) -> Value {
    rows.as_array().unwrap().iter().map(|row| row[name].clone()).collect()
}

fn is_accepted(client: &mut Client, order: &Order) -> bool {
    client.enter(order);
    let mut reports = std::iter::from_fn(|| client.receive());
    reports.find(|report| matches!(report.kind(), 'A' | 'J')).unwrap().kind() == 'A'
}

#[test]
fn an_operator_sees_the_market_and_acts_on_it() {
    let exchange = Exchange::start(&["--admin", "0", "--shards", "2", "--symbols", "ALL,XYZ"]);
    let mut buyer = exchange.login("buyer");
    buyer.place(&Order::buy(1, 500, "XYZ", 20_0000));
    exchange.login("seller").place(&Order::sell(1, 200, "XYZ", 20_0000));
    let fill = buyer.expect('E');

    let sessions = admin(&exchange, "sessions");
    let session = sessions.as_array().unwrap().iter().find(|row| row["account"] == "buyer").unwrap();
    assert_eq!((&session["connected"], &session["next_outbound"]), (&json!(true), &json!(4)));
    assert_eq!(admin(&exchange, "book xyz")["bids"], json!([{ "price": "20.00", "qty": 300 }]));
    assert_eq!(column(&admin(&exchange, "accounts"), "open_notional")[1], 6000);
    assert_eq!(admin(&exchange, "orders --for seller"), json!([]));
    assert!(attempt(&exchange, "book XYZ").1.contains("20.00  300"));
    assert_eq!(admin(&exchange, "trades --symbol XYZ")[0]["match_number"], fill.match_number());

    admin(&exchange, &format!("bust {}", fill.match_number()));
    buyer.expect('B');
    admin(&exchange, &format!("cancel {}", admin(&exchange, "orders")[0]["order"]));
    assert_eq!(buyer.expect('C').shares(), 300);
    for (verb, phases) in
        [("halt ALL", ["halted", "open"]), ("halt all", ["halted"; 2]), ("open XYZ", ["halted", "open"])]
    {
        admin(&exchange, verb);
        assert_eq!(column(&admin(&exchange, "symbols"), "phase"), json!(phases), "{verb}");
    }
    for verb in [
        "bands XYZ 19.00 21.00",
        "lift-bands XYZ",
        "away-quote XYZ 0 --bid 19.50 --bid-shares 100",
        "kill buyer",
    ] {
        admin(&exchange, verb);
    }
    assert!(!is_accepted(&mut buyer, &Order::buy(2, 100, "XYZ", 20_0000)));
    assert_eq!(admin(&exchange, "rejects")[0]["count"], 1);
    assert_eq!(exchange.metric("buttonwood_account_rejects_total{account=\"buyer\"}"), 1.0);
    admin(&exchange, "resume buyer");
    buyer.place(&Order::buy(3, 100, "XYZ", 20_0000));
    admin(&exchange, "cancel-all buyer --symbol XYZ");
    buyer.expect('C');
}

#[test]
fn every_change_survives_a_crash_with_a_snapshot_or_without() {
    for snapshot in [false, true] {
        let journal = tempfile::tempdir().unwrap();
        let flags = ["--admin", "0", "--symbols", "OLD,XYZ", "--journal", journal.path().to_str().unwrap()];
        let exchange = Exchange::start(&flags);
        let mut holder = exchange.login("buyer");
        holder.place(&Order::buy(1, 100, "OLD", 20_0000));
        admin(&exchange, "delist OLD");
        holder.expect('C');
        drop(holder);
        let before = admin(&exchange, "status");
        let changes = [
            "list NEW --previous-close 20.00",
            "add-account fund first",
            "set-password fund second",
            "set-limits fund --max-shares 100",
            "set-limits fund --max-open-orders 7",
            "kill demo",
        ];
        changes.iter().for_each(|verb| _ = admin(&exchange, verb));
        let rolled = admin(&exchange, "roll-day --at 09:00");
        assert!(
            rolled["date"].as_str() > before["date"].as_str()
                && rolled["time"].as_str().unwrap().starts_with("09:00")
        );
        admin(&exchange, "halt XYZ");
        if snapshot {
            assert!(admin(&exchange, "snapshot")["segment"].as_u64() > Some(1));
        }
        exchange.kill();

        let exchange = Exchange::start(&flags);
        assert_eq!(admin(&exchange, "status")["session"], rolled["session"]);
        let mut symbols: Vec<String> =
            serde_json::from_value(column(&admin(&exchange, "symbols"), "symbol")).unwrap();
        symbols.sort();
        assert_eq!(symbols, ["NEW", "XYZ"]);
        assert_eq!(admin(&exchange, "book XYZ")["phase"], "halted");
        let mut fund = Client::try_login(exchange.address("ouch"), "fund", "second", 0).unwrap();
        assert!(is_accepted(&mut fund, &Order::buy(1, 100, "NEW", 20_0000)));
        assert!(!is_accepted(&mut fund, &Order::buy(2, 200, "NEW", 20_0000)));
        assert!(!is_accepted(&mut fund, &Order::buy(3, 100, "OLD", 20_0000)));
        assert!(!is_accepted(&mut exchange.login("demo"), &Order::buy(1, 100, "NEW", 20_0000)));
        admin(&exchange, "list OLD");
        assert!(is_accepted(&mut fund, &Order::buy(4, 100, "OLD", 20_0000)));
        assert!(
            buttonwood().args(["journal", "verify"]).arg(journal.path()).output().unwrap().status.success()
        );
    }
}

#[test]
fn a_request_that_is_wrong_or_not_an_operators_is_refused_with_its_cause() {
    const OPERATOR: &str = "Authorization: Basic YWRtaW46YWRtaW4=\r\n";
    const CUSTOMER: &str = "Authorization: Basic ZGVtbzpkZW1v\r\n";
    let exchange = Exchange::start(&["--admin", "0"]);
    let huge = format!("{{\"{}\": 1}}", "x".repeat(50_000));
    for (request, headers, body, status, cause) in [
        ("GET /openapi.json", "", "", 200, "\"openapi\""),
        ("GET /sessions", "", "", 401, "Basic realm"),
        ("POST /symbols/XYZ/halt", CUSTOMER, "", 401, "error"),
        ("POST /symbols/XYZ/halt", &format!("{OPERATOR}Origin: null\r\n"), "", 403, "web page"),
        ("GET /symbols/XYZ/halt", OPERATOR, "", 405, "Allow: POST"),
        ("GET /nothing", OPERATOR, "", 404, "openapi.json"),
        ("POST /symbols/NONE/halt", OPERATOR, "", 404, "NONE is not listed"),
        ("POST /symbols/XYZ/open", OPERATOR, "", 409, "error"),
        ("POST /symbols/XYZ/close", OPERATOR, "{\"price\": 20.005}", 400, "on a tick"),
        ("POST /symbols/all/close", OPERATOR, "{\"price\": 20}", 400, "one symbol"),
        ("POST /symbols/XYZ/halt", OPERATOR, "{\"symbol\": \"GE\"}", 400, "given twice"),
        ("POST /symbols/XYZ/halt", OPERATOR, &huge, 400, "50000 bytes"),
        ("POST /symbols", OPERATOR, "{", 400, "not JSON"),
        ("POST /accounts", OPERATOR, "{\"name\": \"a\"}", 400, "`password` is missing"),
        ("GET /orders?limit=-1", OPERATOR, "", 400, "`limit`"),
        ("POST /snapshots", OPERATOR, "", 409, "no journal"),
        ("POST /faults/withhold-packets", OPERATOR, "{\"count\": 1}", 403, "--faults"),
    ] {
        let (got, response) = http(&exchange, request, headers, body);
        assert!(got == status && response.contains(cause), "{request}: {response}");
    }
    assert_eq!(admin(&exchange, "book XYZ")["phase"], "open");
    let (status, printed) = attempt(&exchange, "bust 99");
    assert!(status == 1 && printed.contains("bust was refused"), "{printed}");
}

#[test]
fn faults_provoke_a_client() {
    let exchange = Exchange::start(&["--admin", "0", "--faults"]);
    let mut client = exchange.login("demo");
    admin(&exchange, "reject-orders demo 1");
    assert!(!is_accepted(&mut client, &Order::buy(1, 100, "XYZ", 20_0000)));
    admin(&exchange, "delay-orders demo 1 300");
    admin(&exchange, "withhold-packets 1");
    let began = std::time::Instant::now();
    client.place(&Order::buy(2, 100, "XYZ", 20_0000));
    assert!(began.elapsed().as_millis() >= 300);
    admin(&exchange, "disconnect demo --protocol ouch");
    assert!(client.receive().is_none());
}

#[test]
fn sighup_reloads_accounts_and_a_wrong_file_changes_nothing() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let write = |accounts: &str| {
        let operator = "{ name = 'admin', password = 'admin', role = 'operator' }";
        std::fs::write(file.path(), format!("admin = '0'\naccount = [{operator}, {accounts}]")).unwrap()
    };
    write("{ name = 'a', password = 'old' }");
    let exchange = Exchange::start(&["--config", file.path().to_str().unwrap()]);
    let reload = |outcome: &str| {
        exchange.signal("HUP");
        wait_for(outcome, || exchange.log().contains(outcome).then_some(()));
    };
    write("{ name = 'a', password = 'new', limits.max_shares = 100 }, { name = 'b', password = 'b' }");
    reload("reloaded the accounts");
    write("{ name = 'a', pasword = 'x' }");
    reload("cannot reload");
    for _day in 0..2 {
        let mut client = Client::try_login(exchange.address("ouch"), "a", "new", 0).unwrap();
        assert!(!is_accepted(&mut client, &Order::buy(1, 200, "XYZ", 20_0000)));
        assert!(is_accepted(&mut exchange.login("b"), &Order::buy(1, 200, "XYZ", 20_0000)));
        drop(client);
        admin(&exchange, "roll-day");
    }
}
